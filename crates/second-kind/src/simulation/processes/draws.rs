//! The random numbers of a step, and those of its siblings.
//!
//! A sibling is another step from the same state. Each has the right distribution, but together they spread more evenly
//! than independent steps would.

use base::error::Result;
use numeric::random::Stream;

pub struct Draws {
    pub uniforms: Stream,
    pub normals: Stream,
}

impl Draws {
    pub fn new(seed: u64) -> Self {
        Self {
            uniforms: Stream::new(seed, &[0]),
            normals: Stream::new(seed, &[1]),
        }
    }

    /// Draws whose uniform numbers lie in another quarter of their range than these will, and whose normal ones are
    /// fresh. With their mirror images, the four pairs have a number in every eighth.
    pub fn of_pair(&mut self, pair: usize) -> Self {
        Self {
            uniforms: self.uniforms.sibling((pair as u64) << 62),
            normals: Stream::new(self.normals.bits(), &[]),
        }
    }

    /// Takes a step with these draws to the first place; and with their mirror image to the second, if there is one.
    pub fn in_turn<T, E>(
        &mut self,
        places: &mut [T],
        step: impl Fn(&mut Self, &mut T) -> Result<(), E>,
    ) -> Result<(), E> {
        if let Some(second) = places.get_mut(1) {
            let mut mirrored = Self {
                uniforms: self.uniforms.sibling(!0),
                normals: self.normals.sibling(!0),
            };
            step(&mut mirrored, second)?;
        }
        step(self, &mut places[0])
    }
}
