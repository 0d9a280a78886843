//! LIKE and regular expressions.

use sqlparser::ast::Expr;

use super::{Scalars, Value, negated_if};
use crate::kind::Kind;
use crate::syntax::literal;
use base::error::{Error, Result, bail};
use table::Cell;

/// DuckDB takes these for classes of ASCII, and Polars for those of Unicode.
const CLASSES: [&str; 8] = [r"\w", r"\W", r"\d", r"\D", r"\s", r"\S", r"\b", r"\B"];

/// The text of a constant.
pub(super) fn text_of(value: &Value) -> Option<String> {
    Some(
        value
            .sql
            .strip_prefix('\'')?
            .strip_suffix('\'')?
            .replace("''", "'"),
    )
}

pub(super) fn like_as_regex(
    pattern: &str,
    escape: Option<&str>,
    ignores_case: bool,
) -> Result<String> {
    let mut regex = String::from(if ignores_case { "(?is)^" } else { "(?s)^" });
    let mut characters = pattern.chars().map(String::from);
    while let Some(character) = characters.next() {
        regex += &match character.as_str() {
            mark if Some(mark) == escape => {
                regex_lite::escape(&characters.next().ok_or_else(|| {
                    Error::new("a pattern ends in its escape character; double that")
                })?)
            }
            "%" => ".*".into(),
            "_" => ".".into(),
            plain => regex_lite::escape(plain),
        };
    }
    Ok(regex + "$")
}

impl Scalars<'_, '_> {
    pub(super) fn matches(
        &mut self,
        text: &Expr,
        pattern: &Expr,
        is_negated: bool,
        as_regex: impl Fn(&str) -> Result<String>,
    ) -> Result<Value> {
        let text = self.value(text)?;
        let pattern = self.value(pattern)?;
        let text = self.stored_as(text, Kind::Text)?;
        let regex = match text_of(&pattern) {
            Some(pattern) => as_regex(&pattern)?,
            None if pattern.kind == Kind::Null => return Ok(Value::new("NULL", Kind::Flag)),
            None => bail!(
                "a pattern must be a constant; `contains`, `starts_with` and `ends_with` take columns"
            ),
        };
        if CLASSES
            .iter()
            .any(|class| regex.replace(r"\\", "").contains(class))
        {
            let reason = r"classes such as \w mean more to Polars in text that is not ASCII; spell them out, as in [a-z]";
            self.refuse_where("octet_length($1) > length($1)", &[&text], reason)?;
        }
        let test = format!("regexp_like({text}, {})", literal(&Cell::Text(regex)));
        Ok(negated_if(is_negated, Value::new(test, Kind::Flag)))
    }
}
