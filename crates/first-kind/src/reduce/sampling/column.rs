//! The distribution of a column given the row: a polynomial in both on each patch of cells.

use super::line::{Run, Safeguard};
use super::polynomial::{
    self, Cell, Coefficients, Lanes, PROBES, PROBING, Probed, RELATIVE_FLOOR, largest, splat_all,
    with_degree,
};
use super::tail::Deviation;
use crate::options::REDUCTION;
use numeric::simd::{
    LANES, Select, Simd, SimdBase, Vector, load, padded, splat, store, vectorised,
};
use numeric::summation::Panel;

/// Searching in one lane costs about as much as trying this many pieces in all lanes.
const PIECES_PER_LANE: usize = 3;

/// One row cell by one column piece. All its members are polynomials in the row's place.
#[derive(Clone, Copy)]
pub struct Patch {
    /// The coefficients of the density along the piece.
    coefficients: [Coefficients; 3],
    /// The mass of this piece and those before it.
    cumulative: Coefficients,
}

/// Drawn columns. The probability is `density / total`; callers fold that division into one of
/// their own.
pub struct Drawn {
    pub index: Vec<f64>,
    pub density: Vec<f64>,
    pub total: Vec<f64>,
}

impl Drawn {
    pub fn new(capacity: usize) -> Self {
        Self {
            index: padded(capacity),
            density: vec![1.0; capacity + LANES],
            total: vec![1.0; capacity + LANES],
        }
    }
}

pub struct ColumnDensity {
    degree: usize,
    pieces: Vec<Cell>,
    /// The fitted densities, by row cell and then by piece.
    patches: Vec<Patch>,
    /// The root mean square of the weight of a draw, by row cell: the best factor for the row's
    /// density.
    pub mass: Vec<Probed>,
    /// How the weights of draws deviate from their mean, for each row cell.
    pub deviation: Vec<Deviation>,
}

impl ColumnDensity {
    pub fn uniform(support: Panel, row_cells: usize) -> Self {
        let patch = Patch {
            coefficients: [[1.0; 3]; 3],
            cumulative: [support.width() as f64; 3],
        };
        Self {
            degree: 0,
            pieces: vec![support.into()],
            patches: vec![patch; row_cells],
            mass: vec![[1.0; PROBES]; row_cells],
            deviation: vec![Deviation::default(); row_cells],
        }
    }

    pub fn empty(degree: usize, pieces: &[Panel]) -> Self {
        Self {
            degree,
            pieces: pieces.iter().map(|&piece| piece.into()).collect(),
            patches: Vec::new(),
            mass: Vec::new(),
            deviation: Vec::new(),
        }
    }

    /// Fits the next row cell. `probed` holds absolute values by piece, then row probe, then column
    /// probe.
    pub fn push_cell(&mut self, probed: &[[Probed; PROBES]], rough: bool) {
        with_degree!(self.degree, D => vectorised!(_ => self.push_cell_with::<D>(probed, rough)));
    }

