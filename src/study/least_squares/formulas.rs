//! The keys of `output.quantities`.

use std::ops::Range;

use crate::manifest::Reader;
use crate::study::first_kind::Definition;
use base::error::Result;
use first_kind::infer::quantities::Quantity;
use numeric::expr::Binding;

const TABLE: &str = "output.quantities";
const INTEGRAL: &str = "integral";
const MOST_INTEGRALS: usize = 64;

/// The names of the terms, and then of the fitted parameters.
pub fn unknowns(definition: &Definition) -> Vec<String> {
    let terms = definition.parametric.terms.iter().map(|term| &term.name);
    let parameters = definition.parametric.parameters.iter();
    let parameters = parameters.map(|parameter| &parameter.name);
    terms.chain(parameters).cloned().collect()
}

pub fn read_quantities(reader: &mut Reader, definition: &Definition) -> Result<Vec<Quantity>> {
    let columns = &definition.operator.columns;
    let mut inside = columns.variables(0);
    inside.push(("x".into(), Binding::Input(columns.dimension())));
    let unknowns = unknowns(definition);
    let mut quantities: Vec<Quantity> = Vec::new();
    for (key, name) in reader.names_in(TABLE) {
        let text = reader
            .incidental(&key)
            .map(|text| text.to_string())
            .unwrap_or_default();
        if unknowns.contains(&name) {
            return Err(reader.error(
                &[&key],
                format!("a term or a fitted parameter is named `{name}` too; rename one"),
            ));
        }
        if text != name && reader.is_given(&format!("problem.define.{name}")) {
            let message = format!("a definition is named `{name}` too; rename one");
            return Err(reader.error(&[&key], message));
        }
        // Each part is compiled with the rest blanked out, so that messages point at the right
        // place.
        let mut outer = text.clone();
        let mut names = unknowns.clone();
        let mut integrands = Vec::new();
        let earlier: usize = quantities.iter().map(|ours| ours.integrands.len()).sum();
        for (call, argument) in integrals(&text) {
            if earlier + integrands.len() == MOST_INTEGRALS {
                return Err(reader.error(
                    &[&key],
                    format!(
                        "the quantities take at most {MOST_INTEGRALS} integrals in all; drop some"
                    ),
                ));
            }
            let alone = format!("{}{}", " ".repeat(argument.start), &text[argument]);
            let integrand = reader.compile_part(&key, &text, &alone, &inside)?;
            integrands.push(integrand.tape.clone());
            let stand_in = format!("_{}", names.len());
            outer.replace_range(call.clone(), &format!("{stand_in:<0$}", call.len()));
            names.push(stand_in);
        }
        let outside: Vec<_> = names.into_iter().zip((0..).map(Binding::Input)).collect();
        let formula = reader
            .compile_part(&key, &text, &outer, &outside)
            .map_err(|error| {
                let advice = format!("{error}\nt and x can stand only within {INTEGRAL}(…)");
                if error.to_string().contains("unknown") {
                    error.reworded(advice)
                } else {
                    error
                }
            })?;
        quantities.push(Quantity {
            name,
            formula: formula.tape.clone(),
            integrands,
        });
    }
    Ok(quantities)
}

/// The bytes of each outermost call of `integral`, and of its argument.
fn integrals(text: &str) -> Vec<(Range<usize>, Range<usize>)> {
    let mut found: Vec<(Range<usize>, Range<usize>)> = Vec::new();
    for (start, _) in text.match_indices(INTEGRAL) {
        let is_within_word = text[..start].ends_with(|c: char| c.is_alphanumeric() || c == '_');
        let rest = text[start + INTEGRAL.len()..].trim_start();
        if is_within_word
            || !rest.starts_with('(')
            || found.last().is_some_and(|(call, _)| start < call.end)
        {
            continue;
        }
        let open = text.len() - rest.len();
        let mut depth = 0;
        let closes = |c: char| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            depth == 0
        };
        // Without its closing bracket, the call is left for the compiler to refuse.
        found.extend(
            rest.find(closes)
                .map(|length| (start..open + length + 1, open + 1..open + length)),
        );
    }
    found
}
