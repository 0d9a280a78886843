//! Where rows and columns lie.

use std::ops::Range;
use std::sync::Arc;

use super::nodes::{Nodes, slices};
use base::warning::describe_point;
use numeric::expr::{Binding, Interval, coordinates};
use numeric::simd::vectorised;
use numeric::summation::Panel;

/// Positions that stray by less than this share of a step are so even that a grid gives the same entries.
pub(super) const EVEN_WITHIN: f64 = 1e-6;
/// Files round their positions, so those that were measured at even steps may stray by this share of one.
pub(super) const EVEN_IN_A_FILE: f64 = 0.05;

/// The mean step, if the positions rise and none strays from its even place by more than this share of a step.
pub(super) fn even_step(positions: &[f64], share: f64) -> Option<f64> {
    let first = positions.first()?;
    let step = (positions.last()? - first) / (positions.len() - 1) as f64;
    let is_in_place =
        |(k, position): (usize, &f64)| (position - first - k as f64 * step).abs() <= share * step;
    (step > 0.0 && positions.iter().enumerate().all(is_in_place)).then_some(step)
}

/// The midpoints of `count` equal parts of an interval.
///
/// On a log axis the interval and all positions are logarithms. Formulas take the exponential
/// themselves, and what users see are values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub start: f64,
    pub end: f64,
    pub count: u64,
    pub is_log: bool,
}

impl Axis {
    /// The position of a value. What lies below a log axis is at minus infinity.
    pub fn position_of(&self, value: f64) -> f64 {
        if self.is_log {
            value.max(0.0).ln()
        } else {
            value
        }
    }

    /// The user's values at the two ends.
    pub fn ends(&self) -> [f64; 2] {
        // Rounding undoes that of the logarithm.
        let rounded = |value: f64| format!("{value:.12e}").parse().unwrap_or(value);
        [self.start, self.end].map(|end| if self.is_log { rounded(end.exp()) } else { end })
    }

    pub fn step(&self) -> f64 {
        (self.end - self.start) / self.count as f64
    }

    pub fn position(&self, index: f64) -> f64 {
        self.start + (index + 0.5) * self.step()
    }

    /// Moves each position that differs from a point of the grid only by rounding onto that point.
    pub fn align(&self, positions: &mut [f64]) {
        let rounding = 4.0 * f64::EPSILON * self.start.abs().max(self.end.abs());
        let step = self.step();
        let steps_per_unit = step.recip();
        vectorised!(_ => for position in positions.iter_mut() {
            let nearest = self.start + (((*position - self.start) * steps_per_unit).floor() + 0.5) * step;
            *position = if (*position - nearest).abs() <= rounding { nearest } else { *position };
        });
    }

    /// The index at a position, which may lie between two whole ones or beyond the axis.
    pub fn index(&self, position: f64) -> f64 {
        (position - self.start) / self.step() - 0.5
    }

    /// The index of the point that is nearest to a position.
    pub fn nearest_index(&self, position: f64) -> f64 {
        self.index(position)
            .round()
            .clamp(0.0, self.count as f64 - 1.0)
    }

    pub fn all(&self) -> Panel {
        Panel {
            start: 0,
            end: self.count,
        }
    }
}

/// A box with a midpoint grid, or a list of measured points with one axis that counts them.
#[derive(Clone, Debug)]
pub struct Space {
    /// `s` or `t`, for messages.
    letter: char,
    pub axes: Vec<Axis>,
    /// One list per coordinate.
    points: Option<Arc<[Vec<f64>]>>,
    /// Whether the last coordinate tells the two parts of complex rows apart.
    has_parts: bool,
}

impl Space {
    pub fn grid(letter: char, domain: &[[f64; 2]], count: u64) -> Self {
        Self::of_counts(letter, domain, &vec![count; domain.len()])
    }

    /// A grid with its own number of points along each axis.
    pub fn of_counts(letter: char, domain: &[[f64; 2]], counts: &[u64]) -> Self {
        Self {
            letter,
            axes: domain
                .iter()
                .zip(counts)
                .map(|(&[start, end], &count)| Axis {
                    start,
                    end,
                    count,
                    is_log: false,
                })
                .collect(),
            points: None,
            has_parts: false,
        }
    }

