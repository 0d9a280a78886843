//! A particle filter that resamples at every step.

use std::borrow::Cow;

use nalgebra::DVector;

use crate::model::{Model, Proposal, Sensor};
use crate::{Request, Unit, Weighed, test_function};
use base::error::Result;
use numeric::cholesky::Cholesky;
use numeric::diagnostics::weights::Weights;
use numeric::linalg::{Matrix, to_faer};
use numeric::random::{Stream, purpose};

/// Numbers in a unit of parallel work, so that it stays in the cache.
const UNIT_NUMBERS: u64 = 65_536;

pub struct Filter<'a> {
    model: &'a Model,
    proposal: Proposal,
    m: Matrix,
    /// A root of the covariance of the first state.
    first_root: Cholesky,
    /// The move of a step in which nothing is missing.
    whole: Move,
    /// State after state; empty before the first step, which draws its own.
    particles: Vec<f64>,
    steps: u64,
}

/// How the particles are moved and weighed under one sensor.
struct Move {
    h: Matrix,
    noise: Cholesky,
    /// The gain by which the proposal follows the observation, if it does.
    gain: Option<Matrix>,
    /// A root of the covariance of the proposal.
    root: Cholesky,
}

impl Move {
    fn new(model: &Model, sensor: &Sensor, proposal: Proposal) -> Result<Self> {
        let (gain, covariance) = match proposal {
            Proposal::Standard => (None, model.q.clone()),
            Proposal::Optimal => {
                let (gain, conditioned) = model.optimal_step(sensor)?;
                (Some(to_faer(&gain)), conditioned)
            }
        };
        Ok(Self {
            h: to_faer(&sensor.h),
            noise: model.noise(sensor, proposal)?,
            gain,
            root: Cholesky::new(&to_faer(&covariance))?,
        })
    }
}

impl<'a> Filter<'a> {
    pub fn new(model: &'a Model, proposal: Proposal) -> Result<Self> {
        Ok(Self {
            model,
            proposal,
            m: to_faer(&model.m),
            first_root: Cholesky::new(&to_faer(&model.p))?,
            whole: Move::new(model, &model.sensor, proposal)?,
            particles: Vec::new(),
            steps: 0,
        })
    }

    /// The largest share that was added to the diagonal of a covariance.
    pub fn jitter(&self) -> f64 {
        self.first_root
            .jitter
            .max(self.whole.noise.jitter)
            .max(self.whole.root.jitter)
    }

    /// Takes in one observation. `centre` is where the test function of the first coordinate
    /// changes sign. The last step keeps no particles, so a single step runs in constant memory.
    pub fn step(
        &mut self,
        observed: &DVector<f64>,
        centre: f64,
        is_last: bool,
        request: &Request,
    ) -> Result<Weighed> {
        let dimension = self.m.nrows();
        let (sensor, observed) = self.model.sensor.without_gaps(observed);
        let with_gaps = match &sensor {
            Cow::Owned(sensor) => Some(Move::new(self.model, sensor, self.proposal)?),
            Cow::Borrowed(_) => None,
        };
        let step = with_gaps.as_ref().unwrap_or(&self.whole);
        let unit = |first: u64, count: usize| {
            let (states, logs) =
                self.propose(step, observed.as_slice(), request.seed, first, count);
            let test = test_function(states.col_as_slice(0), centre);
            let wanted = request.draws.saturating_sub(first as usize);
            let all = logs.iter().copied().zip(test.iter().copied());
            let draws = all.take(wanted).collect();
            let coordinates = (0..dimension).map(|axis| states.col_as_slice(axis));
            let quantities = [&test[..]].into_iter().chain(coordinates);
            Ok(Unit {
                weights: Weights::of(&mut logs.clone(), quantities)?,
                draws,
                kept: (!is_last).then_some((logs, states)),
            })
        };
        let mut weights = Vec::new();
        let mut moved = Vec::new();
        let unit_size = (UNIT_NUMBERS / dimension as u64).clamp(256, 4096);
        let weighed = request.stream(unit_size, dimension, unit, |kept| {
            if let Some((logs, states)) = kept {
                weights.extend(logs);
                moved.extend(states.row_iter().flat_map(|state| state.iter()));
            }
        })?;
        if !is_last {
            // This turns the logarithms into weights, in place.
            Weights::of(&mut weights, std::iter::empty())?;
            let mut stream = Stream::new(request.seed, &[purpose::ORDER, self.steps]);
            self.particles.clear();
            for k in stream.systematic_resample(&weights) {
                self.particles.extend(&moved[k * dimension..][..dimension]);
            }
        }
        self.steps += 1;
        Ok(weighed)
    }

    /// Moves `count` particles from the `first` on. Returns their states, one in each row, and
    /// their log-weights.
    fn propose(
        &self,
        step: &Move,
        observed: &[f64],
        seed: u64,
        first: u64,
        count: usize,
    ) -> (Matrix, Vec<f64>) {
        let dimension = self.m.nrows();
        let mut stream = Stream::new(seed, &[purpose::SAMPLES, self.steps, first]);
        let mut noise = |root: &Cholesky| {
            let mut normal = Matrix::zeros(count, dimension);
            (0..dimension).for_each(|axis| stream.fill_normal(normal.col_as_slice_mut(axis)));
            normal * root.lower.transpose()
        };
        let before = match self.steps {
            0 => {
                noise(&self.first_root)
                    + Matrix::from_fn(count, dimension, |_, axis| self.model.mean[axis])
            }
            _ => Matrix::from_fn(count, dimension, |k, axis| {
                self.particles[(first as usize + k) * dimension + axis]
            }),
        };
        let predicted = before * self.m.transpose();
        let mut states = &predicted + noise(&step.root);
        // The optimal proposal's weight does not depend on the state that it draws.
        let weighed_at = match step.gain {
            Some(_) => &predicted,
            None => &states,
        };
        let repeated = Matrix::from_fn(observed.len(), count, |row, _| observed[row]);
        let innovations = repeated - &step.h * weighed_at.transpose();
        if let Some(gain) = &step.gain {
            states += innovations.transpose() * gain.transpose();
        }
        let whitened = step.noise.whiten(innovations);
        let log_weight =
            |k: usize| -0.5 * whitened.col_as_slice(k).iter().map(|x| x * x).sum::<f64>();
        (states, (0..count).map(log_weight).collect())
    }
}
