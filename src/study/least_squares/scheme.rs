//! The keys that say how a run gets from its problem to a small system.

use std::collections::BTreeMap;

use strum::{Display, EnumString, VariantNames};

use crate::manifest::Kind::*;
use crate::manifest::{Key, Reader, Value};
use crate::study::first_kind::choices::{PointSet, Scheme};
use crate::study::first_kind::keys::MOST_DENSE;
use crate::study::first_kind::{BasisChoice, Definition, asks_for_products};
use base::error::{Result, excerpt, suggest};
use first_kind::model::Noise;
use first_kind::model::operator::{Operator, Source};
use first_kind::plan::is_wide;
use first_kind::reduce::sampling::{Degree, Grouping, Guide, Method, Points, entry_order, own};
use first_kind::reduce::{Budget, Reduction};
use numeric::products::MOST_POINTS;

const MAX_TABLE_BYTES: f64 = 4e9;
const DENSITY: &str = "sampling.density";
pub const SCHEME: &str = "sampling.scheme";

/// The schemes of the library's user, by their names.
pub type OwnSchemes = BTreeMap<String, own::Scheme>;

#[rustfmt::skip]
pub const SAMPLING: &[Key] = &[
    Key::new("sampling.grouping", Choice(GroupingName::VARIANTS), "", "Which entries share samples; `entry`, and in a box `rows`"),
    Key::new("sampling.block_size", Whole(1, MOST_DENSE as u64), "10", "Rows and columns in a block"),
    Key::new(DENSITY, Formula, "", "A formula in s and t, to which the densities are fitted in place of the kernel's size"),
    Key::new("sampling.rank_tolerance", Real(1e-12, 0.5), "", "The relative error of AΦ under `low-rank`; by default well below the noise"),
    Key::new("sampling.tolerance", Between(0.0, 1.0), "", "Stop at this relative standard error of the solution; `samples` is then the cap"),
];

/// Which entries share their samples.
#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
enum GroupingName {
    Entry,
    Block,
    Single,
    Chain,
    Rows,
}

/// Whether the scheme is `iterative`, by choice or by default.
pub fn is_iterative(reader: &mut Reader) -> Result<bool> {
    match reader.word(SCHEME) {
        Some(word) => Ok(word.parse() == Ok(Scheme::Iterative)),
        None => asks_for_products(reader),
    }
}

pub fn read_reduction(
    reader: &mut Reader,
    definition: &Definition,
    basis: &BasisChoice,
    galerkin: bool,
) -> Result<(Reduction, Guide)> {
    let own = reader.words::<OwnSchemes>(SCHEME).unwrap_or_default();
    if let Some(scheme) = reader.word(SCHEME).and_then(|word| own.get(word)) {
        reader.get(SCHEME);
        basis.require_dense(reader, "lower it, since a scheme returns all of G")?;
        let method = Method {
            degree: None,
            cells: 1,
            grouping: Grouping::Entry,
            galerkin,
        };
        let budget = read_budget(reader, definition)?;
        return Ok((
            Reduction::Sampled(method, budget),
            Guide::Own(scheme.clone()),
        ));
    }
    require_known_scheme(reader, &own)?;
    let reduction = read_our_scheme(reader, definition, basis, galerkin)?;
    let is_fitted = matches!(reduction, Reduction::Sampled(method, _) if method.degree.is_some());
    if !is_fitted {
        return Ok((reduction, Guide::Kernel));
    }
    let Operator { rows, columns, .. } = &definition.operator;
    let variables = [rows.variables(0), columns.variables(rows.dimension())].concat();
    let guide = reader
        .formula(DENSITY, &variables)?
        .map_or(Guide::Kernel, |formula| {
            let density = Operator::new(Source::Formula(formula), rows.clone(), columns.clone());
            Guide::Density(density.into(), reader.cache_key(&[DENSITY]))
        });
    Ok((reduction, guide))
}

/// Beside a user's own schemes, the key takes any text.
fn require_known_scheme(reader: &Reader, own: &OwnSchemes) -> Result<()> {
    let Some(word) = reader
        .word(SCHEME)
        .filter(|word| !Scheme::VARIANTS.contains(word))
    else {
        return Ok(());
    };
    let names = Scheme::VARIANTS.iter().copied();
    let advice = suggest(word, names.chain(own.keys().map(String::as_str)));
    let message = format!("`{SCHEME}` cannot be `{}`; {advice}", excerpt(word));
    Err(reader.error(&[SCHEME], message))
}

fn read_budget(reader: &mut Reader, definition: &Definition) -> Result<Budget> {
    definition.require_plain(reader, "sampled estimates of G and c have no room for it; set `sampling.scheme` to `exact` or `low-rank`")?;
    Ok(Budget {
        points: Points::Random,
        samples: reader.whole("sampling.samples")?,
        tolerance: reader.optional_real("sampling.tolerance"),
    })
}

