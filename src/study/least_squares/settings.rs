//! The keys of a least-squares run, and the combinations that make no sense.

use strum::{Display, EnumString, VariantNames};

use super::formulas::read_quantities;
use super::regularisation::{
    BOUNDS, SPIKES, Setting, TOTAL_VARIATION, read_penalty, read_regularisation,
};
use super::scheme::{is_iterative, read_entries, read_reduction};
use crate::manifest::Kind::*;
use crate::manifest::{Key, Reader};
use crate::study::first_kind::{BasisChoice, Definition, PENALTY, read_rule};
use crate::study::outputs;
use base::error::Result;
use first_kind::infer::quantities::Quantity;
use first_kind::model::field::Field;
use first_kind::options::SHARP;
use first_kind::pipeline::Keys;
use first_kind::plan::{Plan, Task};
use first_kind::reduce::sampling::Guide;
use first_kind::reduce::{Budget, Reduction};
use first_kind::solve::{Regularisation, Settings};
use numeric::memo::CacheKey;

#[rustfmt::skip]
pub const REGRESSION: &[Key] = &[
    Key::new("regression.system", Choice(Equations::VARIANTS), "'normal'", "The normal equations, or Galerkin's square system"),
    Key::new("regression.penalty", Choice(&["identity", "first-difference", "second-difference", TOTAL_VARIATION, SPIKES]), "'identity'", "L; the total variation; or a few spikes at free positions. For an image or a response the default is `first-difference`"),
    Key::new("regression.spikes", Whole(1, SHARP.most_bodies as u64), "", "The number of spikes; as many as the data ask for by default"),
    Key::new(PENALTY, Text, "", "L as a matrix, with a column for each basis function"),
    Key::new("regression.penalty.sheet", Text, "", "As for the data"),
    Key::new("regression.penalty.array", Text, "", "As for the data"),
    Key::new("regression.penalty.header", Flag, "", "As for the data"),
    Key::new("regression.prior", Formula, "'0'", "The prior guess, as an expression in t"),
    Key::new("regression.covariance", Choice(Covariance::VARIANTS), "'sample'", "What weights the regression"),
    Key::new("regression.iterations", Whole(1, 1000), "1", "More than one is iterated regression"),
    Key::new("regression.nonnegative", Flag, "false", "Keep the solution from going negative"),
    Key::new(BOUNDS, Domain, "", "[low, high] of the solution's values; `inf` is allowed"),
    Key::new("regression.confidence", Between(0.0, 1.0), "0.95", "The level of the confidence radius"),
    Key::new("output.quantities.*", Formula, "", "A formula of integral(…) in t and x, of terms and of fitted parameters").incidental(),
    Key::new("output.labels.*", Text, "", "A name with units for t, x, s or b in the plots; t1, s1, … in a box").incidental(),
    Key::new("output.scales.*", Choice(&["linear", "log"]), "", "The scale of t, x, s or b in the plots; chosen from the numbers by default").incidental(),
    Key::new("output.draws", Whole(0, 1_000_000), "1000", "Draws of each chosen entry to keep in `samples`"),
    Key::new("output.entries", ListOr("all"), "", "The entries in `samples`: [row, col] of G, or [row] of c, or `all`; three by default"),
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
    pub reduction: Reduction,
    pub guide: Guide,
    /// Entries of [G | c] for the `samples` table, and how many draws of each.
    pub recorded: Vec<(usize, usize)>,
    pub draws: usize,
    pub regression: Settings,
    pub regularisation: Regularisation,
    pub quantities: Vec<Quantity>,
    /// Names the quantities on the basis.
    pub quantities_key: CacheKey,
    pub wants_reference: bool,
    pub keys: Keys,
}

