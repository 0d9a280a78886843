//! A Pratt parser that builds the graph as it reads.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::complex::Number;
use super::functions::{FUNCTIONS, Function};
use super::graph::{Binary, Graph, Id, Node, Unary};
use super::{Binding, Lookup, Scope, SyntaxError};
use base::error::{excerpt, suggest};

const MAX_LENGTH: usize = 100_000;
const MAX_DEPTH: usize = 200;

// How tightly operators bind. A sign binds less tightly than a power, so -x^2 is -(x^2).
const OR: u8 = 1;
const AND: u8 = 2;
const COMPARISON: u8 = 3;
const SUM: u8 = 4;
const PRODUCT: u8 = 5;
const POWER: u8 = 6;

pub struct Parsed {
    pub graph: Graph,
    pub root: Number,
    pub used: Vec<usize>,
}

pub fn parse(text: &str, scope: &Scope) -> Result<Parsed, SyntaxError> {
    let parsed = parse_with(text, scope, has_steps(text))?;
    let is_stepped =
        |&place: &usize| matches!(&scope[place].1, Binding::Definition(text) if has_steps(text));
    match !has_steps(text) && parsed.used.iter().any(is_stepped) {
        true => parse_with(text, scope, true),
        false => Ok(parsed),
    }
}

fn has_steps(text: &str) -> bool {
    text.contains(['<', '>', '=']) || text.contains("floor") || text.contains("if")
}

fn parse_with(text: &str, scope: &Scope, has_steps: bool) -> Result<Parsed, SyntaxError> {
    let mut parser = Parser {
        text,
        scope,
        token: 0..0,
        depth: 0,
        has_steps,
        graph: Graph::default(),
        used: Vec::new(),
        definitions: BTreeMap::new(),
    };
    let root = parser.whole_text()?;
    Ok(Parsed {
        graph: parser.graph,
        root,
        used: parser.used,
    })
}

struct Parser<'a> {
    text: &'a str,
    scope: &'a Scope,
    token: Range<usize>,
    depth: usize,
    /// Whether the last bit of a quotient could decide a comparison or a `floor`.
    has_steps: bool,
    graph: Graph,
    used: Vec<usize>,
    /// By their places in the scope. One has no value yet while it is being read.
    definitions: BTreeMap<usize, Option<Number>>,
}

impl<'a> Parser<'a> {
    fn whole_text(&mut self) -> Result<Number, SyntaxError> {
        if self.text.len() > MAX_LENGTH {
            return self.fail(format!(
                "the expression is longer than {MAX_LENGTH} characters; shorten it"
            ));
        }
        self.advance();
        let root = self.expression(OR)?;
        match self.peek() {
            "" => Ok(root),
            ")" => self.fail("this `)` closes nothing; remove it"),
            _ => self.unexpected("an operator, such as `*`,"),
        }
    }

    /// Reads each definition once.
    fn definition(&mut self, place: usize, text: &'a str) -> Result<Number, SyntaxError> {
        let name = excerpt(&self.scope[place].0);
        match self.definitions.get(&place) {
            Some(Some(value)) => return Ok(*value),
            Some(None) => {
                return self.fail(format!(
                    "`{name}` is defined in terms of itself; write it out once"
                ));
            }
            None => self.definitions.insert(place, None),
        };
        let outer = (self.text, self.token.clone());
        (self.text, self.token) = (text, 0..0);
        let outcome = self.whole_text();
        (self.text, self.token) = outer;
        let value = outcome.map_err(|error| SyntaxError {
            definition: error.definition.or(Some(place)),
            ..error
        })?;
        self.definitions.insert(place, Some(value));
        Ok(value)
    }