    /// Makes the grid even in the logarithm along these axes.
    pub fn with_logarithms(mut self, are_log: &[bool]) -> Self {
        for (axis, _) in self
            .axes
            .iter_mut()
            .zip(are_log)
            .filter(|(_, is_log)| **is_log)
        {
            *axis = Axis {
                start: axis.start.ln(),
                end: axis.end.ln(),
                is_log: true,
                ..*axis
            };
        }
        self
    }

    /// A list that has each of these points twice, with one more coordinate that is 0 for the real
    /// part of a row, and 1 for its imaginary part. The real parts come first.
    pub fn of_parts(letter: char, coordinates: &[Vec<f64>]) -> Self {
        let count = coordinates[0].len();
        let parts = [vec![0.0; count], vec![1.0; count]].concat();
        let doubled = coordinates.iter().map(|list| list.repeat(2)).chain([parts]);
        Self {
            has_parts: true,
            ..Self::points(letter, doubled.collect())
        }
    }

    pub fn has_parts(&self) -> bool {
        self.has_parts
    }

    /// The size of a value at each row. Both parts of a complex one have its modulus.
    pub fn magnitudes(&self, values: &[f64]) -> Vec<f64> {
        if !self.has_parts {
            return values.iter().map(|value| value.abs()).collect();
        }
        let (real, imaginary) = values.split_at(values.len() / 2);
        let moduli = real.iter().zip(imaginary).map(|(a, b)| a.hypot(*b));
        moduli.collect::<Vec<_>>().repeat(2)
    }

    /// The number of coordinates that users know.
    pub fn named_dimension(&self) -> usize {
        self.dimension() - usize::from(self.has_parts)
    }

    /// The names of the coordinates in formulas, bound to the inputs from `first` on.
    pub fn variables(&self, first: usize) -> Vec<(String, Binding)> {
        let mut variables = coordinates(&self.letter.to_string(), self.named_dimension(), first);
        for (_, binding) in &mut variables {
            if let Binding::Input(input) = *binding
                && self.is_log(input - first)
            {
                *binding = Binding::Logarithm(input);
            }
        }
        variables
    }

    /// The variables of a formula that may be complex if the rows are.
    pub fn complex_variables(&self) -> Vec<(String, Binding)> {
        let mut variables = self.variables(0);
        variables.extend(
            self.has_parts
                .then(|| (String::new(), Binding::Part(self.named_dimension()))),
        );
        variables
    }

    pub fn is_log(&self, which: usize) -> bool {
        self.is_grid() && self.axes[which].is_log
    }

    /// The user's values at a position.
    pub fn value(&self, position: &[f64]) -> Vec<f64> {
        let value = |(which, &x): (usize, &f64)| if self.is_log(which) { x.exp() } else { x };
        let named = position.iter().take(self.named_dimension());
        named.enumerate().map(value).collect()
    }

    /// The user's values at many positions, which come as one list for each coordinate.
    pub fn values(&self, mut positions: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        positions.truncate(self.named_dimension());
        for (which, list) in positions.iter_mut().enumerate() {
            if self.is_log(which) {
                list.iter_mut()
                    .for_each(|position| *position = position.exp());
            }
        }
        positions
    }

    pub fn points(letter: char, coordinates: Arc<[Vec<f64>]>) -> Self {
        let count = coordinates[0].len();
        Self {
            points: Some(coordinates),
            ..Self::grid(letter, &[[0.0, count as f64]], count as u64)
        }
    }

    pub fn is_grid(&self) -> bool {
        self.points.is_none()
    }

    /// The number of coordinates of a position.
    pub fn dimension(&self) -> usize {
        self.points
            .as_ref()
            .map_or(self.axes.len(), |points| points.len())
    }

