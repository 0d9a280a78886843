//! Narrow features of formulas, which quadrature and sampling would step over.
//!
//! Values at nodes cannot show what lies between them, but bounds from interval arithmetic can.

use super::space::{Axis, Space};
use numeric::expr::{BranchAndBound, Find, Interval, Tape};
use numeric::simd::{first_non_finite, vectorised};
use numeric::summation::{DIRECT_WIDTH, Panel};

/// Along a line, a feature is found if it stands this share above the values around it.
const LINE_MARGIN: f64 = 0.01;
/// Enough halvings to close in on one point of the largest grid.
const LINE_HALVINGS: usize = 60;
/// A panel is halved before it is searched if the polynomial through its nodes is off by this
/// share.
const ROUGH: f64 = 1e-3;
/// Enough for dozens of features and jumps on one line.
const MAX_ADDED_PANELS: usize = 3000;
/// Values below this share of a line's typical one are not looked into.
const NEGLIGIBLE: f64 = 1e-3;

/// The same two limits for the search of a whole kernel, which pays for each dimension.
const KERNEL_MARGIN: f64 = 0.05;
const KERNEL_HALVINGS: usize = 400;
/// A feature is narrow along an axis if it lies within this share of the axis from its peak.
const NARROW: f64 = 1.0 / 256.0;

/// A formula as a function of one input, which runs along an axis.
pub struct Slice<'a> {
    pub formula: &'a Tape,
    /// The values of all inputs; the running one's is ignored.
    pub point: Vec<f64>,
    pub input: usize,
    pub axis: Axis,
}

impl Slice<'_> {
    /// The indices, beside the `known` ones, at which the formula has features that the nodes of
    /// these panels miss. With a node at each, halving the panels resolves them.
    pub fn hidden_features(&self, panels: &[Panel], known: Option<u64>) -> Vec<u64> {
        let with_values = |panel: Panel| (panel, self.values(panel));
        let mut pending: Vec<_> = isolate(panels, known)
            .into_iter()
            .map(with_values)
            .collect();
        let sizes = pending
            .iter()
            .map(|(_, values)| Interval::around(values.iter().copied()).size());
        let negligible = NEGLIGIBLE * numeric::stats::median(sizes).unwrap_or(0.0);
        let mut found = Vec::new();
        for _ in 0..panels.len() + MAX_ADDED_PANELS {
            let Some((panel, values)) = pending.pop() else {
                break;
            };
            // The quadrature itself reports a value that is not finite.
            if panel.width() <= DIRECT_WIDTH || first_non_finite(&values).is_some() {
                continue;
            }
            let seen = Interval::around(values.iter().copied());
            let seen = match seen.size() < negligible {
                true => Interval::around([-negligible, negligible]),
                false => seen,
            };
            if vectorised!(simd => panel.rule().misfit(simd, &values)) > ROUGH * seen.size() {
                pending.extend(panel.halves().map(with_values));
            } else if let Some(index) = self.search(panel, seen) {
                found.push(index);
                pending.extend(isolate(&[panel], [index]).into_iter().map(with_values));
            }
        }
        found
    }

    fn values(&self, panel: Panel) -> Vec<f64> {
        let positions: Vec<f64> = panel
            .nodes(&panel.rule())
            .map(|index| self.axis.position(index))
            .collect();
        let mut values = vec![0.0; positions.len()];
        self.formula
            .evaluate_with(&mut values, |input, first, target| {
                match input == self.input {
                    true => target.copy_from_slice(&positions[first..][..target.len()]),
                    false => target.fill(self.point[input]),
                }
            });
        values
    }

    fn search(&self, panel: Panel, seen: Interval) -> Option<u64> {
        let mut region: Vec<Interval> = self.point.iter().copied().map(Interval::point).collect();
        region[self.input] = Interval::around(
            [panel.start, panel.end - 1].map(|index| self.axis.position(index as f64)),
        );
        let find =
            BranchAndBound::new(self.formula, region, seen, LINE_MARGIN, LINE_HALVINGS).next()?;
        Some(
            (self.axis.index(find.point[self.input], true) as u64)
                .clamp(panel.start, panel.end - 1),
        )
    }
}

/// Cuts panels so that each of these indices has one to itself.
pub fn isolate(panels: &[Panel], indices: impl IntoIterator<Item = u64>) -> Vec<Panel> {
    let edges = panels.iter().flat_map(|panel| [panel.start, panel.end]);
    Panel::between(edges.chain(indices.into_iter().flat_map(|index| [index, index + 1])))
}

/// A narrow peak, line or ridge of a kernel.
#[derive(Clone, Debug)]
pub struct Feature {
    pub s: Vec<f64>,
    pub t: Vec<f64>,
    /// Roughly the share of all pairs of rows and columns that it covers.
    pub share: f64,
    /// Roughly its integral, over that of the rest of the kernel.
    pub mass: f64,
}

/// The narrow features that stand above all the rest of a kernel.
pub fn of_kernel(formula: &Tape, rows: &Space, columns: &Space) -> Vec<Feature> {
    let whole = [rows.bounds(), columns.bounds()].concat();
    // A start off the diagonal, where kernels are often singular.
    let place = |(k, axis): (usize, &Interval)| axis.low + axis.width() * (0.23 + 0.11 * k as f64);
    let start: Vec<f64> = whole.iter().enumerate().map(place).collect();
    let seen = Interval::point(formula.value(&start));
    let search = BranchAndBound::new(formula, whole.clone(), seen, KERNEL_MARGIN, KERNEL_HALVINGS);
    let mut features: Vec<Feature> = Vec::new();
    // The first finds may lie on the flanks of one feature, so they are no background to the next.
    let mut background = seen;
    for find in search {
        if features.is_empty() {
            background = find.background;
        }
        let (s, t) = find.point.split_at(rows.dimension());
        let (s, t) = (rows.nearest_on_grid(s), columns.nearest_on_grid(t));
        let point = [&s[..], &t[..]].concat();
        let on_grid = Find {
            value: formula.value(&point),
            point,
            background,
        };
        let height = Interval::point(on_grid.value).excess_over(background);
        let mut shares: Vec<f64> = (0..whole.len())
            .map(|axis| share_along(formula, &on_grid, axis, whole[axis]))
            .collect();
        // A ridge is narrow along a row and along a column, but only once.
        let of_columns: f64 = shares.split_off(s.len()).iter().product();
        let share = of_columns.min(shares.iter().product());
        if height > 0.0 && share < 1.0 {
            let mass = share * height / background.size().max(f64::MIN_POSITIVE);
            features.push(Feature { s, t, share, mass });
        }
    }
    features
}

/// The share of an axis on which a formula keeps half of its height at a point; one, unless that is
/// narrow.
fn share_along(formula: &Tape, peak: &Find, axis: usize, range: Interval) -> f64 {
    let height = |value: f64| Interval::point(value).excess_over(peak.background);
    let has_fallen = |share: f64| {
        [-share, share].into_iter().all(|step| {
            let mut point = peak.point.clone();
            point[axis] += step * range.width();
            let is_inside = (range.low..=range.high).contains(&point[axis]);
            !is_inside || height(formula.value(&point)) < 0.5 * height(peak.value)
        })
    };
    let shares = std::iter::successors(Some(NARROW), |share| Some(0.5 * share));
    let narrowest = shares
        .take(LINE_HALVINGS)
        .take_while(|&share| has_fallen(share))
        .last();
    narrowest.unwrap_or(1.0)
}
