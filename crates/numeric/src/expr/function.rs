//! What quadrature and searches need of a function, which may be a formula or a user's code.

use super::interval::Interval;
use super::tape::Tape;

/// `load(input, first, target)` fills `target` with that input's values from `first` on.
pub type Load<'a> = &'a dyn Fn(usize, usize, &mut [f64]);

pub trait Function: Send + Sync {
    fn fill(&self, out: &mut [f64], load: Load);

    fn formula(&self) -> Option<&Tape> {
        None
    }

    /// Bounds on the values, where each input lies in its interval. Only a formula has any; NaN ends a search at once.
    fn bounds(&self, inputs: &[Interval]) -> Interval {
        self.formula()
            .map_or(Interval::point(f64::NAN), |formula| formula.bounds(inputs))
    }

    fn value(&self, point: &[f64]) -> f64 {
        let mut value = [0.0];
        self.fill(&mut value, &|input, _, target| target.fill(point[input]));
        value[0]
    }
}

impl Function for Tape {
    fn fill(&self, out: &mut [f64], load: Load) {
        self.evaluate_with(out, load);
    }

    fn formula(&self) -> Option<&Tape> {
        Some(self)
    }
}

impl Tape {
    /// [`Function::value`], for callers that know only formulas.
    pub fn value(&self, point: &[f64]) -> f64 {
        Function::value(self, point)
    }
}
