//! The equation A x = b: its operator, its data, and the weights and noise of its rows.

use std::sync::Arc;

use super::field::Field;
use super::operator::Operator;
use super::space::Nodes;
use super::tabulate;
use base::error::{Result, bail};
use numeric::cholesky::Cholesky;
use numeric::expr::Tape;
use numeric::linalg::{self, Matrix};
use numeric::random::{self, purpose};
use numeric::simd::multiply;
use numeric::stats::max_abs;

/// What is known of the noise in b.
#[derive(Clone)]
pub enum Noise {
    /// b is computed, and exact.
    None,
    /// We add Gaussian noise of this size, relative to the root mean square of b.
    Added(f64),
    /// b is measured, with this standard deviation if it is known.
    Measured(Option<f64>),
    PerRow(Arc<[f64]>),
}

impl Noise {
    pub fn is_measured(&self) -> bool {
        matches!(self, Self::Measured(_) | Self::PerRow(_))
    }
}

/// Everything that an estimator may know of a problem. The truth is not part of it.
#[derive(Clone)]
pub struct Problem {
    pub operator: Operator,
    /// b without the noise that we add.
    pub rhs: Field,
    /// The standard deviation of b: σᵢ² = `sigma`² / precisionᵢ.
    pub sigma: Option<f64>,
    pub measured: bool,
    /// The standard deviation of the noise that we add.
    pub added_noise: f64,
    /// The largest of the user's weights, scaled as in [`Self::weights`].
    pub largest_weight: f64,
    /// The user's weight, and the factor that normalises it.
    weight: Option<(Field, f64)>,
    /// The weight that each row's own σ gives it, scaled to a mean of one.
    precision: Option<Field>,
    /// Functions of the row whose multiples are further unknowns.
    pub terms: Vec<Term>,
    /// A root of the correlation of the rows' noise, if the user has given one.
    pub correlation: Option<Arc<Cholesky>>,
    pub seed: u64,
}

#[derive(Clone)]
pub struct Term {
    pub name: String,
    pub formula: Arc<Tape>,
}

impl Term {
    fn field(&self) -> Field {
        Field::Formula("problem.terms", self.formula.clone())
    }
}

impl Problem {
    pub fn new(
        operator: Operator,
        rhs: Field,
        weight: Option<Field>,
        noise: &Noise,
    ) -> Result<Self> {
        let measured = noise.is_measured();
        let mut problem = Self {
            operator,
            rhs,
            sigma: None,
            measured,
            added_noise: 0.0,
            largest_weight: 1.0,
            weight: None,
            precision: None,
            terms: Vec::new(),
            correlation: None,
            seed: 0,
        };
        match noise {
            Noise::None => {}
            Noise::Added(level) => {
                let table = tabulate::fields(&problem.operator.rows, None, &[&problem.rhs])?;
                problem.added_noise =
                    level * table.mean(|node| table.values[(node, 0)].powi(2)).sqrt();

                problem.sigma = Some(problem.added_noise).filter(|&sigma| sigma > 0.0);
            }
            Noise::Measured(sigma) => problem.sigma = *sigma,
            Noise::PerRow(sigmas) => {
                let typical = (sigmas.len() as f64
                    / sigmas.iter().map(|sigma| sigma.powi(-2)).sum::<f64>())
                .sqrt();
                problem.precision = Some(Field::Values(
                    sigmas
                        .iter()
                        .map(|sigma| (typical / sigma).powi(2))
                        .collect(),
                ));
                problem.sigma = Some(typical);
            }
        }
        if let Some(weight) = weight {
            problem.set_weight(weight)?;
        }
        Ok(problem)
    }

    fn set_weight(&mut self, weight: Field) -> Result<()> {
        let fields: Vec<&Field> = [&weight].into_iter().chain(&self.precision).collect();
        let table = tabulate::fields(&self.operator.rows, None, &fields)?;
        let mean = table.mean(|node| table.values.row(node).iter().product());
        let largest = max_abs(table.values.col_as_slice(0));
        self.weight = Some((weight, 1.0));
        self.weights(&table.nodes.slices(), &mut vec![0.0; table.nodes.len()])?;
        if mean <= 0.0 {
            bail!("`problem.weight` is zero everywhere; make it positive somewhere");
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

    /// Makes the noise independent, in columns whose rows all have the same variance.
    pub fn decorrelate(&self, columns: Matrix) -> Matrix {
        match &self.correlation {
            Some(root) => root.whiten(columns),
            None => columns,
        }
    }

    /// The same for one column.
    pub fn decorrelated(&self, values: Vec<f64>) -> Vec<f64> {
        match &self.correlation {
            Some(root) => root
                .whiten(linalg::column(&values))
                .col_as_slice(0)
                .to_vec(),
            None => values,
        }
    }

    /// About the most by which that magnifies an error.
    pub fn magnification(&self) -> f64 {
        let diagonal = self
            .correlation
            .iter()
            .flat_map(|root| root.lower.diagonal().column_vector().iter());
        diagonal.fold(1.0, |most, entry| entry.recip().max(most))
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
        if self.added_noise > 0.0 {
            out.iter_mut()
                .enumerate()
                .for_each(|(k, value)| *value += self.noise_at(rows, k));
        }
        Ok(())
    }

    /// The noise that we add to the `k`-th of these rows: a function of the seed and the row.
    pub fn noise_at(&self, rows: &[&[f64]], k: usize) -> f64 {
        let name = rows
            .iter()
            .fold(random::key(self.seed, &[purpose::NOISE]), |name, axis| {
                random::key(name, &[axis[k].to_bits()])
            });
        self.added_noise * random::normal_at(name)
    }

    /// Whether b is computed, with no noise added.
    pub fn is_noiseless(&self) -> bool {
        self.sigma.is_none() && !self.measured
    }

    /// Whether b is a list of measured values.
    pub fn has_readings(&self) -> bool {
        self.measured && self.rhs.is_listed()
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
        self.weight.is_some() || self.precision.is_some()
    }

    /// m · ζ at these rows, which has mean one.
    pub fn weights(&self, rows: &[&[f64]], out: &mut [f64]) -> Result<()> {
        self.user_weights(rows, out)?;
        if let Some(precision) = &self.precision {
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
                "`problem.weight` is negative at {}; weights must be zero or more",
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
