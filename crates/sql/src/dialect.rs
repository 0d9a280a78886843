//! The parser, with a limit on its work.
//!
//! Where `CAST(` or `NOT (` leads to a mistake, the parser reads it again as a function's call. Each level of nesting thus
//! doubles its time, and only a dialect can stop it.

use std::any::TypeId;
use std::cell::Cell;

use sqlparser::ast::Expr;
use sqlparser::dialect::{Dialect, GenericDialect};
use sqlparser::parser::{Parser, ParserError, ParserOptions};

/// The operands that the parser may try. A sound query has fewer than it has characters, and few are read twice.
const LEAST_TRIES: usize = 10_000;
const TRIES_PER_CHARACTER: usize = 4;

/// Gives `read` a parser for a text of this length. Quotes within strings stay doubled, so that printing gives them back.
pub fn with_parser<T>(
    length: usize,
    read: impl FnOnce(Parser) -> Result<T, ParserError>,
) -> Result<T, ParserError> {
    let dialect = Limited {
        tries_left: Cell::new(LEAST_TRIES + TRIES_PER_CHARACTER * length),
    };
    let options = ParserOptions::new()
        .with_unescape(false)
        .with_trailing_commas(true);
    let outcome = read(Parser::new(&dialect).with_options(options));
    match dialect.tries_left.get() {
        0 => Err(too_deep()),
        _ => outcome,
    }
}

fn too_deep() -> ParserError {
    ParserError::ParserError("the brackets are nested too deeply, or hold a mistake".into())
}

/// The generic dialect, until its tries are used up.
#[derive(Debug)]
struct Limited {
    tries_left: Cell<usize>,
}

macro_rules! as_generic {
    ($($name:ident)*) => { $(fn $name(&self) -> bool { GenericDialect.$name() })* };
}

impl Dialect for Limited {
    fn parse_prefix(&self, _: &mut Parser) -> Option<Result<Expr, ParserError>> {
        self.tries_left.update(|left| left.saturating_sub(1));
        (self.tries_left.get() == 0).then(|| Err(too_deep()))
    }

    fn dialect(&self) -> TypeId {
        GenericDialect.dialect()
    }

    fn is_delimited_identifier_start(&self, character: char) -> bool {
        GenericDialect.is_delimited_identifier_start(character)
    }

    fn is_identifier_start(&self, character: char) -> bool {
        GenericDialect.is_identifier_start(character)
    }

    fn is_identifier_part(&self, character: char) -> bool {
        GenericDialect.is_identifier_part(character)
    }

    // All that `GenericDialect` overrides in the version that the test below names. A dialect cannot inherit from another.
    as_generic! {
        supports_unicode_string_literal supports_partition_by_after_order_by supports_array_join_syntax supports_group_by_expr
        supports_group_by_with_modifier supports_left_associative_joins_without_parens supports_connect_by
        supports_match_recognize supports_pipe_operator supports_start_transaction_modifier
        supports_window_function_null_treatment_arg supports_dictionary_syntax supports_window_clause_named_window_reference
        supports_parenthesized_set_variables supports_select_wildcard_except support_map_literal_syntax allow_extract_custom
        allow_extract_single_quotes supports_extract_comma_syntax supports_create_view_comment_syntax
        supports_parens_around_table_factor supports_values_as_table_factor supports_create_index_with_clause
        supports_explain_with_utility_options supports_limit_comma supports_update_order_by supports_from_first_select
        supports_projection_trailing_commas supports_asc_desc_in_column_definition supports_try_convert
        supports_bitwise_shift_operators supports_comment_on supports_load_extension
        supports_named_fn_args_with_assignment_operator supports_struct_literal supports_empty_projections
        supports_nested_comments supports_multiline_comment_hints supports_user_host_grantee supports_string_escape_constant
        supports_array_typedef_with_brackets supports_match_against supports_set_names supports_comma_separated_set_assignments
        supports_filter_during_aggregation supports_select_wildcard_exclude supports_data_type_signed_suffix
        supports_interval_options supports_quote_delimited_string supports_select_wildcard_replace
        supports_select_wildcard_ilike supports_select_wildcard_rename supports_optimize_table supports_install supports_detach
        supports_prewhere supports_with_fill supports_limit_by supports_interpolate supports_settings supports_select_format
        supports_comment_optimizer_hint supports_constraint_keyword_without_name supports_key_column_option
        supports_comma_separated_trim supports_cte_without_as supports_select_item_multi_column_alias supports_xml_expressions
    }
}

#[test]
fn the_overrides_are_those_of_the_parser_in_use() {
    assert!(
        include_str!("../Cargo.toml").contains(r#"sqlparser = { version = "=0.62.0""#),
        "renew the methods of `Limited` from sqlparser's src/dialect/generic.rs, and then the version here"
    );
}
