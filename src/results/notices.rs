//! The warnings and failures of a grid, each kind once, with the configurations that it concerns.

use std::collections::HashSet;

use super::grouping::group_by;
use super::runs::Results;

/// A code whose messages take more forms than this gets one of them for an example.
const MOST_FORMS: usize = 3;
/// So many sets of configurations are named, and the rest are counted.
const MOST_SETS: usize = 4;

/// One kind of warning or failure.
pub struct Notice<'a> {
    pub code: Option<&'a str>,
    /// Where the runs' figures differ, it gives their range.
    pub message: String,
    /// The runs that have it.
    pub rows: Vec<usize>,
}

/// What one run says.
struct Message<'a> {
    code: Option<&'a str>,
    text: &'a str,
    row: usize,
}

impl Results {
    /// Each kind of warning, the commonest first. Results without codes are grouped by their text.
    pub fn warnings(&self) -> Vec<Notice<'_>> {
        self.notices("warnings", "warning_codes")
    }

    /// Each distinct reason why runs failed, the commonest first.
    pub fn failures(&self) -> Vec<Notice<'_>> {
        self.notices("message", "")
    }

    fn notices(&self, of_texts: &str, of_codes: &str) -> Vec<Notice<'_>> {
        let mut all = Vec::new();
        for row in 0..self.runs.len() {
            let mut codes = self
                .runs
                .text(of_codes, row)
                .into_iter()
                .flat_map(|codes| codes.split(','));
            for text in self.runs.text(of_texts, row).unwrap_or("").lines() {
                all.push(Message {
                    code: codes.next(),
                    text,
                    row,
                });
            }
        }
        let mut notices = Vec::new();
        for of_code in group_by(&all, |message| message.code.unwrap_or(message.text)) {
            let forms = group_by(of_code.iter().copied(), |message| {
                split_at_figures(message.text).0
            });
            if forms.len() > MOST_FORMS {
                let label = self.label(of_code[0].row, &self.varying);
                let example = if label.is_empty() {
                    format!("seed {}", self.seed(of_code[0].row))
                } else {
                    label
                };
                notices.push(Notice::of(
                    &of_code,
                    format!("for example with {example}: {}", of_code[0].text),
                ));
            } else {
                notices.extend(forms.iter().map(|same| Notice::of(same, with_ranges(same))));
            }
        }
        notices.sort_by_key(|notice| std::cmp::Reverse(notice.rows.len()));
        notices
    }

    /// "in 9 of 72 runs (samples=100; scheme=uniform)", for a notice with these rows.
    pub fn scope(&self, rows: &[usize]) -> String {
        let runs = format!("in {} of {} runs", rows.len(), self.runs.len());
        let rows: HashSet<usize> = rows.iter().copied().collect();
        let (inside, outside): (Vec<_>, Vec<_>) = self
            .groups
            .iter()
            .partition(|group| group.iter().any(|row| rows.contains(row)));
        if outside.is_empty() {
            return runs;
        }
        let mut unnamed: Vec<usize> = inside.iter().map(|group| group[0]).collect();
        let mut sets = Vec::new();
        while let Some(&first) = unnamed.first().filter(|_| sets.len() < MOST_SETS) {
            let is_like = |row: usize, names: &[String]| {
                names
                    .iter()
                    .filter_map(|name| self.runs.column(name))
                    .all(|column| column.same(first, row))
            };
            // A key that does not apply cannot be shown.
            let mut names = self.varying.clone();
            names.retain(|name| self.is_set(name, first));
            // A key is left out as long as that takes in no configuration that is not concerned.
            for name in &self.varying {
                let mut fewer = names.clone();
                fewer.retain(|other| other != name);
                if !outside.iter().any(|group| is_like(group[0], &fewer)) {
                    names = fewer;
                }
            }
            unnamed.retain(|&row| row != first && !is_like(row, &names));
            let label = self.label(first, &names);
            sets.push(if label.is_empty() {
                self.label(first, &self.varying)
            } else {
                label
            });
        }
        if !unnamed.is_empty() {
            sets.push(format!("and {} more configurations", unnamed.len()));
        }
        format!("{runs} ({})", sets.join("; "))
    }
}

impl<'a> Notice<'a> {
    fn of(messages: &[&Message<'a>], message: String) -> Self {
        let mut rows: Vec<usize> = messages.iter().map(|message| message.row).collect();
        rows.dedup();
        Self {
            code: messages[0].code,
            message,
            rows,
        }
    }
}

/// One text for messages that differ only in their figures.
fn with_ranges(messages: &[&Message]) -> String {
    let figures: Vec<Vec<&str>> = messages
        .iter()
        .map(|message| split_at_figures(message.text).1)
        .collect();
    let by_value = |a: &&str, b: &&str| {
        let [a, b] = [a, b].map(|figure| figure.parse::<f64>().unwrap_or(0.0));
        a.total_cmp(&b)
    };
    let mut text = String::new();
    for (k, words) in split_at_figures(messages[0].text).0.into_iter().enumerate() {
        text += words;
        let here = || figures.iter().filter_map(|figures| figures.get(k).copied());
        match here().min_by(by_value).zip(here().max_by(by_value)) {
            Some((least, most)) if least != most => text += &format!("{least} to {most}"),
            Some((only, _)) => text += only,
            None => {}
        }
    }
    text
}

/// The words of a message, and the figures between them. A number in a name, or that of a line, is a word.
fn split_at_figures(text: &str) -> (Vec<&str>, Vec<&str>) {
    let (mut words, mut figures) = (Vec::new(), Vec::new());
    let (mut start, mut is_quoted) = (0, false);
    for (at, character) in text.char_indices() {
        is_quoted ^= character == '`';
        let before = &text[..at];
        let may_start = at >= start
            && !is_quoted
            && before.ends_with([' ', '('])
            && !before.ends_with("line ")
            && !before.ends_with("row ");
        if may_start && (character.is_ascii_digit() || character == '-') {
            let rest = &text[at..];
            let end = rest
                .find(|next: char| !(next.is_ascii_digit() || ".e+-".contains(next)))
                .unwrap_or(rest.len());
            let figure = rest[..end].trim_end_matches(|last: char| !last.is_ascii_digit());
            if figure.parse::<f64>().is_ok() {
                words.push(&text[start..at]);
                figures.push(figure);
                start = at + figure.len();
            }
        }
    }
    words.push(&text[start..]);
    (words, figures)
}

#[test]
fn figures_that_differ_become_ranges() {
    let texts = [
        "28% of `x2` at β = 1e-3, line 7, t1 = 5.",
        "9% of `x2` at β = -2.5, line 7, t1 = 5.",
    ];
    let messages = texts.map(|text| format!("in {text}"));
    let messages = messages.each_ref().map(|text| Message {
        code: None,
        text,
        row: 0,
    });
    assert_eq!(
        with_ranges(&messages.each_ref()),
        "in 9 to 28% of `x2` at β = -2.5 to 1e-3, line 7, t1 = 5."
    );
}
