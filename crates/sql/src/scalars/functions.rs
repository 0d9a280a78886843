//! The functions of single values.

use sqlparser::ast::Expr;

use super::patterns::text_of;
use super::{Scalars, Value};
use crate::kind::Kind::{self, Flag, Int, Real, Text};
use crate::syntax::{column, derived_meaning, fill, filled, has_part, listed, unsupported};
use base::error::{Result, bail};

/// Names, the kinds of the arguments and of the result, and Polars's text. The first argument is always a column.
#[rustfmt::skip]
const PLAIN: &[(&[&str], &[Kind], Kind, &str)] = &[
    (&["pi"], &[], Real, "3.141592653589793"),
    (&["sqrt"], &[Real], Real, "sqrt($1)"),
    (&["cbrt"], &[Real], Real, "cbrt($1)"),
    (&["exp"], &[Real], Real, "exp($1)"),
    (&["ln"], &[Real], Real, "ln($1)"),
    (&["log1p"], &[Real], Real, "log1p($1)"),
    (&["pow", "power"], &[Real, Real], Real, concat!("pow($1, ", true_column!("$2" beside "$1"), ")")),
    (&["sin"], &[Real], Real, "sin($1)"),
    (&["cos"], &[Real], Real, "cos($1)"),
    (&["tan"], &[Real], Real, "tan($1)"),
    (&["cot"], &[Real], Real, "cot($1)"),
    (&["asin"], &[Real], Real, "asin($1)"),
    (&["acos"], &[Real], Real, "acos($1)"),
    (&["atan"], &[Real], Real, "atan($1)"),
    (&["atan2"], &[Real, Real], Real, concat!("atan2($1, ", true_column!("$2" beside "$1"), ")")),
    (&["degrees"], &[Real], Real, "degrees($1)"),
    (&["radians"], &[Real], Real, "radians($1)"),
    (&["sign"], &[Real], Int, "CAST($1 > 0.0 AND $1 <> CAST('NaN' AS DOUBLE) AS BIGINT) - CAST($1 < 0.0 AS BIGINT)"),
    (&["isnan"], &[Real], Flag, "$1 = CAST('NaN' AS DOUBLE)"),
    (&["isinf"], &[Real], Flag, "abs($1) = CAST('inf' AS DOUBLE)"),
    (&["isfinite"], &[Real], Flag, "abs($1) < CAST('inf' AS DOUBLE)"),
    (&["&"], &[Int, Int], Int, "bit_and($1, CAST($2 AS BIGINT))"),
    (&["|"], &[Int, Int], Int, "bit_or($1, CAST($2 AS BIGINT))"),
    (&["xor"], &[Int, Int], Int, "bit_xor($1, CAST($2 AS BIGINT))"),
    (&["||"], &[Text, Text], Text, "$1 || $2"),
    (&["length", "len", "char_length", "character_length"], &[Text], Int, "length($1)"),
    (&["bit_length"], &[Text], Int, "bit_length($1)"),
    (&["lower"], &[Text], Text, "lower($1)"),
    (&["upper"], &[Text], Text, "upper($1)"),
    (&["reverse"], &[Text], Text, "reverse($1)"),
    // Some versions of Polars take what strpos seeks for a pattern.
    (&["strpos"], &[Text, Text], Int, "CASE WHEN ($1 || $2) IS NULL THEN NULL WHEN $2 = '' THEN 1 WHEN array_length(string_to_array($1, $2)) = 1 \
        THEN 0 ELSE length(array_get(string_to_array($1, $2), 1)) + 1 END"),
    (&["contains"], &[Text, Text], Flag, "CASE WHEN ($1 || $2) IS NOT NULL THEN $2 = '' OR array_length(string_to_array($1, $2)) > 1 END"),
    (&["starts_with"], &[Text, Text], Flag, "CASE WHEN ($1 || $2) IS NOT NULL THEN starts_with($1, $2) END"),
    (&["ends_with"], &[Text, Text], Flag, "CASE WHEN ($1 || $2) IS NOT NULL THEN ends_with($1, $2) END"),
    (&["replace"], &[Text, Text, Text], Text, "CASE WHEN ($2 || $3) IS NULL THEN NULL WHEN $2 = '' THEN $1 ELSE replace($1, $2, $3) END"),
    (&["ltrim"], &[Text], Text, "ltrim($1, ' \u{a0}')"),
    (&["rtrim"], &[Text], Text, "rtrim($1, ' \u{a0}')"),
    (&["trim"], &[Text], Text, "ltrim(rtrim($1, ' \u{a0}'), ' \u{a0}')"),
    (&["ltrim"], &[Text, Text], Text, "ltrim($1, $2)"),
    (&["rtrim"], &[Text, Text], Text, "rtrim($1, $2)"),
    (&["trim"], &[Text, Text], Text, "ltrim(rtrim($1, $2), $2)"),
    (&["lpad"], &[Text, Int, Text], Text, "lpad($1, $2, $3)"),
    (&["rpad"], &[Text, Int, Text], Text, "rpad($1, $2, $3)"),
    (&["string_split", "string_to_array"], &[Text, Text], Kind::List(&Text), "string_to_array($1, $2)"),
];

