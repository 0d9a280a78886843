//! Steps at which a control's residual is looked at. A good control leaves so little noise that a modest event, which no
//! path has met, may outweigh it.

use super::rare_cost::RareCost;
use super::scout::Scout;
use crate::equation::Cloud;
use crate::options::SURVEY;
use crate::simulation::processes::{Arrivals, Draws, Process, Shock};
use crate::simulation::walk::{Guess, Rules};
use base::error::Result;
use numeric::random::Stream;

/// From each scout. Every other step favours improbable draws.
const STEPS_EACH: usize = 4;

/// A weighted sample of all steps that paths take, in which rare ones are common.
pub struct Probes {
    from: Cloud,
    /// Each step, and its mirror image.
    pair: [Arrivals; 2],
    /// How often a path takes a step like each, and with what weight.
    chances: Vec<f64>,
    weights: Vec<f64>,
}

/// A probed step as paths meet it: how often, and what it then adds to a score.
struct Event {
    lane: usize,
    chance: f64,
    size: f64,
}

impl Probes {
    /// `None` if the process fails that far out.
    pub(super) fn new(
        process: &dyn Process,
        scouts: &[Scout],
        shocks: &[Shock],
        stream: &mut Stream,
    ) -> Option<Self> {
        let (domain, count) = (process.domain(), STEPS_EACH * scouts.len());
        let parents = scouts.iter().flat_map(|scout| [scout; STEPS_EACH]);
        let from = Cloud::of(
            domain.len(),
            parents.clone().map(|parent| &parent.state[..]),
        );
        let mut pair = [(); 2].map(|()| Arrivals::new(domain.len(), count));
        let mut ratios = vec![1.0; count];
        match process.steerable() {
            _ if count == 0 => return None,
            Some(steerable) => {
                ratios = process
                    .advance_rarely(&from, count, shocks, stream, &mut pair[0])
                    .ok()?;
                steerable.evaluate(&from, count, &mut pair);
            }
            None => process
                .advance(&from, count, &mut Draws::new(stream.bits()), &mut pair)
                .ok()?,
        }
        for next in &mut pair {
            // A step that has overflowed counts for nothing.
            for (lane, ratio) in ratios.iter_mut().enumerate() {
                let ends = next.factors[lane] == 0.0;
                let is_finite = |axis: &Vec<f64>| ends || axis[lane].is_finite();
                if !((next.factors[lane] + next.sources[lane]).is_finite()
                    && next.states.0.iter().all(is_finite))
                {
                    (next.factors[lane], next.sources[lane], *ratio) = (0.0, 0.0, 0.0);
                }
            }
            next.settle(&from, count, domain).ok()?;
        }
        let chance = |(parent, ratio): (&Scout, f64)| parent.chance * ratio / STEPS_EACH as f64;
        Some(Self {
            chances: parents.clone().zip(ratios).map(chance).collect(),
            weights: parents.map(|parent| parent.weight).collect(),
            from,
            pair,
        })
    }

    /// g + Kv − v at each step.
    fn residuals(&self, guess: &dyn Guess, siblings: usize) -> Result<Vec<f64>> {
        let values = |guess: &dyn Guess, at: &Cloud| {
            let mut values = vec![0.0; self.chances.len()];
            guess.values(at, &mut values).map(|()| values)
        };
        let steps = &self.pair[..siblings.min(2)];
        let mut residuals: Vec<f64> = values(guess, &self.from)?
            .iter()
            .map(|value| -value)
            .collect();
        for next in steps {
            for (lane, value) in values(guess, &next.states)?.iter().enumerate() {
                residuals[lane] +=
                    (next.sources[lane] + next.factors[lane] * value) / steps.len() as f64;
            }
        }
        if let Some(curvature) = guess.curvature().filter(|_| siblings > 1) {
            let curvatures = values(curvature, &self.pair[0].draws)?;
            numeric::linalg::add(&mut residuals, -1.0, &curvatures);
        }
        Ok(residuals)
    }

    /// The largest residuals, as far as so many paths may have missed them all, if that would show beside this standard error.
    pub fn missed(
        &self,
        guess: &dyn Guess,
        rules: Rules,
        paths: u64,
        std_error: f64,
    ) -> Option<RareCost> {
        let residuals = self.residuals(guess, rules.siblings).ok()?;
        // Roulette makes a light path's steps rarer and heavier.
        let event = |lane: usize| {
            let weight = self.weights[lane].max(rules.floor);
            Event {
                lane,
                chance: self.chances[lane] * self.weights[lane] / weight,
                size: weight * residuals[lane],
            }
        };
        let mut events: Vec<Event> = (0..residuals.len()).map(event).collect();
        events.retain(|event| event.chance > 0.0 && event.size.is_finite());
        events.sort_by(|a, b| b.size.abs().total_cmp(&a.size.abs()));
        let mut visits = 0.0;
        let mut mean = 0.0;
        let mut gravest = SURVEY.notable_bias * std_error;
        let mut missed = None;
        for Event { lane, chance, size } in events {
            visits += paths as f64 * chance;
            mean += chance * size;
            if visits > SURVEY.missed_visits {
                break;
            }
            // What fewer runs miss must be larger to make as many intervals fail. But one excursion is several visits.
            let threat = mean.abs() * (-SURVEY.fading_with_visits * visits).exp();
            if threat > gravest {
                gravest = threat;
                missed = Some(RareCost {
                    state: self.from.point(lane),
                    size: size.abs(),
                    mean: mean.abs(),
                    is_guess: false,
                });
            }
        }
        missed
    }
}
