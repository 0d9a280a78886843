//! The keys of a second-kind run.

use std::sync::Arc;

use strum::{Display, EnumString, VariantNames};

use crate::manifest::Kind::{self, *};
use crate::manifest::{Key, Reader};
use crate::study::catalogue::catalogue;
use crate::study::first_kind::keys::HUGE;
use crate::study::{outputs, points};
use base::error::Result;
use numeric::expr::{Tape, coordinates};
use numeric::memo::CacheKey;
use second_kind::{Equation, Family, MAX_DIMENSION, Moves, Wishes, chain, exact, sis};

catalogue!(CATALOGUE, NAMES: "exponential", "value-function", "asset-pricing");

#[rustfmt::skip]
pub const KEYS: &[Key] = &[
    Key::new("problem.name", Choice(NAMES), "", "A built-in problem; the other keys override its own"),
    Key::new("problem.kernel", Formula, "", "K(s, t)"),
    Key::new("problem.source", Formula, "", "g(s)"),
    Key::new("problem.truth", Formula, "", "The known solution f(s)"),
    Key::new("problem.domain", Domain, "[0, 1]", "An interval, or a list of up to 20; inf is allowed"),
    Key::new("problem.params.*", Kind::ANY_REAL, "", "A number for the expressions"),
    Key::new("problem.define.*", Formula, "", "A formula that the others can use by its name"),
    Key::new("sampling.method", Choice(MethodName::VARIANTS), "'sis'", "Sequential importance sampling, with or without its variance reductions, reversible-jump chains, or quadrature"),
    Key::new("sampling.target", Choice(TargetName::VARIANTS), "'points'", "Paths from each point, or one set of paths for the whole function"),
    Key::new("sampling.samples", Whole(2, HUGE), "10_000", "Paths or moves: per point, or in all for the function"),
    Key::new("sampling.death", Real(1e-6, 0.999_999), "", "The chance that a path of SIS ends at each step; chosen from the kernel by default"),
    Key::new("sampling.proposal", Choice(ProposalName::VARIANTS), "'auto'", "The distribution of the next state along each axis"),
    Key::new("sampling.proposal_mean", Formula, "", "Its mean, as an expression in s, the current state on that axis; fitted by default"),
    Key::new("sampling.proposal_width", Kind::POSITIVE, "", "Its width; fitted by default"),
    Key::new("sampling.birth_move", Between(0.0, 1.0), "0.3333333333333333", "The chance that a chain proposes a birth"),
    Key::new("sampling.death_move", Between(0.0, 1.0), "0.3333333333333333", "The chance that it proposes a death; updates take the rest"),
    Key::new("sampling.update_width", Kind::POSITIVE, "", "Makes updates a normal random walk of this width"),
    Key::new("sampling.chains", Whole(1, 4096), "64", "Independent chains that share the samples"),
    Key::new("sampling.burn_in", Whole(0, 1_000_000_000), "", "Moves of each chain to discard; chosen from the kernel by default"),
    points::KEY,
    Key::new("output.bins", Whole(1, 10_000), "50", "Bins of the histogram"),
    Key::new("output.ranges", Whole(1, 1000), "10", "Ranges of the starting point by which path lengths are counted"),
    Key::new("output.draws", Whole(0, 1_000_000), "1000", "Paths to keep in `samples`"),
];

#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
enum MethodName {
    Sis,
    SisReduced,
    Rjmcmc,
    Exact,
}

#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
enum TargetName {
    Points,
    Function,
}

#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
enum ProposalName {
    Auto,
    Uniform,
    Normal,
    Logistic,
    Cauchy,
}

pub enum Method {
    Sis(sis::Settings),
    Chains(chain::Settings),
}

/// An equation, and where to solve it.
#[derive(Clone)]
pub struct Posed {
    pub equation: Equation,
    pub truth: Option<Arc<Tape>>,
    pub points: Vec<Vec<f64>>,
    /// Names all of the above.
    pub key: CacheKey,
    pub wants_reference: bool,
}

