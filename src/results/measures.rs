//! What the columns of a study's `runs` mean to the analysis.

use table::Table;

pub struct Measures {
    /// The columns to show in a summary.
    pub headline: &'static [&'static str],
    /// The columns that only the full summary has; but the first stands in for an error that is not known.
    pub further: &'static [&'static str],
    /// The column of the main error, and those that can take its place.
    pub error: &'static str,
    pub other_errors: &'static [&'static str],
    /// The flag of a constraint that the main error's reference ignores.
    pub constraint: Option<&'static str>,
    /// The column of the sampling's variance, and whether that is the variance of the solution itself.
    pub variance: &'static str,
    pub is_variance_of_solution: bool,
    /// The columns that do not depend on the seed.
    pub exact: &'static [&'static str],
    /// The positive random columns, where less is better.
    pub losses: &'static [&'static str],
    /// The signed errors, whose mean should be zero.
    pub biases: &'static [&'static str],
    /// A run's squared error over the variance that it claims, which should be one on average.
    pub calibration: Option<Calibration>,
    /// What holds for configurations that the seed does not enter at all, if the study has any.
    pub seedless: Option<Seedless>,
    /// The parameters that tell methods apart. They get the colours in a plot.
    pub methods: &'static [&'static str],
    /// The parameters that only tune a method, and get colours too.
    pub tunings: &'static [&'static str],
    /// The parameters that usually follow from others, and then stay out of labels.
    pub implied: &'static [&'static str],
    /// A short table that is an answer in itself, and is printed after a lone run.
    pub listed: Option<&'static str>,
}

#[derive(Clone, Copy)]
pub struct Seedless {
    /// Whether a row of `runs` is of such a configuration.
    pub applies: fn(&Table, usize) -> bool,
    /// A column that may move without harm, such as a choice that a rule makes.
    pub anchor: &'static str,
    /// The columns that must not move as long as the anchor does not.
    pub followers: &'static [&'static str],
}

#[derive(Clone, Copy)]
pub struct Calibration {
    /// The column of the claimed variance.
    pub variance: &'static str,
    /// The squared error of a row of `runs`, in the same units.
    pub squared_error: fn(&Table, usize) -> Option<f64>,
}
