//! The keys of the penalty, the guess and the constraint.

use super::scheme::SCHEME;
use crate::manifest::{Reader, Value};
use crate::study::first_kind::{BasisChoice, PENALTY, dense_matrix, is_picture};
use base::error::Result;
use first_kind::model::basis::Ends;
use first_kind::model::field::Field;
use first_kind::reduce::Reduction;
use first_kind::solve::{Constraint, PenaltyChoice, Regularisation, Roughness, Rule, Spikes};

const NAMED_PENALTY: &str = "regression.penalty";
pub const BOUNDS: &str = "regression.bounds";
const NON_NEGATIVE: &str = "regression.nonnegative";
pub const SPIKES: &str = "spikes";
pub const TOTAL_VARIATION: &str = "total-variation";

/// What the other keys have settled.
pub struct Setting<'a> {
    pub basis: &'a BasisChoice,
    pub reduction: Reduction,
    pub galerkin: bool,
    pub rule: Rule,
}

pub fn read_regularisation(
    reader: &mut Reader,
    penalty: PenaltyChoice,
    guess: Field,
    setting: &Setting,
) -> Result<Regularisation> {
    let [low, high] = read_limits(reader, setting.basis)?;
    let is_constraint = high == f64::INFINITY && (low == 0.0 || low == f64::NEG_INFINITY);
    let regularisation = Regularisation {
        penalty,
        guess,
        constraint: if low >= 0.0 {
            Constraint::NonNegative
        } else {
            Constraint::Free
        },
        bounds: (!is_constraint).then_some([low, high]),
        spikes: read_spikes(reader, setting)?,
    };
    if regularisation.needs_splitting() || matches!(setting.reduction, Reduction::Iterative) {
        require_iteration(reader, &regularisation, setting)?;
    }
    Ok(regularisation)
}

/// The least and the largest value, from the bounds and the constraint together.
fn read_limits(reader: &mut Reader, basis: &BasisChoice) -> Result<[f64; 2]> {
    let floor = if reader.flag(NON_NEGATIVE) {
        0.0
    } else {
        f64::NEG_INFINITY
    };
    let limits = match reader.get(BOUNDS).map(|bounds| bounds.rows()).as_deref() {
        None => [floor, f64::INFINITY],
        Some([bounds]) if bounds[0].max(floor) < bounds[1] => [bounds[0].max(floor), bounds[1]],
        Some(_) => {
            let message = format!(
                "`{BOUNDS}` must be one pair [low, high] with low < high, and under `{NON_NEGATIVE}` with high > 0"
            );
            return Err(reader.error(&[BOUNDS], message));
        }
    };
    if limits.iter().all(|limit| limit.is_infinite()) {
        return Ok(limits);
    }
    let mistake = if !basis.outline.kind.is_nodal() {
        "the coefficients of cosines are not values, so their sign means nothing; use the `constant` or `linear` basis"
    } else if basis.outline.ends != Ends::Free && (limits[0] > 0.0 || limits[1] < 0.0) {
        "the ends are held at zero, which lies outside the bounds; leave out `basis.ends`"
    } else {
        return Ok(limits);
    };
    Err(reader.error(&[BOUNDS, NON_NEGATIVE], mistake))
}

/// Refuses what the iterative solver cannot do.
fn require_iteration(
    reader: &Reader,
    regularisation: &Regularisation,
    setting: &Setting,
) -> Result<()> {
    let is_total_variation = matches!(regularisation.penalty, PenaltyChoice::TotalVariation);
    let (key, what) = match regularisation.bounds {
        _ if is_total_variation => (NAMED_PENALTY, TOTAL_VARIATION),
        Some(_) => (BOUNDS, BOUNDS),
        None => (SCHEME, "iterative"),
    };
    let mistake = match setting.rule {
        _ if matches!(setting.reduction, Reduction::Sampled(..)) || setting.galerkin => {
            format!("needs the rows themselves; set `{SCHEME}` to `exact`, `low-rank` or `iterative`, with the `normal` system")
        }
        _ if !setting.basis.outline.kind.is_nodal() => "works on values, and the coefficients of cosines are none; use the `constant` or `linear` basis".into(),
        _ if regularisation.spikes.is_some() => format!("does not go with `{SPIKES}`, which take `{NON_NEGATIVE}` under `exact` or `low-rank`"),
        Rule::LCurve | Rule::Picard => format!("does not find the whole spectrum, which `{}` needs; use `auto`, `gcv` or `discrepancy`", setting.rule),
        Rule::Evidence if is_total_variation => "has no `evidence`; use `auto`, `gcv` or `discrepancy`".into(),
        _ => return Ok(()),
    };
    Err(reader.error(&[key], format!("`{what}` {mistake}")))
}

pub fn read_penalty(reader: &mut Reader, basis: &BasisChoice) -> Result<PenaltyChoice> {
    if !reader.has(PENALTY) {
        // Under the identity, the mean of a picture counts against it.
        let usual = if is_picture(reader) {
            Roughness::FirstDifference
        } else {
            Roughness::Identity
        };
        let word = reader
            .get_or(NAMED_PENALTY, Value::Text(usual.to_string().into()))
            .to_string();
        let roughness = match word.as_str() {
            SPIKES => Roughness::Identity,
            TOTAL_VARIATION => {
                basis.require_at_least(reader, 2, "total variation")?;
                return Ok(PenaltyChoice::TotalVariation);
            }
            _ => reader.choice_or(NAMED_PENALTY, usual)?,
        };
        basis.require_at_least(
            reader,
            roughness.order() + 1,
            &format!("the penalty `{roughness}`"),
        )?;
        return Ok(PenaltyChoice::Named(roughness));
    }
    basis.require_dense(reader, "lower it, or use a named penalty")?;
    let (matrix, _) = dense_matrix(reader, PENALTY)?;
    if matrix.ncols() != basis.outline.size() {
        let message = format!(
            "the penalty has {} columns, but the basis has {} functions; give one column for \
             each, or change `{}`",
            matrix.ncols(),
            basis.outline.size(),
            basis.key
        );
        return Err(reader.error(&[PENALTY], message));
    }
    Ok(PenaltyChoice::Matrix(matrix))
}

fn read_spikes(
    reader: &mut Reader,
    Setting {
        basis,
        reduction,
        galerkin,
        rule,
    }: &Setting,
) -> Result<Option<Spikes>> {
    if !reader.is_set_to(NAMED_PENALTY, SPIKES) {
        return Ok(None);
    }
    let mistake = match rule {
        _ if *galerkin || matches!(reduction, Reduction::Sampled(..)) => {
            "`spikes` are fitted to the rows themselves; set `sampling.scheme` to `exact` or `low-rank`, with the `normal` system"
        }
        _ if !basis.outline.kind.is_blocks() => {
            "`spikes` are shown on blocks; leave out `basis.kind`"
        }
        _ if reader.differs_from_default("regression.prior") => {
            "`spikes` take no guess; leave out `regression.prior`"
        }
        Rule::Auto => {
            let count = reader.optional_real("regression.spikes");
            return Ok(Some(Spikes {
                count: count.map(|count| count as usize),
            }));
        }
        _ => "`spikes` have no β; leave out `regression.rule` and `regression.beta`",
    };
    Err(reader.error(&[NAMED_PENALTY], mistake))
}
