//! The rows of K in a box, by a product of Gauss's rules that is cut at each row's own point.
//!
//! That cut settles Volterra kernels and kinks on the diagonal, and rules that are graded towards
//! it settle singular and narrow kernels. A few trial rows show which rule is needed.

use faer::MatRef;

use super::mesh::{Axis, Mesh};
use super::row::Row;
use crate::equation::{Cloud, Equation, highest_point};
use base::error::Result;
use numeric::linalg::Matrix;
use numeric::parallel;
use numeric::simd::dot;
use numeric::stats::{difference, sum_abs};
use numeric::summation::gauss_legendre;
use numeric::tensor::{grid_points, outer_product};

const TOLERANCE: f64 = 1e-9;
/// Kernel values to spend on all rows of a mesh.
const BUDGET: f64 = 6e8;
/// The rules to choose from, the cheapest first, and the ones that they are measured against in two
/// and in three dimensions.
const GRADES: [Grade; 11] = [
    Grade::new(4, 0),
    Grade::new(7, 0),
    Grade::new(11, 0),
    Grade::new(18, 0),
    Grade::new(6, 1),
    Grade::new(30, 0),
    Grade::new(7, 2),
    Grade::new(8, 4),
    Grade::new(10, 6),
    Grade::new(60, 0),
    Grade::new(12, 9),
];
const FINEST: [Grade; 2] = [Grade::new(20, 11), Grade::new(11, 5)];
const MAX_NODES: usize = 80;
/// Each graded interval is this many times nearer to the row's point than the last.
const GRADING: f64 = 4.0;
/// A part of the source this much narrower than its axis holds a jump.
const JUMP: f64 = 1e-9;

#[derive(Clone, Copy)]
struct Grade {
    /// Nodes for the kernel in each interval, beside those that the polynomials need.
    nodes: usize,
    /// Graded intervals on each side of the row's point.
    depth: i32,
}

impl Grade {
    const fn new(nodes: usize, depth: i32) -> Self {
        Self { nodes, depth }
    }
}

struct Quadrature<'a> {
    equation: &'a Equation,
    mesh: &'a Mesh,
    /// Along each axis, where the source asks for cuts.
    cuts: Vec<Vec<f64>>,
    /// Gauss's rule on [0, 1], by its number of nodes less one.
    gauss: Vec<Vec<(f64, f64)>>,
}

pub fn rows(equation: &Equation, mesh: &Mesh, points: &[Vec<f64>]) -> Result<Vec<Row>> {
    let quadrature = Quadrature {
        equation,
        mesh,
        cuts: source_cuts(equation, mesh)?,
        gauss: (1..=MAX_NODES).map(gauss_legendre).collect::<Result<_>>()?,
    };
    let (grade, error) = quadrature.choose_grade(points)?;
    parallel::map(points.len(), |k| {
        Ok(Row {
            error,
            ..quadrature.row(&points[k], grade)?
        })
    })
}

/// The edges of the parts on which the source is smooth, along lines through its peak.
fn source_cuts(equation: &Equation, mesh: &Mesh) -> Result<Vec<Vec<f64>>> {
    let region = mesh.region();
    let peak = highest_point(&*equation.source, &region);
    let along = |(axis, &[low, high]): (usize, &[f64; 2])| {
        let jumps = equation
            .resolve_source(axis, &peak, [low, high])?
            .sharp_parts(JUMP * (high - low));
        // One cut serves a jump, so the halving that found it is not repeated.
        let mut ends = vec![low];
        for jump in jumps {
            ends.extend([
                jump.range[0] - 2.0 * jump.width(),
                jump.range[1] + 2.0 * jump.width(),
            ]);
        }
        ends.push(high);
        let mut cuts = Vec::new();
        let between_jumps = ends.as_chunks::<2>().0.iter();
        for &range in between_jumps.filter(|[from, to]| from < to) {
            let parts = equation.resolve_source(axis, &peak, range)?.parts;
            // Every other edge will do, since Gauss's rule is twice as good.
            cuts.extend(parts.iter().step_by(2).map(|part| part.range[0]));
        }
        Ok(cuts)
    };
    region.iter().enumerate().map(along).collect()
}

