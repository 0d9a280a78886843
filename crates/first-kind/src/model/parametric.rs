//! Formulas with parameters that are to be fitted.

use std::sync::Arc;

use super::basis::Line;
use super::nodes::Nodes;
use super::operator::Operator;
use super::operator::sweep::Sweep;
use super::problem::{Problem, Term};
use super::subspace::Subspace;
use base::error::Result;
use numeric::kronecker::{Kronecker, Map};
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::tensor::{grid_points, thinned_shape};

/// The most parameters that a run fits.
pub const MOST_FITTED: usize = 12;
/// The input of the first parameter, beyond those of any coordinate.
pub const FIRST_INPUT: usize = 16;
/// Derivatives are central differences over this share of a parameter's range.
const STEP: f64 = 1e-6;
/// For them the solution's mass is gathered at so many points. That is a slightly different
/// solution, and costs only some efficiency.
const MOST_POINTS: usize = 1024;
const ROWS_IN_A_UNIT: usize = 64;

#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    pub bounds: [f64; 2],
}

impl Parameter {
    pub fn width(&self) -> f64 {
        self.bounds[1] - self.bounds[0]
    }

    /// The value at this share of the way between the bounds.
    pub fn at(&self, share: f64) -> f64 {
        self.bounds[0] + share * self.width()
    }

    pub fn clamp(&self, value: f64) -> f64 {
        value.clamp(self.bounds[0], self.bounds[1])
    }
}

/// The kernel and the terms, with the parameters as further inputs.
#[derive(Clone)]
pub struct Parametric {
    pub parameters: Vec<Parameter>,
    pub operator: Operator,
    pub terms: Vec<Term>,
}

impl Parametric {
    pub fn middle(&self) -> Vec<f64> {
        self.parameters
            .iter()
            .map(|parameter| parameter.at(0.5))
            .collect()
    }

    pub fn operator_at(&self, values: &[f64]) -> Operator {
        self.operator.with_inputs(FIRST_INPUT, values)
    }

    pub fn terms_at(&self, values: &[f64]) -> Vec<Term> {
        let at = |term: &Term| Term {
            name: term.name.clone(),
            formula: Arc::new(term.formula.with_inputs(FIRST_INPUT, values)),
        };
        self.terms.iter().map(at).collect()
    }

    /// The problem with these values of the parameters.
    pub fn problem_at(&self, problem: &Problem, values: &[f64]) -> Problem {
        let mut problem = problem.clone();
        problem.operator = self.operator_at(values);
        problem.terms = self.terms_at(values);
        problem
    }

    /// How the data of a solution and of its terms change with each parameter, which has a column.
    pub fn derivatives(
        &self,
        problem: &Problem,
        values: &[f64],
        rows: &Nodes,
        masses: &Nodes,
        terms: &[f64],
    ) -> Result<Matrix> {
        let mut derivatives = Matrix::zeros(rows.len(), values.len());
        for (k, parameter) in self.parameters.iter().enumerate() {
            let ends =
                [-STEP, STEP].map(|step| parameter.clamp(values[k] + step * parameter.width()));
            for (end, sign) in ends.into_iter().zip([-1.0, 1.0]) {
                let mut moved = values.to_vec();
                moved[k] = end;
                let problem = self.problem_at(problem, &moved);
                let factor = sign / (ends[1] - ends[0]);
                let column = derivatives.col_as_slice_mut(k);
                let of_terms = linalg::apply(&problem.terms_at(rows)?, terms);
                linalg::add(column, factor, &of_terms);
                if problem.operator.takes_parameters() && masses.len() > 0 {
                    let image = image_of_masses(&problem.operator, rows, masses)?;
                    linalg::add(column, factor, &image);
                }
            }
        }
        Ok(derivatives)
    }
}

/// A solution as masses at a few columns. They sum to its mean.
pub fn masses(subspace: &Subspace, coefficients: &[f64]) -> Nodes {
    let basis = &subspace.basis;
    let shape = thinned_shape(&basis.shape(), MOST_POINTS);
    let sizes = basis.shape().into_iter().zip(&shape);
    let to_basis = Kronecker::from_iter(sizes.map(|(ours, &thin)| Map::resampling(thin, ours)));
    let shares = basis.shares();
    let total: f64 = shares.iter().sum();
    let values = basis.values(coefficients).into_iter().zip(shares);
    let whole: Vec<f64> = values.map(|(value, share)| value * share / total).collect();
    let along = |(line, &thin): (&Line, &usize)| {
        let centres = Kronecker::from(Map::resampling(line.size, thin)).apply(&line.centres());
        let last = (line.pieces[line.pieces.len() - 1].end - 1) as f64;
        centres
            .iter()
            .map(|centre| centre.round().clamp(0.0, last))
            .collect()
    };
    let along_axes: Vec<_> = basis.lines.iter().zip(&shape).map(along).collect();
    let indices = grid_points(&along_axes);
    let all = Nodes {
        indices,
        weights: to_basis.apply_transposed(&whole),
    };
    let with_mass: Vec<usize> = (0..all.len()).filter(|&k| all.weights[k] != 0.0).collect();
    all.select(&with_mass)
}

/// Ax at these rows, for an x that is given as [`masses`].
pub fn image_of_masses(operator: &Operator, rows: &Nodes, masses: &Nodes) -> Result<Vec<f64>> {
    let volume = operator.volume();
    let weights: Vec<f64> = masses.weights.iter().map(|mass| volume * mass).collect();
    if let Some(factors) = operator.factors()? {
        let mut on_columns = vec![0.0; factors.of_columns().nrows()];
        let indices = masses.slices();
        for (k, weight) in weights.iter().enumerate() {
            on_columns[operator.columns.flat_index(&indices, k)] += weight;
        }
        let seen = linalg::apply_transposed(factors.of_columns(), &on_columns);
        return Ok(linalg::apply_transposed(&factors.of_rows(rows), &seen));
    }
    let sweep = Sweep::new(operator, masses.clone());
    let units = rows.chunks(ROWS_IN_A_UNIT);
    let of_unit = |unit: usize| {
        let block = sweep.block(&units[unit])?;
        Ok(linalg::apply_transposed(&block, &weights))
    };
    Ok(parallel::map(units.len(), of_unit)?.concat())
}
