//! What [`Model::run`] answers.

use std::fmt;

use super::{Data, Model, Options, Value};
use crate::number::Wide;
use crate::query::{self, Purpose, Totals};
use crate::report::{Diagnostic, Result};
use crate::value::Exactness;
use crate::weight::{Enclosure, Semiring};

/// A weight, which may lie far beyond a double's range. It displays with 9 digits, or as many as the precision asks.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Weight(pub(super) Wide);

impl Weight {
    /// The nearest double, which may be 0 or infinite when the weight is not.
    pub fn to_f64(self) -> f64 {
        self.0.to_f64()
    }

    /// The natural logarithm.
    pub fn ln(self) -> f64 {
        self.0.ln()
    }
}

impl fmt::Display for Weight {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_decimal(f.precision().unwrap_or(9)))
    }
}

impl fmt::Debug for Weight {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_decimal(17))
    }
}

/// A proven lower and upper bound on a weight. It displays as `[lower, upper]`, rounded outwards.
#[derive(Clone, Copy)]
pub struct Bounds {
    low: Wide,
    high: Wide,
}

impl Bounds {
    /// The bounds, rounded outwards to doubles.
    pub fn to_f64(self) -> (f64, f64) {
        Exactness::Between(self.low, self.high).doubles()
    }

    /// Bounds on the natural logarithm.
    pub fn ln(self) -> (f64, f64) {
        let outwards = |log: f64, direction: f64| {
            if log.is_finite() { log + direction * 4.0 * f64::EPSILON * log.abs() } else { log }
        };
        (outwards(self.low.ln(), -1.0), outwards(self.high.ln(), 1.0))
    }
}

impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The margin is more than the last digit shown is worth.
        let margin = if self.low.to_f64().is_normal() && self.high.to_f64().is_normal() { 1e-14 } else { 2e-14 };
        let shown = |end: Wide, direction: f64| match end.to_f64() {
            whole if whole.fract() == 0.0 && whole < 1e15 && Wide::from(whole) == end => whole.to_string(),
            _ => (end * (1.0 + direction * margin).into()).to_decimal(15),
        };
        write!(f, "[{}, {}]", shown(self.low, -1.0), shown(self.high, 1.0))
    }
}

impl fmt::Debug for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// How an [`Answer`] came about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Every weight is right to 1e-9, relatively.
    Solved,
    /// Some weight is infinite. The others are solved.
    Diverges,
    /// Calls or results had no end, and [`Answer::missing`] bounds the weight left out.
    Truncated,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Status::Solved => "solved",
            Status::Diverges => "diverges",
            Status::Truncated => "truncated",
        })
    }
}

/// A weight, with what is proven of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The weight.
    pub weight: Weight,
    /// Under [`Options::bounds`] or [`Options::exact`].
    pub bounds: Option<Bounds>,
    /// A fraction in lowest terms, such as `1/9` or `3`, under [`Options::exact`] and where one is proven.
    pub exact: Option<String>,
}

/// One result of a model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The result.
    pub value: Value,
    /// For a grammar, the positions of the result's entries in their domains.
    pub index: Option<Vec<usize>>,
    /// The sum over the executions that return it.
    pub estimate: Estimate,
    /// Its share of the total; `None` if the total is infinite.
    pub probability: Option<f64>,
}

/// The weight of each result of a model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// How it came about.
    pub status: Status,
    /// The sum over all results.
    pub total: Estimate,
    /// Heaviest first, without those of weight zero. Empty under [`Options::total_only`].
    pub outcomes: Vec<Outcome>,
    /// If the search was cut short, a proven bound on the weight left out.
    pub missing: Option<Weight>,
    /// Why the total is zero or infinite, and what is doubtful in the data of this call.
    pub warnings: Vec<Diagnostic>,
}

impl Model {
    /// The weight of each result. `data` gives the inputs that are not yet bound.
    pub fn run(&self, data: &Data, options: &Options) -> Result<Answer> {
        let purpose = Purpose { keeps_result: !options.total_only, ..Purpose::summing() };
        let (Totals { store, results, total, missing, notes }, mut warnings) =
            self.ask(data, options, purpose, |run| query::total(run, options.proofs))?;
        warnings.extend(notes);
        let estimate = |weight: Wide, proven: Option<Enclosure>| {
            let fraction = proven.as_ref().and_then(Enclosure::as_fraction).filter(|_| options.proofs.fractions);
            let bounds = proven.as_ref().map(|proven| (proven.lower(), proven.upper()));
            let weight = fraction.map_or(
                bounds.map_or(weight, |(low, high)| if weight > high { high } else { weight.max(low) }),
                Wide::from_fraction,
            );
            Estimate {
                weight: Weight(weight),
                bounds: bounds.map(|(low, high)| Bounds { low, high }),
                exact: fraction.map(ToString::to_string),
            }
        };
        let status = match missing {
            _ if total.0.is_infinite() => Status::Diverges,
            Some(_) => Status::Truncated,
            None => Status::Solved,
        };
        let outcome = |(value, weight, proven)| Outcome {
            value: Value::new(&store, value),
            index: None,
            estimate: estimate(weight, proven),
            probability: (status != Status::Diverges).then(|| (weight / total.0).to_f64()),
        };
        let outcomes = results.into_iter().filter(|_| !options.total_only).map(outcome).collect();
        let (total, missing) = (estimate(total.0, total.1), missing.map(Weight));
        Ok(self.with_named_outcomes(Answer { status, total, outcomes, missing, warnings }))
    }
}
