//! The posterior under x ≥ 0.
//!
//! Each draw of the Gaussian posterior is moved to the nearest non-negative function, as that
//! posterior measures distance. Unlike a truncated Gaussian, this lets the solution be exactly zero
//! on a stretch, as real spectra and densities are.
//!
//! That search costs the cube of the number of constraints. So on a large grid it holds only the
//! means over cells to the constraint, and what dips below zero within a cell is mended in a simpler
//! metric. As the cells shrink to points the second step vanishes, so no size makes a jump.

use super::candidate::Candidate;
use super::equations::{Equations, most_chi_squared};
use super::metric::SimpleMetric;
use super::sizes::Size;
use super::smoothness::Smoothness;
use crate::options::POSTERIOR;
use base::error::{Error, ErrorKind, Result};
use numeric::kronecker::Kronecker;
use numeric::linalg::{self, Matrix};
use numeric::nearest_positive::NearestPositive;
use numeric::nnls::NonNegativeSquares;
use numeric::parallel;
use numeric::random::{Stream, purpose};
use numeric::simd::dot;
use numeric::stats::{difference, rms};

/// The draws come from so many models.
pub const GROUPS: usize = 8;

/// How the draws are held to the constraint.
#[derive(Clone, Copy)]
pub struct Cells {
    /// The constraint holds exactly for the means over at most so many cells.
    pub most: usize,
    /// The antithetic pairs from each model.
    pub pairs: usize,
}

pub struct Draws {
    pub all: Vec<Vec<f64>>,
    pub mean: Vec<f64>,
    /// A non-negative function that fits the data about as well as any.
    pub close_fit: Vec<f64>,
}

impl Draws {
    /// The standard deviation at each point.
    pub fn deviations(&self) -> Vec<f64> {
        let scale = ((self.all.len() - 1) as f64).sqrt().recip();
        let centred = |k: usize, draw: usize| scale * (self.all[draw][k] - self.mean[k]);
        let deviations =
            linalg::row_norms(&Matrix::from_fn(self.mean.len(), self.all.len(), centred));
        let least = POSTERIOR.least_deviation * rms(&deviations);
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
    plan: Cells,
) -> Result<Draws> {
    let cells = &priors.cells(plan.most);
    let features = priors.features_on(cells);
    let numbered: Vec<_> = models.iter().copied().enumerate().collect();
    let by_candidate: Vec<_> = numbered
        .chunk_by(|(_, a), (_, b)| std::ptr::eq(a.0, b.0))
        .collect();
    let of_candidate = |k: usize| {
        let (_, (candidate, _)) = by_candidate[k][0];
        let gaussians = Gaussians::new(candidate, priors, cells, &features);
        let groups = by_candidate[k].iter();
        Ok(groups
            .flat_map(|&(group, (_, size))| gaussians.draws(size, group, plan.pairs))
            .collect::<Vec<_>>())
    };
    let mut all = parallel::map(by_candidate.len(), of_candidate)?.concat();
    let mended = (cells.nrows() < cells.ncols()).then(|| {
        let metric = SimpleMetric::new(equations, priors, parameters)?;
        let mended = metric.nearest_non_negative(&all, &mean_of(&all))?;
        let close_fit = metric.close_fit(&equations.whole_data(priors), &mean_of(&mended))?;
        Ok::<_, Error>((mended, close_fit))
    });
    let (all, close_fit) = match mended {
        Some(Ok(mended)) => mended,
        Some(Err(error)) if error.kind() != ErrorKind::Numerical => return Err(error),
        // Nothing dips within cells that are points. And very precise data can be too much for the solver.
        _ => {
            all.iter_mut()
                .flatten()
                .for_each(|value| *value = value.max(0.0));
            let mean = mean_of(&all);
            (all, mean)
        }
    };
    Ok(Draws {
        mean: mean_of(&all),
        all,
        close_fit,
    })
}

/// The posteriors of one candidate, without the constraint.
struct Gaussians<'a> {
    candidate: &'a Candidate,
    priors: &'a Smoothness,
    cells: &'a Kronecker,
    /// The means over the cells of each feature times its deviation, and of each direction that the data see.
    of_features: Matrix,
    of_directions: Matrix,
    /// The covariance of those means that the other directions give. It is the costly part, and the same for all sizes.
    unseen: Matrix,
}

