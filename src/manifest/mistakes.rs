//! Gathers a manifest's mistakes, so that they are reported together.

use base::error::{Error, Result};

const MOST: usize = 20;

#[derive(Default)]
pub struct Mistakes(Vec<Error>);

impl Mistakes {
    /// Keeps the error, unless there is one at its place already.
    pub fn note<T>(&mut self, result: Result<T>) -> Option<T> {
        let error = match result {
            Ok(value) => return Some(value),
            Err(error) => error,
        };
        if !self.is_full()
            && !self
                .0
                .iter()
                .any(|other| place_of(other) == place_of(&error))
        {
            self.0.push(error);
        }
        None
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether there is no use in looking further.
    pub fn is_full(&self) -> bool {
        self.0.len() >= MOST
    }

    pub fn into_result(mut self) -> Result<()> {
        if self.0.len() < 2 {
            return self.0.pop().map_or(Ok(()), Err);
        }
        let all: Vec<String> = self.0.iter().map(Error::to_string).collect();
        let at_least = if self.is_full() { "at least " } else { "" };
        let message = format!(
            "{}\n\nthese are {at_least}{} mistakes",
            all.join("\n\n"),
            all.len()
        );
        Err(self.0.swap_remove(0).reworded(message))
    }
}

/// The file, line and column that a message starts with, and the text that it quotes from there.
fn place_of(error: &Error) -> [Option<String>; 2] {
    let message = error.to_string();
    let quoted = message.lines().find(|line| line.starts_with("  | "));
    [message.split(": ").next(), quoted].map(|part| part.map(String::from))
}
