//! The formulas of a configuration, with its parameters in their scope.

use std::fmt::Write;
use std::sync::Arc;

use super::key::Value;
use super::reader::{PARAMS, Reader};
use base::error::Result;
use numeric::expr::{self, Binding, Compiled, Scope, Tape};
use numeric::memo::CacheKey;

/// The table of the parameters that a run fits.
pub const FITTED: &str = "problem.fit";

impl Reader<'_> {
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
        let (_, item) = self
            .given(name)
            .or(self.default(name))
            .ok_or_else(|| self.missing(name))?;
        let inherited = self.inherited.into_iter().flat_map(|settings| &settings.0);
        let inherited = inherited.map(|setting| (setting, &setting.items[0]));
        let mut scope = variables.to_vec();
        let mut identity = format!("{part} {variables:?}");
        for (setting, item) in self.given.iter().copied().chain(inherited) {
            let (Some(own), Some(value)) = (setting.name.strip_prefix(PARAMS), item.value.number())
            else {
                continue;
            };
            let is_variable = variables.iter().any(|(variable, _)| variable == own);
            // A parameter that is fitted too is a variable, and its value is the truth.
            if is_variable && self.is_given(&format!("{FITTED}.{own}")) {
                continue;
            }
            if expr::is_reserved(own) || is_variable {
                return Err(setting.place.error(format!(
                    "`{own}` already has a meaning in expressions; give the parameter another name"
                )));
            }
            scope.push((own.to_owned(), Binding::Constant(value)));
            _ = write!(
                identity,
                " {own} {}",
                if part.contains(own) {
                    value.to_bits()
                } else {
                    0
                }
            );
        }
        let located = |error: expr::SyntaxError| {
            item.place
                .within(whole, error.span)
                .error(format!("in `{name}`: {}", error.message))
        };
        let compiled = self.shared(CacheKey::of(&identity), || {
            expr::compile(part, &scope).map_err(located)
        })?;
        for &place in compiled
            .used
            .iter()
            .filter(|&&place| place >= variables.len())
        {
            self.get(&format!("{PARAMS}{}", scope[place].0));
        }
        Ok(compiled)
    }
}
