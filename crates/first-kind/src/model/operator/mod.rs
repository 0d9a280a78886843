//! The matrix A: a kernel on two grids, or a stored matrix.
//!
//! Only this folder knows where entries come from. Other code asks an operator what it can do.

pub mod blur;
mod convolution;
pub mod kernel;
pub mod pair;
pub mod sweep;

use std::sync::{Arc, OnceLock};

use self::blur::{Blur, Factors, Spread};
use self::kernel::FallibleKernel;
use super::features::{self, Feature};
use crate::model::nodes::slices;
use crate::model::space::{Axis, Space};
use base::error::{Error, Result, bail};
use numeric::expr::{Overrun, Section, Tape};
use numeric::simd::first_non_finite;
use numeric::stored::StoredMatrix;
use numeric::summation::Panel;
use numeric::{meter, stop};

pub const MAX_DIMENSION: usize = 3;
/// A user's kernel is asked for about this many values at a time. Each call may cost much, but
/// longer arrays would leave the cache.
const LONGEST_CALL: usize = 14_000;
/// Any other source is read along a row in batches of so many values.
const BATCH: usize = 512;

/// Where the entries come from. Apart from [`Operator::evaluate`], code tells the variants apart by `formula`, `function` and `stored`.
#[derive(Clone)]
pub enum Source {
    Formula(Arc<Tape>),
    Kernel(Arc<dyn FallibleKernel>),
    Matrix(Arc<StoredMatrix>),
}

#[derive(Clone)]
pub struct Operator {
    source: Source,
    /// What a matrix is computed from, if it is a blurred kernel.
    blur: Option<Blur>,
    pub rows: Space,
    pub columns: Space,
    features: OnceLock<Vec<Feature>>,
}

impl Operator {
    pub fn new(source: Source, rows: Space, columns: Space) -> Self {
        Self {
            source,
            blur: None,
            rows,
            columns,
            features: OnceLock::new(),
        }
    }

    pub fn blurred(blur: Blur, rows: Space, columns: Space) -> Self {
        let matrix = Source::Matrix(Arc::new(blur.matrix(&rows, &columns)));
        Self {
            blur: Some(blur),
            ..Self::new(matrix, rows, columns)
        }
    }

    /// A copy that keeps its own entries, so that they are freed with it.
    pub fn renewed(&self) -> Self {
        match self.blur.clone() {
            Some(blur) => Self::blurred(blur, self.rows.clone(), self.columns.clone()),
            None => self.clone(),
        }
    }

