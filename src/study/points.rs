//! For the studies that estimate a solution at chosen points.

use crate::manifest::{Key, Kind, Reader};
use crate::results::Calibration;
use base::error::Result;
use numeric::stats::{difference, mean, rms};
use table::Builder;

pub const KEY: Key = Key::new(
    "output.points",
    Kind::List,
    "",
    "Where to estimate the solution; by default 11 points along the domain's diagonal",
);
const MAX_POINTS: usize = 10_000;
/// The length that the default points cover along an infinite axis.
const SPAN: f64 = 4.0;

pub fn read(reader: &mut Reader, domain: &[[f64; 2]]) -> Result<Vec<Vec<f64>>> {
    let Some(value) = reader.get(KEY.name) else {
        let along = |share: f64, &[low, high]: &[f64; 2]| match (low.is_finite(), high.is_finite())
        {
            (true, true) => low * (1.0 - share) + high * share,
            (true, false) => low + SPAN * share,
            (false, true) => high - SPAN * (1.0 - share),
            (false, false) => SPAN * share - SPAN / 2.0,
        };
        let point = |share| domain.iter().map(|bounds| along(share, bounds)).collect();
        return Ok((0..=10).map(|step| point(f64::from(step) / 10.0)).collect());
    };
    let points = if domain.len() == 1 {
        value.rows().concat().into_iter().map(|x| vec![x]).collect()
    } else {
        value.rows()
    };
    let is_inside = |point: &Vec<f64>| {
        point.len() == domain.len()
            && point
                .iter()
                .zip(domain)
                .all(|(x, [low, high])| low <= x && x <= high)
    };
    match points.iter().position(|point| !is_inside(point)) {
        _ if points.len() > MAX_POINTS => Err(reader.error(
            &[KEY.name],
            format!("`output.points` takes at most {MAX_POINTS} points"),
        )),
        Some(k) => Err(reader.error(
            &[KEY.name],
            format!(
                "point {} of `output.points` must have {} coordinates, and lie inside the domain",
                k + 1,
                domain.len()
            ),
        )),
        None => Ok(points),
    }
}

pub const CALIBRATION: Calibration = Calibration {
    variance: "variance",
    squared_error: |runs, row| {
        Some((runs.number("error", row)? * runs.number("reference_norm", row)?).powi(2))
    },
};

/// How good estimates at some points are, over all of them.
#[derive(Clone, Copy, Default)]
pub struct Accuracy {
    /// The root mean square error, and the mean error, over the reference's root mean square.
    pub error: Option<f64>,
    pub bias: Option<f64>,
    /// The mean squared standard error.
    pub variance: f64,
    pub reference_norm: Option<f64>,
}

impl Accuracy {
    pub fn new(estimates: &[f64], variances: &[f64], reference: Option<&[f64]>) -> Self {
        let relative = |measure: &dyn Fn(&[f64]) -> f64| {
            reference
                .map(|reference| measure(&difference(estimates, reference)) / rms(reference))
                .filter(|ratio| ratio.is_finite())
        };
        Self {
            error: relative(&rms),
            bias: relative(&mean),
            variance: mean(variances),
            reference_norm: reference.map(rms),
        }
    }

    pub fn columns<T>(table: Builder<T>, accuracy: fn(&T) -> &Self) -> Builder<T> {
        table
            .with("error", |row| accuracy(row).error)
            .with("bias", |row| accuracy(row).bias)
            .with("variance", |row| accuracy(row).variance)
            .with("reference_norm", |row| accuracy(row).reference_norm)
    }
}
