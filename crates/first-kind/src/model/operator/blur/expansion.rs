//! Each column of the kernel as polynomials in s, on stretches that are halved until they fit.
//!
//! Where a stretch as short as the response's own steps does not fit, as at a jump, it gets the polynomial with the kernel's
//! moments. The response cannot tell those two apart.

use std::collections::BTreeMap;

use super::series::{self, Moments, ORDER, RULE, Stretch, Terms, series_of_means};
use super::spread::Spread;
use super::unblurred::Columns;
use base::error::{Result, bail};
use numeric::expr::Interval;
use numeric::linalg::Matrix;
use numeric::simd::first_non_finite;
use numeric::stats::max_abs;

/// The error that one stretch may add to a blurred column, as a share of its height.
const TOLERANCE: f64 = 1e-10;
/// The error that is allowed where halving must end, at a singular point.
const SINGULAR_TOLERANCE: f64 = 1e-3;
/// No column counts as lower than this: the far tail of a peak underflows, and then fits no polynomial.
const LEAST_SIZE: f64 = 1e-150;
/// Halving ends at this share of the response's step, or at this one of the distance from zero.
const SHORTEST_OF_STEP: f64 = 1e-15;
const SHORTEST_OF_DISTANCE: f64 = 1e-12;
/// On a stretch below this share of the response's step, a value that is not finite is the singular point itself.
const POINT: f64 = 1e-6;
/// The ends are looked at from just within, since the kernel may jump there.
const END: f64 = 1.0 - 1e-9;
/// Beside the nodes, a stretch is checked at both ends and at s = t.
const SAMPLES: usize = ORDER + 3;
/// Columns that are halved together, and stretches in one call of the kernel.
const COLUMNS_AT_A_TIME: usize = 128;
const BATCH: usize = 512;
/// The limits on the stretches that one level has for each column, and on those that are kept in all.
const MOST_OPEN: usize = 1 << 14;
const MOST_KEPT: usize = 1 << 22;

/// The columns that have a polynomial on one stretch.
pub struct Piece {
    pub stretch: Stretch,
    /// Each run of neighbours: its first column, and a series in each row.
    pub runs: Vec<(usize, Matrix)>,
}

/// A stretch of one column that is yet to be judged.
#[derive(Clone, Copy)]
struct Open {
    column: usize,
    stretch: Stretch,
    /// The stretch of the response's step that holds this one, once halving has gone below that.
    owner: Option<Stretch>,
}

struct Halving<'a> {
    columns: &'a Columns<'a>,
    spread: &'a Spread,
    /// About the height of each blurred column, times the response's width.
    sizes: Vec<f64>,
    /// The series, by the bits of their stretches and by their columns.
    kept: BTreeMap<[u64; 2], BTreeMap<usize, Terms>>,
    count: usize,
}

pub fn expand(columns: &Columns, spread: &Spread, whole: Stretch) -> Result<Vec<Piece>> {
    // Most kernels that are blurred start or peak at zero.
    let stretches = match whole.low < 0.0 && 0.0 < whole.high {
        true => vec![
            Stretch { high: 0.0, ..whole },
            Stretch { low: 0.0, ..whole },
        ],
        false => vec![whole],
    };
    let mut halving = Halving {
        columns,
        spread,
        sizes: vec![LEAST_SIZE; columns.len()],
        kept: BTreeMap::new(),
        count: 0,
    };
    for first in (0..columns.len()).step_by(COLUMNS_AT_A_TIME) {
        let some = first..columns.len().min(first + COLUMNS_AT_A_TIME);
        let of_column = |column| {
            stretches.iter().map(move |&stretch| Open {
                column,
                stretch,
                owner: None,
            })
        };
        let mut level: Vec<Open> = some.flat_map(of_column).collect();
        while let Some(open) = level.first() {
            if level.len() > MOST_OPEN * COLUMNS_AT_A_TIME || halving.count > MOST_KEPT {
                bail!(
                    Kernel,
                    "the kernel is noisy, or too rough along s to be blurred, as near {}; smooth it, or blur it beforehand and give the matrix",
                    columns.describe(open.stretch.low, open.column)
                );
            }
            let mut next = Vec::new();
            for batch in level.chunks(BATCH) {
                halving.judge(batch, &mut next)?;
            }
            level = next;
        }
    }
    Ok(halving.kept.into_iter().map(as_piece).collect())
}

fn as_piece((ends, series): ([u64; 2], BTreeMap<usize, Terms>)) -> Piece {
    let [low, high] = ends.map(f64::from_bits);
    let series: Vec<(usize, Terms)> = series.into_iter().collect();
    let as_run = |run: &[(usize, Terms)]| {
        (
            run[0].0,
            Matrix::from_fn(run.len(), ORDER, |k, degree| run[k].1[degree]),
        )
    };
    Piece {
        stretch: Stretch { low, high },
        runs: series.chunk_by(|a, b| a.0 + 1 == b.0).map(as_run).collect(),
    }
}

