//! A kernel that the library's user gives as a function.

use std::sync::{Arc, OnceLock};

use crate::manifest::Reader;
use crate::study::first_kind::{KERNEL, supplied_kernel};
use crate::study::noisy_kernel;
use base::error::{Error, Result};
use base::warning::Warning;
use first_kind::model::operator::kernel::FallibleKernel;
use numeric::expr::{Function, Load};
use numeric::memo::CacheKey;

/// Noise is looked for between so many points.
const NOISE_POINTS: usize = 4;

/// The solvers know no failure but a NaN. So after one the kernel is NaN everywhere, and keeps the cause for the runs.
pub struct OwnKernel {
    kernel: Arc<dyn FallibleKernel>,
    dimension: usize,
    failure: OnceLock<Error>,
}

impl OwnKernel {
    pub fn read(reader: &mut Reader, dimension: usize) -> Result<Option<Arc<Self>>> {
        let kernel = supplied_kernel(reader);
        let share = |kernel| {
            reader.shared(CacheKey::of(KERNEL).and(dimension), || {
                Ok(Self {
                    kernel,
                    dimension,
                    failure: OnceLock::new(),
                })
            })
        };
        kernel.map(share).transpose()
    }

    /// Looks at the kernel between these points.
    pub fn noise_warning(&self, points: &[Vec<f64>]) -> Option<Warning> {
        let some = || points.iter().take(NOISE_POINTS);
        let pairs = || some().flat_map(|s| some().map(move |t| [&s[..], t].concat()));
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        noisy_kernel::warning(|| Some(pairs().map(|pair| finite(self.value(&pair))).collect()))
    }

    pub fn failure(&self) -> Option<Error> {
        self.failure.get().cloned()
    }
}

impl Function for OwnKernel {
    fn fill(&self, out: &mut [f64], load: Load) {
        if !out.is_empty() && self.failure.get().is_none() {
            let mut inputs = vec![vec![0.0; out.len()]; 2 * self.dimension];
            for (input, values) in inputs.iter_mut().enumerate() {
                load(input, 0, values);
            }
            let inputs: Vec<&[f64]> = inputs.iter().map(Vec::as_slice).collect();
            let (s, t) = inputs.split_at(self.dimension);
            match self.kernel.try_evaluate(s, t, out) {
                Ok(()) => return,
                Err(cause) => _ = self.failure.set(Error::from_kernel(cause)),
            }
        }
        out.fill(f64::NAN);
    }
}
