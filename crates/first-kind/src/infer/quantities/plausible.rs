//! The values of some variables that one explanation of the data allows.

use super::integral::{BodyRule, Integral};
use crate::infer::posterior::{Posterior, Profile, Smoothness};
use crate::model::body::Body;
use crate::options::{POSTERIOR, SHARP};
use numeric::linalg::{self, Matrix};
use numeric::random::{Stream, purpose};
use numeric::simd::dot;
use numeric::stats::{difference, extent, normal_reach, quantile, rms};

/// A function is taken for its tangent if the samples differ from that by under this share of their scatter.
const NEARLY_LINEAR: f64 = 0.1;

/// An interval reaches past the draws by at most this share of their own reach, unless a profile says so.
const BEYOND_DRAWS: f64 = 0.7;

/// How the variables change with the function on the priors' grid.
pub struct Tangents<'a> {
    pub priors: &'a Smoothness,
    /// A function, and the variables' values for it.
    pub origin: (&'a [f64], Vec<f64>),
    /// The gradient of each variable, in a column.
    pub on_points: Matrix,
    /// F, where F′F is their covariance for a given function.
    pub direct: Matrix,
    pub integrals: &'a [Placed<'a>],
}

/// An integral, with its place among the variables.
pub struct Placed<'a> {
    pub integral: &'a Integral,
    pub place: usize,
    pub is_linear: bool,
}

impl Tangents<'_> {
    /// Integrals that are not linear are taken as they are.
    fn at(&self, function: &[f64]) -> Vec<f64> {
        let mut values =
            linalg::apply_transposed(&self.on_points, &difference(function, self.origin.0));
        linalg::add(&mut values, 1.0, &self.origin.1);
        for ours in self.integrals.iter().filter(|ours| !ours.is_linear) {
            values[ours.place] = ours.integral.value(&self.priors.coefficients_of(function));
        }
        values
    }

    /// The place of each linear integral, and what these bodies add to it. `shift` places the nodes within their steps.
    pub fn of_bodies(&self, bodies: &[Body], shift: f64) -> Vec<(usize, f64)> {
        let mut rule = None;
        let of_integral = |ours: &Placed| {
            let space = &ours.integral.space;
            let rule = rule.get_or_insert_with(|| BodyRule::new(bodies, space, shift));
            (ours.place, ours.integral.of_bodies(rule))
        };
        let linear = self.integrals.iter().filter(|ours| ours.is_linear);
        linear.map(of_integral).collect()
    }
}

pub struct Plausible {
    pub samples: Vec<Vec<f64>>,
    /// For a smooth explanation, whose linear functions need no samples.
    moments: Option<Moments>,
}

struct Moments {
    means: Vec<f64>,
    covariance: Matrix,
    constrained: Option<Constrained>,
}

struct Constrained {
    profile: Profile,
    /// What each variable's gradient makes of the posterior's mean.
    means: Vec<f64>,
    /// The variables' covariance for a given function.
    direct: Matrix,
}

impl Plausible {
    /// One for each explanation of the data that is not remote. No variable goes below its floor.
    pub fn of_all(posterior: &Posterior, tangents: &Tangents, floors: &[f64]) -> Vec<Self> {
        let is_constrained = posterior
            .explanations()
            .any(|ours| ours.scatter.is_constrained());
        let near = posterior.explanations().filter(|ours| !ours.is_remote);
        near.map(|explanation| Self::new(explanation, tangents, is_constrained).above(floors))
            .collect()
    }

