//! Narrow features of formulas, which quadrature and sampling would step over.
//!
//! Values at nodes cannot show what lies between them, but bounds from interval arithmetic can.

use std::cell::Cell;
use std::convert::Infallible;

use super::space::{Axis, Space};
use numeric::adaptive::subdivide;
use numeric::expr::{BranchAndBound, Find, Interval, Section, Tape};
use numeric::simd::{first_non_finite, vectorised};
use numeric::stats::median;
use numeric::summation::{DIRECT_WIDTH, Panel};

/// A panel is halved before it is searched if the polynomial through its nodes is off by this
/// share.
const ROUGH: f64 = 1e-3;
/// Enough for dozens of features and jumps on one line.
const MAX_SPLITS: usize = 1500;
/// Values below this share of a line's typical one are not looked into.
const NEGLIGIBLE: f64 = 1e-3;

/// The search of a whole kernel pays for each dimension, so it looks only for what stands this share
/// above the rest, in so many halvings.
const KERNEL_MARGIN: f64 = 0.05;
const KERNEL_HALVINGS: usize = 400;
/// A feature is narrow along an axis if it lies within this share of the axis from its peak.
const NARROW: f64 = 1.0 / 256.0;

/// The indices along an axis, beside the `known` one, at which a formula has features that the nodes
/// of these panels miss. With a node at each, halving the panels resolves them.
pub fn hidden(section: &Section, axis: Axis, panels: &[Panel], known: Option<u64>) -> Vec<u64> {
    let values_on = |panel: &Panel| {
        let rule = panel.rule();
        let positions: Vec<f64> = panel
            .nodes(&rule)
            .map(|index| axis.position(index))
            .collect();
        let mut values = vec![0.0; positions.len()];
        section.evaluate(&positions, &mut values);
        values
    };
    let negligible = Cell::new(None);
    let evaluate = |level: &[Panel]| {
        let values: Vec<Vec<f64>> = level.iter().map(values_on).collect();
        let size = |values: &Vec<f64>| Interval::around(values.iter().copied()).size();
        negligible.update(|known| known.or_else(|| median(values.iter().map(size))));
        Ok::<_, Infallible>(values)
    };
    let mut found = Vec::new();
    let judge = |panel: Panel, values: Vec<f64>, may_split: bool| {
        // The quadrature itself reports a value that is not finite.
        if !may_split || panel.width() <= DIRECT_WIDTH || first_non_finite(&values).is_some() {
            return None;
        }
        let seen =
            Interval::around(values.iter().copied()).at_least(NEGLIGIBLE * negligible.get()?);
        if vectorised!(simd => panel.rule().misfit(simd, &values)) > ROUGH * seen.size() {
            return Some(panel.halves().to_vec());
        }
        let ends = [panel.start, panel.end - 1];
        let position = section.hidden_feature(ends.map(|end| axis.position(end as f64)), seen)?;
        let index = (axis.nearest_index(position) as u64).clamp(ends[0], ends[1]);
        found.push(index);
        Some(isolate(&[panel], [index]))
    };
    let Ok(()) = subdivide(isolate(panels, known), MAX_SPLITS, evaluate, judge);
    found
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
        .take(f64::MANTISSA_DIGITS as usize)
        .take_while(|&share| has_fallen(share))
        .last();
    narrowest.unwrap_or(1.0)
}