impl Quadrature<'_> {
    /// The cheapest rule that is good enough, or else the best that is affordable; and its error.
    fn choose_grade(&self, points: &[Vec<f64>]) -> Result<(Grade, f64)> {
        // The last point is one that was asked for, and the others are nodes.
        let trials = [37, 71, 100].map(|percent| &points[(points.len() - 1) * percent / 100]);
        let rows_with = |grade: Grade| parallel::map(trials.len(), |k| self.row(trials[k], grade));
        let finest = rows_with(FINEST[self.mesh.axes.len() - 2])?;
        let mut best = (GRADES[0], f64::INFINITY);
        for grade in GRADES {
            let nodes_along =
                |(axis, &s): (usize, &f64)| self.rule_along(axis, s, grade).len() as f64;
            let cost: f64 = trials[0].iter().enumerate().map(nodes_along).product();
            if cost * points.len() as f64 > BUDGET && best.1.is_finite() {
                continue;
            }
            let error = disagreement(&rows_with(grade)?, &finest);
            if error < 0.5 * best.1 {
                best = (grade, error);
            }
            if error < TOLERANCE {
                break;
            }
        }
        Ok(best)
    }

    /// Positions and weights along one axis, for a row at `s`.
    fn rule_along(&self, axis: usize, s: f64, grade: Grade) -> Vec<(f64, f64)> {
        let along = &self.mesh.axes[axis];
        let [low, high] = along.range();
        let mut edges = vec![s, high];
        edges.extend(along.pieces.iter().map(|piece| piece.range[0]));
        edges.extend(&self.cuts[axis]);
        for level in 1..grade.depth {
            edges.extend([-1.0, 1.0].map(|side| s + side * (high - low) / GRADING.powi(level)));
        }
        edges.retain(|edge| (low..=high).contains(edge));
        edges.sort_by(f64::total_cmp);
        edges.dedup();

        let mut rule = Vec::new();
        for pair in edges.windows(2) {
            let width = pair[1] - pair[0];
            let piece = along.pieces[along.piece_at(pair[0] + 0.5 * width)];
            let per_order = if grade.depth > 0 { 0.8 } else { 0.5 };
            let for_polynomials = per_order * piece.order as f64 * (width / piece.width()).sqrt();
            let gauss = &self.gauss[(grade.nodes + for_polynomials as usize).min(MAX_NODES) - 1];
            if grade.depth == 0 {
                let scaled = |&(x, weight): &(f64, f64)| (pair[0] + x * width, weight * width);
                rule.extend(gauss.iter().map(scaled));
                continue;
            }
            // In the fourth root of the distance, the usual singularities are smooth.
            let side = if pair[0] < s { -1.0 } else { 1.0 };
            let [from, to] = [pair[0], pair[1]].map(|edge| (edge - s).abs().powf(0.25));
            rule.extend(gauss.iter().map(|(x, weight)| {
                let root = from + x * (to - from);
                let weight = weight * (to - from).abs() * 4.0 * root.powi(3);
                (s + side * root.powi(4), weight)
            }));
        }
        rule.retain(|&(position, _)| position != s);
        rule
    }

    fn row(&self, s: &[f64], grade: Grade) -> Result<Row> {
        let rules: Vec<_> = (0..s.len())
            .map(|axis| self.rule_along(axis, s[axis], grade))
            .collect();
        // One slab at a time, across the first axis.
        let (positions, weights): (Vec<Vec<f64>>, Vec<Vec<f64>>) = rules[1..]
            .iter()
            .map(|rule| rule.iter().copied().unzip())
            .unzip();
        let weights = outer_product(&weights);
        let len = weights.len();
        let from = Cloud::at(s, len);
        let mut to = Cloud([vec![vec![0.0; len]], grid_points(&positions)].concat());
        let mut terms = vec![0.0; rules[0].len() * len];
        let mut sources = vec![0.0; len];
        let ones = vec![1.0; len];
        let mut of_source = 0.0;
        let mut source_size = 0.0;
        for (slab, &(position, weight)) in terms.chunks_mut(len).zip(&rules[0]) {
            to.0[0].fill(position);
            self.equation.kernel(&from, &to, &weights, slab)?;
            self.equation.source(&to, &ones, &mut sources)?;
            slab.iter_mut().for_each(|term| *term *= weight);
            of_source += dot(slab, &sources);
            source_size += slab
                .iter()
                .zip(&sources)
                .map(|(k, g)| (k * g).abs())
                .sum::<f64>();
        }
        let kernel_evals = terms.len() as u64;
        // Each product sums over the slowest axis, and its result becomes the fastest.
        for (rule, axis) in rules.iter().zip(&self.mesh.axes) {
            let by_node =
                MatRef::from_column_major_slice(&terms, terms.len() / rule.len(), rule.len());
            let summed = polynomials_at(axis, rule) * by_node.transpose();
            terms = (0..summed.ncols())
                .flat_map(|col| summed.col_as_slice(col))
                .copied()
                .collect();
        }
        Ok(Row {
            weights: terms,
            of_source,
            source_size,
            error: 0.0,
            kernel_evals,
        })
    }
}

/// The polynomial of each node of an axis at each position of a rule, with a row for each node.
fn polynomials_at(axis: &Axis, rule: &[(f64, f64)]) -> Matrix {
    let mut values = Matrix::zeros(axis.len(), rule.len());
    for (k, &(position, _)) in rule.iter().enumerate() {
        let piece = axis.piece_at(position);
        values.col_as_slice_mut(k)[axis.nodes_of(piece)]
            .copy_from_slice(&axis.pieces[piece].weights_at(position));
    }
    values
}

/// The relative difference between the same rows under two rules.
fn disagreement(ours: &[Row], finest: &[Row]) -> f64 {
    let relative = |part: fn(&Row) -> Vec<f64>| {
        let [ours, finest] =
            [ours, finest].map(|rows| rows.iter().flat_map(part).collect::<Vec<_>>());
        sum_abs(&difference(&ours, &finest))
            / sum_abs(&finest).max(sum_abs(&ours)).max(f64::MIN_POSITIVE)
    };
    let of_weights = relative(|row| row.weights.clone());
    // Kg may cancel to nothing, so the size of its terms stands beside it.
    let of_source = relative(|row| vec![row.of_source, row.source_size]);
    of_weights.max(of_source)
}
