//! f(s) = E[source + factor · f(next)], where all that is known is how to draw the next state.
//!
//! A `Process` draws steps, and a `Walk` strings them into paths. The `Survey` finds out how long paths must be. On top of
//! those, `paths` averages scores, `projection` solves on a basis, and `control` joins the two.

mod axis;
pub mod control;
mod curvature;
pub mod elimination;
mod levels;
pub mod paths;
pub mod processes;
pub mod projection;
mod scores;
mod scouts;
mod survey;
mod walk;

pub use self::scouts::RareCost;
pub use self::survey::Survey;
pub use self::walk::{Guess, Rules};

/// The most coordinates of a state.
pub const MAX_DIMENSION: usize = 100;
