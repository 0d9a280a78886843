//! An equation on a basis.

use std::sync::Arc;

use super::basis::Basis;
use super::problem::Problem;
use super::subspace::Subspace;
use numeric::memo::Footprint;

/// An equation, and the functions among which its solution is sought.
pub struct Model {
    pub problem: Problem,
    pub subspace: Arc<Subspace>,
    /// A finer basis, against which the error of the first is measured.
    pub fine: Option<Arc<Subspace>>,
}

impl Model {
    pub fn new(problem: Problem, basis: Basis, finer: Option<Basis>) -> Self {
        let columns = &problem.operator.columns;
        let fine = finer.map(|finer| Arc::new(Subspace::new(finer, columns)));
        Self {
            subspace: Arc::new(Subspace::new(basis, columns)),
            fine,
            problem,
        }
    }

    /// Another problem with the same columns, on this basis.
    pub fn with_problem(&self, problem: Problem) -> Self {
        Self {
            problem,
            subspace: self.subspace.clone(),
            fine: self.fine.clone(),
        }
    }

    pub fn basis(&self) -> &Basis {
        &self.subspace.basis
    }

    pub fn fine_basis(&self) -> Option<&Basis> {
        self.fine.as_ref().map(|fine| &fine.basis)
    }
}

impl Footprint for Model {
    fn bytes(&self) -> usize {
        2 * self.subspace.gram.bytes()
    }
}
