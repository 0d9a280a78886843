//! Fits some bodies on a smooth background, and gives their evidence by Laplace's approximation.
//!
//! The background is integrated out. Along the singular vectors of its prior it is only more noise.

use faer::linalg::solvers::SolveLstsq;

use super::super::candidate::{Candidate, Equations, Size};
use super::imaging::Imaging;
use crate::model::body::Body;
use crate::options::SHARP;
use numeric::linalg::{self, Matrix};
use numeric::simd::{dot, multiply};
use numeric::stats::{difference, rms};

/// Derivatives are differences over this share of a cell.
const STEP: f64 = 1e-3;
/// The square of a width may fall this share of a cell's below zero, which takes up the error of the grid.
const SLACK: f64 = 0.1;
/// The normal density with this deviation has the height of an even one on a whole axis.
const EVEN: f64 = 0.4;
/// The steps end once they gain less χ² than this, or than the second number's share of it.
const SETTLED: [f64; 2] = [0.03, 0.003];
const DAMPINGS: [f64; 6] = [1.0, 6.0, 40.0, 300.0, 3e3, 1e5];

#[derive(Clone)]
pub struct Fitted {
    pub bodies: Vec<Body>,
    /// The background's size, with the evidence and the noise of the whole.
    pub size: Size,
    /// What the bodies cost of the evidence's logarithm.
    pub price: f64,
}

/// The equations, whitened for the noise and for a background of one size.
pub struct Fitter<'a> {
    pub equations: &'a Equations,
    pub background: &'a Candidate,
    pub imaging: &'a Imaging,
    /// Whether no amount may be negative.
    pub is_positive: bool,
    /// Otherwise all bodies are spikes.
    pub has_widths: bool,
    pub ratio: f64,
    pub weights: Vec<f64>,
    pub data: Vec<f64>,
}

impl<'a> Fitter<'a> {
    pub fn new(
        equations: &'a Equations,
        background: &'a Candidate,
        imaging: &'a Imaging,
        is_positive: bool,
    ) -> Self {
        let (weights, data) = (Vec::new(), Vec::new());
        Self {
            equations,
            background,
            imaging,
            is_positive,
            has_widths: true,
            ratio: 0.0,
            weights,
            data,
        }
        .with_ratio(0.0)
    }

    pub fn with_ratio(&self, ratio: f64) -> Self {
        let values = self.background.svd.values.iter();
        let weights: Vec<f64> = values
            .map(|value| (1.0 + ratio * value * value).sqrt().recip())
            .collect();
        let mut data = self.background.observed.clone();
        multiply(&mut data, &weights);
        Self {
            ratio,
            weights,
            data,
            ..*self
        }
    }

    /// The numbers that describe one body: its amount, and a centre and perhaps a width along each axis.
    pub fn unknowns(&self) -> usize {
        1 + self.along_an_axis() * self.imaging.axes.len()
    }

    fn along_an_axis(&self) -> usize {
        1 + usize::from(self.has_widths)
    }

    fn image(&self, body: &Body) -> Vec<f64> {
        let mut image = self.imaging.of_spans(&body.spans);
        multiply(&mut image, &self.weights);
        image
    }

    /// Sets the amounts that fit best, and returns the residual.
    pub fn set_amounts(&self, bodies: &mut [Body]) -> Vec<f64> {
        let mut images = Matrix::zeros(self.data.len(), bodies.len());
        let mut lengths = Vec::new();
        for (k, body) in bodies.iter().enumerate() {
            let image = self.image(body);
            lengths.push(dot(&image, &image).sqrt().max(f64::MIN_POSITIVE));
            linalg::add(images.col_as_slice_mut(k), lengths[k].recip(), &image);
        }
        loop {
            let amounts = damped_solve(&images, &self.data, 1e-9);
            let negative = (0..bodies.len())
                .filter(|&k| self.is_positive && lengths[k].is_finite() && amounts[k] < 0.0);
            if let Some(lowest) = negative.min_by(|&a, &b| amounts[a].total_cmp(&amounts[b])) {
                images.col_mut(lowest).fill(0.0);
                lengths[lowest] = f64::INFINITY;
                continue;
            }
            (0..bodies.len()).for_each(|k| bodies[k].amount = amounts[k] / lengths[k]);
            return difference(&self.data, &linalg::apply(&images, &amounts));
        }
    }

    /// How the data change with each unknown. The unit of an amount is the typical one.
    pub fn derivatives(&self, bodies: &[Body]) -> Matrix {
        let typical = rms(&bodies.iter().map(|body| body.amount).collect::<Vec<_>>());
        let mut derivatives = Matrix::zeros(self.data.len(), bodies.len() * self.unknowns());
        for (k, body) in bodies.iter().enumerate() {
            let (first, image) = (k * self.unknowns(), self.image(body));
            linalg::add(derivatives.col_as_slice_mut(first), typical, &image);
            for (axis, cells) in self.imaging.axes.iter().enumerate() {
                let steps = [
                    STEP * cells.step,
                    STEP * cells.step * body.spans[axis].width().max(cells.step),
                ];
                let mut moved = [*body; 2];
                moved[0].spans[axis].centre += steps[0];
                moved[1].spans[axis].square += steps[1];
                for which in 0..self.along_an_axis() {
                    let change = difference(&self.image(&moved[which]), &image);
                    linalg::add(
                        derivatives
                            .col_as_slice_mut(first + 1 + self.along_an_axis() * axis + which),
                        body.amount / steps[which],
                        &change,
                    );
                }
            }
        }
        derivatives
    }

