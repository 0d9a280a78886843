//! The sizes at which the plan changes an algorithm.

base::options! {
    /// Sizes count basis functions, unless they say otherwise. They may decide what a run costs,
    /// but not what it finds, and tests/product/thresholds.rs looks at each from both sides.
    THRESHOLDS: Thresholds {
        /// Up to here, matrices with a row and a column for each function are formed: 134 MB each.
        dense: usize = 4096,
        /// Up to here, a run under `low-rank` forms G, and takes r* from quadrature. Beyond, either
        /// would cost far more than the run.
        small: usize = 512,
        /// Up to here, quadrature in a box costs about as much as a factor of the highest rank.
        quick_quadrature: usize = 1024,
        /// Quadrature takes over from a failed factor up to so many listed entries of AΦ: 1.6 GB.
        fallback_entries: f64 = 2e8,
        /// Below this many entries of A, summing them all is as quick as seeking a factor.
        factored_entries: f64 = 2e5,
        /// No factor has a higher rank, since the regression costs its cube.
        rank: usize = 1024,
        /// Beside quadrature, a factor pays up to half the basis's size, and always up to this rank.
        paying_rank: usize = 64,
        /// A pilot fit has this many rows for each function, so that its residual shows the noise.
        pilot_rows_per_function: usize = 3,
        /// A pilot fit has this many rows at least, which can show outliers and drift.
        pilot_rows: usize = 2000,
        /// This many rows give the noise to a few per cent. They do for exact data, and where rows are costly.
        few_pilot_rows: usize = 300,
        /// On a line the priors lie on hats with at least so many pieces, which give the image of a
        /// smooth function to about 10⁻⁷.
        fewest_prior_pieces: usize = 96,
        /// Where the grid's error still shows in the data, the priors are refined up to so many pieces, or to twice
        /// the first grid's. A kernel of full rank costs their cube.
        refined_pieces: usize = 512,
        /// In a box, the blocks are halved for sharp solutions if that makes at most so many.
        refined_blocks: usize = 1600,
        /// Halving the pieces cuts their error's variance by 16 or more. So if it leaves more than this
        /// share of the noise's, the rest is real.
        falling_noise: f64 = 0.5,
        /// The priors lie on at most so many points of a line, and of a box. Their cosines are a
        /// dense matrix along each axis.
        prior_points: [usize; 2] = [4096, 9216],
        /// Up to here, the active set on dense matrices is the quickest way to x ≥ 0.
        active_set: usize = 256,
        /// Draws of the noise behind standard errors under x ≥ 0, up to `active_set` and beyond it.
        /// They give each to 6%, and to 15%.
        noise_draws: [usize; 2] = [128, 24],
        /// Up to here, a scan finds the constrained solution at every β, and not only near the
        /// chosen one.
        full_scan: usize = 1024,
        /// Beyond `dense`, the interior-point method thins a line to this size, at which the
        /// penalty's condition number still leaves some digits.
        thinned_line: usize = 1024,
        /// The posterior's draws are held to x ≥ 0 on at most so many cells, whose cube that costs.
        cells: usize = 256,
        /// Beyond this size a box has a high rank too, and each draw needs a costly search of its own.
        large_box: usize = 1024,
        /// The antithetic pairs of draws from each of eight models, and in a large box. They give the
        /// band's width at a point to about 12% and 25%.
        pairs: [usize; 2] = [4, 1],
    }
}
