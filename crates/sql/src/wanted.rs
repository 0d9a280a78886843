//! The columns that a query could name. Only those are loaded, since a table of entries can be large.

use std::collections::HashSet;
use std::ops::ControlFlow;

use sqlparser::ast::{Query, Select, SelectItem, TableFactor, Visit, Visitor};

use crate::text::words;
use base::error::Result;

pub struct Wanted {
    /// In lower case; `None` stands for all columns.
    words: Option<HashSet<String>>,
}

impl Wanted {
    pub fn by(query: &Query) -> Result<Self> {
        let words: HashSet<String> = words(&query.to_string())?.into_iter().collect();
        let takes_all = query.visit(&mut Stars).is_break()
            || ["natural", "columns", "table"]
                .iter()
                .any(|word| words.contains(*word));
        Ok(Self {
            words: (!takes_all).then_some(words),
        })
    }

    pub fn includes(&self, column: &str) -> bool {
        self.words
            .as_ref()
            .is_none_or(|words| words.contains(&column.to_lowercase()))
    }
}

/// Finds what takes columns by their places.
struct Stars;

impl Visitor for Stars {
    type Break = ();

    fn pre_visit_select(&mut self, select: &Select) -> ControlFlow<()> {
        let is_star = |item: &SelectItem| {
            matches!(
                item,
                SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..)
            )
        };
        if select.projection.iter().any(is_star) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> ControlFlow<()> {
        match factor {
            TableFactor::Table {
                alias: Some(alias), ..
            } if !alias.columns.is_empty() => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    }
}
