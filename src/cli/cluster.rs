//! `submit`, `status` and `cancel`.

use std::path::Path;

use super::arguments::Submit;
use super::interrupts::Interrupts;
use super::{Outcome, print, running};
use crate::execute::Tally;
use crate::execute::progress::say;
use crate::execute::slurm::{self, Jobs, Resources, Submission, Task};
use crate::results::group_by;
use crate::store::ownership::refuse_newer_folder;
use base::error::Result;

pub fn submit(arguments: Submit) -> Outcome {
    let source = &arguments.source;
    let experiment = running::load(source, None, false)?;
    let resources = Resources {
        partition: arguments.partition,
        account: arguments.account,
        time: arguments.time,
        memory: arguments.memory,
        cores: arguments.cores,
        shards: arguments.shards,
        options: arguments.options,
    }
    .or_from(&experiment.document)?;
    let out = experiment.folder(source.out.as_deref());
    let submission = Submission::new(&experiment, &out, resources)?;
    if arguments.dry_run {
        return print(&submission.describe()).map(|()| true);
    } else if submission.runs == 0 {
        say("note: every run is cached, so nothing is submitted");
        crate::execute::run(&experiment, &out, &Default::default())?;
        return running::show_results(&out).map(|()| true);
    }
    let interrupts = Interrupts::catch();
    let jobs = match submission.submit(&out, &|| interrupts.has_come()) {
        Err(_) if interrupts.has_come() => interrupts.exit(&left_in_queue(&out)),
        outcome => outcome?,
    };
    let arrays = jobs.array_ids(", ");
    let merge = jobs.merge.unwrap_or(0);
    print(&format!(
        "submitted {} runs in {} tasks: array {arrays}, merge job {merge}\n",
        submission.runs,
        submission.shards.len()
    ))?;
    if !arguments.wait {
        return print(&format!(
            "follow them with: runner status {}\n",
            out.display()
        ))
        .map(|()| true);
    }
    interrupts.exit_on_any("the jobs go on; see `runner status` and `runner cancel`");
    let tally = slurm::wait(&out, &jobs)?;
    if tally.is_published {
        running::show_results(&out)?;
    }
    print(&describe(&out, &tally, Ok(Vec::new()), None))
        .map(|()| tally.is_published && tally.failed == 0)
}

/// A submission that is cut short takes its jobs back, as far as it can.
fn left_in_queue(folder: &Path) -> String {
    let advice = format!(
        "see `runner status {0}`, or `runner cancel {0}`",
        folder.display()
    );
    match Jobs::load(folder).and_then(|jobs| jobs.in_queue()) {
        Ok(tasks) if tasks.iter().all(|task| task.state == "completing") => {
            "what was submitted is cancelled, and no job of this folder is in the queue".into()
        }
        Ok(tasks) => format!("{} tasks are in the queue; {advice}", tasks.len()),
        Err(_) => format!("Slurm does not say what is in the queue; {advice}"),
    }
}

pub fn status(folder: &Path) -> Result<String> {
    refuse_newer_folder(folder)?;
    let jobs = Jobs::load(folder)?;
    // The queue comes first: a run that ends between the two looks must not count as missing.
    let tasks = jobs.in_queue();
    Ok(describe(folder, &Tally::of(folder)?, tasks, jobs.merge))
}

fn describe(folder: &Path, tally: &Tally, tasks: Result<Vec<Task>>, merge: Option<u64>) -> String {
    let missing = tally.missing.len();
    let folder = folder.display();
    let mut text = format!(
        "{} of {} runs done, {} failed, {missing} missing\n",
        tally.runs - missing - tally.failed,
        tally.runs,
        tally.failed
    );
    let tasks = match tasks {
        Ok(tasks) => tasks,
        Err(error) => {
            say(format_args!("warning: {error}"));
            text += "the queue is unknown, so jobs may still be running; ask again later\n";
            if tally.is_published {
                text += &format!("the tables are in {folder}\n");
            }
            return text;
        }
    };
    let is_merge = |task: &Task| Some(task.job) == merge;
    for same in group_by(&tasks, |task| (is_merge(task), &task.state, &task.reason)) {
        let Task { state, reason, .. } = same[0];
        let why = if state == "pending" && !["", "None"].contains(&reason.as_str()) {
            format!(" ({reason})")
        } else {
            String::new()
        };
        text += &match is_merge(same[0]) {
            true => format!("the merge job is {state}{why}\n"),
            false => format!("{} tasks {state}{why}\n", same.len()),
        };
    }
    text + &match (tasks.is_empty(), missing) {
        (false, _) => String::new(),
        _ if tally.is_published => format!("the tables are in {folder}\n"),
        (_, 0) => format!("the tables are not written yet: runner merge {folder}\n"),
        _ => format!(
            "no jobs are in the queue; submit again to run what is missing. Logs are in \
             {folder}/.state/slurm\n"
        ),
    }
}

pub fn cancel(folder: &Path) -> Result<String> {
    refuse_newer_folder(folder)?;
    let jobs = Jobs::load(folder)?;
    if jobs.arrays.is_empty() {
        Tally::of(folder)?;
    }
    Ok(match jobs.cancel()? {
        0 => "no jobs of this folder are in the queue\n".into(),
        count => {
            format!("cancelled {count} tasks, the merge job included; the finished runs are kept\n")
        }
    })
}
