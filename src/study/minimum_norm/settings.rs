//! The keys of a minimum-norm run.

use crate::manifest::Reader;
use crate::study::first_kind::choices::{PointSet, Scheme};
use crate::study::first_kind::{Definition, read_rule};
use crate::study::{outputs, points};
use base::error::Result;
use first_kind::reduce::sampling::{Points, outer_product as sampled};
use first_kind::solve::Rule;

const MAX_ROWS: f64 = 2000.0;

pub struct Settings {
    pub definition: Definition,
    pub points: Vec<Vec<f64>>,
    /// How n AA′ is sampled; `None` under `exact`.
    pub sampling: Option<sampled::Settings>,
    pub rule: Rule,
    pub wants_reference: bool,
}

impl Settings {
    pub fn read(reader: &mut Reader) -> Result<Self> {
        let definition = Definition::read(reader, false)?;
        definition.require_plain(
            reader,
            "`minimum-norm` has no use for it; use the study `least-squares`",
        )?;
        definition.require_no_growth(reader, "`minimum-norm` has no fit for the weights to follow; give σ, or use the study `least-squares`")?;
        let rows = &definition.operator.rows;
        let columns = &definition.operator.columns;
        if rows.count() > MAX_ROWS {
            return Err(reader.error(
                &["problem.m", "problem.data.file"],
                format!(
                    "`minimum-norm` solves a system with a row for each measurement; set \
                     `problem.m` to {MAX_ROWS} or fewer"
                ),
            ));
        }
        let in_box = columns.axes.len() > 1 || rows.axes.len() > 1;
        let usual = if in_box {
            Scheme::Exact
        } else {
            Scheme::Linear
        };
        let scheme = reader.choice_or("sampling.scheme", usual)?;
        if matches!(scheme, Scheme::LowRank | Scheme::Iterative) {
            let message =
                format!("`minimum-norm` has no basis for `{scheme}` to work on; use `exact`");
            return Err(reader.error(&["sampling.scheme"], message));
        }
        let sampling = match scheme.sampling_degree() {
            None => None,
            Some(_) if in_box => {
                let message = "`minimum-norm` samples on a line only; in a box use `exact`";
                return Err(reader.error(&["sampling.scheme"], message));
            }
            Some(degree) => Some(sampled::Settings {
                degree,
                cells: match degree {
                    Some(_) => reader.whole("sampling.cells")? as usize,
                    None => 1,
                },
                points: match reader.choice("sampling.points")? {
                    PointSet::Random => Points::Random,
                    PointSet::Sobol => Points::Sobol,
                },
                samples: reader.whole("sampling.samples")?,
            }),
        };
        let domain: Vec<_> = columns.axes.iter().map(|axis| axis.ends()).collect();
        let points = points::read(reader, &domain)?;
        Ok(Self {
            points,
            sampling,
            rule: read_rule(reader)?,
            wants_reference: outputs::wants_reference(reader),
            definition,
        })
    }
}
