//! Fits some bodies on a smooth background, and gives their evidence by Laplace's approximation.
//!
//! The background is integrated out. Along the singular vectors of its prior it is only more noise.

use super::super::candidate::Candidate;
use super::super::equations::Equations;
use super::super::sizes::Size;
use super::super::smoothness::Smoothness;
use super::imaging::Imaging;
use crate::model::body::Body;
use crate::options::{Effort, SHARP};
use numeric::damped::Damped;
use numeric::linalg::{self, Matrix};
use numeric::simd::{dot, multiply};
use numeric::stats::{difference, rms};

/// Derivatives are differences over this share of an axis's grain.
const STEP: f64 = 1e-3;
/// The normal density with this deviation has the height of an even one on a whole axis.
const EVEN: f64 = 0.4;
const DAMPINGS: [f64; 6] = [1.0, 6.0, 40.0, 300.0, 3e3, 1e5];

#[derive(Clone)]
pub struct Fitted {
    pub bodies: Vec<Body>,
    /// The background's size, with the evidence and the noise of the whole.
    pub size: Size,
    pub misfit: f64,
    /// What the bodies cost of the evidence's logarithm.
    pub price: f64,
    pub has_widths: bool,
}

impl Fitted {
    /// Whether it has only wide bumps on a background, which the smooth priors hold too.
    pub fn is_smooth(&self) -> bool {
        let is_bump =
            |body: &Body| body.spans[0].softness > 0.5 && body.spans[0].width() > SHARP.wide;
        self.size.ratio > 0.0 && self.bodies.iter().all(is_bump)
    }

    pub fn by_evidence(&self, other: &Self) -> std::cmp::Ordering {
        self.size.log_evidence.total_cmp(&other.size.log_evidence)
    }
}

/// The equations, whitened for the noise and for a background of one size.
#[derive(Clone)]
pub struct Fitter<'a> {
    pub equations: &'a Equations,
    pub background: &'a Candidate,
    pub priors: &'a Smoothness,
    pub imaging: &'a Imaging,
    /// Whether no amount may be negative.
    pub is_positive: bool,
    /// Otherwise all bodies are spikes.
    pub has_widths: bool,
    pub effort: Effort,
    noise_of_smooth: f64,
    pub ratio: f64,
    pub weights: Vec<f64>,
    pub data: Vec<f64>,
}

