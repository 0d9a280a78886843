//! The rows as the estimate of the noise needs them: each scaled to the same noise, and factorised once for every b.

use std::sync::Arc;

use super::projection::Projection;
use super::row_factors::RowFactors;
use super::weighted_rows::{FreeColumns, WeightedRows};
use crate::model::Problem;
use base::error::{Result, bail};
use base::setting::WEIGHT;
use numeric::linalg::{self, Matrix};
use numeric::memo::Footprint;

pub struct Factorisation {
    pub projection: Arc<Projection>,
    /// The terms, and then the derivatives by the parameters that are fitted with them.
    pub(crate) free: FreeColumns,
    /// The row that each of the projection's nodes is, if it is one.
    pub(crate) rows: Vec<usize>,
    pub(crate) user_weights: Vec<f64>,
    /// The nodes that have any weight, and the factor that gives each the same noise.
    pub(crate) nodes: Vec<usize>,
    pub(crate) scales: Vec<f64>,
    /// The factors of the scaled rows, on the finer basis if there is one.
    pub(crate) factors: Arc<RowFactors>,
}

impl Factorisation {
    /// For a pilot fit, which has no terms.
    pub fn of_pilot(problem: &Problem, projection: Projection) -> Result<Self> {
        let free = FreeColumns::of(problem, &projection)?;
        Self::new(problem, Arc::new(projection), free, None)
    }

    /// Values at all nodes, as those of the rows that have weight, all with the same noise.
    pub(crate) fn whiten(&self, problem: &Problem, values: &[f64]) -> Vec<f64> {
        let rows = self.nodes.iter().zip(&self.scales);
        let scaled = rows.map(|(&node, scale)| scale * values[node]);
        problem.noise.decorrelated(scaled.collect())
    }

    /// The image at all nodes of a function of which the rows see `seen`, with the terms that suit whitened `data`.
    pub(crate) fn fitted(&self, seen: &[f64], data: &[f64]) -> Vec<f64> {
        let product = self.projection.finest();
        let mut fitted = linalg::apply(&self.free.values, &self.factors.terms(data, seen));
        linalg::add(&mut fitted, 1.0, &linalg::apply(&product.on_rows, seen));
        fitted
    }

    /// The factors of the fit's own `weighted` are taken over if they are the same.
    pub(crate) fn new(
        problem: &Problem,
        projection: Arc<Projection>,
        free: FreeColumns,
        weighted: Option<&WeightedRows>,
    ) -> Result<Self> {
        let mut user_weights = vec![0.0; projection.rows.len()];
        problem.user_weights(&projection.rows.slices(), &mut user_weights)?;
        let space = &problem.operator.rows;
        let indices = projection.rows.slices();
        let row_of = |node: usize| {
            if problem.rhs.is_listed() {
                space.flat_index(&indices, node)
            } else {
                0
            }
        };
        let rows: Vec<usize> = (0..user_weights.len()).map(row_of).collect();
        // The user's weights say how to fit, not how noisy a row is.
        let scale = |node: usize| {
            projection.rows.weights[node].sqrt() / problem.noise.relative_sigma(rows[node])
        };
        let nodes: Vec<usize> = (0..user_weights.len())
            .filter(|&node| user_weights[node] > 0.0 && scale(node) > 0.0)
            .collect();
        if nodes.is_empty() {
            bail!("`{WEIGHT}` is zero at every row that was looked at; widen it");
        }
        let scales: Vec<f64> = nodes.iter().copied().map(scale).collect();

        let on_rows = &projection.finest().on_rows;
        let is_same = Arc::ptr_eq(on_rows, &projection.own.on_rows)
            && nodes.len() == rows.len()
            && user_weights.iter().all(|&weight| weight == 1.0);
        let whiten = |a: &Matrix| {
            problem
                .noise
                .decorrelate(linalg::scale_rows(linalg::select_rows(a, &nodes), &scales))
        };
        let factors = match weighted {
            Some(weighted) if is_same && !weighted.is_galerkin => weighted.factors.clone(),
            _ => Arc::new(RowFactors::new(
                whiten(&free.values),
                &free.names,
                whiten(on_rows),
            )?),
        };
        Ok(Self {
            projection,
            free,
            rows,
            user_weights,
            nodes,
            scales,
            factors,
        })
    }
}

impl Footprint for Factorisation {
    fn bytes(&self) -> usize {
        self.projection.bytes() + self.factors.rest.q.bytes()
    }
}
