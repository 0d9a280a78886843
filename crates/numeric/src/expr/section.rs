//! A formula along one of its inputs, and the search for what lies between its values there.

use super::branch_and_bound::BranchAndBound;
use super::function::Function;
use super::interval::Interval;

/// A feature is found if it stands this share above the values around it.
const MARGIN: f64 = 0.01;
/// Enough halvings to close in on one point of the largest grid.
const HALVINGS: usize = 60;

/// A formula as a function of one input.
pub struct Section<'a> {
    pub formula: &'a dyn Function,
    /// The values of all inputs; the running one's is ignored.
    pub point: Vec<f64>,
    pub input: usize,
}

impl Section<'_> {
    pub fn evaluate(&self, positions: &[f64], out: &mut [f64]) {
        self.formula
            .fill(out, &|input, first, target| match input == self.input {
                true => target.copy_from_slice(&positions[first..][..target.len()]),
                false => target.fill(self.point[input]),
            });
    }

    pub fn value(&self, position: f64) -> f64 {
        let mut value = [0.0];
        self.evaluate(&[position], &mut value);
        value[0]
    }

    /// The inputs, with the running one anywhere in a range.
    pub fn region(&self, range: [f64; 2]) -> Vec<Interval> {
        let mut region: Vec<Interval> = self.point.iter().copied().map(Interval::point).collect();
        region[self.input] = Interval::around(range);
        region
    }

    /// A position in the range at which the formula lies well outside the values `seen`.
    pub fn hidden_feature(&self, range: [f64; 2], seen: Interval) -> Option<f64> {
        let mut search =
            BranchAndBound::new(self.formula, self.region(range), seen, MARGIN, HALVINGS);
        Some(search.next()?.point[self.input])
    }
}
