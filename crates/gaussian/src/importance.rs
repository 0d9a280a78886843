//! From prior to posterior, in the coordinates where the prior is standard normal and the
//! likelihood splits by mode.

use crate::{Request, Unit, Weighed, test_function};
use base::error::Result;
use numeric::diagnostics::spectrum::Mode;
use numeric::diagnostics::weights::Weights;
use numeric::random::{Stream, purpose};
use numeric::simd::vectorised;

/// Normal numbers in a batch, which stays in the cache, and in a unit of parallel work.
const BATCH_NUMBERS: usize = 1 << 15;
const UNIT_NUMBERS: usize = 1 << 20;

pub fn posterior_mean(mode: &Mode) -> f64 {
    mode.observed * (mode.eigenvalue.sqrt() / (1.0 + mode.eigenvalue))
}

pub fn sample(modes: &[Mode], request: &Request) -> Result<Weighed> {
    let batch = (BATCH_NUMBERS / modes.len())
        .clamp(1, 512)
        .next_power_of_two();
    let leading = (0..modes.len())
        .rev()
        .max_by(|&a, &b| modes[a].eigenvalue.total_cmp(&modes[b].eigenvalue))
        .unwrap_or(0);
    let centre = posterior_mean(&modes[leading]);
    let unit = |first: u64, count: usize| {
        let mut stream = Stream::new(request.seed, &[purpose::SAMPLES, first]);
        let mut weights = Weights::empty(1 + modes.len());
        let mut draws = Vec::new();
        let mut states = vec![0.0; modes.len() * batch.min(count)];
        for start in (0..count).step_by(batch) {
            let len = batch.min(count - start);
            let states = &mut states[..modes.len() * len];
            let mut logs = vec![0.0; len];
            stream.fill_normal(states);
            vectorised!(_ => for (mode, coordinate) in modes.iter().zip(states.chunks(len)) {
                let gain = mode.eigenvalue.sqrt();
                for (log, u) in logs.iter_mut().zip(coordinate) {
                    *log -= 0.5 * (gain * u - mode.observed).powi(2);
                }
            });
            let test = test_function(&states[leading * len..][..len], centre);
            let all = logs.iter().copied().zip(test.iter().copied());
            draws.extend(all.take(request.draws.saturating_sub(first as usize + start)));
            let quantities = [&test[..]].into_iter().chain(states.chunks(len));
            weights.merge(&Weights::of(&mut logs, quantities)?);
        }
        Ok(Unit {
            weights,
            draws,
            kept: (),
        })
    };
    let per_unit = (UNIT_NUMBERS / modes.len()).clamp(4, 1 << 16);
    let per_unit = per_unit.next_multiple_of(batch) as u64;
    request.stream(per_unit, modes.len(), unit, |()| ())
}
