//! The errors of the terms and of linear functionals of the solution, by two solves for each.

use crate::conjugate::Iterate;
use crate::linear::Linear;
use crate::options::{BAND, SOLVER};
use crate::scatter::Scatter;
use crate::smooth::Smooth;
use crate::{unseen, vectors};
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::stats::difference;

/// A solve leaves this share of a functional's variance.
const TOLERANCE: f64 = 1e-4;

/// The errors of the terms, and then of the functionals.
pub struct Errors {
    /// The covariance from the noise alone, and with the bias of regularisation too. Both are the smooth solution's.
    pub of_noise: Matrix,
    pub whole: Matrix,
    /// How far that solution would move each.
    pub to_smooth: Vec<f64>,
    /// How much further a rougher one would, where that is more than the covariance allows.
    pub to_rough: Vec<f64>,
}

impl Errors {
    /// Each gradient is that of a functional, and `x` is the solution less the guess.
    pub(crate) fn new(
        smooth: &Smooth,
        scatter: &Scatter,
        gradients: Vec<Vec<f64>>,
        x: &[f64],
    ) -> Result<Self> {
        let linear = &smooth.linear;
        let beta = linear.point.beta;
        let (of_terms, direct) = linear.setting.equation.term_gradients();
        let mut gradients = [of_terms, gradients].concat();
        let count = gradients.len();
        let mut errors = Self {
            of_noise: Matrix::zeros(count, count),
            whole: Matrix::zeros(count, count),
            to_rough: Vec::new(),
            to_smooth: gradients
                .iter()
                .map(|slopes| vectors::dot(slopes, &linear.solution.x) - vectors::dot(slopes, x))
                .collect(),
        };
        if count == 0 {
            return Ok(errors);
        }

        let sized = |gradient: &mut Vec<f64>| {
            unseen::remove(&scatter.unseen, gradient)
                .iter()
                .map(|share| share * scatter.unseen_size)
                .collect()
        };
        let of_unseen: Vec<Vec<f64>> = gradients.iter_mut().map(sized).collect();
        let usual = Responses::new(smooth, scatter, &gradients, beta)?;
        let rough = Responses::new(smooth, scatter, &gradients, BAND.second_opinion * beta)?;
        errors.to_rough = (0..count)
            .map(|k| usual.refuted_by(&rough, k, linear))
            .collect();
        let products = |lists: &[Vec<f64>]| {
            Matrix::from_fn(count, count, |i, j| vectors::dot(&lists[i], &lists[j]))
        };
        let mut of_direct = linalg::gram(direct.transpose());
        of_direct.resize_with(count, count, |_, _| 0.0);
        errors.of_noise = (products(&usual.to_data) + of_direct) * faer::Scale(linear.variance);
        errors.whole = &errors.of_noise + products(&usual.to_truth) + products(&of_unseen);
        Ok(errors)
    }
}

/// The gradients of each functional of the solution at one β.
struct Responses {
    to_data: Vec<Vec<f64>>,
    /// Of its bias, by the truth's coefficients over their expected sizes.
    to_truth: Vec<Vec<f64>>,
}

impl Responses {
    fn new(smooth: &Smooth, scatter: &Scatter, gradients: &[Vec<f64>], beta: f64) -> Result<Self> {
        let linear = &smooth.linear;
        let setting = linear.setting;
        let system = linear.system(beta)?;
        let mut weights: Vec<Iterate> = gradients.iter().cloned().map(Iterate::zero).collect();
        for group in weights.chunks_mut(4) {
            let goals: Vec<f64> = group
                .iter()
                .map(|iterate| TOLERANCE * system.energy(&iterate.residual))
                .collect();
            system.improve(group.iter_mut().zip(goals).collect(), SOLVER.most_steps)?;
        }
        let to_truth = |k: usize| {
            let mut lost = vec![0.0; setting.grid.len()];
            linear
                .penalty
                .add(setting.grid, beta, &weights[k].x, &mut lost);
            vectors::replace(&mut lost, |point, lost| {
                lost * scatter.activity[point].sqrt()
            });
            let mut coefficients = setting.gram.cosines.coefficients(&lost);
            smooth.bands.colour(&smooth.powers, &mut coefficients);
            Ok(coefficients)
        };
        Ok(Self {
            to_data: parallel::map(weights.len(), |k| setting.equation.apply(&weights[k].x))?,
            to_truth: parallel::map(weights.len(), to_truth)?,
        })
    }

    /// How far a rougher solution moves one functional, if that is more than noise and made truths explain; or else zero.
    ///
    /// Made truths know nothing of the weights. Real ones may be bright just where those are low, and then lose part of their sum.
    fn refuted_by(&self, rough: &Self, k: usize, linear: &Linear) -> f64 {
        let to_data = difference(&rough.to_data[k], &self.to_data[k]);
        let to_truth = difference(&rough.to_truth[k], &self.to_truth[k]);
        let variance =
            linear.variance * vectors::dot(&to_data, &to_data) + vectors::dot(&to_truth, &to_truth);
        let moved = vectors::dot(&to_data, &linear.setting.equation.data);
        if moved.abs() > BAND.telling_move * variance.sqrt() {
            moved
        } else {
            0.0
        }
    }
}
