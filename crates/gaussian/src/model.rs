//! The state-space model v′ = Mv + ξ, y = Hv′ + ζ, and its exact solution by Kalman's filter.
//!
//! The filter carries roots of covariances, and never subtracts one covariance from another. So it
//! stays exact under a diffuse prior, and whatever the units of each state.

use std::borrow::Cow;

use nalgebra::{DMatrix, DVector};
use strum::{Display, EnumString, VariantNames};

use base::error::Result;
use numeric::cholesky::{Cholesky, covariance_root};
use numeric::diagnostics::spectrum::{Mode, modes};
use numeric::linalg::{self, to_faer, to_nalgebra};
use numeric::random::{Stream, purpose};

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
    /// The mean of the first state.
    pub mean: DVector<f64>,
    pub p: DMatrix<f64>,
    pub q: DMatrix<f64>,
    pub sensor: Sensor,
    q_root: DMatrix<f64>,
}

/// y = Hv + ζ.
#[derive(Clone)]
pub struct Sensor {
    pub h: DMatrix<f64>,
    pub r: DMatrix<f64>,
}

/// A normal distribution of the state.
pub struct Belief {
    pub mean: DVector<f64>,
    /// A square root of the covariance.
    pub root: DMatrix<f64>,
}

/// One step of a history.
pub struct Event {
    /// The true state, if the history was simulated.
    pub state: Option<DVector<f64>>,
    /// NaN where an observation is missing.
    pub observed: DVector<f64>,
}

impl Model {
    pub fn new(
        m: DMatrix<f64>,
        mean: DVector<f64>,
        p: DMatrix<f64>,
        q: DMatrix<f64>,
        sensor: Sensor,
    ) -> Result<Self> {
        Ok(Self {
            q_root: root_of(&q)?,
            m,
            mean,
            p,
            q,
            sensor,
        })
    }

    pub fn first_belief(&self) -> Result<Belief> {
        Ok(Belief {
            mean: self.mean.clone(),
            root: root_of(&self.p)?,
        })
    }

    pub fn simulate(&self, steps: usize, seed: u64) -> Result<Vec<Event>> {
        let root =
            |covariance| Cholesky::new(&to_faer(covariance)).map(|root| to_nalgebra(&root.lower));
        let p_root = root(&self.p)?;
        let q_root = root(&self.q)?;
        let r_root = root(&self.sensor.r)?;
        let mut stream = Stream::new(seed, &[purpose::DATA]);
        let mut noise = |root: &DMatrix<f64>| {
            let mut normal = DVector::zeros(root.ncols());
            stream.fill_normal(normal.as_mut_slice());
            -(root * normal)
        };
        let mut state = &self.mean + noise(&p_root);
        let mut history = Vec::new();
        for _ in 0..steps {
            state = &self.m * state + noise(&q_root);
            history.push(Event {
                observed: &self.sensor.h * &state + noise(&r_root),
                state: Some(state.clone()),
            });
        }
        Ok(history)
    }

    /// The belief about the next state, before its observation.
    fn predict(&self, belief: &Belief) -> Belief {
        let moved = to_faer(&(&self.m * &belief.root));
        let stacked = faer::concat![[moved.transpose()], [to_faer(&self.q_root).transpose()]];
        Belief {
            mean: &self.m * &belief.mean,
            root: to_nalgebra(&linalg::triangular_factor(&stacked)).transpose(),
        }
    }

    /// The optimal proposal's gain and covariance.
    pub(crate) fn optimal_step(&self, sensor: &Sensor) -> Result<(DMatrix<f64>, DMatrix<f64>)> {
        let count = sensor.h.nrows();
        let (root, gain) = sensor.condition(&self.q_root, DMatrix::identity(count, count))?;
        Ok((gain, &root * root.transpose()))
    }

    /// Γ: the covariance of what a proposal's weights treat as noise.
    pub(crate) fn noise(&self, sensor: &Sensor, proposal: Proposal) -> Result<Cholesky> {
        Cholesky::new(&to_faer(&match proposal {
            Proposal::Standard => sensor.r.clone(),
            Proposal::Optimal => &sensor.r + &sensor.h * &self.q * sensor.h.transpose(),
        }))
    }

    /// The spectrum of the inverse problem that one step poses to a proposal.
    pub fn modes(
        &self,
        proposal: Proposal,
        belief: &Belief,
        observed: &DVector<f64>,
    ) -> Result<Vec<Mode>> {
        let (sensor, observed) = self.sensor.without_gaps(observed);
        let prior_root = match proposal {
            Proposal::Standard => self.predict(belief).root,
            Proposal::Optimal => &self.m * &belief.root,
        };
        let innovation = observed - &sensor.h * (&self.m * &belief.mean);
        let noise = self.noise(&sensor, proposal)?;
        let operator = noise.whiten(to_faer(&(&sensor.h * prior_root)));
        let data = noise.whiten(linalg::column(innovation.as_slice()));
        modes(&operator, data.col_as_slice(0))
    }

