//! Commands that help to write a manifest.

use std::io::Write;
use std::path::Path;

use clap::CommandFactory;

use super::arguments::Arguments;
use super::render::{Format, render};
use crate::execute::SLURM_KEYS;
use crate::manifest::schema::json_schema;
use crate::study::STUDIES;
use base::error::{FileContext, Result, bail, excerpt, suggest};
use table::Table;

const STARTER: &str = include_str!("starter.toml");

pub fn list(name: Option<&str>) -> Result<String> {
    let mut all = Vec::new();
    for study in &STUDIES {
        all.extend(std::iter::repeat(study.name).zip((study.builtins)()));
    }
    let Some(name) = name else {
        let table = Table::of("problems", &all)
            .with("name", |row| row.1.name)
            .with("study", |row| row.0)
            .with("description", |row| row.1.description());
        return Ok(render(&table.finish(), Format::Table));
    };
    match all.iter().find(|(_, builtin)| builtin.name == name) {
        Some((study, builtin)) => Ok(format!("study = \"{study}\"\n{}", builtin.text)),
        None => bail!(
            "there is no built-in problem `{}`; {}",
            excerpt(name),
            suggest(name, all.iter().map(|(_, builtin)| builtin.name))
        ),
    }
}

pub fn init(path: &Path) -> Result<String> {
    if path == "-" {
        return Ok(STARTER.into());
    }
    let path = if path.is_dir() {
        path.join("experiment.toml")
    } else {
        path.into()
    };
    if path.exists() {
        bail!("{} exists already; give another name", path.display());
    }
    std::fs::File::create_new(&path)
        .and_then(|mut file| file.write_all(STARTER.as_bytes()))
        .cannot("create", &path)?;
    Ok(format!("wrote {0}; next: runner run {0}\n", path.display()))
}

pub fn schema() -> String {
    let keys = STUDIES
        .each_ref()
        .map(|study| (study.name, study.keys.concat()));
    format!("{:#}\n", json_schema(&keys, SLURM_KEYS))
}

pub fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "runner", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}
