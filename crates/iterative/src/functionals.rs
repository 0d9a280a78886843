//! The errors of the terms and of linear functionals of the solution, by one solve for each.

use crate::conjugate::Iterate;
use crate::options::SOLVER;
use crate::scatter::Scatter;
use crate::smooth::Smooth;
use crate::{unseen, vectors};
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::parallel;

/// A solve leaves this share of a functional's variance.
const TOLERANCE: f64 = 1e-4;

/// Of the terms, and then of the functionals.
pub struct Errors {
    /// The covariance from the noise alone, and with the bias of regularisation too. Both are the smooth solution's.
    pub of_noise: Matrix,
    pub whole: Matrix,
    /// How far that solution would move each.
    pub to_smooth: Vec<f64>,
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
        let (setting, beta) = (linear.setting, linear.point.beta);
        let (of_terms, direct) = setting.equation.term_gradients();
        let mut gradients = [of_terms, gradients].concat();
        let count = gradients.len();
        let mut errors = Self {
            of_noise: Matrix::zeros(count, count),
            whole: Matrix::zeros(count, count),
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
        let system = linear.system(beta)?;
        let mut weights: Vec<Iterate> = gradients.into_iter().map(Iterate::zero).collect();
        for group in weights.chunks_mut(4) {
            let goals: Vec<f64> = group
                .iter()
                .map(|iterate| TOLERANCE * system.energy(&iterate.residual))
                .collect();
            system.improve(group.iter_mut().zip(goals).collect(), SOLVER.most_steps)?;
        }
        let of_noise = parallel::map(count, |k| setting.equation.apply(&weights[k].x))?;
        let of_truth = parallel::map(count, |k| {
            let mut lost = vec![0.0; x.len()];
            linear
                .penalty
                .add(setting.grid, beta, &weights[k].x, &mut lost);
            vectors::replace(&mut lost, |point, lost| {
                lost * scatter.activity[point].sqrt()
            });
            let mut coefficients = setting.gram.cosines.coefficients(&lost);
            smooth.bands.colour(&smooth.powers, &mut coefficients);
            Ok(coefficients)
        })?;
        let products = |lists: &[Vec<f64>]| {
            Matrix::from_fn(count, count, |i, j| vectors::dot(&lists[i], &lists[j]))
        };
        let mut of_direct = linalg::gram(direct.transpose());
        of_direct.resize_with(count, count, |_, _| 0.0);
        errors.of_noise = (products(&of_noise) + of_direct) * faer::Scale(linear.variance);
        errors.whole = &errors.of_noise + products(&of_truth) + products(&of_unseen);
        Ok(errors)
    }
}
