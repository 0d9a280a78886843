//! The cells on which the solution is a polynomial: products of pieces of each axis.

use std::ops::Range;
use std::sync::LazyLock;

use super::sharp::sharp_places;
use crate::equation::Equation;
use base::error::Result;
use numeric::chebyshev::{Interpolation, add_polynomials};
use numeric::expr::{BranchAndBound, Interval};
use numeric::stats::extent;
use numeric::tensor::combinations;

/// The nodes of each piece on a line. In a box a piece starts with few, and gains some at a time.
const LINE_ORDER: usize = 10;
const FIRST_ORDER: usize = 6;
const ORDER_STEP: usize = 4;
const ORDER_AFTER_HALVING: usize = 8;
const HIGHEST_ORDER: usize = 16;
const FIRST_PIECES_OF_A_LINE: usize = 4;
/// The share of a half-width by which a piece's outer nodes lie inside it.
const INSET: f64 = 1e-5;
/// With narrower pieces, relative to their position, nodes would be a few roundings apart.
const NARROWEST: f64 = 1e-8;
/// Towards an infinite end, each piece reaches this many times further from the centre than the
/// last, up to this many radii of the core.
const OUTWARD_RATIO: f64 = 3.0;
const FURTHEST: f64 = 1e12;

static INTERPOLATIONS: LazyLock<Vec<Interpolation>> = LazyLock::new(|| {
    (0..=HIGHEST_ORDER)
        .map(|order| Interpolation::new(order.max(2), INSET))
        .collect()
});

#[derive(Clone, Copy, PartialEq)]
pub struct Piece {
    pub range: [f64; 2],
    pub order: usize,
}

impl Piece {
    pub fn interpolation(&self) -> &'static Interpolation {
        &INTERPOLATIONS[self.order]
    }

    pub fn width(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    /// A position on the scale from −1 to 1.
    pub fn local(&self, position: f64) -> f64 {
        2.0 * (position - self.range[0]) / self.width() - 1.0
    }

    /// The weights of the nodes' values in the polynomial's value at a position.
    pub fn weights_at(&self, position: f64) -> Vec<f64> {
        let mut polynomials = vec![0.0; self.order];
        add_polynomials(self.local(position), 1.0, &mut polynomials);
        self.interpolation().on_nodes(&polynomials)
    }
}

#[derive(Clone)]
pub struct Axis {
    pub pieces: Vec<Piece>,
    /// The domain, whose ends may be infinite.
    pub bounds: [f64; 2],
    /// The core is a stretch around the points, which stands in for an infinite domain at first.
    centre: f64,
    core_radius: f64,
}

impl Axis {
    fn new(bounds: [f64; 2], [first, last]: [f64; 2], count: usize, order: usize) -> Self {
        let centre = 0.5 * (first + last);
        let core_radius = (last - first).max(2.0);
        let finite_or = |end: f64, other: f64| if end.is_finite() { end } else { other };
        let low = finite_or(bounds[0], centre - core_radius);
        let high = finite_or(bounds[1], centre + core_radius);
        let edge = |k: usize| {
            if k == count {
                high
            } else {
                low + (high - low) * k as f64 / count as f64
            }
        };
        let pieces = (0..count)
            .map(|k| Piece {
                range: [edge(k), edge(k + 1)],
                order,
            })
            .collect();
        Self {
            pieces,
            bounds,
            centre,
            core_radius,
        }
    }

    pub fn len(&self) -> usize {
        self.pieces.iter().map(|piece| piece.order).sum()
    }

    pub fn range(&self) -> [f64; 2] {
        [
            self.pieces[0].range[0],
            self.pieces[self.pieces.len() - 1].range[1],
        ]
    }

    /// The piece at the low end (0) or the high end (1).
    pub fn outermost(&self, side: usize) -> usize {
        side * (self.pieces.len() - 1)
    }

    pub fn piece_at(&self, position: f64) -> usize {
        self.pieces
            .partition_point(|piece| piece.range[1] < position)
            .min(self.pieces.len() - 1)
    }

    /// The places of a piece's nodes among the axis's.
    pub fn nodes_of(&self, piece: usize) -> Range<usize> {
        let first = self.pieces[..piece].iter().map(|piece| piece.order).sum();
        first..first + self.pieces[piece].order
    }

    fn nodes(&self) -> Vec<f64> {
        let of_piece = |&piece: &Piece| {
            piece
                .interpolation()
                .nodes
                .iter()
                .map(move |x| piece.range[0] + 0.5 * (1.0 + x) * piece.width())
        };
        self.pieces.iter().flat_map(of_piece).collect()
    }

    /// Cuts the piece at a position in two, unless one of them would be too narrow.
    fn cut(&mut self, position: f64, order: usize) -> bool {
        let k = self.piece_at(position);
        let [low, high] = self.pieces[k].range;
        let narrowest = NARROWEST * position.abs().max(1e-20 * self.core_radius);
        let has_room = position - low > narrowest && high - position > narrowest;
        if has_room {
            self.pieces.splice(
                k..=k,
                [[low, position], [position, high]].map(|range| Piece { range, order }),
            );
        }
        has_room
    }

