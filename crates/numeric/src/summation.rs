//! Quadrature for sums: Σ f(j) over a range of whole numbers, from a few values of a piecewise
//! smooth f.
//!
//! The rules are exact for polynomials summed over the grid, not integrated, so they serve 100
//! indices as well as 10¹⁵. Halving a panel ends in a plain sum, which settles kinks and jumps.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::f64::consts::PI;
use std::sync::{Arc, LazyLock};

use crate::linalg::{self, Matrix};
use crate::simd::{Simd, dot, dot_with};
use crate::spectral;
use base::error::Result;

pub const NODES: usize = 17;
/// Panels up to this width are summed term by term.
pub const DIRECT_WIDTH: u64 = 64;
/// Euler and Maclaurin's formula for a polynomial through so many nodes has so many terms.
const TERMS: usize = 10;

/// The indices `start..end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Panel {
    pub start: u64,
    pub end: u64,
}

impl Panel {
    pub fn width(self) -> u64 {
        self.end - self.start
    }

    pub fn halves(self) -> [Self; 2] {
        let middle = self.start + self.width() / 2;
        let Self { start, end } = self;
        [(start, middle), (middle, end)].map(|(start, end)| Self { start, end })
    }

    /// The panels between any edges, which need be neither sorted nor distinct.
    pub fn between(edges: impl IntoIterator<Item = u64>) -> Vec<Self> {
        let mut edges: Vec<u64> = edges.into_iter().collect();
        edges.sort_unstable();
        edges.dedup();
        let ranges = edges.windows(2).map(|pair| (pair[0], pair[1]));
        ranges.map(|(start, end)| Self { start, end }).collect()
    }

    /// Splits into `parts` nearly equal panels, or into single indices if there are fewer.
    pub fn split(self, parts: u64) -> Vec<Self> {
        Self::between(
            even_edges(self.width(), parts.min(self.width())).map(|edge| self.start + edge),
        )
    }

    pub fn rule(self) -> Arc<Rule> {
        thread_local!(static RULES: RefCell<HashMap<u64, Arc<Rule>>> = RefCell::default());
        RULES.with_borrow_mut(|rules| {
            if rules.len() > 4096 {
                rules.clear();
            }
            rules
                .entry(self.width())
                .or_insert_with(|| Arc::new(Rule::new(self.width())))
                .clone()
        })
    }

    /// Where an index lies on a panel of several, from −1 to 1.
    pub fn place(self, index: f64) -> f64 {
        2.0 * (index - self.start as f64) / (self.width() - 1) as f64 - 1.0
    }

    /// A rule for a panel whose width no other has. It takes no time to make, but its inner nodes lie between the indices.
    pub fn own_rule(self) -> Arc<Rule> {
        match self.width() > DIRECT_WIDTH {
            true => Arc::new(Rule::stretched(self.width())),
            false => self.rule(),
        }
    }

    pub fn nodes(self, rule: &Rule) -> impl Iterator<Item = f64> {
        rule.offsets
            .iter()
            .map(move |offset| self.start as f64 + offset)
    }
}

/// The edges that put index j in part ⌊j · parts / count⌋.
pub fn even_edges(count: u64, parts: u64) -> impl Iterator<Item = u64> {
    (0..=parts)
        .map(move |part| (u128::from(part) * u128::from(count)).div_ceil(u128::from(parts)) as u64)
}

/// Nodes on the grid, both ends among them so that no jump goes unseen, and their weights.
pub struct Rule {
    pub offsets: Vec<f64>,
    pub weights: Vec<f64>,
    /// Row k maps values at the nodes to the k-th Chebyshev coefficient. Empty for a plain sum.
    to_chebyshev: Cow<'static, [[f64; NODES]]>,
}

impl Rule {
    fn new(width: u64) -> Self {
        if width <= DIRECT_WIDTH {
            let offsets = (0..width).map(|offset| offset as f64).collect();
            return Self {
                offsets,
                weights: vec![1.0; width as usize],
                to_chebyshev: Cow::Borrowed(&[]),
            };
        }
        let last = (width - 1) as f64;
        // Chebyshev's points, rounded towards the middle: rounding them outwards can make a weight
        // negative.
        let from_end =
            |k: usize| (last * (0.5 * PI * k as f64 / (NODES - 1) as f64).sin().powi(2)).ceil();
        let offset = |k| match 2 * k < NODES {
            true => from_end(k),
            false => last - from_end(NODES - 1 - k),
        };
        let offsets: Vec<f64> = (0..NODES).map(offset).collect();
        let to_chebyshev = lagrange_series(std::array::from_fn(|k| 2.0 * offsets[k] / last - 1.0));
        let powers = powers_of_length(last);
        let mut weights = vec![0.0; NODES];
        for degree in (0..NODES).step_by(2) {
            let sum = dot(&chebyshev_sum(degree), &powers);
            linalg::add(&mut weights, sum, &to_chebyshev[degree]);
        }
        Self {
            offsets,
            weights,
            to_chebyshev: to_chebyshev.to_vec().into(),
        }
    }

