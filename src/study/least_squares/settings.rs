//! The keys of a least-squares run, and the combinations that make no sense.

use crate::error::Result;
use crate::expr::coordinates;
use crate::manifest::{Key, Kind::*, Reader};
use crate::problem::basis::Kind;
use crate::problem::field::Field;
use crate::regression;
use crate::sampling::{Grouping, Method, Points};
use crate::study::first_kind::{BasisChoice, Definition, MAX_BASIS, degree_of, read_rule};

const MAX_TABLE_BYTES: f64 = 4e9;

#[rustfmt::skip]
pub const SAMPLING: &[Key] = &[
    Key::new("sampling.grouping", Choice(&["entry", "block", "single", "chain", "rows"]), "", "Which entries share samples; `entry`, and in a box `rows`"),
    Key::new("sampling.block_size", Whole(1, MAX_BASIS as u64), "10", "Rows and columns in a block"),
    Key::new("sampling.tolerance", Between(0.0, 1.0), "", "Stop at this relative standard error of the solution; `samples` is then the cap"),
];

#[rustfmt::skip]
pub const REGRESSION: &[Key] = &[
    Key::new("regression.system", Choice(&["normal", "galerkin"]), "'normal'", "The normal equations, or Galerkin's square system"),
    Key::new("regression.penalty", Choice(&["identity", "first-difference", "second-difference"]), "'identity'", "L"),
    Key::new("regression.prior", Formula, "'0'", "The prior guess, as an expression in t"),
    Key::new("regression.covariance", Choice(&["sample", "identity"]), "'sample'", "What weights the regression"),
    Key::new("regression.iterations", Whole(1, 1000), "1", "More than one is iterated regression"),
    Key::new("regression.nonnegative", Flag, "false", "Keep the solution from going negative"),
    Key::new("regression.confidence", Between(0.0, 1.0), "0.95", "The level of the confidence radius"),
    Key::new("output.draws", Whole(0, 1_000_000), "1000", "Draws of each chosen entry to keep in `samples`"),
    Key::new("output.entries", List, "", "The entries in `samples`: [row, col] of G, or [row] of c; three by default"),
];

pub struct Sampling {
    pub method: Method,
    pub points: Points,
    pub samples: u64,
    pub tolerance: Option<f64>,
    /// Entries of [G | c] for the `samples` table, and how many draws of each.
    pub recorded: Vec<(usize, usize)>,
    pub draws: usize,
}

pub struct LeastSquares {
    pub definition: Definition,
    pub basis: BasisChoice,
    /// Equal for equal problems and bases.
    pub identity: String,
    pub galerkin: bool,
    /// `None` under `exact`.
    pub sampling: Option<Sampling>,
    pub regression: regression::Settings,
    pub penalty_order: usize,
    /// The prior guess, and a name for it.
    pub prior: (Field, String),
}

