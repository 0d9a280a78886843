//! Numbers as instruments and spreadsheets write them.

/// Reads a finite number with this decimal mark. The other mark, spaces and apostrophes may group
/// thousands.
pub fn parse(cell: &str, decimal: char) -> Option<f64> {
    let plain = |text: &str| text.parse::<f64>().ok().filter(|value| value.is_finite());
    if decimal == '.'
        && let Some(value) = plain(cell)
    {
        return Some(value);
    }
    // Guessing a file's layout tries many cells that are no numbers, and most end here.
    let other_mark = if decimal == '.' { ',' } else { '.' };
    if let Some((_, after)) = cell.split_once(other_mark)
        && after.bytes().take_while(u8::is_ascii_digit).count() != 3
    {
        return None;
    }
    let usual = |c: char| match c {
        '\u{2212}' | '\u{2013}' => '-',
        'D' | 'd' => 'e',
        _ => c,
    };
    let cell: String = cell.chars().map(usual).collect();
    let (whole, fraction) = cell
        .split_once(decimal)
        .map_or((&cell[..], None), |(whole, fraction)| {
            (whole, Some(fraction))
        });
    let is_grouping = |c: char| {
        matches!(
            c,
            '.' | ',' | '\'' | '’' | '\u{a0}' | '\u{202f}' | '\u{2009}' | ' '
        )
    };
    let groups: Vec<&str> = whole.split(is_grouping).collect();
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let lead = groups[0].trim_start_matches(['-', '+']);
    let grouped = (1..=3).contains(&lead.len()) && digits(lead) && !lead.starts_with('0');
    if groups.len() > 1
        && !(grouped
            && groups[1..]
                .iter()
                .all(|group| group.len() == 3 && digits(group)))
    {
        return None;
    }
    plain(&fraction.map_or(groups.concat(), |fraction| {
        format!("{}.{fraction}", groups.concat())
    }))
}

pub fn is_number(cell: &str) -> bool {
    parse(cell, '.').or_else(|| parse(cell, ',')).is_some()
}

/// Whether one stray character keeps the cell from being a number, as in `O.25` or `1..5`. A name
/// such as `T10` is no such cell.
pub fn is_mistyped(cell: &str) -> bool {
    const LONGEST: usize = 30;
    let starts_as_a_name = cell.starts_with(|c: char| c.is_alphabetic() && !"OoIl".contains(c));
    let digits = cell.bytes().filter(u8::is_ascii_digit).count();
    let is_plausible = cell.contains('.') || (digits >= 2 && !starts_as_a_name);
    let is_number_without = |(at, stray): (usize, char)| {
        is_number(&[&cell[..at], &cell[at + stray.len_utf8()..]].concat())
    };
    cell.len() <= LONGEST
        && is_plausible
        && !is_number(cell)
        && cell.char_indices().any(is_number_without)
}

/// The decimal mark, if the number can be read with one mark only.
pub fn decimal_mark(cell: &str) -> Option<char> {
    if !cell.contains(['.', ',']) {
        return None;
    }
    match (parse(cell, '.'), parse(cell, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

/// Whether the cell stands where a number is missing.
pub fn is_gap(cell: &str) -> bool {
    const GAPS: [&str; 12] = [
        "", "na", "n/a", "nan", "-nan", "null", "none", "-", "--", "?", "inf", "-inf",
    ];
    GAPS.iter().any(|gap| cell.eq_ignore_ascii_case(gap))
        || (cell.starts_with('#') && (cell.ends_with(['!', '?']) || cell == "#N/A"))
}
