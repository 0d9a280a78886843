//! A kernel that is a normal density in the next state, whatever its mean and its spread make of the current one.
//!
//! Three values of log K along each direction give that mean and spread, so the steps can follow the kernel exactly. The
//! factors are still K over the density of the draw, and so nothing is lost where the kernel is not quite normal.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::density::{batch_for, fill_sources};
use super::draws::Draws;
use super::interface::{Arrivals, Process, Profile};
use crate::equation::{Cloud, Equation, UNDERFLOW, kernel_fault};
use base::error::Result;
use numeric::cholesky::Cholesky;
use numeric::expr::{Tape, of_letters};
use numeric::linalg::{self, Matrix};
use numeric::memo::Footprint;
use numeric::random::{Stream, purpose};
use numeric::simd::{first_non_finite, vectorised};

/// The check follows so many paths for so many steps.
const CHECKED_PATHS: usize = 256;
const CHECKED_STEPS: usize = 12;
/// The check's far draws are up to this many times too wide, to find what else the kernel holds.
const WIDEST: f64 = 1e3;
/// By how much the logarithm of the kernel may differ from the normal density's.
const TOLERANCE: f64 = 0.05;
/// Where a larger share of the steps leaves the domain, a proposal that keeps to it does better.
const MOST_LOST: f64 = 0.05;

pub struct Gaussian {
    equation: Equation,
    /// Lower triangular. Along its columns the kernel from the first point is a standard normal density.
    directions: Matrix,
    log_volume: f64,
    log: Arc<Tape>,
    exp: Arc<Tape>,
}

impl Footprint for Gaussian {}

/// The kernel's shape from each of some states, by direction.
struct Shapes {
    means: Vec<Vec<f64>>,
    deviations: Vec<Vec<f64>>,
    /// The logarithm of what each normal density is divided by.
    log_volumes: Vec<f64>,
    /// The logarithm of each kernel's integral; NaN where it showed no such shape.
    log_masses: Vec<f64>,
}

impl Gaussian {
    /// `None` unless the kernel has this form wherever paths from the points go.
    pub fn new(equation: &Equation, points: &[Vec<f64>]) -> Option<Self> {
        // A user's function must not be asked beyond its domain, as the differences may do.
        let is_bounded = equation.domain.iter().flatten().any(|end| end.is_finite());
        if is_bounded && equation.kernel.formula().is_none() {
            return None;
        }
        let directions = directions(equation, &points[0])?;
        let diagonal = (0..equation.dimension()).map(|axis| directions[(axis, axis)].ln());
        let gaussian = Self {
            equation: equation.clone(),
            log_volume: diagonal.sum(),
            directions,
            log: of_letters("log(x)", &["x"]),
            exp: of_letters("exp(x)", &["x"]),
        };
        gaussian.holds_from(points).then_some(gaussian)
    }

    fn holds_from(&self, points: &[Vec<f64>]) -> bool {
        let count = CHECKED_PATHS.max(points.len());
        let starts = points.iter().map(Vec::as_slice).cycle().take(count);
        let mut here = Cloud::of(self.equation.dimension(), starts);
        let mut next = here.clone();
        let mut stream = Stream::new(0, &[purpose::PILOT]);
        let mut lost = 0;
        for _ in 0..CHECKED_STEPS {
            let shapes = self.shapes(&here, count);
            if !shapes.log_masses.iter().all(|&log_mass| log_mass < 1e-9) {
                return false;
            }
            for is_far in [true, false] {
                let mut normals = vec![vec![0.0; count]; self.equation.dimension()];
                normals.iter_mut().for_each(|z| stream.fill_normal(z));
                for k in (0..count).filter(|_| is_far) {
                    let width = WIDEST.powf(stream.uniform());
                    normals.iter_mut().for_each(|z| z[k] *= width);
                }
                let (kernel, log_densities) = self.land(&here, &shapes, &normals, &mut next);
                for (k, log_mass) in shapes.log_masses.iter().enumerate() {
                    let excess = kernel[k].ln() - log_densities[k] - log_mass;
                    let is_inside = log_densities[k] < f64::INFINITY;
                    // Far out, the kernel underflows.
                    let is_close = excess.abs() < TOLERANCE
                        || (is_far && (0.0..UNDERFLOW).contains(&kernel[k]));
                    if is_inside && !is_close {
                        return false;
                    }
                    lost += usize::from(!is_inside && !is_far);
                }
            }
            std::mem::swap(&mut here, &mut next);
        }
        lost as f64 <= MOST_LOST * (count * CHECKED_STEPS) as f64
    }

