//! What a second-kind run finds doubtful about its own estimates.

use super::posed::Posed;
use super::settings::{Method, SecondKind};
use super::tables::PointRow;
use base::warning::{Code, Warning, describe_point, roughly};
use second_kind::pilot::Pilot;
use second_kind::{Tally, exact};

/// With fewer paths that start within a narrow kernel's reach, its error bars mean little.
const FEWEST_IN_REACH: f64 = 20.0;
/// Error bars need so many chains that visit the shortest paths, or this share of all chains if that
/// is less.
const FEWEST_VISITORS: f64 = 24.0;
const VISITING_SHARE: f64 = 0.5;
/// From a power of ½ on, the square of a singularity has no integral.
const SQUARE_INTEGRABLE: f64 = 0.49;
/// An estimate this many standard errors from the reference gets a warning.
const FAR: f64 = 4.0;
/// Differences below this share of a value are rounding.
const ROUNDING: f64 = 1e-9;
/// The advice against poor weights where no other setting can help.
pub const LAST_REMEDY: &str = "raise `sampling.samples`, and go by the spread between seeds";

pub fn of_sampling(
    job: &SecondKind,
    pilot: &Pilot,
    samples: u64,
    tallies: &[Tally],
) -> Vec<Warning> {
    let mut warnings = Vec::from_iter(of_zero_kernel(pilot));
    if job.function.is_some() && pilot.reach() * (samples as f64) < FEWEST_IN_REACH {
        warnings.push(Code::NarrowKernel.warning(
            "few paths start where this narrow kernel reaches, so the error bars mean little; \
             raise `sampling.samples`, or use `target = \"points\"`",
        ));
    }
    let of_weights = of_singularity(job, pilot)
        .or_else(|| of_death(job, pilot, tallies[0].death?))
        .or_else(|| of_scores(tallies, remedy(job)));
    warnings.extend(of_weights);
    if let Method::Chains(settings) = job.method {
        let fewest = tallies
            .iter()
            .filter_map(|tally| tally.visitors)
            .fold(f64::INFINITY, f64::min);
        if fewest < FEWEST_VISITORS.min(VISITING_SHARE * settings.chains as f64) {
            warnings.push(Code::FewSamples.warning(format!(
                "only about {fewest:.0} of the {} chains visit the shortest paths, which set the \
                 estimate's scale, so the error bars cannot be trusted; set `sampling.method` to \
                 `sis-reduced`, or raise `sampling.samples` a hundred times",
                settings.chains
            )));
        }
    }
    warnings
}

pub fn of_zero_kernel(pilot: &Pilot) -> Option<Warning> {
    (!pilot.found_kernel).then(|| {
        Code::ZeroKernel.warning(
            "the kernel was zero wherever the pilot looked; if it has a narrow peak, point \
             `sampling.proposal_mean` and `sampling.proposal_width` at it",
        )
    })
}

pub fn of_singularity(job: &SecondKind, pilot: &Pilot) -> Option<Warning> {
    // Only the pilot's own proposal matches a singularity, and only from a known state.
    let is_unmatched = job.function.is_some() || !job.wishes.leaves_all_open();
    (is_unmatched && pilot.singularity > SQUARE_INTEGRABLE).then(|| {
        Code::InfiniteVariance.warning(format!(
            "the kernel grows as |s − t| to the power −{:.2}, which gives these weights infinite \
             variance, so the error bars mean nothing; {}",
            pilot.singularity,
            remedy(job)
        ))
    })
}

fn of_death(job: &SecondKind, pilot: &Pilot, death: f64) -> Option<Warning> {
    if pilot.has_finite_variance(death) {
        return None;
    }
    let advice = match 1.0 - pilot.square_growth {
        room if room > 0.0 => format!("set `sampling.death` below {}", roughly(0.9 * room)),
        _ => remedy(job).into(),
    };
    Some(Code::InfiniteVariance.warning(format!(
        "the weights look to have infinite variance, so the error bars mean nothing; {advice}"
    )))
}

/// What the paths' own weights tell against their error bars.
pub fn of_scores(tallies: &[Tally], remedy: &str) -> Option<Warning> {
    if tallies.iter().any(|tally| tally.has_heavy_tail) {
        let k = tallies
            .iter()
            .flat_map(|tally| tally.pareto_k.iter().flatten().copied())
            .fold(0.0, f64::max);
        return Some(Code::HeavyTail.warning(format!(
            "the weights have a heavy tail, with a Pareto k of {k:.2}, so the error bars are \
             unsafe; {remedy}"
        )));
    }
    tallies.iter().any(|tally| tally.fragile).then(|| {
        Code::FewSamples.warning(
            "a few samples decide the variance, so the error bars cannot be trusted; raise \
             `sampling.samples`",
        )
    })
}

/// The next thing to try against poor weights.
fn remedy(job: &SecondKind) -> &'static str {
    match job.method {
        _ if !job.wishes.leaves_all_open() => {
            "leave out `sampling.proposal` and its mean and width, so that the pilot can choose"
        }
        Method::Sis(settings) if settings.death.is_some() => "leave out `sampling.death`",
        _ if job.function.is_some() => "set `sampling.target` to `points`",
        _ if job.posed.dimension() <= exact::MAX_DIMENSION => "set `sampling.method` to `exact`",
        _ => LAST_REMEDY,
    }
}

/// `errors` are the reference's own, where it has any.
pub fn against_reference(posed: &Posed, rows: &[PointRow], errors: &[f64]) -> Option<Warning> {
    let distance = |(k, row): (usize, &PointRow)| {
        let reference = row.reference?;
        let deviation = row.std_error + errors.get(k).unwrap_or(&0.0) + ROUNDING * reference.abs();
        Some((k, (row.estimate - reference).abs() / deviation))
    };
    let distances = rows.iter().enumerate().filter_map(distance);
    let far = distances.filter(|&(_, distance)| distance > FAR);
    let (k, distance) = far.max_by(|a, b| a.1.total_cmp(&b.1))?;
    let reference = rows[k].reference?;
    let advice = match posed.truth {
        Some(_) => "check `problem.truth`, or else trust it and not the error bars",
        None => "trust the reference, which `sampling.method = \"exact\"` gives",
    };
    Some(Code::FarFromReference.warning(format!(
        "at {} the estimate {:.6e} is {} standard errors from the reference {reference:.6e}; \
         {advice}",
        describe_point('s', &rows[k].position),
        rows[k].estimate,
        roughly(distance)
    )))
}
