//! The orthonormal cosine transform, by Makhoul's reordering.

use std::f64::consts::PI;

use rustfft::FftPlanner;

use super::{Complex, GAP, Line, for_each_block, for_each_pair, write_parts};
use crate::grid::Grid;
use numeric::pool::Pool;

pub struct Cosines {
    axes: Vec<Along>,
    between: Pool<f64>,
    blocks: Pool<Complex>,
}

struct Along {
    line: Line,
    /// The phase of each frequency, times its scale.
    twiddles: Vec<Complex>,
}

impl Cosines {
    pub fn new(grid: &Grid) -> Self {
        let mut planner = FftPlanner::new();
        let along = |&len: &usize| {
            let twiddle = |k: usize| {
                Complex::from_polar((0.5 / len as f64).sqrt(), -0.5 * PI * k as f64 / len as f64)
            };
            Along {
                line: Line::new(len, &mut planner),
                twiddles: (0..len).map(twiddle).collect(),
            }
        };
        Self {
            axes: grid.shape.iter().map(along).collect(),
            between: Pool::default(),
            blocks: Pool::default(),
        }
    }

    /// Writes the coefficients of these values.
    pub fn analyse(&self, values: &[f64], out: &mut [f64]) {
        self.along_each_axis(values, out, Along::analyse);
    }

    /// Writes the values of these coefficients.
    pub fn synthesise(&self, coefficients: &[f64], out: &mut [f64]) {
        self.along_each_axis(coefficients, out, Along::synthesise);
    }

    pub fn coefficients(&self, values: &[f64]) -> Vec<f64> {
        let mut coefficients = vec![0.0; values.len()];
        self.analyse(values, &mut coefficients);
        coefficients
    }

    /// Each pass transforms the first axis and makes it the last, so that threads write apart.
    fn along_each_axis(
        &self,
        input: &[f64],
        out: &mut [f64],
        transform: fn(&Along, Columns, &mut [f64], &mut [Complex]),
    ) {
        let pass = |along: &Along, values: &[f64], out: &mut [f64]| {
            let len = along.line.len;
            let room = |lines: usize| lines.div_ceil(2) * (len + GAP) + along.line.scratch_len();
            for_each_block((out, len), (&self.blocks, room), &|first, block, room| {
                let columns = Columns {
                    values: &values[first..],
                    stride: values.len() / len,
                    count: block.len() / len,
                };
                transform(along, columns, block, room);
            });
        };
        let mut between = self.between.lend(out.len());
        let (mut written, mut spare) = match self.axes.len() % 2 {
            1 => (out, &mut between[..]),
            _ => (&mut between[..], out),
        };
        pass(&self.axes[0], input, written);
        for along in &self.axes[1..] {
            pass(along, written, spare);
            std::mem::swap(&mut written, &mut spare);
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

    /// Returns the complex lines, each with its gap, and what is left of the room.
    #[inline(always)]
    fn gather<'a>(
        &self,
        columns: Columns,
        room: &'a mut [Complex],
        place: impl Fn(usize) -> usize,
    ) -> (&'a mut [Complex], &'a mut [Complex]) {
        let pitch = self.line.len + GAP;
        let (lines, rest) = room.split_at_mut(columns.count.div_ceil(2) * pitch);
        for point in 0..self.line.len {
            let (row, place) = (
                &columns.values[point * columns.stride..][..columns.count],
                place(point),
            );
            for_each_pair(row, |pair, value| lines[pair * pitch + place] = value);
        }
        (lines, rest)
    }

    fn analyse(&self, columns: Columns, out: &mut [f64], room: &mut [Complex]) {
        let len = self.line.len;
        let (lines, scratch) = self.gather(columns, room, |point| self.place(point));
        for (line, out) in lines.chunks_mut(len + GAP).zip(out.chunks_mut(2 * len)) {
            self.line.forward(&mut line[..len], scratch);
            line[0] *= 0.5f64.sqrt();
            line[len] = line[0];
            let (line, twiddles) = (&line[..=len], &self.twiddles[..len]);
            write_parts(out, len, |k| {
                let (sum, apart) = (line[k] + line[len - k], line[k] - line[len - k]);
                sum * twiddles[k].re + Complex::new(-apart.im, apart.re) * twiddles[k].im
            });
        }
    }

    fn synthesise(&self, columns: Columns, out: &mut [f64], room: &mut [Complex]) {
        let len = self.line.len;
        let (lines, scratch) = self.gather(columns, room, |point| point);
        for (line, out) in lines.chunks_mut(len + GAP).zip(out.chunks_mut(2 * len)) {
            let line = &mut line[..len];
            line[0] *= (len as f64).sqrt().recip();
            for k in 1..=len / 2 {
                let (low, high) = (line[k], line[len - k]);
                let turned = |value: Complex| Complex::new(value.im, -value.re);
                line[k] = self.twiddles[k].conj() * (low + turned(high));
                line[len - k] = self.twiddles[len - k].conj() * (high + turned(low));
            }
            self.line.inverse(line, scratch);
            write_parts(out, len, |point| line[self.place(point)]);
        }
    }
}