impl Halving<'_> {
    fn places(&self, open: &Open) -> [f64; SAMPLES] {
        let mut places = [END; SAMPLES];
        places[..ORDER].copy_from_slice(&RULE.nodes);
        places[ORDER] = -END;
        places[ORDER + 1] = open
            .stretch
            .place(self.columns.diagonal(open.column))
            .clamp(-END, END);
        places
    }

    /// How much of a stretch one reading can see.
    fn seen_width(&self, stretch: Stretch) -> f64 {
        stretch.width().min(self.spread.width)
    }

    /// Keeps each stretch, or adds its halves to the next level.
    fn judge(&mut self, batch: &[Open], next: &mut Vec<Open>) -> Result<()> {
        let points = batch
            .iter()
            .flat_map(|open| self.places(open).map(|place| open.stretch.at(place)));
        let columns: Vec<usize> = batch
            .iter()
            .flat_map(|open| [open.column; SAMPLES])
            .collect();
        let mut values = self.columns.evaluate(points.collect(), &columns)?;
        for (open, values) in batch.iter().zip(values.chunks_mut(SAMPLES)) {
            self.require_finite(open, &mut values[..ORDER])?;
            let mean: f64 = values
                .iter()
                .zip(RULE.weights)
                .map(|(value, weight)| value.abs() * weight)
                .sum();
            self.sizes[open.column] =
                self.sizes[open.column].max(mean * self.seen_width(open.stretch));
        }
        for (open, values) in batch.iter().zip(values.chunks(SAMPLES)) {
            let stretch = open.stretch;
            let series = RULE.series(values);
            if self.fits(open, &series, values) || self.is_shortest(open, &series)? {
                self.keep(open, series, values);
            } else {
                let owner = open
                    .owner
                    .or((stretch.width() <= self.spread.grain).then_some(stretch));
                next.extend(stretch.halves().map(|stretch| Open {
                    stretch,
                    owner,
                    ..*open
                }));
            }
        }
        Ok(())
    }

    fn require_finite(&self, open: &Open, values: &mut [f64]) -> Result<()> {
        while let Some(node) = first_non_finite(values) {
            if open.stretch.width() > POINT * self.spread.grain {
                bail!(
                    Kernel,
                    "the kernel is {} at {}, which the response reaches; guard it there, as in `if(s > 0, …, 0)`",
                    values[node],
                    self.columns
                        .describe(open.stretch.at(RULE.nodes[node]), open.column)
                );
            }
            values[node] = 0.0;
        }
        Ok(())
    }

    fn fits(&self, open: &Open, series: &Terms, values: &[f64]) -> bool {
        let allowed = TOLERANCE * self.sizes[open.column] / self.seen_width(open.stretch);
        let is_met =
            |(place, value): (&f64, &f64)| (series::value(series, *place) - value).abs() <= allowed;
        let within = Stretch {
            low: open.stretch.at(-END),
            high: open.stretch.at(END),
        };
        let seen = || Interval::around(values.iter().copied()).at_least(allowed);
        max_abs(&series[ORDER - 2..]) <= allowed
            && self.places(open).iter().zip(values).skip(ORDER).all(is_met)
            && !self.columns.hides_a_feature(open.column, within, seen())
    }

    /// Whether halving must end here. It is an error if the stretch still holds much of the column.
    fn is_shortest(&self, open: &Open, series: &Terms) -> Result<bool> {
        let stretch = open.stretch;
        let shortest =
            (SHORTEST_OF_STEP * self.spread.grain).max(SHORTEST_OF_DISTANCE * stretch.low.abs());
        if stretch.width() > shortest {
            return Ok(false);
        } else if max_abs(series) * stretch.width() > SINGULAR_TOLERANCE * self.sizes[open.column] {
            bail!(
                Kernel,
                "the kernel is too singular at {} to have an integral against the response; cut it off there",
                self.columns.describe(stretch.low, open.column)
            );
        }
        Ok(true)
    }

    fn keep(&mut self, open: &Open, series: Terms, values: &[f64]) {
        if series == [0.0; ORDER] {
            return;
        }
        let (stretch, series) = match open.owner {
            None => (open.stretch, series),
            Some(owner) => {
                let share = open.stretch.width() / owner.width();
                let mut means = Moments::on(owner);
                means.add(
                    open.stretch,
                    &std::array::from_fn(|node| share * RULE.weights[node] * values[node]),
                );
                (owner, series_of_means(means.total()))
            }
        };
        let of_stretch = self
            .kept
            .entry([stretch.low, stretch.high].map(f64::to_bits))
            .or_default();
        let sum = of_stretch.entry(open.column).or_insert_with(|| {
            self.count += 1;
            [0.0; ORDER]
        });
        sum.iter_mut()
            .zip(series)
            .for_each(|(sum, term)| *sum += term);
    }
}
