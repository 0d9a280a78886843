//! Measured curves and tables, which formulas call by name.

use std::sync::Arc;

use super::data_files::{DecimalMark, Separator, file_keys};
use super::key::{Key, Kind};
use super::reader::Reader;
use base::error::{Result, bail};
use files::{Columns, Measurements};
use numeric::expr::Lookup;

pub(super) const CURVES: &str = "problem.curves";

pub const CURVE_FILES: &[Key] = file_keys!(
    "problem.curves.*",
    "A measured curve or table, which formulas call by this name"
);
#[rustfmt::skip]
pub const CURVE_COLUMNS: &[Key] = &[
    Key::new("problem.curves.*.s", Kind::Columns, "", "The column of its argument, or a list of two"),
    Key::new("problem.curves.*.b", Kind::Columns, "", "The column of its values, or a formula of columns"),
    Key::new("problem.curves.*.layout", Kind::Choice(&["columns", "grid"]), "", "A grid has the first argument down its side, and the second along its top"),
];

impl Reader<'_> {
    /// The names of the curves, which does not count as reading them.
    pub(super) fn curve_names(&self) -> Vec<String> {
        let own = |key: &str| Some(key.strip_prefix(CURVES)?.split('.').nth(1)?.to_owned());
        let mut names: Vec<String> = self.keys().filter_map(own).collect();
        names.sort();
        names.dedup();
        names
    }

    pub(super) fn curve(&mut self, name: &str) -> Result<Arc<Lookup>> {
        let table = format!("{CURVES}.{name}");
        let columns = Columns {
            s: self.selectors(&format!("{table}.s"), 2)?,
            b: self.selectors(&format!("{table}.b"), 1)?.pop(),
            sigma_is_known: true,
            ..Columns::default()
        };
        let listed = self.measurements(&table, &columns)?;
        let located = |error| {
            self.error(
                &[&format!("{table}.file")],
                format!("in the curve `{name}`, {error}"),
            )
        };
        self.shared(self.cache_key(&[&table]).and(name), || {
            lookup(name, &listed).map_err(located)
        })
    }
}

/// The readings are sorted by their positions, which must fill a grid.
fn lookup(name: &str, listed: &Measurements) -> Result<Lookup> {
    let Measurements {
        positions,
        values,
        places,
        unit,
        ..
    } = listed;
    if !(1..=2).contains(&positions.len()) {
        bail!("the values need one or two columns of positions; name them with `s`");
    }
    let is_repeated = |&k: &usize| positions.iter().all(|along| along[k - 1] == along[k]);
    if let Some(k) = (1..values.len()).find(is_repeated) {
        bail!(
            "{unit}s {} and {} are both at {}; keep one value for each position",
            places[k - 1],
            places[k],
            positions[0][k]
        );
    }
    let distinct = |along: &Vec<f64>| {
        let mut sorted = along.clone();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        sorted
    };
    let axes: Vec<Vec<f64>> = positions.iter().map(distinct).collect();
    if axes.iter().any(|axis| axis.len() < 2) {
        bail!("there is only one position along an axis; give at least two");
    } else if axes.iter().map(Vec::len).product::<usize>() != values.len() {
        bail!(
            "{} values do not fill the grid of {} × {} positions; give one for each pair",
            values.len(),
            axes[0].len(),
            axes[1].len()
        );
    }
    Ok(Lookup::new(name, axes, values.to_vec()))
}
