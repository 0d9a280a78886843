//! The first look at every problem: the noise, the truth's spectrum, and the β of least expected error.

use std::ops::Range;

use crate::conjugate::{Iterate, Setting};
use crate::grid::Grid;
use crate::linear::Linear;
use crate::options::{BAND, CHECKS, SEARCH, SOLVER};
use crate::penalty::Quadratic;
use crate::power::{Bands, Passed, Powers};
use crate::residuals::worst_stretch;
use crate::rows::Crossing;
use crate::vectors::{self, Draw, Draws};
use base::error::Result;
use numeric::stats::{minimise, quotient};
use numeric::{linalg, parallel};

/// β is settled once its next step is shorter than this in the logarithm, or promises less than this share of the squared error.
const SHORT_STEP: f64 = 0.25;
const SMALL_GAIN: f64 = 0.01;
const LONGEST_STEP: f64 = 5.0;
const MOST_ROUNDS: usize = 20;
/// The bias from the whole truth is first solved to this multiple of a draw's error.
const FIRST_ERROR: f64 = 10.0;
/// β lies within these multiples of the largest at which some cosine is half resolved.
const RANGE: [f64; 2] = [1e-20, 1e3];

pub struct Smooth<'a> {
    pub linear: Linear<'a>,
    pub bands: Bands,
    /// The truth's powers, as last fitted.
    pub powers: Powers,
    /// For each made truth, what the penalty takes from it.
    pub biases: Vec<Iterate>,
    /// The right-hand side of each bias.
    right_sides: Vec<Vec<f64>>,
    /// The best β so far, at which the next solve is made.
    beta: f64,
    /// Whether `beta` is final, since the rows have given it.
    is_beta_known: bool,
    /// Whether the rows may miss directions that the cosines take for seen. Solves hardly move along those, so each bias
    /// then starts as the whole truth. Otherwise it starts at zero, which is much nearer.
    has_blind_spots: bool,
    pub is_settled: bool,
    /// Whether β was lowered for a stretch of rows.
    pub has_rough_stretch: bool,
}

impl<'a> Smooth<'a> {
    pub fn new(
        setting: Setting<'a>,
        penalty: Quadratic,
        known_variance: Option<f64>,
        draws: Draws,
    ) -> Result<Self> {
        let bands = Bands::new(setting.gram, &penalty);
        let crossing = crossing(setting, &penalty, known_variance)?;
        let known_variance = known_variance.or(crossing.map(|found| found.variance));
        let mut linear = Linear::new(setting, penalty, known_variance, draws)?;
        let beta = crossing.map_or_else(|| first_beta(&bands, &linear), |found| found.beta);
        linear.point.parameters = bands.parameters(beta).iter().sum();
        let limit = bands.at_the_limit(beta, |cosine| cosine.whole / cosine.roughness);
        let powers = bands
            .roughness
            .iter()
            .map(|roughness| linear.variance / (limit * roughness))
            .collect();
        Ok(Self {
            linear,
            bands,
            powers,
            biases: Vec::new(),
            right_sides: Vec::new(),
            beta,
            is_beta_known: crossing.is_some(),
            has_blind_spots: setting.gram.rows.is_some(),
            is_settled: false,
            has_rough_stretch: false,
        })
    }

    /// Solves roughly, fits the truth's powers and moves β, until both stand or a solve needs more than so many steps.
    pub fn search(&mut self, most_steps: usize) -> Result<()> {
        let [least, most] = RANGE.map(|multiple| (multiple * self.bands.largest_beta()).ln());
        for _ in 0..MOST_ROUNDS {
            let beta = self.beta;
            let before = self.powers.clone();
            let assumed = self.linear.variance;
            self.solve_roughly(most_steps)?;
            let passed = self.passed()?;
            if !self.linear.point.has_converged {
                break;
            }
            if !self.has_blind_spots && self.bands.has_blind_spots(self.linear.point) {
                self.has_blind_spots = true;
                continue;
            }
            self.powers = self.bands.fit(&passed, beta, &before);
            let error = |beta: f64, powers| {
                self.bands
                    .expected_error(beta, powers, self.linear.variance)
            };
            let [low, high] =
                [-LONGEST_STEP, LONGEST_STEP].map(|step| (beta.ln() + step).clamp(least, most));
            let best = || minimise(low, high, |log| error(log.exp(), &self.powers)).exp();
            let next = if self.is_beta_known { beta } else { best() };
            let (now, then) = (error(beta, &self.powers), error(next, &self.powers));
            // What was measured holds only for a made truth that is like the one that it suggests.
            let is_alike = match self.has_blind_spots {
                true => self.bands.distance(&before, &self.powers) < 0.5 * SEARCH.alike,
                false => (error(beta, &before) / now).ln().abs() < SEARCH.alike,
            };
            let is_steady = (self.linear.variance / assumed).ln().abs() < SEARCH.steady_noise;
            self.is_settled = is_steady
                && is_alike
                && ((next / beta).ln().abs() < SHORT_STEP || then > (1.0 - SMALL_GAIN) * now);
            self.beta = next;
            if self.is_settled {
                break;
            }
        }
        Ok(())
    }

