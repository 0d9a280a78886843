//! The tuned numbers of noise that follows the signal, and of saturation.

base::options! {
    NOISE: Noise {
        /// No bin is weighted as if its mean were below this number over the rows, or below one if that is less.
        /// Sums over emptier bins would be far from normal.
        fewest_counts: f64 = 30.0,
        /// Under relative noise, a signal below this share of the largest is weighted as that is. The priors' grid
        /// does not give fainter ones to their own noise.
        faintest: f64 = 1e-5,
        /// A row's level is raised until its reading is within this many σ of it.
        furthest_reading: f64 = 6.0,
        /// A count may lie so many counts further off, since a few are likely at any level.
        few_counts: f64 = 4.0,
        /// Relative noise is given up if this share of the readings are further off than it allows.
        most_beyond: f64 = 0.1,
        /// Weights have lost the signal if the fit leaves this share of the readings, and the second number times what it
        /// left without them.
        lost_signal: [f64; 2] = [0.5, 2.0],
        /// Whole readings up to this one are counts, unless they hardly scatter.
        surely_counts: f64 = 8.0,
        /// Readings hardly scatter if they have less than this share of Poisson's variance.
        least_scatter: f64 = 0.2,
        /// With fewer pairs of neighbours, no law is sought.
        fewest_pairs: usize = 12,
        /// The log prior odds against growth that nobody stated. Even noise passes them once in 300 runs.
        odds_against_growth: f64 = 5.0,
        /// The scatter must also rise with the signal by this many standard errors.
        significant_rise: f64 = 2.5,
        /// Whole readings are counts if their variance is within this logarithm of Poisson's, beyond chance.
        like_counts: f64 = 0.2,
        /// A σ follows its reading if their logarithms have at least this slope, where counts have one.
        least_power: f64 = 0.4,
        /// The reading must also explain this share of the σ's scatter from row to row.
        explained: f64 = 0.6,
        /// A σ that follows its reading has an offset if a line in the low readings explains this share of their σ².
        straight: f64 = 0.99,
        /// A σ that follows its reading may stand if its bias adds less than this to χ².
        harmless_bias: f64 = 1.0,
        /// So many equal readings at the top may be clipped.
        fewest_clipped: usize = 3,
        /// Readings are equal within this share of their typical second difference.
        tied: f64 = 0.01,
        /// Clipped readings lie within this share of the noise beside them.
        flat: f64 = 0.1,
        /// So many equal readings need no other sign, if the rows beside them are noisy.
        surely_clipped: usize = 6,
        /// Two equal readings need no other sign, if the readings' last digit is below this share of the noise.
        chance_of_tie: f64 = 1e-3,
        /// Where rounding hides the noise, leaving clipped readings out must shrink the other residuals this many times.
        gain_without_clipped: f64 = 2.0,
        /// Clipped readings are this many times as many as the further ties at each of the next values.
        clipped_for_each_tie: usize = 5,
        /// The other readings must predict a value beyond clipped ones by this many of their neighbours' σ.
        clipped_excess: f64 = 5.0,
        /// The log prior odds against a lone reading being clipped.
        odds_against_one_clipped: f64 = 5.0,
        /// Relative noise of no stated size is first taken for this share of the signal.
        usual_share: f64 = 0.1,
        /// Relative noise is never taken for more than this many times `usual_share`.
        most_of_usual: f64 = 3.0,
        /// A squared difference counts for at most this many times its due, since it may be a peak that the fit has missed.
        largest_square: f64 = 8.0,
    }
}
