//! The tuned numbers at which a run warns.

base::options! {
    CHECKS: Checks {
        /// Exact data are out of the model's reach if it leaves this share of them.
        tolerable_residual: f64 = 0.05,
        /// With fewer residual degrees of freedom, an estimate of σ is off by a third or more.
        fewest_spare_rows: f64 = 5.0,
        /// A basis whose error shows in the data is too coarse if it misses this share of the
        /// solution.
        tolerable_remainder: f64 = 0.08,
        /// A β is poor if its expected error is this many times the best β's.
        poor_ratio: f64 = 2.0,
        /// Errors that are compared first get this share of the solution added, below which they hardly matter.
        harmless_error: f64 = 0.02,
        /// The end of an axis is this share of it.
        end: f64 = 0.03,
        /// The stretch next to the end, against which it is judged, is this share of the axis.
        next_to_end: f64 = 0.1,
        /// Mass is piled at an end that holds this share of all, about three times its due.
        piled_share: f64 = 0.1,
        /// A pile is also this many times as high as the stretch next to it, which a slope is not.
        piled_height: f64 = 3.0,
        /// A spike within this share of an axis from its end has been stopped there.
        spike_at_end: f64 = 0.002,
        /// A stated σ is wrong if the noise has over this multiple of its variance. Less hardly
        /// moves β.
        least_excess: f64 = 1.5,
        /// An excess of variance must be this many standard errors too, which chance gives once in 30,000
        /// runs.
        significant_excess: f64 = 4.0,
        /// A σ that is so many times below the usual one may be the cause of a misfit. Up to here it did no harm.
        most_span_of_sigma: f64 = 1e7,
        /// A finer basis leaves at most one over this of a basis's error, in variance. So where
        /// that error is this many times the noise, the noise may be no more than it.
        gain_of_finer_basis: f64 = 4.0,
        /// The priors' grid may add this share to the noise's variance, which moves σ by 2.5%.
        share_of_grid: f64 = 0.05,
        /// The error of the priors' grid at sharp features is about this share of the image of their sixth differences.
        share_of_differences: f64 = 0.03,
        /// If the grid's error comes to this share of the noise's variance, it may be all of a misfit.
        limiting_share: f64 = 0.3,
        /// Samples are too few if this share of the entries have error bars that cannot be trusted.
        doubtful_share: f64 = 0.1,
        /// Samples determine too little if they leave this relative error. The solution then seems smoother than it is.
        large_uncertainty: f64 = 0.3,
        /// The outer parts of a domain are this share of each axis at each end. They are empty if they hold less than it.
        outer_part: f64 = 0.2,
        /// Empty outer parts decide a quantity when they make this share of its uncertainty.
        decided_by_ends: f64 = 0.8,
        /// They get a warning only if its interval is wider than this share of the quantity.
        wide_interval: f64 = 0.2,
    }
}
