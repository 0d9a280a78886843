//! Brings any axis, infinite ones too, within the reach of quadrature.

use crate::equation::Equation;
use crate::pilot::Pilot;

/// So fine a grid that its sums are integrals.
pub const GRID: u64 = 1 << 46;

/// Maps [0, 1] onto an axis. An infinite end is cut off far out, with the steps growing towards it.
#[derive(Clone, Copy)]
pub struct Stretch {
    range: [f64; 2],
    /// The middle and the width, if the axis is not bounded.
    warp: Option<(f64, f64)>,
}

impl Stretch {
    pub fn new(equation: &Equation, pilot: &Pilot, axis: usize, reach: f64) -> Self {
        let range = equation.domain[axis];
        let (middle, width) = pilot.region(axis);
        if (range[1] - range[0]).is_finite() {
            return Self { range, warp: None };
        }
        Self {
            range: range.map(|end| ((end - middle) / width).asinh().clamp(-reach, reach)),
            warp: Some((middle, width)),
        }
    }

    /// The position, and its derivative.
    pub fn at(&self, share: f64) -> (f64, f64) {
        let x = self.range[0] + share * (self.range[1] - self.range[0]);
        let slope = self.range[1] - self.range[0];
        self.warp.map_or((x, slope), |(middle, width)| {
            (middle + width * x.sinh(), slope * width * x.cosh())
        })
    }
}
