//! Adds one body after another, while the evidence rises.

use super::fit::{Fitted, Fitter};
use super::imaging::Cells;
use crate::model::body::{Body, Span};
use crate::options::SHARP;
use numeric::damped::Damped;
use numeric::linalg::{self, Matrix};
use numeric::tall;

/// New bodies are tried at so many places for each equation, and at no fewer than so many in all.
const PLACES_PER_EQUATION: usize = 2;
const FEWEST_PLACES: usize = 48;

/// The background's size moves in steps of this ratio.
const SIZE_STEP: f64 = 5.0;
/// A background whose strongest direction has less than this share of the noise's variance is none.
const LEAST_SIZE: f64 = 0.1;

/// The shapes with which a new body may start, and their images.
pub struct Starts {
    bodies: Vec<Body>,
    /// So many come first that are one cell wide.
    spikes: usize,
    /// A row for each.
    images: Matrix,
}

impl Starts {
    pub fn new(fitter: &Fitter) -> Self {
        let imaging = fitter.imaging;
        let equations = fitter.data.len();
        let dimension = imaging.axes.len();
        let on_a_line = (PLACES_PER_EQUATION * equations).max(FEWEST_PLACES);
        let places = (dimension * dimension * on_a_line) as f64;
        let counts = || imaging.axes.iter().map(|axis| axis.count);
        let points_per_place = counts().product::<usize>() as f64 / places;
        let stride = (points_per_place.powf(1.0 / dimension as f64).round() as usize).max(1);
        let longest = counts().max().unwrap_or(1);
        let widths = std::iter::successors(Some(2 * stride), |width| Some(2 * width));
        let mut boxes: Vec<Vec<[usize; 2]>> = Vec::new();
        for width in [1]
            .into_iter()
            .chain(widths.take_while(|&width| fitter.has_widths && width < 2 * longest))
        {
            let mut of_width = vec![Vec::new()];
            for axis in &imaging.axes {
                let width = width.min(axis.count);
                let lows = (0..=axis.count - width).step_by(stride.max(width / 3));
                let longer = |ranges: &Vec<[usize; 2]>| {
                    lows.clone()
                        .map(|low| [&ranges[..], &[[low, low + width]]].concat())
                        .collect::<Vec<_>>()
                };
                of_width = of_width.iter().flat_map(longer).collect();
            }
            boxes.extend(of_width);
        }
        if let [axis] = &imaging.axes[..]
            && fitter.has_widths
        {
            let steps = (stride..axis.count).step_by(stride);
            boxes.extend(steps.flat_map(|edge| [vec![[0, edge]], vec![[edge, axis.count]]]));
        }
        let mut images = Matrix::zeros(equations, boxes.len());
        let mut bodies = vec![Body::default(); boxes.len()];
        for (k, ranges) in boxes.iter().enumerate() {
            images
                .col_as_slice_mut(k)
                .copy_from_slice(&imaging.of_cells(ranges));
            let span = |(&[low, high], axis): (&[usize; 2], &Cells)| {
                Span::between(axis.edge(low), axis.edge(high))
            };
            let spans = ranges.iter().zip(&imaging.axes).map(span);
            bodies[k]
                .spans
                .iter_mut()
                .zip(spans)
                .for_each(|(ours, span)| *ours = span);
        }
        let is_spike = |ranges: &&Vec<[usize; 2]>| ranges.iter().all(|[low, high]| high - low == 1);
        Self {
            spikes: boxes.iter().take_while(is_spike).count(),
            bodies,
            images: images.transpose().to_owned(),
        }
    }

    /// The start that lowers χ² most beside these bodies, which may adjust; unless none does by `least_gain`.
    fn best(&self, fitter: &Fitter, fitted: &Fitted, least_gain: f64) -> Option<Body> {
        let residual = fitter.set_amounts(&mut fitted.bodies.clone());
        let derivatives = fitter.derivatives(&fitted.bodies);
        let taken = Damped::new(&derivatives, &residual, fitted.size.noise.sqrt()).directions();
        let count = match fitter.has_widths {
            true => self.bodies.len(),
            false => self.spikes,
        };
        let images = self.images.subrows(0, count);
        let directions = faer::concat![[linalg::column(&residual), taken]];
        let along = images * linalg::scale_rows(directions, &fitter.weights);
        let squares: Vec<f64> = fitter
            .weights
            .iter()
            .map(|weight| weight * weight)
            .collect();
        let whole = tall::squares_times(images, &squares);
        let known = tall::row_squares(along.subcols(1, along.ncols() - 1));
        let gain = |k: usize| {
            let pull = if fitter.is_positive {
                along[(k, 0)].max(0.0)
            } else {
                along[(k, 0)]
            };
            let new = (whole[k] - known[k]).max(1e-12 * whole[k]);
            pull * (pull / new.max(f64::MIN_POSITIVE))
        };
        let (best, gain) = (0..whole.len())
            .map(|k| (k, gain(k)))
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        let mut body = self.bodies[best];
        if !fitter.has_widths {
            for (span, axis) in body.spans.iter_mut().zip(&fitter.imaging.axes) {
                span.square = axis.narrowest.powi(2);
            }
        }
        (gain > least_gain * fitted.size.noise).then_some(body)
    }
}

