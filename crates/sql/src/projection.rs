//! The items of a SELECT, with stars spelt out, and the names of their columns.

use std::collections::HashSet;

use regex_lite::Regex;
use sqlparser::ast::*;

use crate::relation::{Named, Relation, no_column};
use crate::syntax::{
    arguments, before_children, column, first_part, invalid, name_of, unsupported,
};
use base::error::{Result, bail};

/// Each `SELECT *, *` doubles the columns, and naming them takes the square of their number.
const MAX_ITEMS: usize = 4000;

pub struct Item {
    pub expr: Expr,
    pub name: String,
    pub is_aliased: bool,
    /// The item's name, should another item have the first.
    second_name: Option<String>,
}

impl Item {
    pub fn of_column(named: &Named) -> Self {
        Self {
            expr: column(&named.id),
            name: named.name.clone(),
            is_aliased: false,
            second_name: None,
        }
    }
}

pub fn items(select: &Select, relation: &Relation) -> Result<Vec<Item>> {
    let mut items = Vec::new();
    for item in &select.projection {
        match item {
            SelectItem::ExprWithAlias { expr, alias } => {
                items.push(Item {
                    expr: expr.clone(),
                    name: alias.value.clone(),
                    is_aliased: true,
                    second_name: None,
                });
            }
            SelectItem::UnnamedExpr(expr) => items.extend(unnamed(expr, relation)?),
            SelectItem::Wildcard(options) => {
                let shown = relation.columns.iter().filter(|column| !column.needs_owner);
                items.extend(star(shown.collect(), options)?);
            }
            SelectItem::QualifiedWildcard(
                SelectItemQualifiedWildcardKind::ObjectName(owner),
                options,
            ) => {
                let owner = last_part(owner);
                items.extend(star(
                    relation
                        .columns
                        .iter()
                        .filter(|column| column.belongs_to(&owner))
                        .collect(),
                    options,
                )?);
            }
            other => return Err(unsupported(other)),
        }
        if items.len() > MAX_ITEMS {
            bail!("the query selects more than {MAX_ITEMS} columns; name those that it needs");
        }
    }
    if items.is_empty() {
        bail!("the query selects no column");
    }
    make_distinct(&mut items);
    Ok(items)
}

fn last_part(name: &ObjectName) -> String {
    name.0
        .last()
        .and_then(ObjectNamePart::as_ident)
        .map(|part| part.value.clone())
        .unwrap_or_default()
}

/// One item, or one for each column that a COLUMNS in it matches.
fn unnamed(expr: &Expr, relation: &Relation) -> Result<Vec<Item>> {
    let Some(pattern) = first_part(expr, pattern_of) else {
        let is_column = relation.resolve(expr).is_some();
        let name = first_name(expr, relation);
        return Ok(vec![Item {
            expr: expr.clone(),
            name,
            is_aliased: false,
            second_name: (!is_column).then(|| expr.to_string()),
        }]);
    };
    let pattern = Regex::new(&pattern).map_err(invalid)?;
    let of_column = |named: &Named| {
        let mut expr = expr.clone();
        before_children(&mut expr, |part| {
            if pattern_of(part).is_some() {
                *part = column(&named.id);
            }
            Ok(())
        })?;
        Ok(Item {
            expr,
            ..Item::of_column(named)
        })
    };
    let shown = relation.columns.iter().filter(|column| !column.needs_owner);
    let matching = shown.filter(|column| pattern.is_match(&column.name));
    matching.map(of_column).collect()
}

fn pattern_of(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Function(call) if name_of(call) == "columns" => match arguments(call)[..] {
            [Expr::Value(pattern)] => pattern.value.clone().into_string(),
            _ => (call.args.to_string() == "(*)").then(String::new),
        },
        _ => None,
    }
}

/// As Polars names a column: after the first one that it is made from.
fn first_name(expr: &Expr, relation: &Relation) -> String {
    let name = first_part(expr, |part| match part {
        Expr::Identifier(name) if name.value.contains(':') => Some(name.value.clone()),
        _ if let Some(id) = relation.resolve(part) => {
            let known = id
                .ok()
                .and_then(|id| relation.columns.iter().find(|column| column.id == id));
            Some(known.map_or_else(|| part.to_string(), |column| column.name.clone()))
        }
        Expr::Case { conditions, .. } => Some(first_name(&conditions.first()?.result, relation)),
        Expr::Function(call) if arguments(call).is_empty() && name_of(call) == "count" => {
            Some("len".into())
        }
        Expr::Function(call) if name_of(call) == "row_number" => Some("literal".into()),
        Expr::Value(_) => Some("literal".into()),
        _ => None,
    });
    name.unwrap_or_else(|| "literal".into())
}

fn star(mut columns: Vec<&Named>, options: &WildcardAdditionalOptions) -> Result<Vec<Item>> {
    let mut dropped: Vec<String> = match &options.opt_exclude {
        Some(ExcludeSelectItem::Single(name)) => vec![last_part(name)],
        Some(ExcludeSelectItem::Multiple(names)) => names.iter().map(last_part).collect(),
        None => Vec::new(),
    };
    if let Some(except) = &options.opt_except {
        dropped.push(except.first_element.value.clone());
        let others = except.additional_elements.iter();
        dropped.extend(others.map(|name| name.value.clone()));
    }
    for name in &dropped {
        if columns
            .extract_if(.., |column| column.name.eq_ignore_ascii_case(name))
            .count()
            == 0
        {
            return Err(no_column(name));
        }
    }
    if let Some(like) = &options.opt_ilike {
        let pattern = regex_lite::escape(&like.pattern)
            .replace('%', ".*")
            .replace('_', ".");
        let pattern = Regex::new(&format!("(?i)^{pattern}$")).map_err(invalid)?;
        columns.retain(|column| pattern.is_match(&column.name));
    }

    let mut items: Vec<Item> = columns.iter().copied().map(Item::of_column).collect();
    for (place, named) in columns.iter().enumerate() {
        if columns[..place]
            .iter()
            .any(|earlier| earlier.name == named.name)
        {
            items[place].name = named.second_name();
        }
    }
    let place_of = |name: &Ident| {
        columns
            .iter()
            .position(|column| column.name.eq_ignore_ascii_case(&name.value))
            .ok_or_else(|| no_column(name))
    };
    for replacement in options
        .opt_replace
        .iter()
        .flat_map(|replace| &replace.items)
    {
        items[place_of(&replacement.column_name)?].expr = replacement.expr.clone();
    }
    let renamings = match &options.opt_rename {
        Some(RenameSelectItem::Single(one)) => std::slice::from_ref(one),
        Some(RenameSelectItem::Multiple(all)) => all,
        None => &[],
    };
    for renaming in renamings {
        let item = &mut items[place_of(&renaming.ident)?];
        (item.name, item.is_aliased) = (renaming.alias.value.clone(), true);
    }
    Ok(items)
}

/// Where names clash, an expression is named by its text, and a column gets a number.
fn make_distinct(items: &mut [Item]) {
    let first_names: Vec<String> = items.iter().map(|item| item.name.clone()).collect();
    let mut taken = HashSet::new();
    for item in items {
        let clashes = first_names
            .iter()
            .filter(|name| **name == item.name)
            .count()
            > 1;
        let base = item
            .second_name
            .take()
            .filter(|_| clashes)
            .unwrap_or_else(|| item.name.clone());
        let mut candidates =
            std::iter::once(base.clone()).chain((1..).map(|number| format!("{base}_{number}")));
        item.name = candidates
            .find(|name| taken.insert(name.clone()))
            .unwrap_or(base);
    }
}
