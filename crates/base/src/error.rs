//! The one error type: a kind for programs to match, and a message for a person.

use std::fmt::{self, Display};
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The manifest, the data or a request is at fault, and the message says how to mend it.
    Input,
    /// A file or a folder could not be read or written, or another program failed.
    Io,
    /// The kernel failed, or gave a value that is not finite.
    Kernel,
    /// A computation overflowed or did not converge.
    Numerical,
    /// A fault of this library.
    Internal,
}

/// An error that a user's own code returned.
pub type Cause = Box<dyn std::error::Error + Send + Sync>;

/// What went wrong, where, and how to fix it.
///
/// If a user's kernel failed, its own error is the [`source`](std::error::Error::source).
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// The cause is only ever read, so a panic cannot leave it half changed.
    cause: Option<Arc<AssertUnwindSafe<Cause>>>,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

// The runner re-exports the type, and promises none of these.
#[doc(hidden)]
impl Error {
    pub fn of_kind(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            cause: None,
        }
    }

    /// A fault of the input, which most errors are.
    pub fn new(message: impl Into<String>) -> Self {
        Self::of_kind(ErrorKind::Input, message)
    }

    /// A fault of ours, not of the input.
    pub fn internal(cause: &str) -> Self {
        let message = format!("internal error: {cause}; please report this, with the manifest");
        Self::of_kind(ErrorKind::Internal, message)
    }

    /// The failure of a user's kernel.
    pub fn from_kernel(cause: Cause) -> Self {
        Self {
            kind: ErrorKind::Kernel,
            message: format!("the kernel failed: {cause}"),
            cause: Some(Arc::new(AssertUnwindSafe(cause))),
        }
    }

    /// This error in other words, which usually add where it arose.
    pub fn reworded(self, message: impl Display) -> Self {
        Self {
            message: message.to_string(),
            ..self
        }
    }
}

impl PartialEq for Error {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind && self.message == other.message
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(self.cause.as_ref()?.0.as_ref())
    }
}

/// Returns an [`Error`] with a formatted message. Its kind is `Input`, unless another comes first,
/// as in `bail!(Numerical, "…")`.
#[macro_export]
macro_rules! bail {
    ($kind:ident, $($message:tt)*) => {
        return Err($crate::error::Error::of_kind(
            $crate::error::ErrorKind::$kind,
            format!($($message)*),
        ))
    };
    ($($message:tt)*) => { $crate::bail!(Input, $($message)*) };
}
pub use bail;

pub trait FileContext<T> {
    /// Turns a failure into "cannot `action` `path`: cause".
    fn cannot(self, action: &str, path: &Path) -> Result<T>;
}

impl<T, E: Display> FileContext<T> for Result<T, E> {
    fn cannot(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| {
            let message = format!("cannot {action} {}: {cause}", path.display());
            Error::of_kind(ErrorKind::Io, message)
        })
    }
}

/// Advice for a word that is none of `known`: the nearest one, or all choices if they are few and none is near.
pub fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 14;
    let known: Vec<&str> = known.into_iter().collect();
    let word = excerpt(word).to_lowercase();
    let edits = |name: &str| strsim::damerau_levenshtein(&word, &name.to_lowercase());
    let Some((distance, nearest)) = known.iter().map(|name| (edits(name), name)).min() else {
        return "there is none to choose from".into();
    };
    let is_typo = distance <= 2 && distance < word.len();
    if is_typo || known.len() > MOST_LISTED {
        return format!("did you mean `{nearest}`?");
    }
    let choices: Vec<String> = known.into_iter().map(excerpt).collect();
    format!("use one of: {}", choices.join(", "))
}

/// Users' text, cut short and without control characters, to quote in a message.
pub fn excerpt(text: &str) -> String {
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

/// Keeps the panics that [`catch_panic`] turns into errors from being printed too. The hook is the
/// whole process's, so only the program may do this.
pub fn quieten_caught_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |info| {
        if !CATCHING.get() {
            usual(info)
        }
    }));
}

/// Runs `work`, and turns a panic into its message.
pub fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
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