    fn stretched(width: u64) -> Self {
        static UNIT: LazyLock<UnitRule> = LazyLock::new(UnitRule::new);
        let last = (width - 1) as f64;
        let mut weights = [0.0; NODES];
        for (power, factors) in powers_of_length(last).iter().zip(&UNIT.terms) {
            weights = std::array::from_fn(|node| weights[node] + power * factors[node]);
        }
        Self {
            offsets: UNIT.places.iter().map(|place| place * last).collect(),
            weights: weights.into(),
            to_chebyshev: Cow::Borrowed(&UNIT.to_chebyshev),
        }
    }

    pub fn len(&self) -> usize {
        self.offsets.len()
    }

    /// An estimate of how far f strays from the polynomial through these values.
    #[inline(always)]
    pub fn misfit<S: Simd>(&self, simd: S, values: &[f64]) -> f64 {
        let [.., last_but_one, last] = &self.to_chebyshev[..] else {
            return 0.0;
        };
        dot_with(simd, last_but_one, values).abs() + dot_with(simd, last, values).abs()
    }

    /// The matrix from values at the nodes to Chebyshev coefficients; `None` for a plain sum.
    pub fn to_series(&self) -> Option<Matrix> {
        let rows = &self.to_chebyshev;
        (!rows.is_empty()).then(|| Matrix::from_fn(NODES, NODES, |k, node| rows[k][node]))
    }

    /// Turns what a linear map gives for each Chebyshev polynomial into its weights for the nodes.
    pub fn on_nodes(&self, of_polynomials: &[f64]) -> Vec<f64> {
        let mut weights = vec![0.0; NODES];
        for (&factor, row) in of_polynomials.iter().zip(&*self.to_chebyshev) {
            linalg::add(&mut weights, factor, row);
        }
        weights
    }

    /// The Chebyshev coefficients of the interpolant; `None` for a plain sum.
    pub fn chebyshev(&self, values: &[f64]) -> Option<[f64; NODES]> {
        let rows = &self.to_chebyshev;
        (!rows.is_empty()).then(|| std::array::from_fn(|k| dot(&rows[k], values)))
    }
}

/// What all stretched rules share.
struct UnitRule {
    /// From 0 to 1.
    places: [f64; NODES],
    to_chebyshev: [[f64; NODES]; NODES],
    /// The weights' factors of each of the [`powers_of_length`].
    terms: [[f64; NODES]; TERMS],
}

impl UnitRule {
    fn new() -> Self {
        let mut places =
            std::array::from_fn(|k| (0.5 * PI * k as f64 / (NODES - 1) as f64).sin().powi(2));
        // A kernel may be singular at a round number, which the grid itself avoids.
        places[NODES / 2] += 1e-4 * PI;
        let to_chebyshev = lagrange_series(places.map(|place| 2.0 * place - 1.0));
        let mut terms = [[0.0; NODES]; TERMS];
        for degree in (0..NODES).step_by(2) {
            for (factors, of_sum) in terms.iter_mut().zip(chebyshev_sum(degree)) {
                linalg::add(factors, of_sum, &to_chebyshev[degree]);
            }
        }
        Self {
            places,
            to_chebyshev,
            terms,
        }
    }
}

/// Row k holds the k-th Chebyshev coefficient of each of Lagrange's polynomials on these points.
///
/// Each is the polynomial that vanishes at all points, with one factor divided out. That is far
/// quicker than inverting a matrix.
fn lagrange_series(points: [f64; NODES]) -> [[f64; NODES]; NODES] {
    // Factors from opposite ends in turn keep the partial products small.
    let mut product = [0.0; NODES + 2];
    product[0] = 1.0;
    for degree in 0..NODES {
        let point = points[degree * 7 % NODES];
        let mut next = product.map(|coefficient| -2.0 * point * coefficient);
        for k in 0..=degree {
            next[k + 1] += product[k];
            next[k.abs_diff(1)] += product[k];
        }
        product = next;
    }
    let mut quotients = [[0.0; NODES]; NODES + 2];
    for k in (1..=NODES).rev() {
        let share = if k == 1 { 0.5 } else { 1.0 };
        quotients[k - 1] = std::array::from_fn(|node| {
            share * (product[k] + 2.0 * points[node] * quotients[k][node] - quotients[k + 1][node])
        });
    }
    let mut heights = [1.0; NODES];
    for (other, point) in points.iter().enumerate() {
        for (node, height) in heights.iter_mut().enumerate() {
            *height *= if node == other {
                1.0
            } else {
                2.0 * (points[node] - point)
            };
        }
    }
    std::array::from_fn(|k| std::array::from_fn(|node| quotients[k][node] / heights[node]))
}

/// A panel's length to the powers 1, 0, −1, −3, −5, …
fn powers_of_length(length: f64) -> [f64; TERMS] {
    let inverse = length.recip();
    let mut powers = [1.0; TERMS];
    (powers[0], powers[2]) = (length, inverse);
    (3..TERMS).for_each(|k| powers[k] = powers[k - 1] * inverse * inverse);
    powers
}

