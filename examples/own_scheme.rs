//! A sampling scheme written in Rust goes through the same regression, errors and checks as the built-in ones.

use fredholm_runner::nalgebra::{DMatrix, DVector};
use fredholm_runner::{Error, Estimate, Experiment, Problem};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

const REPLICATES: u64 = 16;

/// One random index from each of so many nearly equal strata, with the stratum's length.
fn stratified(indices: u64, strata: u64, rng: &mut Generator) -> (Vec<u64>, Vec<f64>) {
    let edge = |k: u64| k * indices / strata;
    (0..strata)
        .map(|k| {
            (
                rng.random_range(edge(k)..edge(k + 1)),
                (edge(k + 1) - edge(k)) as f64,
            )
        })
        .unzip()
}

/// An unbiased estimate of one row of AΦ, where the basis is made of blocks.
fn row_of_system(problem: &Problem, row: u64, rng: &mut Generator) -> Result<DVector<f64>, Error> {
    let (columns, lengths) = stratified(problem.n(), problem.size() as u64, rng);
    let entries = problem.entries(&vec![row; columns.len()], &columns)?;
    Ok(DVector::from_vec(entries).component_mul(&DVector::from_vec(lengths)))
}

fn stratified_rows(problem: &Problem, samples: u64, seed: u64) -> Result<Estimate, Error> {
    let mut rng = Generator::seed_from_u64(seed);
    let mut replicates = Vec::new();
    for _ in 0..REPLICATES {
        let (rows, lengths) = stratified(problem.m(), samples / REPLICATES, &mut rng);
        let (weights, data) = (problem.weights(&rows)?, problem.rhs(&rows)?);
        let mut g = DMatrix::zeros(problem.size(), problem.size());
        let mut c = DVector::zeros(problem.size());
        for (k, &row) in rows.iter().enumerate() {
            // The square of one estimate would be biased by its variance.
            let first = row_of_system(problem, row, &mut rng)?;
            let second = row_of_system(problem, row, &mut rng)?;
            let weight = weights[k] * lengths[k] / 2.0;
            g.ger(weight, &first, &second, 1.0);
            c += (first + second) * (weight * data[k]);
        }
        replicates.push((&g + g.transpose(), c));
    }
    Ok(Estimate::from_replicates(&replicates))
}

const MANIFEST: &str = r#"
seeds = { count = 10 }
problem = { name = "heat", n = 1e9 }
basis.size = 50
sampling = { scheme = ["uniform", "linear", "stratified"], grouping = "rows", samples = 1600 }
regression.penalty = "first-difference"
"#;

fn main() -> Result<(), Error> {
    let results = Experiment::from_toml(MANIFEST)?
        .with_scheme("stratified", |problem, samples, seed| {
            Ok(stratified_rows(&problem, samples, seed)?)
        })
        .run_in_memory()?;
    if let Some(error) = results.errors().first() {
        return Err(error.clone());
    }
    let (schemes, errors) = (
        results.texts("runs", "sampling_scheme")?,
        results.numbers("runs", "e3")?,
    );
    for (schemes, errors) in schemes.chunks(10).zip(errors.chunks(10)) {
        let mean = errors.iter().flatten().sum::<f64>() / 10.0;
        println!(
            "{:<10}  mean e3 {mean:.4}",
            schemes[0].as_deref().unwrap_or("")
        );
    }
    Ok(())
}
