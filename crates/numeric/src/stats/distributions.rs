//! Tails and quantiles of the normal, χ² and Student's distributions.

use statrs::distribution::{ChiSquared, ContinuousCDF, StudentsT};

use super::searches::bisect;

/// The z for which a normal number lies within z standard deviations with this probability.
pub fn normal_reach(probability: f64) -> f64 {
    bisect(0.0, 40.0, 60, |z| {
        libm::erf(z * std::f64::consts::FRAC_1_SQRT_2) >= probability
    })
}

/// The half width of a band around a regularised solution, in standard deviations. Gaussian priors underrate kinks and peaks,
/// so it exceeds [`normal_reach`], by what brought its mean coverage above its level on the problems that it was tuned on.
pub fn band_reach(probability: f64) -> f64 {
    1.15 * normal_reach(probability)
}

pub fn chi_squared_quantile(share: f64, freedom: f64) -> f64 {
    let Ok(distribution) = ChiSquared::new(freedom) else {
        return 0.0;
    };
    bisect(0.0, 4.0 * freedom + 200.0, 40, |x| {
        distribution.cdf(x) >= share
    })
}

/// The chance that Student's t exceeds `t`.
pub fn student_tail(t: f64, freedom: f64) -> f64 {
    StudentsT::new(0.0, 1.0, freedom).map_or(f64::NAN, |distribution| distribution.sf(t))
}

/// The value that Student's t exceeds with the chance `tail`, which is below one half.
pub fn student_threshold(tail: f64, freedom: f64) -> f64 {
    bisect(-10.0, 40.0, 24, |log_t| {
        student_tail(log_t.exp(), freedom) <= tail
    })
    .exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        assert!((chi_squared_quantile(0.95, 100.0) - 124.342).abs() < 1e-3);
        assert!((student_threshold(0.025, 15.0) - 2.131).abs() < 1e-3);
    }
}
