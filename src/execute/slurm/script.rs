//! The batch scripts. Users' text in them is quoted: once for sbatch's directives, and once for the
//! shell.

use std::path::{Path, PathBuf};

use super::commands::Batch;
use super::resources::Resources;
use crate::execute::Experiment;
use crate::store::Folder;
use crate::store::provenance::HOSTED;
use base::error::{FileContext, Result, bail};

pub struct Scripts {
    /// Where the manifest is frozen, and the frozen file.
    pub frozen: PathBuf,
    pub manifest: PathBuf,
    /// A word that tells this folder's jobs from all others.
    pub mark: String,
    logs: String,
    name: String,
    options: Vec<String>,
    /// Quoted for the shell.
    run: String,
    merge: String,
    /// The number of shards.
    count: usize,
}

impl Scripts {
    pub fn new(
        experiment: &Experiment,
        out: &Path,
        resources: Resources,
        count: usize,
    ) -> Result<Self> {
        let absolute =
            |path: &Path| std::path::absolute(Path::new(".").join(path)).cannot("locate", path);
        let document = &experiment.document;
        let out = absolute(out)?;
        let program = match HOSTED.get() {
            Some(hosted) => [vec![text(&hosted.executable)?], hosted.arguments.clone()].concat(),
            None => vec![text(
                &std::env::current_exe().cannot("locate", Path::new("runner"))?,
            )?],
        };
        let logs = Folder::at(&out).state().join("slurm");
        // Named by its contents, so that a task of an earlier submission never sees a later
        // manifest.
        let frozen = logs.join(&blake3::hash(document.text.as_bytes()).to_hex()[..12]);
        let manifest = frozen.join(
            Path::new(&document.label)
                .file_name()
                .unwrap_or("manifest.toml".as_ref()),
        );
        let mut run = program.clone();
        run.extend([
            "run".into(),
            text(&manifest)?,
            "--relative-to".into(),
            text(&absolute(&document.folder)?)?,
            "--out".into(),
            text(&out)?,
        ]);
        run.extend(
            document
                .overrides
                .iter()
                .map(|setting| format!("--set={setting}")),
        );
        Ok(Self {
            name: experiment
                .name
                .chars()
                .map(|c| if c.is_ascii_alphanumeric() { c } else { '-' })
                .take(40)
                .collect(),
            mark: blake3::hash(text(&out)?.as_bytes()).to_hex()[..10].to_owned(),
            options: resources.to_options()?,
            run: quote(&run)?,
            merge: quote(&[program, vec!["merge".into(), text(&out)?]].concat())?,
            logs: text(&logs)?,
            frozen,
            manifest,
            count,
        })
    }

    fn batch(&self, suffix: &str, log: &str, own: String, commands: &str) -> Batch {
        // sbatch expands `%` in the log's path, unless that has a backslash, which it drops; the
        // script then redirects by itself.
        let (output, redirect) = match self.logs.contains('\\') {
            false => (
                format!("{}/{log}.log", self.logs.replace('%', "%%")),
                String::new(),
            ),
            true => (
                "/dev/null".into(),
                format!(
                    "exec >>{}/\"$SLURM_JOB_ID\".log 2>&1\n",
                    shlex::try_quote(&self.logs).unwrap_or_default()
                ),
            ),
        };
        let mut options = vec![
            format!("--job-name=runner-{}-{}{suffix}", self.name, self.mark),
            format!("--output={output}"),
            "--open-mode=append".into(),
            "--nodes=1".into(),
            "--ntasks=1".into(),
        ];
        // The user's own name for the jobs wins, so then the comment has to carry the mark.
        if self.options.iter().any(|option| option.starts_with("--j")) {
            options.push(format!("--comment=runner-{}", self.mark));
        }
        options.extend(self.options.iter().cloned().chain([own]));
        let directives: String = options
            .iter()
            .map(|option| format!("#SBATCH {}\n", directive(option)))
            .collect();
        Batch {
            script: format!("#!/bin/sh\n{directives}{redirect}{commands}"),
            options,
        }
    }

    /// Indices start at zero in every array, since Slurm limits the highest index, not the count.
    pub fn array(&self, shards: &[usize]) -> Batch {
        let numbers = shards
            .iter()
            .map(usize::to_string)
            .collect::<Vec<_>>()
            .join(" ");
        let cores = "\"${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}\"";
        let commands = format!(
            "set -- {numbers}\nshift \"$SLURM_ARRAY_TASK_ID\"\nexec {} --shard \"$1/{}\" --jobs \
             {cores}\n",
            self.run, self.count
        );
        self.batch(
            "",
            "task-%A-%a",
            format!("--array=0-{}", shards.len() - 1),
            &commands,
        )
    }

    /// `afterany`, because `afterok` would wait for ever once a task had failed. The merge then
    /// names what is missing.
    pub fn merge(&self, arrays: &str) -> Batch {
        let after = format!("--dependency=afterany:{arrays}");
        self.batch(
            "-merge",
            "merge-%j",
            after,
            &format!("exec {}\n", self.merge),
        )
    }
}

/// A path as text that a script can carry.
fn text(path: &Path) -> Result<String> {
    match path.to_str() {
        Some(text) if !text.contains(char::is_control) => Ok(text.into()),
        _ => bail!(
            "{path:?} holds a control character or is not UTF-8, which a batch script cannot \
             carry; rename it"
        ),
    }
}

/// A command for the shell.
fn quote(words: &[String]) -> Result<String> {
    match shlex::try_join(words.iter().map(String::as_str)) {
        Ok(command) => Ok(command),
        Err(cause) => bail!(Io, "cannot write the batch script: {cause}"),
    }
}

/// sbatch splits a directive at spaces and ends it at `#`, except within quotes; a backslash
/// escapes.
fn directive(option: &str) -> String {
    if option
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "-_=:,./%@+".contains(c))
    {
        return option.into();
    }
    format!("\"{}\"", option.replace('\\', "\\\\").replace('"', "\\\""))
}
