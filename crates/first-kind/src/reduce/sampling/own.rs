//! Schemes that the library's users write.

use std::sync::Arc;

use super::design::Design;
use super::estimate::{Draw, Estimate, Statistic, entry_order};
use super::estimator::Estimator;
use crate::model::Problem;
use crate::model::basis::Basis;
use crate::model::nodes::slices;
use crate::model::space::{Axis, Space};
use base::error::{Result, bail};
use base::setting::{ROWS, UNKNOWNS};
use numeric::cholesky::Cholesky;
use numeric::linalg::{self, Matrix};
use numeric::moments::Moments;
use numeric::parallel::Progress;
use numeric::random::{key, purpose};

/// The scatter of replicates counts for a quarter in Σ once there are so many for each function.
const REPLICATES_PER_FUNCTION: f64 = 4.0;

/// Gets the problem, the number of samples and a seed.
pub type Scheme = Arc<dyn Fn(Access, u64, u64) -> Result<Outcome> + Send + Sync>;

/// Each matrix is [G | c].
pub enum Outcome {
    Independent {
        estimates: Matrix,
        variances: Matrix,
    },
    Replicates(Vec<Matrix>),
}

/// What a scheme may know of a problem. In a box, an index counts the points with the last axis fastest.
pub struct Access {
    problem: Problem,
    basis: Basis,
    pub is_galerkin: bool,
}

impl Access {
    /// The numbers of rows, of columns and of basis functions.
    pub fn shape(&self) -> [u64; 3] {
        let operator = &self.problem.operator;
        [
            count(&operator.rows),
            count(&operator.columns),
            self.basis.size() as u64,
        ]
    }

    pub fn entries(&self, rows: &[u64], columns: &[u64]) -> Result<Vec<f64>> {
        if rows.len() != columns.len() {
            bail!(
                "`entries` got {} rows and {} columns; give as many of each",
                rows.len(),
                columns.len()
            );
        }
        let operator = &self.problem.operator;
        let rows = on_axes(rows, &operator.rows, "row")?;
        let columns = on_axes(columns, &operator.columns, "column")?;
        let mut values = vec![0.0; rows[0].len()];
        operator.evaluate(&slices(&rows), &slices(&columns), &mut values)?;
        values
            .iter_mut()
            .for_each(|value| *value *= operator.scale());
        Ok(values)
    }

    pub fn rhs(&self, rows: &[u64]) -> Result<Vec<f64>> {
        let mut values = vec![0.0; rows.len()];
        let rows = on_axes(rows, &self.problem.operator.rows, "row")?;
        self.problem.data(&slices(&rows), &mut values)?;
        Ok(values)
    }

    /// ζ, which sums to one over all rows.
    pub fn weights(&self, rows: &[u64]) -> Result<Vec<f64>> {
        let space = &self.problem.operator.rows;
        let mut values = vec![0.0; rows.len()];
        self.problem
            .weights(&slices(&on_axes(rows, space, "row")?), &mut values)?;
        values.iter_mut().for_each(|value| *value /= space.count());
        Ok(values)
    }

    /// These rows of Φ.
    pub fn basis(&self, columns: &[u64]) -> Result<Matrix> {
        let columns = on_axes(columns, &self.problem.operator.columns, "column")?;
        Ok(self.basis.at(&slices(&columns)))
    }
}

fn count(space: &Space) -> u64 {
    space
        .axes
        .iter()
        .fold(1, |all, axis| all.saturating_mul(axis.count))
}

fn on_axes(indices: &[u64], space: &Space, what: &str) -> Result<Vec<Vec<f64>>> {
    let mut stride = count(space);
    if let Some(index) = indices.iter().find(|&&index| index >= stride) {
        bail!(
            "there is no {what} {}; indices run from 0 to {}",
            *index as i64,
            stride - 1
        );
    }
    if let [_] = space.axes[..] {
        return Ok(vec![indices.iter().map(|&index| index as f64).collect()]);
    }
    let along = |axis: &Axis| {
        stride /= axis.count;
        let own = |index: &u64| (index / stride % axis.count) as f64;
        indices.iter().map(own).collect()
    };
    Ok(space.axes.iter().map(along).collect())
}

pub struct Own<'a> {
    pub problem: &'a Problem,
    pub design: &'a Design,
    pub scheme: &'a Scheme,
    /// The replicates of the last estimate.
    pub replicates: Vec<Matrix>,
}