/// All fits on the way from no body to the best. `to_beat` is the evidence that one of them must reach to matter.
/// Without a background there will be none until the end, since it would take the later bodies' part.
pub fn grow(mut fitter: Fitter, starts: &Starts, to_beat: f64, noise: f64) -> Vec<Fitted> {
    let has_background = fitter.ratio > 0.0;
    let most = SHARP
        .most_bodies
        .min((fitter.equations.rows as usize).saturating_sub(2) / fitter.unknowns());
    let mut all = vec![fitter.assess(Vec::new())];
    let mut best = 0;
    while all.len() <= most && all.len() <= best + SHARP.patience {
        let last = &all[all.len() - 1];
        let Some(born) = starts.best(&fitter, last, SHARP.least_gain) else {
            break;
        };
        let mut next = fitter.fit([&last.bodies[..], &[born]].concat());
        if has_background {
            next = resize(&fitter, next);
            fitter = fitter.with_ratio(next.size.ratio);
        }
        // No further body can win back what these cost.
        let unknowns = (next.bodies.len() * fitter.unknowns()) as f64;
        let price = next.price + 0.5 * unknowns * (next.size.noise / noise).max(1.0).ln();
        let is_hopeless = fitter.judge(0.0, 0, 2.0 * price).log_evidence < to_beat;
        if next.size.log_evidence > all[best].size.log_evidence {
            best = all.len();
        }
        all.push(next);
        if is_hopeless {
            break;
        }
    }
    if !has_background && best > 0 && fitter.has_widths {
        all.push(resize(&fitter, all[best].clone()));
        best = all.len() - 1;
    }
    if best > 0 {
        let at_best = fitter.with_ratio(all[best].size.ratio);
        all.extend(prune(&at_best, &all[best], to_beat));
    }
    all.retain(|fitted| !fitted.bodies.is_empty());
    all
}

/// So many spikes, whatever their evidence; fewer if a further one would have no amount. One too many are fitted
/// too, since what is left of those is often better.
pub fn grow_to(count: usize, fitter: &Fitter, starts: &Starts) -> Fitted {
    let one_more = |fitted: &Fitted| {
        let body = starts.best(fitter, fitted, 0.0)?;
        Some(fitter.fit([&fitted.bodies[..], &[body]].concat()))
    };
    let mut fitted = fitter.assess(Vec::new());
    for _ in 0..count {
        fitted = one_more(&fitted).unwrap_or(fitted);
    }
    let back = one_more(&fitted).and_then(|more| one_fewer(fitter, &more));
    let is_better = |back: &Fitted| back.bodies.len() == count && back.misfit < fitted.misfit;
    back.filter(is_better).unwrap_or(fitted)
}

/// The best fit that some spikes lead to, once they may have widths.
pub fn widen(fitter: &Fitter, spikes: &Fitted, to_beat: f64) -> Fitted {
    let widened = fitter.fit(spikes.bodies.clone());
    prune(fitter, &widened, to_beat).pop().unwrap_or(widened)
}

/// Better fits without some of the bodies. An early body often stood for several later ones.
fn prune(fitter: &Fitter, from: &Fitted, to_beat: f64) -> Vec<Fitted> {
    let mut better = Vec::new();
    let mut last = from.clone();
    let mut setbacks = 0;
    while setbacks <= fitter.effort.setbacks {
        let saving = last.price / last.bodies.len() as f64;
        let is_hopeful = last.size.log_evidence + 2.0 * saving > to_beat;
        let Some(next) = is_hopeful.then(|| one_fewer(fitter, &last)).flatten() else {
            break;
        };
        setbacks += 1;
        if next.by_evidence(better.last().unwrap_or(from)).is_ge() {
            better.push(next.clone());
            setbacks = 0;
        }
        last = next;
    }
    better
}

/// The fit without the body that is most easily spared, unless there is only one.
fn one_fewer(fitter: &Fitter, Fitted { bodies, .. }: &Fitted) -> Option<Fitted> {
    let without = |k: usize| {
        let mut rest = [&bodies[..k], &bodies[k + 1..]].concat();
        let misfit = fitter.descend(&mut rest, fitter.effort.trial_steps, None);
        (misfit, rest)
    };
    let trials = (0..bodies.len()).filter(|_| bodies.len() > 1).map(without);
    let (_, rest) = trials.min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(fitter.fit(rest))
}

/// The fit at the nearest best size of the background.
fn resize(fitter: &Fitter, start: Fitted) -> Fitted {
    let least = LEAST_SIZE / fitter.background.svd.values[0].powi(2);
    let mut best = start.clone();
    for factor in [SIZE_STEP.recip(), SIZE_STEP] {
        let mut ratio = start.size.ratio.max(least);
        // The evidence is flat where the background is too small to show, so a rise may come late.
        let mut is_flat = true;
        while is_flat && (ratio > least || factor > 1.0) && ratio < 1e22 * least {
            ratio *= factor;
            let next = fitter.with_ratio(ratio).assess(best.bodies.clone());
            is_flat = next.size.log_evidence
                > best.size.log_evidence - 1.0 - SHARP.odds_against_background;
            if next.size.log_evidence > best.size.log_evidence {
                best = next;
            }
        }
    }
    if best.size.ratio == start.size.ratio {
        return best;
    }
    fitter.with_ratio(best.size.ratio).fit(best.bodies)
}
