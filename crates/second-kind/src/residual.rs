//! Applies K to an error that is known only at some points.

use crate::equation::{Cloud, Equation};
use crate::pilot::Pilot;
use base::error::Result;
use numeric::parallel;
use numeric::random::{Stream, purpose};

/// For each point, the integral of its kernel over the part of the domain nearest to each point.
pub fn kernel_on_points(
    equation: &Equation,
    pilot: &Pilot,
    points: &[Vec<f64>],
) -> Result<Vec<Vec<f64>>> {
    let samples = (2_000_000 / points.len().pow(2)).clamp(16, 2048);
    parallel::map(points.len(), |row| {
        let from = Cloud::at(&points[row], samples);
        let mut to = from.clone();
        let mut inverse = vec![0.0; samples];
        let mut weights = vec![0.0; samples];
        let mut masses = vec![0.0; points.len()];
        let mut stream = Stream::new(0, &[purpose::PILOT, row as u64]);
        pilot.step.draw(&from, &mut stream, &mut to, &mut inverse);
        equation.kernel(&from, &to, &inverse, &mut weights)?;
        for (k, weight) in weights.iter().enumerate() {
            let distance = |point: &Vec<f64>| -> f64 {
                let pairs = point.iter().zip(&to.0);
                pairs.map(|(x, axis)| (x - axis[k]).powi(2)).sum()
            };
            let distances = points.iter().map(distance).enumerate();
            let nearest = distances.min_by(|a, b| a.1.total_cmp(&b.1));
            masses[nearest.map_or(0, |(point, _)| point)] += weight / samples as f64;
        }
        Ok(masses)
    })
}