impl LeastSquares {
    pub fn read(reader: &mut Reader) -> Result<Self> {
        let definition = Definition::read(reader)?;
        let rows = &definition.operator.rows;
        let columns = &definition.operator.columns;
        let basis = BasisChoice::read(reader, columns)?;
        let identity = reader.identity();
        let galerkin = reader.text("regression.system")? == "galerkin";
        if galerkin
            && !(rows.is_grid()
                && rows
                    .axes
                    .iter()
                    .map(|axis| axis.count)
                    .eq(columns.axes.iter().map(|axis| axis.count)))
        {
            return Err(reader.error(
                &["regression.system"],
                "`galerkin` tests the rows with the basis, so they must lie on a grid with m = n; \
                 use `normal`",
            ));
        }
        let penalty = reader.text("regression.penalty")?;
        let penalty_order = ["first-difference", "second-difference"]
            .iter()
            .position(|&name| name == penalty)
            .map_or(0, |place| place + 1);
        if basis.size <= penalty_order {
            return Err(reader.error(
                &["basis.size"],
                format!("the penalty `{penalty}` needs `basis.size` above {penalty_order}"),
            ));
        }
        let guess = reader.require_formula(
            "regression.prior",
            &coordinates("t", columns.dimension(), 0),
        )?;
        let prior = (Field::Formula("regression.prior", guess), reader.identity());

        let sampling = read_sampling(reader, &definition, basis, galerkin)?;
        let weighted = sampling.is_some() && reader.text("regression.covariance")? == "sample";
        let regression = regression::Settings {
            rule: read_rule(reader)?,
            weighted,
            iterations: if weighted {
                reader.whole("regression.iterations")? as usize
            } else {
                1
            },
            nonnegative: reader.flag("regression.nonnegative"),
            confidence: reader.real("regression.confidence")?,
        };
        if regression.nonnegative && basis.kind == Kind::Cosine {
            return Err(reader.error(
                &["regression.nonnegative"],
                "the coefficients of cosines are not values, so their sign means nothing; use the \
                 `constant` or `linear` basis",
            ));
        }
        Ok(Self {
            definition,
            basis,
            identity,
            galerkin,
            sampling,
            regression,
            penalty_order,
            prior,
        })
    }
}

fn read_sampling(
    reader: &mut Reader,
    definition: &Definition,
    basis: BasisChoice,
    galerkin: bool,
) -> Result<Option<Sampling>> {
    let in_box = definition
        .operator
        .rows
        .axes
        .len()
        .max(definition.operator.columns.axes.len())
        > 1;
    let scheme = reader.text_or("sampling.scheme", if in_box { "uniform" } else { "linear" });
    if scheme == "exact" {
        return Ok(None);
    }
    let degree = degree_of(&scheme);
    let name = reader.text_or("sampling.grouping", if in_box { "rows" } else { "entry" });
    let grouping = match name.as_str() {
        "block" => Grouping::Block(reader.whole("sampling.block_size")? as usize),
        "single" | "chain" => Grouping::Single,
        "rows" => Grouping::Rows,
        _ => Grouping::Entry,
    };
    let points = match (name == "chain", reader.text("sampling.points")? == "sobol") {
        (true, true) => {
            return Err(reader.error(
                &["sampling.points"],
                "a Markov chain needs independent random numbers, so `chain` cannot use Sobol \
                 points; use `random`, or [[exclude]] the pair",
            ));
        }
        (true, false) => Points::Chain,
        (false, true) => Points::Sobol,
        (false, false) => Points::Random,
    };
    if in_box && (degree.is_some() || grouping != Grouping::Rows) {
        let key = if degree.is_some() {
            "sampling.scheme"
        } else {
            "sampling.grouping"
        };
        return Err(reader.error(
            &[key],
            "densities are fitted on a line only; in two or three dimensions use `rows` with \
             `uniform`, or `exact`",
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
    .table_bytes(basis.kind, basis.size);
    if bytes > MAX_TABLE_BYTES {
        let message = format!(
            "the sampling tables would take {:.0} GB, and the limit is {} GB; lower \
             `sampling.cells`",
            bytes / 1e9,
            MAX_TABLE_BYTES / 1e9
        );
        return Err(reader.error(&["sampling.cells", "basis.size"], message));
    }
    let samples = reader.whole("sampling.samples")?;
    let tolerance = reader.optional_real("sampling.tolerance");
    let draws = reader.whole("output.draws")? as usize;
    let recorded = if draws > 0 {
        read_entries(reader, basis.total, galerkin)?
    } else {
        Vec::new()
    };
    Ok(Some(Sampling {
        method,
        points,
        samples,
        tolerance,
        recorded,
        draws,
    }))
}

fn read_entries(reader: &mut Reader, size: usize, galerkin: bool) -> Result<Vec<(usize, usize)>> {
    let Some(chosen) = reader.get("output.entries") else {
        let mut three = vec![(0, 0), (size / 4, size / 2), (size / 2, size)];
        three.dedup();
        return Ok(three);
    };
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
