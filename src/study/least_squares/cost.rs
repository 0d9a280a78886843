//! A rough prediction of what a least-squares run costs. The rates were measured on one AVX2 core.

use super::settings::LeastSquares;
use crate::sampling::Grouping;
use crate::study::interface::Cost;

/// Seconds for what every run does.
const OVERHEAD: f64 = 2e-4;
/// Seconds for one entry of AΦ by quadrature, which takes about so many rows for each function.
const QUADRATURE_ENTRY: f64 = 1e-7;
const QUADRATURE_ROWS: f64 = 25.0;
/// Fitting the densities takes about as long as this many samples.
const FIT_IN_SAMPLES: f64 = 500.0;
/// Rows of `beta_scan` and of the other small tables.
const FURTHER_ROWS: f64 = 80.0;

pub fn of(job: &LeastSquares) -> Cost {
    let size = job.basis.total() as f64;
    let entries = size * size * if job.galerkin { 1.0 } else { 0.5 } + 1.5 * size;
    let measurements = job.definition.measurements.as_ref();
    let measured_rows = measurements.map_or(0.0, |data| data.values.len() as f64);
    let one_solve = (1e-9 * size + 2e-7) * size * size;
    let mut rows = entries + 2.0 * size + measured_rows + FURTHER_ROWS;
    let seconds = match &job.sampling {
        None => QUADRATURE_ENTRY * size * measured_rows.max(QUADRATURE_ROWS * size) + one_solve,
        Some(sampling) => {
            let one_sample = match sampling.method.grouping {
                Grouping::Entry => 1.5e-8 * entries,
                Grouping::Block(block) => 2e-7 * (entries / (block * block) as f64 + 1.0),
                Grouping::Single => 4e-7,
                Grouping::Rows => 4e-8 * size + 3e-10 * size * size,
            };
            let samples = sampling.budget.samples as f64;
            rows += sampling.recorded.len() as f64 * samples.min(sampling.draws as f64);
            // Each power of ten is a checkpoint, with a first guess and a final solve.
            one_sample * (samples + FIT_IN_SAMPLES) + 2.0 * samples.log10() * one_solve
        }
    };
    Cost {
        seconds: OVERHEAD + seconds,
        rows,
    }
}
