//! What a search has found.

use crate::options::SURVEY;

#[derive(Clone)]
pub struct RareCost {
    pub state: Vec<f64>,
    pub size: f64,
    /// What it adds to the mean score.
    pub mean: f64,
    /// Whether that is extrapolated, with caution, and not measured.
    pub is_guess: bool,
}

impl RareCost {
    /// Whether so many paths, with this standard error, may have missed enough of it to matter.
    pub fn threatens(&self, paths: u64, std_error: f64) -> bool {
        self.mean > SURVEY.notable_mean * std_error
            && self.size / paths as f64 > SURVEY.notable_visit * std_error
    }
}
