//! What a solve cannot vouch for.

use crate::choice::Chosen;
use crate::equation::Counted;
use crate::family::Point;
use crate::grid::Grid;
use crate::linear::Linear;
use crate::options::CHECKS;
use crate::problem::{Choices, Noise, Penalty, Problem, Rule};
use crate::residuals;
use crate::solution::RowFit;
use crate::vectors::{self, Draw, Draws};
use base::error::{Result, bail};
use base::setting::{
    BETA, BOUNDS, DOMAIN, KERNEL, NOISE_MODEL, NON_NEGATIVITY, PENALTY, RULE, SCHEME, SIGMA,
};
use base::warning::{Code, Warning, percent, roughly};
use numeric::stats::{difference, mean, rms};

/// y′(Ax) must be (A′y)′x. For y = Ax this shows a wrong scale, and for a random y anything else.
pub fn require_adjoint(operator: &Counted, draws: Draws) -> Result<()> {
    let (rows, size) = operator.shape();
    let x = draws.normal(Draw::AdjointTest, 0, size);
    let image = operator.apply(&x)?;
    let length = vectors::dot(&image, &image).sqrt();
    let random = draws.normal(Draw::AdjointTest, 1, rows);
    for (y, usual) in [(&image, length * length), (&random, length)] {
        let forwards = vectors::dot(y, &image);
        let backwards = vectors::dot(&operator.apply_transposed(y)?, &x);
        if (forwards - backwards).abs() > CHECKS.adjoint_error * usual {
            bail!(
                "the operator's two products are not transposes of each other: for random x and y, y·(Ax) is {forwards:.5e} \
                 but (A′y)·x is {backwards:.5e}; mend the transposed product, and look at its scale, its ends and any flip of the kernel"
            );
        }
    }
    Ok(())
}

/// `beta` is in the user's units.
pub fn of_search(chosen: &Chosen, beta: f64, has_converged: bool) -> Vec<Warning> {
    let beta = roughly(beta);
    let warning = match (has_converged, chosen.is_settled) {
        (true, true) => return Vec::new(),
        (false, _) => Code::NotConverged.warning(format!(
            "at β = {beta} the iteration ran out of steps, so the solution and its band may be far off; bring `{BETA}` nearer to that of `auto`, \
             state `{SIGMA}`, or for a quadratic penalty on few unknowns set `{SCHEME}` to `exact`"
        )),
        (true, false) => Code::BetaEdge.warning(format!(
            "the search for β had not settled when it ended at {beta}; the data may hold no signal, or no noise, so state `{SIGMA}`, or fix `{BETA}`"
        )),
    };
    vec![warning]
}

/// For a solution that fits by swings which the rows hardly see, as it does when it follows a few bad readings in a row.
pub fn of_cancellation(
    operator: &Counted,
    values: &[f64],
    data: &[f64],
) -> Result<Option<Warning>> {
    let sizes = vectors::from_fn(values.len(), |k| values[k].abs());
    let ratio = rms(&operator.apply(&sizes)?) / rms(data);
    Ok((ratio.is_finite() && ratio > CHECKS.most_cancellation).then(|| {
        Code::Misfit.warning(format!(
            "the solution fits only by swings that cancel, and without its signs would give {} times the data; look for neighbouring \
             readings that are wrong, or check `{KERNEL}` and `{SIGMA}`",
            roughly(ratio)
        ))
    }))
}

/// χ² for each row that a solution's parameters leave free, if it is too large.
fn excess(smooth: &Linear, point: Point) -> Option<f64> {
    let rows = smooth.setting.equation.rows;
    let freedom = point.freedom(rows);
    let limit = CHECKS
        .least_excess
        .max(1.0 + CHECKS.significant_excess * (2.0 / freedom).sqrt());
    // A residual that is smaller than the noise itself is no misfit, however few rows are free.
    Some(point.squares / (smooth.variance * freedom))
        .filter(|&ratio| ratio > limit && ratio * freedom > rows)
}