    pub fn count(&self) -> f64 {
        self.axes.iter().map(|axis| axis.count as f64).product()
    }

    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.count as usize).collect()
    }

    /// The indices of the points at these places in the list of all.
    pub fn indices(&self, places: Range<usize>) -> Vec<Vec<f64>> {
        let mut stride = self.count() as usize;
        let along = |count: usize| {
            stride /= count;
            places
                .clone()
                .map(|place| (place / stride % count) as f64)
                .collect()
        };
        self.shape().into_iter().map(along).collect()
    }

    /// Every point of a small space.
    pub fn all_nodes(&self) -> Nodes {
        let all = |axis: &Axis| (0..axis.count).map(|index| (index as f64, 1.0)).collect();
        Nodes::tensor(&self.axes.iter().map(all).collect::<Vec<Vec<_>>>())
    }

    /// The indices of a few points, spread unevenly over the space.
    pub fn trial_points(&self) -> Nodes {
        const SHARES: [f64; 5] = [0.07, 0.31, 0.52, 0.74, 0.96];
        let along = |(a, axis): (usize, &Axis)| {
            (0..SHARES.len())
                .map(|k| (SHARES[(k + 2 * a) % SHARES.len()] * axis.count as f64).floor())
                .collect()
        };
        Nodes {
            indices: self.axes.iter().enumerate().map(along).collect(),
            weights: vec![1.0; SHARES.len()],
        }
    }

    /// The position of each of the [`Self::trial_points`].
    pub(crate) fn trial_positions(&self) -> impl Iterator<Item = Vec<f64>> {
        let points = self.trial_points().points();
        points.into_iter().map(|point| self.position(&point))
    }

    /// The range of each coordinate.
    pub fn bounds(&self) -> Vec<Interval> {
        match &self.points {
            Some(points) => points
                .iter()
                .map(|list| Interval::around(list.iter().copied()))
                .collect(),
            None => self
                .axes
                .iter()
                .map(|axis| {
                    Interval::around([0, axis.count - 1].map(|index| axis.position(index as f64)))
                })
                .collect(),
        }
    }

    /// The point of the grid that is nearest to a position. A list leaves the position as it is.
    pub fn nearest_on_grid(&self, position: &[f64]) -> Vec<f64> {
        let nearest = |(&x, axis): (&f64, &Axis)| axis.position(axis.nearest_index(x));
        match self.is_grid() {
            true => position.iter().zip(&self.axes).map(nearest).collect(),
            false => position.to_vec(),
        }
    }

    /// The place of the `k`-th point in a list of all points, with the last axis running fastest.
    pub fn flat_index(&self, indices: &[&[f64]], k: usize) -> usize {
        let counts = self.axes.iter().map(|axis| axis.count as usize);
        let axes = counts.zip(indices);
        axes.fold(0, |flat, (count, index)| flat * count + index[k] as usize)
    }

    /// One coordinate of these points, from the `first` on.
    pub fn coordinate(&self, which: usize, indices: &[&[f64]], first: usize, out: &mut [f64]) {
        match &self.points {
            Some(points) => out
                .iter_mut()
                .zip(&indices[0][first..])
                .for_each(|(out, &index)| *out = points[which][index as usize]),
            None => {
                let start = self.axes[which].start;
                let step = self.axes[which].step();
                vectorised!(_ => for (out, index) in out.iter_mut().zip(&indices[which][first..]) {
                    *out = start + (index + 0.5) * step;
                });
            }
        }
    }

    pub fn positions(&self, indices: &[&[f64]], len: usize) -> Vec<Vec<f64>> {
        let mut positions = vec![vec![0.0; len]; self.dimension()];
        positions
            .iter_mut()
            .enumerate()
            .for_each(|(which, out)| self.coordinate(which, indices, 0, out));
        positions
    }

    /// The user's values at these points, as one list for each coordinate.
    pub fn values_at(&self, indices: &[&[f64]], len: usize) -> Vec<Vec<f64>> {
        self.values(self.positions(indices, len))
    }

    /// Along each coordinate, the position of every point.
    pub fn all_positions(&self) -> Vec<Vec<f64>> {
        let count = self.count() as usize;
        self.positions(&slices(&self.indices(0..count)), count)
    }

    /// The step along each axis, if the points rise evenly.
    pub fn even_steps(&self) -> Option<Vec<f64>> {
        if self.is_grid() {
            let step = |axis: &Axis| (!axis.is_log).then(|| axis.step());
            return self.axes.iter().map(step).collect();
        }
        let [positions] = &self.all_positions()[..] else {
            return None;
        };
        even_step(positions, EVEN_WITHIN).map(|step| vec![step])
    }

    /// The position of one point.
    pub fn position(&self, index: &[f64]) -> Vec<f64> {
        self.positions(&index.chunks(1).collect::<Vec<_>>(), 1)
            .concat()
    }

    /// The `k`-th of these points in words, such as "s = 0.25".
    pub fn describe(&self, indices: &[&[f64]], k: usize) -> String {
        let position: Vec<f64> = self
            .positions(indices, k + 1)
            .iter()
            .map(|coordinate| coordinate[k])
            .collect();
        describe_point(self.letter, &self.value(&position))
    }
}
