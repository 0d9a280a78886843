//! A particle filter that resamples at every step.

use super::model::{Model, Proposal};
use super::{Request, Weighed, test_function};
use crate::diagnostics::weights::Weights;
use crate::error::Result;
use crate::numeric::linalg::{Cholesky, Matrix};
use crate::numeric::random::{Stream, purpose};

pub struct Filter<'a> {
    model: &'a Model,
    noise: Cholesky,
    /// The gain by which the proposal follows the observation, if it does.
    gain: Option<Matrix>,
    /// Roots of the covariances of the first state and of the proposal.
    first_root: Matrix,
    step_root: Matrix,
    /// State after state; empty before the first step, which draws its own.
    particles: Vec<f64>,
    steps: u64,
}

impl<'a> Filter<'a> {
    pub fn new(model: &'a Model, proposal: Proposal) -> Result<Self> {
        let (gain, conditioned) = (proposal == Proposal::Optimal)
            .then(|| model.condition(&model.q))
            .unzip();
        let first_root = Cholesky::new(&model.p)?.0;
        let step_root = Cholesky::new(conditioned.as_ref().unwrap_or(&model.q))?.0;
        Ok(Self {
            model,
            noise: model.noise(proposal)?,
            gain,
            first_root,
            step_root,
            particles: Vec::new(),
            steps: 0,
        })
    }

    /// Takes in one observation. `centre` is where the test function of the first coordinate
    /// changes sign. The last step keeps no particles, so a single step runs in constant
    /// memory.
    pub fn step(
        &mut self,
        observed: &[f64],
        centre: f64,
        is_last: bool,
        request: &Request,
    ) -> Result<Weighed> {
        let model = self.model;
        let dimension = self.model.m.nrows();
        let unit = |first: u64, count: usize| {
            let mut stream = Stream::new(request.seed, &[purpose::SAMPLES, self.steps, first]);
            let mut noise = |root: &Matrix| {
                let mut normal = Matrix::zeros(count, dimension);
                (0..dimension).for_each(|axis| stream.fill_normal(normal.col_as_slice_mut(axis)));
                normal * root.transpose()
            };
            let before = match self.steps {
                0 => noise(&self.first_root),
                _ => Matrix::from_fn(count, dimension, |k, axis| {
                    self.particles[(first as usize + k) * dimension + axis]
                }),
            };
            let innovations = |states: &Matrix| {
                Matrix::from_fn(observed.len(), count, |row, _| observed[row])
                    - &model.h * states.transpose()
            };
            let predicted = before * model.m.transpose();
            let mut states = &predicted + noise(&self.step_root);
            let innovations = innovations(if self.gain.is_some() {
                &predicted
            } else {
                &states
            });
            if let Some(gain) = &self.gain {
                states += innovations.transpose() * gain.transpose();
            }
            let whitened = self.noise.whiten(innovations);
            let logs: Vec<f64> = (0..count)
                .map(|k| -0.5 * whitened.col_as_slice(k).iter().map(|x| x * x).sum::<f64>())
                .collect();
            let test = test_function(states.col_as_slice(0), centre);
            let draws = logs
                .iter()
                .copied()
                .zip(test.iter().copied())
                .take(request.draws.saturating_sub(first as usize))
                .collect();
            let weights = Weights::of(
                &mut logs.clone(),
                [&test[..]]
                    .into_iter()
                    .chain((0..dimension).map(|axis| states.col_as_slice(axis))),
            )?;
            Ok((weights, draws, (!is_last).then_some((logs, states))))
        };
        let mut weights = Vec::new();
        let mut moved = Vec::new();
        let weighed = request.stream(
            (65_536 / dimension as u64).clamp(256, 4096),
            dimension,
            unit,
            |kept| {
                if let Some((logs, states)) = kept {
                    weights.extend(logs);
                    moved.extend(states.row_iter().flat_map(|state| state.iter()));
                }
            },
        )?;
        if !is_last {
            Weights::of(&mut weights, std::iter::empty())?;
            let chosen = Stream::new(request.seed, &[purpose::ORDER, self.steps])
                .systematic_resample(&weights);
            self.particles = chosen
                .iter()
                .flat_map(|&k| &moved[k * dimension..][..dimension])
                .copied()
                .collect();
        }
        self.steps += 1;
        Ok(weighed)
    }
}
