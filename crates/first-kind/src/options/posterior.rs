//! The tuned numbers of the priors, of the kinds of noise, and of the band.

base::options! {
    POSTERIOR: Posterior {
        /// The log prior odds against a stated σ being wrong, for each factor e that it may be off.
        odds_against_wrong_sigma: f64 = 4.0,
        /// The log odds against more noise are this much higher, as long as the best fit leaves no more than σ.
        odds_for_a_model_that_fits: f64 = 8.0,
        /// A variance above the stated one counts against it to this power. Users often state too
        /// little.
        power_against_more_noise: f64 = 0.5,
        /// A variance below the stated one counts to this power. Users rarely state too much.
        power_against_less_noise: f64 = 2.0,
        /// The power on either side for a variance from samples, which are rarely far off.
        power_against_sampled_noise: f64 = 2.0,
        /// The samples' variance is never this many times what they say.
        most_sampled_noise: f64 = 10.0,
        /// The log prior odds against correlated noise, which could otherwise explain signal away.
        odds_against_colour: f64 = 3.0,
        /// Correlated noise may take more than this share of the data only where the residuals of white noise are
        /// correlated, by the second number of standard errors. Otherwise it stands for signal that the priors lack.
        most_colour_unseen: [f64; 2] = [0.1, 4.0],
        /// The log prior odds against a wave. A false one, where the kernel is faint, does much
        /// harm.
        odds_against_wave: f64 = 2.0,
        /// Unrelated coefficients are believed only of data that determine this share of them.
        most_coefficients: f64 = 0.75,
        /// The lowest knee of drift, in half waves across the rows. Slower noise cannot be told
        /// from signal.
        first_knee: f64 = 3.0,
        /// Ripples are tried up to this knee. Faster ones hardly reach the solution.
        last_ripple: f64 = 40.0,
        /// The most variance of drift, over the white noise's. With more it would pass for the
        /// signal.
        most_drift: f64 = 300.0,
        /// The most variance of ripples, which look more like signal than drift does.
        most_ripple: f64 = 6.0,
        /// An outlier is this many robust deviations off. Normal noise is once in 26 million
        /// readings.
        outlier: f64 = 5.5,
        /// A deviation from few rows is unsure, so an outlier's bound grows by this number over the rows.
        scarcity: f64 = 8.0,
        /// An outlier is also this far off as its neighbours and σ show it. Otherwise it is a
        /// stretch with more noise, or where the model misses.
        local_outlier: f64 = 4.0,
        /// An outlier is also this many times as far off as any row beside it.
        lone_outlier: f64 = 3.5,
        /// The log prior odds against an outlier, for its place and its size.
        odds_against_outlier: f64 = 10.0,
        /// With fewer rows, no majority can overrule a reading.
        fewest_rows: usize = 12,
        /// Beyond this share of the rows, readings are no outliers but a model that is wrong.
        most_outliers: f64 = 0.1,
        /// Where all draws are zero the function may still not be, so its deviation is this share
        /// of the usual.
        least_deviation: f64 = 0.03,
        /// x ≥ 0 is at odds with the data if it leaves this many standard deviations more χ² than
        /// noise does.
        significant_misfit: f64 = 6.0,
        /// Directions with less signal than the first share of the noise, under the usual prior, hardly matter under any other.
        /// On a line, where few directions must rule spikes out, they are kept down to the second, up to so many.
        negligible_signal: [f64; 2] = [2e-3, 1e-5],
        cheap_directions: usize = 48,
        /// Directions that seem too weak to matter are kept if one feature explains this much more χ² of them than the best of so many does by chance.
        hidden_feature: f64 = 6.0,
        /// Under sampling, the band grows with this power of the solution's size at a point. With none it missed a third of a peak's mass.
        power_of_peaks: f64 = 0.5,
        /// Samples agree with a pilot fit if their solution lies within this multiple of its uncertainty.
        agreeing_pilot: f64 = 2.0,
        /// Samples replace a pilot fit once they have met this many times its rows, which halves the noise. With fewer, chance decides which seems surer.
        rows_beyond_pilot: f64 = 4.0,
        /// This share of the distance between the samples' solution and the pilot's counts as a standard deviation, so that a 95% interval reaches past the pilot.
        pull_of_pilot: f64 = 0.6,
        /// An interval from draws leaves out only this share of its tails, since the draws are few.
        share_of_tail: f64 = 0.5,
    }
}
