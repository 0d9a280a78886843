//! The distribution of a path's next state: independent along each axis.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::diagonal::Diagonal;
use crate::equation::Cloud;
use crate::options::PATHS;
use crate::peaks::Peaks;
use numeric::expr::Tape;
use numeric::random::Stream;
use numeric::simd::{LANES, Simd, SimdBase, Vector, load, padded, splat, store, vectorised};
use numeric::vmath;

/// The scale of the logistic distribution with variance one.
const LOGISTIC_SCALE: f64 = 0.551_328_895_421_792_1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Uniform,
    Normal,
    Cauchy,
    /// Nearly as good as the normal for a Gaussian kernel, with a little of Cauchy's to be safe for
    /// any other.
    Logistic,
    /// About the current state itself, whatever the mean.
    Diagonal(Diagonal),
}

/// What the user has set of the proposal; the pilot fills in the rest.
#[derive(Clone, Default)]
pub struct Wishes {
    pub family: Option<Family>,
    /// A formula of the current state's coordinate on the same axis.
    pub mean: Option<Arc<Tape>>,
    pub width: Option<f64>,
}

impl Wishes {
    pub fn leaves_all_open(&self) -> bool {
        self.family.is_none() && self.mean.is_none() && self.width.is_none()
    }
}

#[derive(Clone)]
pub struct Axis {
    pub bounds: [f64; 2],
    pub family: Family,
    /// The mean is `offset + slope · x`, unless there is a formula.
    pub offset: f64,
    pub slope: f64,
    pub formula: Option<Arc<Tape>>,
    pub width: f64,
}

impl Axis {
    /// The density, times the width, at this distance from the mean.
    #[inline(always)]
    fn standard_density<S: Simd>(&self, distance: Vector<S>, heavy: f64) -> Vector<S> {
        let z = distance * self.width.recip();
        let cauchy = splat(z.simd, 1.0 / PI) / (z * z + 1.0);
        match self.family {
            Family::Normal => vmath::exp(z * z * -0.5) * (2.0 * PI).sqrt().recip(),
            Family::Logistic => {
                let decay = vmath::exp(z.abs() * -LOGISTIC_SCALE.recip());
                decay / ((decay + 1.0) * (decay + 1.0)) * ((1.0 - heavy) / LOGISTIC_SCALE)
                    + cauchy * heavy
            }
            _ => cauchy,
        }
    }

    fn means(&self, from: &[f64], out: &mut [f64]) {
        match &self.formula {
            Some(tape) => tape.evaluate(&[from], out),
            None => {
                vectorised!(_ => for (mean, x) in out.iter_mut().zip(from) {
                    *mean = self.offset + self.slope * x;
                })
            }
        }
    }
}

#[derive(Clone)]
pub struct Proposal {
    pub axes: Vec<Axis>,
    /// The peaks of the source, and the share of the draws that go there instead.
    pub peaks: Option<(Arc<Peaks>, f64)>,
}

impl Proposal {
    pub fn new(axes: impl IntoIterator<Item = Axis>) -> Self {
        Self {
            axes: axes.into_iter().collect(),
            peaks: None,
        }
    }

    /// This proposal, but looking both ways wherever it looks one way.
    pub fn two_sided(&self) -> Self {
        let mut proposal = self.clone();
        for axis in &mut proposal.axes {
            if let Family::Diagonal(diagonal) = &mut axis.family {
                diagonal.sides = [true; 2];
            }
        }
        proposal
    }

