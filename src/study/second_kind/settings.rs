//! How a second-kind run samples.

use super::keys::{MethodName, ProposalName, TargetName};
use super::posed::{Kernel, Posed};
use crate::manifest::Reader;
use crate::study::first_kind::read_rule;
use base::error::Result;
use first_kind::solve::Rule;
use numeric::expr::coordinates;
use numeric::memo::CacheKey;
use second_kind::simulation::elimination;
use second_kind::simulation::projection::{MOST_FUNCTIONS, Span};
use second_kind::{Family, Moves, Wishes, chain, exact, sis};

const METHOD: &str = "sampling.method";
const USUAL_DEGREE: u64 = 2;
/// The samples that a tolerance may take, unless the user caps them.
const USUAL_CAP: u64 = 100_000_000;

pub enum Method {
    Sis(sis::Settings),
    Chains(chain::Settings),
    Projected(Span, Rule),
    Controlled(Span),
}

/// A run that samples.
pub struct SecondKind {
    pub posed: Posed,
    /// Only a density needs a proposal.
    pub wishes: Wishes,
    /// Names the pilot and the survey, which depend on both of the above; and with those the basis.
    pub pilot_key: CacheKey,
    pub basis_key: CacheKey,
    pub method: Method,
    pub samples: u64,
    pub tolerance: Option<f64>,
    /// The numbers of bins and of ranges, if the target is the function.
    pub function: Option<[usize; 2]>,
    pub draws: usize,
}

impl SecondKind {
    /// The keys of sampling. `None` if the method is `exact`, which has none.
    pub fn read(reader: &mut Reader, posed: &Posed) -> Result<Option<Self>> {
        let usual = posed
            .density()
            .map_or(MethodName::Controlled, |_| MethodName::Sis);
        let method = match reader.choice_or(METHOD, usual)? {
            name @ (MethodName::Sis | MethodName::SisReduced) => Method::Sis(sis::Settings {
                death: reader.optional_real("sampling.death"),
                reduced: name == MethodName::SisReduced,
            }),
            MethodName::Rjmcmc if posed.density().is_none() => {
                let message = "`rjmcmc` needs the kernel as a density; use `controlled`";
                return Err(reader.error(&[METHOD], message));
            }
            MethodName::Rjmcmc => Method::Chains(read_chains(reader)?),
            MethodName::Exact => return require_exact(reader, posed).map(|()| None),
            MethodName::Projected => read_projected(reader, posed.dimension())?,
            MethodName::Controlled => Method::Controlled(read_span(reader, posed.dimension())?),
        };
        let wishes = match posed.density() {
            Some(equation) => read_wishes(reader, &equation.domain)?,
            None => Wishes::default(),
        };
        let pilot_key = reader.cache_key(&[
            "problem",
            "output.points",
            "sampling.proposal",
            "sampling.proposal_mean",
            "sampling.proposal_width",
        ]);
        let function = match method {
            Method::Sis(_) | Method::Chains(_) => read_target(reader, posed)?,
            Method::Projected(..) | Method::Controlled(_) => None,
        };
        let tolerance = reader.optional_real("sampling.tolerance");
        let samples = match tolerance {
            Some(_) => reader.whole_or("sampling.samples", USUAL_CAP),
            None => reader.whole("sampling.samples")?,
        };
        let draws = match method {
            Method::Projected(..) => 0,
            _ => reader.whole("output.draws")? as usize,
        };
        Ok(Some(Self {
            posed: posed.clone(),
            wishes,
            pilot_key,
            basis_key: pilot_key.and(reader.cache_key(&["basis"])),
            method,
            samples,
            tolerance,
            function,
            draws,
        }))
    }

    /// The share of the recorded paths that falls to one of so many sets.
    pub fn draws_of(&self, set: usize, sets: usize) -> usize {
        (self.draws + sets - 1 - set) / sets
    }
}