    /// Lowers β until no stretch of these rows is clearly missed, if a moderate number of parameters will do that.
    ///
    /// The search goes by the mean weight. Where the weights are far lower, it may smooth a whole feature away without noticing.
    pub fn heed_stretches(&mut self, rows: &Grid) -> Result<()> {
        if !self.linear.point.has_converged {
            return Ok(());
        }
        let equation = self.linear.setting.equation;
        let excess = |linear: &Linear| -> Result<f64> {
            let mut residuals = equation.apply(&linear.solution.x)?;
            vectors::replace(&mut residuals, |k, fit| {
                (equation.data[k] - fit) / linear.variance.sqrt()
            });
            Ok(worst_stretch(residuals, rows) - (2.0 * (rows.len() as f64).ln()).sqrt())
        };
        let mut now = excess(&self.linear)?;
        if now < SEARCH.missed_stretch {
            return Ok(());
        }
        let mut rougher = self.linear.clone();
        for step in 1..=MOST_ROUNDS {
            let beta = self.beta * (-(step as f64)).exp();
            let tolerance = SOLVER.tolerance_of_draws;
            let point = rougher.solve(beta, tolerance, SOLVER.most_steps, Vec::new())?;
            if !point.has_converged || point.parameters > CHECKS.absorbing_share * equation.rows {
                break;
            }
            // What hardly yields any more is the noise's own.
            let before = std::mem::replace(&mut now, excess(&rougher)?);
            if now < 0.0
                || (now < SEARCH.missed_stretch && before - now < 0.5 * SEARCH.missed_stretch)
            {
                drop(rougher);
                (self.beta, self.is_beta_known, self.has_rough_stretch) = (beta, true, true);
                return self.search(SOLVER.most_steps);
            }
        }
        Ok(())
    }

    /// Solves closely, at the β and for the powers that the search has left.
    ///
    /// Draws are solved only roughly, in a norm that hardly feels the weakest directions. Yet a few of those may hold most
    /// of the error, as the zeros of a box blur do. So one draw of each kind gets more care, and if that tells, all do.
    pub fn polish(&mut self) -> Result<()> {
        let fall_of_beta = (self.linear.point.beta / self.beta).max(1.0);
        let of_noise = square(&self.linear.probes[0].iterate) * fall_of_beta;
        self.renew_truths()?;
        let mut careful = match self.has_blind_spots {
            true => None,
            false => self.whole_truths(0..1)?.pop(),
        };
        self.solve_closely(careful.as_mut())?;
        if !self.linear.point.has_converged {
            return Ok(());
        }
        let is_noise_short =
            square(&self.linear.probes[0].iterate) > SEARCH.telling_excess * of_noise;
        if is_noise_short {
            self.linear.tolerance_of_draws = self.linear.tolerance();
        }
        if let Some(careful) = careful
            && self.is_bias_short(careful)?
        {
            self.has_blind_spots = true;
            self.search(SOLVER.most_steps)?;
            return self.polish();
        }
        if is_noise_short {
            self.solve_closely(None)?;
        }
        self.right_sides.clear();
        Ok(())
    }

    /// Whether the first bias comes out larger from the whole truth than it has from zero.
    fn is_bias_short(&self, mut careful: Iterate) -> Result<bool> {
        let linear = &self.linear;
        let limit = SEARCH.telling_excess * square(&self.biases[0]);
        if square(&careful) > limit {
            let goal =
                SOLVER.tolerance_of_draws * linear.point.parameters.max(1.0) * linear.variance;
            linear
                .system(self.beta)?
                .improve(vec![(&mut careful, goal)], SOLVER.most_steps)?;
        }
        Ok(square(&careful) > limit)
    }

