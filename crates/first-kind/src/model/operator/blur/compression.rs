//! A few functions of t, of which every row is a combination under any shift.
//!
//! A blurred row is a sum of the kernel's values along s. So the span of those is found once, and each trial of a shift
//! then costs only the rank.

use super::expansion::Piece;
use super::series::{ORDER, RULE, Stretch, polynomials_at};
use super::spread::Spread;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::span::Span;

/// The share of the largest row that the functions may leave out.
const TOLERANCE: f64 = 1e-9;
/// Beyond these, the entries themselves are about as quick.
const MOST_RANK: usize = 96;
const MOST_CELLS: usize = 256;
/// A cell with a wide range of sizes is not absorbed at once.
const MOST_PASSES: usize = 3;

pub struct Compression {
    /// Orthonormal, with a row for each column of the kernel.
    pub functions: Matrix,
    /// For each part of the kernel, the series of the functions' coefficients.
    pub parts: Vec<Vec<Piece>>,
}

impl Compression {
    /// `None` unless the rank is low.
    pub fn new(parts: &[Vec<Piece>], columns: usize, spread: &Spread) -> Result<Option<Self>> {
        let cells: Vec<Vec<Stretch>> = parts.iter().map(|pieces| cells_of(pieces)).collect();
        if cells
            .iter()
            .any(|cells| !(1..=MOST_CELLS).contains(&cells.len()))
        {
            return Ok(None);
        }
        let on_cells = |(pieces, cells): (&Vec<Piece>, &Vec<Stretch>)| {
            cells
                .iter()
                .map(|&cell| (cell, values_on(cell, pieces, columns)))
                .collect()
        };
        let values: Vec<Vec<(Stretch, Matrix)>> = parts.iter().zip(&cells).map(on_cells).collect();
        let seen = |cell: &Stretch| cell.width().min(spread.width);
        let sizes = values
            .iter()
            .flatten()
            .map(|(cell, values)| seen(cell) * values.norm_l2());
        let negligible = TOLERANCE * sizes.fold(0.0, f64::max);
        let mut span = Span::new(columns);
        for (cell, values) in values.iter().flatten() {
            for _ in 0..MOST_PASSES {
                let rank = span.rank();
                span.absorb(values.clone(), negligible / seen(cell))?;
                if span.rank() > MOST_RANK {
                    return Ok(None);
                } else if span.rank() == rank {
                    break;
                }
            }
        }
        let as_piece = |(stretch, values): &(Stretch, Matrix)| {
            let at_nodes = values.transpose() * &span.basis;
            let series: Vec<_> = (0..span.rank())
                .map(|k| RULE.series(at_nodes.col_as_slice(k)))
                .collect();
            let series = Matrix::from_fn(span.rank(), ORDER, |k, degree| series[k][degree]);
            Piece {
                stretch: *stretch,
                runs: vec![(0, series)],
            }
        };
        let parts = values
            .iter()
            .map(|cells| cells.iter().map(as_piece).collect())
            .collect();
        Ok(Some(Self {
            functions: span.basis,
            parts,
        }))
    }
}

/// The stretches between the ends of all pieces.
fn cells_of(pieces: &[Piece]) -> Vec<Stretch> {
    let mut edges: Vec<f64> = pieces
        .iter()
        .flat_map(|piece| [piece.stretch.low, piece.stretch.high])
        .collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    edges
        .windows(2)
        .map(|pair| Stretch {
            low: pair[0],
            high: pair[1],
        })
        .collect()
}

/// The kernel's polynomials at the nodes of a cell, with a column for each node.
fn values_on(cell: Stretch, pieces: &[Piece], columns: usize) -> Matrix {
    let mut values = Matrix::zeros(columns, ORDER);
    let covers = |piece: &&Piece| piece.stretch.low <= cell.low && cell.high <= piece.stretch.high;
    for Piece { stretch, runs } in pieces.iter().filter(covers) {
        let at_nodes = RULE
            .nodes
            .map(|node| polynomials_at(stretch.place(cell.at(node))));
        let polynomials = Matrix::from_fn(ORDER, ORDER, |degree, node| at_nodes[node][degree]);
        for (first, series) in runs {
            let own = values.as_mut().subrows_mut(*first, series.nrows());
            linalg::add_product(own, 1.0, series.as_ref(), polynomials.as_ref());
        }
    }
    values
}