    /// A as a product of two thin matrices, if it is a blurred kernel of low rank.
    pub fn factors(&self) -> Result<Option<Factors<'_>>> {
        self.blur
            .as_ref()
            .map_or(Ok(None), |blur| blur.factors([&self.rows, &self.columns]))
    }

    /// Whether the entries come from formulas, and so may depend on parameters.
    pub fn takes_parameters(&self) -> bool {
        self.formula().is_some() || self.blur.is_some()
    }

    /// The bytes of the entries that it keeps once they have been computed.
    pub fn kept_bytes(&self) -> f64 {
        self.blur
            .as_ref()
            .map_or(0.0, |_| 8.0 * self.rows.count() * self.columns.count())
    }

    /// The kernel's formula, if it has one. Only a formula can be searched.
    pub fn formula(&self) -> Option<&Tape> {
        match &self.source {
            Source::Formula(tape) => Some(tape),
            Source::Kernel(_) | Source::Matrix(_) => None,
        }
    }

    /// The user's function, if that is the kernel. Each call of it may cost much.
    fn function(&self) -> Option<&dyn FallibleKernel> {
        match &self.source {
            Source::Kernel(kernel) => Some(&**kernel),
            Source::Formula(_) | Source::Matrix(_) => None,
        }
    }

    /// The matrix, if A is one. Its entries include the columns' step, and need not be smooth.
    pub fn stored(&self) -> Option<&StoredMatrix> {
        match &self.source {
            Source::Matrix(matrix) => Some(matrix),
            Source::Formula(_) | Source::Kernel(_) => None,
        }
    }

    pub fn is_stored(&self) -> bool {
        self.stored().is_some()
    }

    /// Whether its formula reads a measured curve or table.
    pub fn is_measured(&self) -> bool {
        self.formula().is_some_and(Tape::has_lookups)
    }

    /// A curve that the kernel reads beyond its points.
    pub fn overrun(&self) -> Option<Overrun> {
        let inputs = [self.rows.bounds(), self.columns.bounds()].concat();
        match &self.blur {
            Some(blur) => blur.overrun(inputs),
            None => self.formula()?.overrun(&inputs),
        }
    }

    /// The response that blurs the kernel, if one does.
    pub fn response(&self) -> Option<&Spread> {
        self.blur.as_ref().map(Blur::response)
    }

    /// A t at which a blurred kernel changes too fast for its columns. Other kernels are summed adaptively.
    pub fn unresolved_at(&self) -> Result<Option<f64>> {
        let Some(blur) = &self.blur else {
            return Ok(None);
        };
        let column = blur.unresolved_column([&self.rows, &self.columns])?;
        let position = column.map(|column| self.columns.axes[0].position(column as f64));
        Ok(position.map(|position| self.columns.value(&[position])[0]))
    }

    /// This operator, with its formula's inputs from `first` on made these constants.
    pub fn with_inputs(&self, first: usize, values: &[f64]) -> Self {
        if let Some(blur) = &self.blur {
            return Self::blurred(
                blur.with_inputs(first, values),
                self.rows.clone(),
                self.columns.clone(),
            );
        }
        let source = match self.formula() {
            Some(tape) => Source::Formula(Arc::new(tape.with_inputs(first, values))),
            None => self.source.clone(),
        };
        Self::new(source, self.rows.clone(), self.columns.clone())
    }

    /// A user's function at some pairs all over the grids.
    pub fn trial_values(&self) -> Option<Vec<f64>> {
        self.function()?;
        let columns = self.columns.trial_points();
        let along = |row: &Vec<f64>| {
            let mut values = vec![0.0; columns.len()];
            self.evaluate_row(row, &columns.slices(), &mut values)
                .ok()
                .map(|()| values)
        };
        let rows = self.rows.trial_points().points();
        let values: Option<Vec<_>> = rows.iter().map(along).collect();
        Some(values?.concat())
    }

    /// Whether the columns, or rows on a grid, have several axes.
    pub fn is_in_a_box(&self) -> bool {
        self.columns.axes.len() > 1 || self.rows.axes.len() > 1
    }

    /// Whether A is a stored matrix that is too large to read whole without being asked to.
    pub fn is_huge_matrix(&self) -> bool {
        self.stored().is_some_and(|matrix| !matrix.is_small())
    }

    /// The factor from [`Self::evaluate`] to the entries of A.
    pub fn scale(&self) -> f64 {
        if self.is_stored() {
            1.0
        } else {
            self.columns.axes.iter().map(|axis| axis.step()).product()
        }
    }

    /// The factor from the mean of [`Self::evaluate`] times x over the columns to a row of Ax.
    pub(crate) fn volume(&self) -> f64 {
        self.scale() * self.columns.count()
    }

    /// One coordinate of these rows, as the kernel sees it. An s and a t that are equal on paper
    /// may be rounded differently, and a kernel that is singular at s = t would blow that up.
    fn row_coordinate(&self, which: usize, rows: &[&[f64]], first: usize, out: &mut [f64]) {
        self.rows.coordinate(which, rows, first, out);
        let is_same_grid = |axis: &&Axis| self.rows.is_grid() && self.rows.axes[which] == **axis;
        let is_alike = |axis: &&Axis| {
            axis.is_log == self.rows.is_log(which) && which < self.rows.named_dimension()
        };
        let axis = self.columns.axes.get(which);
        if let Some(axis) = axis.filter(|axis| is_alike(axis) && !is_same_grid(axis)) {
            axis.align(out);
        }
    }

    fn row_positions(&self, rows: &[&[f64]], len: usize) -> Vec<Vec<f64>> {
        let mut positions = vec![vec![0.0; len]; self.rows.dimension()];
        for (which, out) in positions.iter_mut().enumerate() {
            self.row_coordinate(which, rows, 0, out);
        }
        positions
    }

    /// The coordinates of some rows as a user's kernel gets them. The part of a complex row comes
    /// last.
    fn row_values(&self, rows: &[&[f64]], len: usize) -> Vec<Vec<f64>> {
        let mut positions = self.row_positions(rows, len);
        let parts = positions.split_off(self.rows.named_dimension());
        let mut values = self.rows.values(positions);
        values.extend(parts);
        values
    }

    fn column_values(&self, columns: &[&[f64]], len: usize) -> Vec<Vec<f64>> {
        self.columns.values_at(columns, len)
    }

    /// The tallest narrow features of the kernel. Only a formula can be searched for them.
    pub fn features(&self) -> &[Feature] {
        self.features.get_or_init(|| match self.formula() {
            Some(tape) => features::of_kernel(tape, &self.rows, &self.columns),
            None => Vec::new(),
        })
    }

    /// The column at t = s, if both have as many coordinates. Kernels tend to have their kinks,
    /// jumps and narrow peaks there.
    pub(crate) fn diagonal(&self, s: &[f64]) -> Option<Vec<f64>> {
        let along = |(axis, value): (&Axis, f64)| axis.nearest_index(axis.position_of(value));
        let is_square = self.rows.named_dimension() == self.columns.dimension();
        is_square.then(|| {
            let axes = self.columns.axes.iter();
            axes.zip(self.rows.value(s)).map(along).collect()
        })
    }

    /// On a line, the columns off the diagonal at which one row has features that these panels
    /// miss.
    pub(crate) fn hidden_in_row(&self, s: &[f64], panels: &[Panel]) -> Vec<u64> {
        let Some(formula) = self.formula() else {
            return Vec::new();
        };
        let section = Section {
            formula,
            point: [s, &[0.0]].concat(),
            input: s.len(),
        };
        let diagonal = self.diagonal(s).map(|column| column[0] as u64);
        features::hidden(&section, self.columns.axes[0], panels, diagonal)
    }

    /// Where the rows are a grid on a line, those off the diagonal at which one column has features
    /// that these panels miss.
    pub(crate) fn hidden_in_column(&self, t: &[f64], panels: &[Panel]) -> Vec<u64> {
        let Some(formula) = self.formula() else {
            return Vec::new();
        };
        let axis = self.rows.axes[0];
        let section = Section {
            formula,
            point: [&[0.0], t].concat(),
            input: 0,
        };
        let diagonal = || axis.nearest_index(axis.position_of(self.columns.value(t)[0])) as u64;
        features::hidden(&section, axis, panels, (t.len() == 1).then(diagonal))
    }

    /// The kernel at these pairs of indices. A value that is not finite is an error.
    pub fn evaluate(&self, rows: &[&[f64]], columns: &[&[f64]], out: &mut [f64]) -> Result<()> {
        stop::check()?;
        meter::count(out.len() as u64);
        match &self.source {
            Source::Formula(tape) => tape.evaluate_with(out, |input, first, target| {
                match input.checked_sub(self.rows.dimension()) {
                    None => self.row_coordinate(input, rows, first, target),
                    Some(which) => self.columns.coordinate(which, columns, first, target),
                }
            }),
            Source::Kernel(kernel) => {
                let s = self.row_values(rows, out.len());
                let t = self.column_values(columns, out.len());
                kernel
                    .try_evaluate(&slices(&s), &slices(&t), out)
                    .map_err(Error::from_kernel)?;
            }
            Source::Matrix(matrix) if self.is_in_a_box() => {
                let places = |space: &Space, indices| {
                    (0..out.len())
                        .map(|k| space.flat_index(indices, k) as f64)
                        .collect::<Vec<_>>()
                };
                let (rows, columns) = (places(&self.rows, rows), places(&self.columns, columns));
                return matrix.gather(&rows, &columns, out);
            }
            Source::Matrix(matrix) => return matrix.gather(rows[0], columns[0], out),
        }
        if let Some(k) = first_non_finite(out) {
            let s = self.rows.describe(rows, k);
            let t = self.columns.describe(columns, k);
            bail!(
                Kernel,
                "the kernel is {} at {s}, {t}; guard that point with if(…), or change the domain",
                out[k]
            );
        }
        Ok(())
    }

    /// The kernel along one row.
    pub fn evaluate_row(&self, row: &[f64], columns: &[&[f64]], out: &mut [f64]) -> Result<()> {
        if let Some(tape) = self.formula() {
            stop::check()?;
            meter::count(out.len() as u64);
            let s = self.row_positions(&row.chunks(1).collect::<Vec<_>>(), 1);
            tape.evaluate_with(out, |input, first, target| match s.get(input) {
                Some(position) => target.fill(position[0]),
                None => self
                    .columns
                    .coordinate(input - s.len(), columns, first, target),
            });
            if first_non_finite(out).is_none() {
                return Ok(());
            }
            // The general path finds the same value, and reports it.
        }
        let longest = self.function().map_or(BATCH, |_| LONGEST_CALL);
        let rows: Vec<Vec<f64>> = row
            .iter()
            .map(|&index| vec![index; out.len().min(longest)])
            .collect();
        let rows = slices(&rows);
        let mut part = columns.to_vec();
        for (batch, out) in out.chunks_mut(longest).enumerate() {
            part.iter_mut()
                .zip(columns)
                .for_each(|(part, axis)| *part = &axis[batch * longest..]);
            self.evaluate(&rows, &part, out)?;
        }
        Ok(())
    }
}
