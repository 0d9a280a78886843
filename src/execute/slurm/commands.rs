//! Slurm's programs. None needs an accounting database, and no shell stands between them and us.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::error::{Error, ErrorKind, Result, bail, excerpt};

/// Slurm's default MaxArraySize.
const USUAL_ARRAY_SIZE: usize = 1001;

/// Variables of the environment, and the options of a script that they would win over.
const OVERRIDES: [(&str, &str); 8] = [
    ("SBATCH_PARTITION", "--partition="),
    ("SBATCH_ACCOUNT", "--account="),
    ("SBATCH_TIMELIMIT", "--time="),
    ("SBATCH_MEM_PER_NODE", "--mem="),
    ("SBATCH_OUTPUT", "--output="),
    ("SBATCH_ARRAY_INX", "#SBATCH"),
    ("SBATCH_WAIT", "#SBATCH"),
    // A task inherits this one when it is submitted from within another job.
    ("SLURM_CPUS_PER_TASK", "#SBATCH"),
];

fn call(program: &str, arguments: &[&str], input: &str) -> Result<String> {
    let mut command = Command::new(program);
    // These would filter what squeue lists and scancel stops, or override the script.
    let is_in_script = |name: &str| {
        OVERRIDES
            .iter()
            .any(|(variable, option)| *variable == name && input.contains(option))
    };
    let overriding = |name: &str| {
        name.starts_with("SQUEUE_") || name.starts_with("SCANCEL_") || is_in_script(name)
    };
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(overriding)) {
        command.env_remove(name);
    }
    let child = command
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn();
    let mut child = child.map_err(|cause| {
        Error::of_kind(
            ErrorKind::Io,
            format!(
                "cannot start {program}: {cause}; this command needs Slurm, and `runner run` does \
                 not"
            ),
        )
    })?;
    // If the program stops reading, its own message below says why.
    _ = child
        .stdin
        .take()
        .map(|mut stdin| stdin.write_all(input.as_bytes()));
    let output = child
        .wait_with_output()
        .map_err(|cause| Error::of_kind(ErrorKind::Io, format!("{program} failed: {cause}")))?;
    if !output.status.success() {
        bail!(
            Io,
            "{program} failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        );
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Returns the job's id.
pub fn submit(script: &str) -> Result<u64> {
    let answer = call("sbatch", &["--parsable"], script)?;
    // The id may be followed by `;` and the cluster's name.
    let id = answer
        .lines()
        .rev()
        .find_map(|line| line.trim().split(';').next()?.parse().ok());
    id.ok_or_else(|| {
        Error::of_kind(
            ErrorKind::Io,
            format!("sbatch answered `{}` instead of a job id", excerpt(&answer)),
        )
    })
}

pub fn cancel(job: u64) -> Result<()> {
    call("scancel", &["--quiet", &job.to_string()], "").map(drop)
}

/// The user's tasks, each as its array's job id and its state. Asking by id would fail once Slurm
/// has forgotten a job.
pub fn queue() -> Result<Vec<(u64, String)>> {
    let listing = call(
        "squeue",
        &["--me", "--all", "--noheader", "--array", "--format=%F %T"],
        "",
    )?;
    Ok(listing
        .lines()
        .filter_map(|line| line.trim().split_once(' '))
        .filter_map(|(id, state)| Some((id.parse().ok()?, state.to_lowercase())))
        .collect())
}

/// The most tasks in one array.
pub fn max_array_size() -> usize {
    let settings = call("scontrol", &["show", "config"], "").unwrap_or_default();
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
