//! The warnings about what is measured in the model itself: its curves and its response.

use super::settings::LeastSquares;
use base::warning::{Code, Warning, rounded};
use first_kind::model::parametric::FIRST_INPUT;
use first_kind::pipeline::Solved;
use numeric::expr::{Interval, Overrun};

/// The response's noise moves neighbouring readings alike, so it matters from this share of their σ on.
const SHARE_OF_SIGMA: f64 = 0.3;
/// The noise must matter at this share of the readings. About the peak it always does, where a shift makes up for it.
const NOISY_SHARE: f64 = 0.25;

/// A curve is zero beyond its points, which hides a slip of units or a range that is too short.
pub fn beyond_a_curve(job: &LeastSquares) -> Option<Warning> {
    let (operator, parametric) = (&job.definition.operator, &job.definition.parametric);
    let any = Interval::around([f64::NEG_INFINITY, f64::INFINITY]);
    let [rows, columns] = [&operator.rows, &operator.columns].map(|space| {
        let mut inputs = space.bounds();
        inputs.resize(FIRST_INPUT, any);
        inputs
    });
    let in_terms = || {
        let terms = parametric.terms_at(&parametric.middle());
        terms.iter().find_map(|term| term.formula.overrun(&rows))
    };
    let in_quantities = || {
        let mut integrands = job.quantities.iter().flat_map(|ours| &ours.integrands);
        integrands.find_map(|integrand| integrand.overrun(&columns))
    };
    let Overrun { name, asked, known } = operator
        .overrun()
        .or_else(in_terms)
        .or_else(in_quantities)?;
    let [asked, known] = [asked, known]
        .map(|ends| format!("from {} to {}", rounded(ends.low, 4), rounded(ends.high, 4)));
    Some(Code::BeyondCurve.warning(format!(
        "`{name}` is read {asked}, but has points only {known}, and is taken for zero beyond them; check the units, \
         narrow `problem.domain` or `problem.data.rows`, or end the curve with a zero if that is meant"
    )))
}

/// Two slips are usual with a response, and show only as a misfit.
pub fn advise_on_misfit(job: &LeastSquares, warnings: &mut [Warning]) {
    let misfit = warnings
        .iter_mut()
        .find(|warning| warning.code == Code::Misfit);
    if let (Some(warning), Some(_)) = (misfit, job.definition.operator.response()) {
        warning.message +=
            "; beside a response, subtract its background, and write a decay as `if(s > 0, …, 0)`";
    }
}

/// A response counts as exact, but the noise of a long baseline spreads the whole signal over the readings.
pub fn noisy_response(job: &LeastSquares, solved: &Solved) -> Option<Warning> {
    let problem = &solved.model.problem;
    let spread = problem.operator.response()?;
    let data = job.definition.measurements.as_ref()?;
    let sigma = solved.solution.sigma?;
    // Readings without a column of positions lie on a grid, so only the rows know where.
    let positions = problem.operator.rows.all_positions();
    let count = data.values.len();
    // A complex reading has two rows, and the real parts come first.
    let errors = spread.errors_in(&positions[0][..count], &data.values);
    let outweighs = |(row, error): &(usize, &f64)| {
        **error > SHARE_OF_SIGMA * sigma * problem.noise.relative_sigma(*row)
    };
    let noisy = errors.iter().enumerate().filter(outweighs).count();
    (noisy as f64 > NOISY_SHARE * count as f64).then(|| {
        Code::NoisyResponse.warning(format!(
            "the response's own noise shows in {noisy} of the {count} readings, and no band or interval allows for it; \
             keep only its peak with `problem.response.rows`, or measure it for longer"
        ))
    })
}

#[test]
fn readings_without_positions_can_have_a_response() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    let reading = |k: i32| format!("{}\n", 0.95f64.powi(k) + 0.01 * f64::from(k * k).sin());
    write("b.csv", &(0..100).map(reading).collect::<String>());
    write("response.csv", "s,b\n-0.2,0\n-0.1,1\n0,2\n0.1,1\n0.2,0\n");
    let manifest = "sampling.scheme = 'exact'\nbasis.size = 20\n[problem]\n\
        kernel = 'if(s > 0, exp(-s * t), 0)'\ndomain = [0.1, 2]\nn = 100\n\
        data.file = 'b.csv'\ndata_domain = [0, 10]\nresponse.file = 'response.csv'";
    write("decay.toml", manifest);
    let experiment = crate::Experiment::from_file(folder.path().join("decay.toml")).unwrap();
    assert_eq!(experiment.run_in_memory().unwrap().failures(), [""; 0]);
}
