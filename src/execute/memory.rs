//! Runs a grid without a folder.

use std::sync::OnceLock;

use super::experiment::Experiment;
use super::schedule::{Options, perform_all, thread_pool};
use crate::results::{Results, Source};
use base::error::{Error, Result};
use table::{Pieces, Table};

/// The tables that a folder would get, and why each failed run failed.
pub fn run_in_memory(experiment: &Experiment, options: &Options) -> Result<(Results, Vec<Error>)> {
    let runs = &experiment.grid.runs;
    let finished: Vec<OnceLock<Vec<Table>>> = vec![OnceLock::new(); runs.len()];
    let keep = |place: usize, _, tables: Vec<Pieces>| {
        let whole = |pieces: Pieces| {
            pieces
                .map(|piece| piece.of_run(runs[place].id))
                .reduce(|mut whole, piece| {
                    whole.append(piece);
                    whole
                })
        };
        _ = finished[place].set(tables.into_iter().filter_map(whole).collect());
        Ok(())
    };
    let performed = perform_all(experiment, runs, &thread_pool(options)?, options, keep)?;

    let mut tables: Vec<Table> = experiment
        .schema()
        .into_iter()
        .map(|table| table.of_run(0))
        .collect();
    for parts in finished {
        for (table, part) in tables
            .iter_mut()
            .zip(parts.into_inner().unwrap_or_default())
        {
            table.append(part);
        }
    }
    let runs = tables[0].clone();
    Ok((
        experiment.study.results(Source::Memory(tables), runs)?,
        performed.failures,
    ))
}