    #[inline(always)]
    fn push_cell_with<const D: usize>(&mut self, probed: &[[Probed; PROBES]], rough: bool) {
        let probing = &*PROBING;
        let first = self.patches.len();
        let size = largest(probed.iter().flatten().map(|&line| largest(line))).max(1e-300);
        let scaled =
            |piece: usize| probed[piece].map(|line| line.map(|value| value * size.recip()));
        let surface = |coefficients: &[Coefficients; 3]| {
            let by_coefficient = coefficients.map(|in_row| probing.values::<D>(&in_row));
            std::array::from_fn::<Probed, PROBES, _>(|row| {
                probing.values::<D>(&by_coefficient.map(|values| values[row]))
            })
        };
        let mut guard = Safeguard::default();
        for (piece, span) in self.pieces.iter().enumerate() {
            let values = scaled(piece);
            let mut coefficients = [[0.0; 3]; 3];
            let mut misfit = 0.0;
            let most = largest(values.map(largest));
            if most > 1e-100 {
                let by_row = values.map(|line| probing.fit::<D>(&line));
                let fit: [Coefficients; 3] =
                    std::array::from_fn(|k| probing.fit::<D>(&by_row.map(|line| line[k])));
                let fitted = surface(&fit);
                let pairs = fitted.as_flattened().iter().zip(values.as_flattened());
                misfit = largest(pairs.map(|(fit, value)| (fit - value).abs()));
                coefficients = fit.map(|in_row| {
                    in_row.map(|c| {
                        largest([c, REDUCTION.misfit_floor * misfit, RELATIVE_FLOOR * most])
                    })
                });
            }
            guard.note(
                span.width,
                polynomial::mean::<D>(&coefficients.map(|in_row| polynomial::mean::<D>(&in_row))),
                misfit,
            );
            self.patches.push(Patch {
                coefficients,
                cumulative: [0.0; 3],
            });
        }

        let (if_empty, everywhere) = guard.floors(rough);
        let edge = |piece: usize, probe: usize| {
            probed
                .get(piece)
                .map_or(0.0, |values| largest(values.map(|line| line[probe])) / size)
        };
        let mut cumulative = [0.0; 3];
        let mut second_moment = [0.0; PROBES];
        let mut integral = [0.0; PROBES];
        for (piece, (patch, span)) in self.patches[first..]
            .iter_mut()
            .zip(&self.pieces)
            .enumerate()
        {
            let floor = match patch.coefficients[0][0] {
                0.0 => if_empty.max(
                    Safeguard::NEIGHBOUR
                        * edge(piece + 1, 0).max(edge(piece.wrapping_sub(1), PROBES - 1)),
                ),
                _ => everywhere,
            };
            patch.coefficients = patch
                .coefficients
                .map(|in_row| in_row.map(|c| largest([c, floor])));
            for (k, sum) in cumulative.iter_mut().enumerate() {
                *sum +=
                    span.width * polynomial::mean::<D>(&patch.coefficients.map(|in_row| in_row[k]));
            }
            patch.cumulative = cumulative;
            for (row, (values, fits)) in scaled(piece)
                .into_iter()
                .zip(surface(&patch.coefficients))
                .enumerate()
            {
                integral[row] += span.width
                    * (0..PROBES)
                        .map(|k| probing.weights[k] * values[k])
                        .sum::<f64>();
                second_moment[row] += span.width
                    * (0..PROBES)
                        .map(|k| probing.weights[k] * values[k] * values[k] / fits[k])
                        .sum::<f64>();
            }
        }
        let totals = probing.values::<D>(&cumulative);
        self.mass.push(std::array::from_fn(|row| {
            size * (second_moment[row] * totals[row]).sqrt()
        }));

        let whole: f64 = (0..PROBES)
            .map(|row| probing.weights[row] * integral[row])
            .sum();
        // The inverse of a row's integral must not overflow, where a Gaussian's tail is about to vanish.
        let rows = (0..PROBES)
            .filter(|&row| integral[row] > 1e-100)
            .map(|row| {
                (
                    row,
                    probing.weights[row] * integral[row] / (whole * totals[row]),
                    totals[row] / integral[row],
                )
            });
        let rows: Vec<_> = rows.collect();
        let parts = self.patches[first..]
            .iter()
            .zip(&self.pieces)
            .enumerate()
            .flat_map(|(piece, (patch, span))| {
                let values = scaled(piece);
                let fits = surface(&patch.coefficients);
                let part = move |(row, share, ratio): (usize, f64, f64), k: usize| {
                    (
                        share * span.width * probing.weights[k] * fits[row][k],
                        ratio * values[row][k] / fits[row][k] - 1.0,
                    )
                };
                rows.iter()
                    .flat_map(move |&row| (0..PROBES).map(move |k| part(row, k)))
            });
        self.deviation.push(Deviation::of(parts));
    }

