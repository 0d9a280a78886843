//! A prior with a wave on top of a smooth solution.
//!
//! Where spectra only fall, one fast wave would need all slower ones to be likely too, and would
//! rather be taken for noise. A prior for each frequency would cost too much, so only the
//! likeliest is tried, and its weight pays for the search.

use super::candidate::Candidate;
use super::equations::Equations;
use super::smoothness::Smoothness;
use crate::options::POSTERIOR;
use base::error::Result;
use numeric::stats::rms;

/// A wave of any phase lies mostly in this many neighbouring cosines.
const COSINES: usize = 3;

/// The `smooth` candidate with the wave that its residuals suggest, if they suggest any.
pub fn candidate(
    smooth: &Candidate,
    equations: &Equations,
    priors: &Smoothness,
) -> Result<Option<Candidate>> {
    let Some(count) = priors.cosines_on_a_line() else {
        return Ok(None);
    };
    let size = smooth.likeliest();
    let function = smooth.mean(size, priors);
    // A wave that is higher than the rest of the solution is more likely a ripple in the data.
    let most_variance = rms(&function).powi(2) / size.noise;
    let along = smooth.svd.u.transpose() * &equations.operator;

    // For each cosine alone: the likeliest added variance, over the noise's, and the gain in the
    // logarithm of the evidence.
    let try_cosine = |cosine: usize| {
        let mut information = f64::MIN_POSITIVE;
        let mut pull = 0.0;
        for (k, value) in smooth.svd.values.iter().enumerate() {
            let weighted = along[(k, cosine)] / (1.0 + size.ratio * value * value);
            information += weighted * along[(k, cosine)];
            pull += weighted * smooth.observed[k];
        }
        let score = (pull / size.noise) * (pull / information);
        let variance = ((score - 1.0) / information).max(0.0).min(most_variance);
        let signal = variance * information;
        (
            variance,
            0.5 * (score * signal / (1.0 + signal) - signal.ln_1p()),
        )
    };
    let (variances, gains): (Vec<f64>, Vec<f64>) = (0..count).map(try_cosine).unzip();
    let price = (count as f64).ln() + POSTERIOR.odds_against_wave;
    let windows = gains
        .windows(COSINES)
        .map(|gains| gains.iter().sum::<f64>());
    let best = windows.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
    let Some((first, _)) = best.filter(|&(_, gain)| gain > price) else {
        return Ok(None);
    };

    let mut deviations = smooth.deviations.clone();
    for cosine in first..first + COSINES {
        deviations[cosine] = deviations[cosine].hypot((variances[cosine] / size.ratio).sqrt());
    }
    let searched = Equations {
        log_weight: equations.log_weight - price,
        ..equations.clone()
    };
    Ok(Some(Candidate {
        unresolved: smooth.unresolved,
        ..Candidate::with_deviations(&searched, deviations)?
    }))
}