/// Names, where Polars gets them wrong, and why.
#[rustfmt::skip]
const REFUSALS: &[(&[&str], &str, &str)] = &[
    (&["lower"], "length(lower($1)) <> length($1) OR strpos($1, 'Σ') > 0", "Polars changes the case of some letters otherwise than DuckDB"),
    (&["upper"], "length(upper($1)) <> length($1)", "Polars changes the case of some letters otherwise than DuckDB"),
    (&["string_split", "string_to_array"], "$1 IS NOT NULL AND coalesce($2, '') = ''", "Polars does not split at an empty separator as DuckDB does"),
];

/// Names, numbers of arguments, and meanings in terms of other functions.
#[rustfmt::skip]
const DERIVED: &[(&str, usize, &str)] = &[
    ("log", 1, "log10($1)"),
    ("log", 2, "log10($2) / log10($1)"),
    ("mod", 2, "$1 % $2"),
    ("round", 1, "round($1, 0)"),
    ("trunc", 1, "trunc($1, 0)"),
    ("ceiling", 1, "ceil($1)"),
    ("ifnull", 2, "coalesce($1, $2)"),
    ("nullif", 2, "CASE WHEN $1 = $2 THEN NULL ELSE $1 END"),
    ("regexp_matches", 2, "$1 ~ $2"),
    ("regexp_like", 2, "$1 ~ $2"),
    ("substr", 2, "substr($1, $2, 4000000000)"),
    ("left", 2, "substr($1, 1, if($2 < 0, greatest(length($1) + $2, 0), $2))"),
    ("right", 2, "substr($1, if($2 < 0, 1 - $2, length($1) + 1 - least($2, length($1))) + 0 * $2)"),
    ("split_part", 3, "coalesce(string_split($1, $2)[$3], if(($1 || $2 || $3) IS NULL, NULL, ''))"),
];

impl Scalars<'_, '_> {
    /// An argument that the `meaning` repeats is computed once if it calls a function, or nesting would double the work at each level.
    fn derived(&mut self, meaning: &str, arguments: &[&Expr]) -> Result<Value> {
        let mut once = Vec::new();
        for (number, &argument) in (1..).zip(arguments) {
            let is_repeated = meaning.matches(&format!("${number}")).count() > 1;
            if is_repeated && has_part(argument, |part| matches!(part, Expr::Function(_))) {
                let value = self.value(argument)?;
                once.push(column(&self.stored(value)?.sql));
            } else {
                once.push(argument.clone());
            }
        }
        self.value(&filled(meaning, &Vec::from_iter(&once))?)
    }

