//! The equations on one mesh, their solution, and how much each of its errors matters.

use faer::linalg::solvers::{PartialPivLu, Solve};

use super::mesh::{Mesh, Step};
use super::row::Row;
use crate::equation::Equation;
use base::error::{Result, bail};
use base::setting::{KERNEL, SOURCE};
use numeric::expr::Interval;
use numeric::linalg::{self, Matrix};
use numeric::simd::{dot, first_non_finite};
use numeric::stats::{extent, max_abs};
use numeric::tensor::combinations;

/// The relative error of a row's sums at best.
const LEAST_ERROR: f64 = 1e-13;
/// Values below this share of the largest get no full relative accuracy.
const SMALL_VALUE: f64 = 1e-3;
/// A round takes the steps that gain at least this share of the best one's gain.
const WORTHWHILE: f64 = 0.03;

pub struct System<'a> {
    equation: &'a Equation,
    mesh: &'a Mesh,
    factors: PartialPivLu<f64>,
    /// At the nodes: u; the size of its terms; and the error of quadrature and rounding in its
    /// equation.
    u: Vec<f64>,
    sizes: Vec<f64>,
    defects: Vec<f64>,
    /// What each step would remove of the error at each node that it concerns.
    flaws: Vec<(Step, Vec<(usize, f64)>)>,
}

pub struct Assessment {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// By how much a relative error in the equations can grow on its way to a value.
    pub amplification: f64,
    /// Each step, with the largest relative error at any point that it would remove.
    gains: Vec<(Step, f64)>,
    /// The relative error that no step removes.
    floor: f64,
}

impl Assessment {
    /// The best first.
    pub fn steps_needed(&self, tolerance: f64) -> Vec<Step> {
        let mut gains = self.gains.clone();
        gains.sort_by(|a, b| b.1.total_cmp(&a.1));
        let least = (0.2 * tolerance).max(0.01 * self.floor.min(1e-3));
        let worthwhile = gains
            .iter()
            .filter(|(_, gain)| *gain > least.max(WORTHWHILE * gains[0].1));
        worthwhile.map(|&(step, _)| step).collect()
    }
}

impl<'a> System<'a> {
    pub fn solve(equation: &'a Equation, mesh: &'a Mesh, rows: &[Row]) -> Result<Self> {
        let count = rows.len();
        // The transpose is quicker to fill, and is what the influences need.
        let transposed =
            Matrix::from_fn(count, count, |j, i| f64::from(i == j) - rows[i].weights[j]);
        linalg::require_finite(&transposed)?;
        let factors = transposed.partial_piv_lu();
        let of_source: Vec<f64> = rows.iter().map(|row| row.of_source).collect();
        let u = factors
            .solve_transpose(linalg::column(&of_source))
            .col_as_slice(0)
            .to_vec();
        if first_non_finite(&u).is_some() {
            bail!(
                Numerical,
                "the equation is singular, or its solution overflows; check `{KERNEL}` and \
                 `{SOURCE}`"
            );
        }
        let sizes: Vec<f64> = rows.iter().map(|row| row.size(&u)).collect();
        let defect = |(k, row): (usize, &Row)| {
            (row.error + LEAST_ERROR) * sizes[k] + (row.apply(&u) - u[k]).abs()
        };
        let mut system = Self {
            equation,
            mesh,
            factors,
            defects: rows.iter().enumerate().map(defect).collect(),
            sizes,
            u,
            flaws: Vec::new(),
        };
        for axis in 0..mesh.axes.len() {
            system.find_flaws(axis);
        }
        Ok(system)
    }

    fn find_flaws(&mut self, axis: usize) {
        let along = &self.mesh.axes[axis];
        for (k, piece) in along.pieces.iter().enumerate() {
            let mut misfits = Vec::new();
            for line in self.lines(axis, k) {
                let values: Vec<f64> = line.iter().map(|&node| self.u[node]).collect();
                let misfit = piece.interpolation().misfit(&values);
                misfits.extend(line.into_iter().map(|node| (node, misfit)));
            }
            let position = 0.5 * (piece.range[0] + piece.range[1]);
            self.flaws.push((Step::Refine { axis, position }, misfits));
        }
        // What lies beyond the mesh is taken to matter no more than its outermost piece does.
        for side in (0..2).filter(|&side| along.bounds[side].is_infinite()) {
            let piece = along.outermost(side);
            let source = self.source_beyond(axis, along.pieces[piece].range[1 - side], side);
            let nodes = self.lines(axis, piece).concat();
            let sizes = nodes
                .into_iter()
                .map(|node| (node, self.u[node].abs() + source))
                .collect();
            self.flaws.push((Step::Extend { axis, side }, sizes));
        }
    }

