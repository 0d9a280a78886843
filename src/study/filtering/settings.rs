//! The keys of a filtering run.

use std::sync::Arc;

use nalgebra::DVector;
use strum::VariantNames;

use crate::manifest::Kind::{self, *};
use crate::manifest::{Key, Reader, Value};
use crate::study::weighted::Budget;
use base::error::{Result, bail};
use files::Layout;
use gaussian::model::{Model, Proposal, Sensor};
use numeric::cholesky::covariance_fault;
use numeric::linalg::{Matrix, to_nalgebra};

const MAX_DIMENSION: usize = 2000;
/// Numbers that a filter of several steps may hold: particles times dimension.
const MAX_PARTICLE_NUMBERS: f64 = 2e8;

#[rustfmt::skip]
pub const KEYS: &[Key] = &[
    Key::new("model.M", Kind::Matrix, "1", "The dynamics; a number stands for that multiple of the identity"),
    Key::new("model.H", Kind::Matrix, "1", "The observation operator"),
    Key::new("model.P", Kind::Matrix, "1", "The covariance of the first state"),
    Key::new("model.Q", Kind::Matrix, "1", "The covariance of the dynamics' noise"),
    Key::new("model.R", Kind::Matrix, "1", "The covariance of the observations' noise"),
    Key::new("model.mean", List, "0", "The mean of the first state; one number serves every coordinate"),
    Key::new("model.M.file", Text, "", "M from a file"),
    Key::new("model.M.header", Flag, "", "Whether a first row of numbers in that file names the columns"),
    Key::new("model.H.file", Text, "", "H from a file"),
    Key::new("model.H.header", Flag, "", "Whether a first row of numbers in that file names the columns"),
    Key::new("model.P.file", Text, "", "P from a file"),
    Key::new("model.P.header", Flag, "", "Whether a first row of numbers in that file names the columns"),
    Key::new("model.Q.file", Text, "", "Q from a file"),
    Key::new("model.Q.header", Flag, "", "Whether a first row of numbers in that file names the columns"),
    Key::new("model.R.file", Text, "", "R from a file"),
    Key::new("model.R.header", Flag, "", "Whether a first row of numbers in that file names the columns"),
    Key::new("model.dimension", Whole(1, MAX_DIMENSION as u64), "", "Of the state; 1, unless a matrix fixes it"),
    Key::new("model.steps", Whole(1, 1_000_000), "", "More than one is a particle filter; 1, unless the observations fix it"),
    Key::new("model.observed", Gappy, "", "The observations, a row for each step, with nan where one is missing; simulated by default"),
    Key::new("model.observed.file", Text, "", "The observations from a file"),
    Key::new("model.observed.header", Flag, "", "Whether a first row of numbers in that file names the columns"),
    Key::new("model.data_seed", Whole(0, 1 << 53), "1", "Picks the simulated history, which all seeds share"),
    Key::new("sampling.proposal", Choice(Proposal::VARIANTS), "'standard'", "The dynamics alone, or given the next observation"),
];

pub struct Filtering {
    pub model: Arc<Model>,
    pub steps: usize,
    pub observed: Option<Vec<Vec<f64>>>,
    pub data_seed: u64,
    pub proposal: Proposal,
    pub budget: Budget,
}

/// A matrix of the manifest, before the sizes are known.
enum Given {
    /// Of the identity.
    Multiple(f64),
    Rows(Arc<Matrix>),
}

impl Given {
    fn read(reader: &mut Reader, key: &str) -> Result<Option<Self>> {
        let file = format!("{key}.file");
        if reader.is_given(&file) {
            let layout = Layout {
                header: reader.optional_flag(&format!("{key}.header")),
                has_gaps: key == "model.observed",
                ..Layout::default()
            };
            let stored = reader.matrix(&file, &layout)?;
            let (rows, cols) = (stored.rows, stored.cols);
            let matrix = reader.file(&file, ("dense", &layout), |path| {
                if cols > MAX_DIMENSION || !stored.is_small() {
                    bail!(
                        "{} holds {rows} × {cols} numbers, and the limit is {MAX_DIMENSION} columns",
                        path.display()
                    );
                }
                Ok(Matrix::from_fn(rows, cols, |row, col| stored.get(row, col)))
            })?;
            return Ok(Some(Self::Rows(matrix)));
        }
        let rows = match reader.get(key) {
            None => return Ok(None),
            Some(Value::Real(multiple)) => return Ok(Some(Self::Multiple(multiple))),
            Some(value) => value.rows(),
        };
        if rows.iter().any(|row| row.len() != rows[0].len()) {
            let message = format!("the rows of `{key}` differ in length; make them equal");
            return Err(reader.error(&[key], message));
        }
        let matrix = Matrix::from_fn(rows.len(), rows[0].len(), |row, col| rows[row][col]);
        Ok(Some(Self::Rows(Arc::new(matrix))))
    }

    fn shape(&self) -> Option<(usize, usize)> {
        match self {
            Self::Multiple(_) => None,
            Self::Rows(matrix) => Some(matrix.shape()),
        }
    }
}