    pub(super) fn call(&mut self, name: &str, arguments: &[&Expr]) -> Result<Value> {
        if let Some(meaning) = derived_meaning(DERIVED, name, arguments.len()) {
            return self.derived(meaning, arguments);
        }
        match (name, arguments) {
            ("if", &[test, then, otherwise]) => {
                self.choice(&[(test.clone(), then)], Some(otherwise))
            }
            ("coalesce", [_, ..]) => self.first_known(arguments),
            ("least", [_, ..]) => self.extreme(arguments, "<"),
            ("greatest", [_, ..]) => self.extreme(arguments, ">"),
            ("abs" | "floor" | "ceil", &[value]) => self.keeping_the_kind(name, value),
            ("round" | "trunc", &[value, digits]) => {
                let (value, digits) = (self.number(value)?, self.value(digits)?);
                self.rounded(value, digits, name == "trunc")
            }
            ("log10", &[value]) => self.logarithm(value, name, "10.0"),
            ("log2", &[value]) => self.logarithm(value, name, "2.0"),
            ("substr", &[text, start, length]) => self.substring(text, start, length),
            ("concat", [_, ..]) => self.joined_text("''".into(), arguments),
            ("concat_ws", [separator, parts @ ..]) if !parts.is_empty() => {
                match self.value(separator)? {
                    separator if text_of(&separator).is_some() => {
                        self.joined_text(separator.sql, parts)
                    }
                    _ => bail!("the separator of `concat_ws` must be constant text"),
                }
            }
            (_, [first, others @ ..]) => match self.value(first)? {
                list @ Value {
                    kind: Kind::List(item),
                    ..
                } => self.of_a_list(name, list, *item, others),
                first => self.plain(name, Some(first), others),
            },
            _ => self.plain(name, None, &[]),
        }
    }

    fn plain(&mut self, name: &str, first: Option<Value>, others: &[&Expr]) -> Result<Value> {
        let count = usize::from(first.is_some()) + others.len();
        let Some(&(_, takes, gives, template)) = PLAIN
            .iter()
            .find(|ours| ours.0.contains(&name) && ours.1.len() == count)
        else {
            return Err(unsupported(format!("{name}({})", listed(vec!["…"; count]))));
        };
        let mut values = Vec::from_iter(
            first
                .map(|first| self.stored_as(first, takes[0]))
                .transpose()?,
        );
        for (expr, &kind) in others.iter().zip(takes.iter().skip(1)) {
            let value = self.value(expr)?;
            if value.sql == "NULL"
                && !matches!(gives, Kind::List(_))
                && name != "pow"
                && name != "power"
            {
                return Ok(Value::new("NULL", gives));
            }
            // Polars takes some arguments only as constants.
            values.push(match self.convert(value, kind)? {
                constant if text_of(&constant).is_some() || constant.sql.parse::<u32>().is_ok() => {
                    constant
                }
                value => self.stored(value)?,
            });
        }
        let values: Vec<&Value> = values.iter().collect();
        for (_, condition, reason) in REFUSALS.iter().filter(|ours| ours.0.contains(&name)) {
            self.refuse_where(condition, &values, reason)?;
        }
        self.step(template, &values, gives)
    }

    fn keeping_the_kind(&mut self, name: &str, expr: &Expr) -> Result<Value> {
        let value = self.number(expr)?;
        let kind = match (name, value.kind) {
            ("abs", kind) => kind,
            (_, Int) => Real,
            (_, Kind::Decimal(_)) => Kind::Decimal(0),
            (_, kind) => kind,
        };
        let value = if kind == Real {
            self.stored_as(value, kind)?
        } else {
            self.stored(value)?
        };
        let zero = if matches!(kind, Kind::Decimal(_)) {
            " + 0.0"
        } else {
            ""
        };
        self.step(&format!("{name}($1){zero}"), &[&value], kind)
    }

    /// Polars divides two natural logarithms, and so misses the whole values.
    fn logarithm(&mut self, expr: &Expr, name: &str, base: &str) -> Result<Value> {
        let value = self.number(expr)?;
        let value = self.stored_as(value, Real)?;
        let rough = self.step(&format!("{name}($1)"), &[&value], Real)?;
        let power = concat!("pow(", true_column!("$3" beside "$1"), ", round($2))");
        // Powers of ten may be a bit off, and those of two are exact.
        let slack = if base == "2.0" { "0.0" } else { "2.0e-16" };
        let exact =
            format!("CASE WHEN abs($1 - {power}) <= {slack} * $1 THEN round($2) ELSE $2 END");
        self.step(&exact, &[&value, &rough, &Value::new(base, Real)], Real)
    }

