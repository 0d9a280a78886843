//! The orthonormal cosine transform, by Makhoul's reordering.

use std::f64::consts::PI;

use rustfft::FftPlanner;

use super::lines::{Complex, GAP, Line, for_each_block, for_each_pair, quick_length, write_parts};
use crate::grid::Grid;
use numeric::pool::{Loan, Pool};
use numeric::simd::vectorised;

pub struct Cosines {
    /// The grid of the coefficients, which may be a little larger than that of the values.
    pub modes: Grid,
    axes: Vec<Along>,
    between: Pool<f64>,
    blocks: Pool<Complex>,
}

struct Along {
    points: usize,
    line: Line,
    /// The phase of each frequency, times its scale.
    twiddles: Vec<Complex>,
}

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    /// Of values that are zero beyond their end, or are mirrored there.
    Analyse,
    AnalyseMirrored,
    Synthesise,
}

impl Cosines {
    pub fn new(grid: &Grid) -> Self {
        Self::on_modes(grid, grid.clone())
    }

    /// On a grid that goes on to the next lengths that are quick. An awkward one costs several times as much.
    pub fn quick(grid: &Grid) -> Self {
        let shape: Vec<usize> = grid.shape.iter().map(|&len| quick_length(len)).collect();
        Self::on_modes(grid, Grid::new(&shape))
    }

    fn on_modes(grid: &Grid, modes: Grid) -> Self {
        let mut planner = FftPlanner::new();
        let along = |(&points, &len): (&usize, &usize)| {
            let twiddle = |k: usize| {
                Complex::from_polar((0.5 / len as f64).sqrt(), -0.5 * PI * k as f64 / len as f64)
            };
            Along {
                points,
                line: Line::new(len, &mut planner),
                twiddles: (0..len).map(twiddle).collect(),
            }
        };
        Self {
            axes: grid.shape.iter().zip(&modes.shape).map(along).collect(),
            modes,
            between: Pool::default(),
            blocks: Pool::default(),
        }
    }

    /// Writes the coefficients of these values. This is the transpose of [`Self::synthesise`].
    pub fn analyse(&self, values: &[f64], out: &mut [f64]) {
        self.along_each_axis(values, out, Pass::Analyse);
    }

    /// Writes the values of these coefficients.
    pub fn synthesise(&self, coefficients: &[f64], out: &mut [f64]) {
        self.along_each_axis(coefficients, out, Pass::Synthesise);
    }

    pub fn coefficients(&self, values: &[f64]) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.modes.len()];
        self.analyse(values, &mut coefficients);
        coefficients
    }

    /// The coefficients of a function that goes on smoothly where its values end.
    pub fn spectrum(&self, values: &[f64]) -> Loan<'_, f64> {
        let mut coefficients = self.between.lend(self.modes.len());
        self.along_each_axis(values, &mut coefficients, Pass::AnalyseMirrored);
        coefficients
    }

    /// Each pass transforms the first axis and makes it the last, so that threads write apart.
    fn along_each_axis(&self, input: &[f64], out: &mut [f64], pass: Pass) {
        let mut written: Option<(Loan<f64>, usize)> = None;
        for (axis, along) in self.axes.iter().enumerate() {
            let values = written
                .as_ref()
                .map_or(input, |(buffer, len)| &buffer[..*len]);
            let (from, to) = match pass {
                Pass::Synthesise => (along.line.len, along.points),
                _ => (along.points, along.line.len),
            };
            let stride = values.len() / from;
            let mut next = (axis + 1 < self.axes.len())
                .then(|| (self.between.lend(self.modes.len()), stride * to));
            let lines = next
                .as_mut()
                .map_or(&mut *out, |(buffer, len)| &mut buffer[..*len]);
            let room = |lines: usize| {
                (lines.div_ceil(2) + 1) * (along.line.len + GAP) + along.line.scratch_len()
            };
            for_each_block((lines, to), (&self.blocks, room), &|first, block, room| {
                let columns = Columns {
                    values: &values[first..],
                    stride,
                    count: block.len() / to,
                };
                match pass {
                    Pass::Synthesise => along.synthesise(columns, block, room),
                    _ => along.analyse(columns, pass == Pass::AnalyseMirrored, block, room),
                }
            });
            written = next;
        }
    }
}

