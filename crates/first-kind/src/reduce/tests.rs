//! Quadrature against dense sums and closed forms.

use super::image::image;
use super::quadrature;
use crate::model::Noise;
use crate::model::basis::Basis;
use crate::model::field::Field;
use crate::testing::{dense_basis, dense_operator, dense_system, kinds, operator, problem, tape};

#[test]
fn quadrature_matches_dense_sums_across_kinks_and_jumps() {
    let truth = Field::Formula("truth", tape("if(t < 0.37, exp(t), -t)", &["t"]));
    for kernel in [
        "min(s, t) * (max(s, t) - 1)",
        "if(s > t, cos(9 * s * t), 0)",
        "exp(-(s - t)^2 / 0.002)",
    ] {
        for kind in kinds() {
            let problem = problem(kernel, 1999, 1999);
            let basis = Basis::new(kind, &[7], &problem.operator.columns);
            let projection = quadrature::project(&problem, &basis, None).unwrap();
            let dense = dense_system(&problem, &basis, false);
            let c = numeric::linalg::column(&projection.vector(None, &projection.rhs));
            let ours = faer::concat![[projection.matrix(None), c]];
            assert!(
                (ours - &dense).norm_max() < 1e-10 * dense.norm_max(),
                "{kernel} on {kind:?}"
            );
        }
        let operator = operator(kernel, 1999, 1999);
        let all = (0..1999).map(f64::from).collect::<Vec<_>>();
        let dense = numeric::linalg::apply(
            &dense_operator(&operator),
            &truth.at(&operator.columns, &[&all], 1999).unwrap(),
        );
        let table = image(&operator, &truth, &Noise::None)
            .unwrap()
            .0
            .at(&operator.rows, &[&all], 1999)
            .unwrap();
        assert!(
            table
                .iter()
                .zip(dense)
                .all(|(ours, dense)| (ours - dense).abs() < 1e-12),
            "{kernel}"
        );
    }
}

/// The narrowest ridge lies between the nodes of spans, but not between those of their cells.
#[test]
fn a_large_basis_gets_its_entries_from_few_nodes_wherever_a_row_is_smooth() {
    let (rows, columns) = (23, 40_009);
    for (kernel, is_mostly_smooth) in [
        ("exp(-abs(s - t))", true),
        ("(t < s * s) * exp(t - s)", true),
        ("log(abs(s - t) + 1e-9)", true),
        ("exp(-(s - t)^2 / 1e-4)", true),
        ("1 + exp(-((s + t - 1.01) / 1e-4)^2)", false),
    ] {
        let problem = problem(kernel, rows, columns);
        let dense = dense_operator(&problem.operator);
        for kind in kinds() {
            let basis = Basis::new(kind, &[200], &problem.operator.columns);
            let (projection, values) =
                numeric::meter::measure(|| quadrature::project(&problem, &basis, None).unwrap());
            let ours = projection.own.on_basis((*projection.own.on_rows).clone());
            let expected = &dense * dense_basis(&basis, columns as usize);
            assert!(
                (ours - &expected).norm_max() < 1e-11 * expected.norm_max(),
                "{kernel} on {kind:?}"
            );
            assert!(
                !is_mostly_smooth || values < rows * 200 * 17,
                "{kernel}: {values}"
            );
        }
    }
}

#[test]
fn a_peak_on_the_diagonal_is_found_however_narrow() {
    let operator = operator("exp(-(s - t)^2 / 2e-10)", 1 << 40, 1 << 40);
    let (b, _) = image(
        &operator,
        &Field::Formula("truth", tape("1", &["t"])),
        &Noise::None,
    )
    .unwrap();
    let ours = b.at(&operator.rows, &[&[4.321e11]], 1).unwrap()[0];
    assert!((ours / (1e-5 * std::f64::consts::TAU.sqrt()) - 1.0).abs() < 1e-9);
}

#[test]
fn the_image_on_a_huge_grid_matches_a_closed_form() {
    let operator = operator("min(s, t) * (max(s, t) - 1)", 10u64.pow(15), 10u64.pow(15));
    let (b, _) = image(
        &operator,
        &Field::Formula("truth", tape("t", &["t"])),
        &Noise::None,
    )
    .unwrap();
    let rows = [0.0, 123_456_789_012_345.0, 7e14, 1e15 - 1.0];
    for (row, ours) in rows.iter().zip(b.at(&operator.rows, &[&rows], 4).unwrap()) {
        let s = (row + 0.5) / 1e15;
        assert!((ours - (s * s * s - s) / 6.0).abs() < 1e-13);
    }
}