    fn shapes(&self, from: &Cloud, count: usize) -> Shapes {
        let mut values = vec![0.0; count];
        let mut log_kernel = |to: &Cloud| {
            let mut logs = vec![0.0; count];
            self.equation.raw_kernel(from, to, &mut values);
            self.log.evaluate(&[&values], &mut logs);
            logs
        };
        let middle = log_kernel(from);
        let mut probe = from.clone();
        let mut means = Vec::new();
        let mut deviations = Vec::new();
        let mut heights = middle.clone();
        let mut volumes = vec![1.0; count];
        for direction in 0..self.equation.dimension() {
            let [mut mean, mut deviation] = [1.0, -1.0].map(|side| {
                for axis in direction..self.equation.dimension() {
                    let shift = side * self.directions[(axis, direction)];
                    let pairs = probe.0[axis][..count].iter_mut().zip(&from.0[axis]);
                    vectorised!(_ => pairs.for_each(|(t, s)| *t = s + shift));
                }
                log_kernel(&probe)
            });
            probe.0[direction].copy_from_slice(&from.0[direction]);
            vectorised!(_ => for k in 0..count {
                let (ahead, behind) = (mean[k], deviation[k]);
                let variance = (2.0 * middle[k] - ahead - behind).recip();
                let slope = 0.5 * (ahead - behind);
                (mean[k], deviation[k]) = (slope * variance, variance.sqrt());
                heights[k] += 0.5 * slope * mean[k];
                volumes[k] *= deviation[k] * TAU.sqrt();
            });
            means.push(mean);
            deviations.push(deviation);
        }
        let mut log_volumes = vec![0.0; count];
        self.log.evaluate(&[&volumes], &mut log_volumes);
        let mut log_masses = log_volumes.clone();
        for (k, log_mass) in log_masses.iter_mut().enumerate() {
            *log_mass += heights[k] + self.log_volume;
            if !log_mass.is_finite() {
                *log_mass = f64::NAN;
                means.iter_mut().for_each(|mean| mean[k] = 0.0);
                deviations
                    .iter_mut()
                    .for_each(|deviation| deviation[k] = 1.0);
                log_volumes[k] = deviations.len() as f64 * 0.5 * TAU.ln();
            }
        }
        Shapes {
            means,
            deviations,
            log_volumes,
            log_masses,
        }
    }

    /// Takes the steps of these draws. Returns the kernel there, and the logarithm of the steps' density. That is infinite
    /// for a step out of the domain, which stops at the edge.
    fn land(
        &self,
        from: &Cloud,
        shapes: &Shapes,
        normals: &[Vec<f64>],
        to: &mut Cloud,
    ) -> (Vec<f64>, Vec<f64>) {
        let count = normals[0].len();
        let mut squares = vec![0.0; count];
        let mut along = vec![0.0; count];
        for (next, here) in to.0.iter_mut().zip(&from.0) {
            next[..count].copy_from_slice(&here[..count]);
        }
        for (direction, z) in normals.iter().enumerate() {
            let (mean, deviation) = (&shapes.means[direction], &shapes.deviations[direction]);
            vectorised!(_ => for k in 0..count {
                along[k] = mean[k] + deviation[k] * z[k];
                squares[k] += z[k] * z[k];
            });
            for (axis, next) in to.0.iter_mut().enumerate().skip(direction) {
                linalg::add(next, self.directions[(axis, direction)], &along);
            }
        }
        let mut log_densities = shapes.log_volumes.clone();
        for (log, square) in log_densities.iter_mut().zip(squares) {
            *log = -(*log + self.log_volume + 0.5 * square);
        }
        let bounded = to.0.iter_mut().zip(&self.equation.domain);
        for (next, &[low, high]) in
            bounded.filter(|(_, [low, high])| low.is_finite() || high.is_finite())
        {
            for (t, log) in next.iter_mut().zip(&mut log_densities) {
                if *t < low || *t > high {
                    (*t, *log) = (t.clamp(low, high), f64::INFINITY);
                }
            }
        }
        let mut kernel = vec![0.0; count];
        self.equation.raw_kernel(from, to, &mut kernel);
        (kernel, log_densities)
    }
}