impl Own<'_> {
    fn estimate(&self, samples: u64) -> Result<Estimate> {
        let size = self.design.basis.size();
        let is_galerkin = self.design.method.galerkin;
        let access = Access {
            problem: self.problem.clone(),
            basis: self.design.basis.clone(),
            is_galerkin,
        };
        if access.shape().iter().any(|&count| count > i64::MAX as u64) {
            bail!(
                "a scheme's indices end at 9e18, and this problem has more points; lower `{UNKNOWNS}` or `{ROWS}`"
            );
        }
        let seed = key(self.problem.seed, &[purpose::SAMPLES, samples]);
        let outcome = (self.scheme)(access, samples, seed)?;
        outcome.check(size)?;
        let is_mirrored = |(row, col): (usize, usize)| !is_galerkin && col < size && row != col;
        let places = entry_order(size, !is_galerkin);
        let (mut entries, mut replicates) = (Vec::new(), Vec::new());
        match outcome {
            Outcome::Independent {
                estimates,
                variances,
            } => {
                // Two triangles that differ are two estimates of one.
                let are_two = places
                    .clone()
                    .any(|(l, q)| is_mirrored((l, q)) && estimates[(l, q)] != estimates[(q, l)]);
                entries.extend(places.map(|(l, q)| match are_two && is_mirrored((l, q)) {
                    true => (
                        0.5 * (estimates[(l, q)] + estimates[(q, l)]),
                        0.25 * (variances[(l, q)] + variances[(q, l)]),
                    ),
                    false => (estimates[(l, q)], variances[(l, q)]),
                }));
            }
            Outcome::Replicates(all) => {
                let symmetric = |system: &Matrix| {
                    Matrix::from_fn(size, size + 1, |l, q| {
                        if is_mirrored((l, q)) {
                            0.5 * (system[(l, q)] + system[(q, l)])
                        } else {
                            system[(l, q)]
                        }
                    })
                };
                replicates = all.iter().map(symmetric).collect();
                let moments = places.map(|entry| {
                    replicates
                        .iter()
                        .map(|system| system[entry])
                        .collect::<Moments>()
                });
                entries.extend(moments.map(|moments| (moments.mean, moments.variance_of_mean())));
            }
        }
        let statistic = |(estimate, variance)| Statistic {
            estimate,
            variance,
            ..Statistic::default()
        };
        let entries = entries.into_iter().map(statistic).collect();
        let mut estimate = Estimate::new(self.design, samples, samples, entries)?;
        estimate.is_own = true;
        estimate.replicates = replicates;
        Ok(estimate)
    }
}

impl Outcome {
    fn check(&self, size: usize) -> Result<()> {
        let matrices = match self {
            Self::Independent {
                estimates,
                variances,
            } => vec![estimates, variances],
            Self::Replicates(all) => all.iter().collect(),
        };
        if matrices.len() < 2 {
            bail!(
                "the scheme returned {} replicates, which show no spread; return 16 or so",
                matrices.len()
            );
        }
        for matrix in matrices {
            if matrix.shape() != (size, size + 1) {
                bail!(
                    "the scheme returned a G of {} × {}, but the basis has {size} functions; use the problem's `size`",
                    matrix.nrows(),
                    matrix.ncols().saturating_sub(1)
                );
            }
            if !matrix.is_all_finite() {
                bail!(
                    "the scheme returned a number that is not finite; look for a probability of zero"
                );
            }
        }
        if matches!(self, Self::Independent { variances, .. } if variances.as_ref().min() < Some(0.0))
        {
            bail!(
                "the scheme returned a negative variance; a difference of squares may have cancelled, so clip it at zero"
            );
        }
        Ok(())
    }
}

impl Estimator for Own<'_> {
    fn advance(&mut self, budgets: &[u64], progress: Progress) -> Result<Vec<Estimate>> {
        // A scheme starts anew at each budget, so only the last is worth its time.
        let estimate = self.estimate(budgets[budgets.len() - 1])?;
        self.replicates.clone_from(&estimate.replicates);
        progress(1.0);
        Ok(vec![estimate])
    }

    /// Few replicates give few values of cₜ − Gₜr. But each column of their deviations shows the directions in which the
    /// equations' errors lie, so those give Σ its shape. The regression then sets its size.
    fn covariance(&self, estimate: &Estimate, r: &[f64]) -> Result<Matrix> {
        let Some(noise) = estimate.replicate_noise(r) else {
            return Ok(estimate.covariance(r, None));
        };
        let size = r.len();
        let count = estimate.replicates.len() as f64;
        let mean = faer::concat![[estimate.g, linalg::column(&estimate.c)]];
        let typical = numeric::stats::rms(r);
        let sizes: Vec<f64> = r
            .iter()
            .map(|r| r.hypot(0.1 * typical))
            .chain([1.0])
            .collect();
        let mut shape = Matrix::zeros(size, size);
        for system in &estimate.replicates {
            shape += linalg::gram(linalg::scale_columns(&(system - &mean), &sizes).transpose());
        }
        let root = Cholesky::new(&estimate.covariance(r, Some(shape.clone())))?;
        let whitened = root.whiten(noise.clone());
        let scale = whitened.squared_norm_l2() / size as f64;
        let share = (count / (count + REPLICATES_PER_FUNCTION * size as f64)).powi(2);
        let blend = shape * faer::Scale((1.0 - share) * scale)
            + linalg::gram(noise.transpose()) * faer::Scale(share);
        Ok(estimate.covariance(r, Some(blend)))
    }

    /// The replicates are all that is known of the draws.
    fn draws(&self, entry: (usize, usize), _: &[u64], count: usize) -> Result<Vec<Draw>> {
        let draw = |system: &Matrix| Draw {
            i: None,
            j: None,
            h: None,
            probability: 1.0,
            weight: system[entry],
        };
        Ok(self.replicates.iter().take(count).map(draw).collect())
    }
}