    /// `careful` is a bias that starts as the whole truth. It shrinks on the way, so a rough solve may clear it.
    fn solve_closely(&mut self, careful: Option<&mut Iterate>) -> Result<()> {
        self.linear.usual_beta = self.beta;
        let most_steps = match self.linear.point.has_converged {
            true => SOLVER.most_steps,
            false => 1,
        };
        let tolerance = self.linear.tolerance();
        let mut others = as_draws(&mut self.biases);
        others.extend(careful.map(|bias| (bias, FIRST_ERROR)));
        self.linear
            .solve(self.beta, tolerance, most_steps, others)?;
        Ok(())
    }

    fn coefficients_of_truth(&self, number: usize) -> Vec<f64> {
        let len = self.linear.setting.gram.gains.len();
        let mut coefficients = self.linear.draws.normal(Draw::Truth, number, len);
        // The mean is one number, whose size the solution shows.
        coefficients[0] = 1.0;
        self.bands.colour(&self.powers, &mut coefficients);
        coefficients
    }

    /// A made truth with the present powers.
    fn truth(&self, number: usize) -> Vec<f64> {
        let Setting { grid, gram, .. } = self.linear.setting;
        let coefficients = self.coefficients_of_truth(number);
        let mut values = vec![0.0; grid.len()];
        gram.cosines.synthesise(&coefficients, &mut values);
        values
    }

    /// The right-hand side whose solution is the bias of a made truth.
    fn right_side(&self, truth: &[f64]) -> Vec<f64> {
        let mut rhs = vec![0.0; truth.len()];
        self.linear
            .penalty
            .add(self.linear.setting.grid, self.beta, truth, &mut rhs);
        rhs
    }

    /// The starts of the solves for the biases of these made truths, as iterates at the β of the last solve.
    pub fn first_biases(&self, numbers: Range<usize>) -> Result<Vec<Iterate>> {
        if self.has_blind_spots {
            return self.whole_truths(numbers);
        }
        let at_zero = |k| {
            Ok(Iterate::zero(
                self.right_side(&self.truth(numbers.start + k)),
            ))
        };
        parallel::map(numbers.len(), at_zero)
    }

    fn whole_truths(&self, numbers: Range<usize>) -> Result<Vec<Iterate>> {
        let truths = parallel::map(numbers.len(), |k| Ok(self.truth(numbers.start + k)))?;
        let linear = &self.linear;
        let start = |x: Vec<f64>| Iterate {
            residual: x.clone(),
            x,
        };
        let mut biases: Vec<Iterate> = truths.into_iter().map(start).collect();
        let pairs = biases
            .iter_mut()
            .map(|bias| (&bias.x[..], &mut bias.residual[..]));
        linear.setting.equation.normal(pairs.collect())?;
        let change = self.beta - linear.point.beta;
        for Iterate { x, residual } in &mut biases {
            vectors::replace(residual, |_, image| -image);
            linear.penalty.add(linear.setting.grid, change, x, residual);
        }
        Ok(biases)
    }

    /// Gives the biases the right-hand sides for the present powers and β.
    fn renew_truths(&mut self) -> Result<()> {
        let count = self.linear.probes.len();
        if self.has_blind_spots {
            self.biases = self.first_biases(0..count)?;
            return Ok(());
        }
        let fresh = parallel::map(count, |k| Ok(self.right_side(&self.truth(k))))?;
        for (bias, (old, new)) in self
            .biases
            .iter_mut()
            .zip(self.right_sides.iter().zip(&fresh))
        {
            vectors::replace(&mut bias.residual, |k, residual| residual + new[k] - old[k]);
        }
        let further = fresh[self.right_sides.len()..].iter().cloned();
        self.biases.extend(further.map(Iterate::zero));
        self.right_sides = fresh;
        Ok(())
    }