impl<'a> Fitter<'a> {
    pub fn new(
        equations: &'a Equations,
        background: &'a Candidate,
        priors: &'a Smoothness,
        imaging: &'a Imaging,
        is_positive: bool,
        effort: Effort,
    ) -> Self {
        Self {
            equations,
            background,
            priors,
            imaging,
            is_positive,
            has_widths: true,
            effort,
            noise_of_smooth: background.likeliest().noise,
            ratio: 0.0,
            weights: Vec::new(),
            data: Vec::new(),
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

    /// For spikes on no background.
    pub fn for_spikes(&self) -> Self {
        Self {
            has_widths: false,
            ..self.with_ratio(0.0)
        }
    }

    /// The one that has made a fit.
    pub fn of(&self, fit: &Fitted) -> Self {
        Self {
            has_widths: fit.has_widths,
            is_positive: self.is_positive && fit.bodies.iter().all(|body| body.amount >= 0.0),
            ..self.with_ratio(fit.size.ratio)
        }
    }

    /// The numbers that describe one body: its amount, and along each axis a centre and perhaps a width.
    pub fn unknowns(&self) -> usize {
        1 + self.along_an_axis() * self.imaging.axes.len()
    }

    /// Only on a line is a body soft, since in a box that would cost several times as much.
    pub fn along_an_axis(&self) -> usize {
        match self.has_widths {
            true if self.imaging.axes.len() == 1 => 3,
            true => 2,
            false => 1,
        }
    }

    /// Among the unknowns, the place of a body's centre along an axis. Its width and its softness follow.
    pub fn place_of_centre(&self, body: usize, axis: usize) -> usize {
        body * self.unknowns() + 1 + self.along_an_axis() * axis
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
            let Damped {
                solution: amounts,
                residual,
                ..
            } = Damped::new(&images, &self.data, 1e-9);
            let negative = (0..bodies.len())
                .filter(|&k| self.is_positive && lengths[k].is_finite() && amounts[k] < 0.0);
            if let Some(lowest) = negative.min_by(|&a, &b| amounts[a].total_cmp(&amounts[b])) {
                images.col_mut(lowest).fill(0.0);
                lengths[lowest] = f64::INFINITY;
                continue;
            }
            (0..bodies.len()).for_each(|k| bodies[k].amount = amounts[k] / lengths[k]);
            return residual;
        }
    }

    /// How the data change with each unknown. The unit of an amount is the typical one.
    pub fn derivatives(&self, bodies: &[Body]) -> Matrix {
        let typical = rms(&bodies.iter().map(|body| body.amount).collect::<Vec<_>>());
        let mut derivatives = Matrix::zeros(self.data.len(), bodies.len() * self.unknowns());
        for (k, body) in bodies.iter().enumerate() {
            let first = k * self.unknowns();
            let image = self.image(body);
            linalg::add(derivatives.col_as_slice_mut(first), typical, &image);
            for (axis, cells) in self.imaging.axes.iter().enumerate() {
                let steps = [
                    STEP * cells.grain,
                    STEP * cells.grain * body.spans[axis].width().max(cells.grain),
                    STEP,
                ];
                let mut moved = [*body; 3];
                moved[0].spans[axis].centre += steps[0];
                moved[1].spans[axis].square += steps[1];
                moved[2].spans[axis].softness += steps[2];
                for which in 0..self.along_an_axis() {
                    let column =
                        derivatives.col_as_slice_mut(self.place_of_centre(k, axis) + which);
                    for ((slope, after), before) in
                        column.iter_mut().zip(self.image(&moved[which])).zip(&image)
                    {
                        *slope = body.amount / steps[which] * (after - before);
                    }
                }
            }
        }
        derivatives
    }

    /// The evidence and the noise, where the bodies leave this much and the determinant has this logarithm.
    pub fn judge(&self, misfit: f64, bodies: usize, log_determinant: f64) -> Size {
        let rows = self.equations.rows;
        let unknowns = (bodies * self.unknowns()) as f64;
        let misfit = (misfit + self.background.outside) * rows / (rows - unknowns).max(1.0);
        let size = self.equations.judge(self.ratio, misfit, log_determinant);
        // That counts a χ² of one for each unknown, which only the amounts' priors have.
        Size {
            log_evidence: size.log_evidence + 0.5 * (unknowns - bodies as f64),
            ..size
        }
    }

    /// Levenberg and Marquardt's steps in the bodies' shapes, with the best amounts for each. Returns the misfit.
    /// The first step may go by the derivatives of a fit `nearby`.
    pub fn descend(
        &self,
        bodies: &mut Vec<Body>,
        most_steps: usize,
        mut nearby: Option<&Matrix>,
    ) -> f64 {
        let mut residual = self.set_amounts(bodies);
        let mut misfit = dot(&residual, &residual);
        let mut gentlest = 0;
        for _ in 0..most_steps {
            let noise = self.judge(misfit, bodies.len(), 0.0).noise;
            let borrowed = nearby.take();
            let mut derivatives = borrowed.map_or_else(|| self.derivatives(bodies), Matrix::clone);
            let mut dampings = gentlest..borrowed.map_or(DAMPINGS.len(), |_| 1);
            let mut damping = 1.0;
            let better = dampings.find_map(|k| {
                // The amounts are fitted anew after the step, so only the shapes are held back further.
                let rise = DAMPINGS[k] / std::mem::replace(&mut damping, DAMPINGS[k]);
                for amount in (0..derivatives.ncols()).step_by(self.unknowns()) {
                    derivatives
                        .col_as_slice_mut(amount)
                        .iter_mut()
                        .for_each(|slope| *slope *= rise);
                }
                let (mut moved, promised) =
                    self.step(bodies, &mut derivatives, &residual, damping * noise.sqrt());
                let left = self.set_amounts(&mut moved);
                let is_linear =
                    k == 0 && (dot(&left, &left) - promised).abs() < SHARP.as_promised * noise;
                (dot(&left, &left) < misfit || is_linear).then_some((k, moved, left, is_linear))
            });
            let Some((level, moved, left, is_linear)) = better else {
                if borrowed.is_some() {
                    continue;
                }
                break;
            };
            gentlest = level.saturating_sub(1);
            *bodies = moved;
            residual = left;
            let before = std::mem::replace(&mut misfit, dot(&residual, &residual));
            let is_far = misfit > SHARP.far_misfit * self.data.len() as f64 * self.noise_of_smooth;
            let share = self.effort.settled[usize::from(is_far)];
            if is_linear || before - misfit < SHARP.settled * noise + share * misfit {
                break;
            }
        }
        misfit
    }

    /// Returns also the misfit that the derivatives promise. A number that would pass its bound is held, by clearing its derivative.
    fn step(
        &self,
        bodies: &[Body],
        derivatives: &mut Matrix,
        residual: &[f64],
        damping: f64,
    ) -> (Vec<Body>, f64) {
        loop {
            let Damped {
                solution: changes,
                residual: left,
                ..
            } = Damped::new(derivatives, residual, damping);
            let mut moved = bodies.to_vec();
            let mut is_blocked = false;
            for (k, body) in moved.iter_mut().enumerate() {
                for (axis, (span, cells)) in
                    body.spans.iter_mut().zip(&self.imaging.axes).enumerate()
                {
                    let first = self.place_of_centre(k, axis);
                    let least_square = -SHARP.slack_of_square * cells.step.powi(2);
                    let numbers = [
                        (&mut span.centre, 0.0, 1.0),
                        (&mut span.square, least_square, 2.0),
                        (&mut span.softness, 0.0, 1.0),
                    ];
                    for (at, (number, least, most)) in
                        (first..first + self.along_an_axis()).zip(numbers)
                    {
                        let next = (*number + changes[at]).clamp(least, most);
                        let is_at_bound = next == *number && (next == least || next == most);
                        if is_at_bound && derivatives.col(at).norm_max() > 0.0 {
                            derivatives.col_mut(at).fill(0.0);
                            is_blocked = true;
                        }
                        *number = next;
                    }
                }
            }
            if !is_blocked {
                return (moved, dot(&left, &left));
            }
        }
    }

    /// The map to what a fit leaves of a small change of the data, once it has adjusted.
    pub fn leaves(&self, fit: &Fitted) -> Matrix {
        let derivatives = self.derivatives(&fit.bodies);
        let taken = Damped::new(&derivatives, &self.data, fit.size.noise.sqrt()).directions();
        let left = Matrix::identity(self.data.len(), self.data.len()) - &taken * taken.transpose();
        linalg::scale_columns(&left, &self.weights)
    }

    /// The nearest best fit.
    pub fn fit(&self, mut bodies: Vec<Body>) -> Fitted {
        self.descend(&mut bodies, self.effort.steps, None);
        self.assess(bodies)
    }

    /// Wide bodies whose images cancel can stand for any smooth change, and are rarely real.
    fn price_of_cancelling(&self, bodies: &[Body], residual: &[f64]) -> f64 {
        let is_like_first = |body: &Body| body.amount * bodies[0].amount > 0.0;
        if !self.has_widths || bodies.iter().all(is_like_first) {
            return 0.0;
        }
        let parts: Vec<f64> = bodies
            .iter()
            .map(|body| body.amount * rms(&self.image(body)))
            .collect();
        let ratio = dot(&parts, &parts).sqrt() / rms(&difference(&self.data, residual));
        SHARP.odds_against_cancelling * ratio.max(1.0).ln()
    }

    /// The bodies with their evidence. Centres lie anywhere, and widths have a prior that is even in their logarithm, down to narrow ones.
    pub fn assess(&self, mut bodies: Vec<Body>) -> Fitted {
        let residual = self.set_amounts(&mut bodies);
        let largest = bodies
            .iter()
            .fold(0.0, |most, body| body.amount.abs().max(most));
        bodies.retain(|body| body.amount.abs() > 1e-12 * largest);
        let misfit = dot(&residual, &residual);
        let count = bodies.len();
        let mut deviations = Vec::new();
        for body in &bodies {
            deviations.push(1.0);
            for span in &body.spans[..self.imaging.axes.len()] {
                let range = -2.0 * SHARP.narrow.ln();
                let of_square = EVEN * range * (span.square.max(0.0) + SHARP.narrow.powi(2));
                deviations.extend(&[EVEN, of_square, EVEN][..self.along_an_axis()]);
            }
        }
        let derivatives = linalg::scale_columns(&self.derivatives(&bodies), &deviations);
        let noise = self.judge(misfit, count, 0.0).noise.sqrt();
        let diagonal = Damped::new(&derivatives, &residual, noise).diagonal;

        // Any order of the bodies is as good, and under the constraint each amount has half the room.
        let each = SHARP.odds_against_body - f64::from(self.is_positive) * 2f64.ln();
        // A body that stands in for a part of another is held in place too, though no derivative shows it.
        let of_body = |(k, diagonal): (usize, &[f64])| {
            let narrowing: f64 = diagonal.iter().map(|value| (value / noise).ln()).sum();
            (narrowing + each - (k as f64 + 1.0).ln()).max(0.5 * SHARP.least_gain)
        };
        let of_bodies: f64 = diagonal
            .chunks(self.unknowns())
            .enumerate()
            .map(of_body)
            .sum();
        let price = of_bodies + self.price_of_cancelling(&bodies, &residual);
        let of_background = self.weights.iter().map(|weight| weight.ln()).sum::<f64>()
            - f64::from(self.ratio > 0.0) * SHARP.odds_against_background;
        Fitted {
            size: self.judge(misfit, count, 2.0 * (price - of_background)),
            bodies,
            misfit,
            price,
            has_widths: self.has_widths,
        }
    }
}