    /// A negative start counts from the end, and a negative length goes backwards.
    fn substring(&mut self, text: &Expr, start: &Expr, length: &Expr) -> Result<Value> {
        let [text, start, length] =
            [(text, Text), (start, Int), (length, Int)].map(|(expr, kind)| {
                let value = self.value(expr)?;
                self.stored_as(value, kind)
            });
        let (text, start, length) = (&text?, &start?, &length?);
        self.refuse_where(
            "abs($1) > 4294967295 OR abs($2) > 4294967295",
            &[start, length],
            "a start or a length in text is too large",
        )?;
        let size = &self.step("length($1)", &[text], Int)?;
        let before = &self.step(
            "CASE WHEN $1 < 0 THEN $2 + $1 ELSE $1 - 1 END",
            &[start, size],
            Int,
        )?;
        let within = |end: &str| {
            format!("CASE WHEN {end} < 0 THEN 0 WHEN {end} > $3 THEN $3 ELSE {end} END")
        };
        let ends = [
            "$1 + $2 * CAST($2 < 0 AS BIGINT)",
            "$1 + $2 * CAST($2 > 0 AS BIGINT)",
        ];
        let [first, end] = ends.map(|end| self.step(&within(end), &[before, length, size], Int));
        let (first, end) = (first?, end?);
        self.step("CASE WHEN $3 = $2 AND $1 IS NOT NULL THEN '' WHEN $3 > $2 THEN substr($1, $2 + 1, $3 - $2) END", &[text, &first, &end], Text)
    }

    /// Nulls are passed over.
    fn joined_text(&mut self, separator: String, parts: &[&Expr]) -> Result<Value> {
        let mut all = Vec::new();
        for part in parts {
            let value = self.value(part)?;
            all.push(format!(
                "coalesce({separator} || {}, '')",
                self.stored_as(value, Text)?
            ));
        }
        let skipped = text_of(&Value::new(separator, Text)).map_or(0, |text| text.chars().count());
        self.stored(Value::new(
            format!("substr({}, {})", all.join(" || "), skipped + 1),
            Text,
        ))
    }

    fn of_a_list(
        &mut self,
        name: &str,
        list: Value,
        item: Kind,
        others: &[&Expr],
    ) -> Result<Value> {
        let mut values = vec![self.stored(list)?];
        for other in others {
            values.push(self.value(other)?);
        }
        let list = &values[0];
        let (template, kind) = match (name, &values[1..]) {
            ("unnest", []) => {
                return self
                    .planner
                    .unnest(self.table, &list.sql)
                    .map(|id| Value::new(id, item));
            }
            ("len" | "length" | "array_length", []) => ("array_length($1)", Int),
            ("array_reverse", []) => ("array_reverse($1)", list.kind),
            ("array_to_string", [separator])
                if matches!(item, Int | Text) && text_of(separator).is_some() =>
            {
                (
                    "CASE WHEN array_upper($1) IS NOT NULL THEN array_to_string($1, $2) END",
                    Text,
                )
            }
            ("contains" | "array_contains" | "list_contains", [wanted]) if wanted.kind == item => (
                "CASE WHEN $2 IS NOT NULL THEN array_contains($1, $2) END",
                Flag,
            ),
            ("list_extract" | "array_get", [place]) => {
                let place = self.stored_as(place.clone(), Int)?;
                return self.step(
                    "CASE WHEN $2 <> 0 THEN array_get($1, $2) END",
                    &[list, &place],
                    item,
                );
            }
            _ => return Err(unsupported(format!("{name} of such a list"))),
        };
        self.stored(Value::new(fill(template, &values)?, kind))
    }
}
