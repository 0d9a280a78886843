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
