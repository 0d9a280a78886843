//! The keys of a least-squares run, and the combinations that make no sense.

use strum::{Display, EnumString, VariantNames};

use super::formulas::read_quantities;
use super::scheme::{LowRank, Sampling, read_low_rank, read_sampling};
use crate::manifest::Kind::*;
use crate::manifest::{Key, Reader};
use crate::study::first_kind::choices::Scheme;
use crate::study::first_kind::{BasisChoice, Definition, PENALTY, dense_matrix, read_rule};
use crate::study::outputs;
use base::error::Result;
use first_kind::infer::quantities::Quantity;
use first_kind::model::basis::Kind;
use first_kind::model::field::Field;
use first_kind::pipeline::{Belief, PenaltyChoice, tolerance};
use first_kind::solve::{Roughness, Settings};
use numeric::memo::CacheKey;

const LABELS: &str = "output.labels";
/// Up to this many functions, a run with a factor of AΦ affords G, and quadrature for its
/// reference.
const SMALL_BASIS: usize = 512;

#[rustfmt::skip]
pub const REGRESSION: &[Key] = &[
    Key::new("regression.system", Choice(Equations::VARIANTS), "'normal'", "The normal equations, or Galerkin's square system"),
    Key::new("regression.penalty", Choice(Roughness::VARIANTS), "'identity'", "L"),
    Key::new(PENALTY, Text, "", "L as a matrix, with a column for each basis function"),
    Key::new("regression.penalty.sheet", Text, "", "As for the data"),
    Key::new("regression.penalty.array", Text, "", "As for the data"),
    Key::new("regression.penalty.header", Flag, "", "As for the data"),
    Key::new("regression.prior", Formula, "'0'", "The prior guess, as an expression in t"),
    Key::new("regression.covariance", Choice(Covariance::VARIANTS), "'sample'", "What weights the regression"),
    Key::new("regression.iterations", Whole(1, 1000), "1", "More than one is iterated regression"),
    Key::new("regression.nonnegative", Flag, "false", "Keep the solution from going negative"),
    Key::new("regression.confidence", Between(0.0, 1.0), "0.95", "The level of the confidence radius"),
    Key::new("output.quantities.*", Formula, "", "A formula of integral(…) in t and x, of terms and of fitted parameters").incidental(),
    Key::new("output.labels.*", Text, "", "A name with units for t, x, s or b in the plots; t1, s1, … in a box").incidental(),
    Key::new("output.draws", Whole(0, 1_000_000), "1000", "Draws of each chosen entry to keep in `samples`"),
    Key::new("output.entries", List, "", "The entries in `samples`: [row, col] of G, or [row] of c; three by default"),
];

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

pub struct LeastSquares {
    pub definition: Definition,
    pub basis: BasisChoice,
    pub galerkin: bool,
    /// How G and c are sampled; `None` under `exact` and `low-rank`.
    pub sampling: Option<Sampling>,
    pub low_rank: Option<LowRank>,
    pub regression: Settings,
    pub belief: Belief,
    pub quantities: Vec<Quantity>,
    /// Names the quantities on the basis.
    pub quantities_key: CacheKey,
    pub wants_reference: bool,
    /// Names the problem on its basis, without the values of its readings.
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
        if galerkin {
            definition.require_plain(
                reader,
                "`galerkin` has no equation to spare for it; use `normal`",
            )?;
        }
        let belief = Belief {
            roughness: read_penalty(reader, &basis)?,
            guess: Field::Formula(
                "regression.prior",
                reader.require_formula("regression.prior", &columns.variables(0))?,
            ),
        };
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
        let regression = Settings {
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
        let quantities = read_quantities(reader, &definition)?;
        read_labels(reader)?;
        let model_key = definition.rows_key.and(reader.cache_key(&["basis"]));
        let prior_key =
            model_key.and(reader.cache_key(&["regression.penalty", "regression.prior"]));
        Ok(Self {
            definition,
            basis,
            galerkin,
            sampling,
            low_rank,
            regression,
            belief,
            quantities,
            quantities_key: model_key.and(reader.cache_key(&["output.quantities"])),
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

fn read_penalty(reader: &mut Reader, basis: &BasisChoice) -> Result<PenaltyChoice> {
    if !reader.has(PENALTY) {
        let roughness: Roughness = reader.choice("regression.penalty")?;
        basis.require_at_least(
            reader,
            roughness.order() + 1,
            &format!("the penalty `{roughness}`"),
        )?;
        return Ok(PenaltyChoice::Named(roughness));
    }
    basis.require_dense(reader, "lower it, or use a named penalty")?;
    let (matrix, _) = dense_matrix(reader, PENALTY)?;
    if matrix.ncols() != basis.total() {
        let message = format!(
            "the penalty has {} columns, but the basis has {} functions; give one column for \
             each, or change `{}`",
            matrix.ncols(),
            basis.total(),
            basis.key
        );
        return Err(reader.error(&[PENALTY], message));
    }
    Ok(PenaltyChoice::Matrix(matrix))
}

fn read_labels(reader: &mut Reader) -> Result<()> {
    const NAMES: [&str; 10] = ["t", "x", "s", "b", "t1", "t2", "t3", "s1", "s2", "s3"];
    for (key, name) in reader.names_in(LABELS) {
        if !NAMES.contains(&name.as_str()) {
            return Err(reader.error(
                &[&key],
                format!("`{LABELS}` names only {}", NAMES.join(", ")),
            ));
        }
        reader.shown(&key);
    }
    Ok(())
}
