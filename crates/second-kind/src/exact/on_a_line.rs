//! The rows of K on a line, by adaptive quadrature on each piece.

use std::collections::HashMap;

use super::mesh::{Axis, Piece};
use super::row::Row;
use crate::equation::{Equation, UNDERFLOW, kernel_fault};
use base::error::{Error, Result};
use numeric::chebyshev::add_polynomials;
use numeric::integral::{Part, Terms};
use numeric::parallel;
use numeric::simd::multiply;
use numeric::stats::sum_abs;

/// K acts beside the identity, so an error in its integral can be negligible in itself.
const NEGLIGIBLE: f64 = 1e-15;

/// The part of a row that one piece gives.
#[derive(Clone)]
struct Block {
    weights: Vec<f64>,
    of_source: f64,
    source_size: f64,
    /// The integral of |K|, and the error in it.
    mass: f64,
    error: f64,
}

/// The bits of a piece's ends.
type Key = [u64; 2];

/// Keeps the blocks from one mesh to the next, which shares most of its nodes and pieces.
#[derive(Default)]
pub struct LineRows {
    /// By the bits of the row's position.
    blocks: HashMap<u64, Vec<(Key, Block)>>,
    sources: HashMap<Key, Source>,
}

/// g on one piece.
struct Source {
    parts: Vec<Part>,
    /// What stands for it where the kernel is smooth on the whole piece.
    equivalent: Vec<f64>,
    relative_error: f64,
}

impl Source {
    fn new(equation: &Equation, piece: &Piece) -> Result<Self> {
        let terms = equation.resolve_source(0, &[0.0], piece.range)?;
        Ok(Self {
            equivalent: terms.equivalent_values(piece.range),
            relative_error: terms.error / sum_abs(&terms.values).max(UNDERFLOW / NEGLIGIBLE),
            parts: terms.parts,
        })
    }
}

impl LineRows {
    pub fn at(&mut self, equation: &Equation, axis: &Axis, positions: &[f64]) -> Result<Vec<Row>> {
        let keys: Vec<Key> = axis
            .pieces
            .iter()
            .map(|piece| piece.range.map(f64::to_bits))
            .collect();
        for (key, piece) in keys.iter().zip(&axis.pieces) {
            if !self.sources.contains_key(key) {
                self.sources.insert(*key, Source::new(equation, piece)?);
            }
        }
        let made = parallel::map(positions.len(), |k| {
            let s = positions[k];
            let mut known = self.blocks.get(&s.to_bits()).map_or(&[][..], Vec::as_slice);
            let mut kernel_evals = 0;
            let mut blocks = Vec::with_capacity(keys.len());
            for (key, piece) in keys.iter().zip(&axis.pieces) {
                let block = match known.iter().position(|(ours, _)| ours == key) {
                    Some(place) => {
                        known = &known[place..];
                        known[0].1.clone()
                    }
                    None => Block::new(equation, s, piece, &self.sources[key], &mut kernel_evals)?,
                };
                blocks.push((*key, block));
            }
            Ok((join(&blocks, kernel_evals), blocks))
        })?;
        let (rows, blocks): (Vec<Row>, Vec<_>) = made.into_iter().unzip();
        self.blocks = positions.iter().map(|s| s.to_bits()).zip(blocks).collect();
        Ok(rows)
    }
}

fn join(blocks: &[(Key, Block)], kernel_evals: u64) -> Row {
    let sum = |term: fn(&Block) -> f64| blocks.iter().map(|(_, block)| term(block)).sum::<f64>();
    Row {
        weights: blocks
            .iter()
            .flat_map(|(_, block)| block.weights.iter().copied())
            .collect(),
        of_source: sum(|block| block.of_source),
        source_size: sum(|block| block.source_size),
        error: sum(|block| block.error) / sum(|block| block.mass).max(f64::MIN_POSITIVE),
        kernel_evals,
    }
}

impl Block {
    fn new(
        equation: &Equation,
        s: f64,
        piece: &Piece,
        source: &Source,
        kernel_evals: &mut u64,
    ) -> Result<Self> {
        let kernel = equation.kernel_from(s);
        let mut integrate = |range: [f64; 2]| {
            let terms = kernel
                .integrate(range, NEGLIGIBLE)
                .map_err(|fault| kernel_fault(fault.value, &[s], &[fault.position]))?;
            *kernel_evals += terms.values.len() as u64;
            Ok::<_, Error>(terms)
        };
        let mut block = Self {
            weights: vec![0.0; piece.order],
            of_source: 0.0,
            source_size: 0.0,
            mass: 0.0,
            error: 0.0,
        };
        let is_clear_of_diagonal = piece.local(s).abs() > 2.0;
        let whole = is_clear_of_diagonal
            .then(|| integrate(piece.range))
            .transpose()?;
        if let Some(terms) = whole.filter(Terms::is_smooth) {
            block.add(piece, &terms, source.equivalent.clone());
        } else {
            // Cut the piece at the diagonal, and into the parts on which the source is smooth.
            for part in &source.parts {
                let [low, high] = part.range;
                let cut = s.clamp(low, high);
                let sides = [[low, cut], [cut, high]];
                for range in sides.into_iter().filter(|[from, to]| from < to) {
                    let terms = integrate(range)?;
                    let sources = source_values(equation, part, &terms.positions);
                    block.add(piece, &terms, sources);
                }
            }
        }
        block.error += block.mass * source.relative_error;
        block.weights = piece.interpolation().on_nodes(&block.weights);
        Ok(block)
    }

    /// Adds terms of the kernel, with g at their positions.
    fn add(&mut self, piece: &Piece, terms: &Terms, mut sources: Vec<f64>) {
        for (&position, &value) in terms.positions.iter().zip(&terms.values) {
            add_polynomials(piece.local(position), value, &mut self.weights);
        }
        multiply(&mut sources, &terms.values);
        self.of_source += sources.iter().sum::<f64>();
        self.source_size += sum_abs(&sources);
        self.mass += sum_abs(&terms.values);
        self.error += terms.error;
    }
}

/// A part on which g is not smooth is tiny, and g's mean stands for it.
fn source_values(equation: &Equation, part: &Part, positions: &[f64]) -> Vec<f64> {
    let mut values = vec![part.integral / part.width(); positions.len()];
    if part.is_smooth {
        equation
            .source_along(0, &[0.0])
            .evaluate(positions, &mut values);
    }
    values
}
