//! A panic in a user's code is that code's failure, and no fault of ours.

use base::error::{Cause, catch_panic};
use first_kind::model::operator::kernel::FallibleKernel;

pub fn guarded<T>(users_code: impl FnOnce() -> Result<T, Cause>) -> Result<T, Cause> {
    catch_panic(users_code).unwrap_or_else(|message| Err(format!("it panicked: {message}").into()))
}

pub struct GuardedKernel<K>(pub K);

impl<K: FallibleKernel> FallibleKernel for GuardedKernel<K> {
    fn try_evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) -> Result<(), Cause> {
        guarded(|| self.0.try_evaluate(s, t, out))
    }

    fn around_many_calls(&self, calls: &mut (dyn FnMut() + Send)) {
        self.0.around_many_calls(calls);
    }
}
