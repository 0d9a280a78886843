//! Problems that are given by their spectrum.

use std::f64::consts::PI;

use strum::EnumString;

use crate::manifest::Kind::*;
use crate::manifest::{Key, Reader, Value};
use crate::study::catalogue::catalogue;
use crate::study::first_kind::keys;
use base::error::Result;
use numeric::diagnostics::spectrum::Mode;
use numeric::random::{self, purpose};

catalogue!(CATALOGUE, NAMES: "spectrum", "cascade", "jump", "product", "singular-limit");

const MAX_DIMENSION: f64 = 1e7;
const MAX_EIGENVALUE: f64 = 1e300;

const ALL_NAMES: [&str; NAMES.len() + keys::NAMES.len()] = {
    let mut all = [""; NAMES.len() + keys::NAMES.len()];
    let (ours, theirs) = all.split_at_mut(NAMES.len());
    ours.copy_from_slice(NAMES);
    theirs.copy_from_slice(keys::NAMES);
    all
};

#[rustfmt::skip]
pub const KEYS: &[Key] = &[
    Key::new("problem.name", Choice(&ALL_NAMES), "", "A built-in spectrum or first-kind problem"),
    Key::new("problem.eigenvalues", List, "", "For `spectrum`: the eigenvalues λ"),
    Key::new("problem.observed", List, "", "For `spectrum`: the whitened data z; zeros by default"),
];

/// The built-in spectra. Any other name is that of a first-kind problem.
#[derive(Clone, Copy, EnumString)]
#[strum(serialize_all = "kebab-case")]
enum Name {
    Spectrum,
    Cascade,
    Jump,
    Product,
    SingularLimit,
}

pub enum Spectrum {
    Listed {
        eigenvalues: Value,
        observed: Option<Value>,
    },
    /// λⱼ = j^−`decay` / `noise`.
    Cascade {
        decay: f64,
        noise: f64,
        dimension: usize,
        data_seed: u64,
    },
    /// `large` eigenvalues of one `size`, then `small` ones that sum to `rest`.
    Jump {
        large: usize,
        size: f64,
        small: usize,
        rest: f64,
        data_seed: u64,
    },
    Product {
        mode: Mode,
        dimension: usize,
    },
    /// g = exp(−h/ε) for h = ½ h″ (u − `minimum`)², with `sharpness` = h″/ε.
    SingularLimit {
        sharpness: f64,
        minimum: f64,
    },
}

impl Spectrum {
    /// The spectrum that the manifest names; `None` if it names a first-kind problem.
    pub fn read(reader: &mut Reader) -> Result<Option<Self>> {
        if reader.is_given("problem.eigenvalues") && !reader.is_given("problem.name") {
            return Err(reader.error(
                &["problem.eigenvalues"],
                "`problem.eigenvalues` needs `problem.name = \"spectrum\"`",
            ));
        }
        CATALOGUE.apply(reader, &[KEYS, keys::PROBLEM])?;
        let name = reader.get("problem.name");
        let Some(name) = name.and_then(|name| name.to_string().parse::<Name>().ok()) else {
            return Ok(None);
        };
        let mut param = |name: &str, least: f64, most: f64| {
            let key = format!("problem.params.{name}");
            let value = reader.real(&key)?;
            if (least..=most).contains(&value) {
                Ok(value)
            } else {
                Err(reader.error(
                    &[&key],
                    format!("`{key}` must be from {least:?} to {most:?}"),
                ))
            }
        };
        let spectrum = match name {
            Name::Spectrum => read_listed(reader)?,
            Name::Cascade => {
                let dimension = param("d", 1.0, MAX_DIMENSION)?.round();
                let noise =
                    param("gamma", 1e-200, 1e200)? * dimension.powf(-param("alpha", 0.0, 10.0)?);
                Self::Cascade {
                    decay: param("beta", 0.0, 100.0)?,
                    noise,
                    dimension: dimension as usize,
                    data_seed: param("data_seed", 0.0, 1e15)? as u64,
                }
            }
            Name::Jump => Self::Jump {
                large: param("k", 1.0, MAX_DIMENSION)?.round() as usize,
                size: param("L", 0.0, MAX_EIGENVALUE)?,
                small: param("small", 0.0, MAX_DIMENSION)?.round() as usize,
                rest: param("rest", 0.0, MAX_EIGENVALUE)?,
                data_seed: param("data_seed", 0.0, 1e15)? as u64,
            },
            Name::Product => Self::Product {
                mode: Mode {
                    eigenvalue: param("lambda", 0.0, MAX_EIGENVALUE)?,
                    observed: param("z", -1e150, 1e150)?,
                },
                dimension: param("d", 1.0, MAX_DIMENSION)?.round() as usize,
            },
            Name::SingularLimit => Self::SingularLimit {
                sharpness: param("curvature", 1e-100, 1e100)? / param("epsilon", 1e-100, 1e100)?,
                minimum: param("minimum", -30.0, 30.0)?,
            },
        };
        Ok(Some(spectrum))
    }