    /// Draws the next states, and sets `inverse` to one over their densities. A state beyond an
    /// edge is mirrored in it; one that is outside even then gets zero there, which ends its
    /// path.
    pub fn draw(&self, from: &Cloud, stream: &mut Stream, to: &mut Cloud, inverse: &mut [f64]) {
        let len = inverse.len();
        for ((axis, from), to) in self.axes.iter().zip(&from.0).zip(&mut to.0) {
            let [low, high] = axis.bounds;
            if axis.family == Family::Uniform {
                stream.fill_uniform(&mut to[..len]);
                vectorised!(_ => to[..len].iter_mut().for_each(|u| *u = low + *u * (high - low)));
            } else if let Family::Diagonal(diagonal) = axis.family {
                for (next, &state) in to[..len].iter_mut().zip(from) {
                    *next = diagonal
                        .at(state, axis.bounds, axis.width)
                        .draw(stream.uniform(), stream.uniform());
                }
            } else {
                let mut means = vec![0.0; len];
                axis.means(from, &mut means);
                self.fill_standard(axis.family, stream, to, len);
                let mirrored = |y: f64| {
                    if y < low {
                        2.0 * low - y
                    } else if y > high {
                        2.0 * high - y
                    } else {
                        y
                    }
                };
                to.iter_mut()
                    .zip(means)
                    .for_each(|(z, mean)| *z = mirrored(mean + axis.width * *z));
            }
        }
        if let Some((peaks, share)) = &self.peaks {
            for k in 0..len {
                if stream.uniform() < *share {
                    peaks.draw(stream, to, k);
                }
            }
        }
        self.inverse_density(from, to, inverse);
        let axes = self.axes.iter().zip(&mut to.0);
        for (axis, to) in axes.filter(|(axis, _)| axis.family != Family::Uniform) {
            let [low, high] = axis.bounds;
            for (y, inverse) in to.iter_mut().zip(&mut *inverse) {
                if *y < low || *y > high {
                    *y = y.clamp(low, high);
                    *inverse = 0.0;
                }
            }
        }
    }

    fn heavy_share(&self) -> f64 {
        PATHS.heavy_share / self.axes.len() as f64
    }

    /// Draws of a family about zero, with width one.
    fn fill_standard(&self, family: Family, stream: &mut Stream, out: &mut [f64], len: usize) {
        let cauchy = |u: f64| (PI * (u - 0.5)).tan();
        if family == Family::Normal {
            return stream.fill_normal(&mut out[..len]);
        }
        stream.fill_uniform(&mut out[..len.next_multiple_of(LANES)]);
        if family == Family::Cauchy {
            return out[..len].iter_mut().for_each(|u| *u = cauchy(*u));
        }
        vectorised!(simd => for at in (0..len).step_by(LANES) {
            let u = load(simd, out, at);
            store(vmath::log(u / (splat(simd, 1.0) - u)) * LOGISTIC_SCALE, out, at);
        });
        // Skip from one heavy draw to the next, by geometric gaps.
        let mut next = 0.0;
        let rate = (-self.heavy_share()).ln_1p();
        loop {
            next += (stream.uniform().ln() / rate).floor();
            let Some(slot) = out[..len].get_mut(next as usize) else {
                break;
            };
            *slot = cauchy(stream.uniform());
            next += 1.0;
        }
    }

    pub fn inverse_density(&self, from: &Cloud, to: &Cloud, out: &mut [f64]) {
        self.inverse_density_of_axes(from, to, out);
        if let Some((peaks, share)) = &self.peaks {
            for (k, inverse) in out.iter_mut().enumerate() {
                *inverse = ((1.0 - share) / *inverse + share * peaks.density(to, k)).recip();
            }
        }
    }

    fn inverse_density_of_axes(&self, from: &Cloud, to: &Cloud, out: &mut [f64]) {
        let len = out.len();
        let heavy = self.heavy_share();
        let widths = self.axes.iter().map(|axis| match axis.family {
            Family::Uniform => axis.bounds[1] - axis.bounds[0],
            _ => axis.width,
        });
        out.fill(widths.product());
        let axes = self.axes.iter().zip(&from.0).zip(&to.0);
        for ((axis, from), to) in axes.filter(|((axis, _), _)| axis.family != Family::Uniform) {
            if let Family::Diagonal(diagonal) = axis.family {
                for ((out, &state), &next) in out.iter_mut().zip(from).zip(to) {
                    *out /= axis.width * diagonal.at(state, axis.bounds, axis.width).density(next);
                }
                continue;
            }
            let mut values = padded(len);
            axis.means(from, &mut values[..len]);
            vectorised!(simd => for at in (0..len).step_by(LANES) {
                let y = load(simd, to, at);
                let mean = load(simd, &values, at);
                let mut density = axis.standard_density(y - mean, heavy);
                for edge in axis.bounds.into_iter().filter(|edge| edge.is_finite()) {
                    density += axis.standard_density(y + mean - 2.0 * edge, heavy);
                }
                store(density, &mut values, at);
            });
            vectorised!(_ => out.iter_mut().zip(&values).for_each(|(out, density)| *out /= density));
        }
    }
}
