//! What a second-kind run that samples is expected to take.

use super::posed::Kernel;
use super::settings::{Method, SecondKind};
use crate::study::interface::Cost;
use second_kind::chain;
use second_kind::simulation::Survey;
use second_kind::simulation::processes::{Process, Profile};
use second_kind::simulation::projection::Sampler;

/// The moves that a chain discards range from 40 to 20,000, with the length of its paths.
const USUAL_BURN_IN: u64 = 300;
/// A pilot's time; and that of one which may go on to try several proposals, for up to ten times as long.
const PILOT_SECONDS: [f64; 2] = [0.005, 0.05];
/// The steps of a simulated path, where no constant discount tells.
const USUAL_STEPS: f64 = 30.0;
/// The nanoseconds for each coordinate of a weighted step.
const DENSITY_COST: f64 = 10.0;
/// So many square matrices of the basis's size are in memory at once.
const MATRICES: f64 = 19.0;

pub fn of(job: &SecondKind) -> Cost {
    let points = job.posed.points.len() as f64;
    // A tolerance is taken to be met where a score's spread equals its mean.
    let wanted = job
        .tolerance
        .map_or(f64::INFINITY, |tolerance| tolerance.powi(-2));
    let samples = wanted.min(job.samples as f64);
    let mut cost = Cost::light(1e-4, job.draws as f64 + 20.0 * points + 100.0);
    if job.posed.density().is_some() {
        cost.shared_seconds = PILOT_SECONDS[usize::from(job.wishes.leaves_all_open())];
    }
    match (&job.method, job.posed.density()) {
        (Method::Sis(_) | Method::Chains(_), Some(_)) => cost.seconds += weighted(job, samples),
        _ => add_simulated(job, samples, &mut cost),
    }
    cost
}

fn weighted(job: &SecondKind, samples: f64) -> f64 {
    let (per_sample, extra) = match job.method {
        // All chains share the fixed cost of a step.
        Method::Chains(chain::Settings {
            chains, burn_in, ..
        }) => {
            let burn_in = burn_in.unwrap_or(USUAL_BURN_IN) as f64;
            (3e-8 + 4e-7 / chains as f64, burn_in * chains as f64)
        }
        _ => (2e-8, 0.0),
    };
    let points = job.posed.points.len() as f64;
    let sets = job.function.map_or(points, |_| 1.0 + 0.2 * points);
    // Half of a step's work is the same in any dimension.
    per_sample * 0.5 * (1.0 + job.posed.dimension() as f64) * sets * (samples + extra)
}

fn add_simulated(job: &SecondKind, samples: f64, cost: &mut Cost) {
    let dimension = job.posed.dimension();
    let profile = match &job.posed.kernel {
        Kernel::Step(process) => process.profile(),
        Kernel::Matrix(chain) => chain.profile(),
        Kernel::Density(_) => Profile::of_steps(DENSITY_COST * dimension as f64),
    };
    let fading = profile.discount.filter(|discount| discount.abs() < 1.0);
    let steps = fading.map_or(USUAL_STEPS, |discount| 1.4 / (1.0 - discount.abs()));
    cost.shared_seconds += 1e-9 * Survey::PATHS * steps * profile.single;
    let nanoseconds = match &job.method {
        Method::Projected(span, _) => {
            let size = span.size(dimension);
            (cost.bytes, cost.key) = (8.0 * MATRICES * size * size, "basis.degree");
            let [of_step, of_solve] = Sampler::costs(&profile, size, 0.0);
            1.3 * samples * steps * of_step + 3.0 * of_solve
        }
        _ => 1.5 * samples * job.posed.points.len() as f64 * steps * profile.pair,
    };
    cost.seconds += 1e-9 * nanoseconds;
}
