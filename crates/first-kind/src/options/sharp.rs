//! The tuned numbers of spikes, steps and compact bodies.

base::options! {
    SHARP: Sharp {
        /// The log prior odds against each further body.
        odds_against_body: f64 = 1.0,
        /// The log prior odds against any background.
        odds_against_background: f64 = 1.0,
        /// The log prior odds against bodies of both signs, for each factor e by which their images cancel.
        odds_against_cancelling: f64 = 4.0,
        /// The prior takes all widths below this share of an axis for one.
        narrow: f64 = 0.01,
        /// A bump that is wider than this share is no sharp feature.
        wide: f64 = 0.2,
        /// A notch that looks narrow may be as wide as this share, and that much less deep.
        widest_notch: f64 = 0.08,
        /// Where a smooth solution explains the data too, the band allows for no body narrower than this share of a
        /// line, or of a box's axis. Otherwise it would grow with the basis without end.
        least_width: [f64; 2] = [0.018, 0.05],
        /// Where bodies lead, their least width is at most this share of the range in which each may lie.
        share_of_range: f64 = 0.1,
        /// Under the constraint, a background may dip below zero by this share of its bodies' height; or by the
        /// second on a grid of blocks, whose error it takes up.
        dip_of_background: [f64; 2] = [1e-3, 0.1],
        /// A new body is fitted only if its start lowers χ² by this much.
        least_gain: f64 = 6.0,
        /// The search ends after so many bodies in a row that did not raise the evidence.
        patience: usize = 2,
        /// A truth with more features than this is left to the rough priors.
        most_bodies: usize = 12,
        /// The band holds bodies whose evidence is below the smooth priors' by less than this logarithm. Some of
        /// it comes only from the number of those priors.
        lead_of_smooth: f64 = 7.0,
        /// Intervals hold bodies whose evidence is below by less than this. So does the band, on a background or beside a better fit.
        rival_evidence: f64 = 4.0,
        /// The band holds so many fits of bodies.
        most_rivals: usize = 3,
        /// Bodies lead only if their evidence is above the smooth priors' by this logarithm. A box explains
        /// a smooth bump with fewer numbers than any of those, so a small lead says nothing.
        decisive_evidence: f64 = 12.0,
        /// `auto` aims at bodies only beyond this lead. Real spectra with cusps come to 30, and would split into peaks.
        guiding_evidence: f64 = 40.0,
        /// The square of a width may fall this share of a cell's below zero, which takes up the error of the grid.
        slack_of_square: f64 = 0.1,
        /// A fit has settled once a step gains less χ² than this.
        settled: f64 = 0.03,
        /// A fit has also settled once an undamped step gives the χ² that it promised, within this.
        as_promised: f64 = 0.2,
        /// A fit that leaves this many times the noise needs more bodies.
        far_misfit: f64 = 10.0,
        /// A draw's amounts stay below this multiple of the fit's. Bodies that meet could cancel at any size.
        wildest_draw: f64 = 2.0,
        /// A draw's χ² stays within this much of the fit's, and the second number for each unknown.
        furthest_draw: [f64; 2] = [12.0, 2.0],
        /// A centre is unseen if crossing its axis changes the data by less than this share of the noise.
        unseen: f64 = 0.1,
        /// The grid's error about a body spreads over so many directions of the data.
        directions_of_grid: f64 = 8.0,
        /// No real feature is quite a box, so bands and intervals reach further than the draws by this share.
        beyond_draws: f64 = 0.1,
        /// The search that every run pays for. So few draws need more noise for their extremes to reach a band's level.
        for_the_band: Effort = Effort { steps: 15, settled: [0.003, 0.1], trial_steps: 1, setbacks: 0, pairs: [13, 7], draw_steps: 4, caution: 1.2 },
        /// The search for the spikes that the user asks for. It gives their intervals to about 8%.
        for_spikes: Effort = Effort { steps: 100, settled: [0.003; 2], trial_steps: 30, setbacks: 2, pairs: [100, 7], draw_steps: 24, caution: 1.0 },
    }
}

#[derive(Clone, Copy)]
pub struct Effort {
    /// The most steps of a fit, and of the trial that shows whether a body can be spared.
    pub steps: usize,
    pub trial_steps: usize,
    /// A step that gains less than this share of χ² is the last: near the data, and far from them.
    pub settled: [f64; 2],
    /// So many bodies in a row may be taken away at a loss, since some can only go together.
    pub setbacks: usize,
    /// The antithetic pairs of draws from the best fit, and from each other one.
    pub pairs: [usize; 2],
    /// A draw is fitted in at most so many steps, to noise that is this much larger than the data's.
    pub draw_steps: usize,
    pub caution: f64,
}
