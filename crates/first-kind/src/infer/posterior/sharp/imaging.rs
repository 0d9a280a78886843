//! What some equations make of a body, wherever its edges lie.
//!
//! The images of the grid's points are summed from one corner. The image of a body is then the difference of those
//! sums at its edges, which are interpolated. So it costs the same at any size, and a spike may lie between points.

use super::super::smoothness::Smoothness;
use crate::model::body::{Body, Span};
use numeric::linalg::{self, Matrix};
use numeric::tensor::outer_product;

/// The sums that each edge is interpolated from: on a line, in a plane and in space.
const STENCILS: [usize; 3] = [6, 4, 2];

/// Sums along one axis, each with its weight.
type Weights = Vec<(usize, f64)>;

/// The even cells about the grid's points along one axis.
pub struct Cells {
    pub count: usize,
    pub start: f64,
    pub step: f64,
    /// The width of a spike.
    pub narrowest: f64,
    stencil: usize,
    /// Hats blur a function more than cells do, which the weights undo.
    are_hats: bool,
}

impl Cells {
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
        let nodes = first..first + self.stencil;
        let mut add =
            |node: usize, weight: f64| match weights.iter_mut().find(|known| known.0 == node) {
                Some(known) => known.1 += weight,
                None => weights.push((node, weight)),
            };
        for node in nodes.clone() {
            let others = nodes.clone().filter(|&other| other != node);
            let (above, below) = others.fold((factor, 1.0), |(above, below), other| {
                (
                    above * (at - other as f64),
                    below * (node as f64 - other as f64),
                )
            });
            let weight = above / below;
            add(node, weight);
            if self.are_hats && (1..self.count).contains(&node) {
                add(node - 1, -weight / 24.0);
                add(node, weight / 12.0);
                add(node + 1, -weight / 24.0);
            }
        }
    }

    /// The weights of a span whose integral is one. A narrow one is extrapolated from spans of one and two cells.
    fn weights(&self, span: Span) -> Weights {
        let mut weights = Weights::with_capacity(2 * self.stencil + 4);
        let mut add = |width: f64, share: f64| {
            self.add_edge(span.centre + 0.5 * width, share / width, &mut weights);
            self.add_edge(span.centre - 0.5 * width, -share / width, &mut weights);
        };
        let of_wider = (span.square / self.step.powi(2) - 1.0) / 3.0;
        if of_wider < 0.0 {
            add(self.step, 1.0 - of_wider);
            add(2.0 * self.step, of_wider);
        } else {
            add(span.width(), 1.0);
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
        let along = |(&count, &[first, last]): (&usize, &[f64; 2])| {
            let step = if count > 1 {
                (last - first) / (count - 1) as f64
            } else {
                1.0
            };
            let stencil = STENCILS[priors.shape.len() - 1].min(count + 1);
            Cells {
                count,
                start: first - 0.5 * step,
                step,
                narrowest: f64::from(priors.are_unknowns) * step,
                stencil,
                are_hats: priors.are_hats && stencil > 2,
            }
        };
        let axes: Vec<Cells> = priors.shape.iter().zip(&priors.ranges).map(along).collect();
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

    fn combine(&self, along_axes: impl Iterator<Item = Weights>) -> Vec<f64> {
        let mut corners = vec![(0, 1.0)];
        for (axis, weights) in self.axes.iter().zip(along_axes) {
            let further = |&(corner, factor): &(usize, f64)| {
                weights
                    .iter()
                    .map(move |(node, weight)| (corner * (axis.count + 1) + node, factor * weight))
            };
            corners = corners.iter().flat_map(further).collect();
        }
        let mut image = vec![0.0; self.sums.nrows()];
        for (corner, weight) in corners {
            linalg::add(&mut image, weight, self.sums.col_as_slice(corner));
        }
        image
    }

    /// The function on the grid that has the image of a body. It swings about the body's edges.
    pub fn function(&self, body: &Body) -> Vec<f64> {
        let along = |(axis, &span): (&Cells, &Span)| {
            let mut values = vec![0.0; axis.count];
            for (node, weight) in axis.weights(span) {
                values[..node].iter_mut().for_each(|value| *value += weight);
            }
            values
        };
        let mut factors: Vec<Vec<f64>> = self.axes.iter().zip(&body.spans).map(along).collect();
        factors.push(vec![body.amount]);
        outer_product(&factors)
    }
}
