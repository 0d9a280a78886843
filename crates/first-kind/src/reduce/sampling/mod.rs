//! Monte Carlo estimates of the projected system G r = c.
//!
//! From the bottom up: `polynomial` fits and inverts densities on one cell; `line` and `column`
//! join cells into distributions of rows and of columns; `points` supplies the uniform numbers;
//! `design` holds the distributions of one problem; and `entry`, `blocks` and `rows` are the ways
//! of grouping samples.

mod blocks;
mod column;
mod density;
mod design;
mod entry;
mod estimate;
mod estimator;
mod line;
mod method;
pub mod outer_product;
pub mod own;
mod points;
mod polynomial;
pub mod propositions;
mod row_batch;
mod rows;
mod shared;
mod tail;
#[cfg(test)]
mod tests;
mod triples;

pub use self::design::Design;
pub use self::estimate::{Draw, Estimate, entry_order};
pub use self::estimator::Estimator;
pub use self::method::{Degree, Grouping, Method};
pub use self::points::Points;
use crate::model::Problem;
use crate::model::operator::Operator;
use numeric::memo::CacheKey;

/// What decides where the samples fall.
#[derive(Clone)]
pub enum Guide {
    Kernel,
    /// A user's formula, and the key that names it.
    Density(Box<Operator>, CacheKey),
    /// A user's own scheme, which does all of the sampling.
    Own(own::Scheme),
}

/// An estimator for `problem`, whose seed it takes.
pub fn estimator<'a>(
    problem: &'a Problem,
    design: &'a Design,
    points: Points,
    guide: &'a Guide,
) -> Box<dyn Estimator + 'a> {
    if let Guide::Own(scheme) = guide {
        return Box::new(own::Own {
            problem,
            design,
            scheme,
            replicates: Vec::new(),
        });
    }
    match design.method.grouping {
        Grouping::Entry => Box::new(entry::PerEntry::new(problem, design, points)),
        Grouping::Rows => {
            let sampler = rows::SharedRows::new(problem, design, points);
            Box::new(shared::Shared::new(sampler, design, points))
        }
        Grouping::Block(_) | Grouping::Single => {
            let sampler = blocks::Blocks {
                problem,
                design,
                points,
            };
            Box::new(shared::Shared::new(sampler, design, points))
        }
    }
}