fn read_our_scheme(
    reader: &mut Reader,
    definition: &Definition,
    basis: &BasisChoice,
    galerkin: bool,
) -> Result<Reduction> {
    let usual = match definition.operator.is_in_a_box() {
        _ if asks_for_products(reader)? => Scheme::Iterative,
        true => Scheme::Uniform,
        false => Scheme::Linear,
    };
    let scheme = reader.choice_or(SCHEME, usual)?;
    match scheme {
        Scheme::Iterative => require_products(reader, definition).map(|()| Reduction::Iterative),
        Scheme::LowRank if galerkin => {
            let message = "`galerkin` has an equation for each basis function, which `low-rank` never \
                           forms; use `normal`";
            Err(reader.error(&["regression.system", SCHEME], message))
        }
        Scheme::LowRank => Ok(Reduction::LowRank(
            reader.optional_real("sampling.rank_tolerance"),
        )),
        Scheme::Exact if !galerkin && is_wide(&definition.operator, &basis.outline) => {
            Ok(Reduction::Exact)
        }
        _ => {
            let remedy = "lower it, or set `sampling.scheme` to `low-rank` or `iterative`";
            basis.require_dense(reader, remedy)?;
            match scheme.sampling_degree() {
                Some(degree) => read_sampling(reader, degree, definition, basis, galerkin),
                None => Ok(Reduction::Exact),
            }
        }
    }
}

fn require_products(reader: &Reader, definition: &Definition) -> Result<()> {
    let operator = &definition.operator;
    let others = format!("set `{SCHEME}` to `exact` or `low-rank`");
    let mistake = match &definition.noise {
        Noise::PerRow(_, Some(_)) => {
            format!("takes no covariance; give each reading's σ, or {others}")
        }
        _ if !definition.parametric.parameters.is_empty() => {
            format!("fits no parameters; move them to `problem.params`, or {others}")
        }
        _ if operator.rows.has_parts() => format!("takes no complex rows; {others}"),
        _ if operator.rows.count() > MOST_POINTS => {
            format!("takes every row, and at most {MOST_POINTS}; lower `problem.m`, or {others}")
        }
        _ => return Ok(()),
    };
    Err(reader.error(&[SCHEME], format!("`iterative` {mistake}")))
}

fn read_sampling(
    reader: &mut Reader,
    degree: Degree,
    definition: &Definition,
    basis: &BasisChoice,
    galerkin: bool,
) -> Result<Reduction> {
    let mut budget = read_budget(reader, definition)?;
    let in_box = definition.operator.is_in_a_box();
    let usual_grouping = if in_box {
        GroupingName::Rows
    } else {
        GroupingName::Entry
    };
    let name = reader.choice_or("sampling.grouping", usual_grouping)?;
    let grouping = match name {
        GroupingName::Entry => Grouping::Entry,
        GroupingName::Block => Grouping::Block(reader.whole("sampling.block_size")? as usize),
        GroupingName::Single | GroupingName::Chain => Grouping::Single,
        GroupingName::Rows => Grouping::Rows,
    };
    let is_chain = name == GroupingName::Chain;
    budget.points = match (is_chain, reader.choice("sampling.points")?) {
        (true, PointSet::Sobol) => {
            let message = "a Markov chain needs independent random numbers, so `chain` cannot use \
                           Sobol points; use `random`, or [[exclude]] the pair";
            return Err(reader.error(&["sampling.points"], message));
        }
        (true, PointSet::Random) => Points::Chain,
        (false, PointSet::Sobol) => Points::Sobol,
        (false, PointSet::Random) => Points::Random,
    };
    if in_box && (degree.is_some() || grouping != Grouping::Rows) {
        let key = if degree.is_some() {
            SCHEME
        } else {
            "sampling.grouping"
        };
        return Err(reader.error(
            &[key],
            "densities are fitted on a line only; in two or three dimensions use `rows` with \
             `uniform`, `low-rank` or `exact`",
        ));
    }
    let cells = if degree.is_some() {
        reader.whole("sampling.cells")? as usize
    } else {
        1
    };
    let method = Method {
        degree,
        cells,
        grouping,
        galerkin,
    };
    let longest = definition.operator.rows.axes[0]
        .count
        .max(definition.operator.columns.axes[0].count);
    let bytes = Method {
        cells: cells.min(longest as usize),
        ..method
    }
    .table_bytes(basis.outline.kind, basis.outline.shape[0]);
    if bytes > MAX_TABLE_BYTES {
        let message = format!(
            "the sampling tables would take {:.0} GB, and the limit is {} GB; lower \
             `sampling.cells`",
            bytes / 1e9,
            MAX_TABLE_BYTES / 1e9
        );
        return Err(reader.error(&["sampling.cells", "basis.size"], message));
    }
    Ok(Reduction::Sampled(method, budget))
}

pub fn read_entries(
    reader: &mut Reader,
    size: usize,
    galerkin: bool,
) -> Result<Vec<(usize, usize)>> {
    let Some(chosen) = reader.get("output.entries") else {
        let mut three = vec![(0, 0), (size / 4, size / 2), (size / 2, size)];
        three.dedup();
        return Ok(three);
    };
    if matches!(chosen, Value::Text(_)) {
        return Ok(entry_order(size, !galerkin).collect());
    }
    let index = |value: f64| {
        (value.fract() == 0.0 && (0.0..size as f64).contains(&value)).then_some(value as usize)
    };
    let entry = |numbers: Vec<f64>| match numbers[..] {
        [row] => Some((index(row)?, size)),
        [row, col] if galerkin || row <= col => Some((index(row)?, index(col)?)),
        [row, col] => Some((index(col)?, index(row)?)),
        _ => None,
    };
    let fault = || {
        reader.error(
            &["output.entries"],
            format!(
                "`output.entries` lists [row, col] of G or [row] of c, with indices from 0 to {}",
                size - 1
            ),
        )
    };
    chosen
        .rows()
        .into_iter()
        .map(|numbers| entry(numbers).ok_or_else(fault))
        .collect()
}