fn read_target(reader: &mut Reader, posed: &Posed) -> Result<Option<[usize; 2]>> {
    Ok(match reader.choice("sampling.target")? {
        TargetName::Points => None,
        TargetName::Function if posed.density().is_none() => {
            let message = "the target `function` needs the kernel as a density; for a whole function, use the method \
                           `projected`";
            return Err(reader.error(&["sampling.target"], message));
        }
        TargetName::Function => Some([
            reader.whole("output.bins")? as usize,
            reader.whole("output.ranges")? as usize,
        ]),
    })
}

fn read_wishes(reader: &mut Reader, domain: &[[f64; 2]]) -> Result<Wishes> {
    let family = match reader.choice("sampling.proposal")? {
        ProposalName::Uniform if domain.iter().any(|[a, b]| !(b - a).is_finite()) => {
            return Err(reader.error(
                &["sampling.proposal"],
                "there is no uniform distribution on an infinite domain; use `auto`, `normal`, \
                 `logistic` or `cauchy`",
            ));
        }
        ProposalName::Uniform => {
            return Ok(Wishes {
                family: Some(Family::Uniform),
                ..Wishes::default()
            });
        }
        ProposalName::Normal => Some(Family::Normal),
        ProposalName::Logistic => Some(Family::Logistic),
        ProposalName::Cauchy => Some(Family::Cauchy),
        ProposalName::Auto => None,
    };
    Ok(Wishes {
        family,
        mean: reader.formula("sampling.proposal_mean", &coordinates("s", 1, 0)[..1])?,
        width: reader.optional_real("sampling.proposal_width"),
    })
}

fn read_span(reader: &mut Reader, dimension: usize) -> Result<Span> {
    let functions = reader.formulas("basis.functions", &coordinates("s", dimension, 0))?;
    let degree = match functions.is_empty() {
        true => Some(reader.whole_or("basis.degree", USUAL_DEGREE) as usize),
        false => reader
            .optional_real("basis.degree")
            .map(|degree| degree as usize),
    };
    if functions.len() > MOST_FUNCTIONS {
        let message = format!("`basis.functions` takes at most {MOST_FUNCTIONS} formulas");
        return Err(reader.error(&["basis.functions"], message));
    }
    Ok(Span {
        degree,
        functions: functions.into_iter().map(|formula| formula as _).collect(),
    })
}

fn read_projected(reader: &mut Reader, dimension: usize) -> Result<Method> {
    let span = read_span(reader, dimension)?;
    let size = span.size(dimension);
    if size > MOST_FUNCTIONS as f64 {
        let message = format!(
            "in {dimension} dimensions this basis has {size} functions, and `projected` takes {MOST_FUNCTIONS}; lower \
             `basis.degree`"
        );
        return Err(reader.error(&["basis.degree"], message));
    }
    Ok(Method::Projected(span, read_rule(reader)?))
}

fn require_exact(reader: &Reader, posed: &Posed) -> Result<()> {
    let message = match &posed.kernel {
        Kernel::Density(equation) if equation.dimension() > exact::MAX_DIMENSION => {
            format!(
                "`exact` works in up to {} dimensions; use `sis-reduced`",
                exact::MAX_DIMENSION
            )
        }
        Kernel::Matrix(chain) if chain.states() > elimination::MOST_STATES => {
            format!(
                "`exact` takes up to {} states; use `controlled`",
                elimination::MOST_STATES
            )
        }
        Kernel::Step(_) => {
            "`exact` needs a kernel or a matrix, and a step gives neither; use `controlled`".into()
        }
        _ => return Ok(()),
    };
    Err(reader.error(&[METHOD], message))
}

fn read_chains(reader: &mut Reader) -> Result<chain::Settings> {
    let birth = reader.real("sampling.birth_move")?;
    let death = reader.real("sampling.death_move")?;
    if birth + death >= 1.0 {
        return Err(reader.error(
            &["sampling.birth_move", "sampling.death_move"],
            "`birth_move` and `death_move` must sum to less than 1, to leave room for updates",
        ));
    }
    Ok(chain::Settings {
        moves: Moves {
            birth,
            death,
            update_width: reader.optional_real("sampling.update_width"),
        },
        chains: reader.whole("sampling.chains")? as usize,
        burn_in: reader
            .optional_real("sampling.burn_in")
            .map(|moves| moves as u64),
    })
}
