//! The heaviest executions against enumeration, and samples against the weights.

use std::collections::BTreeMap;

use sumprod::{Data, ErrorKind};

use crate::cases::{Verdict, answered, ensure, for_programs, is_close, options};
use crate::language::{Heaviest, Interpreter, Program, Value};

const DRAWS: usize = 1000;
/// Rarer results are pooled, since the chi-square approximation does not hold for them.
const LEAST_EXPECTED: f64 = 20.0;
/// A right sampler passes this many standard deviations about once in a billion cases.
const DEVIATIONS: f64 = 6.0;

fn check_best(program: &Program) -> Verdict {
    let Ok(meaning) = Interpreter::<Heaviest>::new(program).impatient().run() else { return Ok(Vec::new()) };
    let mut expected: Vec<f64> = meaning.results.values().flat_map(|weights| weights.0.clone()).collect();
    expected.sort_by(|a, b| b.total_cmp(a));
    expected.truncate(Heaviest::COUNT);
    let model = answered(program.model(), "compiling")?;
    for (way, model) in [("best at -O0", model.unsimplified()), ("best", model)] {
        let answer = model.best(&Data::new(), Heaviest::COUNT, &options());
        if expected.contains(&f64::INFINITY) {
            let is_refused = answer.as_ref().is_err_and(|error| error.kind() == ErrorKind::Model);
            ensure(is_refused, &format!("{way} refuses a cycle that gains weight"), || format!("{answer:?}"))?;
            continue;
        }
        let found = answered(answer, way)?.executions;
        let detail = || format!("expected {expected:?}, found {found:?}");
        let is_same = found.len() == expected.len()
            && found.iter().zip(&expected).all(|(found, &expected)| is_close(found.weight.to_f64(), expected));
        ensure(is_same, &format!("{way} finds the heaviest weights"), detail)?;
        // Ties may break either way, but the nth execution with some result must be the nth heaviest with it.
        let mut unused: BTreeMap<_, _> = meaning.results.iter().map(|(value, all)| (value, all.0.iter())).collect();
        let are_executions = found.iter().all(|execution| {
            let next = unused.get_mut(&Value::from(&execution.value)).and_then(Iterator::next);
            next.is_some_and(|&weight| is_close(execution.weight.to_f64(), weight))
        });
        ensure(are_executions, &format!("{way} pairs each weight with its result"), detail)?;
    }
    let is_full = expected.len() == Heaviest::COUNT;
    Ok(meaning.features.into_iter().chain(["all asked for"]).filter(|_| is_full).collect())
}

#[test]
fn the_best_executions_are_those_that_enumeration_finds() {
    let coverage = for_programs(300, check_best);
    coverage.require(25.0, &["all asked for"]);
    coverage.require(1.0, &["cycle", "nonlinear recursion", "split points", "dense", "sparse"]);
}

/// Pearson's statistic in standard deviations, by Wilson and Hilferty's cube root. Each cell is (seen, expected).
fn surprise(mut cells: Vec<(f64, f64)>) -> Option<f64> {
    cells.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut pooled: Vec<(f64, f64)> = Vec::new();
    for (seen, expected) in cells {
        match pooled.last_mut() {
            Some(last) if last.1 < LEAST_EXPECTED => *last = (last.0 + seen, last.1 + expected),
            _ => pooled.push((seen, expected)),
        }
    }
    if let Some((seen, expected)) = pooled.pop_if(|last| last.1 < LEAST_EXPECTED) {
        pooled.last_mut().into_iter().for_each(|last| *last = (last.0 + seen, last.1 + expected));
    }
    let freedom = Some(pooled.len() as f64 - 1.0).filter(|&freedom| freedom > 0.0)?;
    let statistic: f64 = pooled.iter().map(|(seen, expected)| (seen - expected).powi(2) / expected).sum();
    let variance = 2.0 / (9.0 * freedom);
    Some(((statistic / freedom).cbrt() - 1.0 + variance) / variance.sqrt())
}

#[test]
fn the_chi_square_test_tells_a_biased_coin_from_a_fair_one() {
    assert!(surprise(vec![(520.0, 500.0), (480.0, 500.0)]).unwrap() < DEVIATIONS);
    assert!(surprise(vec![(650.0, 500.0), (350.0, 500.0)]).unwrap() > DEVIATIONS);
}

fn check_samples(program: &Program) -> Verdict {
    let Ok(meaning) = Interpreter::<f64>::new(program).impatient().run() else { return Ok(Vec::new()) };
    let (model, total) = (answered(program.model(), "compiling")?, meaning.results.values().sum::<f64>());
    let answer = model.sample(&Data::new(), DRAWS, &options().seed(7));
    if total == 0.0 || total.is_infinite() {
        let is_refused = answer.as_ref().is_err_and(|error| error.kind() == ErrorKind::Model);
        ensure(is_refused, "sample refuses a total of zero or infinity", || format!("{answer:?}"))?;
        return Ok(vec!["refused"]);
    }
    let mut cells = BTreeMap::new();
    for outcome in answered(model.run(&Data::new(), &options()), "run")?.outcomes {
        cells.insert(Value::from(&outcome.value), (0.0, DRAWS as f64 * outcome.probability.unwrap_or(0.0)));
    }
    let drawn = answered(answer, "sample")?.executions;
    ensure(drawn.len() == DRAWS, "sample draws as often as it is asked", || drawn.len().to_string())?;
    for execution in drawn {
        let value = Value::from(&execution.value);
        let (weight, most) = (execution.weight.to_f64(), meaning.results.get(&value).copied().unwrap_or(0.0));
        let is_possible = weight > 0.0 && (weight <= most || is_close(weight, most));
        ensure(is_possible, "a draw weighs no more than its result", || format!("{execution:?} of {most}"))?;
        cells.entry(value).or_default().0 += 1.0;
    }
    let Some(surprise) = surprise(cells.values().copied().collect()) else { return Ok(Vec::new()) };
    ensure(surprise < DEVIATIONS, "samples follow the weights", || format!("seen and expected: {cells:?}"))?;
    Ok(meaning.features.into_iter().chain(["tested"]).collect())
}

#[test]
fn samples_follow_the_weights() {
    let coverage = for_programs(200, check_samples);
    coverage.require(20.0, &["tested"]);
    coverage.require(1.0, &["refused", "cycle", "dense", "sparse"]);
}
