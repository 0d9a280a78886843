//! The tuned numbers of spikes, steps and compact bodies.

base::options! {
    SHARP: Sharp {
        /// The log prior odds against each further body.
        odds_against_body: f64 = 1.0,
        /// The prior takes all widths below this share of an axis for one.
        narrow: f64 = 0.01,
        /// Where a smooth solution explains the data too, the band allows for no body narrower than this share of a
        /// line, or of a box's axis. Otherwise it would grow with the basis without end.
        least_width: [f64; 2] = [0.018, 0.05],
        /// Elsewhere a body is no narrower than this share of the range in which it may lie, for the same reason.
        share_of_range: f64 = 0.1,
        /// A new body is fitted only if its start lowers χ² by this much.
        least_gain: f64 = 6.0,
        /// The search ends after so many bodies in a row that did not raise the evidence.
        patience: usize = 2,
        /// A truth with more features than this is left to the rough priors.
        most_bodies: usize = 12,
        /// The band holds an explanation whose evidence is below the best one's by less than this logarithm.
        rival_evidence: f64 = 3.0,
        /// It holds so many fits of bodies.
        most_rivals: usize = 3,
        /// `auto` aims at bodies only if their evidence is above the smooth priors' by this logarithm. A box explains
        /// a smooth bump with fewer numbers than any of those, so a small lead says nothing.
        decisive_evidence: f64 = 12.0,
        /// The antithetic pairs of draws from the best fit, and from each other one.
        pairs: [usize; 2] = [13, 7],
        /// The same where the user asks for spikes, whose intervals they give to about 8%.
        pairs_of_spikes: [usize; 2] = [100, 7],
        /// Their noise is this much larger, so that the extremes of so few reach a band's level.
        caution: f64 = 1.2,
    }
}