    pub fn dimension(&self) -> usize {
        match *self {
            Self::Listed {
                ref eigenvalues, ..
            } => eigenvalues.items().len(),
            Self::Cascade { dimension, .. } | Self::Product { dimension, .. } => dimension,
            Self::Jump { large, small, .. } => large + small,
            Self::SingularLimit { .. } => 1,
        }
    }

    pub fn modes(&self) -> Vec<Mode> {
        let item = |list: &Value, k: usize| list.items()[k].number().unwrap_or(0.0);
        let mode = |k: usize| match *self {
            Self::Listed {
                ref eigenvalues,
                ref observed,
            } => Mode {
                eigenvalue: item(eigenvalues, k),
                observed: observed.as_ref().map_or(0.0, |list| item(list, k)),
            },
            Self::Cascade {
                decay,
                noise,
                data_seed,
                ..
            } => with_data(k, (k as f64 + 1.0).powf(-decay) / noise, data_seed),
            Self::Jump {
                large,
                size,
                small,
                rest,
                data_seed,
            } => {
                let eigenvalue = if k < large { size } else { rest / small as f64 };
                with_data(k, eigenvalue, data_seed)
            }
            Self::Product { mode, .. } => mode,
            Self::SingularLimit { sharpness, minimum } => Mode {
                eigenvalue: sharpness,
                observed: sharpness.sqrt() * minimum,
            },
        };
        (0..self.dimension()).map(mode).collect()
    }

    /// √(h″ / 4πε), over the prior's density at the minimum.
    pub fn laplace(&self) -> Option<f64> {
        let Self::SingularLimit { sharpness, minimum } = *self else {
            return None;
        };
        Some((sharpness / (4.0 * PI)).sqrt() * (2.0 * PI).sqrt() * (0.5 * minimum * minimum).exp())
    }
}

/// Data from a truth and a noise that depend on the mode's number alone, so that they stay the same
/// as d grows.
fn with_data(k: usize, eigenvalue: f64, data_seed: u64) -> Mode {
    let [truth, noise] = [purpose::DATA, purpose::NOISE]
        .map(|purpose| random::normal_at(random::key(data_seed, &[purpose, k as u64])));
    Mode::new(eigenvalue, eigenvalue.sqrt() * truth + noise)
}

fn read_listed(reader: &mut Reader) -> Result<Spectrum> {
    let eigenvalues = reader.require("problem.eigenvalues")?;
    let observed = reader.get("problem.observed");
    let count = eigenvalues.items().len();
    let is_eigenvalue = |number: f64| (0.0..=MAX_EIGENVALUE).contains(&number);
    let mut numbers = eigenvalues.items().iter().map(Value::number);
    if !numbers.all(|number| number.is_some_and(is_eigenvalue)) {
        return Err(reader.error(
            &["problem.eigenvalues"],
            "`problem.eigenvalues` must be a flat list of numbers from 0 to 1e300",
        ));
    }
    if observed.as_ref().is_some_and(|list| {
        list.items().len() != count || list.items().iter().any(|value| value.number().is_none())
    }) {
        return Err(reader.error(
            &["problem.observed"],
            format!(
                "`problem.observed` must be a flat list of {count} numbers, one for each \
                 eigenvalue"
            ),
        ));
    }
    Ok(Spectrum::Listed {
        eigenvalues,
        observed,
    })
}