    /// The background of bodies knows of no constraint. So it does not scatter where another explanation `is_constrained`.
    fn new(posterior: &Posterior, tangents: &Tangents, is_constrained: bool) -> Self {
        let Tangents {
            priors, on_points, ..
        } = tangents;
        let fluctuations = posterior.scatter.fluctuations(&posterior.function, priors);
        let mut stream = Stream::new(0, &[purpose::NOISE]);
        let mut normal = vec![0.0; tangents.direct.nrows()];
        let draws = posterior.sharp.iter();
        let of_bodies: Vec<_> = draws
            .map(|draw| tangents.of_bodies(&draw.bodies, stream.uniform()))
            .collect();
        let sample = |k: usize| {
            let number = k % posterior.sharp.len().max(1);
            let draw = posterior.sharp.get(number);
            let scatters = draw.is_none_or(|draw| draw.fit == 0 && !is_constrained);
            let about = |centre: &[f64]| {
                let fluctuation = fluctuations.col_as_slice(k % fluctuations.ncols());
                let mut function = centre.to_vec();
                linalg::add(&mut function, f64::from(scatters), fluctuation);
                tangents.at(&function)
            };
            let mut values = about(draw.map_or(&posterior.function, |draw| &draw.function));
            // The basis would move a spike to the middle of its block.
            if let Some(draw) = draw {
                let of_background = about(&draw.background);
                for &(place, of_bodies) in &of_bodies[number] {
                    values[place] = of_background[place] + of_bodies;
                }
            }
            stream.fill_normal(&mut normal);
            let of_noise = linalg::apply_transposed(&tangents.direct, &normal);
            linalg::add(&mut values, 1.0, &of_noise);
            values
        };
        let samples = (0..fluctuations.ncols().max(posterior.sharp.len()))
            .map(sample)
            .collect();
        let direct = linalg::gram(tangents.direct.as_ref());
        let moments = posterior.sharp.is_empty().then(|| Moments {
            means: tangents.at(&posterior.function),
            covariance: posterior.scatter.covariance(on_points, priors) + &direct,
            constrained: posterior
                .scatter
                .profile(on_points, priors)
                .map(|profile| Constrained {
                    profile,
                    means: linalg::apply_transposed(on_points, &posterior.function),
                    direct,
                }),
        });
        Self { samples, moments }
    }

    fn above(mut self, floors: &[f64]) -> Self {
        for sample in &mut self.samples {
            for (value, floor) in sample.iter_mut().zip(floors) {
                if *value < *floor {
                    *value = *floor;
                }
            }
        }
        self
    }

    /// The interval of a function, which has this gradient at the solution's values.
    pub fn interval(
        &self,
        function: impl Fn(&[f64]) -> f64,
        (values, gradient): (&[f64], &[f64]),
        confidence: f64,
    ) -> [f64; 2] {
        let value = function(values);
        let reach = normal_reach(confidence);
        let tangent = |at: &[f64]| value + dot(gradient, &difference(at, values));
        let pairs = self
            .samples
            .iter()
            .map(|sample| (function(sample), tangent(sample)));
        let (exact, linear): (Vec<f64>, Vec<f64>) =
            pairs.filter(|(exact, _)| exact.is_finite()).unzip();
        let tail = POSTERIOR.share_of_tail * 0.5 * (1.0 - confidence);
        let [low, middle, high] = [tail, 0.5, 1.0 - tail]
            .map(|share| quantile(exact.iter().copied(), share).unwrap_or(value));
        let scatter = rms(&exact.iter().map(|exact| exact - middle).collect::<Vec<_>>());
        let is_linear = rms(&difference(&exact, &linear)) <= NEARLY_LINEAR * scatter;
        let Some(moments) = &self.moments else {
            // A function that bends may have bounds of its own.
            let further = f64::from(is_linear) * SHARP.beyond_draws;
            return [low, high].map(|end| end + further * (end - middle));
        };

        // An integrand that is not linear has its own bend, which the covariance does not know.
        let mean = tangent(&moments.means);
        let uncertainty = deviation(&moments.covariance, gradient);
        let is_gaussian = is_linear && (middle - mean).abs() < uncertainty;
        let constrained = moments.constrained.as_ref();
        let Some(constrained) = constrained.filter(|_| uncertainty.is_normal()) else {
            return if is_gaussian {
                [mean - reach * uncertainty, mean + reach * uncertainty]
            } else {
                [low, high]
            };
        };
        if !is_linear {
            return [low, high];
        }
        // Where the constraint holds the quantity back, all draws err to one side, and the truth may lie beyond them.
        let variance = deviation(&constrained.direct, gradient).powi(2);
        let profile = &constrained.profile;
        let (limit, side) = profile.nearer_limit(gradient, variance, reach, uncertainty);
        let limit = limit - dot(gradient, &constrained.means) + mean;
        let other_end = value - side * reach * uncertainty.hypot(mean - value);
        // The constraint may hold the other side back too.
        let other_end = other_end.clamp(
            low - BEYOND_DRAWS * (middle - low),
            high + BEYOND_DRAWS * (high - middle),
        );
        extent([limit, other_end, if side > 0.0 { high } else { low }])
    }
}

pub fn deviation(covariance: &Matrix, gradient: &[f64]) -> f64 {
    dot(&linalg::apply(covariance, gradient), gradient)
        .abs()
        .sqrt()
}
