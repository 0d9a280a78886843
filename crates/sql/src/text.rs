//! Parses a query, with the forms of DuckDB that the parser lacks.

use sqlparser::ast::{Expr, Statement, UnaryOperator};
use sqlparser::dialect::GenericDialect;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, Tokenizer};

use crate::dialect::with_parser;
use crate::syntax::{after_children, expression, in_order, invalid};
use base::error::{Result, bail};

/// Each operator takes a few steps, and each step is a pass over the table.
const MAX_OPERATORS: usize = 4000;

fn tokenize(sql: &str) -> Result<Vec<Token>> {
    Tokenizer::new(&GenericDialect, sql)
        .with_unescape(false)
        .tokenize()
        .map_err(invalid)
}

/// From 2.0 on, Polars takes a number without an exponent for a decimal, and rounds its quotients.
pub fn with_exponents(sql: &str) -> Result<String> {
    let written = tokenize(sql)?.into_iter().map(|token| match token {
        Token::Number(digits, _) if digits.contains('.') && !digits.contains('e') => digits + "e0",
        other => other.to_string(),
    });
    Ok(written.collect())
}

/// The names and keywords in a query, in lower case. A column's second name, `a:b`, counts as its parts too.
pub fn words(sql: &str) -> Result<Vec<String>> {
    let mut words = Vec::new();
    for token in tokenize(sql)? {
        if let Token::Word(word) = token {
            let word = word.value.to_lowercase();
            words.extend(word.split(':').map(String::from).chain([word.clone()]));
        }
    }
    Ok(words)
}

pub fn parse(sql: &str) -> Result<Statement> {
    let mut tokens = join_pairs(tokenize(sql)?);
    tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
    let is_operator = |token: &&Token| {
        matches!(keyword(token), Keyword::AND | Keyword::OR | Keyword::UNION)
            || token
                .to_string()
                .starts_with(['+', '-', '*', '/', '%', '|', '^', ':'])
    };
    if tokens.iter().filter(is_operator).count() > MAX_OPERATORS {
        bail!(
            "the query has more than {MAX_OPERATORS} operators; use IN in place of a chain of ORs"
        );
    }
    if tokens.windows(3).any(|three| {
        three
            .iter()
            .map(keyword)
            .eq([Keyword::AT, Keyword::TIME, Keyword::ZONE])
    }) {
        bail!("`AT TIME ZONE` is not supported");
    }
    let is_test_for_null =
        |token: &Token| ["isnull", "notnull"].contains(&token.to_string().to_lowercase().as_str());
    if tokens
        .windows(2)
        .any(|two| keyword(&two[0]) != Keyword::AS && is_test_for_null(&two[1]))
    {
        bail!("`ISNULL` and `NOTNULL` are not supported; write IS NULL or IS NOT NULL");
    }
    let tokens = with_select(&tokens)
        .into_iter()
        .flat_map(with_tight_power)
        .collect();
    let statements = with_parser(sql.len(), |parser| {
        parser.with_tokens(tokens).parse_statements()
    });
    let mut statements = in_order(statements.map_err(invalid)?)?;
    if statements.len() != 1 {
        bail!("give exactly one statement");
    }
    after_children(&mut statements, |expr| {
        if matches!(expr, Expr::UnaryOp { op: UnaryOperator::Minus, expr: power } if is_power(power))
        {
            bail!("programs differ on what -a ^ b means; add brackets");
        }
        Ok(())
    })?;
    after_children(&mut statements, |expr| {
        if let Expr::AtTimeZone {
            timestamp: base,
            time_zone: exponent,
        } = expr
        {
            *expr = expression(&format!("pow({base}, {exponent})"))?;
        }
        Ok(())
    })?;
    Ok(statements.remove(0))
}

/// Makes one token of `**`, and of `1_000`.
fn join_pairs(tokens: Vec<Token>) -> Vec<Token> {
    let mut joined: Vec<Token> = Vec::new();
    for token in tokens {
        match (joined.last_mut(), token) {
            (Some(last @ Token::Mul), Token::Mul) => *last = Token::Caret,
            (Some(Token::Number(digits, _)), Token::Word(rest)) if rest.value.starts_with('_') => {
                digits.push_str(&rest.value.replace('_', ""));
            }
            (_, Token::Number(digits, is_long)) => {
                joined.push(Token::Number(digits.replace('_', ""), is_long))
            }
            (_, token) => joined.push(token),
        }
    }
    joined
}

/// The parser takes `^` for a loose exclusive or. Its only operator that binds more tightly than a
/// product stands in for the power, until the query is parsed.
fn with_tight_power(token: Token) -> Vec<Token> {
    match token {
        Token::Caret => ["AT", "TIME", "ZONE"].map(Token::make_keyword).into(),
        other => vec![other],
    }
}

fn is_power(expr: &Expr) -> bool {
    matches!(expr, Expr::AtTimeZone { .. })
}

fn keyword(token: &Token) -> Keyword {
    match token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

/// Puts `SELECT *` before each FROM that starts a query without one.
fn with_select(tokens: &[Token]) -> Vec<Token> {
    let mut all = Vec::new();
    // The first keyword within each open bracket.
    let mut leads = vec![tokens.first().map(keyword)];
    for (place, token) in tokens.iter().enumerate() {
        let starts_a_query = match tokens[..place] {
            [] | [.., Token::LParen] => true,
            [.., Token::RParen] => leads.last() == Some(&Some(Keyword::WITH)),
            [.., ref before] => is_set_operator(before) || keyword(before) == Keyword::ALL,
        };
        match token {
            Token::LParen => leads.push(tokens.get(place + 1).map(keyword)),
            Token::RParen => drop(leads.pop()),
            _ if keyword(token) == Keyword::SELECT => {
                leads.last_mut().into_iter().for_each(|lead| *lead = None)
            }
            _ if keyword(token) == Keyword::FROM
                && starts_a_query
                && !has_select(&tokens[place..]) =>
            {
                all.extend([Token::make_keyword("SELECT"), Token::Mul]);
            }
            _ => {}
        }
        all.push(token.clone());
    }
    all
}

fn is_set_operator(token: &Token) -> bool {
    matches!(
        keyword(token),
        Keyword::UNION | Keyword::EXCEPT | Keyword::INTERSECT
    )
}

/// Whether the query that starts here has a SELECT of its own further on.
fn has_select(tokens: &[Token]) -> bool {
    let mut depth = 0;
    for token in tokens {
        depth += i32::from(*token == Token::LParen) - i32::from(*token == Token::RParen);
        if depth < 0 || (depth == 0 && is_set_operator(token)) {
            break;
        } else if depth == 0 && keyword(token) == Keyword::SELECT {
            return true;
        }
    }
    false
}
