use std::f64::consts::PI;
use std::sync::Arc;

use super::*;
use crate::testing::tape;

/// A triangle from 1 to 2 with its top at 1.3, on uneven points.
fn triangle() -> Arc<Spread> {
    let mut positions: Vec<f64> = (0..=40)
        .map(|k| 1.0 + (f64::from(k) / 40.0).powi(2))
        .chain([0.0, 1.3, 5.0])
        .collect();
    positions.sort_by(f64::total_cmp);
    let height = |u: &f64| 7.0 * ((u - 1.0) / 0.3).min((2.0 - u) / 0.7).max(0.0);
    Arc::new(
        Spread::new(
            &positions,
            &positions.iter().map(height).collect::<Vec<_>>(),
        )
        .unwrap(),
    )
}

fn blur_of(kernel: &str) -> (Blur, Space, Space) {
    let s: Vec<f64> = (0..150)
        .map(|k| 0.5 + (f64::from(k) / 30.0).powi(3))
        .collect();
    let (rows, columns) = (
        Space::points('s', [s].into()),
        Space::grid('t', &[[0.0, 4.0]], 37),
    );
    let (kernel, shift) = (
        Unblurred::Formula(tape(kernel, &["s", "t"])),
        Arc::new(Tape::of_constant(0.07)),
    );
    let blur = Blur::new(
        kernel,
        triangle(),
        shift,
        Interval::around([-1.0, 1.0]),
        &rows,
    );
    (blur, rows, columns)
}

fn blurred(kernel: &str) -> (StoredMatrix, Vec<f64>, Space) {
    let (blur, rows, columns) = blur_of(kernel);
    (
        blur.matrix(&rows, &columns),
        rows.all_positions().swap_remove(0),
        columns,
    )
}

#[test]
fn the_factors_give_the_entries() {
    for kernel in [
        "if(s > 0, exp(-s / t), 0)",
        "if(s > 0, exp(-1e4 * s / t), 0)",
        "t / (s^2 + t^2)",
    ] {
        let (blur, rows, columns) = blur_of(kernel);
        let (factors, matrix) = (
            blur.factors([&rows, &columns]).unwrap().unwrap(),
            blur.matrix(&rows, &columns),
        );
        let entries = Matrix::from_fn(matrix.cols, matrix.rows, |col, row| matrix.get(row, col));
        let error = factors.of_columns() * factors.of_rows(&rows.all_nodes()) - &entries;
        assert!(
            error.norm_max() < 1e-8 * entries.norm_max() && factors.of_columns().ncols() < 30,
            "{kernel}"
        );
    }
}

/// The triangle's second derivative is three spikes, so it blurs a kernel into three values of its second integral.
#[test]
fn blurred_kernels_meet_their_closed_forms() {
    type SecondIntegral = fn(f64, f64) -> f64;
    let kernels: [(&str, SecondIntegral, f64); 7] = [
        (
            "if(s > 0, exp(-s / t), 0)",
            |w, t| t * (w.max(0.0) + t * (-w.max(0.0) / t).exp_m1()),
            1e-8,
        ),
        (
            "if(s > 0, exp(-1e5 * s / t), 0)",
            |w, t| 1e-5 * t * (w.max(0.0) + 1e-5 * t * (-1e5 * w.max(0.0) / t).exp_m1()),
            1e-3,
        ),
        (
            "cos(3 * s * t)",
            |w, t| -(3.0 * w * t).cos() / (9.0 * t * t),
            1e-7,
        ),
        (
            "t / (s^2 + t^2)",
            |w, t| w * (w / t).atan() - t * w.hypot(t).ln(),
            1e-7,
        ),
        ("s > t", |w, t| 0.5 * (w - t).max(0.0).powi(2), 1e-5),
        (
            "if(s > t, 1 / sqrt(s - t), 0)",
            |w, t| (w - t).max(0.0).powf(1.5) / 0.75,
            1e-4,
        ),
        // A narrow line that is neither at zero nor on the diagonal.
        (
            "exp(-(1e4 * (s - 2 * t - 1))^2)",
            |w, t| 1e-4 * PI.sqrt() * (w - 2.0 * t - 1.0).max(0.0),
            2e-3,
        ),
    ];
    for (kernel, integral, tolerance) in kernels {
        let (matrix, s, columns) = blurred(kernel);
        let axis = columns.axes[0];
        for column in 0..matrix.cols {
            let t = axis.position(column as f64);
            let spikes = [
                (1.0, 2.0 / 0.3),
                (1.3, -2.0 / 0.3 - 2.0 / 0.7),
                (2.0, 2.0 / 0.7),
            ];
            let closed = |s: &f64| {
                spikes
                    .iter()
                    .map(|(u, size)| size * integral(s - 0.07 - u, t))
                    .sum()
            };
            let closed: Vec<f64> = s.iter().map(closed).collect();
            let height = numeric::stats::max_abs(&closed);
            for (row, closed) in closed.iter().enumerate() {
                let error = (matrix.get(row, column) / axis.step() - closed).abs() / height;
                assert!(
                    error < tolerance,
                    "{kernel} at s = {}, t = {t}: {error:e}",
                    s[row]
                );
            }
        }
    }
}

#[test]
fn kernels_without_an_integral_are_refused() {
    for (kernel, words) in [
        ("log(s) * t", "which the response reaches"),
        ("t / abs(s - 3)", "too singular"),
        ("sin(1e9 * s)", "too rough"),
    ] {
        let error = blurred(kernel)
            .0
            .gather(&[0.0], &[0.0], &mut [0.0])
            .unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}
