//! The formulas of a configuration, with its parameters, definitions and curves in their scope.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::sync::Arc;

use super::curves::CURVES;
use super::key::Value;
use super::reader::{PARAMS, Reader};
use super::settings::Item;
use base::error::Result;
use numeric::expr::{self, Binding, Compiled, Scope, Tape};
use numeric::memo::CacheKey;

/// The table of the parameters that a run fits.
pub const FITTED: &str = "problem.fit";
const DEFINED: &str = "problem.define.";

pub(super) fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
}

/// The words in some texts, and in the definitions which those reach.
fn words_reached(
    mut unread: Vec<String>,
    definition: impl Fn(&str) -> Option<String>,
) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    while let Some(text) = unread.pop() {
        for word in words(&text) {
            if found.insert(word.to_owned()) {
                unread.extend(definition(word));
            }
        }
    }
    found
}

/// A parameter or a definition, with its key and its own name.
struct Named<'a> {
    key: &'a str,
    own: &'a str,
    item: &'a Item,
    binding: Binding,
}

impl<'a> Reader<'a> {
    /// Compiles a formula of these variables and the problem's parameters. Only those that it uses
    /// join the run.
    pub fn formula(&mut self, name: &str, variables: &Scope) -> Result<Option<Arc<Tape>>> {
        Ok(self
            .compiled(name, variables)?
            .map(|compiled| compiled.tape.clone()))
    }

    pub fn require_formula(&mut self, name: &str, variables: &Scope) -> Result<Arc<Tape>> {
        self.formula(name, variables)?
            .ok_or_else(|| self.missing(name))
    }

    /// Compiles each formula of a list.
    pub fn formulas(&mut self, name: &str, variables: &Scope) -> Result<Vec<Arc<Tape>>> {
        let list = self.get(name);
        let compile = |formula: &Value| {
            let text = formula.to_string();
            Ok(self
                .compile_part(name, &text, &text, variables)?
                .tape
                .clone())
        };
        list.iter().flat_map(Value::items).map(compile).collect()
    }

    /// The words in what the user gave these keys, and in the definitions which that reaches. This does not count as reading them.
    pub fn words_in_formulas(&self, names: &[&str]) -> BTreeSet<String> {
        let text = |key: &str| self.given(key).map(|(_, item)| item.value.to_string());
        let texts = names.iter().filter_map(|name| text(name)).collect();
        words_reached(texts, |word| text(&format!("{DEFINED}{word}")))
    }

    /// The formula of a key, with what the compiler has found.
    pub fn compiled(&mut self, name: &str, variables: &Scope) -> Result<Option<Arc<Compiled>>> {
        match self.get(name) {
            Some(Value::Text(text)) => self.compile_part(name, &text, &text, variables).map(Some),
            _ => Ok(None),
        }
    }

    /// Compiles `part`, which is the formula `whole` of a key with some of its bytes replaced.
    pub fn compile_part(
        &mut self,
        name: &str,
        whole: &str,
        part: &str,
        variables: &Scope,
    ) -> Result<Arc<Compiled>> {
        let item = self
            .given_or_default(name)
            .ok_or_else(|| self.missing(name))?;
        let named = self.named(variables)?;
        // A parameter that the formula cannot reach must not keep configurations from sharing it.
        let is_mentioned = |own: &str| {
            let mentions = |named: &Named| matches!(&named.binding, Binding::Definition(text) if text.contains(own));
            part.contains(own) || named.iter().any(mentions)
        };
        let mut scope = variables.to_vec();
        let mut identity = format!("{part} {variables:?}");
        for Named { own, binding, .. } in &named {
            scope.push(((*own).to_owned(), binding.clone()));
            _ = write!(
                identity,
                " {own} {:?}",
                is_mentioned(own).then_some(binding)
            );
        }
        let curves = self.curves_in(part, &named, variables)?;
        _ = write!(identity, " {curves:?}");
        scope.extend(curves);
        let located = |error: expr::SyntaxError| {
            let definition = error
                .definition
                .map(|place| &named[place - variables.len()]);
            let Some(Named { key, item, .. }) = definition else {
                let place = item.place.within(whole, error.span);
                return place.error(format!("in `{name}`: {}", error.message));
            };
            let text = item.value.to_string();
            let message = match text.get(error.span.clone()) {
                Some("integral") => {
                    "a definition cannot hold `integral`; write that in the quantity itself"
                }
                _ => &error.message,
            };
            let place = item.place.within(&text, error.span.clone());
            place.error(format!("in `{key}`, as `{name}` uses it: {message}"))
        };
        let compiled = self.shared(CacheKey::of(&identity), || {
            expr::compile(part, &scope).map_err(located)
        })?;
        let of_place = |place: &usize| named.get(place.checked_sub(variables.len())?);
        for used in compiled.used.iter().filter_map(of_place) {
            self.get(used.key);
        }
        Ok(compiled)
    }

    /// Reads the curves that a formula names, by itself or through its definitions.
    fn curves_in(
        &mut self,
        text: &str,
        named: &[Named],
        variables: &Scope,
    ) -> Result<Vec<(String, Binding)>> {
        let mut curves = Vec::new();
        let names = self.curve_names();
        if names.is_empty() {
            return Ok(curves);
        }
        let definition = |word: &str| match &named.iter().find(|named| named.own == word)?.binding {
            Binding::Definition(text) => Some(text.to_string()),
            _ => None,
        };
        let reached = words_reached(vec![text.into()], definition);
        for name in names {
            let others = variables.iter().map(|(variable, _)| variable.as_str());
            if expr::is_reserved(&name)
                || others
                    .chain(named.iter().map(|named| named.own))
                    .any(|other| other == name)
            {
                let message = format!(
                    "`{name}` already has a meaning in expressions; give the curve another name"
                );
                return Err(self.error(&[&format!("{CURVES}.{name}.file")], message));
            } else if reached.contains(&name) {
                let curve = Binding::Lookup(self.curve(&name)?);
                curves.push((name, curve));
            }
        }
        Ok(curves)
    }

    /// The parameters and definitions that a formula of these variables may use.
    fn named(&self, variables: &Scope) -> Result<Vec<Named<'a>>> {
        let inherited = self.inherited.into_iter().flat_map(|settings| &settings.0);
        let inherited = inherited.map(|setting| (setting, &setting.items[0]));
        let mut named = Vec::new();
        for (setting, item) in self.given.iter().copied().chain(inherited) {
            let key = &*setting.name;
            let (own, binding) = match (
                key.strip_prefix(PARAMS),
                key.strip_prefix(DEFINED),
                item.value.number(),
            ) {
                (Some(own), _, Some(value)) => (own, Binding::Constant(value)),
                (_, Some(own), _) => (own, Binding::Definition(item.value.to_string().into())),
                _ => continue,
            };
            let is_variable = variables.iter().any(|(variable, _)| variable == own);
            let is_parameter = matches!(binding, Binding::Constant(_));
            // A parameter that is fitted too is a variable, and its value is the truth.
            if is_parameter && is_variable && self.is_given(&format!("{FITTED}.{own}")) {
                continue;
            }
            let parameter = format!("{PARAMS}{own}");
            let is_twice = !is_parameter && self.given_or_default(&parameter).is_some();
            if expr::is_reserved(own) || is_variable || is_twice {
                let what = if is_parameter {
                    "parameter"
                } else {
                    "definition"
                };
                return Err(setting.place.error(format!(
                    "`{own}` already has a meaning in expressions; give the {what} another name"
                )));
            }
            named.push(Named {
                key,
                own,
                item,
                binding,
            });
        }
        Ok(named)
    }
}
