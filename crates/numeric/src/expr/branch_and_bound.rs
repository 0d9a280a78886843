//! Searches a box for values of a formula beyond those seen so far, by branch and bound.

use super::function::Function;
use super::interval::Interval;

/// A part this much smaller than the box is near the rounding of its own ends.
const SMALLEST_SHARE: f64 = 1e-15;

pub struct BranchAndBound<'a> {
    formula: &'a dyn Function,
    whole: Vec<Interval>,
    /// The range of the values known so far.
    seen: Interval,
    /// A value counts if it lies further outside that range than this share of the range's size.
    margin: f64,
    /// The parts that may still hold one, each with the formula's bounds on it.
    parts: Vec<(Vec<Interval>, Interval)>,
    halvings_left: usize,
}

/// A value that nothing seen before had led one to expect.
pub struct Find {
    pub point: Vec<f64>,
    pub value: f64,
    /// The range of the values known until then.
    pub background: Interval,
}

impl<'a> BranchAndBound<'a> {
    /// Bounds that stay too wide would keep a search going for ever, so its halvings are limited.
    pub fn new(
        formula: &'a dyn Function,
        whole: Vec<Interval>,
        seen: Interval,
        margin: f64,
        halvings: usize,
    ) -> Self {
        Self {
            parts: vec![(whole.clone(), formula.bounds(&whole))],
            formula,
            whole,
            seen,
            margin,
            halvings_left: halvings,
        }
    }

    fn is_unexpected(&self, values: Interval) -> bool {
        values.excess_over(self.seen) > self.margin * self.seen.size()
    }

    /// The part whose bounds reach furthest. Of equals it takes the newest, and so dives.
    fn most_promising(&mut self) -> Option<Vec<Interval>> {
        let mut parts = std::mem::take(&mut self.parts);
        parts.retain(|&(_, bounds)| self.is_unexpected(bounds));
        let excess = |k: usize| parts[k].1.excess_over(self.seen);
        let best = (0..parts.len()).max_by(|&a, &b| excess(a).total_cmp(&excess(b)))?;
        let (part, _) = parts.remove(best);
        self.parts = parts;
        Some(part)
    }

    /// Halves a part along the axis that has been halved least.
    fn halve(&mut self, part: &[Interval]) {
        let share =
            |axis: usize| part[axis].width() / self.whole[axis].width().max(f64::MIN_POSITIVE);
        let widest = (0..part.len()).max_by(|&a, &b| share(a).total_cmp(&share(b)));
        let Some(axis) = widest.filter(|&axis| share(axis) > SMALLEST_SHARE) else {
            return;
        };
        for end in [part[axis].low, part[axis].high] {
            let mut half = part.to_vec();
            half[axis] = Interval::around([end, part[axis].middle()]);
            let bounds = self.formula.bounds(&half);
            self.parts.push((half, bounds));
        }
    }
}

impl Iterator for BranchAndBound<'_> {
    type Item = Find;

    fn next(&mut self) -> Option<Find> {
        while self.halvings_left > 0 {
            self.halvings_left -= 1;
            let part = self.most_promising()?;
            self.halve(&part);
            let point: Vec<f64> = part.iter().map(|axis| axis.middle()).collect();
            let value = self.formula.value(&point);
            if value.is_finite() && self.is_unexpected(Interval::point(value)) {
                let background = self.seen;
                self.seen = background.join(Interval::point(value));
                return Some(Find {
                    point,
                    value,
                    background,
                });
            }
        }
        None
    }
}
