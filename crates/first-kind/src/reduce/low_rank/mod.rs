//! AΦ from some of the kernel's rows and columns.
//!
//! An ill-posed kernel has few directions above any tolerance, however large the basis:
//!
//! 1. [`skeleton`] finds nodes along each axis of t from which any row can be interpolated.
//! 2. Rows are drawn on those nodes until fresh ones lie in their span.
//! 3. [`fit`] picks columns that tell that span's functions apart, and fits every row from them.
//! 4. [`check`] measures the result on rows and columns that had no part in it. If it falls short,
//!    the worst of them lead the next attempt.
//!
//! Only then does the basis come in. The draws depend on no run's seed, so runs share the result.

mod check;
mod count_sketch;
mod fit;
mod guess;
mod rows;
mod skeleton;
mod suspects;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::fit::Fitted;
pub use self::guess::{Decay, has_moving_details};
use self::rows::Rows;
use self::skeleton::Skeleton;
use super::projection::{Factor, Product, Projection};
use crate::model::Problem;
use crate::model::basis::Basis;
use crate::options::THRESHOLDS;
use base::error::{ErrorKind, Result};
use numeric::random::{Stream, purpose};
use numeric::span::Span;

/// A factor never makes more than so many numbers with the basis.
const MOST_NUMBERS: usize = 400_000_000;
/// Every row is checked at this many columns at least, and at as many more as these numbers of
/// entries allow: of a formula, which is also searched for narrow features, and of anything else.
const FEWEST_CHECKED: usize = 96;
const CHECKED_OF_A_FORMULA: usize = 250_000;
const CHECKED_UNSEARCHED: usize = 20_000_000;
const MOST_CHECKED: usize = 4096;

const ATTEMPTS: i32 = 4;
/// Rows are drawn this many at a time, until they are within this share of the tolerance of the
/// span. The rest is left to the fit and to the trimming.
const BATCH: usize = 32;
const SHARE_OF_SPAN: f64 = 0.25;
/// So many batches may come round again. Without them, a factor of few rows is often given up.
const SECOND_LOOKS: usize = 3;
/// Nodes of the rows serve if they give sums to this relative error.
const RESOLVED: f64 = 1e-8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    /// The root mean square error of the entries, relative to theirs.
    pub tolerance: f64,
    /// Whether quadrature can take over. Then a factor is given up as soon as it would not pay.
    pub has_fallback: bool,
    pub most_rank: usize,
    /// Whether a glance at the kernel's rank comes first, since a search that fails is costly.
    pub glances: bool,
}

/// The best factor that was found; `None` if the goal has a fallback and was not met.
pub fn project(
    problem: &Problem,
    basis: &Basis,
    fine: Option<&Basis>,
    goal: &Goal,
) -> Result<Option<Projection>> {
    let operator = &problem.operator;
    if goal.glances {
        let rank = Decay::new(operator).map_or(0.0, |decay| decay.rank(goal.tolerance));
        if rank > goal.most_rank.min(THRESHOLDS.rank) as f64 {
            return Ok(None);
        }
    }
    let (fitted, rows) = match search(problem, basis, goal) {
        Ok((Some(fitted), rows)) => (fitted, rows),
        Ok((None, _)) => return Ok(None),
        // Quadrature may never meet the point at which the formula is singular.
        Err(error)
            if goal.has_fallback
                && error.kind() == ErrorKind::Kernel
                && operator.formula().is_some() =>
        {
            return Ok(None);
        }
        Err(error) => return Err(error),
    };
    let on_rows = Arc::new(fitted.on_rows);
    let on = |basis: &Basis| -> Result<Product> {
        let right_factor = fitted.functions.on_basis(basis)?;
        Ok(Product {
            on_rows: on_rows.clone(),
            right_factor: Arc::new(right_factor),
        })
    };
    Ok(Some(Projection {
        own: on(basis)?,
        fine: fine.map(on).transpose()?,
        is_term_by_term: false,
        factor: Some(Factor {
            functions: fitted.functions,
            tolerance: goal.tolerance,
            error: fitted.error,
        }),
        rows: rows.table.rows,
        rhs: rows.table.rhs,
        weights: rows.table.weights,
        error: rows.table.error,
    }))
}

/// A sketch chooses the nodes of the rows, and may miss a narrow feature along t. If the factor
/// shows one that those nodes do not resolve along s, the search starts again on better ones.
fn search<'a>(
    problem: &'a Problem,
    basis: &Basis,
    goal: &Goal,
) -> Result<(Option<Fitted>, Rows<'a>)> {
    let coarse = basis.thinned(THRESHOLDS.dense);
    let on = |rows: &Rows| {
        Search {
            rows,
            goal,
            size: basis.size(),
        }
        .run()
    };
    let rows = Rows::new(problem, &coarse, None)?;
    let fitted = on(&rows)?;
    if let Some(Fitted { columns, .. }) = fitted.as_ref().filter(|_| rows.are_adaptive()) {
        let closer = Rows::new(problem, &coarse, Some(columns.clone()))?;
        if rows.disagreement(&closer, columns)? > goal.tolerance.max(RESOLVED) {
            return Ok((on(&closer)?, closer));
        }
    }
    Ok((fitted, rows))
}

