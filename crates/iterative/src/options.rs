//! The tuned numbers.

base::options! {
    /// Of conjugate gradients and their preconditioner.
    SOLVER: Solver {
        /// A solve ends once its squared error is below this share of the noise's variance for each parameter.
        /// At ten times this, the margin of a blurred image has not always settled.
        tolerance: f64 = 3e-4,
        /// With fewer unknowns steps are cheap, so `tolerance` shrinks in proportion, down to `least_share` of itself.
        cheap_unknowns: f64 = 65_536.0,
        least_share: f64 = 0.02,
        /// Below the best β, `tolerance` shrinks with β too, down to this share.
        least_share_of_beta: f64 = 1e-7,
        /// In place of `tolerance`: for the solves on draws, and for all solves while β is sought.
        tolerance_of_draws: f64 = 1e-2,
        tolerance_of_search: f64 = 3e-2,
        most_steps: usize = 3000,
        /// A cosine's gain is the mean of so many squares. They come from its neighbours too, unless that
        /// many vectors have no more than `cheap_numbers` entries.
        gain_samples: usize = 32,
        cheap_numbers: usize = 1 << 15,
        /// A step at a single unknown may be this many times what is safe. The cosines take the rest back.
        boldness: f64 = 4.0,
    }
}

base::options! {
    /// Of the first look, which finds the noise and β.
    SEARCH: Search {
        /// The noise is taken to lie within these shares of the data, until a solve has shown it.
        first_noise: [f64; 2] = [1e-3, 0.3],
        /// The first β suits a truth that varies by this share of its square. One that is too large costs least.
        first_variation: f64 = 0.03,
        /// There are so many probes that their parameters sum to this, but no more than `most_probes`.
        parameters_probed: f64 = 1000.0,
        most_probes: usize = 8,
        /// A power law holds only roughly, so no band counts for more than so many cosines.
        most_cosines: f64 = 30.0,
        /// The signal may make up this share of the squared residual from which the noise is estimated.
        harmless_bias: f64 = 0.02,
        /// The noise stands once the logarithm of its variance moves by less.
        steady_noise: f64 = 0.15,
        /// With fewer parameters than this share of what the cosines expect, the rows have blind spots.
        seen_share: f64 = 0.75,
        /// A draw that was solved with more care shows a flaw of the others if its square is this many times theirs.
        /// Harmless blurs and tomograms come to 1.3.
        telling_excess: f64 = 1.5,
        /// A stretch of rows is missed if it is so many σ further out than the worst of pure noise.
        missed_stretch: f64 = 1.5,
        /// Two truths are alike if the logarithms of their expected squared errors differ by less.
        alike: f64 = 0.5,
    }
}

base::options! {
    /// Of operators that are cheaper to factorise than to iterate on.
    FACTORS: Factorising {
        /// With no more rows or columns, the whole matrix takes fewer products than the band's draws would.
        shortest_side: usize = 512,
        /// A low rank is looked for after a solve of so many steps, or below `few_parameters`.
        patience: usize = 100,
        few_parameters: f64 = 150.0,
        most_rank: usize = 256,
        /// The most entries of a factor.
        most_numbers: usize = 1 << 26,
        /// A wide matrix is solved in the rows' dimension up to so many entries: from the start if it is dense, and
        /// otherwise once the patience is spent. The cost is the cube of the rows, hence `most_rows`.
        most_entries: usize = 1 << 28,
        most_rows: usize = 6000,
        /// Directions that are weaker than this share of the strongest are left out.
        tolerance: f64 = 1e-8,
    }
}

base::options! {
    /// Of total variation and bounds.
    SPLITTING: Splitting {
        /// The gradient is tied to its copy by this multiple of the like quadratic penalty's β, and the values by
        /// this multiple of the curvature at the limit of resolution. A factor of three either way costs a third.
        of_slopes: f64 = 0.3,
        of_values: f64 = 3.0,
        relaxation: f64 = 1.6,
        /// The noise that is added to count the parameters, over the data's own.
        nudge: f64 = 0.3,
        /// The rounds end once the gap between the solution and its copies is below this share of the noise's variance for each parameter.
        tolerance: f64 = 5e-5,
        tolerance_of_search: f64 = 3e-4,
        /// Within bounds, the objective may be this many times the gap's tolerance above its least.
        certified: f64 = 100.0,
        /// Short vectors get more rounds than a solve gets steps, until they have had so many numbers.
        cheap_numbers: usize = 1 << 25,
        /// Total variation does best at about this multiple of the β that pulls as hard as the smooth solution's penalty.
        usual_excess: f64 = 8.0,
        /// Under bounds, the penalty for each parameter is this multiple of the free solution's.
        bounded_excess: f64 = 1.2,
        /// A lower β is tried if the bounded solution's squared residual is this many times what the noise explains.
        missing_bounded: f64 = 1.2,
    }
}

base::options! {
    /// Of the draws that give the band and the intervals.
    BAND: Band {
        /// A variance is the mean of about so many independent squares.
        samples: f64 = 32.0,
        /// There are so many draws that their parameters sum to this, which gives efd to 1.5%.
        parameters_probed: f64 = 9000.0,
        /// Short vectors get more draws, until those have so many numbers. All draws of one kind have at most `most_numbers`.
        cheap_numbers: usize = 1 << 17,
        most_numbers: usize = 1 << 23,
        fewest_draws: usize = 2,
        most_draws: usize = 64,
        /// How rough the truth is at a point is judged over the room of so many parameters.
        parameters_of_activity: f64 = 4.0,
        /// A sharper solution may have gone only part of the way from the smooth one to the truth. Its band goes this share further.
        further: f64 = 0.5,
        /// A quantity is also found at this share of β. If that moves it by so many standard deviations, its interval allows for the move.
        second_opinion: f64 = 0.03,
        telling_move: f64 = 2.0,
    }
}

base::options! {
    /// At which a run warns.
    CHECKS: Checks {
        /// Single precision leaves an adjoint wrong by less than this share.
        adjoint_error: f64 = 1e-3,
        /// A variance is too large if it is over this multiple of what it should be, and so many standard errors off.
        least_excess: f64 = 1.5,
        significant_excess: f64 = 4.0,
        /// Exact data are out of the model's reach if it leaves this share of them.
        tolerable_residual: f64 = 0.05,
        /// Neighbouring residuals may have this correlation. What a smooth solution misses of edges gives some.
        most_correlation: f64 = 0.3,
        /// Where the signal is high, the noise may be this many times that where it is low.
        most_growth: f64 = 1.7,
        /// An outlier is so many σ further out than the largest of its peers would be.
        beyond_peers: f64 = 2.0,
        /// The noise is at most this multiple of most residuals' deviation.
        most_shrinkage: f64 = 2.0,
        /// With more parameters for each row, a sharp feature looks like an outlier.
        resolving_share: f64 = 0.3,
        /// With more parameters for each row, the noise cannot be told from the signal.
        absorbing_share: f64 = 0.6,
        /// With a larger share of the rows standing out, none counts as an outlier.
        most_outliers: f64 = 0.1,
        /// A band is no longer trusted once the expected error is this share of the solution.
        large_uncertainty: f64 = 0.4,
        /// The positive and negative parts of a solution may each give this many times the data.
        most_cancellation: f64 = 20.0,
        /// A β is poor if its expected error is this many times the best's, after the share `harmless_error` of the solution is added to both.
        poor_ratio: f64 = 2.0,
        harmless_error: f64 = 0.02,
    }
}
