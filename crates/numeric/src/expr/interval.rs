//! A range of real numbers.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn point(value: f64) -> Self {
        Self {
            low: value,
            high: value,
        }
    }

    /// The least interval that holds these values. NaNs are passed over.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let widen = |all: Self, value: f64| Self {
            low: all.low.min(value),
            high: all.high.max(value),
        };
        values.into_iter().fold(Self::point(f64::NAN), widen)
    }

    pub fn join(self, other: Self) -> Self {
        Self::around([self.low, self.high, other.low, other.high])
    }

    /// This range, or the one from −`negligible` to `negligible` if that is larger in size.
    pub fn at_least(self, negligible: f64) -> Self {
        match self.size() < negligible {
            true => Self::around([-negligible, negligible]),
            false => self,
        }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn middle(self) -> f64 {
        0.5 * (self.low + self.high)
    }

    /// The largest absolute value.
    pub fn size(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// How far this interval reaches beyond another; not positive if it lies within.
    pub fn excess_over(self, other: Self) -> f64 {
        (self.high - other.high).max(other.low - self.low)
    }
}