impl<'a> Gaussians<'a> {
    fn new(
        candidate: &'a Candidate,
        priors: &'a Smoothness,
        cells: &'a Kronecker,
        features: &Matrix,
    ) -> Self {
        let of_features = linalg::scale_rows(features.clone(), &candidate.deviations);
        let of_directions = candidate.svd.v.transpose() * &of_features;
        let unseen = linalg::gram((&of_features - &candidate.svd.v * &of_directions).as_ref());
        Self {
            candidate,
            priors,
            cells,
            of_features,
            of_directions,
            unseen,
        }
    }

    /// Antithetic pairs, each moved until none of its means over the cells is negative.
    fn draws(&self, size: Size, group: usize, pairs: usize) -> Vec<Vec<f64>> {
        let Candidate {
            deviations, svd, ..
        } = self.candidate;
        let variance = size.ratio * size.noise;
        // The share of the prior's deviation that the data leave along each direction, and the rest.
        let left = |value: &f64| (1.0 + size.ratio * value * value).sqrt().recip();
        let left: Vec<f64> = svd.values.iter().map(left).collect();
        let removed: Vec<f64> = left.iter().map(|left| 1.0 - left).collect();
        // The symmetric root of the covariance of the features' coefficients, each over its prior's deviation.
        let root_times = |a: &Matrix| {
            (a - &svd.v * linalg::scale_rows(svd.v.transpose() * a, &removed))
                * faer::Scale(variance.sqrt())
        };
        let seen = linalg::gram(linalg::scale_rows(self.of_directions.clone(), &left).as_ref());
        let covariance = (seen + &self.unseen) * faer::Scale(variance);
        let mean = self.candidate.function(size, self.priors);
        let means = self.cells.apply(&mean);
        let mut start = NearestPositive::new(&covariance);
        start.solve(&means);

        let mut stream = Stream::new(0, &[purpose::PILOT, group as u64]);
        let mut normals = Matrix::zeros(deviations.len(), 2 * pairs);
        let mut drawn = vec![0.0; deviations.len()];
        for (draw, sign) in [1.0, -1.0].repeat(pairs).into_iter().enumerate() {
            if sign > 0.0 {
                stream.fill_normal(&mut drawn);
            }
            linalg::add(normals.col_as_slice_mut(draw), sign, &drawn);
        }
        let mut multipliers = self.of_features.transpose() * root_times(&normals);
        for draw in 0..2 * pairs {
            let free = multipliers.col_as_slice_mut(draw);
            linalg::add(free, 1.0, &means);
            let mut search = start.clone();
            search.solve(free);
            free.copy_from_slice(&search.multipliers());
        }
        normals += root_times(&(&self.of_features * multipliers));
        let steps = linalg::scale_rows(root_times(&normals), deviations);
        let steps = self.priors.functions(&steps);
        let function = |draw: usize| {
            let mut function = mean.clone();
            linalg::add(&mut function, 1.0, steps.col_as_slice(draw));
            function
        };
        (0..2 * pairs).map(function).collect()
    }
}

/// The non-negative function that fits some equations best.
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
    let tolerable = most_chi_squared(data.len() as f64);
    let residuals = difference(&data, &equations.image(good, priors));
    if dot(&residuals, &residuals) / noise <= tolerable {
        return Ok(None);
    }
    Ok(Some(best_fit(equations, priors, noise)?).filter(|best| best.chi_squared > tolerable))
}

pub fn best_fit(equations: &Equations, priors: &Smoothness, noise: f64) -> Result<Misfit> {
    let transposed = priors
        .right_factor
        .times(&equations.left_factor.transpose().to_owned())
        .to_dense();
    let joined = faer::concat![[
        transposed.transpose(),
        linalg::column(&equations.whole_data(priors))
    ]];
    let mut solver = NonNegativeSquares::new(&joined, vec![0.0; priors.mean.len()]);
    solver.solve()?;
    Ok(Misfit {
        chi_squared: solver.squared_residual() / noise,
        function: solver.x,
    })
}
