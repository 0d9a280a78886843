//! The tuned numbers of factors and of sampling.

base::options! {
    REDUCTION: Reduction {
        /// What a factor leaves out is spread over about as many directions as it has. So its error
        /// times the signal may be this many standard deviations for each.
        deviations_per_direction: f64 = 0.1,
        /// A factor's error in the data stays below this share of the noise, however few the rows.
        share_of_noise: f64 = 0.03,
        /// A tolerance is set this many times below what seems to be needed, which spares most further factors.
        margin: f64 = 2.0,
        /// A factor with this error is never harmless. It may have lost the very signal by which that is judged.
        gross_error: f64 = 0.1,
        /// A singular value below this share of √β adds next to nothing to a solution.
        unused: f64 = 0.08,
        /// An operator is like the identity if it passes white noise at least this share as well as a slow wave.
        gain_of_rough: f64 = 0.5,
        /// Under `rows`, no row is drawn less often than one with this share of the mean squared
        /// norm, which bounds the weights.
        weak_row_floor: f64 = 0.25,
        /// No coefficient of a density falls below this share of its worst misfit, which bounds the
        /// weights where the fit is poor.
        misfit_floor: f64 = 0.08,
        /// Below this effective sample size, an entry's sample variance means little.
        few_samples: f64 = 10.0,
        /// An entry's variance is fragile if one sample makes up this share of its scatter.
        fragile_share: f64 = 0.4,
        /// An entry that no sample touched gets this share of the usual variance, so that Σ does
        /// not take it for certain.
        variance_floor: f64 = 0.1,
        /// The effective sample size at which `variance_floor` has halved.
        floor_halved_at: f64 = 3.0,
        /// With no more rows for each function, all get the same misfit in Σ, so that none sets its
        /// own weight.
        pooled_below: f64 = 3.0,
        /// The share by which Σ's diagonal grows when there are hardly any rows to estimate it
        /// from.
        shortfall: f64 = 0.1,
        /// Deviations that a sample meets this often are left to its own variance.
        well_sampled: f64 = 16.0,
        /// The weight of the predicted variance. The rest must still cover a rare deviation when
        /// one turns up.
        trust: f64 = 0.55,
        /// A first guess that has fitted more of its own noise would make Σ too small, and gets
        /// another pass.
        tolerable_overfit: f64 = 1.2,
        /// Below this many samples, error bars are too unsure to stop on.
        fewest_to_stop: u64 = 100,
        /// Two successive solutions differ by about √2 standard errors by chance alone.
        allowed_move: f64 = 1.5,
        /// For readings, polynomials need follow a row only this closely. Their sums are then good to about 10⁻¹².
        accuracy_for_readings: f64 = 1e-10,
        /// In a box, the rows of a pilot fit that only checks a solution are this accurate. The basis's own error is larger.
        accuracy_of_pilot: f64 = 1e-4,
    }
}
