//! Arguments in, text out.

mod analysing;
mod arguments;
mod cluster;
mod help;
mod interrupts;
mod render;
mod running;
mod terminal;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

use self::arguments::{Arguments, Command};
use self::render::render;
use crate::analysis::{self, report};
use crate::execute::progress::say;
use crate::results::Results;
use base::error::{Result, bail};
use table::Table;

const BAD_INPUT: u8 = 2;

/// Whether all went well: no run failed, and nothing regressed.
type Outcome = Result<bool>;

/// Answers SQL on some results.
pub type Query<'a> = &'a dyn Fn(&Results, &str) -> Result<Table>;

/// The `runner` program.
pub fn main() -> ExitCode {
    run(std::env::args_os(), &analysing::query).into()
}

/// Runs the program with these arguments, of which the first is its name. Returns the exit status.
pub fn run(arguments: impl IntoIterator<Item = OsString>, query: Query) -> u8 {
    base::error::quieten_caught_panics();
    match dispatch(Arguments::parse_from(arguments).command, query) {
        Ok(is_well) => u8::from(!is_well),
        Err(error) => {
            say(format_args!("error: {error}"));
            BAD_INPUT
        }
    }
}

fn dispatch(command: Command, query: Query) -> Outcome {
    numeric::simd::chosen_level()?;
    let text = match command {
        Command::Run(arguments) => return running::run(&arguments),
        Command::Merge { folder, strict } => return running::merge(&folder, strict),
        Command::Submit(arguments) => return cluster::submit(arguments),
        Command::Compare(arguments) => return analysing::compare(&arguments),
        Command::Status { folder } => cluster::status(&folder)?,
        Command::Cancel { folder } => cluster::cancel(&folder)?,
        Command::Query {
            folder,
            sql,
            format,
        } => render(&query(&analysis::open(&folder)?, &sql)?, format),
        Command::Report { folder, svg } => {
            format!(
                "wrote {}\n",
                report::write(&folder, svg.as_deref())?.display()
            )
        }
        Command::Plan(source) => running::plan(&source)?,
        Command::List { name } => help::list(name.as_deref())?,
        Command::Init { path } => help::init(&path)?,
        Command::Schema => help::schema(),
        Command::Completions { shell } => help::completions(shell),
        Command::Summary {
            folder,
            against,
            format,
        } => analysing::summary(&analysis::open(&folder)?, against.as_deref(), format)?,
    };
    print(&text).map(|()| true)
}

/// Writes to standard output. A reader that stops early, as `head` does, is no error.
fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            bail!(Io, "cannot write to standard output: {cause}")
        }
        _ => Ok(()),
    }
}