impl Filtering {
    pub fn read(reader: &mut Reader) -> Result<Self> {
        let model = read_model(reader)?;
        let state = model.m.nrows();
        let observed = read_observed(reader, model.sensor.h.nrows())?;
        let steps =
            reader.whole_or("model.steps", observed.as_ref().map_or(1, Vec::len) as u64) as usize;
        if observed.as_ref().is_some_and(|rows| rows.len() < steps) {
            return Err(reader.error(
                &["model.steps"],
                "`model.steps` is more than the rows of `model.observed`; lower it",
            ));
        }
        let data_seed = if observed.is_none() {
            reader.whole("model.data_seed")?
        } else {
            0
        };
        let proposal = reader.choice("sampling.proposal")?;
        let budget = Budget::read(reader)?;
        let numbers = (budget.samples as f64).max(10.0 * steps as f64) * state as f64;
        if steps > 1 && numbers > MAX_PARTICLE_NUMBERS {
            let message = format!(
                "the filter would hold over {MAX_PARTICLE_NUMBERS:e} numbers; lower \
                 `sampling.samples` or `model.steps`"
            );
            return Err(reader.error(&["sampling.samples", "model.steps"], message));
        }
        Ok(Self {
            model,
            steps,
            observed: observed.map(|rows| rows[..steps].to_vec()),
            data_seed,
            proposal,
            budget,
        })
    }
}

/// A row of `width` numbers for each step, if observations are given.
fn read_observed(reader: &mut Reader, width: usize) -> Result<Option<Vec<Vec<f64>>>> {
    match Given::read(reader, "model.observed")? {
        None => Ok(None),
        Some(Given::Rows(rows)) if rows.ncols() == width => {
            let steps = rows.row_iter().map(|row| row.iter().copied().collect());
            Ok(Some(steps.collect()))
        }
        // A flat list of single observations.
        Some(Given::Rows(rows)) if width == 1 && rows.nrows() == 1 => {
            Ok(Some(rows.row(0).iter().map(|&value| vec![value]).collect()))
        }
        Some(_) => Err(reader.error(
            &["model.observed", "model.observed.file"],
            format!(
                "each row of `model.observed` must have {width} numbers, one for each row of H"
            ),
        )),
    }
}

fn read_mean(reader: &mut Reader, state: usize) -> Result<DVector<f64>> {
    let numbers = reader.require("model.mean")?.rows().concat();
    match numbers.len() {
        1 => Ok(DVector::from_element(state, numbers[0])),
        count if count == state => Ok(DVector::from_vec(numbers)),
        count => {
            let message = format!("`model.mean` has {count} numbers, but the state has {state}");
            Err(reader.error(&["model.mean"], message))
        }
    }
}

fn read_model(reader: &mut Reader) -> Result<Arc<Model>> {
    let mut read = |key: &'static str| -> Result<(&str, Given)> {
        let given = Given::read(reader, key)?;
        Ok((key, given.unwrap_or(Given::Multiple(1.0))))
    };
    let m = read("model.M")?;
    let h = read("model.H")?;
    let p = read("model.P")?;
    let q = read("model.Q")?;
    let r = read("model.R")?;
    let fixed = [&m, &h, &p, &q, &r]
        .iter()
        .find_map(|(_, given)| given.shape())
        .map_or(1, |shape| shape.1);
    let state = reader.whole_or("model.dimension", fixed as u64) as usize;
    let observed = h.1.shape().map_or(state, |shape| shape.0);
    let mean = read_mean(reader, state)?;
    let reader = &*reader;
    // For a covariance, `definite` says whether it must be positive definite.
    let build = |(key, given): (&str, Given), rows: usize, cols: usize, definite: Option<bool>| {
        let fault =
            |what: String| reader.error(&[key, &format!("{key}.file")], format!("`{key}` {what}"));
        let matrix = match given {
            _ if rows.max(cols) > MAX_DIMENSION => {
                return Err(fault(format!(
                    "is too large; the limit is {MAX_DIMENSION} rows and columns"
                )));
            }
            Given::Multiple(multiple) => Matrix::identity(rows, cols) * faer::Scale(multiple),
            Given::Rows(matrix) if matrix.shape() == (rows, cols) => Matrix::clone(&matrix),
            Given::Rows(matrix) => {
                let shape = format!(
                    "{} × {}, but must be {rows} × {cols}",
                    matrix.nrows(),
                    matrix.ncols()
                );
                return Err(fault(format!(
                    "is {shape}, to fit a state of {state} and an observation of {observed} \
                     numbers"
                )));
            }
        };
        if let Some(definite) = definite
            && let Some(what) = covariance_fault(&matrix, definite)?
        {
            return Err(fault(format!("{what}; it is a covariance")));
        }
        Ok(to_nalgebra(&matrix))
    };
    let key = reader.cache_key(&[
        "model.M",
        "model.H",
        "model.P",
        "model.Q",
        "model.R",
        "model.mean",
        "model.dimension",
    ]);
    reader.shared(key, || {
        let m = build(m, state, state, None)?;
        let h = build(h, observed, state, None)?;
        let p = build(p, state, state, Some(false))?;
        let q = build(q, state, state, Some(false))?;
        let r = build(r, observed, observed, Some(true))?;
        Model::new(m, mean, p, q, Sensor { h, r })
    })
}
