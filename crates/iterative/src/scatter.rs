//! How far a solution may be from the truth, from solves on draws of the noise and of made truths.

use crate::conjugate::Setting;
use crate::grid::Grid;
use crate::linear::Probe;
use crate::options::{BAND, FACTORS, SOLVER};
use crate::smooth::Smooth;
use crate::{unseen, vectors};
use base::error::Result;
use numeric::parallel;
use numeric::stats::{mean, rms};

/// Draws of each kind that are solved in step; and where the preconditioner is a dense matrix too.
const AT_A_TIME: [usize; 2] = [2, 8];

/// The sum of the squares of some draws, at each point.
pub struct Squares {
    sums: Vec<f64>,
    count: usize,
}

impl Squares {
    pub fn of<'a>(len: usize, draws: impl IntoIterator<Item = &'a Vec<f64>>) -> Self {
        let mut squares = Self {
            sums: vec![0.0; len],
            count: 0,
        };
        draws.into_iter().for_each(|draw| squares.add(draw));
        squares
    }

    fn add(&mut self, draw: &[f64]) {
        vectors::replace(&mut self.sums, |k, sum| sum + draw[k] * draw[k]);
        self.count += 1;
    }

    /// Where the draws are few, neighbours that lie some resolution lengths apart stand in for more.
    pub fn variances(mut self, grid: &Grid, parameters: f64) -> Vec<f64> {
        let count = self.count as f64;
        vectors::replace(&mut self.sums, |_, sum| sum / count);
        let reach = reach_of(grid, parameters, BAND.samples / count - 1.0);
        grid.smooth(&mut self.sums, reach);
        self.sums
    }
}

/// The reach of a window that holds about so many of the solution's parameters.
fn reach_of(grid: &Grid, parameters: f64, count: f64) -> usize {
    let points = (count * grid.len() as f64 / parameters.max(1.0)).min(grid.len() as f64 / 8.0);
    numeric::stats::bisect(0.0, grid.len() as f64, 40, |reach| {
        grid.window(reach as usize) as f64 >= points
    })
    .round() as usize
}

/// The errors of the smooth solution, at each point.
pub struct Scatter {
    /// The variance under unit noise.
    pub of_noise: Vec<f64>,
    /// The mean square of the bias, for a truth that is alike everywhere.
    pub of_bias: Vec<f64>,
    /// How much rougher the truth seems to be there than on average; at least one.
    pub activity: Vec<f64>,
    /// What nothing sees, and the size that the truth may have along each of those.
    pub unseen: Vec<Vec<f64>>,
    pub unseen_size: f64,
    pub parameters: f64,
    pub has_converged: bool,
}

impl Scatter {
    /// Uses up the biases that the search has made. `level` is a size of the solution that would explain the data.
    pub fn new(smooth: &mut Smooth, level: impl FnOnce() -> Result<f64>) -> Result<Self> {
        let unseen = unseen::directions(smooth.linear.setting, &smooth.linear.penalty)?;
        let x = &mut smooth.linear.solution.x;
        unseen::remove(&unseen, x);
        let unseen_size = if unseen.is_empty() {
            0.0
        } else {
            level()?.max(rms(x)) * (x.len() as f64).sqrt()
        };
        let Setting { grid, gram, .. } = smooth.linear.setting;
        let first_biases = std::mem::take(&mut smooth.biases);
        let mut bias = Squares::of(grid.len(), first_biases.iter().map(|bias| &bias.x));
        drop(first_biases);
        let linear = &smooth.linear;
        let point = linear.point;
        let first_responses = linear.probes.iter().map(|probe| &probe.iterate.x);
        let mut noise = Squares::of(grid.len(), first_responses);
        let mut parameters: Vec<f64> = linear.probes.iter().map(Probe::parameters).collect();

        let wanted = ((BAND.parameters_probed / point.parameters.max(1.0)) as usize)
            .max(BAND.cheap_numbers / grid.len());
        let count = wanted
            .min(BAND.most_draws)
            .min(BAND.most_numbers / grid.len())
            .max(BAND.fewest_draws);
        let system = linear.system(point.beta)?;
        let goal = linear.tolerance_of_draws * point.parameters.max(1.0);
        let most_steps = match point.has_converged {
            true => SOLVER.most_steps,
            false => FACTORS.patience,
        };
        let mut has_converged = true;
        let at_a_time = AT_A_TIME[usize::from(gram.rows.is_some())];
        let firsts: Vec<usize> = (linear.probes.len()..count).step_by(at_a_time).collect();
        let solve_group = |group: usize| {
            let numbers = firsts[group]..count.min(firsts[group] + at_a_time);
            let mut probes = linear.fresh_probes(numbers.clone())?;
            let mut biases = smooth.first_biases(numbers)?;
            let of_probes = probes.iter_mut().map(|probe| (&mut probe.iterate, goal));
            let solves =
                of_probes.chain(biases.iter_mut().map(|bias| (bias, goal * linear.variance)));
            let progress = system.improve(solves.collect(), most_steps)?;
            Ok((probes, biases, progress))
        };
        parallel::for_each_in_order(firsts.len(), solve_group, |(probes, biases, progress)| {
            probes.iter().for_each(|probe| noise.add(&probe.iterate.x));
            biases.iter().for_each(|draw| bias.add(&draw.x));
            parameters.extend(probes.iter().map(Probe::parameters));
            has_converged &= progress.has_converged;
        })?;

        let parameters = mean(&parameters);
        let mut activity = grid.squared_slopes(&linear.solution.x);
        let reach = reach_of(grid, parameters, BAND.parameters_of_activity);
        grid.smooth(&mut activity, reach);
        let usual = mean(&activity).max(f64::MIN_POSITIVE);
        vectors::replace(&mut activity, |_, square| (square / usual).max(1.0));
        Ok(Self {
            of_noise: noise.variances(grid, parameters),
            of_bias: bias.variances(grid, parameters),
            activity,
            unseen,
            unseen_size,
            parameters,
            has_converged,
        })
    }

    /// The root mean square error at each point.
    pub fn deviations(&self, variance: f64) -> Vec<f64> {
        vectors::from_fn(self.activity.len(), |k| {
            let of_unseen: f64 = self
                .unseen
                .iter()
                .map(|direction| (self.unseen_size * direction[k]).powi(2))
                .sum();
            (variance * self.of_noise[k] + self.activity[k] * self.of_bias[k] + of_unseen).sqrt()
        })
    }
}
