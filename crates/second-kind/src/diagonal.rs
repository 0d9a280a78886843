//! A proposal along one axis for a kernel that is singular, narrow or one-sided at t = s.
//!
//! The distance from the current state follows Weibull's distribution, cut off at the domain's end.
//! It starts as a power, and with a great width it stays one.

use std::f64::consts::PI;

/// A distance below this share of the position is mostly rounding. A strong singularity has real
/// mass there, so such draws are moved just beyond it, where the weight K / M is the same.
const NEAREST: f64 = 1e-10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Diagonal {
    /// Whether it looks below the current state, and above.
    pub sides: [bool; 2],
    /// The density starts as the distance to minus this power.
    pub singularity: f64,
    /// The share of draws that may land anywhere, so that no part of the kernel is left out.
    pub broad_share: f64,
}

/// The proposal from one state.
pub struct FromState {
    shape: Diagonal,
    state: f64,
    bounds: [f64; 2],
    width: f64,
    /// The chance of the uncut distribution to land on each side, within the domain.
    masses: [f64; 2],
}

impl Diagonal {
    pub fn at(self, state: f64, bounds: [f64; 2], width: f64) -> FromState {
        let mut from = FromState {
            shape: self,
            state,
            bounds,
            width,
            masses: [0.0; 2],
        };
        for side in (0..2).filter(|&side| self.sides[side]) {
            let room = (bounds[side] - state).abs();
            if room > 4.0 * from.nearest() {
                from.masses[side] = from.mass_within(room);
            }
        }
        from
    }
}

impl FromState {
    fn nearest(&self) -> f64 {
        NEAREST * self.state.abs() + 1e-100
    }

    fn stretched(&self, distance: f64) -> f64 {
        match self.shape.singularity {
            0.0 => distance / self.width,
            singularity => (distance / self.width).powf(1.0 - singularity),
        }
    }

    fn mass_within(&self, distance: f64) -> f64 {
        -(-self.stretched(distance)).exp_m1()
    }

    fn broad_share(&self) -> f64 {
        if self.masses == [0.0; 2] {
            1.0
        } else {
            self.shape.broad_share
        }
    }

    /// A next state, from two uniform numbers.
    pub fn draw(&self, choice: f64, share: f64) -> f64 {
        let [low, high] = self.bounds;
        let broad = self.broad_share();
        if choice < broad {
            return match (high - low).is_finite() {
                true => low + share * (high - low),
                false => self.state + self.width * (PI * (share - 0.5)).tan(),
            };
        }
        let [below, above] = self.masses;
        let is_below = (choice - broad) / (1.0 - broad) * (below + above) < below;
        let mass = share * if is_below { below } else { above };
        let mut distance =
            self.width * (-(-mass).ln_1p()).powf((1.0 - self.shape.singularity).recip());
        if distance < self.nearest() {
            distance = self.nearest() * (1.0 + mass / self.mass_within(self.nearest()));
        }
        self.state + if is_below { -distance } else { distance }
    }

    pub fn density(&self, next: f64) -> f64 {
        let length = self.bounds[1] - self.bounds[0];
        let distance = (next - self.state).abs().max(1e-200);
        let of_broad = match length.is_finite() {
            true => length.recip(),
            false => self.width / (PI * (self.width.powi(2) + distance.powi(2))),
        };
        let broad = self.broad_share();
        if self.masses[usize::from(next > self.state)] == 0.0 {
            return broad * of_broad;
        }
        let stretched = self.stretched(distance);
        let uncut = (1.0 - self.shape.singularity) * stretched / distance * (-stretched).exp();
        broad * of_broad + (1.0 - broad) * uncut / (self.masses[0] + self.masses[1])
    }
}