    /// Adds a piece towards an infinite end, unless it is far enough.
    fn extend(&mut self, side: usize, order: usize) -> bool {
        let centre = self.centre;
        let edge = self.range()[side];
        let further = centre + OUTWARD_RATIO * (edge - centre);
        let may_extend = self.bounds[side].is_infinite()
            && (further - centre).abs() < FURTHEST * self.core_radius;
        if may_extend {
            let piece = Piece {
                range: extent([edge, further]),
                order,
            };
            self.pieces.insert(side * self.pieces.len(), piece);
        }
        may_extend
    }
}

/// One way to improve a mesh.
#[derive(Clone, Copy)]
pub enum Step {
    /// More nodes for the piece at a position.
    Refine {
        axis: usize,
        position: f64,
    },
    Extend {
        axis: usize,
        side: usize,
    },
}

#[derive(Clone)]
pub struct Mesh {
    pub axes: Vec<Axis>,
}

impl Mesh {
    /// A coarse mesh that reaches the kernel's peaks and has edges at sharp features.
    pub fn first(equation: &Equation, points: &[Vec<f64>], most_nodes: usize) -> Result<Self> {
        let (count, order) = match equation.dimension() {
            1 => (FIRST_PIECES_OF_A_LINE, LINE_ORDER),
            _ => (1, FIRST_ORDER),
        };
        let along = |(axis, &bounds): (usize, &[f64; 2])| {
            let wanted = extent(points.iter().map(|point| point[axis]));
            Axis::new(bounds, wanted, count, order)
        };
        let mut mesh = Self {
            axes: equation.domain.iter().enumerate().map(along).collect(),
        };
        if let [axis] = &mut mesh.axes[..] {
            for point in [&points[0], &points[points.len() - 1]] {
                reach_far_peaks(equation, point[0], axis);
            }
        }
        let region = mesh.region();
        for axis in 0..region.len() {
            for edge in sharp_places(equation, &region, axis)? {
                if 4 * mesh.len() < most_nodes {
                    mesh.axes[axis].cut(edge, order);
                }
            }
        }
        Ok(mesh)
    }

    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.axes.iter().map(Axis::len).product()
    }

    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(Axis::len).collect()
    }

    pub fn region(&self) -> Vec<[f64; 2]> {
        self.axes.iter().map(Axis::range).collect()
    }

    /// All nodes, with the last axis running fastest.
    pub fn nodes(&self) -> Vec<Vec<f64>> {
        let by_axis: Vec<Vec<f64>> = self.axes.iter().map(Axis::nodes).collect();
        let point = |places: Vec<usize>| {
            places
                .iter()
                .zip(&by_axis)
                .map(|(&k, nodes)| nodes[k])
                .collect()
        };
        combinations(self.shape()).map(point).collect()
    }

    /// The mesh after those of the steps that it has room for; `None` if it has room for none.
    pub fn refined(&self, steps: &[Step], most_nodes: usize) -> Option<Self> {
        let mut finer: Option<Self> = None;
        for &step in steps {
            let mut tried = finer.as_ref().unwrap_or(self).clone();
            if tried.take(step) && tried.len() <= most_nodes {
                finer = Some(tried);
            }
        }
        finer
    }

    fn take(&mut self, step: Step) -> bool {
        let is_line = self.axes.len() == 1;
        match step {
            Step::Extend { axis, side } => {
                self.axes[axis].extend(side, if is_line { LINE_ORDER } else { FIRST_ORDER })
            }
            Step::Refine { axis, position } if is_line => self.axes[axis].cut(position, LINE_ORDER),
            Step::Refine { axis, position } => {
                let axis = &mut self.axes[axis];
                let piece = axis.piece_at(position);
                if axis.pieces[piece].order + ORDER_STEP > HIGHEST_ORDER {
                    return axis.cut(position, ORDER_AFTER_HALVING);
                }
                axis.pieces[piece].order += ORDER_STEP;
                true
            }
        }
    }
}

/// Extends an infinite line to where the kernel from `s` is larger than at the mesh's end.
fn reach_far_peaks(equation: &Equation, s: f64, axis: &mut Axis) {
    const HALVINGS: usize = 200;
    let kernel = equation.kernel_from(s);
    for side in 0..2 {
        let edge = axis.range()[side];
        if axis.bounds[side].is_finite() {
            continue;
        }
        let reach = (1e-3 * FURTHEST * axis.core_radius).copysign(axis.bounds[side]);
        let beyond = kernel.region([edge, edge + reach]);
        let seen = Interval::around([-1.0, 1.0].map(|sign| sign * kernel.value(edge)));
        if let Some(find) = BranchAndBound::new(kernel.formula, beyond, seen, 1.0, HALVINGS).next()
        {
            let is_short = |[low, high]: [f64; 2]| !(low..=high).contains(&find.point[1]);
            while is_short(axis.range()) && axis.extend(side, LINE_ORDER) {}
        }
    }
}
