//! Flaws of the data, or of the model as the data show them.

use crate::infer::noise_estimate::{Goodness, NoiseEstimate};
use crate::infer::posterior::Posterior;
use crate::model::basis::Line;
use crate::model::{Findings, Growth, Model, NoiseModel, Problem};
use crate::options::CHECKS;
use base::setting::{
    BASIS_SIZE, DOMAIN, KERNEL, NOISE_MODEL, NON_NEGATIVITY, PENALTY, SIGMA, TERMS,
};
use base::warning::{Code, Warning, percent, roughly};
use numeric::stats::{max_abs, median};

pub fn of_rows(
    model: &Model,
    noise: &NoiseEstimate,
    goodness: Goodness,
    are_spikes: bool,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if noise.is_residual {
        return warnings;
    }
    warnings.extend(drowned_rows(noise, goodness).or_else(|| misfit(model, noise, goodness)));
    // A model that misses the data leaves waves in the residuals, whatever the noise is like.
    if let Some(colour) = noise
        .colour()
        .filter(|_| noise.posterior.failed_fit.is_none())
    {
        warnings.push(Code::CorrelatedNoise.warning(format!(
            "the noise is correlated from row to row, with {} times the variance of white noise \
             in slow changes; the band allows for that, but if the instrument has no such drift \
             or ripple, check `{KERNEL}`, or add what the model lacks to `{TERMS}`",
            roughly(colour.slow_gain(noise.posterior.parameters))
        )));
    }
    let problem = &model.problem;
    warnings.extend(uneven_noise(&problem.noise));
    warnings.extend(saturated(problem));
    if problem.noise.is_measured
        && problem.noise.sigma.is_none()
        && noise.residual_freedom() < CHECKS.fewest_spare_rows
    {
        warnings.push(Code::UnknownNoise.warning(format!(
            "the fit leaves only {:.1} rows to spare, too few to estimate the noise from; give \
             `{SIGMA}`",
            noise.residual_freedom().max(0.0)
        )));
    }
    warnings.extend(match are_spikes {
        true => unresolved_spikes(noise).or_else(|| no_spikes(&noise.posterior)),
        false => {
            let missed = missed_share(model, &noise.posterior);
            let matters = missed.is_none_or(|missed| missed > CHECKS.tolerable_remainder);
            too_sharp(model, noise, goodness)
                .or_else(|| coarse_basis(model, noise, missed?))
                .filter(|_| matters)
        }
    });
    warnings
}

fn uneven_noise(noise: &NoiseModel) -> Option<Warning> {
    let findings = noise.findings.as_ref()?;
    if findings.have_weights_failed {
        return Some(Code::UnevenNoise.warning(format!(
            "weights that follow the signal lose most of it, so the run does without them, and the band may be too narrow where the \
             signal is high; leave out `{NOISE_MODEL}`, and give each reading's σ with its floor")));
    }
    if let Some(share) = findings.share_against_law {
        return Some(Code::Misfit.warning(format!(
            "relative noise does not explain {} of the readings, which lie far above the fit: the noise has a floor, or the model \
             misses them; the weights follow the residuals instead, so leave out `{NOISE_MODEL}`, or give each reading's σ", percent(share))));
    }
    if findings.sigma_follows_readings && !findings.are_heeded {
        return Some(Code::UnevenNoise.warning(format!(
            "each σ was computed from its own reading, so low readings weigh too much and the solution is too \
             low; set `{NOISE_MODEL}` in place of σ, or use `auto`"
        )));
    }
    let power = noise
        .following
        .as_ref()
        .map_or(findings.unstated_power, |ours| {
            findings.unstated_power.and(Some(ours.power))
        })?;
    let (law, word) = match Growth::is_like_counts(power) {
        true => (
            "the square root of the signal",
            "`counts` if the readings are counts",
        ),
        false => ("the signal", "`relative`"),
    };
    let advice = match (&noise.following, noise.sigma, noise.growth) {
        (Some(_), ..) if findings.has_floor && !Growth::is_like_counts(power) => {
            "the weights allow for that and for its floor, but give each reading's σ if you know it"
                .into()
        }
        (Some(_), ..) => format!("the weights allow for that, but set `{NOISE_MODEL}` to {word}"),
        (_, Some(_), _) => format!("one σ cannot hold for all readings, so leave out `{SIGMA}`"),
        (.., Some(_)) => format!("the weights do not allow for that, so leave out `{NOISE_MODEL}`"),
        _ if findings.has_floor => "this rule weights all readings alike, so use `auto`".into(),
        _ => format!(
            "this rule weights all readings alike, so use `auto`, or set `{NOISE_MODEL}` to {word}"
        ),
    };
    Some(Code::UnevenNoise.warning(format!("the noise grows about as {law}; {advice}")))
}

fn saturated(problem: &Problem) -> Option<Warning> {
    let Findings {
        clipped,
        are_heeded,
        ..
    } = problem.noise.findings.as_ref()?;
    let limit = problem.readings()?[*clipped.first()?];
    let finding = match clipped.len() {
        1 => format!(
            "the largest reading, {limit}, is far below what the others predict, as if the detector was saturated"
        ),
        count => format!(
            "{count} readings stop at {limit}, which noise would not do: the detector was saturated"
        ),
    };
    let fate = match are_heeded {
        true => {
            "the solution leaves such readings out, so measure with less gain to narrow the band"
        }
        false => "this rule fits such readings all the same, so use `auto`",
    };
    Some(Code::Saturated.warning(format!("{finding}; {fate}")))
}

