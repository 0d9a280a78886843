//! The commands and their flags.

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand};

use super::render::Format;
use crate::execute::Shard;

/// Monte Carlo experiments on huge integral equations and linear inverse problems: TOML in, Parquet out.
#[derive(Parser)]
#[command(
    name = "runner",
    version,
    after_help = "Exit status: 0 fine; 1 a run failed, or compare found a regression; 2 bad input; 130 interrupted."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a manifest's grid, write the tables and print a summary
    Run(Run),
    /// Validate a manifest, and list its grid, what is cached, and the work that it needs
    Plan(Source),
    /// List the built-in problems, or print one to copy
    List {
        /// The problem to print
        name: Option<String>,
    },
    /// Write a commented starter manifest
    Init {
        /// The file to create; `-` prints it instead
        #[arg(default_value = "experiment.toml")]
        path: PathBuf,
    },
    /// Print the JSON Schema of manifests, for editors
    Schema,
    /// Print shell completions
    Completions { shell: clap_complete::Shell },
    /// Print medians and spreads over seeds, rates of convergence, and efficiency
    Summary {
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Turn what the shards wrote into the tables
    Merge {
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
}

/// A manifest, and where its results go.
#[derive(Args)]
pub struct Source {
    /// A TOML file
    pub manifest: PathBuf,
    /// The results folder [default: results/<name>]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Override a key, in the cases too. The value is TOML, and a bare word is a string
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub source: Source,
    /// Threads [default: all cores]
    #[arg(long, short, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=4096))]
    pub jobs: Option<usize>,
    /// Run again what is cached
    #[arg(long)]
    pub force: bool,
    /// Start no further run once one has failed
    #[arg(long)]
    pub fail_fast: bool,
    /// Run only part I of N, from 1; `runner merge` then writes the tables
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Print only errors
    #[arg(long, short)]
    pub quiet: bool,
    /// Resolve the manifest's file paths from here, not from its own folder
    #[arg(long, value_name = "DIR")]
    pub relative_to: Option<PathBuf>,
}
