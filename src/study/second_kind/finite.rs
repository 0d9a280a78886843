//! The keys of a problem on finitely many states.

use std::sync::Arc;

use super::keys::{DISCOUNT, DOMAIN, ROWS, SOURCE};
use crate::manifest::{Reader, Value};
use crate::study::first_kind::{DATA, MATRIX, stored_matrix, supplied_values, values_in_file};
use crate::study::points;
use base::error::Result;
use numeric::expr::{Function, coordinates};
use numeric::sparse::{self, Sparse};
use second_kind::simulation::processes::{ByState, FiniteChain, Payoff, Process};

pub fn read(reader: &mut Reader) -> Result<Arc<FiniteChain>> {
    let matrix = read_matrix(reader)?;
    let (states, cols) = matrix.shape();
    if cols != states {
        let message =
            format!("the matrix is {states} × {cols}, but needs a row and a column for each state");
        return Err(reader.error(&[ROWS, MATRIX], message));
    }
    let of_s = coordinates("s", 1, 0);
    let source = match by_state(reader, SOURCE, states)? {
        Some(values) => values,
        None => reader.require_formula(SOURCE, &of_s)?,
    };
    let discount = reader.require_formula(DISCOUNT, &[of_s, coordinates("t", 1, 1)].concat())?;
    let domain = read_domain(reader, states)?;
    reader.shared(reader.cache_key(&["problem"]), || {
        Ok(FiniteChain::new(
            matrix,
            Payoff { source, discount },
            domain,
        ))
    })
}

fn read_matrix(reader: &mut Reader) -> Result<Arc<Sparse>> {
    if let Some(stored) = stored_matrix(reader, false)? {
        let sparse = reader.shared(reader.cache_key(&[ROWS]), || stored.to_sparse());
        return match sparse {
            Ok(sparse) => Ok(Arc::clone(&sparse)),
            Err(error) => Err(reader.error(&[MATRIX], format!("in the matrix: {error}"))),
        };
    }
    let rows = reader.require(ROWS)?.rows();
    if rows.iter().any(|row| row.len() != rows[0].len()) {
        return Err(reader.error(&[ROWS], "the rows of the matrix differ in length"));
    }
    let matrix = sparse::of_rows((rows.len(), rows[0].len()), |row, push| {
        let entries = rows[row].iter().enumerate();
        (entries.filter(|(_, value)| **value != 0.0)).for_each(|(col, value)| push(col, *value));
    });
    Ok(Arc::new(matrix))
}

/// The first and the last state that paths may visit.
fn read_domain(reader: &mut Reader, states: usize) -> Result<[f64; 2]> {
    let last = (states - 1) as f64;
    let all = Value::List([0.0, last].map(Value::Real).into());
    match reader.get_or(DOMAIN, all).rows().concat()[..] {
        [low, high] if low.ceil().max(0.0) <= high.floor().min(last) => {
            Ok([low.ceil().max(0.0), high.floor().min(last)])
        }
        _ => Err(reader.error(
            &[DOMAIN],
            format!("`{DOMAIN}` must be one interval that holds some of the states, which count from 0 to {last}"),
        )),
    }
}

/// The source or the truth, if it is given as a list, a file, or data from memory.
pub fn by_state(
    reader: &mut Reader,
    table: &str,
    states: usize,
) -> Result<Option<Arc<dyn Function>>> {
    let [of_list, of_file] = ["values", "file"].map(|key| format!("{table}.{key}"));
    if states > 1 && reader.numbers_on_axis(table) == states {
        let message = format!(
            "this list is an axis of {states} constants; for one value at each state write `{of_list} = […]`, or else \
             vary it with [[case]]"
        );
        return Err(reader.error(&[table], message));
    }
    let is_supplied = table == SOURCE && reader.is_supplied(DATA);
    let values: Arc<[f64]> = if !is_supplied && let Some(list) = reader.get(&of_list) {
        list.rows().concat().into()
    } else {
        let column = match is_supplied {
            true => supplied_values(reader, table)?,
            false => values_in_file(reader, table)?,
        };
        let Some(column) = column else {
            return Ok(None);
        };
        let is_ordered = |states: &Vec<f64>| states.is_sorted_by(|a, b| a < b);
        if !column.positions.iter().all(is_ordered) {
            let message = format!(
                "the rows of `{table}` must be in the order of the states; sort them, or choose `{table}.column` if the \
                 first column is no state"
            );
            return Err(reader.error(&[&of_file], message));
        }
        column.values.clone()
    };
    if values.len() != states {
        let count = values.len();
        let advice = match reader.is_given(&of_file) && count == states + 1 {
            true => format!("if the first is a column's name, set `{table}.header`"),
            false => "give one for each".into(),
        };
        let message =
            format!("`{table}` has {count} values, but the matrix has {states} states; {advice}");
        return Err(reader.error(&[&of_list, &of_file], message));
    }
    Ok(Some(Arc::new(ByState(values))))
}

/// Without a matrix there are no states for a list to go with.
pub fn refuse_lists(reader: &Reader) -> Result<()> {
    let keys = ["source.values", "source.file", "truth.values", "truth.file"];
    match keys
        .map(|key| format!("problem.{key}"))
        .iter()
        .find(|key| reader.is_given(key))
    {
        Some(key) => Err(reader.error(
            &[key],
            format!("`{key}` goes with `{ROWS}`; give a formula in s instead"),
        )),
        None => Ok(()),
    }
}

pub fn points(reader: &mut Reader, chain: &FiniteChain) -> Result<Vec<Vec<f64>>> {
    let key = points::KEY.name;
    let [first, last] = chain.domain()[0];
    let is_state = |state: &f64| state.fract() == 0.0 && (first..=last).contains(state);
    let given = reader.get(key).map(|points| points.rows().concat());
    if let Some(other) = given.iter().flatten().find(|state| !is_state(state)) {
        let message = format!(
            "`{key}` holds {other}, but the states are the whole numbers from {first} to {last}"
        );
        return Err(reader.error(&[key], message));
    }
    let mut points = points::read(reader, chain.domain())?;
    if given.is_none() {
        points
            .iter_mut()
            .for_each(|point| point[0] = point[0].round());
        points.dedup();
    }
    Ok(points)
}
