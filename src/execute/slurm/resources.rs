//! What to ask Slurm for.

use crate::execute::keys::SLURM_KEYS;
use crate::manifest::Document;
use base::error::{Result, bail, excerpt};

/// Options that would undo the submission. sbatch takes their abbreviations too.
const OURS: [&str; 4] = ["--array", "--wrap", "--wait", "--test-only"];

pub struct Resources {
    pub partition: Option<String>,
    pub account: Option<String>,
    pub time: Option<String>,
    pub memory: Option<String>,
    pub cores: Option<usize>,
    pub shards: Option<usize>,
    pub options: Vec<String>,
}

impl Resources {
    /// Fills in from the manifest's `[slurm]` table what is not set yet.
    pub fn or_from(self, document: &Document) -> Result<Self> {
        let table = document.side_table("slurm", SLURM_KEYS)?;
        let texts = |name: &str| {
            table
                .values(&format!("slurm.{name}"))
                .map(ToString::to_string)
                .collect::<Vec<_>>()
        };
        let whole = |name: &str| texts(name).pop()?.parse().ok();
        let mut options = texts("options");
        options.retain(|option| !self.overrules(name_of(option)));
        Ok(Self {
            partition: self.partition.or(texts("partition").pop()),
            account: self.account.or(texts("account").pop()),
            time: self.time.or(texts("time").pop()),
            memory: self.memory.or(texts("memory").pop()),
            cores: self.cores.or(whole("cores")),
            shards: self.shards.or(whole("shards")),
            options: [options, self.options].concat(),
        })
    }

    /// Whether one of these resources settles what this option of sbatch would, under its full name or an abbreviation.
    fn overrules(&self, name: &str) -> bool {
        let is_same = |ours: &String| name.len() > 2 && name_of(ours).starts_with(name);
        self.named().iter().any(is_same) || (self.memory.is_some() && name.starts_with("--mem-per"))
    }

    fn named(&self) -> Vec<String> {
        let cores = self.cores.map(|cores| cores.to_string());
        let named = [
            ("partition", &self.partition),
            ("account", &self.account),
            ("time", &self.time),
            ("mem", &self.memory),
            ("cpus-per-task", &cores),
        ];
        named
            .into_iter()
            .filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?)))
            .collect()
    }

    /// The resources as options of sbatch, each with its value after `=`.
    pub fn to_options(&self) -> Result<Vec<String>> {
        let mut options = self.named();
        for option in &self.options {
            let name = name_of(option);
            if !name.starts_with("--") || OURS.iter().any(|ours| ours.starts_with(name)) {
                bail!(
                    "cannot pass `{}` to sbatch; use the long form, as in --qos=long, and none of \
                     {}",
                    excerpt(option),
                    OURS.join(", ")
                );
            }
            options.push(
                option
                    .strip_prefix(&format!("{name} "))
                    .map_or(option.clone(), |value| format!("{name}={}", value.trim())),
            );
        }
        if let Some(option) = options
            .iter()
            .find(|option| option.contains(char::is_control))
        {
            bail!(
                "the Slurm option `{}` holds a line break or another control character; remove it",
                excerpt(option)
            );
        }
        Ok(options)
    }
}

fn name_of(option: &str) -> &str {
    option.split(['=', ' ']).next().unwrap_or("")
}
