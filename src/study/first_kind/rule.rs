//! The keys that choose β.

use crate::manifest::{Reader, Value};
use base::error::Result;
use first_kind::solve::Rule;

/// A given β wins over the rule, unless the axis of rules names `fixed` among others.
pub fn read_rule(reader: &mut Reader) -> Result<Rule> {
    const RULE: &str = "regression.rule";
    let is_rival_of_fixed = reader.offers(RULE, "fixed") && !reader.is_set_to(RULE, "fixed");
    if reader.is_given("regression.beta") && !is_rival_of_fixed {
        reader.derive(RULE, Value::Text("fixed".into()));
        return Ok(Rule::Fixed(reader.real("regression.beta")?));
    }
    let rule = reader.choice_or(RULE, Rule::Auto)?;
    if matches!(rule, Rule::Fixed(_)) {
        let message = "the rule `fixed` needs `regression.beta`; add it";
        return Err(reader.error(&[RULE], message));
    }
    Ok(rule)
}
