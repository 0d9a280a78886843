//! The form of a forecast.

/// Time and memory of one part of a run.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub seconds: f64,
    /// The floats that it holds at once.
    pub numbers: f64,
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.seconds += other.seconds;
        self.numbers += other.numbers;
    }
}

pub struct Cost {
    /// What each run does, and what the runs of one task share.
    pub own: Work,
    pub shared: Work,
    /// The nodes that stand for the rows.
    pub nodes: f64,
    /// The algorithms that were priced, in words.
    pub algorithms: String,
}
