//! Uniform numbers for the samplers, grouped by the row's cell so that the hot loop needs no
//! look-ups.

use super::line::{LineDensity, Run};
use base::error::Result;
use numeric::random::{self, Stream};
use numeric::simd::padded;
use numeric::sobol::Scrambling;

/// The fewest scramblings or chains, whose spread gives the error bars.
const REPLICATES: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Points {
    Random,
    Sobol,
    /// The row's cell follows a Metropolis chain.
    Chain,
}

/// Samples that share one random stream.
#[derive(Clone, Copy, Debug)]
pub struct Unit {
    pub name: u64,
    pub count: u64,
}

/// The units that take an estimate from one budget to the next.
#[derive(Clone, Copy)]
pub struct Stage {
    first: u64,
    pub samples: u64,
    unit: u64,
}

impl Stage {
    pub fn len(&self) -> usize {
        self.samples.div_ceil(self.unit) as usize
    }

    pub fn unit(&self, k: usize) -> Unit {
        let offset = k as u64 * self.unit;
        Unit {
            name: random::key(self.first, &[offset]),
            count: self.unit.min(self.samples - offset),
        }
    }
}

impl Points {
    /// Whether samples depend on each other. Each budget then starts afresh, and each unit is one
    /// replicate.
    pub fn is_replicated(self) -> bool {
        self != Self::Random
    }

    /// `unit` is the size of a unit of independent samples. Replicates are equal, and for Sobol
    /// points a power of two, so up to a sixteenth of the budget stays unused.
    pub fn stage(self, done: u64, budget: u64, unit: u64) -> Stage {
        let share = (budget / REPLICATES).max(1);
        let unit = match self {
            Self::Random => {
                return Stage {
                    first: done,
                    samples: budget - done,
                    unit,
                };
            }
            Self::Sobol => 1 << share.ilog2().min(32),
            Self::Chain => share,
        };
        Stage {
            first: budget,
            samples: budget / unit * unit,
            unit,
        }
    }

    /// The units behind the estimate at the last of these budgets.
    pub fn units(self, budgets: &[u64], unit: u64) -> impl Iterator<Item = Unit> {
        let first = if self.is_replicated() {
            budgets.len() - 1
        } else {
            0
        };
        let stages = (first..budgets.len())
            .map(move |k| self.stage(if k == 0 { 0 } else { budgets[k - 1] }, budgets[k], unit));
        stages.flat_map(|stage| (0..stage.len()).map(move |k| stage.unit(k)))
    }

    /// The samples drawn on the way through these budgets.
    pub fn cost(self, done: u64, budgets: &[u64]) -> u64 {
        let last = budgets.last().map_or(0, |last| last - done);
        if self.is_replicated() {
            budgets
                .iter()
                .map(|&budget| self.stage(0, budget, 1).samples)
                .sum()
        } else {
            last
        }
    }
}

/// Samples sorted by cell, with a list of uniform numbers for each dimension. The first places the
/// row in its cell.
pub struct Batch {
    pub len: usize,
    pub runs: Vec<Run>,
    pub uniforms: Vec<Vec<f64>>,
    capacity: usize,
    counts: Vec<u64>,
}

impl Batch {
    /// `capacity` is a power of two.
    pub fn new(capacity: usize, dimensions: usize) -> Self {
        Self {
            len: 0,
            runs: Vec::new(),
            uniforms: vec![padded(capacity); dimensions],
            capacity,
            counts: Vec::new(),
        }
    }

    /// Fills the batch again and again until `count` samples are drawn. `visit` returns whether to
    /// go on.
    pub fn for_each(
        &mut self,
        points: Points,
        density: &LineDensity,
        stream: &mut Stream,
        count: u64,
        mut visit: impl FnMut(&Self) -> Result<bool>,
    ) -> Result<()> {
        self.counts.clear();
        self.counts.resize(density.cumulative.len(), 0);
        let mut scrambling = None;
        match points {
            Points::Random => count_independent(density, stream, count, &mut self.counts),
            Points::Chain => count_chain(density, stream, count, &mut self.counts),
            Points::Sobol => scrambling = Some(Scrambling::new(stream)),
        }
        let mut cell = 0;
        for first in (0..count).step_by(self.capacity) {
            self.len = (count - first).min(self.capacity as u64) as usize;
            self.runs.clear();
            match &scrambling {
                Some(scrambling) => self.fill_sobol(scrambling, first as u32, density, stream),
                None => self.fill_random(&mut cell, stream),
            }
            if !visit(self)? {
                break;
            }
        }
        Ok(())
    }

    fn fill_random(&mut self, cell: &mut usize, stream: &mut Stream) {
        let mut room = self.len as u64;
        while room > 0 {
            let len = room.min(self.counts[*cell]);
            if len > 0 {
                self.runs.push(Run {
                    cell: *cell,
                    len: len as usize,
                });
            }
            (room, self.counts[*cell]) = (room - len, self.counts[*cell] - len);
            *cell += usize::from(room > 0);
        }
        self.uniforms
            .iter_mut()
            .for_each(|uniform| stream.fill_uniform(&mut uniform[..self.len]));
    }

    /// A block of 2ᵏ Sobol points has one in each of 2ᵏ equal intervals, so the first coordinate
    /// sorts them for free.
    fn fill_sobol(
        &mut self,
        scrambling: &Scrambling,
        first: u32,
        density: &LineDensity,
        stream: &mut Stream,
    ) {
        let mut unsorted = vec![0.0; self.len];
        let mut slots = Vec::new();
        for (dimension, sorted) in self.uniforms.iter_mut().enumerate() {
            scrambling.fill(dimension, first, stream, &mut unsorted);
            if dimension == 0 {
                slots = unsorted
                    .iter()
                    .map(|u| (u * self.len as f64) as u32)
                    .collect();
            }
            slots
                .iter()
                .zip(&unsorted)
                .for_each(|(&slot, &u)| sorted[slot as usize] = u);
        }
        let mut rest = &mut self.uniforms[0][..self.len];
        while let Some(&next) = rest.first() {
            let cell = density.cell_of(next);
            let below = density.below(cell);
            let scale = density.mass(cell).recip();
            let len = rest
                .iter()
                .take_while(|&&u| u < density.cumulative[cell])
                .count();
            let run;
            (run, rest) = rest.split_at_mut(len);
            run.iter_mut()
                .for_each(|u| *u = ((*u - below) * scale).min(1.0));
            self.runs.push(Run { cell, len });
        }
    }
}

/// Multinomial counts: sample by sample where there are few, and otherwise one binomial number for
/// each cell.
fn count_independent(density: &LineDensity, stream: &mut Stream, count: u64, counts: &mut [u64]) {
    if count < 16 * counts.len() as u64 {
        let mut uniform = vec![0.0; count as usize];
        stream.fill_uniform(&mut uniform);
        return density.count(&uniform, counts);
    }
    let mut left = count;
    for (cell, count) in counts.iter_mut().enumerate().rev() {
        if left > 0 {
            *count = stream.binomial(left, density.mass(cell) / density.cumulative[cell]);
            left -= *count;
        }
    }
}

/// Visits of a Metropolis chain with uniform proposals. It starts in its stationary distribution,
/// so it has no bias.
fn count_chain(density: &LineDensity, stream: &mut Stream, count: u64, counts: &mut [u64]) {
    let mut cell = density.cell_of(stream.uniform());
    for _ in 0..count {
        counts[cell] += 1;
        let proposal = stream.below(counts.len());
        if stream.uniform() * density.mass(cell) < density.mass(proposal) {
            cell = proposal;
        }
    }
}
