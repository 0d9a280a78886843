//! Opens the results of any study.

use std::path::Path;

use crate::results::{Results, Source};
use crate::store::Folder;
use crate::store::ownership::refuse_newer_folder;
use crate::store::provenance::refuse_newer;
use crate::study::{STUDIES, Study};
use base::error::{Result, bail};
use table::parquet::{path_in, read_metadata, read_table};
use table::{Table, make_distinct};

/// Opens a folder, which needs only `runs.parquet`. `path` may also name that file.
pub fn open(path: &Path) -> Result<Results> {
    let (folder, file) = match path.is_file() {
        true => (path.parent().unwrap_or(path), path.to_owned()),
        false => (path, path_in(path, "runs")),
    };
    refuse_newer_folder(folder)?;
    if !file.exists() {
        let advice = match Folder::at(folder).state().exists() {
            true => "finish the run, or `runner merge` its shards",
            false => "name a folder that `runner run` wrote",
        };
        bail!(Io, "{} has no runs.parquet; {advice}", folder.display());
    }
    let metadata = read_metadata(&file)?;
    let mut runs = read_table(&file, |_| true)?;
    // Older results may have parameters whose columns differ only in letter case.
    make_distinct(runs.columns.iter_mut().map(|(name, _)| name).collect());
    refuse_newer(
        &file,
        metadata.get("format_version").map_or("", String::as_str),
    )?;
    if runs.column("seed").is_none() {
        bail!(
            "{} has no column `seed`, so it is not a table of runs",
            file.display()
        );
    }
    // Another program's table may do without these.
    let rows = vec![(); runs.len()];
    let mut usual = Table::of("runs", &rows)
        .counter("run_id", 0)
        .with("status", |()| "ok")
        .finish();
    usual
        .columns
        .retain(|(name, _)| runs.column(name).is_none());
    runs.columns.extend(usual.columns);
    let named = metadata.get("study").and_then(|name| study_named(name));
    let study = named.unwrap_or_else(|| likeliest_study(&runs));
    study.results(Source::Folder(folder.into()), runs)
}

pub fn study_named(name: &str) -> Option<&'static Study> {
    STUDIES.iter().find(|study| study.name == name)
}

/// Other programs drop the metadata when they rewrite a table; the columns then tell the study.
fn likeliest_study(runs: &Table) -> &'static Study {
    let columns_in_common = |study: &&Study| {
        let keys = study
            .keys
            .concat()
            .into_iter()
            .map(|key| key.name.replace('.', "_"));
        let measured = (study.schema)([1, 1]).remove(0).columns;
        let columns = keys.chain(measured.into_iter().map(|(name, _)| name));
        columns.filter(|name| runs.column(name).is_some()).count()
    };
    STUDIES
        .iter()
        .rev()
        .max_by_key(columns_in_common)
        .unwrap_or(&STUDIES[0])
}

/// The names of the tables that the results hold, in their study's order.
pub fn table_names(results: &Results) -> Vec<String> {
    let schema = study_named(results.study)
        .into_iter()
        .flat_map(|study| (study.schema)([1, 1]));
    schema
        .map(|table| table.name)
        .filter(|name| results.source.has(name))
        .collect()
}
