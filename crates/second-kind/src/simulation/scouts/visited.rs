//! The states that paths usually visit, and the costs that they usually meet.

use crate::equation::Cloud;
use crate::options::SURVEY;
use crate::simulation::axis::{Axis, BULK};
use crate::simulation::walk::Walk;
use base::error::Result;
use numeric::random::{Stream, key, purpose};
use numeric::stats::{max_abs, quantile};

/// Steps that are drawn from all of some paths' in proportion to their weights.
pub struct Visited {
    pub from: Cloud,
    pub to: Cloud,
    pub count: usize,
    pub axes: Vec<Axis>,
    /// The mean number of a path's steps.
    pub steps: f64,
    /// The summed weights of one path's steps.
    pub visits: f64,
    /// The largest size of a step's source, and of a path's sum of those.
    pub largest_source: f64,
    pub largest_score: f64,
    /// The size that the bulk of the sources stay below.
    pub bulk_source: f64,
}

impl Visited {
    /// `steps` is how many the walk's paths take on average, and `usual_source` is one that most meet in the end.
    pub fn new(walk: &Walk, steps: f64, usual_source: f64) -> Result<Self> {
        let paths = ((4.0 * SURVEY.states as f64 / steps) as usize).max(96);
        let mut stream = Stream::new(0, &[purpose::PILOT, 1]);
        let starts = walk.random_starts(paths, &mut stream);
        let mut kept: Vec<[Vec<f64>; 2]> = Vec::new();
        let mut gap = walk.rules.floor;
        let mut until_next = 0.0;
        let mut visits = 0.0;
        let mut largest_source = usual_source;
        let mut scores = vec![0.0; paths];
        walk.run(&starts, key(0, &[purpose::PILOT, 2]), &mut |step| {
            let next = &step.siblings[0];
            largest_source = largest_source.max(max_abs(&next.sources[..step.paths.len()]));
            for (lane, weight) in step.weights.iter().enumerate() {
                visits += weight.abs() / paths as f64;
                scores[step.paths[lane]] += (weight * next.sources[lane]).abs();
                until_next -= weight.abs();
                if until_next < 0.0 {
                    kept.push([step.from.point(lane), next.states.point(lane)]);
                    until_next = 2.0 * gap * stream.uniform();
                }
                if kept.len() > SURVEY.states {
                    kept.retain(|_| stream.uniform() < 0.5);
                    gap *= 2.0;
                }
            }
            Ok(())
        })?;
        let dimension = walk.process.domain().len();
        let [from, to] =
            [0, 1].map(|end| Cloud::of(dimension, kept.iter().map(|step| &step[end][..])));
        let mut sources = vec![0.0; kept.len()];
        walk.process.sources(&from, &to, &mut stream, &mut sources);
        let axes = (0..dimension).map(|axis| Axis::of(axis, &from.0[axis][..kept.len()]));
        Ok(Self {
            axes: axes.collect(),
            from,
            to,
            count: kept.len(),
            steps,
            visits,
            largest_source,
            bulk_source: quantile(sources.iter().map(|source| source.abs()), BULK[1])
                .unwrap_or(0.0),
            largest_score: max_abs(&scores).max(usual_source),
        })
    }
}
