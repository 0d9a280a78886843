//! What some equations make of a body, wherever its edges lie.
//!
//! The images of the grid's points are summed from one corner. The image of a body is then the difference of those
//! sums at its edges, which are interpolated. So it costs the same at any size, and a spike may lie between points.

use std::f64::consts::TAU;

use super::super::smoothness::Smoothness;
use crate::model::basis::Kind;
use crate::model::body::{Body, Span, TAIL};
use numeric::linalg::{self, Matrix};
use numeric::tensor::{outer_product, second_differences};

/// The sums that each edge is interpolated from: on a line, in a plane and in space.
const STENCILS: [usize; 3] = [6, 4, 2];

/// Between these standard deviations, in grains, the grid comes to tell a Gaussian from a box.
const RESOLVED: [f64; 2] = [0.6, 0.9];
/// A Gaussian is drawn with at least so many steps to a standard deviation, where the grid has them.
const STEPS_OF_A_BUMP: f64 = 3.0;

/// On a line, the equations tell apart at most so many places for each of them.
const PLACES: f64 = 32.0;

/// Sums along one axis, each with its weight.
type Weights = Vec<(usize, f64)>;

/// The even cells about the grid's points along one axis.
pub struct Cells {
    pub count: usize,
    pub start: f64,
    pub step: f64,
    /// Below this width, images change smoothly. It is at least a cell. Differences over less would show only the errors of a fine grid.
    pub grain: f64,
    /// The width of a spike.
    pub narrowest: f64,
    stencil: usize,
    /// One over the product of each node's distances from the others.
    scales: Vec<f64>,
    /// The share of their second difference that the sums lose. Hats blur a function more than cells do, which this
    /// undoes. Cosines ripple from point to point, which it evens out.
    sharpening: f64,
    /// What those sums are for a kernel of one.
    lengths: Vec<f64>,
}

impl Cells {
    fn new(priors: &Smoothness, axis: usize, equations: usize) -> Self {
        let count = priors.shape[axis];
        let [first, last] = priors.ranges[axis];
        let step = if count > 1 {
            (last - first) / (count - 1) as f64
        } else {
            1.0
        };
        let start = first - 0.5 * step;
        let stencil = STENCILS[priors.shape.len() - 1].min(count + 1);
        let scale = |k: usize| {
            (0..stencil)
                .filter(|&other| other != k)
                .map(|other| (k as f64 - other as f64).recip())
                .product()
        };
        let sharpening = match priors.kind {
            Kind::Linear if stencil > 2 => 1.0 / 24.0,
            Kind::Cosine => -0.25,
            Kind::Constant | Kind::Linear => 0.0,
        };
        let mut lengths: Vec<f64> = (0..=count)
            .map(|edge| (start + edge as f64 * step).clamp(0.0, 1.0))
            .collect();
        let bends = second_differences(&lengths, count + 1, 1);
        linalg::add(&mut lengths, -sharpening, &bends);
        Self {
            grain: match priors.shape.len() {
                1 => step.max((PLACES * equations as f64).recip()),
                _ => step,
            },
            narrowest: f64::from(priors.are_unknowns) * step,
            scales: (0..stencil).map(scale).collect(),
            count,
            start,
            step,
            stencil,
            sharpening,
            lengths,
        }
    }

    /// The weights of the plain sums that give the same as these do of the sharpened ones.
    fn sharpen(&self, weights: &[f64]) -> Vec<f64> {
        let mut plain = weights.to_vec();
        for edge in 1..self.count {
            let share = self.sharpening * weights[edge];
            plain[edge - 1] -= share;
            plain[edge] += 2.0 * share;
            plain[edge + 1] -= share;
        }
        plain
    }

    /// The edge after so many cells.
    pub fn edge(&self, cells: usize) -> f64 {
        self.start + cells as f64 * self.step
    }

