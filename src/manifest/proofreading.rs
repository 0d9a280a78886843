//! Mistakes that one key shows by itself. A study stops reading at the first that it meets, so the
//! others are found here.

use std::collections::{BTreeSet, HashSet};

use super::curves::CURVES;
use super::document::Document;
use super::formulas::words;
use super::key::{Key, Kind, Value};
use super::mistakes::Mistakes;
use super::settings::{Item, Settings};
use base::error::{Result, excerpt};
use numeric::expr::{self, Binding};

/// So many values of each key are looked at, in so many cases.
const MOST: usize = 100;

pub(super) fn proofread(
    document: &Document,
    cases: &[Settings],
    keys: &[Key],
    mistakes: &mut Mistakes,
) {
    let texts = std::iter::once(&document.text).chain(&document.overrides);
    let assigned: HashSet<&str> = texts
        .flat_map(|text| text.split('='))
        .filter_map(|before| words(before).next_back())
        .collect();
    for case in cases.iter().take(MOST) {
        // A built-in problem brings parameters of its own.
        let may_be_known = |word: &str| {
            is_variable(word) || assigned.contains(word) || case.get("problem.name").is_some()
        };
        for setting in &case.0 {
            let name = &*setting.name;
            let is_formula = keys
                .iter()
                .any(|key| key.covers(name) && key.kind == Kind::Formula && key.is_parameter);
            // Only its file can tell what arguments a curve takes.
            let is_curve = |word: &str| {
                let file = format!("{CURVES}.{word}.file");
                case.get(&file).is_some() || document.supplied.contains_key(&file)
            };
            for item in setting.items.iter().take(MOST) {
                match &item.value {
                    _ if mistakes.is_full() => return,
                    Value::Text(text) if is_formula && words(text).any(is_curve) => None,
                    Value::Text(text) if is_formula => {
                        mistakes.note(check_formula(name, item, text, may_be_known))
                    }
                    Value::Text(text) if name.ends_with(".file") => {
                        mistakes.note(check_file(document, item, text))
                    }
                    _ => None,
                };
            }
        }
    }
}

/// Every study's variables are one letter, and perhaps a number.
fn is_variable(word: &str) -> bool {
    word.chars().skip(1).all(|c| c.is_ascii_digit())
}

fn check_formula(
    name: &str,
    item: &Item,
    text: &str,
    may_be_known: impl Fn(&str) -> bool,
) -> Result<()> {
    let is_name = |word: &&str| {
        word.starts_with(char::is_alphabetic) && !expr::is_reserved(word) && may_be_known(word)
    };
    let names: BTreeSet<&str> = words(text).filter(is_name).collect();
    let scope: Vec<_> = names
        .into_iter()
        .map(|word| (word.to_owned(), Binding::Input(0)))
        .collect();
    expr::compile(text, &scope).map(drop).map_err(|error| {
        item.place
            .within(text, error.span)
            .error(format!("in `{name}`: {}", error.message))
    })
}

fn check_file(document: &Document, item: &Item, file: &str) -> Result<()> {
    let may_be_pattern = file.contains(['*', '?', '[']);
    match may_be_pattern || document.folder.join(file).exists() {
        true => Ok(()),
        false => Err(item.place.error(format!(
            "there is no file `{}`; paths start from the manifest's folder",
            excerpt(file)
        ))),
    }
}
