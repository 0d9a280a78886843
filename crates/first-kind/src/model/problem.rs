//! The equation A x = b: its operator, its data, and the weights and noise of its rows.

use std::sync::Arc;

use super::field::Field;
use super::nodes::Nodes;
use super::noise::{Noise, NoiseModel};
use super::operator::Operator;
use super::tabulate;
use base::error::{Result, bail};
use base::setting::{TERMS, WEIGHT};
use numeric::expr::Tape;
use numeric::linalg::Matrix;
use numeric::simd::multiply;
use numeric::stats::max_abs;

/// Everything that an estimator may know of a problem. The truth is not part of it.
#[derive(Clone)]
pub struct Problem {
    pub operator: Operator,
    /// b without the noise that we add.
    pub rhs: Field,
    pub noise: NoiseModel,
    /// The largest of the user's weights, scaled as in [`Self::weights`].
    pub largest_weight: f64,
    /// The user's weight, and the factor that normalises it.
    weight: Option<(Field, f64)>,
    /// Functions of the row whose multiples are further unknowns.
    pub terms: Vec<Term>,
    pub seed: u64,
}

#[derive(Clone)]
pub struct Term {
    pub name: String,
    pub formula: Arc<Tape>,
}

impl Term {
    fn field(&self) -> Field {
        Field::Formula(TERMS, self.formula.clone())
    }
}

impl Problem {
    pub fn new(
        operator: Operator,
        rhs: Field,
        weight: Option<Field>,
        noise: &Noise,
    ) -> Result<Self> {
        let mut problem = Self {
            noise: NoiseModel::new(noise, &operator.rows, &rhs)?,
            operator,
            rhs,
            largest_weight: 1.0,
            weight: None,
            terms: Vec::new(),
            seed: 0,
        };
        if let Some(weight) = weight {
            problem.set_weight(weight)?;
        }
        Ok(problem)
    }

    fn set_weight(&mut self, weight: Field) -> Result<()> {
        let precision = self.noise.precision();
        let fields: Vec<&Field> = [&weight].into_iter().chain(&precision).collect();
        let table = tabulate::fields(&self.operator.rows, None, &fields)?;
        let mean = table.mean(|node| table.values.row(node).iter().product());
        let largest = max_abs(table.values.col_as_slice(0));
        self.weight = Some((weight, 1.0));
        self.weights(&table.nodes.slices(), &mut vec![0.0; table.nodes.len()])?;
        if mean <= 0.0 {
            bail!("`{WEIGHT}` is zero everywhere; make it positive somewhere");
        }
        self.weight = self.weight.take().map(|(weight, _)| (weight, mean.recip()));
        self.largest_weight = largest / mean;
        Ok(())
    }

    /// This problem, with the right-hand side of another on the same rows.
    pub fn with_data_of(&self, other: &Self) -> Self {
        Self {
            rhs: other.rhs.clone(),
            ..self.clone()
        }
    }

    /// This problem, with its rows weighted for other noise.
    pub fn with_noise(&self, noise: NoiseModel) -> Result<Self> {
        let mut problem = Self {
            noise,
            ..self.clone()
        };
        if let Some((weight, _)) = problem.weight.take() {
            problem.set_weight(weight)?;
        }
        Ok(problem)
    }

    /// The terms at these rows, with a column for each.
    pub fn terms_at(&self, rows: &Nodes) -> Result<Matrix> {
        let mut values = Matrix::zeros(rows.len(), self.terms.len());
        for (k, term) in self.terms.iter().enumerate() {
            term.field().evaluate(
                &self.operator.rows,
                &rows.slices(),
                values.col_as_slice_mut(k),
            )?;
        }
        Ok(values)
    }

    pub fn with_seed(&self, seed: u64) -> Self {
        Self {
            seed,
            ..self.clone()
        }
    }

    /// b at these rows, noise included.
    pub fn data(&self, rows: &[&[f64]], out: &mut [f64]) -> Result<()> {
        self.rhs.evaluate(&self.operator.rows, rows, out)?;
        if self.noise.added > 0.0 {
            out.iter_mut()
                .enumerate()
                .for_each(|(k, value)| *value += self.noise.draw(self.seed, rows, k));
        }
        Ok(())
    }

    /// Whether b is a list of measured values.
    pub fn has_readings(&self) -> bool {
        self.readings().is_some()
    }

    /// The measured values, if b is a list of them.
    pub fn readings(&self) -> Option<&[f64]> {
        match &self.rhs {
            Field::Values(values) if self.noise.is_measured => Some(values),
            _ => None,
        }
    }

    /// Gives some of the readings other values.
    pub fn replace_readings(&mut self, replacements: impl Iterator<Item = (usize, f64)>) {
        if let Field::Values(values) = &mut self.rhs {
            replacements.for_each(|(row, value)| Arc::make_mut(values)[row] = value);
        }
    }

    /// b and the user's weight.
    pub(crate) fn fields(&self) -> Vec<&Field> {
        let weight = self.weight.as_ref().map(|(weight, _)| weight);
        [&self.rhs].into_iter().chain(weight).collect()
    }

    pub fn has_weights(&self) -> bool {
        self.weight.is_some() || !self.noise.is_even()
    }

    /// m · ζ at these rows, which has mean one.
    pub fn weights(&self, rows: &[&[f64]], out: &mut [f64]) -> Result<()> {
        self.user_weights(rows, out)?;
        if let Some(precision) = self.noise.precision() {
            multiply(out, &precision.at(&self.operator.rows, rows, out.len())?);
        }
        Ok(())
    }

    /// The part of the weights that does not come from σ.
    pub fn user_weights(&self, rows: &[&[f64]], out: &mut [f64]) -> Result<()> {
        let Some((weight, scale)) = &self.weight else {
            out.fill(1.0);
            return Ok(());
        };
        weight.evaluate(&self.operator.rows, rows, out)?;
        if let Some(k) = out.iter().position(|&weight| weight < 0.0) {
            bail!(
                "`{WEIGHT}` is negative at {}; weights must be zero or more",
                self.operator.rows.describe(rows, k)
            );
        }
        out.iter_mut().for_each(|weight| *weight *= scale);
        Ok(())
    }

    /// Whether neighbouring rows or columns may have nothing in common.
    pub fn is_rough(&self) -> bool {
        self.operator.is_stored() || self.has_readings()
    }
}
