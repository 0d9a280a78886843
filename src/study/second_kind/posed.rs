//! The equation, in whichever form its kernel is given, and where to solve it.

use std::sync::Arc;

use super::keys::{CATALOGUE, DISCOUNT, DOMAIN, PROBLEM, ROWS, SOURCE, STEP};
use super::own_kernel::OwnKernel;
use super::{finite, step};
use crate::manifest::Reader;
use crate::study::first_kind::{KERNEL, MATRIX};
use crate::study::{outputs, points};
use base::error::Result;
use base::warning::Warning;
use numeric::expr::{Function, coordinates};
use numeric::memo::CacheKey;
use second_kind::simulation::processes::{FiniteChain, Process};
use second_kind::{Equation, MAX_DIMENSION};

#[derive(Clone)]
pub enum Kernel {
    Density(Equation),
    Step(Arc<dyn Process>),
    Matrix(Arc<FiniteChain>),
}

#[derive(Clone)]
pub struct Posed {
    pub kernel: Kernel,
    pub truth: Option<Arc<dyn Function>>,
    pub points: Vec<Vec<f64>>,
    /// Names all of the above.
    pub key: CacheKey,
    pub wants_reference: bool,
    own_kernel: Option<Arc<OwnKernel>>,
}

impl Posed {
    pub fn read(reader: &mut Reader) -> Result<Self> {
        CATALOGUE.apply(reader, &[PROBLEM])?;
        let forms = [KERNEL, STEP, ROWS, MATRIX];
        // A matrix from memory takes the place of the manifest's rows, as of its file.
        let counts = |key: &&str| reader.has(key) && !(*key == ROWS && reader.is_supplied(MATRIX));
        let given: Vec<&str> = forms.into_iter().filter(counts).collect();
        if let [first, second, ..] = given[..] {
            let message = format!("`{first}` and `{second}` both give the kernel; keep one");
            return Err(reader.error(&[second, first], message));
        }
        let mut own_kernel = None;
        let kernel = match given.first().copied() {
            Some(STEP) => Kernel::Step(step::read(reader)?),
            Some(ROWS | MATRIX) => Kernel::Matrix(finite::read(reader)?),
            _ => Kernel::Density(read_density(reader, &mut own_kernel)?),
        };
        let points = match &kernel {
            Kernel::Matrix(chain) => finite::points(reader, chain)?,
            _ => points::read(reader, kernel.domain())?,
        };
        Ok(Self {
            truth: read_truth(reader, &kernel)?,
            kernel,
            points,
            key: reader.cache_key(&["problem", "output.points"]),
            wants_reference: outputs::wants_reference(reader),
            own_kernel,
        })
    }

    pub fn dimension(&self) -> usize {
        self.kernel.domain().len()
    }

    pub fn density(&self) -> Option<&Equation> {
        match &self.kernel {
            Kernel::Density(equation) => Some(equation),
            _ => None,
        }
    }

    pub fn noise_warning(&self) -> Option<Warning> {
        self.own_kernel.as_ref()?.noise_warning(&self.points)
    }

    /// The outcome of a run, unless the user's kernel has failed meanwhile.
    pub fn unless_failed<T>(&self, outcome: Result<T>) -> Result<T> {
        let failure = self.own_kernel.as_ref().and_then(|kernel| kernel.failure());
        failure.map_or(outcome, Err)
    }
}

impl Kernel {
    pub fn domain(&self) -> &[[f64; 2]] {
        match self {
            Self::Density(equation) => &equation.domain,
            Self::Step(process) => process.domain(),
            Self::Matrix(chain) => chain.domain(),
        }
    }
}

fn read_density(reader: &mut Reader, own: &mut Option<Arc<OwnKernel>>) -> Result<Equation> {
    let domain = reader.require(DOMAIN)?.rows();
    let domain: Vec<[f64; 2]> = domain.iter().map(|pair| [pair[0], pair[1]]).collect();
    if domain.len() > MAX_DIMENSION || domain.iter().any(|[a, b]| a >= b) {
        let message =
            format!("`{DOMAIN}` must be one to {MAX_DIMENSION} intervals [a, b] with a < b");
        return Err(reader.error(&[DOMAIN], message));
    }
    let dimension = domain.len();
    let of_s = coordinates("s", dimension, 0);
    let of_both = [of_s.clone(), coordinates("t", dimension, dimension)].concat();
    *own = OwnKernel::read(reader, dimension)?;
    let kernel: Arc<dyn Function> = match own {
        Some(own) => own.clone(),
        None => reader.formula(KERNEL, &of_both)?.ok_or_else(|| {
            let message = "there is no equation; set `problem.name` (see `runner list`), or `problem.source` and one \
                           of `problem.kernel`, `problem.step` and `problem.matrix`";
            reader.error(&[], message)
        })?,
    };
    if reader.differs_from_default(DISCOUNT) {
        let message = "a discount goes with `problem.step` or `problem.matrix`; multiply the kernel by it instead";
        return Err(reader.error(&[DISCOUNT], message));
    }
    finite::refuse_lists(reader)?;
    Ok(Equation {
        kernel,
        source: reader.require_formula(SOURCE, &of_s)?,
        domain,
    })
}

fn read_truth(reader: &mut Reader, kernel: &Kernel) -> Result<Option<Arc<dyn Function>>> {
    const TRUTH: &str = "problem.truth";
    if let Kernel::Matrix(chain) = kernel
        && let Some(values) = finite::by_state(reader, TRUTH, chain.states())?
    {
        return Ok(Some(values));
    }
    // A built-in problem's solution no longer holds once its equation is changed.
    let is_changed = !matches!(kernel, Kernel::Density(_))
        || reader.is_supplied(KERNEL)
        || [KERNEL, SOURCE, DOMAIN]
            .iter()
            .any(|key| reader.differs_from_default(key));
    if is_changed && !reader.is_given(TRUTH) {
        return Ok(None);
    }
    let truth = reader.formula(TRUTH, &coordinates("s", kernel.domain().len(), 0))?;
    Ok(truth.map(|truth| truth as _))
}
