//! The state-space model v′ = Mv + ξ, y = Hv′ + ζ, and its exact solution by Kalman's filter.

use strum::{Display, EnumString, VariantNames};

use crate::diagnostics::spectrum::{Mode, modes};
use crate::error::Result;
use crate::numeric::linalg::{self, Cholesky, Matrix};
use crate::numeric::random::{Stream, purpose};
use crate::numeric::stats::difference;

#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Proposal {
    /// The dynamics alone.
    Standard,
    /// The dynamics given the next observation.
    Optimal,
}

/// P, Q and R are the covariances of the first state, of ξ and of ζ.
pub struct Model {
    pub m: Matrix,
    pub h: Matrix,
    pub p: Matrix,
    pub q: Matrix,
    pub r: Matrix,
}

/// A normal distribution of the state.
pub struct Belief {
    pub mean: Vec<f64>,
    pub covariance: Matrix,
}

/// What is wrong with a covariance matrix, if anything.
pub fn covariance_fault(matrix: &Matrix, must_be_definite: bool) -> Result<Option<String>> {
    let size = matrix.norm_max();
    if (matrix - matrix.transpose()).norm_max() > 1e-9 * size {
        return Ok(Some("is not symmetric".into()));
    }
    let least = linalg::symmetric_eigen(matrix)?.0[0];
    Ok(match least {
        _ if least < -1e-10 * size * matrix.nrows() as f64 => Some(format!(
            "is not positive semi-definite: it has the eigenvalue {least:.3e}"
        )),
        _ if must_be_definite && least <= 1e-15 * size => {
            Some("is singular, and must be positive definite".into())
        }
        _ => None,
    })
}

impl Model {
    pub fn first_belief(&self) -> Belief {
        Belief {
            mean: vec![0.0; self.m.nrows()],
            covariance: self.p.clone(),
        }
    }

    /// The true states and the observations of one history.
    pub fn simulate(&self, steps: usize, seed: u64) -> Result<Vec<(Vec<f64>, Vec<f64>)>> {
        let mut stream = Stream::new(seed, &[purpose::DATA]);
        let [p, q, r] = [&self.p, &self.q, &self.r].map(Cholesky::new);
        let mut noisy = |mean: Vec<f64>, root: &Cholesky| {
            let mut noise = vec![0.0; mean.len()];
            stream.fill_normal(&mut noise);
            difference(&mean, &linalg::apply(&root.0, &noise))
        };
        let mut state = noisy(vec![0.0; self.m.nrows()], &p?);
        let q = q?;
        let r = r?;
        let step = |_| {
            state = noisy(linalg::apply(&self.m, &state), &q);
            (state.clone(), noisy(linalg::apply(&self.h, &state), &r))
        };
        Ok((0..steps).map(step).collect())
    }

    fn predicted_covariance(&self, belief: &Belief) -> Matrix {
        &self.m * &belief.covariance * self.m.transpose() + &self.q
    }

    fn innovation(&self, belief: &Belief, observed: &[f64]) -> Vec<f64> {
        difference(
            observed,
            &linalg::apply(&self.h, &linalg::apply(&self.m, &belief.mean)),
        )
    }

    /// The gain and the covariance after observing a state of this covariance; by Joseph's form,
    /// which stays positive.
    pub fn condition(&self, covariance: &Matrix) -> (Matrix, Matrix) {
        let gain = covariance
            * self.h.transpose()
            * linalg::inverse(&(&self.h * covariance * self.h.transpose() + &self.r));
        let kept = Matrix::identity(gain.nrows(), gain.nrows()) - &gain * &self.h;
        let conditioned =
            &kept * covariance * kept.transpose() + &gain * &self.r * gain.transpose();
        (gain, conditioned)
    }

    pub fn kalman_step(&self, belief: &Belief, observed: &[f64]) -> Belief {
        let (gain, covariance) = self.condition(&self.predicted_covariance(belief));
        let correction = linalg::apply(&gain, &self.innovation(belief, observed));
        Belief {
            mean: linalg::apply(&self.m, &belief.mean)
                .iter()
                .zip(correction)
                .map(|(a, b)| a + b)
                .collect(),
            covariance,
        }
    }

    /// Γ: the covariance of what a proposal's weights treat as noise.
    pub fn noise(&self, proposal: Proposal) -> Result<Cholesky> {
        match proposal {
            Proposal::Standard => Cholesky::new(&self.r),
            Proposal::Optimal => Cholesky::new(&(&self.r + &self.h * &self.q * self.h.transpose())),
        }
    }

    /// The spectrum of the inverse problem that one step poses to a proposal.
    pub fn modes(
        &self,
        proposal: Proposal,
        belief: &Belief,
        observed: &[f64],
    ) -> Result<Vec<Mode>> {
        let root = match proposal {
            Proposal::Standard => linalg::square_root(&self.predicted_covariance(belief))?,
            Proposal::Optimal => &self.m * linalg::square_root(&belief.covariance)?,
        };
        let noise = self.noise(proposal)?;
        modes(
            &noise.whiten(&self.h * root),
            noise
                .whiten(linalg::column(&self.innovation(belief, observed)))
                .col_as_slice(0),
        )
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::diagnostics::spectrum::Dimension;

    proptest! {
        #![proptest_config(crate::seeded_cases(300))]

        #[test]
        fn the_optimal_proposal_never_has_the_larger_tau(values in prop::collection::vec(-2.0..2.0f64, 45), observed in 1..4usize) {
            let part = |k: usize, rows: usize, cols: usize| Matrix::from_fn(rows, cols, |i, j| values[9 * k + 3 * i + j]);
            let square = |root: Matrix| &root * root.transpose();
            let r = square(part(4, observed, 3)) + Matrix::identity(observed, observed) * faer::Scale(0.01);
            let model = Model { m: part(0, 3, 3), h: part(1, observed, 3), p: square(part(2, 3, 3)), q: square(part(3, 3, 2)), r };
            let tau = |proposal| Dimension::of(&model.modes(proposal, &model.first_belief(), &vec![0.0; observed]).unwrap()).tau;
            prop_assert!(tau(Proposal::Standard) >= tau(Proposal::Optimal) * (1.0 - 1e-9));
        }
    }

    #[test]
    fn a_scalar_kalman_step_matches_the_formula() {
        let [m, h, p, q, r] = [2.0, 1.0, 1.0, 1.0, 5.0].map(|value| linalg::column(&[value]));
        let model = Model { m, h, p, q, r };
        let belief = model.kalman_step(&model.first_belief(), &[4.0]);
        assert!(
            (belief.mean[0] - 2.0).abs() < 1e-14 && (belief.covariance[(0, 0)] - 2.5).abs() < 1e-14
        );
    }
}
