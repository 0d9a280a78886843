//! A measured curve or table as a function: straight between its points, and zero beyond them.

use std::fmt;

use super::interval::Interval;

/// An argument may pass an end by this share of the nearest step, as rounding makes it do.
const ROUNDING: f64 = 1e-6;
/// Bounds over more points than this are those of the whole table.
const MOST_SCANNED: usize = 4096;

/// An end below this share of the largest value is as good as zero.
const FAINT: f64 = 0.05;
/// An argument may pass an end by this share of the whole range before that is worth a word.
const SLIGHT: f64 = 0.01;

/// A curve that is read where it has no points.
pub struct Overrun {
    pub name: String,
    pub asked: Interval,
    pub known: Interval,
}

pub struct Lookup {
    name: String,
    axes: Vec<Knots>,
    /// The last axis runs fastest.
    values: Vec<f64>,
    range: Interval,
    digest: blake3::Hash,
}

/// The rising positions along one axis.
struct Knots {
    positions: Vec<f64>,
    ends: [f64; 2],
    /// The number of positions before each of some even bins, which shortens the search.
    guide: Vec<usize>,
    bins_per_unit: f64,
}

impl Knots {
    fn new(positions: Vec<f64>) -> Self {
        let (count, last) = (positions.len(), positions.len() - 1);
        let mut knots = Self {
            ends: [
                positions[0] - ROUNDING * (positions[1] - positions[0]),
                positions[last] + ROUNDING * (positions[last] - positions[last - 1]),
            ],
            bins_per_unit: count as f64 / (positions[last] - positions[0]),
            guide: Vec::new(),
            positions,
        };
        let before = |bin: usize| knots.positions.partition_point(|&x| knots.bin(x) < bin);
        knots.guide = (0..count + 2).map(before).collect();
        knots
    }

    fn bin(&self, x: f64) -> usize {
        (((x - self.positions[0]) * self.bins_per_unit) as usize).min(self.positions.len())
    }

    /// The step that holds x, and how far along it x lies.
    fn locate(&self, x: f64) -> Option<(usize, f64)> {
        if !(self.ends[0]..=self.ends[1]).contains(&x) {
            return None;
        }
        let (bin, positions) = (self.bin(x), &self.positions);
        let (first, end) = (self.guide[bin], self.guide[bin + 1]);
        let passed = first + positions[first..end].partition_point(|&position| position <= x);
        let step = passed.clamp(1, positions.len() - 1) - 1;
        let share = (x - positions[step]) / (positions[step + 1] - positions[step]);
        Some((step, share.clamp(0.0, 1.0)))
    }

    /// The positions within an interval.
    fn within(&self, interval: Interval) -> &[f64] {
        let [first, end] = [interval.low, interval.high]
            .map(|end| self.positions.partition_point(|&position| position <= end));
        &self.positions[first..end.max(first)]
    }
}

impl Lookup {
    /// Takes one or two axes, each with at least two positions that rise.
    pub fn new(name: &str, axes: Vec<Vec<f64>>, values: Vec<f64>) -> Self {
        let mut hasher = blake3::Hasher::new();
        for list in axes.iter().chain([&values]) {
            let bytes: Vec<u8> = list.iter().flat_map(|x| x.to_le_bytes()).collect();
            hasher.update(&list.len().to_le_bytes()).update(&bytes);
        }
        Self {
            name: name.into(),
            axes: axes.into_iter().map(Knots::new).collect(),
            range: Interval::around(values.iter().copied()),
            digest: hasher.finalize(),
            values,
        }
    }

    pub fn arguments(&self) -> usize {
        self.axes.len()
    }

    /// A curve ignores `v`.
    pub(super) fn at(&self, u: f64, v: f64) -> f64 {
        let between = |low: f64, high: f64, share: f64| (1.0 - share) * low + share * high;
        let along =
            |first: usize, share| between(self.values[first], self.values[first + 1], share);
        let found = match &self.axes[..] {
            _ if u.is_nan() || v.is_nan() => return f64::NAN,
            [side, top] => side.locate(u).zip(top.locate(v)).map(|(down, across)| {
                let width = top.positions.len();
                let first = down.0 * width + across.0;
                between(
                    along(first, across.1),
                    along(first + width, across.1),
                    down.1,
                )
            }),
            axes => axes[0].locate(u).map(|(step, share)| along(step, share)),
        };
        found.unwrap_or(0.0)
    }

    /// Whether these arguments miss it, or pass an end where it has not died away. A start at zero is that of an effect after its cause.
    pub(super) fn overrun(&self, arguments: [Interval; 2]) -> Option<Overrun> {
        self.axes.iter().enumerate().find_map(|(axis, knots)| {
            let (asked, known) = (arguments[axis], Interval::around(knots.ends));
            let is_cut_at = |end: f64| {
                let mut edge = arguments;
                edge[axis] = Interval::point(end);
                self.bounds(edge).size() > FAINT * self.range.size()
            };
            let slack = SLIGHT * known.width();
            let is_missed = asked.high < known.low || asked.low > known.high;
            let is_cut_below =
                asked.low < known.low - slack && knots.positions[0] != 0.0 && is_cut_at(known.low);
            let is_cut_above = asked.high > known.high + slack && is_cut_at(known.high);
            (is_missed || is_cut_below || is_cut_above).then(|| Overrun {
                name: self.name.clone(),
                asked,
                known: Interval::around(knots.positions.iter().copied()),
            })
        })
    }

