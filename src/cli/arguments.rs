//! The commands and their flags.

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand};

use super::render::Format;
use crate::execute::{MAX_SHARDS, Shard};

/// Monte Carlo experiments on huge integral equations and linear inverse problems: TOML in, Parquet
/// out.
#[derive(Parser)]
#[command(
    name = "runner",
    version,
    after_help = "Exit status: 0 fine; 1 a run failed (or warned, under --strict), or compare \
                  found a regression; 2 bad input; 130 interrupted."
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
        /// Rank the other values of a key against this one, such as sampling.scheme=uniform
        #[arg(long, value_name = "KEY=VALUE")]
        against: Option<String>,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Run SQL over the tables, which go by their names
    Query {
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        sql: String,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Write DIR/report.html, with plots
    Report {
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Also save each plot as an SVG file in this folder
        #[arg(long, value_name = "FOLDER")]
        svg: Option<PathBuf>,
    },
    /// Check new results against a baseline for losses of accuracy
    Compare(Compare),
    /// Run a manifest on Slurm, as a job array and a merge job
    Submit(Submit),
    /// Show how far a folder's runs and Slurm jobs are
    Status {
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Cancel a folder's Slurm jobs
    Cancel {
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Turn what the shards wrote into the tables
    Merge {
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Exit with status 1 if any run has a warning
        #[arg(long)]
        strict: bool,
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
    #[arg(long, short, value_name = "N", value_parser = up_to(4096))]
    pub jobs: Option<usize>,
    /// Run again what is cached
    #[arg(long)]
    pub force: bool,
    /// Start no further run once one has failed
    #[arg(long)]
    pub fail_fast: bool,
    /// Exit with status 1 if any run has a warning
    #[arg(long)]
    pub strict: bool,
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

#[derive(Args)]
pub struct Compare {
    /// The baseline: a results folder, of which only runs.parquet is needed
    pub base: PathBuf,
    /// The results to judge
    pub new: PathBuf,
    /// The absolute tolerance of deterministic quantities
    #[arg(long, default_value = "1e-7", value_parser = tolerance)]
    pub atol: f64,
    /// Their relative tolerance
    #[arg(long, default_value = "1e-5", value_parser = tolerance)]
    pub rtol: f64,
    /// The chance of any false alarm among the statistical tests
    #[arg(long, default_value = "0.005", value_parser = chance)]
    pub alpha: f64,
    /// Relative changes of random quantities below this pass, however certain
    #[arg(long, default_value = "0.05", value_parser = tolerance)]
    pub min_effect: f64,
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
}

/// Flags win over the manifest's [slurm] table.
#[derive(Args)]
pub struct Submit {
    #[command(flatten)]
    pub source: Source,
    /// Slurm's partition
    #[arg(long)]
    pub partition: Option<String>,
    /// The account to charge
    #[arg(long)]
    pub account: Option<String>,
    /// The time limit of each task, as sbatch takes it
    #[arg(long)]
    pub time: Option<String>,
    /// The memory of each task, such as 4G
    #[arg(long, visible_alias = "mem")]
    pub memory: Option<String>,
    /// The cores of each task
    #[arg(long, visible_alias = "cpus-per-task", value_name = "N", value_parser = up_to(4096))]
    pub cores: Option<usize>,
    /// The number of tasks [default: one for about ten minutes of work, at least four]
    #[arg(long, value_name = "N", value_parser = up_to(MAX_SHARDS))]
    pub shards: Option<usize>,
    /// A further option for sbatch, such as --sbatch=--qos=long; repeatable
    #[arg(long = "sbatch", value_name = "OPTION", allow_hyphen_values = true)]
    pub options: Vec<String>,
    /// Print the scripts, and submit nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Show progress until the jobs end
    #[arg(long)]
    pub wait: bool,
}

fn up_to(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
}

fn tolerance(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value| (0.0..f64::INFINITY).contains(value))
        .ok_or("give a finite number, zero or more")
}

fn chance(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value| (1e-12..=0.5).contains(value))
        .ok_or("give a number from 1e-12 to 0.5")
}
