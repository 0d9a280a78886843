//! A table of the engine's, and the names by which a query knows its columns.

use sqlparser::ast::{Expr, Ident, TableAlias};

use base::error::{Error, Result, bail, excerpt};

/// The engine's columns have this and a number for a name, so that no two ever clash.
pub const ID_PREFIX: &str = "__c";

#[derive(Clone)]
pub struct Named {
    pub id: String,
    pub name: String,
    /// The name or alias of its table.
    pub owner: Option<String>,
    /// The second key of a USING answers only to its full name.
    pub needs_owner: bool,
}

impl Named {
    pub fn new(id: String, name: String) -> Self {
        Self {
            id,
            name,
            owner: None,
            needs_owner: false,
        }
    }

    pub fn belongs_to(&self, owner: &str) -> bool {
        self.owner
            .as_ref()
            .is_some_and(|ours| ours.eq_ignore_ascii_case(owner))
    }

    /// The column's name where another table's column has taken the plain one.
    pub fn second_name(&self) -> String {
        format!("{}:{}", self.name, self.owner.as_deref().unwrap_or(""))
    }
}

/// The engine's table may hold further columns, which earlier steps have added.
#[derive(Clone)]
pub struct Relation {
    pub table: String,
    pub columns: Vec<Named>,
}

impl Relation {
    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.id.as_str())
    }

    /// The first column of this name; in any letter case, if none has it exactly.
    pub fn find(&self, owner: Option<&str>, name: &str) -> Option<&Named> {
        let is_visible =
            |column: &&Named| owner.map_or(!column.needs_owner, |owner| column.belongs_to(owner));
        let visible = || self.columns.iter().filter(is_visible);
        let exact = visible().find(|column| column.name == name);
        let in_any_case = || visible().find(|column| column.name.eq_ignore_ascii_case(name));
        let mut all = self.columns.iter();
        let by_second_name = || all.find(|column| column.second_name() == name);
        exact.or_else(in_any_case).or_else(by_second_name)
    }

    /// The id of the column that an expression names; `None` if it is no name.
    pub fn resolve(&self, expr: &Expr) -> Option<Result<String>> {
        let found = match expr {
            Expr::Identifier(name) if name.value.starts_with(ID_PREFIX) => {
                return Some(Ok(name.value.clone()));
            }
            Expr::Identifier(name) => self.find(None, &name.value),
            Expr::CompoundIdentifier(parts) => match &parts[..] {
                [owner, name] => self.find(Some(&owner.value), &name.value),
                _ => None,
            },
            _ => return None,
        };
        Some(
            found
                .map(|column| column.id.clone())
                .ok_or_else(|| no_column(expr)),
        )
    }

    pub fn owned_by(mut self, owner: &Ident) -> Self {
        self.columns
            .iter_mut()
            .for_each(|column| column.owner = Some(owner.value.clone()));
        self
    }

    pub fn aliased(mut self, alias: Option<&TableAlias>) -> Result<Self> {
        let Some(alias) = alias else { return Ok(self) };
        if alias.columns.len() > self.columns.len() {
            bail!(
                "`{}` names more columns than the table has",
                excerpt(&alias.to_string())
            );
        }
        for (column, new) in self.columns.iter_mut().zip(&alias.columns) {
            column.name.clone_from(&new.name.value);
        }
        Ok(self.owned_by(&alias.name))
    }
}

/// Whether the query names a table or a column that is not there, which no other program would find either.
pub fn is_missing_name(error: &Error) -> bool {
    error.to_string().starts_with("there is no ")
}

pub fn no_column(name: impl std::fmt::Display) -> Error {
    Error::new(format!(
        "there is no column `{}`",
        excerpt(&name.to_string())
    ))
}
