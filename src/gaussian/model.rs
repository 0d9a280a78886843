//! The state-space model v′ = Mv + ξ, y = Hv′ + ζ, and its exact solution by Kalman's filter.

use nalgebra::{DMatrix, DVector};
use strum::{Display, EnumString, VariantNames};

use crate::diagnostics::spectrum::{Mode, modes};
use crate::error::Result;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::linalg::{self, to_faer, to_nalgebra};
use crate::numeric::random::{Stream, purpose};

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
    pub m: DMatrix<f64>,
    pub h: DMatrix<f64>,
    pub p: DMatrix<f64>,
    pub q: DMatrix<f64>,
    pub r: DMatrix<f64>,
}

/// A normal distribution of the state.
pub struct Belief {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

/// One step of a history.
pub struct Event {
    /// The true state, if the history was simulated.
    pub state: Option<DVector<f64>>,
    pub observed: DVector<f64>,
}

impl Model {
    pub fn first_belief(&self) -> Belief {
        Belief {
            mean: DVector::zeros(self.m.nrows()),
            covariance: self.p.clone(),
        }
    }

    pub fn simulate(&self, steps: usize, seed: u64) -> Result<Vec<Event>> {
        let root =
            |covariance| Cholesky::new(&to_faer(covariance)).map(|root| to_nalgebra(&root.lower));
        let p_root = root(&self.p)?;
        let q_root = root(&self.q)?;
        let r_root = root(&self.r)?;
        let mut stream = Stream::new(seed, &[purpose::DATA]);
        let mut noise = |root: &DMatrix<f64>| {
            let mut normal = DVector::zeros(root.ncols());
            stream.fill_normal(normal.as_mut_slice());
            -(root * normal)
        };
        let mut state = noise(&p_root);
        let mut history = Vec::new();
        for _ in 0..steps {
            state = &self.m * state + noise(&q_root);
            history.push(Event {
                observed: &self.h * &state + noise(&r_root),
                state: Some(state.clone()),
            });
        }
        Ok(history)
    }

    /// The belief about the next state, before its observation.
    fn predict(&self, belief: &Belief) -> Belief {
        Belief {
            mean: &self.m * &belief.mean,
            covariance: &self.m * &belief.covariance * self.m.transpose() + &self.q,
        }
    }

    /// The gain and the covariance after observing a state of this covariance; by Joseph's form,
    /// which stays positive.
    pub fn condition(&self, covariance: &DMatrix<f64>) -> (DMatrix<f64>, DMatrix<f64>) {
        let cross = covariance * self.h.transpose();
        let of_observation = &self.h * &cross + &self.r;
        let gain = cross * to_nalgebra(&linalg::inverse(&to_faer(&of_observation)));
        let kept = DMatrix::identity(gain.nrows(), gain.nrows()) - &gain * &self.h;
        let conditioned =
            &kept * covariance * kept.transpose() + &gain * &self.r * gain.transpose();
        (gain, conditioned)
    }

    pub fn kalman_step(&self, belief: &Belief, observed: &DVector<f64>) -> Belief {
        let predicted = self.predict(belief);
        let (gain, covariance) = self.condition(&predicted.covariance);
        let innovation = observed - &self.h * &predicted.mean;
        Belief {
            mean: predicted.mean + gain * innovation,
            covariance,
        }
    }

    /// Γ: the covariance of what a proposal's weights treat as noise.
    pub fn noise(&self, proposal: Proposal) -> Result<Cholesky> {
        Cholesky::new(&to_faer(&match proposal {
            Proposal::Standard => self.r.clone(),
            Proposal::Optimal => &self.r + &self.h * &self.q * self.h.transpose(),
        }))
    }

    /// The spectrum of the inverse problem that one step poses to a proposal.
    pub fn modes(
        &self,
        proposal: Proposal,
        belief: &Belief,
        observed: &DVector<f64>,
    ) -> Result<Vec<Mode>> {
        let root =
            |covariance| linalg::square_root(&to_faer(covariance)).map(|root| to_nalgebra(&root));
        let predicted = self.predict(belief);
        let prior_root = match proposal {
            Proposal::Standard => root(&predicted.covariance)?,
            Proposal::Optimal => &self.m * root(&belief.covariance)?,
        };
        let innovation = observed - &self.h * &predicted.mean;
        let noise = self.noise(proposal)?;
        let operator = noise.whiten(to_faer(&(&self.h * prior_root)));
        let data = noise.whiten(linalg::column(innovation.as_slice()));
        modes(&operator, data.col_as_slice(0))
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
        fn the_optimal_proposal_never_has_the_larger_tau(
            values in prop::collection::vec(-2.0..2.0f64, 45),
            width in 1..4usize,
        ) {
            let part = |k: usize, rows, cols| {
                DMatrix::from_fn(rows, cols, |i, j| values[9 * k + 3 * i + j])
            };
            let square = |root: DMatrix<f64>| &root * root.transpose();
            let model = Model {
                m: part(0, 3, 3),
                h: part(1, width, 3),
                p: square(part(2, 3, 3)),
                q: square(part(3, 3, 2)),
                r: square(part(4, width, 3)) + DMatrix::identity(width, width) * 0.01,
            };
            let tau = |proposal| {
                let modes = model.modes(proposal, &model.first_belief(), &DVector::zeros(width));
                Dimension::of(&modes.unwrap()).tau
            };
            prop_assert!(tau(Proposal::Standard) >= tau(Proposal::Optimal) * (1.0 - 1e-9));
        }
    }

    #[test]
    fn a_scalar_kalman_step_matches_the_formula() {
        let [m, h, p, q, r] =
            [2.0, 1.0, 1.0, 1.0, 5.0].map(|value| DMatrix::from_element(1, 1, value));
        let model = Model { m, h, p, q, r };
        let belief = model.kalman_step(&model.first_belief(), &DVector::from_element(1, 4.0));
        assert!(
            (belief.mean[0] - 2.0).abs() < 1e-14 && (belief.covariance[(0, 0)] - 2.5).abs() < 1e-14
        );
    }
}