    /// Solves at the present β for the data, the probes and the made truths.
    fn solve_roughly(&mut self, most_steps: usize) -> Result<()> {
        let wanted = (SEARCH.parameters_probed / self.linear.point.parameters.max(1.0)).ceil();
        let affordable = BAND.most_numbers / 4 / self.linear.setting.grid.len();
        let count = (wanted as usize).min(SEARCH.most_probes).min(affordable);
        self.linear.add_probes(count.max(1))?;
        self.renew_truths()?;
        let assumed = self.linear.variance;
        let mut solve = |linear: &mut Linear| {
            let biases = as_draws(&mut self.biases);
            linear.solve(self.beta, SOLVER.tolerance_of_search, most_steps, biases)
        };
        let point = solve(&mut self.linear)?;
        // A solve that ends at the level of the assumed noise leaves that much in the residual.
        if self.linear.variance < 0.1 * assumed && point.has_converged {
            solve(&mut self.linear)?;
        }
        Ok(())
    }

    /// What the last solve has passed of each band.
    fn passed(&self) -> Result<Passed> {
        let gram = self.linear.setting.gram;
        let count = self.biases.len();
        let powers_of = |values: &[f64]| self.bands.powers(&gram.cosines.spectrum(values));
        let of_draw = |k: usize| {
            let mut truth = self.coefficients_of_truth(k);
            let whole = self.bands.powers(&truth);
            vectors::add(&mut truth, -1.0, &gram.cosines.spectrum(&self.biases[k].x));
            [whole, self.bands.powers(&truth)]
        };
        // One list keeps all threads busy: the made truths, then the probes, then the data.
        let measured = parallel::map(2 * count + 1, |k| {
            Ok(match k / count {
                0 => of_draw(k).to_vec(),
                1 => vec![powers_of(&self.linear.probes[k - count].iterate.x)],
                _ => vec![powers_of(&self.linear.solution.x)],
            })
        })?;
        let mean = |draws: &[Vec<Powers>], which: usize, factor: f64| {
            let mut sum = vec![0.0; self.powers.len()];
            draws
                .iter()
                .for_each(|draw| linalg::add(&mut sum, factor / count as f64, &draw[which]));
            sum
        };
        let (truths, noises) = measured[..2 * count].split_at(count);
        Ok(Passed {
            data: measured[2 * count][0].clone(),
            noise: mean(noises, 0, self.linear.variance),
            transfer: quotient(&mean(truths, 1, 1.0), &mean(truths, 0, 1.0)),
        })
    }
}

fn as_draws(biases: &mut [Iterate]) -> Vec<(&mut Iterate, f64)> {
    biases.iter_mut().map(|bias| (bias, 1.0)).collect()
}

fn square(iterate: &Iterate) -> f64 {
    vectors::dot(&iterate.x, &iterate.x)
}

/// β and the noise's variance, if all of B′B is known. Its modes tell those better than cosines do.
fn crossing(
    setting: Setting,
    penalty: &Quadratic,
    known_variance: Option<f64>,
) -> Result<Option<Crossing>> {
    let Some(rows) = &setting.gram.rows else {
        return Ok(None);
    };
    let penalties = penalty.of_cosines(&setting.gram.cosines);
    let largest = numeric::stats::max_abs(&penalties);
    let (modes, _) = rows.modes(penalties)?;
    let equation = setting.equation;
    let free = penalty.free(setting.grid);
    let found = modes.crossing(&equation.data, equation.rows, free, known_variance);
    Ok(found.map(|found| Crossing {
        beta: found.beta / largest,
        ..found
    }))
}

/// The β that suits a truth whose power falls as the roughness.
fn first_beta(bands: &Bands, linear: &Linear) -> f64 {
    let Setting { gram, equation, .. } = linear.setting;
    let grid = &gram.cosines.modes;
    let roughness = grid.roughness(1);
    let signal = vectors::sum(grid.len(), |range| {
        range
            .filter(|&k| k > 0)
            .map(|k| gram.gains[k] / roughness[k])
            .sum()
    });
    let height = SEARCH.first_variation * vectors::dot(&equation.data, &equation.data) / signal;
    let powers: Powers = bands
        .roughness
        .iter()
        .map(|roughness| height / roughness)
        .collect();
    let most = bands.largest_beta();
    let half_decades = (0..=(RANGE[0].recip().log10() * 2.0) as i32)
        .map(|k| most * 10f64.powf(-0.5 * f64::from(k)));
    let errors =
        half_decades.map(|beta| (bands.expected_error(beta, &powers, linear.variance), beta));
    errors
        .fold((f64::INFINITY, most), |best, next| {
            if next.0 < 0.99 * best.0 { next } else { best }
        })
        .1
}
