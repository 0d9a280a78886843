//! The posterior under x ≥ 0.
//!
//! Each draw of the Gaussian posterior is moved to the nearest non-negative function, as that
//! posterior measures distance. Unlike a truncated Gaussian, this lets the solution be exactly zero
//! on a stretch, as real spectra and densities are.

use super::candidate::{Candidate, Equations, Size};
use super::metric::SimpleMetric;
use super::profile::{Metric, Region};
use super::smoothness::Smoothness;
use base::error::Result;
use numeric::dual_newton::{FAINT, State};
use numeric::linalg::{self, Matrix};
use numeric::nearest_positive::NearestPositive;
use numeric::nnls::NonNegativeSquares;
use numeric::parallel;
use numeric::random::{Stream, purpose};
use numeric::simd::dot;
use numeric::stats::{difference, rms};

/// The draws come from so many models, and from each in so many antithetic pairs.
pub const GROUPS: usize = 8;
const PAIRS: usize = 4;
const PAIRS_IF_LARGE: usize = 1;
/// Where all of so few draws are zero, the function may still not be. So the deviation there is this
/// share of the usual.
const LEAST_DOUBT: f64 = 0.03;

/// At this share of the β of that metric, a function fits the data nearly as well as it can.
const CLOSE_FIT: f64 = 0.002;
/// A draw is moved to within this share of its size.
const TOLERANCE: f64 = 0.01;
/// The constraint is at odds with the data if it leaves more χ² than this many standard deviations
/// above what noise does.
const SIGNIFICANT: f64 = 6.0;

/// How the distance to a non-negative function is measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Distance {
    /// By each model's own covariance.
    Exact,
    /// By the data's precision and a multiple of the identity, which costs no more than the rank.
    Ridge,
}

pub struct Draws {
    pub all: Vec<Vec<f64>>,
    pub mean: Vec<f64>,
    /// A non-negative function that fits the data about as well as any.
    pub close_fit: Vec<f64>,
    /// What they come from.
    pub region: Region,
}

impl Draws {
    fn of(all: Vec<Vec<f64>>, region: Region) -> Self {
        let mean = mean_of(&all);
        Self {
            close_fit: mean.clone(),
            mean,
            all,
            region,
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

fn mean_of(functions: &[Vec<f64>]) -> Vec<f64> {
    let mut mean = vec![0.0; functions[0].len()];
    for function in functions {
        linalg::add(&mut mean, (functions.len() as f64).recip(), function);
    }
    mean
}

/// Draws of the function under each of these models. They depend on no run's seed.
pub fn draws(
    models: &[(&Candidate, Size)],
    priors: &Smoothness,
    equations: &Equations,
    parameters: f64,
    distance: Distance,
) -> Result<Draws> {
    let gaussians: Vec<Gaussian> = models
        .iter()
        .map(|&model| Gaussian::new(model, priors))
        .collect();
    if distance == Distance::Exact {
        return on_a_small_grid(&gaussians);
    }
    let noise = models.iter().map(|(_, size)| size.noise).sum::<f64>() / models.len() as f64;
    let metric = SimpleMetric::new(equations, priors, parameters, noise)?;
    on_a_large_grid(&gaussians, metric, &equations.whole_data(priors))
}

fn on_a_small_grid(gaussians: &[Gaussian]) -> Result<Draws> {
    let groups = parallel::map(gaussians.len(), |group| {
        let gaussian = &gaussians[group];
        let (mean, covariance) = (gaussian.mean(), gaussian.covariance());
        let mut start = NearestPositive::new(&covariance);
        start.solve(&mean);
        let nearest = |draw: &Vec<f64>| start.clone().solve(draw);
        let draws: Vec<Vec<f64>> = gaussian
            .draws(&mean, group, PAIRS)
            .iter()
            .map(nearest)
            .collect();
        Ok((draws, (mean, covariance)))
    })?;
    let (draws, (means, covariances)): (Vec<_>, (Vec<_>, Vec<_>)) = groups.into_iter().unzip();
    let mean = mean_of(&means);
    let mut covariance = linalg::gram(
        Matrix::from_fn(means.len(), mean.len(), |group, k| {
            means[group][k] - mean[k]
        })
        .as_ref(),
    );
    covariances.iter().for_each(|own| covariance += own);
    covariance /= faer::Scale(means.len() as f64);
    Ok(Draws::of(
        draws.concat(),
        Region {
            mean,
            metric: Metric::Covariance(covariance),
        },
    ))
}

fn on_a_large_grid(gaussians: &[Gaussian], metric: SimpleMetric, data: &[f64]) -> Result<Draws> {
    let of_group =
        |group: usize| Ok(gaussians[group].draws(&gaussians[group].mean(), group, PAIRS_IF_LARGE));
    let free = parallel::map(gaussians.len(), of_group)?.concat();
    let newton = metric.newton(FAINT);
    let nearest = |draw: &[f64], state: &mut State| {
        newton.solve(metric.beta, &metric.image(draw), draw, TOLERANCE, state)
    };
    // Each search sets out from where that of the mean has ended.
    let mean = mean_of(&free);
    let mut start = newton.start();
    nearest(&mean, &mut start)?;
    let moved = parallel::map(free.len(), |k| nearest(&free[k], &mut start.clone()))?;
    let of_all = metric.newton(0.0);
    let close_fit = of_all.solve(
        CLOSE_FIT * metric.beta,
        data,
        &mean_of(&moved),
        TOLERANCE,
        &mut of_all.start(),
    )?;
    Ok(Draws {
        close_fit,
        ..Draws::of(
            moved,
            Region {
                mean,
                metric: Metric::Simple(metric),
            },
        )
    })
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
    /// `along` holds the normals' coordinates in those.
    fn root_times(&self, normals: Matrix, along: Matrix) -> Matrix {
        let Self {
            candidate,
            size,
            priors,
        } = self;
        let shrinkage = |value: &f64| 1.0 - (1.0 + size.ratio * value * value).sqrt().recip();
        let shrinkages: Vec<f64> = candidate.svd.values.iter().map(shrinkage).collect();
        let along = linalg::scale_rows(along, &shrinkages);
        let shrunk =
            (normals - &candidate.svd.v * along) * faer::Scale((size.ratio * size.noise).sqrt());
        priors.functions(&linalg::scale_rows(shrunk, &candidate.deviations))
    }

    fn covariance(&self) -> Matrix {
        let features = self.candidate.deviations.len();
        let along = self.candidate.svd.v.transpose().to_owned();
        linalg::gram(
            self.root_times(Matrix::identity(features, features), along)
                .transpose(),
        )
    }

    fn mean(&self) -> Vec<f64> {
        let mut mean = self.candidate.mean(self.size, self.priors);
        linalg::add(&mut mean, 1.0, &self.priors.mean);
        mean
    }

    /// So many antithetic pairs about the mean.
    fn draws(&self, mean: &[f64], group: usize, pairs: usize) -> Vec<Vec<f64>> {
        let mut stream = Stream::new(0, &[purpose::PILOT, group as u64]);
        let mut normals = Matrix::zeros(self.candidate.deviations.len(), pairs);
        (0..pairs).for_each(|pair| stream.fill_normal(normals.col_as_slice_mut(pair)));
        let along = self.candidate.svd.v.transpose() * &normals;
        let steps = self.root_times(normals, along);
        let draw = |k: usize| {
            let mut draw = mean.to_vec();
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
        .right_factor
        .times(&equations.left_factor.transpose().to_owned())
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
