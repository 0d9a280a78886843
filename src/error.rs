//! The one error type: a message for a person.

use std::fmt::{self, Display};
use std::path::Path;

/// What went wrong, where, and how to fix it.
#[derive(Clone, Debug, PartialEq)]
pub struct Error(String);

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }

    /// A fault of ours, not of the input.
    pub(crate) fn internal(cause: &str) -> Self {
        Self(format!(
            "internal error: {cause}; please report this, with the manifest"
        ))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// Returns an [`Error`] with a formatted message.
macro_rules! bail {
    ($($message:tt)*) => { return Err($crate::error::Error::new(format!($($message)*))) };
}
pub(crate) use bail;

pub(crate) trait FileContext<T> {
    /// Turns a failure into "cannot `action` `path`: cause".
    fn cannot(self, action: &str, path: &Path) -> Result<T>;
}

impl<T, E: Display> FileContext<T> for Result<T, E> {
    fn cannot(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error(format!("cannot {action} {}: {cause}", path.display())))
    }
}

/// Advice for a word that is none of `known`: the nearest one, and the choices if they are few.
pub(crate) fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let word = excerpt(word).to_lowercase();
    let nearest = known
        .iter()
        .map(|name| {
            (
                strsim::damerau_levenshtein(&word, &name.to_lowercase()),
                name,
            )
        })
        .min();
    let choices = known
        .iter()
        .map(|name| excerpt(name))
        .collect::<Vec<_>>()
        .join(", ");
    match nearest {
        None => "there is none to choose from".into(),
        Some((distance, name)) if known.len() > 14 || (distance <= 2 && distance < word.len()) => {
            format!("did you mean `{name}`?")
        }
        Some(_) => format!("use one of: {choices}"),
    }
}

/// Users' text, cut short and without control characters, to quote in a message.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut short: String = text
        .chars()
        .take(LONGEST)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    if text.chars().nth(LONGEST).is_some() {
        short.push('…');
    }
    short
}

thread_local!(static CATCHING: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

/// Runs `work`, and turns a panic into its message without printing it.
pub(crate) fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    static QUIETEN: std::sync::Once = std::sync::Once::new();
    QUIETEN.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            if !CATCHING.get() {
                usual(info)
            }
        }));
    });
    let outer = CATCHING.replace(true);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    CATCHING.set(outer);
    outcome.map_err(|panic| match panic.downcast::<String>() {
        Ok(message) => *message,
        Err(panic) => panic
            .downcast_ref::<&str>()
            .map_or("unknown cause", |message| message)
            .to_owned(),
    })
}
