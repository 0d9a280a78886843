//! The lines of a file that the user has chosen.

use super::row::{Line, SEPARATORS, split};
use crate::layout::Layout;
use base::error::{Result, bail, excerpt};

pub fn choose_lines<'a>(text: &'a str, layout: &Layout) -> Result<Vec<Line<'a>>> {
    let [first, last] = layout.lines.unwrap_or([1, usize::MAX]);
    let lines = (1..)
        .zip(text.lines())
        .filter(|(number, text)| (first..=last).contains(number) && !text.trim().is_empty());
    let Some(title) = &layout.block else {
        return Ok(lines.collect());
    };
    let bare = |text: &str| {
        text.trim_matches(|c: char| c.is_whitespace() || "\"'[]#:;,".contains(c))
            .to_lowercase()
    };
    let title_line =
        |is_title: &dyn Fn(&str) -> bool| lines.clone().position(|(_, text)| is_title(text));
    let wanted = bare(title);
    // Some instruments put further fields after the title.
    let leads = |text: &str| {
        bare(
            text.trim()
                .split(['\t', ';', ',', '|'])
                .next()
                .unwrap_or(""),
        ) == wanted
    };
    let Some(place) = title_line(&|text| bare(text) == wanted).or_else(|| title_line(&leads))
    else {
        bail!(
            "no line holds just the title `{}`, or starts with it as a field; set `block` to the \
             line above the table",
            excerpt(title)
        );
    };
    // The block ends at the first line of words after its numbers have begun.
    let is_words = |line: Line| {
        !split(line, ' ').is_comment
            && SEPARATORS
                .iter()
                .all(|&separator| !split(line, separator).has_number())
    };
    let mut block = Vec::new();
    let mut begun = false;
    for line in lines.skip(place + 1) {
        let words = is_words(line);
        if words
            && begun
            && SEPARATORS
                .iter()
                .all(|&separator| split(line, separator).is_words())
        {
            break;
        }
        begun |= !words && !split(line, ' ').is_comment;
        block.push(line);
    }
    Ok(block)
}
