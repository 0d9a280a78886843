//! The small matrix n·AA′ of an underdetermined problem, with a distribution of columns for each
//! entry.

use super::entry::{UNIT, is_watched};
use super::estimate::Statistic;
use super::line::{Drawn, LineDensity};
use super::method::Degree;
use super::points::{Batch, Points};
use super::polynomial::{Cell, PROBES, PROBING};
use crate::model::Problem;
use base::error::Result;
use numeric::diagnostics::tail::Tail;
use numeric::moments::Moments;
use numeric::parallel::{self, Progress};
use numeric::random::{Stream, purpose};

pub struct Settings {
    pub degree: Degree,
    pub cells: usize,
    pub points: Points,
    pub samples: u64,
}

pub struct Estimates {
    pub entries: Vec<Statistic>,
    /// The samples behind each entry.
    pub samples: u64,
    pub pareto_k: Option<f64>,
}

pub fn estimate(
    problem: &Problem,
    settings: &Settings,
    entries: &[(usize, usize)],
    progress: Progress,
) -> Result<Estimates> {
    let operator = &problem.operator;
    let points = settings.points;
    let panels = operator.columns.axes[0]
        .all()
        .split(settings.degree.map_or(1, |_| settings.cells as u64));
    let probes = PROBING.indices(&panels);
    let cells = panels.into_iter().map(Cell::from).collect::<Vec<_>>();
    let probed = parallel::map(operator.rows.count() as usize, |row| {
        let mut values = vec![[1.0; PROBES]; cells.len()];
        if settings.degree.is_some() {
            operator.evaluate_row(&[row as f64], &[&probes], values.as_flattened_mut())?;
        }
        Ok(values)
    })?;
    let stage = points.stage(0, settings.samples, UNIT);
    let scale = operator.columns.count() * operator.scale().powi(2);
    let capacity = stage.unit(0).count.next_power_of_two().min(512) as usize;

    let statistics = parallel::map(entries.len(), |k| {
        let (l, q) = entries[k];
        let product = |cell: usize| {
            Some(std::array::from_fn(|probe| {
                (probed[l][cell][probe] * probed[q][cell][probe]).abs()
            }))
        };
        let degree = settings.degree.unwrap_or(0);
        let density = LineDensity::fit(degree, &cells, operator.is_stored(), product);
        let mut batch = Batch::new(capacity, 1);
        let mut drawn = Drawn::new(capacity);
        let mut weights = Moments::default();
        let mut replicates = Moments::default();
        let mut largest = Tail::default();
        for unit in (0..stage.len()).map(|unit| stage.unit(unit)) {
            let mut stream = Stream::new(
                problem.seed,
                &[purpose::SAMPLES, l as u64, q as u64, unit.name],
            );
            let mut of_unit = Moments::default();
            batch.for_each(points, &density, &mut stream, unit.count, |batch| {
                density.draw(&batch.runs, &batch.uniforms[0], &mut drawn);
                let mut left = vec![0.0; batch.len];
                let mut right = vec![0.0; batch.len];
                operator.evaluate_row(&[l as f64], &[&drawn.index], &mut left)?;
                operator.evaluate_row(&[q as f64], &[&drawn.index], &mut right)?;
                left.iter_mut()
                    .zip(right)
                    .zip(&drawn.probability)
                    .for_each(|((left, right), p)| *left *= right * (scale / p));
                let moments = Moments::of(&left);
                of_unit.merge(&moments);
                if is_watched(k, entries.len()) {
                    largest.add_sizes(&left, &moments);
                }
                Ok(true)
            })?;
            weights.merge(&of_unit);
            replicates.push(of_unit.mean);
            progress(unit.count as f64 / (stage.samples as f64 * entries.len() as f64));
        }
        let statistic = Statistic::new(&weights, points.is_replicated().then_some(&replicates));
        Ok((
            statistic.allowing_for(&density.tail, &weights),
            largest.pareto_k(),
        ))
    })?;
    Ok(Estimates {
        pareto_k: numeric::stats::median(statistics.iter().filter_map(|ours| ours.1)),
        entries: statistics.into_iter().map(|ours| ours.0).collect(),
        samples: stage.samples,
    })
}
