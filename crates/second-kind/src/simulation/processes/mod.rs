//! The ways to draw a path's next state.

mod density;
mod draws;
mod finite;
mod formulas;
mod function;
mod gaussian;
mod independence;
mod interface;
mod mortal;
mod rare_draw;
mod shock;

pub use self::density::Density;
pub use self::draws::Draws;
pub use self::finite::{ByState, FiniteChain};
pub use self::formulas::{Formulas, StepFormulas};
pub use self::function::{Simulator, StepFunction};
pub use self::gaussian::Gaussian;
pub use self::interface::{Arrivals, MOST_SIBLINGS, Payoff, Process, Profile, Steerable};
pub use self::mortal::Mortal;
pub use self::shock::{Extreme, Shock};
