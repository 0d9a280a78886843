//! The weight of the shortest paths, c₂,₁ or c₁,₀, from which a chain's estimate gets its scale.

use crate::equation::Cloud;
use crate::stretch::{GRID, Stretch};
use crate::tally::Estimate;
use crate::task::{Target, Task};
use base::error::Result;
use first_kind::model::space::Space;
use first_kind::model::tabulate::{Placement, tabulate};
use numeric::linalg;
use numeric::moments::Moments;
use numeric::random::{Stream, purpose};

const BATCH: usize = 2048;

/// The weight, by adaptive quadrature on a line and otherwise by importance sampling. Also returns
/// the kernel values spent.
pub fn shortest_paths(task: &Task) -> Result<(Estimate, u64)> {
    if task.equation.dimension() == 1 && !task.pilot.is_sharp() {
        let (check, spent) = by_sampling(task, 2)?;
        let space = Space::grid('t', &[[0.0, 1.0]], GRID);
        let stretch = Stretch::new(task.equation, task.pilot, 0, 14.0);
        let table = tabulate(
            &space,
            &[space.axes[0].all().split(32)],
            Placement::Sums(1e-10),
            |nodes| {
                let (positions, slopes) = space.positions(&nodes.slices(), nodes.len())[0]
                    .iter()
                    .map(|&u| stretch.at(u))
                    .unzip::<_, _, Vec<_>, Vec<_>>();
                Ok(linalg::column(&integrand(
                    task,
                    &Cloud::of(1, positions.chunks(1)),
                    &slopes,
                )?))
            },
        )?;
        let value = table.mean(|node| table.values[(node, 0)]);
        // A singularity or a narrow peak can fool the quadrature; sampling then takes over.
        let agrees = (value - check.value).abs() <= 8.0 * check.variance.sqrt() + 1e-3 * value;
        if agrees && table.error < 1e-6 && table.values.norm_max() <= 1e4 * value {
            return Ok((
                Estimate {
                    value,
                    variance: (value * table.error).powi(2),
                },
                spent + table.nodes.len() as u64,
            ));
        }
    }
    by_sampling(task, task.samples().div_ceil(BATCH as u64).max(2))
}

fn by_sampling(task: &Task, batches: u64) -> Result<(Estimate, u64)> {
    let (origin, proposal) = match task.target {
        Target::Point(point) => (point, &task.pilot.step),
        Target::Function(points) => (&points[0][..], &task.pilot.start),
    };
    let from = Cloud::at(origin, BATCH);
    let mut stream = Stream::new(task.seed, &[purpose::CONSTANT]);
    let mut weights = Moments::default();
    let mut to = from.clone();
    let mut inverse = vec![0.0; BATCH];
    for _ in 0..batches {
        proposal.draw(&from, &mut stream, &mut to, &mut inverse);
        weights.merge(&Moments::of(&integrand(task, &to, &inverse)?));
    }
    Ok((
        Estimate {
            value: weights.mean,
            variance: weights.variance_of_mean(),
        },
        weights.count as u64,
    ))
}

/// |first link · g| at these states, times `factors`.
fn integrand(task: &Task, states: &Cloud, factors: &[f64]) -> Result<Vec<f64>> {
    let mut first = vec![0.0; factors.len()];
    let mut values = vec![0.0; factors.len()];
    match task.target {
        Target::Point(point) => task.equation.kernel(
            &Cloud::at(point, factors.len()),
            states,
            factors,
            &mut first,
        )?,
        Target::Function(_) => {
            task.pilot
                .window
                .inverse_density(states, states, &mut first);
            first
                .iter_mut()
                .zip(factors)
                .for_each(|(inverse, factor)| *inverse = factor / *inverse);
        }
    }
    task.equation.source(states, &first, &mut values)?;
    Ok(values.into_iter().map(f64::abs).collect())
}