/// Some neighbouring columns of an array.
struct Columns<'a> {
    values: &'a [f64],
    stride: usize,
    count: usize,
}

impl Along {
    /// Even points go forwards from the start, and odd ones backwards from the end.
    #[inline(always)]
    fn place(&self, point: usize) -> usize {
        match point % 2 {
            0 => point / 2,
            _ => self.line.len - 1 - point / 2,
        }
    }

    /// Returns the complex lines, each with its gap, and what is left of the room. `route` gives each point's place in them, and
    /// the row that it is read from unless it is zero.
    #[inline(always)]
    fn gather<'a>(
        &self,
        columns: Columns,
        room: &'a mut [Complex],
        route: impl Fn(usize) -> (usize, Option<usize>),
    ) -> (&'a mut [Complex], &'a mut [Complex]) {
        let pitch = self.line.len + GAP;
        let (lines, rest) = room.split_at_mut(columns.count.div_ceil(2) * pitch);
        for point in 0..self.line.len {
            let (place, row) = route(point);
            match row {
                Some(row) => for_each_pair(
                    &columns.values[row * columns.stride..][..columns.count],
                    |pair, value| lines[pair * pitch + place] = value,
                ),
                None => lines
                    .chunks_mut(pitch)
                    .for_each(|line| line[place] = Complex::default()),
            }
        }
        (lines, rest)
    }

    fn analyse(&self, columns: Columns, is_mirrored: bool, out: &mut [f64], room: &mut [Complex]) {
        let len = self.line.len;
        let row = |point: usize| {
            (point < self.points || is_mirrored).then(|| point.min(2 * self.points - 1 - point))
        };
        let (lines, scratch) = self.gather(columns, room, |point| (self.place(point), row(point)));
        for (line, out) in lines.chunks_mut(len + GAP).zip(out.chunks_mut(2 * len)) {
            self.line.forward(&mut line[..len], scratch);
            line[0] *= 0.5f64.sqrt();
            line[len] = line[0];
            let (line, twiddles) = (&line[..=len], &self.twiddles[..len]);
            let coefficients =
                line.iter()
                    .zip(line.iter().rev())
                    .zip(twiddles)
                    .map(|((low, high), twiddle)| {
                        let (sum, apart) = (low + high, low - high);
                        sum * twiddle.re + Complex::new(-apart.im, apart.re) * twiddle.im
                    });
            vectorised!(_ => write_parts(out, len, coefficients));
        }
    }

    fn synthesise(&self, columns: Columns, out: &mut [f64], room: &mut [Complex]) {
        let len = self.line.len;
        let (lines, scratch) = self.gather(columns, room, |point| (point, Some(point)));
        for (line, out) in lines
            .chunks_mut(len + GAP)
            .zip(out.chunks_mut(2 * self.points))
        {
            let line = &mut line[..len];
            line[0] *= (len as f64).sqrt().recip();
            let (turned, scratch) = scratch.split_at_mut(len);
            turned[0] = line[0];
            let pairs = line[1..]
                .iter()
                .zip(line[1..].iter().rev())
                .zip(&self.twiddles[1..]);
            vectorised!(_ => for (out, ((low, high), twiddle)) in turned[1..].iter_mut().zip(pairs) {
                *out = twiddle.conj() * (low + Complex::new(high.im, -high.re));
            });
            self.line.inverse(turned, scratch);
            let (pairs, last) = line.as_chunks_mut::<2>();
            for (pair, (even, odd)) in pairs.iter_mut().zip(turned.iter().zip(turned.iter().rev()))
            {
                *pair = [*even, *odd];
            }
            last.fill(turned[len / 2]);
            vectorised!(_ => write_parts(out, self.points, line.iter().copied()));
        }
    }
}