fn misfit(model: &Model, noise: &NoiseEstimate, goodness: Goodness) -> Option<Warning> {
    let posterior = &noise.posterior;
    let chi_squared = roughly(goodness.reduced_chi_squared.unwrap_or(0.0));
    let left = posterior.noise.sqrt() / noise.data_size;
    let message = if model.problem.noise.is_absent() {
        (noise.data_size > 0.0 && left > CHECKS.tolerable_residual).then(|| {
            format!(
                "the model misses {} of the right-hand side; raise `{BASIS_SIZE}`, or \
                 check `{KERNEL}` and `{DOMAIN}`",
                percent(left)
            )
        })?
    } else if posterior.failed_fit.is_some() && !noise.is_basis_limited() {
        format!(
            "the model misses the data: no non-negative solution fits them, and χ² per row is \
             {chi_squared}; widen `{DOMAIN}`, look for an offset in the data, raise `{BASIS_SIZE}`, or drop \
             `{NON_NEGATIVITY}`"
        )
    } else if noise.exceeds_sigma() && goodness.reduced_chi_squared > Some(CHECKS.least_excess) {
        format!(
            "the model misses the data by {} times their σ: χ² per row is {chi_squared}; \
             raise `{SIGMA}` if it is too small, or else check `{KERNEL}`, \
             `{DOMAIN}` and `{BASIS_SIZE}`",
            roughly(goodness.reduced_chi_squared?.sqrt())
        )
    } else {
        return None;
    };
    Some(Code::Misfit.warning(message))
}

/// A few readings with a tiny σ leave the others' directions too weak to be resolved.
fn drowned_rows(noise: &NoiseEstimate, goodness: Goodness) -> Option<Warning> {
    let chi_squared = goodness
        .reduced_chi_squared
        .filter(|&ours| noise.is_excess(ours))?;
    let scales = &noise.factorisation.scales;
    let span = max_abs(scales) / median(scales.iter().copied())?;
    (span > CHECKS.most_span_of_sigma).then(|| {
        Code::Misfit.warning(format!(
            "χ² per row is {}, and the least σ is {span:.0e} times below the usual one, which drowns the other readings in rounding; \
             raise it to a millionth of theirs",
            roughly(chi_squared)
        ))
    })
}

fn unresolved_spikes(noise: &NoiseEstimate) -> Option<Warning> {
    noise.grid_error.may_be_misfit.then(|| {
        Code::CoarseBasis.warning(format!(
            "the spikes are placed on a grid whose error shows beside the noise, so some may be split, merged or \
             lost; raise `{BASIS_SIZE}`, or narrow `{DOMAIN}`"
        ))
    })
}

fn no_spikes(posterior: &Posterior) -> Option<Warning> {
    let best = posterior.sharp.first()?;
    let count = best.bodies.len();
    if posterior.rivals.is_empty() {
        return None;
    }
    Some(Code::Misfit.warning(format!(
        "a wider solution fits the data clearly better than these spikes, {count} in all, and the band allows for it; \
         choose another `{PENALTY}`"
    )))
}

/// Where a few bodies fit the data and the solution does not, the basis or the penalty is what misses them.
fn too_sharp(model: &Model, noise: &NoiseEstimate, goodness: Goodness) -> Option<Warning> {
    let bodies = &noise.posterior.sharp.first()?.bodies;
    let are_narrow = bodies
        .iter()
        .all(|body| body.spans.iter().all(|span| span.width() < CHECKS.end));
    let penalty = if are_narrow {
        "spikes"
    } else {
        "total-variation"
    };
    let (culprit, finer) = match model.basis().lines.iter().all(Line::is_complete) {
        true => ("the penalty allows", String::new()),
        false => ("the basis", format!("raise `{BASIS_SIZE}`, or ")),
    };
    let bodies = bodies.len();
    let chi_squared = goodness
        .reduced_chi_squared
        .filter(|&ours| noise.is_excess(ours) && !noise.exceeds_sigma())?;
    Some(Code::CoarseBasis.warning(format!(
        "the truth is sharper than {culprit}: χ² per row is {}, but the data are fitted by peaks or steps, {bodies} in \
         all; the band allows for those, and to resolve them {finer}set `{PENALTY}` to `{penalty}`",
        roughly(chi_squared)
    )))
}

/// The share of the solution that the basis cannot hold, if a finer one shows that.
pub fn missed_share(model: &Model, posterior: &Posterior) -> Option<f64> {
    let fine = model.fine.as_ref().filter(|_| posterior.is_finer)?;
    let kept = model.subspace.norm(&posterior.coefficients) / fine.norm(&posterior.function);
    Some((1.0 - kept * kept).max(0.0).sqrt())
}

fn coarse_basis(model: &Model, noise: &NoiseEstimate, missed: f64) -> Option<Warning> {
    let posterior = &noise.posterior;
    let in_data = noise.basis_error?.sqrt();
    let in_data = match model.problem.noise.is_absent() {
        true => format!("{} of them", percent(in_data / noise.data_size)),
        false => format!(
            "{} times their noise",
            roughly(in_data / posterior.noise.sqrt())
        ),
    };
    noise.shows_basis().then(|| {
        Code::CoarseBasis.warning(format!(
            "the basis is too coarse: it misses about {} of the solution, and its error in the \
             data is {in_data}; raise `{BASIS_SIZE}`, or narrow `{DOMAIN}`",
            percent(missed)
        ))
    })
}
