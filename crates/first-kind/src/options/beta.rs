//! The tuned numbers of the rules for β.

base::options! {
    CHOICE: Choice {
        /// `auto` gives up this share of the least expected squared error, since that minimum is
        /// flat and its rough end has wiggles.
        price_of_smoothness: f64 = 0.05,
        /// An uncertainty beyond this share of the solution is the priors' more than the data's,
        /// and buys no smoothness.
        most_uncertainty: f64 = 0.2,
        /// The quick rule's relative chance that the variance falls one level further from one
        /// coordinate to the next.
        chance_down: f64 = 0.6,
        /// The quick rule's chance of rising one level further, which Picard's condition makes far smaller.
        chance_up: f64 = 0.06,
        /// The quick rule takes the noise a little larger than stated, since that is an estimate
        /// itself.
        noise_margin: f64 = 1.15,
        /// Picard's rule averages this many of the data's coefficients, since one alone is often
        /// small by chance.
        picard_window: usize = 5,
        /// Picard's rule takes a mean square below this multiple of the noise's variance for noise: the signal is
        /// then the smaller part.
        picard_level: f64 = 2.0,
        /// A minimum rivals the least within this much of −2 log likelihood: two standard
        /// deviations.
        rival_cost: f64 = 4.0,
        /// A rival's β differs by more than this logarithm, a factor of 100. A nearer one gives
        /// much the same solution.
        rival_distance: f64 = 4.6,
        /// A chosen β is this many times the sampling noise in AA′, of which the rules know
        /// nothing.
        safe_margin: f64 = 10.0,
        /// A fixed β below this multiple of the sampling noise in AA′ gets a warning, since the delta method
        /// fails there.
        least_margin: f64 = 2.0,
        /// Under x ≥ 0, rounding grows with the residual over β. So a solver's least β grows with the noise's share
        /// of the data's squares, from the first of these to the second, and stays far below any β that suits them.
        precise_data: [f64; 2] = [1e-16, 1e-12],
        /// Where a solver with no fallback fails, β is raised in steps of the first ratio, up to the second
        /// times the solver's least.
        raising: [f64; 2] = [100.0, 1e8],
        /// Costly searches start at this multiple of the β that suits the unconstrained solution.
        head_start: f64 = 300.0,
        /// Where the posterior's uncertainty is below this share, the error of a rough solution would choose β.
        sharp_aim: f64 = 0.01,
    }
}
