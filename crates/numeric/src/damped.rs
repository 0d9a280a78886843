//! Damped least squares for a few dozen unknowns, where a blocked factorisation would be mostly overhead.

use crate::linalg::Matrix;
use crate::simd::{LANES, SimdFloat, dot_with, load, splat, store, vectorised};

/// Minimises ‖Ax − b‖² + ‖damping · x‖², by modified Gram–Schmidt.
pub struct Damped {
    pub solution: Vec<f64>,
    /// b − Ax.
    pub residual: Vec<f64>,
    /// The diagonal of R, where R′R = A′A + damping² I.
    pub diagonal: Vec<f64>,
    /// Q and then what it leaves of b, each column with the damping's rows and some padding.
    columns: Vec<f64>,
}

impl Damped {
    /// The damping must be positive.
    pub fn new(a: &Matrix, b: &[f64], damping: f64) -> Self {
        let (rows, count) = a.shape();
        let height = (rows + count).next_multiple_of(LANES);
        let mut columns = vec![0.0; height * (count + 1)];
        for k in 0..count {
            columns[k * height..][..rows].copy_from_slice(a.col_as_slice(k));
            columns[k * height + rows + k] = damping;
        }
        columns[count * height..][..rows].copy_from_slice(b);
        // By rows, with Q′b in the last column.
        let mut upper = vec![0.0; count * (count + 1)];
        vectorised!(simd => for (k, row) in upper.chunks_mut(count + 1).enumerate() {
            let (own, later) = columns[k * height..].split_at_mut(height);
            row[k] = dot_with(simd, own, own).sqrt();
            let scale = splat(simd, row[k].recip());
            // The compiler's own vector loops pay only on longer columns.
            for at in (0..height).step_by(LANES) {
                store(load(simd, own, at) * scale, own, at);
            }
            for (other, entry) in later.chunks_mut(height).zip(&mut row[k + 1..]) {
                *entry = dot_with(simd, own, other);
                let less = splat(simd, -*entry);
                for at in (0..height).step_by(LANES) {
                    store(load(simd, own, at).mul_add(less, load(simd, other, at)), other, at);
                }
            }
        });
        let mut solution = vec![0.0; count];
        for (k, row) in upper.chunks(count + 1).enumerate().rev() {
            let known: f64 = (k + 1..count).map(|j| row[j] * solution[j]).sum();
            solution[k] = (row[count] - known) / row[k];
        }
        Self {
            residual: columns[count * height..][..rows].to_vec(),
            diagonal: (0..count).map(|k| upper[k * (count + 2)]).collect(),
            solution,
            columns,
        }
    }

    /// The rows of Q that belong to A.
    pub fn directions(&self) -> Matrix {
        let height = self.columns.len() / (self.solution.len() + 1);
        Matrix::from_fn(self.residual.len(), self.solution.len(), |row, k| {
            self.columns[k * height + row]
        })
    }
}

#[test]
fn the_solution_satisfies_the_normal_equations() {
    use crate::linalg::{add, apply, apply_transposed};
    use crate::stats::max_abs;
    let a = Matrix::from_fn(11, 5, |i, j| 1.0 / (1 + i + j) as f64);
    let b: Vec<f64> = (0..11).map(|i| f64::from(i).sin()).collect();
    let Damped {
        solution,
        mut residual,
        ..
    } = Damped::new(&a, &b, 0.01);
    let mut pull = apply_transposed(&a, &residual);
    add(&mut pull, -1e-4, &solution);
    add(&mut residual, 1.0, &apply(&a, &solution));
    add(&mut residual, -1.0, &b);
    assert!(max_abs(&pull) < 1e-12 && max_abs(&residual) < 1e-12);
}