    /// A bound on g from a position to an infinite end; or, if g grows, its size at the mesh's
    /// edge.
    fn source_beyond(&self, axis: usize, position: f64, side: usize) -> f64 {
        let bound = |end: f64| {
            let mut region = self.mesh.region();
            region[axis] = extent([position, end]);
            let region: Vec<Interval> = region.into_iter().map(Interval::around).collect();
            Some(self.equation.source.bounds(&region).size()).filter(|size| size.is_finite())
        };
        let along = &self.mesh.axes[axis];
        bound(along.bounds[side])
            .or_else(|| bound(along.range()[side]))
            .unwrap_or(0.0)
    }

    /// The nodes of each line that runs along an axis through one of its pieces.
    fn lines(&self, axis: usize, piece: usize) -> Vec<Vec<usize>> {
        let shape = self.mesh.shape();
        let stride: usize = shape[axis + 1..].iter().product();
        let places = self.mesh.axes[axis].nodes_of(piece);
        let starts = (0..self.u.len()).filter(|node| node / stride % shape[axis] == places.start);
        starts
            .map(|start| (0..places.len()).map(|k| start + k * stride).collect())
            .collect()
    }

    /// The solution at some points, which have these rows.
    pub fn assess(&self, points: &[Vec<f64>], rows: &[Row]) -> Result<Assessment> {
        let sources = self.equation.source_at(points)?;
        let values: Vec<f64> = rows
            .iter()
            .zip(&sources)
            .map(|(row, source)| source + row.apply(&self.u))
            .collect();
        let least_scale = (SMALL_VALUE * max_abs(&values)).max(f64::MIN_POSITIVE);
        let weights = Matrix::from_fn(self.u.len(), rows.len(), |node, k| rows[k].weights[node]);
        let influences = self.factors.solve(weights);

        let mut assessment = Assessment {
            errors: Vec::new(),
            amplification: 0.0,
            gains: self.flaws.iter().map(|&(step, _)| (step, 0.0)).collect(),
            floor: 0.0,
            values,
        };
        let largest = max_abs(&assessment.values)
            .max(max_abs(&sources))
            .max(f64::MIN_POSITIVE);
        for (k, row) in rows.iter().enumerate() {
            let influence: Vec<f64> = influences
                .col_as_slice(k)
                .iter()
                .map(|value| value.abs())
                .collect();
            let scale = assessment.values[k].abs().max(least_scale);
            let mut error =
                (row.error + LEAST_ERROR) * row.size(&self.u) + dot(&influence, &self.defects);
            assessment.floor = assessment.floor.max(error / scale);
            assessment.amplification = assessment
                .amplification
                .max(dot(&influence, &self.sizes) / largest);

            // A layer that is too thin for the nodes shows where the point lies in it.
            let surprise = (row.apply(&self.u) - self.interpolate(&points[k])).abs();
            for ((step, flaws), (_, gain)) in self.flaws.iter().zip(&mut assessment.gains) {
                let least_flaw = if self.concerns(*step, &points[k]) {
                    surprise
                } else {
                    0.0
                };
                let effect: f64 = flaws
                    .iter()
                    .map(|&(node, flaw)| influence[node] * flaw.max(least_flaw))
                    .sum();
                error += effect;
                *gain = gain.max(effect / scale);
            }
            assessment.errors.push(error);
        }
        Ok(assessment)
    }

    /// Whether a step refines the piece that holds a point.
    fn concerns(&self, step: Step, point: &[f64]) -> bool {
        match step {
            Step::Refine { axis, position } => {
                self.mesh.axes[axis].piece_at(position)
                    == self.mesh.axes[axis].piece_at(point[axis])
            }
            Step::Extend { .. } => false,
        }
    }

    /// The polynomial through u, at a point.
    fn interpolate(&self, point: &[f64]) -> f64 {
        let axes = &self.mesh.axes;
        let pieces: Vec<usize> = axes
            .iter()
            .zip(point)
            .map(|(axis, &x)| axis.piece_at(x))
            .collect();
        let weights: Vec<Vec<f64>> = (0..axes.len())
            .map(|a| axes[a].pieces[pieces[a]].weights_at(point[a]))
            .collect();
        let firsts: Vec<usize> = (0..axes.len())
            .map(|a| axes[a].nodes_of(pieces[a]).start)
            .collect();
        let shape = self.mesh.shape();
        let term = |places: Vec<usize>| {
            let node = (0..axes.len()).fold(0, |node, a| node * shape[a] + firsts[a] + places[a]);
            (0..axes.len()).fold(self.u[node], |term, a| term * weights[a][places[a]])
        };
        combinations(weights.iter().map(Vec::len).collect())
            .map(term)
            .sum()
    }
}
