//! A piecewise polynomial distribution over one axis of indices.

use super::polynomial::{
    self, Cell, Coefficients, Lanes, PROBING, Probed, RELATIVE_FLOOR, largest, with_degree,
};
use super::tail::{Deviation, PredictedTail};
use crate::options::REDUCTION;
use numeric::simd::{LANES, load, padded, store, vectorised};

/// Consecutive samples of a batch that fall in one cell.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub cell: usize,
    pub len: usize,
}

/// Drawn rows.
pub struct Drawn {
    pub index: Vec<f64>,
    /// The index's midpoint within its cell, from 0 to 1.
    pub place: Vec<f64>,
    pub probability: Vec<f64>,
}

impl Drawn {
    pub fn new(capacity: usize) -> Self {
        Self {
            index: padded(capacity),
            place: padded(capacity),
            probability: padded(capacity),
        }
    }
}

/// Keeps a density positive where the probes saw nothing, at a cost that is small beside the fit's
/// own variance.
#[derive(Default)]
pub struct Safeguard {
    mass: f64,
    variance: f64,
    width: f64,
    empty_width: f64,
}

impl Safeguard {
    /// A function may start between a cell's last probe and its edge, so an empty neighbour gets
    /// this share.
    pub const NEIGHBOUR: f64 = 1e-3;
    /// The empty cells get so much probability that the fit's variance grows by about this share.
    const COST: f64 = 0.02;
    /// The share of the samples of a rough function that is spread evenly.
    const EVEN_SHARE: f64 = 0.3;

    #[inline(always)]
    pub fn note(&mut self, width: f64, mean: f64, misfit: f64) {
        self.width += width;
        if mean > 0.0 {
            self.mass += width * mean;
            self.variance += width * misfit * (misfit / mean);
        } else {
            self.empty_width += width;
        }
    }

    /// The least density of the empty cells, and of all cells.
    pub fn floors(&self, rough: bool) -> (f64, f64) {
        if self.mass == 0.0 {
            return (1.0, 0.0);
        }
        let share = (Self::COST * self.variance / self.mass).clamp(1e-7, 0.1);
        // Probes say little about a rough function, so a good part of its samples is spread evenly.
        let everywhere = if rough {
            Self::EVEN_SHARE * self.mass / self.width
        } else {
            0.0
        };
        (
            (share * self.mass / self.empty_width.max(1.0)).max(everywhere),
            everywhere,
        )
    }
}

pub struct LineDensity<'a> {
    degree: usize,
    cells: &'a [Cell],
    /// Each cell's polynomial, scaled so that it gives an index's probability.
    coefficients: Vec<Coefficients>,
    /// The probability of each cell and those before it.
    pub cumulative: Vec<f64>,
    pub tail: PredictedTail,
}

impl<'a> LineDensity<'a> {
    /// Fits a function that is not negative. `probed` is `None` on cells where the term is
    /// certainly zero.
    pub fn fit(
        degree: usize,
        cells: &'a [Cell],
        rough: bool,
        probed: impl Fn(usize) -> Option<Probed>,
    ) -> Self {
        let probed: Vec<Option<Probed>> = (0..cells.len()).map(probed).collect();
        with_degree!(degree, D => vectorised!(_ => Self::fit_with::<D>(cells, rough, &probed)))
    }

