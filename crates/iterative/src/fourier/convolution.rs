//! A convolution, seen through a window.

use std::sync::Arc;

use rustfft::FftPlanner;

use super::lines::{Complex, GAP, Line, for_each_block, quick_length, write_parts};
use super::stencil::{Shape, Stencil, point_of, with_three_axes};
use base::error::Result;
use numeric::pool::Pool;
use numeric::products::Products;
use numeric::simd::vectorised;
use numeric::stop;
use numeric::stored::Storage;

pub struct Convolution {
    stencil: Stencil,
    rows: Shape,
    columns: Shape,
    /// The periods, which are long enough for nothing to wrap into the window.
    lines: [Line; 3],
    /// The stencil's transform, with its axes in reverse.
    spectrum: Vec<Complex>,
    between: Pool<Complex>,
    blocks: Pool<Complex>,
}

impl Convolution {
    pub fn new(stencil: Stencil, rows: &[usize], columns: &[usize]) -> Self {
        let rows = with_three_axes(rows, 1);
        let columns = with_three_axes(columns, 1);
        let shape = with_three_axes(&stencil.shape, 1);
        let origin = with_three_axes(&stencil.origin, 0);
        let mut planner = FftPlanner::new();
        // The values of i − j at which the stencil joins a row with a column.
        let lags: [_; 3] = std::array::from_fn(|axis| {
            (-origin[axis]).max(1 - columns[axis] as i64)
                ..(shape[axis] as i64 - origin[axis]).min(rows[axis] as i64)
        });
        let lines = std::array::from_fn(|axis| {
            let least = (rows[axis] as i64 - lags[axis].start.min(0))
                .max(columns[axis] as i64 + (lags[axis].end - 1).max(0));
            Line::new(quick_length(least as usize), &mut planner)
        });
        let periods: Shape = lines.each_ref().map(|line| line.len);
        let count: usize = periods.iter().product();
        let mut wrapped = vec![0.0; count];
        for (flat, value) in stencil.values.iter().enumerate() {
            let point = point_of(flat, shape);
            let lag = |axis: usize| point[axis] as i64 - origin[axis];
            if (0..3).all(|axis| lags[axis].contains(&lag(axis))) {
                let place = |place, axis| {
                    place * periods[axis] + lag(axis).rem_euclid(periods[axis] as i64) as usize
                };
                wrapped[(0..3).fold(0, place)] = value / count as f64;
            }
        }
        let mut convolution = Self {
            stencil,
            rows,
            columns,
            lines,
            spectrum: Vec::new(),
            between: Pool::default(),
            blocks: Pool::default(),
        };
        convolution.spectrum = convolution.transform(&wrapped, periods);
        convolution
    }

    /// The frequencies of the last axis that a real line needs.
    fn frequencies(&self) -> usize {
        self.lines[2].len / 2 + 1
    }

    fn transform(&self, values: &[f64], shape: Shape) -> Vec<Complex> {
        let plane = self.lines[0].len * self.lines[1].len;
        let mut halves = vec![Complex::default(); plane * self.frequencies()];
        self.forward_along_last(values, shape[2], &mut halves);
        let mut spectrum = halves.clone();
        self.for_each_plane(
            (&halves, shape),
            (&mut spectrum, plane),
            &|_, plane, _, out| out.copy_from_slice(plane),
        );
        spectrum
    }

    fn convolve(
        &self,
        (input, from): (&[f64], Shape),
        (out, to): (&mut [f64], Shape),
        is_transposed: bool,
    ) -> Result<()> {
        stop::check()?;
        let [first, second, _] = &self.lines;
        let longest = self.rows[0].max(self.columns[0])
            * self.rows[1].max(self.columns[1])
            * self.frequencies();
        let (mut halves, mut filtered) = (self.between.lend(longest), self.between.lend(longest));
        let halves = &mut halves[..from[0] * from[1] * self.frequencies()];
        let filtered = &mut filtered[..to[0] * to[1] * self.frequencies()];
        self.forward_along_last(input, from[2], halves);
        self.for_each_plane(
            (halves, from),
            (filtered, to[0] * to[1]),
            &|frequency, plane, room, out| {
                let gains = &self.spectrum[frequency * plane.len()..];
                let sign = if is_transposed { -1.0 } else { 1.0 };
                vectorised!(_ => for (value, gain) in plane.iter_mut().zip(gains) {
                    *value *= Complex::new(gain.re, sign * gain.im);
                });
                let (spare, scratch) = room.split_at_mut(plane.len());
                first.inverse(plane, scratch);
                transpose(plane, first.len, spare);
                second.inverse(&mut plane[..to[0] * second.len], scratch);
                for (out, line) in out.chunks_mut(to[1]).zip(plane.chunks(second.len)) {
                    out.copy_from_slice(&line[..to[1]]);
                }
            },
        );
        self.inverse_along_last(filtered, out, to[2]);
        Ok(())
    }