    pub fn kalman_step(&self, belief: &Belief, observed: &DVector<f64>) -> Result<Belief> {
        let (sensor, observed) = self.sensor.without_gaps(observed);
        let predicted = self.predict(belief);
        let innovation = observed - &sensor.h * &predicted.mean;
        let (root, shift) =
            sensor.condition(&predicted.root, DMatrix::from_columns(&[innovation]))?;
        Ok(Belief {
            mean: predicted.mean + shift.column(0),
            root,
        })
    }
}

impl Sensor {
    /// The sensor and the observation, where each missing number has become a zero that says
    /// nothing about the state. Every step then has the same shapes.
    pub(crate) fn without_gaps(&self, observed: &DVector<f64>) -> (Cow<'_, Self>, DVector<f64>) {
        let mut sensor = Cow::Borrowed(self);
        let mut observed = observed.clone();
        let values = observed.iter_mut().enumerate();
        for (k, value) in values.filter(|(_, value)| value.is_nan()) {
            let Self { h, r } = sensor.to_mut();
            h.row_mut(k).fill(0.0);
            r.row_mut(k).fill(0.0);
            r.column_mut(k).fill(0.0);
            r[(k, k)] = 1.0;
            *value = 0.0;
        }
        (sensor, observed)
    }

    /// Observes a state whose covariance has this root. Returns the new root, and how the mean
    /// moves for each column of `innovations`.
    ///
    /// With v = root · z, that is least squares for z: the whitened observations, and z = 0.
    fn condition(
        &self,
        root: &DMatrix<f64>,
        innovations: DMatrix<f64>,
    ) -> Result<(DMatrix<f64>, DMatrix<f64>)> {
        let size = root.ncols();
        let count = innovations.ncols();
        let noise = Cholesky::new(&to_faer(&self.r))?;
        let operator = to_faer(&(&self.h * root));
        let observations = noise.whiten(faer::concat![[operator, to_faer(&innovations)]]);
        let prior = linalg::Matrix::identity(size, size + count);
        let stacked = faer::concat![[observations], [prior]];
        let factor = to_nalgebra(&linalg::triangular_factor(&stacked));
        let mut new_root = root.transpose();
        factor
            .view((0, 0), (size, size))
            .tr_solve_upper_triangular_mut(&mut new_root);
        let new_root = new_root.transpose();
        let shifts = &new_root * factor.view((0, size), (size, count));
        Ok((new_root, shifts))
    }
}

fn root_of(covariance: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    Ok(to_nalgebra(&covariance_root(&to_faer(covariance))?))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use numeric::diagnostics::spectrum::Dimension;

    proptest! {
        #![proptest_config(base::seeded_cases!(300))]

        #[test]
        fn the_optimal_proposal_never_has_the_larger_tau(
            values in prop::collection::vec(-2.0..2.0f64, 45),
            width in 1..4usize,
        ) {
            let part = |k: usize, rows, cols| {
                DMatrix::from_fn(rows, cols, |i, j| values[9 * k + 3 * i + j])
            };
            let square = |root: DMatrix<f64>| &root * root.transpose();
            let sensor = Sensor {
                h: part(1, width, 3),
                r: square(part(4, width, 3)) + DMatrix::identity(width, width) * 0.01,
            };
            let [p, q] = [square(part(2, 3, 3)), square(part(3, 3, 2))];
            let model = Model::new(part(0, 3, 3), DVector::zeros(3), p, q, sensor).unwrap();
            let belief = model.first_belief().unwrap();
            let tau = |proposal| {
                let modes = model.modes(proposal, &belief, &DVector::zeros(width));
                Dimension::of(&modes.unwrap()).tau
            };
            prop_assert!(tau(Proposal::Standard) >= tau(Proposal::Optimal) * (1.0 - 1e-9));
        }
    }

    #[test]
    fn a_scalar_kalman_step_matches_the_formula() {
        let [m, h, p, q, r] =
            [2.0, 1.0, 1.0, 1.0, 5.0].map(|value| DMatrix::from_element(1, 1, value));
        let model = Model::new(m, DVector::zeros(1), p, q, Sensor { h, r }).unwrap();
        let (first, observed) = (model.first_belief().unwrap(), DVector::from_element(1, 4.0));
        let belief = model.kalman_step(&first, &observed).unwrap();
        assert!(
            (belief.mean[0] - 2.0).abs() < 1e-12
                && (belief.root[(0, 0)].powi(2) - 2.5).abs() < 1e-12
        );
    }
}
