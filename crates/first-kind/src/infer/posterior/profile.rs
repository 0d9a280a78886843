//! How far a linear functional can go, among the non-negative functions that the posterior allows.
//!
//! Where the truth is zero on a stretch, noise can only add to the solution there. So all draws err
//! to one side, and the truth may lie beyond them. A limit here is the furthest value that some
//! function reaches whose χ² is near enough to the least.

use numeric::linalg::{self, Matrix};
use numeric::nearest_positive::NearestPositive;
use numeric::simd::dot;
use numeric::stats::difference;

/// The search for a limit ends once χ² has risen by within this share of what is allowed. What is
/// left is corrected to first order, which errs on the wide side.
const NEAR: f64 = 0.35;
const MAX_STEPS: usize = 6;
/// A step changes the pull by at most this factor.
const LONGEST_STEP: f64 = 8.0;

/// The posterior without the constraint as one Gaussian: of the function's means over cells, which
/// may not be negative, and of some functionals.
pub struct Profile {
    of_cells: (Vec<f64>, Matrix),
    of_functionals: (Vec<f64>, Matrix),
    /// The covariance of each cell with each functional.
    across: Matrix,
}

/// One combination of the functionals, and its covariance with each cell.
struct Functional {
    mean: f64,
    variance: f64,
    across: Vec<f64>,
}

impl Profile {
    /// The first so many variables are the cells'.
    pub(super) fn new(mut mean: Vec<f64>, covariance: &Matrix, cells: usize) -> Self {
        let (of_cells, across, _, of_functionals) = covariance.split_at(cells, cells);
        Self {
            of_functionals: (mean.split_off(cells), of_functionals.to_owned()),
            of_cells: (mean, of_cells.to_owned()),
            across: across.to_owned(),
        }
    }

    /// Of the two limits, the one on the side where the constraint holds the combination back, with the sign of that side.
    pub fn nearer_limit(
        &self,
        weights: &[f64],
        variance: f64,
        reach: f64,
        guess: f64,
    ) -> (f64, f64) {
        let [lower, likeliest, upper] = self.limits(weights, variance, reach, guess);
        if upper - likeliest < likeliest - lower {
            (upper, 1.0)
        } else {
            (lower, -1.0)
        }
    }

    /// The least, the likeliest and the largest value of a combination of the functionals plus
    /// independent noise with this `variance`, within `reach` standard deviations. Its standard
    /// deviation is about `guess`.
    fn limits(&self, weights: &[f64], variance: f64, reach: f64, guess: f64) -> [f64; 3] {
        let (means, covariance) = &self.of_functionals;
        let functional = Functional {
            mean: dot(weights, means),
            variance: dot(&linalg::apply(covariance, weights), weights) + variance,
            across: linalg::apply(&self.across, weights),
        };
        let mut start = NearestPositive::new(&self.of_cells.1);
        let (likeliest, least) = self.pulled(&mut start, &functional, 0.0);
        let allowed = reach * reach;
        // The function that minimises χ² − 2 pull × functional bounds the limit, for any pull.
        let limit = |sign: f64| {
            let mut search = start.clone();
            let mut pull = reach / guess;
            let mut bound = f64::INFINITY;
            for _ in 0..MAX_STEPS {
                let (value, chi_squared) = self.pulled(&mut search, &functional, sign * pull);
                let rise = (chi_squared - least).max(0.0);
                bound = bound.min(sign * value + (allowed - rise) / (2.0 * pull));
                if (rise / allowed - 1.0).abs() < NEAR {
                    break;
                }
                pull *= (allowed / rise)
                    .sqrt()
                    .clamp(LONGEST_STEP.recip(), LONGEST_STEP);
            }
            sign * bound
        };
        [limit(-1.0), likeliest, limit(1.0)]
    }

    /// The functional and χ², where χ² − 2 pull × functional is least under the constraint.
    fn pulled(
        &self,
        search: &mut NearestPositive,
        functional: &Functional,
        pull: f64,
    ) -> (f64, f64) {
        let means = &self.of_cells.0;
        let mut target = means.clone();
        linalg::add(&mut target, pull, &functional.across);
        let apart = difference(&search.solve(&target), means);
        let multipliers = search.multipliers();
        let moved = pull * functional.variance + dot(&functional.across, &multipliers);
        (
            functional.mean + moved,
            pull * moved + dot(&multipliers, &apart),
        )
    }
}

/// With x ~ N(−1, 1), χ² is least at zero, and four above that at √5 − 1.
#[test]
fn limits_match_a_closed_form() {
    // The functionals are the two cells themselves.
    let covariance = linalg::kronecker(&Matrix::ones(2, 2), &Matrix::identity(2, 2));
    let profile = Profile::new([-1.0, 10.0].repeat(2), &covariance, 2);
    let near = |ours: [f64; 3], exact: [f64; 3]| {
        numeric::stats::max_abs(&difference(&ours, &exact)) < 0.03
    };
    assert!(near(
        profile.limits(&[1.0, 0.0], 0.0, 2.0, 0.3),
        [0.0, 0.0, 5f64.sqrt() - 1.0]
    ));
    assert!(near(
        profile.limits(&[0.0, 0.6], 0.64, 2.0, 5.0),
        [4.0, 6.0, 8.0]
    ));
}