impl LeastSquares {
    pub fn read(reader: &mut Reader) -> Result<Self> {
        let is_iterative = is_iterative(reader)?;
        let definition = Definition::read(reader, is_iterative)?;
        let rows = &definition.operator.rows;
        let columns = &definition.operator.columns;
        let basis = BasisChoice::read(reader, columns, is_iterative)?;

        let galerkin = match reader.choice("regression.system")? {
            Equations::Normal => false,
            Equations::Galerkin => true,
        };
        let is_square = rows.is_grid() && rows.shape() == columns.shape();
        if galerkin && !is_square {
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
        let penalty = read_penalty(reader, &basis)?;
        let guess = reader.require_formula("regression.prior", &columns.variables(0))?;
        let (reduction, guide) = read_reduction(reader, &definition, &basis, galerkin)?;
        let is_sampled = matches!(reduction, Reduction::Sampled(..));
        let draws = match is_sampled {
            true => reader.whole("output.draws")? as usize,
            false => 0,
        };
        let recorded = match draws {
            0 => Vec::new(),
            _ => read_entries(reader, basis.outline.size(), galerkin)?,
        };
        let weighted = is_sampled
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
            confidence: reader.real("regression.confidence")?,
        };
        let setting = Setting {
            basis: &basis,
            reduction,
            galerkin,
            rule: regression.rule,
        };
        let regularisation = read_regularisation(
            reader,
            penalty,
            Field::Formula("regression.prior", guess),
            &setting,
        )?;
        let quantities = read_quantities(reader, &definition)?;
        read_axes(reader, "output.labels")?;
        read_axes(reader, "output.scales")?;
        let model_key = definition.rows_key.and(reader.cache_key(&["basis"]));
        Ok(Self {
            keys: Keys {
                model: model_key,
                data: definition.key,
                regularisation: reader.cache_key(&["regression.penalty", "regression.prior"]),
            },
            definition,
            basis,
            galerkin,
            reduction,
            guide,
            recorded,
            draws,
            regression,
            regularisation,
            quantities,
            quantities_key: model_key.and(reader.cache_key(&["output.quantities"])),
            wants_reference: outputs::wants_reference(reader),
        })
    }

    pub fn has_measurements(&self) -> bool {
        self.definition.measurements.is_some()
    }

    /// Whether the run would defeat its purpose by reading all of A.
    pub fn samples_a_huge_matrix(&self) -> bool {
        self.budget().is_some() && self.definition.operator.is_huge_matrix()
    }

    pub fn plan(&self) -> Plan<'_> {
        Plan::new(Task {
            operator: &self.definition.operator,
            noise: &self.definition.noise,
            has_readings: self.has_measurements() || self.definition.drawn_noise().is_some(),
            parametric: &self.definition.parametric,
            basis: &self.basis.outline,
            reduction: self.reduction,
            guide: &self.guide,
            galerkin: self.galerkin,
            regularisation: &self.regularisation,
            settings: self.regression,
        })
    }

    /// The budget, if G and c are sampled.
    pub fn budget(&self) -> Option<Budget> {
        match self.reduction {
            Reduction::Sampled(_, budget) => Some(budget),
            Reduction::Exact | Reduction::LowRank(_) | Reduction::Iterative => None,
        }
    }

    pub fn is_low_rank(&self) -> bool {
        matches!(self.reduction, Reduction::LowRank(_))
    }

    pub fn is_iterative(&self) -> bool {
        matches!(self.reduction, Reduction::Iterative)
    }

    /// The dimensions of the solution and of the data.
    pub fn dimensions(&self) -> [usize; 2] {
        let operator = &self.definition.operator;
        [
            operator.columns.dimension(),
            operator.rows.named_dimension(),
        ]
    }

    /// r* needs the whole spectrum, which `iterative` does not find.
    pub fn has_reference(&self) -> bool {
        self.wants_reference && !self.is_iterative() && !self.samples_a_huge_matrix()
    }
}

/// A table that says how to show each variable.
fn read_axes(reader: &mut Reader, table: &str) -> Result<()> {
    const NAMES: [&str; 10] = ["t", "x", "s", "b", "t1", "t2", "t3", "s1", "s2", "s3"];
    for (key, name) in reader.names_in(table) {
        if !NAMES.contains(&name.as_str()) {
            return Err(reader.error(
                &[&key],
                format!("`{table}` names only {}", NAMES.join(", ")),
            ));
        }
        reader.shown(&key);
    }
    Ok(())
}