    /// Its extremes over a box lie at the knots within that, or at its edges.
    pub(super) fn bounds(&self, arguments: [Interval; 2]) -> Interval {
        let knots = |axis: usize| {
            let knots = self.axes.get(axis);
            knots.map_or(&[][..], |knots| knots.within(arguments[axis]))
        };
        if (knots(0).len() + 1) * (knots(1).len() + 1) > MOST_SCANNED {
            return self.range.join(Interval::point(0.0));
        }
        let places = |axis: usize| {
            let Interval { low, high } = arguments[axis];
            knots(axis).iter().copied().chain([low, high])
        };
        let pairs = places(0).flat_map(|u| places(1).map(move |v| (u, v)));
        Interval::around(pairs.map(|(u, v)| self.at(u, v)))
    }
}

/// Tells tables apart, without spelling them out.
impl fmt::Debug for Lookup {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Lookup({})", self.digest)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::expr::{Binding, SplitTape, Tape, compile, coordinates};
    use crate::random::Stream;

    /// The curve is |u − 1| from −2 to 50, and the table u · v + 1.
    fn formula(text: &str) -> Arc<Tape> {
        let side = vec![-2.0, -1.999, 0.3, 1.0, 1.0001, 7.0, 50.0];
        let top = vec![1e-3, 0.1, 10.0];
        let curve = side.iter().map(|u: &f64| (u - 1.0).abs()).collect();
        let table = side
            .iter()
            .flat_map(|u| top.iter().map(move |v| u * v + 1.0))
            .collect();
        let named = |name: &str, axes, values| {
            (
                name.into(),
                Binding::Lookup(Arc::new(Lookup::new(name, axes, values))),
            )
        };
        let lookups = vec![
            named("curve", vec![side.clone()], curve),
            named("table", vec![side, top], table),
        ];
        let scope = [coordinates("s", 1, 0), coordinates("t", 1, 1), lookups].concat();
        compile(text, &scope).unwrap().tape
    }

    #[test]
    fn lookups_are_straight_between_uneven_points_and_zero_beyond() {
        let ours = formula("table(s, t) * curve(2) + 3 * curve(s - t)");
        let closed = formula(
            "if(s < -2 or s > 50 or t < 1e-3 or t > 10, 0, s * t + 1) + if(s - t < -2 or s - t > 50, 0, 3 * abs(s - t - 1))",
        );
        let split = SplitTape::new(&ours, 1);
        let mut stream = Stream::new(1, &[]);
        for _ in 0..2000 {
            let point = [
                60.0 * stream.uniform().powi(3) - 3.0,
                12.0 * stream.uniform() - 1.0,
            ];
            assert!(
                (ours.value(&point) - closed.value(&point)).abs() < 1e-11,
                "{point:?}"
            );
            assert_eq!(
                ours.with_inputs(1, &point[1..]).value(&point),
                ours.value(&point)
            );
            let mut value = [0.0];
            let row = &split.prepare_rows(&[vec![point[0]]])[0];
            split.evaluate(
                row,
                &split.prepare_columns(&[vec![point[1]]]),
                0..1,
                &mut value,
            );
            assert_eq!(value[0], ours.value(&point));
        }
        assert_eq!(formula("curve(s)").value(&[50.0 + 1e-12]), 49.0);
        assert!(formula("curve(log(s))").value(&[-1.0]).is_nan());
    }

    #[test]
    fn only_an_end_that_is_cut_off_is_an_overrun() {
        let overruns = |text: &str, s: [f64; 2]| {
            let inputs = [Interval::around(s), Interval::around([1.0, 2.0])];
            formula(text).overrun(&inputs).is_some()
        };
        assert!(overruns("curve(s)", [0.0, 60.0]) && overruns("table(s, 20 * t)", [0.0, 1.0]));
        assert!(!overruns("curve(s)", [0.0, 50.1]) && !overruns("table(s, t)", [-9.0, 50.0]));
    }

    #[test]
    fn the_bounds_of_a_lookup_are_its_extremes() {
        let bounds = |text: &str, s: [f64; 2]| {
            let found = formula(text).bounds(&[Interval::around(s), Interval::around([1.0, 2.0])]);
            [found.low, found.high].map(|end| (end * 1e9).round() / 1e9)
        };
        assert_eq!(bounds("curve(s)", [0.0, 3.0]), [0.0, 2.0]);
        assert_eq!(bounds("curve(s)", [40.0, f64::INFINITY]), [0.0, 49.0]);
        assert_eq!(bounds("table(s, t)", [-1.0, 3.0]), [-1.0, 7.0]);
    }
}
