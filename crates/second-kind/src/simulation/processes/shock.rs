//! Several improbable draws in one step, and how to draw near them.

use std::f64::consts::FRAC_1_SQRT_2;

use numeric::random::Stream;

/// One draw, far out in a tail or close to a threshold.
#[derive(Clone, Copy)]
pub struct Extreme {
    /// Its place among the step's draws.
    pub draw: usize,
    /// The threshold of a uniform draw. A normal one has none.
    pub landmark: Option<f64>,
    /// 1 or −1.
    pub side: f64,
    /// It is as improbable as so many standard deviations.
    pub depth: f64,
}

impl Extreme {
    pub fn number(&self) -> f64 {
        match self.landmark {
            None => self.side * self.depth,
            Some(landmark) => (landmark + self.side * self.distance()).rem_euclid(1.0),
        }
    }

    fn distance(&self) -> f64 {
        0.5 * libm::erfc(FRAC_1_SQRT_2 * self.depth)
    }

    /// Moves an ordinary draw so that this is its median. A normal one is shifted, and a uniform one has its odds scaled.
    fn attract(&self, ordinary: f64) -> f64 {
        let Some(landmark) = self.landmark else {
            return ordinary + self.number();
        };
        let median = self.distance();
        let distance = median * ordinary / (median * ordinary + (1.0 - median) * (1.0 - ordinary));
        (landmark + self.side * distance).rem_euclid(1.0)
    }

    /// Multiplies each excess by how many times likelier such a move makes its number.
    fn scale_excesses(&self, numbers: &[f64], excesses: &mut [f64]) {
        let (centre, median) = (self.number(), self.distance());
        for (excess, number) in excesses.iter_mut().zip(numbers) {
            *excess *= match self.landmark {
                None => libm::exp(centre * (number - 0.5 * centre)),
                Some(landmark) => {
                    let distance = (self.side * (number - landmark)).rem_euclid(1.0);
                    let mixed = median * (1.0 - distance) + (1.0 - median) * distance;
                    median * (1.0 - median) / (mixed * mixed)
                }
            };
        }
    }
}

/// The likeliest draws that bring about some rare event: its design point, in the words of reliability analysis.
pub struct Shock(pub Vec<Extreme>);

impl Shock {
    /// Moves the ordinary draws of one lane towards any of the shocks. `numbers` has a list for each draw.
    pub fn attract(shocks: &[Self], numbers: &mut [Vec<f64>], lane: usize, stream: &mut Stream) {
        for extreme in &shocks[stream.below(shocks.len())].0 {
            let number = &mut numbers[extreme.draw][lane];
            *number = extreme.attract(*number);
        }
    }

    /// How many times likelier [`Self::attract`] makes the draws of each of so many lanes.
    pub fn excesses(shocks: &[Self], numbers: &[Vec<f64>], count: usize) -> Vec<f64> {
        let mut mean = vec![0.0; count];
        for shock in shocks {
            let mut excesses = vec![1.0; count];
            for extreme in &shock.0 {
                extreme.scale_excesses(&numbers[extreme.draw], &mut excesses);
            }
            numeric::linalg::add(&mut mean, (shocks.len() as f64).recip(), &excesses);
        }
        mean
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use numeric::moments::Moments;

    /// Within 4.5 standard errors: one false alarm in 100,000.
    #[test]
    fn weighted_draws_near_a_shock_give_the_chance_of_its_event() {
        let extreme = |draw, landmark, side| Extreme {
            draw,
            landmark,
            side,
            depth: 2.3,
        };
        let shocks = [Shock(vec![
            extreme(0, None, -1.0),
            extreme(1, Some(0.0), -1.0),
            extreme(2, Some(0.3), 1.0),
        ])];
        let (count, mut stream) = (100_000, Stream::new(1, &[]));
        let mut numbers = vec![vec![0.0; count]; 3];
        stream.fill_normal(&mut numbers[0]);
        numbers[1..]
            .iter_mut()
            .for_each(|numbers| stream.fill_uniform(numbers));
        (0..count).for_each(|lane| Shock::attract(&shocks, &mut numbers, lane, &mut stream));
        let excesses = Shock::excesses(&shocks, &numbers, count);
        let happens = |k: usize| {
            numbers[0][k] < -2.0 && numbers[1][k] > 0.99 && (0.3..0.32).contains(&numbers[2][k])
        };
        let weights: Moments = (0..count)
            .map(|k| f64::from(happens(k)) / excesses[k])
            .collect();
        let chance = 0.022_750_132 * 0.01 * 0.02;
        let error = weights.variance_of_mean().sqrt();
        assert!((weights.mean - chance).abs() < 4.5 * error && error < 0.02 * chance);
    }
}