    #[inline(always)]
    fn fit_with<const D: usize>(cells: &'a [Cell], rough: bool, probed: &[Option<Probed>]) -> Self {
        let probing = &*PROBING;
        let scale = largest(probed.iter().flatten().map(|&values| largest(values)))
            .max(1e-300)
            .recip();
        let mut coefficients = vec![[0.0; 3]; cells.len()];
        let mut guard = Safeguard::default();
        let mut integral = 0.0;
        for ((cell, values), fitted) in cells.iter().zip(probed).zip(&mut coefficients) {
            let Some(values) = values.map(|values| values.map(|value| value * scale)) else {
                continue;
            };
            let mut misfit = 0.0;
            let size = largest(values);
            if size > 1e-100 {
                let fit = probing.fit::<D>(&values);
                integral += cell.width * polynomial::mean::<D>(&fit);
                let pairs = probing.values::<D>(&fit).into_iter().zip(values);
                misfit = largest(pairs.map(|(fit, value)| (fit - value).abs()));
                *fitted = fit
                    .map(|c| largest([c, REDUCTION.misfit_floor * misfit, RELATIVE_FLOOR * size]));
            }
            guard.note(cell.width, polynomial::mean::<D>(fitted), misfit);
        }
        let (if_empty, everywhere) = guard.floors(rough);
        let edge = |cell: usize, probe: usize| {
            probed
                .get(cell)
                .copied()
                .flatten()
                .map_or(0.0, |values| values[probe] * scale)
        };
        let mut cumulative = Vec::with_capacity(cells.len());
        let mut total = 0.0;
        for (k, fitted) in coefficients.iter_mut().enumerate() {
            if probed[k].is_some() {
                let floor = match fitted[0] {
                    0.0 => if_empty.max(
                        Safeguard::NEIGHBOUR
                            * edge(k + 1, 0).max(edge(k.wrapping_sub(1), polynomial::PROBES - 1)),
                    ),
                    _ => everywhere,
                };
                *fitted = fitted.map(|c| largest([c, floor]));
            }
            total += cells[k].width * polynomial::mean::<D>(fitted);
            cumulative.push(total);
        }
        cumulative.iter_mut().for_each(|sum| *sum /= total);
        let inverse_total = total.recip();
        coefficients
            .as_flattened_mut()
            .iter_mut()
            .for_each(|c| *c *= inverse_total);
        let mut tail = PredictedTail::default();
        for ((cell, values), fitted) in cells
            .iter()
            .zip(probed)
            .zip(&coefficients)
            .filter(|_| integral > 0.0)
        {
            let Some(values) = values else { continue };
            let drawn = probing.values::<D>(fitted);
            let part = |k: usize| {
                (
                    probing.weights[k] * cell.width * drawn[k],
                    values[k] * scale / integral / drawn[k] - 1.0,
                )
            };
            tail.add(1.0, Deviation::of((0..polynomial::PROBES).map(part)));
        }
        Self {
            degree: D,
            cells,
            coefficients,
            cumulative,
            tail,
        }
    }

    /// The probability of the cells before this one.
    pub fn below(&self, cell: usize) -> f64 {
        if cell == 0 {
            0.0
        } else {
            self.cumulative[cell - 1]
        }
    }

    pub fn mass(&self, cell: usize) -> f64 {
        self.cumulative[cell] - self.below(cell)
    }

    pub fn cell_of(&self, uniform: f64) -> usize {
        self.cumulative.partition_point(|&sum| sum <= uniform)
    }

    /// Counts samples into cells. A table of where equal steps of probability fall spares most
    /// searches.
    pub fn count(&self, uniform: &[f64], counts: &mut [u64]) {
        const STEPS: usize = 512;
        if 2 * uniform.len() < STEPS {
            return uniform.iter().for_each(|&u| counts[self.cell_of(u)] += 1);
        }
        // The cells that end before each step begins.
        let mut ended = [0u32; STEPS + 2];
        for sum in &self.cumulative {
            ended[(sum * STEPS as f64) as usize + 1] += 1;
        }
        for step in 1..ended.len() {
            ended[step] += ended[step - 1];
        }
        for &u in uniform {
            let mut cell = ended[(u * STEPS as f64) as usize] as usize;
            cell += usize::from(self.cumulative[cell] <= u);
            while self.cumulative[cell] <= u {
                cell += 1;
            }
            counts[cell] += 1;
        }
    }

    /// Places each sample within its cell.
    pub fn draw(&self, runs: &[Run], uniform: &[f64], out: &mut Drawn) {
        with_degree!(self.degree, D => vectorised!(simd => {
            let index = &mut out.index[..];
            let place = &mut out.place[..];
            let probability = &mut out.probability[..];
            let mut start = 0;
            for run in runs {
                let lanes = Lanes::new(polynomial::splat_all(simd, self.coefficients[run.cell]), self.cells[run.cell]);
                // The last vector overhangs the run, and the next run overwrites the surplus.
                for at in (start..start + run.len).step_by(LANES) {
                    let drawn = lanes.draw::<D>(load(simd, uniform, at));
                    store(drawn[0], index, at);
                    store(drawn[1], place, at);
                    store(drawn[2], probability, at);
                }
                start += run.len;
            }
        }));
    }
}
