//! The tuned numbers of the search for fitted parameters.

base::options! {
    FITTING: Fitting {
        /// The trials across the range of each parameter of the kernel: on a line, and in a box, where they are costly.
        trials: [usize; 2] = [15, 3],
        /// The values across its range at which a parameter's terms are tried. A line or a wave may be narrow.
        trials_of_terms: usize = 400,
        /// So many of the terms' best values get a full trial.
        peaks: usize = 3,
        /// An interval ends where the cost has risen by this multiple of χ²'s quantile, since the evidence leans on the priors.
        caution: f64 = 1.3,
        /// The data cannot tell a parameter whose interval is this share of its range; or the second, if the
        /// evidence has drifted to a bound.
        undetermined: [f64; 2] = [0.6, 0.25],
        /// So many unknowns on a line stand for a continuum, and the search takes the second number of them.
        continuum: [u64; 2] = [1_000_000, 1_000_000_000_000],
        /// Over this share of its range, the data are taken to be linear in a parameter.
        nearly_linear: f64 = 0.2,
        /// Values that fit as well stay in an interval until −2 log evidence has risen by this much more.
        doubt_of_priors: f64 = 40.0,
        /// A profile is taken for its parabola if their widths agree within this factor.
        like_parabola: f64 = 2.0,
    }
}