    /// Draws a column for each row, given the row's cell and its place there.
    pub fn draw(&self, runs: &[Run], place: &[f64], uniform: &[f64], out: &mut Drawn) {
        let pieces = self.pieces.len();
        with_degree!(self.degree, D => vectorised!(simd => {
            let mut start = 0;
            for run in runs {
                let patches = &self.patches[run.cell * pieces..][..pieces];
                let whole = splat_all(simd, patches[pieces - 1].cumulative);
                // The last vector overhangs the run, and the next run overwrites the surplus.
                let range = start..start + run.len.next_multiple_of(LANES);
                let place = &place[range.clone()];
                let uniform = &uniform[range.clone()];
                let index = &mut out.index[range.clone()];
                let density = &mut out.density[range.clone()];
                let total = &mut out.total[range];
                let vectors = || (0..place.len() / LANES).map(|vector| vector * LANES);
                if let ([patch], [piece]) = (patches, &self.pieces[..]) {
                    // Copies, so that they stay in registers.
                    let (patch, piece) = (*patch, *piece);
                    for at in vectors() {
                        let x = load(simd, place, at);
                        let drawn = patch.at::<_, D>(piece, x).draw::<D>(load(simd, uniform, at));
                        store(drawn[0], index, at);
                        store(drawn[2], density, at);
                        store(polynomial::values::<_, D>(whole, x), total, at);
                    }
                } else {
                    for at in vectors() {
                        let x = load(simd, place, at);
                        let mass = polynomial::values::<_, D>(whole, x);
                        let target = load(simd, uniform, at) * mass;
                        let drawn = self.draw_among::<_, D>(patches, x, target, (run.len - at).min(LANES));
                        store(drawn[0], index, at);
                        store(drawn[2], density, at);
                        store(mass, total, at);
                    }
                }
                start += run.len;
            }
        }));
    }

    /// Finds the piece in which the cumulative mass passes `target`, and draws within it. Only the
    /// first `used` lanes count.
    #[inline(always)]
    fn draw_among<S: Simd, const D: usize>(
        &self,
        patches: &[Patch],
        x: Vector<S>,
        target: Vector<S>,
        used: usize,
    ) -> [Vector<S>; 3] {
        let mut chosen = patches[0].at::<S, D>(self.pieces[0], x);
        let mut below = splat(x.simd, 0.0);
        if patches.len() <= PIECES_PER_LANE * used {
            for piece in 1..patches.len() {
                let before =
                    polynomial::values::<S, D>(splat_all(x.simd, patches[piece - 1].cumulative), x);
                let passed = target.simd_ge(before);
                let next = patches[piece].at::<S, D>(self.pieces[piece], x);
                below = passed.select(before, below);
                for k in 0..=D {
                    chosen.coefficients[k] =
                        passed.select(next.coefficients[k], chosen.coefficients[k]);
                }
                chosen.start = passed.select(next.start, chosen.start);
                chosen.width = passed.select(next.width, chosen.width);
                chosen.inverse_width = passed.select(next.inverse_width, chosen.inverse_width);
            }
        } else {
            for lane in 0..used {
                let cumulative = |patch: &Patch| polynomial::value::<D>(&patch.cumulative, x[lane]);
                let piece = patches[..patches.len() - 1]
                    .partition_point(|patch| cumulative(patch) <= target[lane]);
                below[lane] = if piece == 0 {
                    0.0
                } else {
                    cumulative(&patches[piece - 1])
                };
                for k in 0..=D {
                    chosen.coefficients[k][lane] =
                        polynomial::value::<D>(&patches[piece].coefficients[k], x[lane]);
                }
                Cell {
                    start: chosen.start[lane],
                    width: chosen.width[lane],
                    inverse_width: chosen.inverse_width[lane],
                } = self.pieces[piece];
            }
        }
        let mut sum = chosen.coefficients[0];
        for k in 1..=D {
            sum += chosen.coefficients[k];
        }
        chosen.draw::<D>(
            ((target - below) * (D + 1) as f64 / (sum * chosen.width))
                .max(0.0)
                .min(1.0),
        )
    }
}

impl Patch {
    /// The density along the piece, for rows at the places `x`.
    #[inline(always)]
    fn at<S: Simd, const D: usize>(&self, piece: Cell, x: Vector<S>) -> Lanes<S> {
        let mut coefficients = [x; 3];
        for (along, in_row) in coefficients.iter_mut().zip(self.coefficients).take(D + 1) {
            *along = polynomial::values::<S, D>(splat_all(x.simd, in_row), x);
        }
        Lanes::new(coefficients, piece)
    }
}
