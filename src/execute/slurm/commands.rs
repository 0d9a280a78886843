//! Slurm's programs. None needs an accounting database, and no shell stands between them and us.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::execute::progress::say;
use base::error::{Error, ErrorKind, Result, bail, excerpt};

/// Slurm's default MaxArraySize.
const USUAL_ARRAY_SIZE: usize = 1001;

/// Variables that would change what a job is, where no option of ours says otherwise. A task
/// inherits the last when it is submitted from within another job.
const UNWANTED: [&str; 3] = ["SBATCH_ARRAY_INX", "SBATCH_WAIT", "SLURM_CPUS_PER_TASK"];
/// Variables with these prefixes would filter what squeue lists and scancel stops.
const FILTERS: [&str; 2] = ["SQUEUE_", "SCANCEL_"];

/// A batch script, and the options that it states.
pub struct Batch {
    pub options: Vec<String>,
    pub script: String,
}

/// One task in the queue.
pub struct Task {
    /// The id of its job, or of its array.
    pub job: u64,
    pub state: String,
    /// Why it does not run.
    pub reason: String,
    /// The job's name and comment.
    pub labels: String,
}

fn call(program: &str, arguments: &[String], input: &str) -> Result<String> {
    let mut command = Command::new(program);
    let is_unwanted = |name: &str| {
        UNWANTED.contains(&name) || FILTERS.iter().any(|prefix| name.starts_with(prefix))
    };
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_unwanted))
    {
        command.env_remove(name);
    }
    let failed = |what: String| Error::of_kind(ErrorKind::Io, what);
    let child = command
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn();
    let mut child = child.map_err(|cause| {
        failed(format!(
            "cannot start {program}: {cause}; this command needs Slurm, and `runner run` does not"
        ))
    })?;
    // sbatch may retry for minutes, and says why as it goes.
    let is_shown = program == "sbatch";
    let notices = child
        .stderr
        .take()
        .map(|stream| std::thread::spawn(move || read_notices(stream, is_shown)));
    // If the program stops reading, its own message below says why.
    _ = child
        .stdin
        .take()
        .map(|mut stdin| stdin.write_all(input.as_bytes()));
    let output = child
        .wait_with_output()
        .map_err(|cause| failed(format!("{program} failed: {cause}")))?;
    let notices = notices
        .and_then(|thread| thread.join().ok())
        .unwrap_or_default();
    if !output.status.success() {
        bail!(Io, "{program} failed: {}", notices.trim());
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

fn read_notices(stream: impl std::io::Read, is_shown: bool) -> String {
    let mut all = String::new();
    for line in BufReader::new(stream).split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line);
        if is_shown {
            say(&line);
        }
        all.extend([&line, "\n"]);
    }
    all
}

fn on_cluster(cluster: Option<&str>, arguments: &[&str]) -> Vec<String> {
    let chosen = cluster.map(|name| format!("--clusters={name}"));
    arguments
        .iter()
        .map(|&argument| argument.to_owned())
        .chain(chosen)
        .collect()
}

/// Returns the job's id, and the cluster's name if sbatch gives one.
pub fn submit(batch: &Batch, cluster: Option<&str>) -> Result<(u64, Option<String>)> {
    // Variables such as SBATCH_QOS win over a script's options, but not over the command line.
    let arguments = [batch.options.clone(), on_cluster(cluster, &["--parsable"])].concat();
    let answer = call("sbatch", &arguments, &batch.script)?;
    let parse = |line: &str| {
        let mut parts = line.trim().split(';');
        Some((parts.next()?.parse().ok()?, parts.next().map(String::from)))
    };
    match answer.lines().rev().find_map(parse) {
        Some(job) => Ok(job),
        None => bail!(
            Io,
            "sbatch answered `{}` instead of a job id",
            excerpt(&answer)
        ),
    }
}

pub fn cancel(job: u64, cluster: Option<&str>) -> Result<()> {
    call(
        "scancel",
        &on_cluster(cluster, &["--quiet", &job.to_string()]),
        "",
    )
    .map(drop)
}

/// A user's tasks. Asking by id would fail once Slurm has forgotten a job.
pub fn queue(user: u32, cluster: Option<&str>) -> Result<Vec<Task>> {
    let arguments = [
        &format!("--user={user}"),
        "--all",
        "--noheader",
        "--array",
        "--format=%F|%T|%r|%j %k",
    ];
    let listing = call("squeue", &on_cluster(cluster, &arguments), "")?;
    let parse = |line: &str| {
        let mut fields = line.trim().splitn(4, '|');
        let job = fields.next()?.parse().ok()?;
        let mut next = || fields.next().unwrap_or_default().to_owned();
        Some(Task {
            job,
            state: next().to_lowercase(),
            reason: next(),
            labels: next(),
        })
    };
    Ok(listing.lines().filter_map(parse).collect())
}

fn settings(cluster: Option<&str>) -> Result<String> {
    let mut arguments = on_cluster(cluster, &[]);
    arguments.extend(["show", "config"].map(String::from));
    call("scontrol", &arguments, "")
}

/// Whether users cannot see each other's jobs.
pub fn hides_jobs(cluster: Option<&str>) -> Result<bool> {
    Ok(settings(cluster)?
        .lines()
        .any(|line| line.starts_with("PrivateData") && line.contains("jobs")))
}

/// The most tasks in one array.
pub fn max_array_size() -> usize {
    let settings = settings(None).unwrap_or_default();
    let number_after = |name: &str| {
        let rest = settings.split_once(name)?.1.trim_start_matches([' ', '=']);
        rest.split(|c: char| !c.is_ascii_digit())
            .next()?
            .parse::<usize>()
            .ok()
    };
    ["MaxArraySize", "max_array_tasks"]
        .into_iter()
        .filter_map(number_after)
        .min()
        .unwrap_or(USUAL_ARRAY_SIZE)
        .max(1)
}
