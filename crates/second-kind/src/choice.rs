//! Chooses among several families of proposals, by the second moment of whole paths' weights.
//!
//! The best single step is not enough: where the solution grows along a path, as a Volterra
//! equation's does, the proposal must lean towards where it is large.

use crate::diagonal::Diagonal;
use crate::equation::Equation;
use crate::options::PATHS;
use crate::particles::Particles;
use crate::probe::Surroundings;
use crate::proposal::{Axis, Family, Proposal};
use base::error::Result;
use numeric::parallel;
use numeric::stats::log_sum_exp;

const PARTICLES: usize = 768;
/// A series is followed for the fewest steps, and on to the most while its terms grow.
const FEWEST_STEPS: usize = 24;
const MOST_STEPS: usize = 120;
/// Multiples of the measured width. The last leaves a pure power of the distance.
const WIDTHS: [f64; 8] = [0.06, 0.12, 0.25, 0.5, 1.0, 2.0, 8.0, 1e6];

pub struct Choice {
    pub step: Proposal,
    /// The chance of death with the least variance times cost.
    pub death: f64,
    pub splits: bool,
}

pub fn choose(
    equation: &Equation,
    points: &[Vec<f64>],
    fitted: &Proposal,
    surroundings: &[Surroundings],
) -> Result<Choice> {
    let scout = diagonal(fitted, surroundings, 1.0, 0.5);
    let mut candidates = candidates(fitted, surroundings);
    let mut prospects = parallel::map(candidates.len(), |k| {
        let mut particles = Particles::of_size(equation, points, PARTICLES);
        Prospect::of(|| {
            let log = particles.propose_with_scouts(&[&candidates[k], &scout, fitted])?;
            particles.resample_unless_lost(log);
            Ok(log)
        })
    })?;
    prospects[0].log_work -= PATHS.least_gain;
    let best = (0..prospects.len())
        .min_by(|&a, &b| prospects[a].log_work.total_cmp(&prospects[b].log_work))
        .unwrap_or(0);
    let step = candidates.swap_remove(best);

    let mut particles = Particles::of_size(equation, points, PARTICLES);
    let perfect = Prospect::of(|| {
        let log = particles.propose(&step, 1)?;
        particles.resample_unless_lost(log);
        // Under a perfect proposal, the second moment is the squared mean.
        Ok(2.0 * log)
    })?;
    let splits = prospects[best].log_work > perfect.log_work + PATHS.splitting_gap;
    let death = if splits {
        perfect.death
    } else {
        prospects[best].death
    };
    Ok(Choice {
        step,
        death,
        splits,
    })
}

/// The fitted proposal comes first.
fn candidates(fitted: &Proposal, surroundings: &[Surroundings]) -> Vec<Proposal> {
    let mut candidates = vec![fitted.clone()];
    for family in [Family::Logistic, Family::Cauchy] {
        for factor in [0.5, 1.0] {
            let about_the_fit = |axis: &Axis| Axis {
                family,
                width: factor * axis.width,
                ..axis.clone()
            };
            candidates.push(Proposal::new(fitted.axes.iter().map(about_the_fit)));
        }
        for factor in [0.35, 0.6, 1.0, 1.5] {
            let about_the_state = |(axis, near): (&Axis, &Surroundings)| Axis {
                family,
                offset: 0.0,
                slope: 1.0,
                width: factor * near.width,
                ..axis.clone()
            };
            candidates.push(Proposal::new(
                fitted.axes.iter().zip(surroundings).map(about_the_state),
            ));
        }
    }
    candidates.extend(
        WIDTHS.map(|factor| diagonal(fitted, surroundings, factor, PATHS.least_broad_share)),
    );
    // For a kernel that is a narrow ridge on a broad floor.
    candidates.extend([0.1, 1.0].map(|factor| diagonal(fitted, surroundings, factor, 0.4)));
    candidates
}

fn diagonal(
    fitted: &Proposal,
    surroundings: &[Surroundings],
    factor: f64,
    broad_share: f64,
) -> Proposal {
    let along = |(axis, near): (&Axis, &Surroundings)| Axis {
        family: Family::Diagonal(Diagonal {
            sides: near.sides,
            singularity: near.singularity,
            broad_share,
        }),
        width: factor * near.width,
        ..axis.clone()
    };
    Proposal::new(fitted.axes.iter().zip(surroundings).map(along))
}

/// What sampling would cost with one proposal, at its best chance of death.
struct Prospect {
    /// The logarithm of the weights' second moment times a path's length.
    log_work: f64,
    death: f64,
}

impl Prospect {
    /// `next_log` gives the logarithm of the factor by which each step raises the second moment.
    fn of(mut next_log: impl FnMut() -> Result<f64>) -> Result<Self> {
        // The rate of growth is taken over so many last steps.
        const LAST: usize = 12;
        let mut logs = vec![0.0];
        let mut rate = f64::NEG_INFINITY;
        for step in 1..=MOST_STEPS {
            logs.push(logs[step - 1] + next_log()?);
            if logs[step] == f64::NEG_INFINITY {
                rate = f64::NEG_INFINITY;
                break;
            }
            rate = (logs[step] - logs[step.saturating_sub(LAST)]) / LAST as f64;
            if step >= FEWEST_STEPS && rate < 0.0 {
                break;
            }
        }
        let at = |death: f64| {
            let toll = -(-death).ln_1p();
            let mut terms: Vec<f64> = (0..logs.len()).map(|k| logs[k] + toll * k as f64).collect();
            // The rest of the series is geometric. Of those that diverge, the slowest is the best.
            let growth = rate + toll;
            let rest = if growth < 0.0 {
                growth - (-growth.exp_m1()).ln()
            } else {
                1e3 * (1.0 + growth)
            };
            terms.push(terms[logs.len() - 1] + rest);
            Self {
                log_work: log_sum_exp(terms.iter().copied()) - 2.0 * death.ln(),
                death,
            }
        };
        let mut best = at(0.5);
        for tried in (1..40).map(|k| at(0.5 * 0.8f64.powi(k))) {
            if tried.log_work < best.log_work {
                best = tried;
            }
        }
        Ok(best)
    }
}