/// For data that a free solution fits, and the bounded one does not. A β of the user's own may be the cause instead.
pub fn of_bounds(smooth: &Linear, chosen: &Chosen, choices: &Choices) -> Option<Warning> {
    let is_worse = chosen.point.squares > CHECKS.least_excess * smooth.point.squares;
    let ratio = excess(smooth, chosen.point).filter(|_| is_worse && choices.bounds.is_some())?;
    let unless = match chosen.point.has_converged {
        true => "",
        false => ", unless the iteration only ended too soon",
    };
    let or_beta = if choices.rule == Rule::Auto {
        String::new()
    } else {
        format!(", or leave out `{RULE}` and `{BETA}`")
    };
    Some(Code::Misfit.warning(format!(
        "the model misses the data{unless}: within its limits the solution has a χ² per row of {}, and a free one fits; look for an offset in the data, or \
         loosen the limits, which come from `{BOUNDS}` or `{NON_NEGATIVITY}`{or_beta}",
        roughly(ratio)
    )))
}

pub struct Findings<'a> {
    pub problem: &'a Problem<'a>,
    pub choices: &'a Choices<'a>,
    pub smooth: &'a Linear<'a>,
    pub chosen: &'a Chosen,
    pub values: &'a [f64],
    pub deviations: &'a [f64],
    pub fit: &'a RowFit,
    /// The residuals, each times its row's scale, without their shrinkage; and the sum of its squares.
    pub scaled: &'a [f64],
    pub shrinkage: f64,
    pub has_rough_stretch: bool,
}

