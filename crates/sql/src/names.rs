//! Resolves the names in an expression to the engine's columns.

use std::ops::ControlFlow;

use sqlparser::ast::{
    Expr, Function, Ident, NamedWindowDefinition, NamedWindowExpr, WindowSpec, WindowType,
    visit_expressions,
};

use crate::planner::Planner;
use crate::relation::Relation;
use crate::syntax::{before_children, column};
use base::error::{Error, Result, bail, excerpt};

/// What the expressions of one SELECT can name.
pub struct Scope<'q> {
    pub relation: Relation,
    /// The aliases of the items so far, with their expressions resolved. Columns win over them.
    pub aliases: Vec<(String, Expr)>,
    pub windows: &'q [NamedWindowDefinition],
}

impl Scope<'_> {
    pub fn of(relation: Relation) -> Self {
        Self {
            relation,
            aliases: Vec::new(),
            windows: &[],
        }
    }

    pub fn alias(&self, expr: &Expr) -> Option<Expr> {
        let Expr::Identifier(name) = expr else {
            return None;
        };
        let (_, value) = self
            .aliases
            .iter()
            .rfind(|(alias, _)| alias.eq_ignore_ascii_case(&name.value))?;
        Some(value.clone())
    }

    fn window(&self, name: &Ident) -> Result<WindowSpec> {
        match self
            .windows
            .iter()
            .find(|window| window.0.value.eq_ignore_ascii_case(&name.value))
        {
            Some(NamedWindowDefinition(_, NamedWindowExpr::WindowSpec(spec)))
                if spec.window_name.is_none() && !names_a_window(spec) =>
            {
                Ok(spec.clone())
            }
            _ => bail!(
                "there is no window `{}` that stands by itself",
                excerpt(&name.value)
            ),
        }
    }

    /// Writes out a window that is named, in whole or in part.
    fn spell_out(&self, window: &WindowType) -> Result<WindowSpec> {
        let own = match window {
            WindowType::NamedWindow(name) => return self.window(name),
            WindowType::WindowSpec(spec) => spec.clone(),
        };
        let Some(base) = own
            .window_name
            .as_ref()
            .map(|name| self.window(name))
            .transpose()?
        else {
            return Ok(own);
        };
        Ok(WindowSpec {
            window_name: None,
            partition_by: base.partition_by,
            order_by: [base.order_by, own.order_by].concat(),
            window_frame: own.window_frame,
        })
    }
}

/// Whether a function within the window is over a named one, which could be itself.
fn names_a_window(spec: &WindowSpec) -> bool {
    let search = visit_expressions(spec, |part| match part {
        Expr::Function(Function {
            over: Some(window), ..
        }) if !matches!(window, WindowType::WindowSpec(own) if own.window_name.is_none()) => {
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    });
    search.is_break()
}

impl Planner<'_> {
    /// The expression with ids for names, and with values for its subqueries.
    pub fn resolve(&mut self, scope: &mut Scope, expr: &Expr) -> Result<Expr> {
        let mut expr = expr.clone();
        before_children(&mut expr, |part| {
            if let Some(found) = scope.relation.resolve(part) {
                let of_alias = |error| {
                    let value = scope.alias(part).ok_or(error)?;
                    self.count_written_out(&value)?;
                    Ok::<_, Error>(Expr::Nested(value.into()))
                };
                *part = found.map(|id| column(&id)).or_else(of_alias)?;
            } else if let Expr::Function(Function {
                over: Some(window), ..
            }) = part
            {
                let spec = scope.spell_out(window)?;
                self.count_written_out(&spec)?;
                *window = WindowType::WindowSpec(spec);
            } else if let Some(value) = self.evaluate_subquery(scope, part)? {
                *part = Expr::Nested(value.into());
            }
            Ok(())
        })?;
        Ok(expr)
    }

    /// Keeps the rows that meet a condition as it is written.
    pub fn keep(&mut self, scope: &mut Scope, condition: &Expr) -> Result<()> {
        let condition = self.resolve(scope, condition)?;
        self.filter(&mut scope.relation.table, &condition)
    }
}