    /// The evidence and the noise, where the bodies leave this much and the determinant has this logarithm.
    pub fn judge(&self, misfit: f64, bodies: usize, log_determinant: f64) -> Size {
        let (rows, unknowns) = (self.equations.rows, (bodies * self.unknowns()) as f64);
        let misfit = (misfit + self.background.outside) * rows / (rows - unknowns).max(1.0);
        let size = self.equations.judge(self.ratio, misfit, log_determinant);
        // That counts a χ² of one for each unknown, which only the amounts' priors have.
        Size {
            log_evidence: size.log_evidence + 0.5 * (unknowns - bodies as f64),
            ..size
        }
    }

    /// Levenberg and Marquardt's steps in the bodies' shapes, with the best amounts for each. Returns the misfit.
    pub fn descend(&self, bodies: &mut Vec<Body>, most_steps: usize) -> f64 {
        let mut residual = self.set_amounts(bodies);
        let mut misfit = dot(&residual, &residual);
        let mut gentlest = 0;
        for _ in 0..most_steps {
            let noise = self.judge(misfit, bodies.len(), 0.0).noise;
            let mut derivatives = self.derivatives(bodies);
            let better = (gentlest..DAMPINGS.len()).find_map(|k| {
                let mut moved = self.step(
                    bodies,
                    &mut derivatives,
                    &residual,
                    DAMPINGS[k] * noise.sqrt(),
                );
                let left = self.set_amounts(&mut moved);
                (dot(&left, &left) < misfit).then_some((k, moved, left))
            });
            let Some((damping, moved, left)) = better else {
                break;
            };
            (gentlest, *bodies, residual) = (damping.saturating_sub(1), moved, left);
            let before = std::mem::replace(&mut misfit, dot(&residual, &residual));
            if before - misfit < SETTLED[0] * noise + SETTLED[1] * misfit {
                break;
            }
        }
        misfit
    }

    /// A width that would fall below its least is held, by clearing its derivative.
    fn step(
        &self,
        bodies: &[Body],
        derivatives: &mut Matrix,
        residual: &[f64],
        damping: f64,
    ) -> Vec<Body> {
        loop {
            let changes = damped_solve(derivatives, residual, damping);
            let mut moved = bodies.to_vec();
            let mut is_blocked = false;
            for (k, body) in moved.iter_mut().enumerate() {
                for (axis, (span, cells)) in
                    body.spans.iter_mut().zip(&self.imaging.axes).enumerate()
                {
                    let (at, least) = (
                        k * self.unknowns() + 1 + self.along_an_axis() * axis,
                        -SLACK * cells.step.powi(2),
                    );
                    span.centre = (span.centre + changes[at]).clamp(0.0, 1.0);
                    if !self.has_widths {
                        continue;
                    }
                    if span.square <= least
                        && changes[at + 1] < 0.0
                        && derivatives.col(at + 1).norm_max() > 0.0
                    {
                        derivatives.col_mut(at + 1).fill(0.0);
                        is_blocked = true;
                    }

                    span.square = (span.square + changes[at + 1]).clamp(least, 2.0);
                }
            }
            if !is_blocked {
                return moved;
            }
        }
    }

    /// The bodies with their evidence. Centres lie anywhere, and widths have a prior that is even in their logarithm, down to narrow ones.
    pub fn assess(&self, mut bodies: Vec<Body>) -> Fitted {
        let residual = self.set_amounts(&mut bodies);
        let largest = bodies
            .iter()
            .fold(0.0, |most, body| body.amount.abs().max(most));
        bodies.retain(|body| body.amount.abs() > 1e-12 * largest);
        let (misfit, count) = (dot(&residual, &residual), bodies.len());
        let mut deviations = Vec::new();
        for body in &bodies {
            deviations.push(1.0);
            for span in &body.spans[..self.imaging.axes.len()] {
                let range = -2.0 * SHARP.narrow.ln();
                deviations.push(EVEN);
                deviations.extend(
                    self.has_widths
                        .then_some(EVEN * range * (span.square.max(0.0) + SHARP.narrow.powi(2))),
                );
            }
        }
        let derivatives = linalg::scale_columns(&self.derivatives(&bodies), &deviations);
        let noise = self.judge(misfit, count, 0.0).noise.sqrt();
        let upper = linalg::triangular_factor(&damped(&derivatives, noise));
        let narrowing: f64 = (0..deviations.len())
            .map(|k| (upper[(k, k)].abs() / noise).ln())
            .sum();
        // Any order of the bodies is as good, and under the constraint each amount has half the room.
        let each = SHARP.odds_against_body - f64::from(self.is_positive) * 2f64.ln();
        let price = narrowing + each * count as f64 - libm::lgamma(count as f64 + 1.0);
        let of_background: f64 = self.weights.iter().map(|weight| weight.ln()).sum();
        Fitted {
            size: self.judge(misfit, count, 2.0 * (price - of_background)),
            bodies,
            price,
        }
    }
}

/// A above a multiple of the identity.
pub fn damped(a: &Matrix, damping: f64) -> Matrix {
    let mut stacked = Matrix::zeros(a.nrows() + a.ncols(), a.ncols());
    stacked.subrows_mut(0, a.nrows()).copy_from(a);
    (0..a.ncols()).for_each(|k| stacked[(a.nrows() + k, k)] = damping);
    stacked
}

/// Minimises ‖Ax − b‖² + ‖damping · x‖².
fn damped_solve(a: &Matrix, b: &[f64], damping: f64) -> Vec<f64> {
    if a.ncols() == 0 {
        return Vec::new();
    }
    let mut padded = Matrix::zeros(a.nrows() + a.ncols(), 1);
    padded.col_as_slice_mut(0)[..b.len()].copy_from_slice(b);
    damped(a, damping).qr().solve_lstsq_in_place(&mut padded);
    padded.col_as_slice(0)[..a.ncols()].to_vec()
}
