//! The kernel, the terms and the parameters that are fitted in them.

use std::sync::Arc;

use super::{blurred_kernel, inputs};
use crate::manifest::{FITTED, Reader};
use base::error::{Result, excerpt};
use first_kind::model::Term;
use first_kind::model::operator::{Operator, Source};
use first_kind::model::parametric::{FIRST_INPUT, MOST_FITTED, Parameter, Parametric};
use first_kind::model::space::Space;
use numeric::expr::{self, Binding, Compiled, Scope};
use numeric::stored::StoredMatrix;

pub const TERMS: &str = "problem.terms";
const MOST_TERMS: usize = 64;
/// The names that formulas of first-kind problems have already.
const TAKEN: &[&str] = &[
    "s", "s1", "s2", "s3", "t", "t1", "t2", "t3", "x", "integral",
];

pub fn read_parameters(reader: &mut Reader) -> Result<Vec<Parameter>> {
    let mut parameters = Vec::new();
    for (key, name) in reader.names_in(FITTED) {
        require_name(reader, &key, &name)?;
        let bounds = match &reader.require(&key)?.rows()[..] {
            [bounds] if bounds[0] < bounds[1] && (bounds[1] - bounds[0]).is_finite() => {
                [bounds[0], bounds[1]]
            }
            _ => {
                return Err(reader.error(
                    &[&key],
                    format!("`{key}` must be finite bounds [low, high] with low < high"),
                ));
            }
        };
        if parameters.len() == MOST_FITTED {
            return Err(reader.error(
                &[&key],
                format!(
                    "a run fits at most {MOST_FITTED} parameters; move one to `problem.params`"
                ),
            ));
        }
        parameters.push(Parameter { name, bounds });
    }
    Ok(parameters)
}

/// Refuses a name that a formula could not use.
fn require_name(reader: &Reader, key: &str, name: &str) -> Result<()> {
    let is_word = name.starts_with(char::is_alphabetic)
        && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if !is_word || TAKEN.contains(&name) || expr::is_reserved(name) {
        return Err(reader.error(
            &[key],
            format!(
                "formulas cannot use `{}` as a name; choose another, of letters, digits and `_`",
                excerpt(name)
            ),
        ));
    }
    Ok(())
}

/// The kernel and the terms, as far as they are formulas.
pub struct Formulas {
    kernel: Option<Arc<Compiled>>,
    /// The shift of a response that blurs the kernel.
    shift: Option<Arc<Compiled>>,
    terms: Vec<(String, Arc<Compiled>)>,
}

impl Formulas {
    pub fn read(
        reader: &mut Reader,
        rows: &Space,
        columns: &Space,
        parameters: &[Parameter],
    ) -> Result<Self> {
        let input = |(k, parameter): (usize, &Parameter)| {
            (parameter.name.clone(), Binding::Input(FIRST_INPUT + k))
        };
        let fitted: Vec<_> = parameters.iter().enumerate().map(input).collect();
        let is_blurred = inputs::is_kernel_blurred(reader);
        let shift = if is_blurred {
            reader.compiled(inputs::SHIFT, &fitted)?
        } else {
            None
        };
        let of_rows = [fitted, rows.complex_variables()].concat();
        let mut terms = Vec::new();
        for (key, name) in reader.names_in(TERMS) {
            require_name(reader, &key, &name)?;
            if terms.len() == MOST_TERMS
                || parameters.iter().any(|parameter| parameter.name == name)
            {
                return Err(reader.error(
                    &[&key],
                    format!(
                        "a problem takes up to {MOST_TERMS} terms, none named as a fitted \
                         parameter is; drop or rename `{name}`"
                    ),
                ));
            }
            terms.extend(
                reader
                    .compiled(&key, &of_rows)?
                    .map(|formula| (name, formula)),
            );
        }
        let of_both: &Scope = &[of_rows, columns.variables(rows.dimension())].concat();
        let is_replaced = reader.has(inputs::MATRIX)
            || (reader.has(inputs::RESPONSE) && !is_blurred)
            || inputs::kernel(reader).is_some();
        let kernel = if is_replaced {
            None
        } else {
            reader.compiled(inputs::KERNEL, of_both)?
        };
        let formulas = Self {
            kernel,
            shift,
            terms,
        };
        if let Some(k) =
            (0..parameters.len()).find(|k| formulas.all().all(|formula| !formula.used.contains(k)))
        {
            let name = &parameters[k].name;
            return Err(reader.error(
                &[&format!("{FITTED}.{name}")],
                format!("neither the kernel nor a term uses `{name}`; remove it"),
            ));
        }
        Ok(formulas)
    }

    fn all(&self) -> impl Iterator<Item = &Arc<Compiled>> {
        self.kernel
            .iter()
            .chain(&self.shift)
            .chain(self.terms.iter().map(|(_, formula)| formula))
    }

    pub fn into_parametric(
        self,
        reader: &mut Reader,
        matrix: Option<Arc<StoredMatrix>>,
        [rows, columns]: [Space; 2],
        parameters: Vec<Parameter>,
    ) -> Result<Parametric> {
        let source = match (matrix, inputs::kernel(reader), self.kernel) {
            (Some(_), ..) if reader.has(inputs::KERNEL) => {
                return Err(reader.error(
                    &[inputs::KERNEL],
                    "`problem.kernel` and `problem.matrix` both give A; keep one",
                ));
            }
            (.., Some(formula)) => Source::Formula(formula.tape.clone()),
            (None, None, None) => {
                return Err(reader.error(
                    &[],
                    "there is no problem; set `problem.name` (see `runner list`), \
                     `problem.kernel` or `problem.matrix`",
                ));
            }
            (None, ..)
                if rows.has_parts()
                    && let Some(kernel) = inputs::complex_kernel(reader) =>
            {
                Source::Kernel(kernel)
            }
            (Some(matrix), ..) if let Some(stacked) = matrix.stacked() => {
                Source::Matrix(Arc::new(stacked))
            }
            _ if rows.has_parts() => {
                return Err(reader.error(
                    &["problem.data.b_imag"],
                    "the data are complex, but A is real; give a complex matrix in a file, or stack the real rows above the \
                     imaginary ones",
                ));
            }
            (Some(matrix), ..) => Source::Matrix(matrix),
            (None, Some(kernel), _) => Source::Kernel(kernel),
        };
        let term = |(name, formula): (String, Arc<Compiled>)| Term {
            name,
            formula: formula.tape.clone(),
        };
        let shift = self.shift.map(|formula| formula.tape.clone());
        let operator = match inputs::is_kernel_blurred(reader) {
            true => blurred_kernel::operator(reader, source, shift, [rows, columns], &parameters)?,
            false => Operator::new(source, rows, columns),
        };
        Ok(Parametric {
            parameters,
            operator,
            terms: self.terms.into_iter().map(term).collect(),
        })
    }
}

/// Whether the formulas are complex, for rows with so many coordinates.
pub fn are_complex(
    reader: &mut Reader,
    dimension: usize,
    columns: &Space,
    parameters: &[Parameter],
) -> Result<bool> {
    let rows = Space::of_parts('s', &vec![vec![0.0]; dimension]);
    let formulas = Formulas::read(reader, &rows, columns, parameters)?;
    Ok(formulas.all().any(|formula| formula.is_complex))
}