/// A root of the covariance of the kernel from one point, by differences of its logarithm about that point.
fn directions(equation: &Equation, point: &[f64]) -> Option<Matrix> {
    let dimension = point.len();
    let log_kernel = |moves: &[(usize, f64)]| {
        let mut pair = point.repeat(2);
        moves
            .iter()
            .for_each(|(axis, by)| pair[dimension + axis] += by);
        equation.kernel.value(&pair).ln()
    };
    let middle = log_kernel(&[]);
    let width_along = |axis: usize| {
        let bend = |by: f64| 2.0 * middle - log_kernel(&[(axis, by)]) - log_kernel(&[(axis, -by)]);
        let mut widths = (-20..20).map(|power| 4f64.powi(power));
        widths.find(|&by| bend(by) > 0.1)
    };
    let widths: Vec<f64> = (0..dimension).map(width_along).collect::<Option<_>>()?;
    let bend = |i: usize, j: usize| {
        let corner = |a: f64, b: f64| a * b * log_kernel(&[(i, a * widths[i]), (j, b * widths[j])]);
        let sum = corner(1.0, 1.0) + corner(1.0, -1.0) + corner(-1.0, 1.0) + corner(-1.0, -1.0);
        -sum / (4.0 * widths[i] * widths[j])
    };
    let precision = Matrix::from_fn(dimension, dimension, bend);
    Some(Cholesky::new(&linalg::inverse(&precision)).ok()?.lower)
}

impl Process for Gaussian {
    fn domain(&self) -> &[[f64; 2]] {
        &self.equation.domain
    }

    fn profile(&self) -> Profile {
        let dimension = self.equation.dimension() as f64;
        let formula = self.equation.kernel.formula();
        let of_value = formula.map_or(0.0, Tape::cost) + 2.0 + 0.2 * dimension;
        let single = (2.0 * dimension + 2.0) * of_value + self.equation.source.cost();
        Profile {
            pair: single + 2.0 * of_value,
            batch: batch_for(&self.equation),
            most_siblings: 2,
            normals: self.equation.dimension(),
            ..Profile::of_steps(single)
        }
    }

    fn advance(
        &self,
        from: &Cloud,
        count: usize,
        draws: &mut Draws,
        to: &mut [Arrivals],
    ) -> Result<()> {
        let shapes = self.shapes(from, count);
        to[0].draw(count, [self.equation.dimension(), 0], draws);
        let mut normals: Vec<Vec<f64>> =
            to[0].draws.0.iter().map(|z| z[..count].to_vec()).collect();
        fill_sources(&self.equation, from, count, to);
        for next in to {
            let (kernel, mut logs) = self.land(from, &shapes, &normals, &mut next.states);
            if let Some(k) = first_non_finite(&kernel) {
                return Err(kernel_fault(
                    kernel[k],
                    &from.point(k),
                    &next.states.point(k),
                ));
            }
            logs.iter_mut().for_each(|log| *log = -*log);
            self.exp.evaluate(&[&logs], &mut next.factors[..count]);
            numeric::simd::multiply(&mut next.factors, &kernel);
            normals.iter_mut().flatten().for_each(|z| *z = -*z);
        }
        Ok(())
    }

    fn sources(&self, from: &Cloud, _: &Cloud, _: &mut Stream, out: &mut [f64]) {
        from.evaluate(&*self.equation.source, out);
    }
}
