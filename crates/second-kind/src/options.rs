//! The tuned numbers of the pilot, of the proposals and of the checks on paths.

base::options! {
    PATHS: Paths {
        /// No other proposal is tried if a step's second moment is below this multiple of its
        /// squared mean.
        nearly_perfect: f64 = 1.15,
        /// Others are tried all the same if this share of the kernel's mass is narrow, which the
        /// pilot may miss.
        narrow_share: f64 = 0.01,
        /// The share of a function's paths that start at the source's peaks. The others' weights
        /// grow by as much.
        starts_at_peaks: f64 = 0.3,
        /// A source is peaked if even draws would give it this second moment, over its squared
        /// mean.
        peaked: f64 = 4.0,
        /// The fitted proposal is quicker to draw from, so another must save this logarithm of the
        /// work.
        least_gain: f64 = 0.3,
        /// Paths are split if the best proposal still needs this logarithm more work than a perfect
        /// one.
        splitting_gap: f64 = 2.0,
        /// At least this share of draws may land anywhere, so that no part of the kernel is left
        /// out.
        least_broad_share: f64 = 0.003,
        /// The share of default proposals that comes from Cauchy's distribution, which bounds
        /// weights in the tails.
        heavy_share: f64 = 0.03,
        /// A weaker power of the distance counts as no singularity, since a smooth kernel can mimic
        /// it.
        weakest_singularity: f64 = 0.03,
        /// A stronger power is taken for this one, since from 1 on it has no density.
        strongest_singularity: f64 = 0.97,
        /// With fewer paths, the weights' tail cannot be judged.
        fewest_judged: u64 = 1000,
        /// A variance is fragile if one path has this share of it.
        largest_share: f64 = 0.7,
        /// A variance is fragile too if fewer paths than this have any weight.
        fewest_paths: f64 = 12.0,
    }
}

base::options! {
    WALK: Walk {
        /// Paths that go side by side. Their states then stay in the cache.
        batch: usize = 256,
        /// Paths in a unit of parallel work. Its last ones go on in a batch that is nearly empty.
        unit: usize = 8192,
        /// Where paths are split, a weight may grow to this first.
        heaviest: f64 = 4.0,
        /// The branches that may wait for their turn. More mean that they multiply for ever.
        most_waiting: usize = 100_000,
        /// A walk has stalled once no path has ended or faded for so many steps, and for so many of all paths together.
        /// Paths that live 200,000 steps on average pass but for one time in 10⁸.
        stalled_steps: u64 = 200_000,
        stalled_work: u64 = 4_000_000,
        /// The steps of one path with all its branches.
        longest: u64 = 30_000_000,
        /// What the walk itself adds to a step, in nanoseconds.
        overhead: f64 = 3.0,
    }
}

base::options! {
    SURVEY: Survey {
        /// How many paths are followed, and through how many halvings of their weights. The second try looks for scores
        /// that come late, and the third is made if there are any.
        tries: [(usize, usize); 3] = [(128, 20), (8, 60), (64, 200)],
        /// A try is deep enough if the last quarter of its halvings has at most this share of the scores. With more than
        /// the second share, even in the last try, the series diverges.
        late_share: f64 = 0.01,
        diverging_share: f64 = 0.25,
        /// The halvings before roulette begins, if no path has scored at all.
        blind_halvings: usize = 6,
        /// Paths are split if their largest weights have a second moment of this multiple of the squared mean, and
        /// heavy paths score as many times more than the others.
        uneven_peaks: f64 = 2.0,
        /// The states that stand for all that paths visit.
        states: usize = 2048,
        /// A cost is rare and large at this multiple of any that those states or their paths have. Far out, it must also
        /// rise by the second factor within a tenth of its distance, since a gradual rise shows in the scores' own tail.
        large_cost: f64 = 10.0,
        cliff: f64 = 4.0,
        /// Such a cost matters if its mean is this share of the standard error, and one visit the second.
        notable_mean: f64 = 0.1,
        notable_visit: f64 = 0.25,
        /// A control's residual is probed from about so many states. Paths may miss what they are expected to meet only so
        /// often, and that matters if its mean is this share of the standard error, which lowers coverage to 92%.
        probed_states: usize = 512,
        missed_visits: f64 = 3.0,
        notable_bias: f64 = 0.5,
        /// For visits that come one by one, ½ would keep that coverage.
        fading_with_visits: f64 = 0.3,
        /// Berry and Esseen's ratio of the scores, beyond which their mean is too far from normal. It is reached by
        /// fewer than 25 rare events.
        fragile_ratio: f64 = 0.2,
    }
}

base::options! {
    CONTROL: Control {
        /// The work of the fit and of the trial, as shares of that of the paths. They bound what a useless basis costs.
        fit_share: f64 = 0.2,
        trial_share: f64 = 0.08,
        /// Each may always take so many nanoseconds, which no user notices.
        unnoticed: f64 = 2e6,
        /// Transitions for each basis function. With fewer than the first the fit is mostly noise, and more than the
        /// second gain only where the basis is nearly exact. For that, the fit still takes this share of its budget.
        transitions: [f64; 2] = [30.0, 400.0],
        ample_share: f64 = 0.2,
        /// The fewest paths of a fit, and how many it may always have.
        fit_paths: [f64; 2] = [16.0, 512.0],
        trial_paths: [f64; 2] = [64.0, 4096.0],
        /// The best multiple of a good guess is 1. A far larger one only fits the trial's noise, or its rounding.
        largest_scale: f64 = 2.0,
        /// A control must promise this gain, since the trial is noisy and its costs are a model.
        least_gain: f64 = 1.15,
    }
}
