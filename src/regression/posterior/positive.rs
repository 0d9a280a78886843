//! The posterior under x ≥ 0.
//!
//! Each draw of the Gaussian posterior is moved to the nearest non-negative function, as that
//! posterior measures distance. Unlike a truncated Gaussian, this lets the solution be exactly zero
//! on a stretch, as real spectra and densities are.
//!
//! On a large grid that distance is simplified: the prior's precision becomes a multiple of the
//! identity, which leaves the data as many parameters. Then the move costs no more than the rank.

use super::candidate::{Candidate, Equations, Size};
use super::smoothness::Smoothness;
use crate::error::Result;
use crate::numeric::dual_newton::{DualNewton, FAINT, State};
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::nearest_positive::nearest_positive;
use crate::numeric::nnls::NonNegativeSquares;
use crate::numeric::parallel;
use crate::numeric::random::{Stream, purpose};
use crate::numeric::simd::dot;
use crate::numeric::spectral::Svd;
use crate::numeric::stats::{bisect, difference, rms};

/// The draws come from so many models, and from each in so many antithetic pairs.
pub const GROUPS: usize = 8;
const PAIRS: usize = 4;
const PAIRS_IF_LARGE: usize = 1;
/// Where all of so few draws are zero, the function may still not be. So the doubt there is this
/// share of the usual.
const LEAST_DOUBT: f64 = 0.03;
/// A grid is large beyond this many points.
const MOST_POINTS: usize = 520;
/// At this share of the β of that metric, a function fits the data nearly as well as it can.
const CLOSE_FIT: f64 = 0.002;
/// A draw is moved to within this share of its size.
const TOLERANCE: f64 = 0.01;
/// The constraint is at odds with the data if it leaves more χ² than this many standard deviations
/// above what noise does.
const SIGNIFICANT: f64 = 6.0;

pub struct Draws {
    pub all: Vec<Vec<f64>>,
    pub mean: Vec<f64>,
    /// A non-negative function that fits the data about as well as any.
    pub close_fit: Vec<f64>,
}

impl Draws {
    fn of(all: Vec<Vec<f64>>) -> Self {
        let mut mean = vec![0.0; all[0].len()];
        all.iter()
            .for_each(|draw| linalg::add(&mut mean, (all.len() as f64).recip(), draw));
        Self {
            close_fit: mean.clone(),
            mean,
            all,
        }
    }

    /// The standard deviation at each point.
    pub fn deviations(&self) -> Vec<f64> {
        let scale = ((self.all.len() - 1) as f64).sqrt().recip();
        let centred = |k: usize, draw: usize| scale * (self.all[draw][k] - self.mean[k]);
        let deviations =
            linalg::row_norms(&Matrix::from_fn(self.mean.len(), self.all.len(), centred));
        let least = LEAST_DOUBT * rms(&deviations);
        deviations
            .iter()
            .map(|deviation| deviation.max(least))
            .collect()
    }
}

/// Draws of the function under each of these models. They depend on no run's seed.
pub fn draws(
    models: &[(&Candidate, Size)],
    priors: &Smoothness,
    equations: &Equations,
    parameters: f64,
) -> Result<Draws> {
    let points = priors.mean.len();
    if points <= MOST_POINTS {
        let groups = parallel::map(models.len(), |group| {
            let gaussian = Gaussian::new(models[group], priors);
            let covariance = gaussian.covariance();
            let draws = gaussian.draws(group, PAIRS).into_iter();
            Ok(draws
                .map(|draw| nearest_positive(&covariance, draw))
                .collect::<Vec<_>>())
        })?;
        return Ok(Draws::of(groups.concat()));
    }
    let svd = Svd::new(&(&equations.on_view * priors.view.qr()?.1.transpose()))?;
    let beta = beta_for(&svd.values, parameters);
    let newton = |weakest: f64| {
        DualNewton::new(
            &equations.on_view,
            &priors.view,
            &vec![1.0; points],
            (&svd.u, &svd.values),
            weakest,
        )
    };
    let (newton, of_all) = (newton(FAINT * beta.sqrt()), newton(0.0));
    let free = parallel::map(models.len(), |group| {
        Ok(Gaussian::new(models[group], priors).draws(group, PAIRS_IF_LARGE))
    })?
    .concat();
    let nearest = |draw: &[f64], state: &mut State| {
        newton.solve(beta, &equations.image(draw, priors), draw, TOLERANCE, state)
    };
    // Each search sets out from where that of the mean has ended.
    let mut start = newton.start();
    nearest(&Draws::of(free.clone()).mean, &mut start)?;
    let moved = parallel::map(free.len(), |k| nearest(&free[k], &mut start.clone()))?;
    let mut draws = Draws::of(moved);
    let data = equations.whole_data(priors);
    draws.close_fit = of_all.solve(
        CLOSE_FIT * beta,
        &data,
        &draws.mean,
        TOLERANCE,
        &mut of_all.start(),
    )?;
    Ok(draws)
}