    /// Adds the weights that give a multiple of the sum up to a place.
    fn add_edge(&self, place: f64, factor: f64, weights: &mut Weights) {
        let at = ((place - self.start) / self.step).clamp(0.0, self.count as f64);
        let first = (at as usize + 1)
            .saturating_sub(self.stencil / 2)
            .min(self.count + 1 - self.stencil);
        // Lagrange's weights are the product of the distances from the nodes before, and of those after.
        let mut own = [0.0; STENCILS[0]];
        let distance = |k: usize| at - (first + k) as f64;
        let mut before = factor;
        let mut after = 1.0;
        for (k, scale) in self.scales.iter().enumerate() {
            own[k] = before * scale;
            before *= distance(k);
        }
        for k in (0..self.stencil).rev() {
            weights.push((first + k, own[k] * after));
            after *= distance(k);
        }
    }

    /// Adds the weights of a Gaussian whose integral is `share`.
    fn add_bump(&self, span: Span, share: f64, weights: &mut Weights) {
        let centre = (span.centre - self.start) / self.step;
        let deviation = span.deviation() / self.step;
        let stride = (deviation / STEPS_OF_A_BUMP).floor().max(1.0);
        // The steps add a variance of their own.
        let variance = deviation * deviation - stride * stride / 12.0;
        let first = ((centre - TAIL * deviation) / stride).floor().max(0.0) * stride;
        let last = ((centre + TAIL * deviation).ceil() as usize).min(self.count);
        let from_centre = first + 0.5 * stride - centre;
        let mut height = share / self.step / (TAU * variance).sqrt()
            * (-0.5 * from_centre * from_centre / variance).exp();
        // The ratio of neighbouring heights falls by a constant factor.
        let mut ratio = (-stride * (from_centre + 0.5 * stride) / variance).exp();
        let fall = (-stride * stride / variance).exp();
        let mut before = 0.0;
        weights.extend((first as usize..last).step_by(stride as usize).map(|edge| {
            let rise = before - height;
            (before, height, ratio) = (height, height * ratio, ratio * fall);
            (edge, rise)
        }));
        weights.push((last, before));
    }

    /// The weights of a span whose integral within the axis is one. A narrow one is extrapolated from spans of one and two grains.
    fn weights(&self, span: Span) -> Weights {
        // An end would cut a wide span short.
        let grain = self
            .grain
            .min(span.centre.min(1.0 - span.centre))
            .max(self.step);
        let resolved = (span.deviation() / grain - RESOLVED[0]) / (RESOLVED[1] - RESOLVED[0]);
        let softness = span.softness * resolved.clamp(0.0, 1.0);
        let mut weights = Weights::with_capacity(if softness > 0.0 { 96 } else { 24 });
        let mut add = |width: f64, share: f64| {
            let height = (1.0 - softness) * share / width;
            self.add_edge(span.centre + 0.5 * width, height, &mut weights);
            self.add_edge(span.centre - 0.5 * width, -height, &mut weights);
        };
        let of_wider = (span.square / grain.powi(2) - 1.0) / 3.0;
        if of_wider < 0.0 {
            add(grain, 1.0 - of_wider);
            add(2.0 * grain, of_wider);
        } else if softness != 1.0 {
            add(span.width(), 1.0);
        }
        if softness != 0.0 {
            self.add_bump(span, softness, &mut weights);
        }
        let [low, high] = span.range();
        if low.min(1.0 - high) < 3.0 * grain {
            let within = |&(edge, weight): &(usize, f64)| weight * self.lengths[edge];
            let scale = weights.iter().map(within).sum::<f64>().max(1e-3).recip();
            weights.iter_mut().for_each(|(_, weight)| *weight *= scale);
        }
        weights
    }
}

pub struct Imaging {
    pub axes: Vec<Cells>,
    /// A column for each corner of a cell.
    sums: Matrix,
}

