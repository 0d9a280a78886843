//! Small problems, and their dense sums, for tests.

use strum::VariantNames;

use crate::model::basis::{Basis, Kind};
use crate::model::field::Field;
use crate::model::operator::{Operator, Source};
use crate::model::space::Space;
use crate::model::{Noise, Problem};
pub use numeric::expr::of_letters as tape;
use numeric::linalg::Matrix;

/// Every kind of basis.
pub fn kinds() -> impl Iterator<Item = Kind> {
    Kind::VARIANTS.iter().map(|name| name.parse().unwrap())
}

pub fn operator(kernel: &str, m: u64, n: u64) -> Operator {
    let rows = Space::grid('s', &[[0.0, 1.0]], m);
    let columns = Space::grid('t', &[[0.0, 1.0]], n);
    Operator::new(Source::Formula(tape(kernel, &["s", "t"])), rows, columns)
}

/// With b = 1 − 3s, which changes sign, and weights that grow with s.
pub fn problem(kernel: &str, m: u64, n: u64) -> Problem {
    let rhs = Field::Formula("rhs", tape("1 - 3 * s", &["s"]));
    let weight = Field::Formula("weight", tape("1 + s", &["s"]));
    Problem::new(operator(kernel, m, n), rhs, Some(weight), &Noise::None).unwrap()
}

/// Φ, entry by entry.
pub fn dense_basis(basis: &Basis, count: usize) -> Matrix {
    let mut dense = Matrix::zeros(count, basis.size());
    (0..count).for_each(|j| basis.lines[0].visit(j as f64, |l, value| dense[(j, l)] = value));
    dense
}

/// A, entry by entry.
pub fn dense_operator(operator: &Operator) -> Matrix {
    let m = operator.rows.count() as usize;
    let n = operator.columns.count() as usize;
    let columns = (0..n).map(|j| j as f64).collect::<Vec<_>>();
    let mut transposed = Matrix::zeros(n, m);
    (0..m).for_each(|i| {
        operator
            .evaluate_row(&[i as f64], &[&columns], transposed.col_as_slice_mut(i))
            .unwrap()
    });
    transposed.transpose() * faer::Scale(operator.scale())
}

/// [G | c] of [`problem`], by dense sums.
pub fn dense_system(problem: &Problem, basis: &Basis, galerkin: bool) -> Matrix {
    let a = dense_operator(&problem.operator);
    let m = a.nrows();
    let size = basis.size();
    let projected = &a * dense_basis(basis, a.ncols());
    let s = |i: usize| (i as f64 + 0.5) / m as f64;
    let right = Matrix::from_fn(m, size + 1, |i, q| {
        let data = 1.0 - 3.0 * s(i);
        (1.0 + s(i)) / 1.5 / m as f64 * if q < size { projected[(i, q)] } else { data }
    });
    (if galerkin {
        dense_basis(basis, m)
    } else {
        projected
    })
    .transpose()
        * right
}