    fn peek(&self) -> &'a str {
        &self.text[self.token.clone()]
    }

    fn advance(&mut self) {
        let rest = self.text[self.token.end..].trim_start();
        let length = match rest.chars().next() {
            None => 0,
            Some('0'..='9' | '.') => number_length(rest),
            Some(c) if c.is_alphabetic() || c == '_' => rest
                .find(|c: char| !c.is_alphanumeric() && c != '_')
                .unwrap_or(rest.len()),
            _ if ["**", "<=", ">=", "==", "!="]
                .iter()
                .any(|pair| rest.starts_with(pair)) =>
            {
                2
            }
            Some(c) => c.len_utf8(),
        };
        let start = self.text.len() - rest.len();
        self.token = start..start + length;
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.peek() == token;
        if found {
            self.advance();
        }
        found
    }

    fn fail<T>(&self, message: impl Into<String>) -> Result<T, SyntaxError> {
        Err(SyntaxError::new(self.token.clone(), message.into()))
    }

    fn unexpected<T>(&self, expected: &str) -> Result<T, SyntaxError> {
        match self.peek() {
            "" => self.fail(format!("expected {expected} but the expression ends")),
            "=" => self.fail("write `==` to compare"),
            token => self.fail(format!(
                "expected {expected} but found `{}`",
                excerpt(token)
            )),
        }
    }

    fn close(&mut self) -> Result<(), SyntaxError> {
        if self.eat(")") {
            Ok(())
        } else {
            self.unexpected("`)`")
        }
    }

    fn expression(&mut self, loosest: u8) -> Result<Number, SyntaxError> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return self.fail(format!(
                "the expression is nested more than {MAX_DEPTH} levels deep; flatten it"
            ));
        }
        let mut left = self.operand()?;
        let mut compared = false;
        loop {
            let operator = self.peek();
            let binding = match operator {
                "or" => OR,
                "and" => AND,
                "<" | "<=" | ">" | ">=" | "==" | "!=" => COMPARISON,
                "+" | "-" => SUM,
                "*" | "/" => PRODUCT,
                "^" | "**" => POWER,
                _ => 0,
            };
            if binding < loosest {
                self.depth -= 1;
                return Ok(left);
            }
            if binding == COMPARISON && std::mem::replace(&mut compared, true) {
                return self.fail("comparisons do not chain; write `a < b and b < c`");
            }
            let span = self.token.clone();
            self.advance();
            let right = self.expression((binding + 1).min(POWER))?;
            left = match (left.im, right.im) {
                (None, None) => self.combine(operator, left.re, right.re).into(),
                _ => self
                    .combine_complex(operator, left, right)
                    .ok_or_else(|| only_real(operator, span))?,
            };
        }
    }

    fn combine_complex(&mut self, operator: &str, a: Number, b: Number) -> Option<Number> {
        let op = match operator {
            "+" => Binary::Add,
            "-" => Binary::Sub,
            "*" => Binary::Mul,
            "/" => Binary::Div,
            "^" | "**" => Binary::Pow,
            _ => return None,
        };
        self.graph.complex_binary(op, a, b)
    }

    fn apply(&mut self, op: Unary, a: Number) -> Option<Number> {
        match a.im {
            None => Some(self.graph.unary(op, a.re).into()),
            Some(_) => self.graph.complex_unary(op, a),
        }
    }

    fn combine(&mut self, operator: &str, a: Id, b: Id) -> Id {
        let graph = &mut self.graph;
        match operator {
            "and" | "or" => {
                let zero = graph.constant(0.0);
                let one = graph.constant(1.0);
                let second = graph.choose(b, one, zero);
                if operator == "and" {
                    graph.choose(a, second, zero)
                } else {
                    graph.choose(a, one, second)
                }
            }
            "<" => graph.binary(Binary::Less, a, b),
            ">" => graph.binary(Binary::Less, b, a),
            "<=" => graph.binary(Binary::LessOrEqual, a, b),
            ">=" => graph.binary(Binary::LessOrEqual, b, a),
            "==" => graph.binary(Binary::Equal, a, b),
            "!=" => graph.binary(Binary::NotEqual, a, b),
            "+" => graph.binary(Binary::Add, a, b),
            "-" => graph.binary(Binary::Sub, a, b),
            "*" => graph.binary(Binary::Mul, a, b),
            "/" if self.has_steps => graph.binary(Binary::Div, a, b),
            "/" => graph.quick_quotient(a, b),
            _ => graph.binary(Binary::Pow, a, b),
        }
    }

    fn operand(&mut self) -> Result<Number, SyntaxError> {
        if self.eat("-") {
            let inner = self.expression(POWER)?;
            return self
                .apply(Unary::Neg, inner)
                .ok_or_else(|| only_real("-", self.token.clone()));
        }
        if self.eat("+") {
            return self.expression(POWER);
        }
        if self.eat("(") {
            let inner = self.expression(OR)?;
            return self.close().map(|()| inner);
        }
        let token = self.peek();
        let node = match token.chars().next() {
            Some('0'..='9' | '.') => match token.replace('_', "").parse::<f64>() {
                Ok(value) if value.is_finite() => self.graph.constant(value).into(),
                _ => return self.fail(format!("`{}` is not a finite number", excerpt(token))),
            },
            _ if let Some(lookup) = self.lookup(token) => return self.look_up(token, lookup),
            Some(c) if c.is_alphabetic() || c == '_' => {
                let is_variable = self.scope.iter().any(|(known, _)| known == token)
                    && !super::is_reserved(token)
                    && !self.is_before_bracket();
                match FUNCTIONS.iter().find(|function| function.0 == token) {
                    Some(&(_, function)) if !is_variable => return self.call(token, function),
                    _ => self.variable(token)?,
                }
            }
            _ => return self.unexpected("a number, a name or `(`"),
        };
        self.advance();
        Ok(node)
    }

    fn is_before_bracket(&self) -> bool {
        self.text[self.token.end..].trim_start().starts_with('(')
    }

    fn variable(&mut self, name: &str) -> Result<Number, SyntaxError> {
        let Some(place) = self.scope.iter().position(|(known, _)| known == name) else {
            if name == "pi" {
                return Ok(self.graph.constant(std::f64::consts::PI).into());
            }
            if name == "i" {
                return Ok(Number {
                    re: self.graph.constant(0.0),
                    im: Some(self.graph.constant(1.0)),
                });
            }
            let shown = excerpt(name);
            if self.is_before_bracket() {
                return self.fail(format!(
                    "unknown function `{shown}`; {}",
                    suggest(name, FUNCTIONS.map(|function| function.0))
                ));
            }
            let known = self
                .scope
                .iter()
                .map(|(known, _)| known.as_str())
                .filter(|known| known.starts_with(char::is_alphabetic))
                .chain(["pi"]);
            return self.fail(format!(
                "unknown variable `{shown}`; {}",
                suggest(name, known)
            ));
        };
        if !self.used.contains(&place) {
            self.used.push(place);
        }
        let id = match self.scope[place].1 {
            Binding::Input(input) | Binding::Part(input) => self.graph.add(Node::Input(input)),
            Binding::Logarithm(input) => {
                let logarithm = self.graph.add(Node::Input(input));
                self.graph.unary(Unary::Exp, logarithm)
            }
            Binding::Constant(value) => self.graph.constant(value),
            Binding::Definition(ref text) => return self.definition(place, text),
            Binding::Lookup(_) => unreachable!("a lookup is read as a call"),
        };
        Ok(id.into())
    }

    fn lookup(&self, name: &str) -> Option<&'a Arc<Lookup>> {
        match self.scope.iter().find(|(known, _)| known == name)? {
            (_, Binding::Lookup(lookup)) => Some(lookup),
            _ => None,
        }
    }

    fn look_up(&mut self, name: &str, lookup: &Arc<Lookup>) -> Result<Number, SyntaxError> {
        let span = self.token.clone();
        let arguments = self.arguments(name)?;
        if arguments.len() != lookup.arguments() {
            let message = match lookup.arguments() {
                1 => format!(
                    "`{name}` is a curve, and takes one argument; a table needs `layout = \"grid\"`"
                ),
                _ => format!("`{name}` is a table, and takes two arguments"),
            };
            return Err(SyntaxError::new(span, message));
        } else if arguments.iter().any(|argument| argument.im.is_some()) {
            return Err(only_real(name, span));
        }
        let [u, v] = [0, arguments.len() - 1].map(|place| arguments[place].re);
        Ok(self.graph.look_up(lookup, u, v).into())
    }

    /// Reads from a function's name to its closing bracket.
    fn arguments(&mut self, name: &str) -> Result<Vec<Number>, SyntaxError> {
        self.advance();
        if !self.eat("(") {
            return self.unexpected(&format!("`(` after `{name}`"));
        }
        let mut arguments = vec![self.expression(OR)?];
        while self.eat(",") {
            arguments.push(self.expression(OR)?);
        }
        self.close().map(|()| arguments)
    }

    fn call(&mut self, name: &str, function: Function) -> Result<Number, SyntaxError> {
        let span = self.token.clone();
        let arguments = self.arguments(name)?;
        let fits = match function {
            Function::Two(_) => (arguments.len() == 2).then_some(()).ok_or("two arguments"),
            Function::Many(_) => (arguments.len() >= 2)
                .then_some(())
                .ok_or("two or more arguments"),
            Function::If => (arguments.len() == 3)
                .then_some(())
                .ok_or("three arguments: a condition and two values"),
            _ => (arguments.len() == 1).then_some(()).ok_or("one argument"),
        };
        if let Err(wanted) = fits {
            return Err(SyntaxError::new(span, format!("`{name}` takes {wanted}")));
        }
        self.evaluate(function, &arguments)
            .ok_or_else(|| only_real(name, span))
    }

    /// `None` if the function is not defined for arguments that are complex.
    fn evaluate(&mut self, function: Function, arguments: &[Number]) -> Option<Number> {
        let first = arguments[0];
        let real = |number: &Number| number.im.is_none().then_some(number.re);
        Some(match function {
            Function::One(op) => self.apply(op, first)?,
            Function::Two(op) | Function::Many(op) => {
                let all: Vec<Id> = arguments.iter().map(real).collect::<Option<_>>()?;
                all.into_iter()
                    .reduce(|a, b| self.graph.binary(op, a, b))?
                    .into()
            }
            Function::If => {
                let condition = real(&first)?;
                let [then, otherwise] =
                    [arguments[1], arguments[2]].map(|branch| self.graph.parts(branch));
                let is_complex = arguments.iter().any(|branch| branch.im.is_some());
                Number {
                    re: self.graph.choose(condition, then.0, otherwise.0),
                    im: is_complex.then(|| self.graph.choose(condition, then.1, otherwise.1)),
                }
            }
            Function::RealPart => first.re.into(),
            Function::ImaginaryPart => self.graph.parts(first).1.into(),
            Function::Conjugate => Number {
                im: first.im.map(|im| self.graph.unary(Unary::Neg, im)),
                ..first
            },
        })
    }
}

fn only_real(what: &str, span: Range<usize>) -> SyntaxError {
    let message = format!("`{what}` takes real numbers here; take re(…), im(…) or abs(…) first");
    SyntaxError::new(span, message)
}

fn number_length(text: &str) -> usize {
    let digits = |from: usize| {
        text[from..]
            .find(|c: char| !c.is_ascii_digit() && c != '.' && c != '_')
            .map_or(text.len(), |n| from + n)
    };
    let mantissa = digits(0);
    match text.as_bytes()[mantissa..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits(mantissa + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(mantissa + 2),
        _ => mantissa,
    }
}
