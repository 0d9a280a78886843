//! The solutions at all values of β, and searches among them.

use crate::equation::Equation;
use base::error::Result;

/// A search ends once its step in ln β is shorter than this, or after so many solves.
const SHORT_STEP: f64 = 0.2;
const MOST_SOLVES: usize = 12;
const LONGEST_STEP: f64 = 2.5;

/// What a rule can see of one solution.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub beta: f64,
    /// The squared residual, and the penalty without β.
    pub squares: f64,
    pub penalty: f64,
    /// The effective number of parameters.
    pub parameters: f64,
    pub has_converged: bool,
}

impl Point {
    /// The noise's variance, from the residual.
    pub(crate) fn variance(&self, equation: &Equation) -> f64 {
        (self.squares / self.freedom(equation.rows)).max(equation.least_variance)
    }

    /// The rows less the parameters.
    pub fn freedom(&self, rows: f64) -> f64 {
        (rows - self.parameters).max(1e-3 * rows).max(0.5)
    }
}

/// A solve in the search for a minimum.
#[derive(Clone, Copy)]
struct Trial {
    log_beta: f64,
    cost: f64,
}

pub trait Family {
    /// Solves, starting from the last solution.
    fn solve_at(&mut self, beta: f64) -> Result<Point>;

    fn last(&self) -> Point;

    /// Goes to where `excess` is zero, which rises with ln β at about this slope. Tells whether it got there.
    fn find_root(
        &mut self,
        start: f64,
        mut slope: f64,
        excess: &dyn Fn(&Point) -> f64,
    ) -> Result<bool> {
        let mut log = start.ln();
        let mut bracket = [f64::NEG_INFINITY, f64::INFINITY];
        let mut before: Option<(f64, f64)> = None;
        for _ in 0..MOST_SOLVES {
            let point = self.solve_at(log.exp())?;
            let value = excess(&point);
            if value.is_nan() || !point.has_converged {
                break;
            }
            bracket[usize::from(value > 0.0)] = log;
            if let Some((last_log, last_value)) =
                before.filter(|(_, last)| (value - last).is_finite())
            {
                slope = ((value - last_value) / (log - last_log)).max(0.3 * slope);
            }
            let mut next = log - (value / slope).clamp(-LONGEST_STEP, LONGEST_STEP);
            if !(bracket[0]..=bracket[1]).contains(&next) {
                next = 0.5 * (bracket[0] + bracket[1]);
            }
            if (next - log).abs() < SHORT_STEP {
                return Ok(true);
            }
            (before, log) = (Some((log, value)), next);
        }
        Ok(false)
    }

    /// Goes downhill in steps of a factor e, and then to the lowest point of a parabola. Tells whether the cost rose again.
    fn find_minimum(&mut self, start: f64, cost: &dyn Fn(&Point) -> f64) -> Result<bool> {
        // A solve that does not converge counts as uphill, which ends the search.
        let mut at = |log_beta: f64| -> Result<Trial> {
            let point = self.solve_at(log_beta.exp())?;
            let cost = match point.has_converged {
                true => cost(&point),
                false => f64::MAX,
            };
            Ok(Trial { log_beta, cost })
        };
        let mut behind = at(start.ln())?;
        if behind.cost == f64::MAX {
            return Ok(false);
        }
        let mut best = at(start.ln() - 1.0)?;
        if behind.cost < best.cost {
            (behind, best) = (best, behind);
        }
        let step = best.log_beta - behind.log_beta;
        for _ in 0..MOST_SOLVES {
            let ahead = at(best.log_beta + step)?;
            if ahead.cost >= best.cost {
                let curvature = behind.cost + ahead.cost - 2.0 * best.cost;
                let vertex = 0.5 * (behind.cost - ahead.cost) / curvature;
                let offset = if vertex.abs() < 1.0 { vertex } else { 0.0 };
                at(best.log_beta + step * offset)?;
                return Ok(true);
            }
            (behind, best) = (best, ahead);
        }
        Ok(false)
    }
}