/// The sum of a Chebyshev polynomial of even degree over a panel, as the factors of the [`powers_of_length`].
/// Euler–Maclaurin is exact here.
fn chebyshev_sum(degree: usize) -> [f64; TERMS] {
    const BERNOULLI: [f64; 8] = [
        1.0 / 6.0,
        -1.0 / 30.0,
        1.0 / 42.0,
        -1.0 / 30.0,
        5.0 / 66.0,
        -691.0 / 2730.0,
        7.0 / 6.0,
        -3617.0 / 510.0,
    ];
    let square = (degree * degree) as f64;
    let mut terms = [0.0; TERMS];
    (terms[0], terms[1]) = ((1.0 - square).recip(), 1.0);
    let mut derivative = 1.0;
    let mut factorial = 1.0;
    for order in 1..degree {
        let below = (order - 1) as f64;
        derivative *= (square - below * below) / (2.0 * below + 1.0) * 2.0;
        factorial *= (order + 1) as f64;
        if order % 2 == 1 {
            terms[2 + order / 2] = 2.0 * BERNOULLI[order / 2] / factorial * derivative;
        }
    }
    terms
}

/// Nodes and weights, which sum to one, from the squared off-diagonal of a symmetric Jacobi matrix.
fn golub_welsch(order: usize, coupling: impl Fn(f64) -> f64) -> Result<Vec<(f64, f64)>> {
    let jacobi = Matrix::from_fn(order, order, |i, j| {
        if i.abs_diff(j) == 1 {
            coupling(i.max(j) as f64).sqrt()
        } else {
            0.0
        }
    });
    let (nodes, vectors) = spectral::symmetric_eigen(&jacobi)?;
    let weights = (0..order).map(|k| vectors[(0, k)].powi(2));
    Ok(nodes.into_iter().zip(weights).collect())
}

/// Gauss's rule for a sum over the panel, as (node, weight). The nodes lie between the indices.
fn gauss_sum(panel: Panel, order: usize) -> Result<Vec<(f64, f64)>> {
    if panel.width() <= order as u64 {
        return Ok((panel.start..panel.end)
            .map(|index| (index as f64, 1.0))
            .collect());
    }
    let width = panel.width() as f64;
    let rule = golub_welsch(order, |k| {
        k * k * (1.0 - (k / width).powi(2)) / (16.0 * k * k - 4.0)
    })?;
    Ok(rule
        .into_iter()
        .map(|(x, weight)| (panel.start as f64 + (x + 0.5) * width - 0.5, weight * width))
        .collect())
}

/// Gauss's rules for sums over many panels, which have few different widths.
#[derive(Default)]
pub struct GaussRules(HashMap<(u64, usize), Vec<(f64, f64)>>);

impl GaussRules {
    /// The nodes and weights of one panel.
    pub fn on(&mut self, panel: Panel, order: usize) -> Result<impl Iterator<Item = (f64, f64)>> {
        let at_zero = Panel {
            start: 0,
            end: panel.width(),
        };
        let rule = match self.0.entry((panel.width(), order)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(gauss_sum(at_zero, order)?),
        };
        Ok(rule
            .iter()
            .map(move |&(node, weight)| (panel.start as f64 + node, weight)))
    }
}

/// The Gauss–Legendre rule on [0, 1].
pub fn gauss_legendre(order: usize) -> Result<Vec<(f64, f64)>> {
    Ok(golub_welsch(order, |k| k * k / (16.0 * k * k - 4.0))?
        .into_iter()
        .map(|(x, weight)| (x + 0.5, weight))
        .collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_have_positive_weights_and_match_plain_sums() {
        for width in (1..600).chain([4097, 100_003]) {
            let panel = Panel {
                start: 7,
                end: 7 + width,
            };
            let f = |index: f64| (3.0 * (index - 7.0) / width as f64).exp();
            let plain: f64 = (panel.start..panel.end).map(|index| f(index as f64)).sum();
            let rule = panel.rule();
            assert!(
                rule.weights.iter().all(|&weight| weight > 0.0),
                "width {width}"
            );
            let ours: f64 = panel
                .nodes(&rule)
                .zip(&rule.weights)
                .map(|(node, weight)| weight * f(node))
                .sum();
            let own = panel.own_rule();
            let terms = panel.nodes(&own).zip(&own.weights);
            let by_own: f64 = terms.map(|(node, weight)| weight * f(node)).sum();
            assert!((by_own / plain - 1.0).abs() < 1e-13, "width {width}");
            let gauss: f64 = gauss_sum(panel, 9)
                .unwrap()
                .iter()
                .map(|(node, weight)| weight * f(*node))
                .sum();
            assert!(
                (ours / plain - 1.0).abs() < 1e-13 && (gauss / plain - 1.0).abs() < 1e-13,
                "width {width}"
            );
        }
    }
}