struct Search<'a> {
    rows: &'a Rows<'a>,
    goal: &'a Goal,
    /// The size of the basis.
    size: usize,
}

/// The span of the first `drawn` rows of an order.
struct RowSpace {
    span: Span,
    drawn: usize,
    /// Whether further rows lie in it.
    is_complete: bool,
}

impl Search<'_> {
    fn run(&self) -> Result<Option<Fitted>> {
        let tolerance = self.goal.tolerance;
        let mut suspects = suspects::Suspects::default();
        let mut best: Option<Fitted> = None;
        for attempt in 0..ATTEMPTS {
            let mut stream = Stream::new(0, &[purpose::FACTOR, attempt as u64]);
            let order = self.rows.order(&suspects.rows, &mut stream);
            let aim = tolerance * 0.5f64.powi(attempt);
            let effort = skeleton::Effort {
                tolerance: aim,
                probes: 1 << attempt,
                marks: &suspects.columns,
            };
            let skeleton = Skeleton::new(self.rows, &order, &effort, &mut stream)?;
            if self.goal.has_fallback && !skeleton.is_settled {
                return Ok(None);
            }
            let row_space = self.row_space(&skeleton, &order, aim)?;
            if self.goal.has_fallback && !row_space.is_complete {
                return Ok(None);
            }
            let fitter = fit::Fitter::new(&skeleton, &row_space.span.basis, &mut stream)?
                .trim(self.rows, &order, aim)?;
            let checked = self.checked_columns();
            let mut fitted = fitter.fit_all(self.rows, checked, aim, &mut suspects, &mut stream)?;
            let fresh = check::Fresh {
                rows: self.rows,
                drawn: &order[..row_space.drawn],
                fitted: &fitted,
                tolerance,
            };
            fitted.error = fitted.error.max(fresh.error(&mut suspects, &mut stream)?);
            if fitted.error <= tolerance {
                return Ok(Some(fitted));
            }
            best = best
                .filter(|best| best.error <= fitted.error)
                .or(Some(fitted));
            if !row_space.is_complete {
                break;
            }
        }
        Ok(best.filter(|_| !self.goal.has_fallback))
    }

    /// Draws rows in this order until they add nothing, or the rank is too high.
    fn row_space(&self, skeleton: &Skeleton, order: &[usize], tolerance: f64) -> Result<RowSpace> {
        let sweep = self.rows.sweep(skeleton.nodes());
        let mut span = Span::new(sweep.columns.len());
        let most_rank = self.most_rank(sweep.columns.len());
        let mut drawn = 0;
        let mut is_complete = true;
        // A batch with a wide range of sizes is not absorbed at once, so few rows come round again.
        for batch in order
            .chunks(BATCH)
            .cycle()
            .take(order.len().div_ceil(BATCH) + SECOND_LOOKS)
        {
            let coordinates = skeleton.coordinates(&self.rows.block(&sweep, batch)?);
            let near = SHARE_OF_SPAN * tolerance * self.rows.size_beside(&coordinates, 1);
            let distance = span.absorb(coordinates, 2.0 * near)?;
            drawn = order.len().min(drawn + batch.len());
            if distance <= near {
                break;
            }
            if span.rank() > most_rank {
                is_complete = false;
                break;
            }
        }
        Ok(RowSpace {
            span,
            drawn,
            is_complete,
        })
    }

    fn most_rank(&self, nodes: usize) -> usize {
        if !self.goal.has_fallback {
            return self.goal.most_rank.min(MOST_NUMBERS / self.size.max(nodes));
        }
        // A search that fails is to cost only a part of the factorisations that it would have
        // saved.
        let size = self.size as f64;
        let saved = size * size * (self.rows.len() as f64 + 20.0 * size);
        let affordable = (saved / (8.0 * nodes as f64)).sqrt() as usize;
        affordable.clamp(THRESHOLDS.paying_rank, self.goal.most_rank)
    }

    fn checked_columns(&self) -> usize {
        let operator = self.rows.operator;
        let entries = match operator.formula() {
            Some(_) => CHECKED_OF_A_FORMULA,
            None if operator.is_huge_matrix() => 0,
            None => CHECKED_UNSEARCHED,
        };
        (entries / self.rows.len()).clamp(FEWEST_CHECKED, MOST_CHECKED)
    }
}