/// The β that leaves so many effective parameters, where the singular values are these.
fn beta_for(values: &[f64], parameters: f64) -> f64 {
    let largest = values[0].max(f64::MIN_POSITIVE);
    let is_too_smooth = |log_share: f64| {
        let kept = |value: &f64| 1.0 / (1.0 + log_share.exp() * (largest / value).powi(2));
        values.iter().map(kept).sum::<f64>() < parameters
    };
    largest * largest * bisect(-32.0, 0.0, 20, is_too_smooth).exp()
}

/// The posterior of one model, without the constraint.
struct Gaussian<'a> {
    candidate: &'a Candidate,
    size: Size,
    priors: &'a Smoothness,
}

impl<'a> Gaussian<'a> {
    fn new((candidate, size): (&'a Candidate, Size), priors: &'a Smoothness) -> Self {
        Self {
            candidate,
            size,
            priors,
        }
    }

    /// A root of the covariance, times `normals`. It is the prior's, shrunk along each direction.
    fn root_times(&self, normals: Matrix) -> Matrix {
        let Self {
            candidate,
            size,
            priors,
        } = self;
        let shrinkage = |value: &f64| 1.0 - (1.0 + size.ratio * value * value).sqrt().recip();
        let shrinkages: Vec<f64> = candidate.svd.values.iter().map(shrinkage).collect();
        let along = linalg::scale_rows(candidate.svd.v.transpose() * &normals, &shrinkages);
        let shrunk =
            (normals - &candidate.svd.v * along) * faer::Scale((size.ratio * size.noise).sqrt());
        priors.functions(&linalg::scale_rows(shrunk, &candidate.deviations))
    }

    fn covariance(&self) -> Matrix {
        let features = self.candidate.deviations.len();
        linalg::gram(
            self.root_times(Matrix::identity(features, features))
                .transpose(),
        )
    }

    /// So many antithetic pairs.
    fn draws(&self, group: usize, pairs: usize) -> Vec<Vec<f64>> {
        let mut mean = self.candidate.mean(self.size, self.priors);
        linalg::add(&mut mean, 1.0, &self.priors.mean);
        let mut stream = Stream::new(0, &[purpose::PILOT, group as u64]);
        let mut normals = Matrix::zeros(self.candidate.deviations.len(), pairs);
        (0..pairs).for_each(|pair| stream.fill_normal(normals.col_as_slice_mut(pair)));
        let steps = self.root_times(normals);
        let draw = |k: usize| {
            let mut draw = mean.clone();
            linalg::add(&mut draw, [1.0, -1.0][k % 2], steps.col_as_slice(k / 2));
            draw
        };
        (0..2 * pairs).map(draw).collect()
    }
}

/// The non-negative function that fits some equations best, where even that misses them.
pub struct Misfit {
    pub function: Vec<f64>,
    pub chi_squared: f64,
}

/// The best non-negative fit, if it leaves more χ² than noise of this variance explains. Mostly
/// `good`, which is not negative, shows that it does not.
pub fn misfit(
    equations: &Equations,
    priors: &Smoothness,
    noise: f64,
    good: &[f64],
) -> Result<Option<Misfit>> {
    let data = equations.whole_data(priors);
    let count = data.len() as f64;
    let tolerable = count + SIGNIFICANT * (2.0 * count).sqrt() + SIGNIFICANT;
    let residuals = difference(&data, &equations.image(good, priors));
    if dot(&residuals, &residuals) / noise <= tolerable {
        return Ok(None);
    }
    let transposed = priors
        .view
        .times(&equations.on_view.transpose().to_owned())
        .to_dense();
    let joined = faer::concat![[transposed.transpose(), linalg::column(&data)]];
    let mut solver = NonNegativeSquares::new(&joined, vec![0.0; good.len()]);
    solver.solve()?;
    let chi_squared = solver.squared_residual() / noise;
    Ok((chi_squared > tolerable).then_some(Misfit {
        function: solver.x,
        chi_squared,
    }))
}
