//! Kernels that the library's users write.

use base::error::Cause;

/// K(s, t), evaluated over a batch of pairs of points.
pub trait Kernel: Send + Sync {
    /// Sets `out[k]` to K at the `k`-th pair. `s` and `t` hold one slice per coordinate, each as
    /// long as `out`.
    fn evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]);
}

/// A kernel that can fail, such as one that calls other software. Every [`Kernel`] is one.
pub trait FallibleKernel: Send + Sync {
    /// As [`Kernel::evaluate`]. An error fails the run, and becomes the source of that run's
    /// [`Error`](base::error::Error).
    fn try_evaluate(
        &self,
        s: &[&[f64]],
        t: &[&[f64]],
        out: &mut [f64],
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>>;

    /// Must run `calls`, which evaluates many batches on this thread. Not part of the stable API.
    #[doc(hidden)]
    fn around_many_calls(&self, calls: &mut (dyn FnMut() + Send)) {
        calls();
    }
}

impl<K: Kernel> FallibleKernel for K {
    fn try_evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) -> Result<(), Cause> {
        self.evaluate(s, t, out);
        Ok(())
    }
}
