//! The keys of a least-squares run, and the combinations that make no sense.

use strum::{Display, EnumString, VariantNames};

use crate::error::Result;
use crate::expr::coordinates;
use crate::manifest::{Key, Kind::*, Reader};
use crate::memo::CacheKey;
use crate::problem::basis::Kind;
use crate::problem::field::Field;
use crate::problem::projection::Factor;

use crate::regression;
use crate::regression::Roughness;
use crate::sampling::{Degree, Grouping, Method, Points};
use crate::solve::{Budget, MOST_DENSE_FUNCTIONS, tolerance};
use crate::study::first_kind::choices::{PointSet, Scheme};

use crate::study::first_kind::{BasisChoice, Definition, read_rule};
use crate::study::outputs;

const MAX_TABLE_BYTES: f64 = 4e9;
/// Up to this many functions, a run with a factor of AΦ affords G, and quadrature for its
/// reference.
const SMALL_BASIS: usize = 512;

#[rustfmt::skip]
pub const SAMPLING: &[Key] = &[
    Key::new("sampling.grouping", Choice(GroupingName::VARIANTS), "", "Which entries share samples; `entry`, and in a box `rows`"),
    Key::new("sampling.block_size", Whole(1, MOST_DENSE_FUNCTIONS as u64), "10", "Rows and columns in a block"),
        Key::new("sampling.rank_tolerance", Real(1e-12, 0.5), "", "The relative error of AΦ under `low-rank`; by default well below the noise"),
    Key::new("sampling.tolerance", Between(0.0, 1.0), "", "Stop at this relative standard error of the solution; `samples` is then the cap"),
];