    /// Pads each line of this length, and writes half of its transform.
    fn forward_along_last(&self, values: &[f64], len: usize, out: &mut [Complex]) {
        let (last, half) = (&self.lines[2], self.frequencies());
        let room = |_| last.len + 1 + last.scratch_len();
        for_each_block((out, half), (&self.blocks, room), &|first, block, room| {
            let (line, scratch) = room.split_at_mut(last.len + 1);
            for (out, values) in block
                .chunks_mut(2 * half)
                .zip(values[first * len..].chunks(2 * len))
            {
                let (real, imaginary) = values.split_at(len);
                line.iter_mut()
                    .zip(real)
                    .for_each(|(value, &re)| *value = Complex::new(re, 0.0));
                line.iter_mut()
                    .zip(imaginary)
                    .for_each(|(value, &im)| value.im = im);
                line[len..].fill(Complex::default());
                last.forward(&mut line[..last.len], scratch);
                line[last.len] = line[0];
                let mirrored = || line.iter().zip(line.iter().rev().map(Complex::conj));
                let (of_real, of_imaginary) = out.split_at_mut(half);
                for (out, (a, b)) in of_real.iter_mut().zip(mirrored()) {
                    *out = 0.5 * (a + b);
                }
                for (out, (a, b)) in of_imaginary.iter_mut().zip(mirrored()) {
                    *out = 0.5 * Complex::new(a.im - b.im, b.re - a.re);
                }
            }
        });
    }

    /// Transforms the plane of the first two axes at each frequency of the last. `work` gets the
    /// frequency, the plane, some room, and `len` places of `out`.
    fn for_each_plane(
        &self,
        (halves, shape): (&[Complex], Shape),
        (out, len): (&mut [Complex], usize),
        work: &(impl Fn(usize, &mut [Complex], &mut [Complex], &mut [Complex]) + Sync),
    ) {
        let [first, second, _] = &self.lines;
        let (size, half) = (first.len * second.len, self.frequencies());
        let room = |planes: usize| {
            (planes + 1) * (size + GAP) + first.scratch_len().max(second.scratch_len())
        };
        for_each_block((out, len), (&self.blocks, room), &|lowest, block, room| {
            let count = block.len() / len;
            let (planes, room) = room.split_at_mut(count * (size + GAP));
            planes.fill(Complex::default());
            for (line, values) in halves.chunks(half).enumerate() {
                let place = line / shape[1] * second.len + line % shape[1];
                for (plane, value) in planes.chunks_exact_mut(size + GAP).zip(&values[lowest..]) {
                    plane[place] = *value;
                }
            }
            for (k, (plane, out)) in planes
                .chunks_mut(size + GAP)
                .zip(block.chunks_mut(len))
                .enumerate()
            {
                let (plane, (spare, scratch)) = (&mut plane[..size], room.split_at_mut(size));
                second.forward(&mut plane[..shape[0] * second.len], scratch);
                transpose(plane, second.len, spare);
                first.forward(plane, scratch);
                work(lowest + k, plane, room, out);
            }
        });
    }

    /// From all lines' values at each frequency in turn, to the start of each line.
    fn inverse_along_last(&self, halves: &[Complex], out: &mut [f64], len: usize) {
        let (last, stride) = (&self.lines[2], out.len() / len);
        let pitch = last.len + GAP;
        let room = |lines: usize| lines.div_ceil(2) * pitch + last.scratch_len();
        for_each_block((out, len), (&self.blocks, room), &|first, block, room| {
            let count = block.len() / len;
            let (lines, scratch) = room.split_at_mut(count.div_ceil(2) * pitch);
            for (frequency, values) in halves.chunks(stride).enumerate() {
                for (line, pair) in lines
                    .chunks_exact_mut(pitch)
                    .zip(values[first..][..count].chunks(2))
                {
                    let (a, b) = (pair[0], pair.get(1).copied().unwrap_or_default());
                    line[last.len - frequency] = Complex::new(a.re + b.im, b.re - a.im);
                    line[frequency] = Complex::new(a.re - b.im, a.im + b.re);
                }
            }
            for (line, out) in lines.chunks_mut(pitch).zip(block.chunks_mut(2 * len)) {
                last.inverse(&mut line[..last.len], scratch);
                vectorised!(_ => write_parts(out, len, line.iter().copied()));
            }
        });
    }
}

/// Transposes an array whose lines have this length.
fn transpose(values: &mut [Complex], len: usize, spare: &mut [Complex]) {
    let count = values.len() / len;
    if len > 1 && count > 1 {
        spare.copy_from_slice(values);
        for (k, line) in values.chunks_mut(count).enumerate() {
            line.iter_mut()
                .zip(spare[k..].iter().step_by(len))
                .for_each(|(out, value)| *out = *value);
        }
    }
}

impl Products for Convolution {
    fn shape(&self) -> (usize, usize) {
        (self.rows.iter().product(), self.columns.iter().product())
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.convolve((x, self.columns), (out, self.rows), false)
    }

    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) -> Result<()> {
        self.convolve((y, self.rows), (out, self.columns), true)
    }
}

impl Storage for Convolution {
    fn shape(&self) -> (usize, usize) {
        Products::shape(self)
    }

    fn get(&self, row: usize, col: usize) -> f64 {
        let (row, col) = (point_of(row, self.rows), point_of(col, self.columns));
        let Stencil {
            values,
            shape,
            origin,
        } = &self.stencil;
        let mut place = 0;
        for (axis, (&len, origin)) in (3 - shape.len()..).zip(shape.iter().zip(origin)) {
            match usize::try_from(row[axis] as i64 - col[axis] as i64 + origin) {
                Ok(index) if index < len => place = place * len + index,
                _ => return 0.0,
            }
        }
        values[place]
    }

    fn is_checked(&self) -> bool {
        true
    }

    fn stored_entries(&self) -> Option<usize> {
        None
    }

    fn products(self: Arc<Self>) -> Option<Arc<dyn Products>> {
        Some(self)
    }
}
