//! How the visited states spread along one coordinate.

use numeric::moments::Moments;
use numeric::stats::{extent, quantile};

/// The bulk of the states lies between these quantiles. Their tail is heavy if it reaches so many times its width further.
pub const BULK: [f64; 2] = [0.025, 0.975];
const HEAVY_REACH: f64 = 3.0;
/// If the tail ends within this share of the bulk's width, the coordinate is bounded there.
const ABRUPT: f64 = 0.05;
/// Under a light tail, a control's polynomials may grow with this degree beyond the visited states.
const USUAL_DEGREE: usize = 4;
/// A source that grows with a power this little below a whole number counts as of that degree.
const DEGREE_MARGIN: f64 = 0.25;

#[derive(Clone, Copy)]
pub struct Axis {
    pub coordinate: usize,
    pub centre: f64,
    /// One over the standard deviation.
    pub scale: f64,
    /// Beyond this range the standardised coordinate stays as at its ends.
    pub range: [f64; 2],
    pub is_whole: bool,
    /// Where the states are seen to end abruptly, a little beyond that; otherwise infinite.
    pub limits: [f64; 2],
    /// The highest degree with which a control may grow. With a higher one than the source's, a heavy tail would give it a
    /// variance that no trial can foresee.
    pub free_degree: usize,
    /// The ranges of all visited states, and of their bulk.
    extent: [f64; 2],
    bulk: [f64; 2],
}

impl Axis {
    pub fn standard(coordinate: usize) -> Self {
        let everywhere = [f64::NEG_INFINITY, f64::INFINITY];
        Self {
            coordinate,
            centre: 0.0,
            scale: 1.0,
            range: everywhere,
            is_whole: false,
            limits: everywhere,
            free_degree: USUAL_DEGREE,
            extent: everywhere,
            bulk: everywhere,
        }
    }

    pub fn of(coordinate: usize, values: &[f64]) -> Self {
        let moments = Moments::of(values);
        let deviation = moments.variance().sqrt();
        let is_constant = deviation <= 1e-12 * moments.mean.abs();
        Self {
            centre: moments.mean,
            scale: if is_constant { 1.0 } else { deviation.recip() },
            is_whole: values.iter().all(|&x| x == (x as i64) as f64),
            extent: extent(values.iter().copied()),
            bulk: BULK.map(|share| quantile(values.iter().copied(), share).unwrap_or(0.0)),
            ..Self::standard(coordinate)
        }
    }

    /// Takes in that far longer paths have reached this range, and a source that is so many times larger than the bulk's.
    pub fn heed(&mut self, reached: [f64; 2], source_growth: f64) {
        let [low, high] = self.bulk;
        let [least, most] = extent(reached.into_iter().chain(self.extent));
        let margin = ABRUPT * (high - low);
        if !self.is_whole && low - least < margin {
            self.limits[0] = least - margin;
        }
        if !self.is_whole && most - high < margin {
            self.limits[1] = most + margin;
        }
        let reach = (low - least).max(most - high) / (high - low);
        if low < high && reach > HEAVY_REACH {
            let power = source_growth.ln() / reach.ln_1p();
            self.free_degree = ((power + DEGREE_MARGIN) as usize).min(USUAL_DEGREE);
        }
    }

    /// This coordinate, held to the visited states; or to their bulk, if a control may not grow at all.
    pub fn held(self) -> Self {
        let [low, high] = self.bulk;
        match self.free_degree {
            0 => Self {
                centre: 0.5 * (low + high),
                scale: 4.0 / (high - low),
                range: self.bulk,
                ..self
            },
            _ => Self {
                range: self.extent,
                ..self
            },
        }
    }

    pub fn standardise(&self, x: f64) -> f64 {
        (x.clamp(self.range[0], self.range[1]) - self.centre) * self.scale
    }
}
