//! An instrument's response beside a kernel.

use std::sync::Arc;

use super::inputs::{self, RESPONSE, SHIFT};
use crate::manifest::Reader;
use crate::study::wording::with_keys;
use base::error::Result;
use first_kind::model::operator::blur::{Blur, Spread, Unblurred};
use first_kind::model::operator::{Operator, Source};
use first_kind::model::parametric::{FIRST_INPUT, Parameter};
use first_kind::model::response::Curve;
use first_kind::model::space::Space;
use numeric::expr::{Interval, Tape};
use numeric::stats::extent;

const MOST_ENTRIES: f64 = (1u64 << 28) as f64;

pub fn operator(
    reader: &mut Reader,
    source: Source,
    shift: Option<Arc<Tape>>,
    [rows, columns]: [Space; 2],
    parameters: &[Parameter],
) -> Result<Operator> {
    let kernel = match source {
        Source::Formula(tape) => Unblurred::Formula(tape),
        Source::Kernel(kernel) => Unblurred::Kernel(kernel),
        Source::Matrix(_) => {
            return Err(reader.error(
                &[RESPONSE],
                "a response cannot blur a stored matrix; leave out one of them",
            ));
        }
    };
    check_spaces(reader, &rows, &columns)?;
    let spread = read_spread(reader)?;
    let shift = shift.unwrap_or_else(|| Arc::new(Tape::of_constant(0.0)));
    let mut inputs = vec![Interval::point(0.0); FIRST_INPUT];
    inputs.extend(
        parameters
            .iter()
            .map(|parameter| Interval::around(parameter.bounds)),
    );
    let shifts = shift.bounds(&inputs);
    if !shifts.width().is_finite() {
        return Err(reader.error(
            &[SHIFT],
            format!("`{SHIFT}` must stay finite within the bounds of its parameters"),
        ));
    }
    // Curves on the same span of rows share the costly half of the work.
    let span = (
        extent(rows.all_positions().swap_remove(0)),
        rows.has_parts(),
    );
    let key = reader
        .cache_key_without(&["problem"], &["problem.data"])
        .and((span, &columns.axes));
    let blur = reader.shared(key, || Ok(Blur::new(kernel, spread, shift, shifts, &rows)))?;
    Ok(Operator::blurred(Blur::clone(&blur), rows, columns))
}

fn check_spaces(reader: &Reader, rows: &Space, columns: &Space) -> Result<()> {
    let mistake = if rows.named_dimension() > 1 {
        "s must have one coordinate; for more, blur the kernel beforehand and give the matrix"
            .into()
    } else if rows.is_log(0) {
        "the rows must be measured, or on a linear grid; set `problem.data_domain`, and no `problem.data_scale`".into()
    } else if rows.count() * columns.count() > MOST_ENTRIES {
        format!(
            "all {} × {} entries are stored, and the limit is {MOST_ENTRIES}; lower `problem.n`, or take fewer rows",
            rows.count(),
            columns.count()
        )
    } else {
        return Ok(());
    };
    Err(reader.error(
        &[RESPONSE],
        format!("where a response blurs a kernel, {mistake}"),
    ))
}

fn read_spread(reader: &mut Reader) -> Result<Arc<Spread>> {
    let listed = inputs::response(reader, false)?;
    let spread = || match Curve::new(&listed.positions, listed.values.clone()) {
        Some(curve) => Spread::of_readings(&curve),
        None => Err(base::error::Error::new(
            "beside a kernel, a response needs its positions on the data's axis, none of them twice; name their column with `s`",
        )),
    };
    let shared = reader.shared(reader.cache_key(&["problem.response"]), spread);
    shared.map_err(|error| reader.error(&[RESPONSE], with_keys(&error.to_string())))
}

#[test]
fn too_long_a_response_is_refused_with_the_key_that_shortens_it() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    let curve = |count: u32| -> String { (0..count).map(|k| format!("{k} 1\n")).collect() };
    write("b.csv", &curve(100));
    write("response.csv", &curve(300_000));
    let manifest = "sampling.scheme = 'exact'\n[problem]\nkernel = 'exp(-s * t)'\n\
        data.file = 'b.csv'\nresponse.file = 'response.csv'";
    write("long.toml", manifest);
    let refusal = crate::Experiment::from_file(folder.path().join("long.toml"))
        .and_then(|experiment| experiment.run_in_memory())
        .err()
        .unwrap();
    assert!(refusal.to_string().contains("`problem.response.rows`"));
}
