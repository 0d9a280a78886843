//! A first-kind problem on a basis, with a Gaussian prior, reduced to its spectrum.

use std::sync::Arc;

use crate::manifest::{Key, Kind, Reader};
use crate::study::context::Context;
use crate::study::first_kind::{BasisChoice, Definition};
use base::error::Result;
use first_kind::model::basis::Ends;
use first_kind::model::field::Field;
use first_kind::model::nodes::slices;
use first_kind::model::space::Space;
use first_kind::model::subspace::Subspace;
use first_kind::pipeline::Cache;
use first_kind::reduce::quadrature;
use first_kind::reduce::weighted_rows::{FreeColumns, WeightedRows};
use numeric::cholesky::covariance_fault;
use numeric::diagnostics::spectrum::{self, Mode};
use numeric::expr::coordinates;
use numeric::linalg::{self, Matrix};
use numeric::memo::CacheKey;
use numeric::random::{self, purpose};
use numeric::simd::first_non_finite;
use numeric::spectral;
use numeric::stats::difference;

#[rustfmt::skip]
pub const KEYS: &[Key] = &[
    Key::new("prior.covariance", Kind::Formula, "'white'", "`white`, or the covariance of x(s) and x(t) as an expression"),
    Key::new("prior.variance", Kind::POSITIVE, "1", "Multiplies the covariance"),
    Key::new("prior.mean", Kind::Formula, "'0'", "The prior's mean, as an expression in t"),
];

pub struct InverseProblem {
    definition: Definition,
    pub basis: BasisChoice,
    /// The prior covariance of the coefficients; `None` for white noise.
    covariance: Option<Arc<Matrix>>,
    variance: f64,
    mean: Field,
    /// Names the spectrum.
    key: CacheKey,
}

impl InverseProblem {
    pub fn read(reader: &mut Reader) -> Result<Self> {
        let definition = Definition::read(reader, false)?;
        definition.require_no_growth(
            reader,
            "this study needs Gaussian noise of a known size; give σ instead",
        )?;
        if !definition.has_noise_level() {
            return Err(reader.error(
                &["problem.noise", "problem.name"],
                "without noise there is no posterior to sample; set `problem.noise`, or \
                 `problem.sigma` for measured data",
            ));
        }
        let columns = &definition.operator.columns;
        let basis = BasisChoice::read(reader, columns, false)?;
        basis.require_dense(reader, "lower it")?;
        definition.require_plain(reader, "this study has no use for it; leave it out")?;
        if basis.outline.ends != Ends::Free {
            return Err(reader.error(
                &["basis.ends"],
                "here the prior says what the ends are; give it in `prior.covariance`",
            ));
        }
        let covariance = (reader.text("prior.covariance")? != "white")
            .then(|| read_covariance(reader, &basis, columns))
            .transpose()?;
        let mean = reader.require_formula("prior.mean", &columns.variables(0))?;
        Ok(Self {
            variance: reader.real("prior.variance")?,
            mean: Field::Formula("prior.mean", mean),
            key: reader.cache_key(&["problem", "basis", "prior"]),
            definition,
            basis,
            covariance,
        })
    }

    pub fn modes(&self, context: &Context) -> Result<Arc<Vec<Mode>>> {
        let mut problem = self.definition.build(context)?.problem.clone();
        let columns = &self.definition.operator.columns;
        context.shared(self.key, || {
            let is_synthetic = std::mem::take(&mut problem.noise.added) > 0.0;
            let subspace = Subspace::new(self.basis.outline.on(columns), columns);
            let projection = quadrature::project(&problem, &subspace.basis, None)?;
            let free = FreeColumns::of(&problem, &projection)?;
            let rows = WeightedRows::new(&problem, &projection, &free, None)?;
            let mut system = rows.system(&problem, &projection.rhs);
            system.operator = projection.own.on_basis(system.operator);
            // With fewer rows than functions, the other directions are there but unseen.
            let size = subspace.basis.size();
            system.operator.resize_with(size, size, |_, _| 0.0);
            system.data.resize(size, 0.0);
            // White noise of variance one in the mean-square norm has the inverse Gram matrix as
            // its covariance.
            let root = match &self.covariance {
                Some(covariance) => spectral::square_root(covariance)?,
                None => spectral::square_root(&linalg::inverse(&subspace.gram.to_dense()))?,
            };
            // Added noise is white in that norm too, so that nothing grows with m.
            let scale = if is_synthetic {
                system.rows.sqrt().recip()
            } else {
                1.0
            };
            let mean = subspace.project(&self.mean)?.coefficients;
            let misfit = difference(&system.data, &linalg::apply(&system.operator, &mean));
            let data: Vec<f64> = misfit.iter().map(|value| scale * value).collect();
            let whitened = system.operator * root * faer::Scale(scale * self.variance.sqrt());
            let mut modes = spectrum::modes(&whitened, &data)?;
            for (k, mode) in modes.iter_mut().enumerate() {
                let noise = random::normal_at(random::key(0, &[purpose::NOISE, k as u64]));
                // The sign of a singular vector is arbitrary, and must not decide how the noise
                // adds to the signal.
                mode.observed = mode.observed.abs() + f64::from(is_synthetic) * noise;
            }
            Ok(modes)
        })
    }
}

fn read_covariance(
    reader: &mut Reader,
    basis: &BasisChoice,
    columns: &Space,
) -> Result<Arc<Matrix>> {
    const KEY: &str = "prior.covariance";
    let dimension = columns.dimension();
    let of_s = coordinates("s", dimension, 0);
    let of_t = coordinates("t", dimension, dimension);
    let tape = reader.require_formula(KEY, &[of_s, of_t].concat())?;
    reader.shared(reader.cache_key(&["problem", "basis", KEY]), || {
        let basis = basis.outline.on(columns);
        let size = basis.size();
        let positions = columns.values_at(&slices(&basis.centres()), size);
        let mut values = Matrix::zeros(size, size);
        for col in 0..size {
            let inputs: Vec<Vec<f64>> = positions
                .iter()
                .cloned()
                .chain(positions.iter().map(|axis| vec![axis[col]; size]))
                .collect();
            tape.evaluate(&slices(&inputs), values.col_as_slice_mut(col));
        }
        let is_finite = (0..size).all(|col| first_non_finite(values.col_as_slice(col)).is_none());
        let fault = match is_finite {
            true => covariance_fault(&values, false)?,
            false => Some("is not finite everywhere".into()),
        };
        if let Some(fault) = fault {
            return Err(reader.error(
                &[KEY],
                format!("`{KEY}` {fault}; use a covariance function such as exp(-abs(s - t))"),
            ));
        }
        let to_coefficients = basis.to_coefficients();
        Ok(to_coefficients.times(&to_coefficients.times(&values).transpose().to_owned()))
    })
}