impl Imaging {
    /// `mix` turns what the rows see of a function into the equations.
    pub fn new(priors: &Smoothness, mix: &Matrix) -> Self {
        let along = |axis: usize| Cells::new(priors, axis, mix.nrows());
        let axes: Vec<Cells> = (0..priors.shape.len()).map(along).collect();
        let of_points = priors
            .right_factor
            .times(&mix.transpose().to_owned())
            .to_dense();
        let mut sums = Matrix::zeros(
            mix.nrows(),
            axes.iter().map(|axis| axis.count + 1).product(),
        );
        let mut corners = vec![0];
        for axis in &axes {
            let beyond =
                |corner: &usize| corner * (axis.count + 1) + 1..(corner + 1) * (axis.count + 1);
            corners = corners.iter().flat_map(beyond).collect();
        }
        for (point, &corner) in corners.iter().enumerate() {
            sums.col_mut(corner)
                .copy_from(of_points.row(point).transpose());
        }
        let mut stride = 1;
        for axis in axes.iter().rev() {
            for &corner in &corners {
                let (before, mut own) = sums.two_cols_mut(corner - stride, corner);
                own += before;
            }
            if axis.sharpening != 0.0 {
                let plain = sums.clone();
                let is_inner = |corner: &usize| {
                    (1..axis.count).contains(&(corner / stride % (axis.count + 1)))
                };
                for corner in (0..plain.ncols()).filter(is_inner) {
                    let bend = [
                        (corner - stride, -1.0),
                        (corner, 2.0),
                        (corner + stride, -1.0),
                    ];
                    linalg::add(
                        sums.col_as_slice_mut(corner),
                        axis.sharpening,
                        &linalg::combine(&plain, &bend),
                    );
                }
            }
            stride *= axis.count + 1;
        }
        Self { axes, sums }
    }

    /// The image of a body with these spans and an amount of one.
    pub fn of_spans(&self, spans: &[Span]) -> Vec<f64> {
        self.combine(
            self.axes
                .iter()
                .zip(spans)
                .map(|(axis, &span)| axis.weights(span)),
        )
    }

    /// The image of ones on these ranges of cells.
    pub fn of_cells(&self, ranges: &[[usize; 2]]) -> Vec<f64> {
        self.combine(
            ranges
                .iter()
                .map(|&[low, high]| vec![(low, -1.0), (high, 1.0)]),
        )
    }

    fn combine(&self, mut along_axes: impl Iterator<Item = Weights>) -> Vec<f64> {
        if self.axes.len() == 1 {
            return linalg::combine(&self.sums, &along_axes.next().unwrap_or_default());
        }
        let mut corners = vec![(0, 1.0)];
        for (axis, mut weights) in self.axes.iter().zip(along_axes) {
            // Edges that are near share nodes.
            weights.sort_by_key(|(node, _)| *node);
            let sum =
                |same: &[(usize, f64)]| (same[0].0, same.iter().map(|(_, weight)| weight).sum());
            let weights: Weights = weights.chunk_by(|a, b| a.0 == b.0).map(sum).collect();
            let mut further = Vec::with_capacity(corners.len() * weights.len());
            for (corner, factor) in corners {
                further.extend(
                    weights
                        .iter()
                        .map(|(node, weight)| (corner * (axis.count + 1) + node, factor * weight)),
                );
            }
            corners = further;
        }
        linalg::combine(&self.sums, &corners)
    }

    /// The function on the grid that has the image of a body. It swings about the body's edges.
    pub fn function(&self, body: &Body) -> Vec<f64> {
        let along = |(axis, &span): (&Cells, &Span)| {
            let mut values = vec![0.0; axis.count + 1];
            axis.weights(span)
                .into_iter()
                .for_each(|(edge, weight)| values[edge] += weight);
            let mut values = axis.sharpen(&values);
            (1..axis.count)
                .rev()
                .for_each(|edge| values[edge] += values[edge + 1]);
            values.split_off(1)
        };
        let mut factors: Vec<Vec<f64>> = self.axes.iter().zip(&body.spans).map(along).collect();
        factors.push(vec![body.amount]);
        outer_product(&factors)
    }
}
