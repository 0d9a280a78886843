//! The equation, evaluated over batches of points.

use std::sync::Arc;

use base::error::{Error, ErrorKind, Result};
use base::warning::describe_point;
use numeric::expr::{BranchAndBound, Function, Interval, Section, Tape};
use numeric::integral::Terms;
use numeric::simd::{LANES, first_non_finite, multiply};

pub const MAX_DIMENSION: usize = 20;
/// Below this, floats begin to lose digits.
pub const UNDERFLOW: f64 = 1e-290;

/// A batch of points: one list per axis, with room for an overhanging vector.
#[derive(Clone)]
pub struct Cloud(pub Vec<Vec<f64>>);

impl Cloud {
    pub fn at(point: &[f64], capacity: usize) -> Self {
        let filled = |&coordinate: &f64| vec![coordinate; capacity + LANES];
        Self(point.iter().map(filled).collect())
    }

    pub fn of<'a>(dimension: usize, points: impl Iterator<Item = &'a [f64]> + Clone) -> Self {
        let along = |axis| {
            let coordinates = points.clone().map(|point| point[axis]);
            coordinates.chain([0.0; LANES]).collect()
        };
        Self((0..dimension).map(along).collect())
    }

    /// The points at these places.
    pub fn select(&self, places: &[usize]) -> Self {
        let along = |axis: &Vec<f64>| {
            let chosen = places.iter().map(|&k| axis[k]);
            chosen.chain([0.0; LANES]).collect()
        };
        Self(self.0.iter().map(along).collect())
    }

    pub fn point(&self, k: usize) -> Vec<f64> {
        self.0.iter().map(|axis| axis[k]).collect()
    }

    #[inline]
    pub fn set(&mut self, k: usize, point: &[f64]) {
        self.0
            .iter_mut()
            .zip(point)
            .for_each(|(axis, &coordinate)| axis[k] = coordinate);
    }

    /// Evaluates a function of one point.
    pub fn evaluate(&self, function: &dyn Function, out: &mut [f64]) {
        self.evaluate_towards(self, function, out);
    }

    /// Evaluates a function of two points, of which the second is in `to`.
    pub fn evaluate_towards(&self, to: &Self, function: &dyn Function, out: &mut [f64]) {
        function.fill(out, &|input, first, target| {
            let axis = (self.0.get(input)).unwrap_or_else(|| &to.0[input - self.0.len()]);
            target.copy_from_slice(&axis[first..][..target.len()]);
        });
    }
}

#[derive(Clone)]
pub struct Equation {
    pub kernel: Arc<dyn Function>,
    pub source: Arc<Tape>,
    /// The ends may be infinite.
    pub domain: Vec<[f64; 2]>,
}

impl Equation {
    pub fn dimension(&self) -> usize {
        self.domain.len()
    }

    /// K at each pair, unchecked.
    pub(super) fn raw_kernel(&self, from: &Cloud, to: &Cloud, out: &mut [f64]) {
        numeric::meter::count(out.len() as u64);
        from.evaluate_towards(to, &*self.kernel, out);
    }

    /// `out = factors · K`. Where a factor is zero the kernel does not count, and may be anything.
    pub(super) fn kernel(
        &self,
        from: &Cloud,
        to: &Cloud,
        factors: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.raw_kernel(from, to, out);
        weigh(out, factors, |k, value| {
            kernel_fault(value, &from.point(k), &to.point(k))
        })
    }

    /// `out = factors · g`.
    pub(super) fn source(&self, at: &Cloud, factors: &[f64], out: &mut [f64]) -> Result<()> {
        at.evaluate(&*self.source, out);
        weigh(out, factors, |k, value| source_fault(value, &at.point(k)))
    }

    /// K(s, ·), on a line.
    pub(super) fn kernel_from(&self, s: f64) -> Section<'_> {
        Section {
            formula: &*self.kernel,
            point: vec![s, 0.0],
            input: 1,
        }
    }

    /// g along an axis, through a point.
    pub(super) fn source_along(&self, axis: usize, through: &[f64]) -> Section<'_> {
        Section {
            formula: &*self.source,
            point: through.to_vec(),
            input: axis,
        }
    }

    /// The integral of g along an axis, in parts that follow its features.
    pub(super) fn resolve_source(
        &self,
        axis: usize,
        through: &[f64],
        range: [f64; 2],
    ) -> Result<Terms> {
        self.source_along(axis, through)
            .integrate(range, UNDERFLOW)
            .map_err(|fault| {
                let mut point = through.to_vec();
                point[axis] = fault.position;
                source_fault(fault.value, &point)
            })
    }

    pub fn source_at(&self, points: &[Vec<f64>]) -> Result<Vec<f64>> {
        let mut values = vec![0.0; points.len()];
        self.source(
            &Cloud::of(self.dimension(), points.iter().map(Vec::as_slice)),
            &vec![1.0; points.len()],
            &mut values,
        )
        .map(|()| values)
    }
}

fn weigh(values: &mut [f64], factors: &[f64], fault: impl Fn(usize, f64) -> Error) -> Result<()> {
    let mut checked = 0;
    while let Some(k) = first_non_finite(&values[checked..]).map(|k| checked + k) {
        if factors[k] != 0.0 {
            return Err(fault(k, values[k]));
        }
        (values[k], checked) = (0.0, k + 1);
    }
    multiply(values, factors);
    Ok(())
}

pub fn kernel_fault(value: f64, s: &[f64], t: &[f64]) -> Error {
    let s = describe_point('s', s);
    let t = describe_point('t', t);
    Error::of_kind(
        ErrorKind::Kernel,
        format!(
            "the kernel is {value} at {s}, {t}; guard that point with if(…), or change the domain"
        ),
    )
}

pub fn source_fault(value: f64, s: &[f64]) -> Error {
    Error::new(format!(
        "the source is {value} at {}; guard that point with if(…), or change the domain",
        describe_point('s', s)
    ))
}

/// Where a formula is largest in size within a box, roughly, however narrow its peak.
pub fn highest_point(formula: &dyn Function, region: &[[f64; 2]]) -> Vec<f64> {
    const MARGIN: f64 = 0.05;
    const HALVINGS_PER_AXIS: usize = 150;
    // A start off the middle and off the diagonal, where formulas are often special.
    let start =
        |(k, [low, high]): (usize, &[f64; 2])| low + (0.43 + 0.06 * (k % 7) as f64) * (high - low);
    let mut peak: Vec<f64> = region.iter().enumerate().map(start).collect();
    let size = formula.value(&peak).abs();
    let mut height = if size.is_finite() { size } else { 0.0 };
    let whole = region.iter().copied().map(Interval::around).collect();
    let seen = Interval::around([-height, height]);
    for find in BranchAndBound::new(
        formula,
        whole,
        seen,
        MARGIN,
        HALVINGS_PER_AXIS * region.len(),
    ) {
        if find.value.abs() > height {
            height = find.value.abs();
            peak = find.point;
        }
    }
    peak
}
