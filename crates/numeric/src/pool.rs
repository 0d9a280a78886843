//! Large buffers that are used again, since fresh pages cost as much as a pass over them.

use std::ops::{Deref, DerefMut};
use std::sync::Mutex;

use crate::parallel::lock;

#[derive(Default)]
pub struct Pool<T>(Mutex<Vec<Vec<T>>>);

/// A buffer that goes back to its pool. It starts with whatever its last user left.
pub struct Loan<'a, T> {
    pool: &'a Pool<T>,
    buffer: Vec<T>,
    len: usize,
}

impl<T: Clone + Default> Pool<T> {
    pub fn lend(&self, len: usize) -> Loan<'_, T> {
        let spare = lock(&self.0).pop().filter(|spare| spare.len() >= len);
        Loan {
            pool: self,
            buffer: spare.unwrap_or_else(|| vec![T::default(); len]),
            len,
        }
    }
}

impl<T> Drop for Loan<'_, T> {
    fn drop(&mut self) {
        lock(&self.pool.0).push(std::mem::take(&mut self.buffer));
    }
}

impl<T> Deref for Loan<'_, T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.buffer[..self.len]
    }
}

impl<T> DerefMut for Loan<'_, T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.buffer[..self.len]
    }
}
