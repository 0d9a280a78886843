//! The keys of a simulator: a way to draw the next state, in place of a kernel.

use std::sync::Arc;

use super::finite;
use super::keys::{DISCOUNT, DOMAIN, SOURCE, STEP};
use crate::manifest::{Reader, Value};
use crate::study::points;
use base::error::{Error, Result};
use numeric::expr::{Binding, Tape, coordinates};
use second_kind::simulation::MAX_DIMENSION;
use second_kind::simulation::processes::{
    Formulas, Payoff, Process, Simulator, StepFormulas, StepFunction,
};

const EVERYWHERE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

pub fn read(reader: &mut Reader) -> Result<Arc<dyn Process>> {
    finite::refuse_lists(reader)?;
    let function = reader.supplied::<Arc<dyn StepFunction>>(STEP);
    let dimension = match &function {
        Some(_) => dimension_of_function(reader)?,
        None => reader.require(STEP)?.items().len(),
    };
    let domain = read_domain(reader, dimension)?;
    let of_s = coordinates("s", dimension, 0);
    let of_t = coordinates("t", dimension, dimension);
    let (draws, normals) = match function {
        Some(_) => (Vec::new(), 0),
        None => draws(reader, 2 * dimension),
    };
    let of_all = [&of_s[..], &of_t, &draws].concat();
    let discount = reader.require_formula(DISCOUNT, &of_all)?;
    let source = reader.require_formula(SOURCE, &of_all)?;
    require_an_end(reader, &domain, &discount)?;
    if let Some(function) = function {
        return Ok(Arc::new(Simulator {
            function: Arc::clone(&function),
            payoff: Payoff { source, discount },
            domain,
        }));
    }
    let given = StepFormulas {
        step: (reader.formulas(STEP, &[&of_s[..], &draws].concat())).map_err(with_draws)?,
        discount,
        source,
        normals,
        uniforms: draws.len() - normals,
    };
    let process = reader.shared(reader.cache_key(&["problem"]), || {
        Ok(Formulas::new(given, domain))
    })?;
    Ok(process)
}

fn with_draws(error: Error) -> Error {
    let message = error.to_string();
    match message.contains("unknown variable") {
        true => error.reworded(format!(
            "{message}\na step's normal draws are z1, z2, …, and its uniform ones u1, u2, …"
        )),
        false => error,
    }
}

/// A function shows no dimension, so the domain or the points must.
fn dimension_of_function(reader: &mut Reader) -> Result<usize> {
    let intervals = match reader.is_given(DOMAIN) {
        true => reader.require(DOMAIN)?.rows().len(),
        false => 0,
    };
    let points = reader.get(points::KEY.name);
    let coordinates = points.map_or(0, |points| match points.items() {
        [Value::List(first), ..] => first.len(),
        _ => 1,
    });
    match intervals.max(coordinates) {
        0 => Err(reader.error(
            &[],
            "a step function needs `output.points` or `problem.domain`, which tell how many coordinates a state has",
        )),
        _ if intervals > 1 => Ok(intervals),
        dimension => Ok(dimension),
    }
}

/// One interval serves every axis.
fn read_domain(reader: &mut Reader, dimension: usize) -> Result<Vec<[f64; 2]>> {
    if dimension > MAX_DIMENSION {
        let message =
            format!("a state has {dimension} coordinates, and the limit is {MAX_DIMENSION}");
        return Err(reader.error(&[STEP, DOMAIN, points::KEY.name], message));
    }
    let everywhere = Value::List(EVERYWHERE.map(Value::Real).into());
    let rows = reader.get_or(DOMAIN, everywhere).rows();
    if ![1, dimension].contains(&rows.len()) || rows.iter().any(|pair| pair[0] >= pair[1]) {
        let message = format!(
            "`{DOMAIN}` must be one interval [a, b] with a < b, or one for each of the {dimension} coordinates of `{STEP}`"
        );
        return Err(reader.error(&[DOMAIN], message));
    }
    let intervals = rows.iter().map(|pair| [pair[0], pair[1]]);
    Ok(intervals.cycle().take(dimension).collect())
}

/// The draws that the formulas name, as inputs from `first` on; and how many of them, the first, are normal.
fn draws(reader: &Reader, first: usize) -> (Vec<(String, Binding)>, usize) {
    let words = reader.words_in_formulas(&[STEP, DISCOUNT, SOURCE]);
    let of_letter = |letter: char| {
        let is_number = |digits: &str| !digits.starts_with('0') && digits.parse::<u32>().is_ok();
        let is_draw = move |word: &&String| word.strip_prefix(letter).is_some_and(is_number);
        words.iter().filter(is_draw).cloned()
    };
    let names = of_letter('z').chain(of_letter('u'));
    let scope = names.zip((first..).map(Binding::Input)).collect();
    (scope, of_letter('z').count())
}

fn require_an_end(reader: &Reader, domain: &[[f64; 2]], discount: &Tape) -> Result<()> {
    let never_fades = discount
        .constant()
        .is_some_and(|factor| factor.abs() >= 1.0);
    if never_fades && domain.iter().all(|interval| *interval == EVERYWHERE) {
        let message = format!(
            "these paths never end, since their weights do not fade and they cannot leave the domain; set `{DISCOUNT}` below \
             1, or to a formula that is 0 where paths end, or bound `{DOMAIN}`"
        );
        return Err(reader.error(&[DISCOUNT, STEP], message));
    }
    Ok(())
}
