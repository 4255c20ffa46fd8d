//! Seeds, random choices, and running a property on many cases.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use sumprod::{Estimate, Options};

use crate::generate;
use crate::language::Program;
use crate::shrink::shrink;

/// The relative error that a solved weight may have.
pub const ACCURACY: f64 = 1e-9;
const MOST_FAILURES: usize = 4;

pub struct Random(Pcg64);

impl Random {
    pub fn new(seed: u64) -> Random {
        Random(Pcg64::seed_from_u64(seed))
    }

    pub fn below(&mut self, end: usize) -> usize {
        (self.0.next_u64() % end as u64) as usize
    }

    pub fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

pub fn seeds(count: u64) -> Range<u64> {
    let first = setting("SUMPROD_SEED").unwrap_or(0);
    first..first + count * setting("SUMPROD_CASES").unwrap_or(1)
}

/// The limits are far beyond any case's needs. They turn a search without end into a failure that can be read.
pub fn options() -> Options {
    Options::new().threads(1).timeout(Duration::from_secs(60)).max_memory(4 << 30)
}

/// What went wrong. Shrinking keeps the claim the same, so that it does not wander off to another fault.
pub struct Failure {
    pub claim: String,
    pub detail: String,
}

/// What a case that passed has exercised.
pub type Verdict = Result<Vec<&'static str>, Failure>;

pub fn ensure(holds: bool, claim: &str, detail: impl FnOnce() -> String) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure { claim: claim.to_owned(), detail: detail() }) }
}

pub fn answered<T>(answer: sumprod::Result<T>, question: &str) -> Result<T, Failure> {
    answer.map_err(|error| Failure {
        claim: format!("{question} answers, with no error of kind {:?}", error.kind()),
        detail: error.to_string(),
    })
}

pub fn is_close(found: f64, expected: f64) -> bool {
    found == expected || (expected.is_finite() && (found - expected).abs() <= ACCURACY * expected.abs())
}

/// Whether there are bounds, and they hold a weight that is itself known to within `slack`, relatively.
pub fn encloses(estimate: &Estimate, expected: f64, slack: f64) -> bool {
    let ends = estimate.bounds.map(|bounds| bounds.to_f64());
    ends.is_some_and(|(low, high)| low <= expected * (1.0 + slack) && expected * (1.0 - slack) <= high)
}

fn without_panic(check: impl FnOnce() -> Verdict) -> Verdict {
    catch_unwind(AssertUnwindSafe(check)).unwrap_or_else(|panic| {
        let detail = panic.downcast_ref::<String>().cloned().unwrap_or_default();
        Err(Failure { claim: "nothing panics".to_owned(), detail })
    })
}

/// How many cases exercised each feature.
pub struct Coverage {
    cases: usize,
    counts: BTreeMap<&'static str, usize>,
}

impl Coverage {
    pub fn require(&self, percent: f64, features: &[&str]) {
        for feature in features {
            let count = self.counts.get(feature).copied().unwrap_or(0);
            let is_enough = 100.0 * count as f64 >= percent * self.cases as f64;
            assert!(is_enough, "only {count} of {} cases cover `{feature}`", self.cases);
        }
    }
}

/// `check` gets each seed. A failure's detail must show the case.
pub fn for_seeds(count: u64, check: impl Fn(u64) -> Verdict) -> Coverage {
    let (mut coverage, mut failures) = (Coverage { cases: 0, counts: BTreeMap::new() }, 0);
    for seed in seeds(count) {
        coverage.cases += 1;
        match without_panic(|| check(seed)) {
            Ok(features) => features.into_iter().for_each(|feature| *coverage.counts.entry(feature).or_default() += 1),
            Err(Failure { claim, detail }) => {
                println!("seed {seed} breaks the claim: {claim}\n{detail}\n");
                failures += 1;
            }
        }
        if failures == MOST_FAILURES {
            break;
        }
    }
    println!("{} cases: {:?}", coverage.cases, coverage.counts);
    assert_eq!(failures, 0, "some cases failed");
    coverage
}

pub fn for_programs(count: u64, check: impl Fn(&Program) -> Verdict) -> Coverage {
    for_seeds(count, |seed| {
        let (program, check) = (generate::program(seed), |program: &Program| without_panic(|| check(program)));
        check(&program).map_err(|failure| {
            let (program, Failure { claim, detail }) = shrink(program, failure, check);
            Failure { claim, detail: format!("{detail}\n{}", program.with_inputs_shown()) }
        })
    })
}