/// A run that samples.
pub struct SecondKind {
    pub posed: Posed,
    pub wishes: Wishes,
    /// Names the pilot, which depends on both of the above.
    pub pilot_key: CacheKey,
    pub method: Method,
    pub samples: u64,
    /// The numbers of bins and of ranges, if the target is the function.
    pub function: Option<[usize; 2]>,
    pub draws: usize,
}

impl Posed {
    pub fn read(reader: &mut Reader) -> Result<Self> {
        CATALOGUE.apply(reader, &[KEYS])?;
        let domain: Vec<[f64; 2]> = reader
            .require("problem.domain")?
            .rows()
            .iter()
            .map(|pair| [pair[0], pair[1]])
            .collect();
        if domain.len() > MAX_DIMENSION || domain.iter().any(|[a, b]| a >= b) {
            return Err(reader.error(
                &["problem.domain"],
                format!(
                    "`problem.domain` must be one to {MAX_DIMENSION} intervals [a, b] with a < b"
                ),
            ));
        }
        if reader.is_supplied("problem.kernel") {
            let message = "the second kind takes its kernel only as a formula; write `problem.kernel` in place of the function";
            return Err(reader.error(&[], message));
        }
        let of_s = coordinates("s", domain.len(), 0);
        let kernel = reader.formula(
            "problem.kernel",
            &[of_s.clone(), coordinates("t", domain.len(), domain.len())].concat(),
        )?;
        let kernel = kernel.ok_or_else(|| {
            reader.error(
                &[],
                "there is no equation; set `problem.name` (see `runner list`), or \
                 `problem.kernel` and `problem.source`",
            )
        })?;
        let source = reader.require_formula("problem.source", &of_s)?;
        // A built-in problem's solution no longer holds once its equation is changed.
        let is_changed = ["problem.kernel", "problem.source", "problem.domain"]
            .iter()
            .any(|key| reader.differs_from_default(key));
        let truth = if is_changed && !reader.is_given("problem.truth") {
            None
        } else {
            reader.formula("problem.truth", &of_s)?
        };
        let points = points::read(reader, &domain)?;
        Ok(Self {
            equation: Equation {
                kernel,
                source,
                domain,
            },
            truth,
            points,
            key: reader.cache_key(&["problem", "output.points"]),
            wants_reference: outputs::wants_reference(reader),
        })
    }
}

impl SecondKind {
    /// The keys of sampling. `None` if the method is `exact`, which has none.
    pub fn read(reader: &mut Reader, posed: &Posed) -> Result<Option<Self>> {
        let method = match reader.choice("sampling.method")? {
            MethodName::Sis => read_sis(reader, false),
            MethodName::SisReduced => read_sis(reader, true),
            MethodName::Rjmcmc => Method::Chains(read_chains(reader)?),
            MethodName::Exact if posed.equation.dimension() <= exact::MAX_DIMENSION => {
                return Ok(None);
            }
            MethodName::Exact => {
                return Err(reader.error(
                    &["sampling.method"],
                    format!(
                        "`exact` works in up to {} dimensions; use `sis-reduced`",
                        exact::MAX_DIMENSION
                    ),
                ));
            }
        };
        let wishes = read_wishes(reader, &posed.equation.domain)?;
        let pilot_key = reader.cache_key(&[
            "problem",
            "output.points",
            "sampling.proposal",
            "sampling.proposal_mean",
            "sampling.proposal_width",
        ]);

        let function = match reader.choice("sampling.target")? {
            TargetName::Points => None,
            TargetName::Function => Some([
                reader.whole("output.bins")? as usize,
                reader.whole("output.ranges")? as usize,
            ]),
        };
        let samples = reader.whole("sampling.samples")?;
        let draws = reader.whole("output.draws")? as usize;
        Ok(Some(Self {
            posed: posed.clone(),
            wishes,
            pilot_key,
            method,
            samples,
            function,
            draws,
        }))
    }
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

fn read_sis(reader: &mut Reader, reduced: bool) -> Method {
    let death = reader.optional_real("sampling.death");
    Method::Sis(sis::Settings { death, reduced })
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