impl Findings<'_> {
    pub fn warnings(&self, beta: f64) -> Vec<Warning> {
        let shows_noise =
            self.smooth.point.parameters <= CHECKS.absorbing_share * self.rows() && self.is_noisy();
        let of_noise = || match shows_noise {
            true => self.uneven_noise().or_else(|| self.correlated_noise()),
            false => self.unknown_noise(),
        };
        let of_rows = match self.problem.noise {
            Noise::Absent => self.out_of_reach(),
            _ => self
                .misfit()
                .or_else(of_noise)
                .or_else(|| self.rough_stretch()),
        };
        [of_rows, self.poor_beta(beta), self.uninformative()]
            .into_iter()
            .flatten()
            .collect()
    }

    fn rows(&self) -> f64 {
        self.smooth.setting.equation.rows
    }

    /// Whether the noise is more than rounding.
    fn is_noisy(&self) -> bool {
        self.smooth.variance > self.smooth.setting.equation.least_variance
    }

    fn misfit(&self) -> Option<Warning> {
        // The model is not at fault if the chosen solution fits, unless that takes more parameters.
        let of_chosen = Point {
            squares: self.chosen.point.squares - self.shrinkage,
            ..self.chosen.point
        };
        let is_fitted = of_chosen.parameters <= self.smooth.point.parameters
            && excess(self.smooth, of_chosen).is_none();
        let Some(ratio) = excess(self.smooth, self.smooth.point).filter(|_| !is_fitted) else {
            return of_bounds(self.smooth, self.chosen, self.choices);
        };
        Some(Code::Misfit.warning(format!(
            "the model misses the data by {} times their σ: χ² per row is {}; raise `{SIGMA}` if it is too small, or else check `{KERNEL}` and `{DOMAIN}`",
            roughly(ratio.sqrt()),
            roughly(ratio)
        )))
    }

    fn out_of_reach(&self) -> Option<Warning> {
        let left = rms(&self.fit.residuals) / rms(self.problem.data);
        (left > CHECKS.tolerable_residual).then(|| {
            Code::Misfit.warning(format!(
                "the model misses {} of the right-hand side; check `{KERNEL}` and `{DOMAIN}`",
                percent(left)
            ))
        })
    }

    fn unknown_noise(&self) -> Option<Warning> {
        let share = self.smooth.point.parameters / self.rows();
        (self.problem.noise.variance().is_none() && share > CHECKS.absorbing_share).then(|| {
            Code::UnknownNoise.warning(format!(
                "the solution has as many parameters as {} of the rows, which leaves too few to tell the noise from the signal; give `{SIGMA}`",
                percent(share)
            ))
        })
    }

    fn uneven_noise(&self) -> Option<Warning> {
        let growth = residuals::growth(
            self.scaled,
            &difference(self.problem.data, &self.fit.residuals),
            // Most of a few counts are zero, and their median is far below their σ.
            f64::from(self.problem.noise == Noise::Counts),
        )?;
        let advice = match self.problem.noise.follows_the_signal() {
            true => format!(
                "the penalty may be smoothing bright features away, so try another `{PENALTY}`"
            ),
            false => format!(
                "set `{NOISE_MODEL}` to `counts` or `relative` if the noise grows; or else the truth is too sharp there for this `{PENALTY}`, or `{KERNEL}` is wrong"
            ),
        };
        (growth > CHECKS.most_growth).then(|| {
            Code::UnevenNoise.warning(format!(
                "where the signal is high the residuals are {} times what its weights expect, so the band is too narrow there; {advice}",
                roughly(growth)
            ))
        })
    }

    fn rough_stretch(&self) -> Option<Warning> {
        let is_quadratic = matches!(self.choices.penalty, Penalty::Quadratic(_));
        (self.has_rough_stretch && is_quadratic).then(|| {
            Code::UnevenNoise.warning(format!(
                "the truth is much rougher where the noise is high than elsewhere, so no one β suits all of it, and the band may be too \
                 narrow there; try `total-variation` as the `{PENALTY}`"
            ))
        })
    }

    fn correlated_noise(&self) -> Option<Warning> {
        let correlation = residuals::correlation(self.scaled, &Grid::new(self.problem.row_shape));
        let limit = CHECKS
            .most_correlation
            .max(CHECKS.significant_excess / self.rows().sqrt());
        (correlation > limit && self.choices.rule == Rule::Auto).then(|| {
            Code::CorrelatedNoise.warning(format!(
                "neighbouring residuals have a correlation of {}, so the solution may have taken up noise, which its band does not allow for; \
                 try another `{PENALTY}`, check `{KERNEL}`, or take the mean of neighbouring readings",
                roughly(correlation)
            ))
        })
    }

    fn poor_beta(&self, beta: f64) -> Option<Warning> {
        let best = rms(self.deviations);
        let size = rms(&self.smooth.solution.x)
            .hypot(best)
            .max(rms(self.choices.guess.unwrap_or(&[0.0])));
        let ours = rms(&difference(&self.chosen.x, &self.smooth.solution.x)).hypot(best);
        let harmless = CHECKS.harmless_error * size;
        (self.choices.rule != Rule::Auto && ours + harmless > CHECKS.poor_ratio * (best + harmless)).then(|| {
            Code::PoorBeta.warning(format!(
                "at β = {} the solution's error is likely about {}, against {} under `auto`; leave out `{RULE}` and `{BETA}`",
                roughly(beta),
                percent(ours / size),
                percent(best / size)
            ))
        })
    }

    fn uninformative(&self) -> Option<Warning> {
        let error = rms(self.deviations);
        let level = mean(self.values);
        let centred = vectors::from_fn(self.values.len(), |k| self.values[k] - level);
        let variation = rms(&centred);
        let share = error / rms(self.values).max(f64::MIN_POSITIVE);
        // On a pedestal the error is a small share, even where nothing else shows.
        let finding = match share > CHECKS.large_uncertainty {
            true => Some(format!(
                "an error of about {} of the solution",
                percent(share.min(10.0))
            )),
            false => (error > variation && self.is_noisy())
                .then(|| "an error above all that the solution shows beside its mean".into()),
        };
        finding.filter(|_| rms(self.problem.data) > 0.0).map(|finding| {
            Code::Uninformative.warning(format!(
                "the data leave {finding}, so much of the truth is not resolved, and narrow peaks may lie outside the band; \
                 measure more, or say more of it by `{PENALTY}` or `{BOUNDS}`"
            ))
        })
    }
}