#[rustfmt::skip]
pub const REGRESSION: &[Key] = &[
    Key::new("regression.system", Choice(Equations::VARIANTS), "'normal'", "The normal equations, or Galerkin's square system"),
    Key::new("regression.penalty", Choice(Roughness::VARIANTS), "'identity'", "L"),
    Key::new("regression.prior", Formula, "'0'", "The prior guess, as an expression in t"),
    Key::new("regression.covariance", Choice(Covariance::VARIANTS), "'sample'", "What weights the regression"),
    Key::new("regression.iterations", Whole(1, 1000), "1", "More than one is iterated regression"),
    Key::new("regression.nonnegative", Flag, "false", "Keep the solution from going negative"),
    Key::new("regression.confidence", Between(0.0, 1.0), "0.95", "The level of the confidence radius"),
    Key::new("output.draws", Whole(0, 1_000_000), "1000", "Draws of each chosen entry to keep in `samples`"),
    Key::new("output.entries", List, "", "The entries in `samples`: [row, col] of G, or [row] of c; three by default"),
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

/// What the rows are tested with: AΦ, or the basis itself.
#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
enum Equations {
    Normal,
    Galerkin,
}

/// What weights the regression.
#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
enum Covariance {
    Sample,
    Identity,
}

pub struct Sampling {
    pub method: Method,
    pub budget: Budget,
    /// Entries of [G | c] for the `samples` table, and how many draws of each.
    pub recorded: Vec<(usize, usize)>,
    pub draws: usize,
}

#[derive(Clone, Copy)]
pub struct LowRank {
    /// `None` leaves it to the run.
    pub tolerance: Option<f64>,
}

impl LowRank {
    /// Whether a factor has missed its tolerance, and either the user asked for that or the noise
    /// does. `needed` is the largest harmless error, if the data have noise.
    pub fn is_failed_by(self, factor: &Factor, needed: Option<f64>) -> bool {
        let is_harmless =
            self.tolerance.is_none() && needed.is_some_and(|needed| factor.error <= needed);
        factor.error > factor.tolerance && !is_harmless
    }
}

pub struct LeastSquares {
    pub definition: Definition,
    pub basis: BasisChoice,
    pub galerkin: bool,
    /// How G and c are sampled; `None` under `exact` and `low-rank`.
    pub sampling: Option<Sampling>,
    pub low_rank: Option<LowRank>,
    pub regression: regression::Settings,
    pub roughness: Roughness,
    /// The prior guess of the solution.
    pub guess: Field,
    pub wants_reference: bool,
    /// Names the problem on its basis.
    pub model_key: CacheKey,
    /// Names the penalty and the guess on that basis.
    pub prior_key: CacheKey,
}

impl LeastSquares {
    pub fn read(reader: &mut Reader) -> Result<Self> {
        let definition = Definition::read(reader)?;
        let rows = &definition.operator.rows;
        let columns = &definition.operator.columns;
        let basis = BasisChoice::read(reader, columns)?;

        let galerkin = match reader.choice("regression.system")? {
            Equations::Normal => false,
            Equations::Galerkin => true,
        };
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
        let roughness: Roughness = reader.choice("regression.penalty")?;
        basis.require_at_least(
            reader,
            roughness.order() + 1,
            &format!("the penalty `{roughness}`"),
        )?;
        let guess = reader.require_formula(
            "regression.prior",
            &coordinates("t", columns.dimension(), 0),
        )?;

        let usual = if definition.operator.is_in_a_box() {
            Scheme::Uniform
        } else {
            Scheme::Linear
        };
        let scheme = reader.choice_or("sampling.scheme", usual)?;
        let low_rank = read_low_rank(reader, scheme, &basis, galerkin)?;
        let sampling = match scheme.sampling_degree() {
            Some(degree) => Some(read_sampling(
                reader,
                degree,
                &definition,
                &basis,
                galerkin,
            )?),
            None => None,
        };
        let weighted = sampling.is_some()
            && match reader.choice("regression.covariance")? {
                Covariance::Sample => true,
                Covariance::Identity => false,
            };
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
        let model_key = reader.cache_key(&["problem", "basis"]);
        let prior_key =
            reader.cache_key(&["problem", "basis", "regression.penalty", "regression.prior"]);
        Ok(Self {
            definition,
            basis,
            galerkin,
            sampling,
            low_rank,
            regression,
            roughness,
            guess: Field::Formula("regression.prior", guess),
            wants_reference: outputs::wants_reference(reader),
            model_key,
            prior_key,
        })
    }

    pub fn has_measurements(&self) -> bool {
        self.definition.measurements.is_some()
    }

    /// Whether the run would defeat its purpose by reading all of A.
    pub fn samples_a_huge_matrix(&self) -> bool {
        self.sampling.is_some() && self.definition.operator.is_huge_matrix()
    }

    /// The tolerance that `low-rank` tries first.
    pub fn first_rank_tolerance(&self) -> Option<f64> {
        let usual = || tolerance::first(&self.definition.operator, &self.definition.noise);
        Some(self.low_rank?.tolerance.unwrap_or_else(usual))
    }

    /// Whether the table `entries` has any rows. `low-rank` forms G only where it is small.
    pub fn has_entries(&self) -> bool {
        self.low_rank.is_none() || self.basis.total() <= SMALL_BASIS
    }

    /// Whether r* comes from the run's own factor of AΦ, if it has one. Quadrature would then cost
    /// far more than the run.
    pub fn takes_reference_from_factor(&self) -> bool {
        self.basis.total() > SMALL_BASIS || self.definition.operator.is_huge_matrix()
    }

    pub fn has_reference(&self) -> bool {
        self.wants_reference && !self.samples_a_huge_matrix()
    }
}

fn read_low_rank(
    reader: &mut Reader,
    scheme: Scheme,
    basis: &BasisChoice,
    galerkin: bool,
) -> Result<Option<LowRank>> {
    if scheme != Scheme::LowRank {
        basis.require_dense(reader, "lower it, or set `sampling.scheme` to `low-rank`")?;
        return Ok(None);
    }
    if galerkin {
        let message = "`galerkin` has an equation for each basis function, which `low-rank` never \
                       forms; use `normal`";
        return Err(reader.error(&["regression.system", "sampling.scheme"], message));
    }
    Ok(Some(LowRank {
        tolerance: reader.optional_real("sampling.rank_tolerance"),
    }))
}

fn read_sampling(
    reader: &mut Reader,
    degree: Degree,
    definition: &Definition,
    basis: &BasisChoice,
    galerkin: bool,
) -> Result<Sampling> {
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
    let points = match (
        name == GroupingName::Chain,
        reader.choice("sampling.points")?,
    ) {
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
            "sampling.scheme"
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
    .table_bytes(basis.kind, basis.shape[0]);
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
        read_entries(reader, basis.total(), galerkin)?
    } else {
        Vec::new()
    };
    Ok(Sampling {
        method,
        budget: Budget {
            points,
            samples,
            tolerance,
        },
        recorded,
        draws,
    })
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
