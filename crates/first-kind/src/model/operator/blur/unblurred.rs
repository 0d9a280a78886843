//! The kernel before the response, at any s.

use std::sync::Arc;

use super::series::Stretch;
use crate::model::nodes::slices;
use crate::model::operator::kernel::FallibleKernel;
use crate::model::space::Space;
use base::error::{Error, Result};
use base::warning::describe_point;
use numeric::expr::{Interval, Section, Tape};
use numeric::stop;

#[derive(Clone)]
pub enum Unblurred {
    Formula(Arc<Tape>),
    Kernel(Arc<dyn FallibleKernel>),
}

/// One part of the kernel, at all columns.
pub struct Columns<'a> {
    kernel: &'a Unblurred,
    /// For a complex kernel, 0 or 1.
    part: Option<f64>,
    positions: Vec<Vec<f64>>,
    values: Vec<Vec<f64>>,
}

impl<'a> Columns<'a> {
    pub fn new(kernel: &'a Unblurred, part: Option<f64>, space: &Space) -> Self {
        let positions = space.all_positions();
        Self {
            kernel,
            part,
            values: space.values(positions.clone()),
            positions,
        }
    }

    pub fn len(&self) -> usize {
        self.positions[0].len()
    }

    /// The first coordinate of a column's t.
    pub fn diagonal(&self, column: usize) -> f64 {
        self.values[0][column]
    }

    pub fn describe(&self, s: f64, column: usize) -> String {
        let t: Vec<f64> = self.values.iter().map(|along| along[column]).collect();
        format!("{}, {}", describe_point('s', &[s]), describe_point('t', &t))
    }

    /// The kernel at these pairs. Its values may be anything.
    pub fn evaluate(&self, s: Vec<f64>, columns: &[usize]) -> Result<Vec<f64>> {
        stop::check()?;
        let mut out = vec![0.0; s.len()];
        let mut of_rows = vec![s];
        of_rows.extend(self.part.map(|part| vec![part; out.len()]));
        let chosen = |all: &[Vec<f64>]| -> Vec<Vec<f64>> {
            all.iter()
                .map(|along| columns.iter().map(|&column| along[column]).collect())
                .collect()
        };
        match self.kernel {
            Unblurred::Formula(tape) => {
                of_rows.extend(chosen(&self.positions));
                tape.evaluate(&slices(&of_rows), &mut out);
            }
            Unblurred::Kernel(kernel) => kernel
                .try_evaluate(&slices(&of_rows), &slices(&chosen(&self.values)), &mut out)
                .map_err(Error::from_kernel)?,
        }
        Ok(out)
    }

    /// Whether a formula goes well beyond the values that were seen on this stretch.
    pub fn hides_a_feature(&self, column: usize, stretch: Stretch, seen: Interval) -> bool {
        let Unblurred::Formula(tape) = self.kernel else {
            return false;
        };
        let t = self.positions.iter().map(|along| along[column]);
        let section = Section {
            formula: &**tape,
            point: [0.0].into_iter().chain(self.part).chain(t).collect(),
            input: 0,
        };
        section
            .hidden_feature([stretch.low, stretch.high], seen)
            .is_some()
    }
}
