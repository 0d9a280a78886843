//! Flaws of the solution itself.

use crate::infer::posterior::Posterior;
use crate::infer::regulariser::Regulariser;
use crate::infer::spikes::Spike;
use crate::model::Model;
use crate::model::space::Space;
use crate::options::CHECKS;
use crate::solve::Fit;
use base::error::Result;
use base::setting::{BETA, DOMAIN, KERNEL, RULE};
use base::warning::{Code, Warning, percent, roughly};
use numeric::stats::{mean, rms};

pub fn zero_kernel() -> Warning {
    Code::ZeroKernel.warning(format!(
        "the kernel was zero wherever it was evaluated, so the solution is only the prior; check \
         `{KERNEL}` and `{DOMAIN}`"
    ))
}

pub fn of_solution(
    model: &Model,
    regulariser: &Regulariser,
    fit: &Fit,
    posterior: &Posterior,
) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    // Where the model misses the data, `auto` smooths a pile away, and only the closest fit shows
    // it.
    let (closest, whose) = match &posterior.failed_fit {
        Some(closest) => (closest, "the closest fit"),
        None => (&fit.coefficients, "the solution"),
    };
    warnings.extend(piled_at_an_end(model, closest, whose));
    if !regulariser.adapts() {
        warnings.extend(poor_beta(model, fit, posterior.guide())?);
    }
    Ok(warnings)
}

fn poor_beta(model: &Model, fit: &Fit, posterior: &Posterior) -> Result<Option<Warning>> {
    let subspace = &model.subspace;
    let uncertainty = rms(&posterior.deviations);
    let size = subspace.norm(&posterior.coefficients).hypot(uncertainty);
    let expected_error = |r: &[f64]| {
        subspace
            .distance(r, &posterior.coefficients)
            .hypot(uncertainty)
            / size
    };
    let is_poor = |error: f64, beside: f64| {
        error + CHECKS.harmless_error > CHECKS.poor_ratio * (beside + CHECKS.harmless_error)
    };
    let ours = expected_error(&fit.coefficients);
    // No β does better than the posterior's own mean, and that spares most searches.
    if !is_poor(ours, uncertainty / size) {
        return Ok(None);
    }

    if let Some(beta) = fit.total_variation_beta {
        return Ok(Some(Code::PoorBeta.warning(format!(
            "at β = {} the solution's error is likely about {}, where the data allow {}; leave out `{RULE}` and `{BETA}`",
            roughly(beta),
            percent(ours),
            percent(uncertainty / size)
        ))));
    }

    let mut family = fit.family();
    let beta = family.nearest(posterior.aim(subspace))?;
    let best = expected_error(&family.try_beta(beta)?);
    Ok(is_poor(ours, best).then(|| {
        Code::PoorBeta.warning(format!(
            "at β = {} the solution's error is likely about {}, against {} at β = {}; leave out \
             `{RULE}` and `{BETA}`",
            roughly(fit.beta),
            percent(ours),
            percent(best),
            roughly(beta)
        ))
    }))
}

fn axis_name(axis: usize, dimension: usize) -> String {
    if dimension > 1 {
        format!("t{}", axis + 1)
    } else {
        "t".into()
    }
}

/// However small it is, such a spike stands for something outside the domain, and its interval means nothing.
pub fn spike_at_an_end(spikes: &[Spike], space: &Space) -> Option<Warning> {
    space.axes.iter().enumerate().find_map(|(k, axis)| {
        let reach = CHECKS.spike_at_end * (axis.end - axis.start);
        let has_spike = |end: &f64| {
            let distance = |spike: &Spike| axis.position_of(spike.position[k][0]) - axis.position_of(*end);
            spikes.iter().any(|spike| distance(spike).abs() < reach)
        };
        let end = axis.ends().into_iter().find(has_spike)?;
        Some(Code::DomainEdge.warning(format!(
            "a spike lies at the domain's end, {} = {end}; widen `{DOMAIN}` there, or add a term for what it stands for",
            axis_name(k, space.dimension())
        )))
    })
}

/// Mass that belongs outside the domain gathers at its nearest end.
fn piled_at_an_end(model: &Model, coefficients: &[f64], whose: &str) -> Option<Warning> {
    let basis = model.basis();
    let values = basis.values(coefficients);
    let mut stride = values.len();
    for (axis, line) in basis.lines.iter().enumerate() {
        stride /= line.size;
        let mut masses = vec![0.0; line.size];
        for (k, value) in values.iter().enumerate() {
            masses[k / stride % line.size] += value.abs();
        }
        let range = &model.problem.operator.columns.axes[axis];
        for end in range.ends() {
            if let Some(share) = piled_share(&masses) {
                let name = axis_name(axis, basis.dimension());
                return Some(Code::DomainEdge.warning(format!(
                    "{} of {whose} is piled at the domain's end, {name} = {end}; widen \
                     `{DOMAIN}` there",
                    percent(share)
                )));
            }
            masses.reverse();
        }
    }
    None
}

/// The share of the mass that lies at the start of an axis, if it is piled there.
fn piled_share(masses: &[f64]) -> Option<f64> {
    /// With fewer functions, a slope cannot be told from a pile.
    const FEWEST: usize = 8;
    if masses.len() < FEWEST {
        return None;
    }
    let count = |share: f64| ((share * masses.len() as f64).round() as usize).max(1);
    let (end, rest) = masses.split_at(count(CHECKS.end));
    let next = &rest[..count(CHECKS.next_to_end)];

    let share = end.iter().sum::<f64>() / masses.iter().sum::<f64>();
    (share > CHECKS.piled_share && mean(end) > CHECKS.piled_height * mean(next).max(mean(rest)))
        .then_some(share)
}
