//! Gradients and expected calls against finite differences of the interpreter's totals.

use sumprod::{Corpus, Data, Entry};

use crate::cases::{Failure, Random, Verdict, answered, ensure, for_programs, options};
use crate::generate::TABLES;
use crate::language::{Interpreter, Program, Value};

const STEP: f64 = 1e-6;
const TOLERANCE: f64 = 1e-5;

/// The logarithm of the total, if that is finite and the program has no error.
pub fn log_total(interpreter: Interpreter<'_, f64>) -> Option<f64> {
    Some(interpreter.run().ok()?.results.values().sum::<f64>().ln()).filter(|log| log.is_finite())
}

/// Only steps upwards are taken, since a weight may be zero. `None` where two step sizes disagree.
fn slope(at_zero: f64, log_total: impl Fn(f64) -> Option<f64>) -> Option<f64> {
    let [one, two, four] = [1.0, 2.0, 4.0].map(|steps| Some((log_total(steps * STEP)? - at_zero) / (steps * STEP)));
    let (fine, coarse) = (2.0 * one? - two?, 2.0 * two? - four?);
    is_near(coarse, fine).then_some(fine)
}

fn is_near(found: f64, expected: f64) -> bool {
    (found - expected).abs() <= TOLERANCE * expected.abs().max(1.0)
}

/// A few entries: the most used, the steepest of those that are zero, and some by chance whatever is claimed of them.
fn chosen(entries: &[Entry]) -> Vec<&Entry> {
    let mut random = Random::new(entries.len() as u64);
    let most_used = entries.iter().max_by(|a, b| a.count.total_cmp(&b.count));
    let zeros = entries.iter().filter(|entry| entry.weight == 0.0);
    let steepest_zero = zeros.max_by(|a, b| a.gradient.total_cmp(&b.gradient));
    let of_each_name = entries.chunk_by(|a, b| a.name == b.name).map(|own| &own[random.below(own.len())]);
    most_used.into_iter().chain(steepest_zero).chain(of_each_name).collect()
}

fn check_calls(program: &Program, at_zero: f64) -> Result<bool, Failure> {
    let Some(&function) = program.reached_functions().last() else { return Ok(false) };
    let expected = slope(at_zero, |step| log_total(Interpreter::new(program).with_toll(function, 1.0 + step)));
    let Some(expected) = expected else { return Ok(false) };
    let (model, corpus) = (answered(program.model(), "compiling")?, Corpus::from_iter([Data::new()]));
    let counts = answered(model.counts(&corpus, &[], Some(&format!("f{function}")), &options()), "counts --calls")?;
    let found: f64 = counts.calls.iter().map(|call| call.count).sum();
    ensure(is_near(found, expected), "calls are counted rightly", || format!("f{function}: {expected}, not {found}"))?;
    Ok(expected > 0.0)
}

fn check(program: &Program) -> Verdict {
    let Some(at_zero) = log_total(Interpreter::new(program).impatient()) else { return Ok(Vec::new()) };
    let mut features = Vec::from_iter(check_calls(program, at_zero)?.then_some("calls"));
    let names = program.used_globals().map(|global| global.name);
    let names: Vec<&str> = names.filter(|name| *name == "q" || TABLES.contains(name)).collect();
    if names.is_empty() {
        return Ok(features);
    }
    let (model, corpus) = (answered(program.model(), "compiling")?, Corpus::from_iter([Data::new()]));
    let counts = answered(model.counts(&corpus, &names, None, &options()), "counts")?;
    let plain = answered(model.unsimplified().counts(&corpus, &names, None, &options()), "counts at -O0")?;
    let is_same = (counts.log_total - at_zero).abs() <= 1e-9;
    ensure(is_same, "counts finds the total", || format!("expected {at_zero}, found {}", counts.log_total))?;
    for (entry, other) in counts.entries.iter().zip(&plain.entries) {
        let is_same = other.gradient == entry.gradient || is_near(other.gradient, entry.gradient);
        ensure(is_same, "gradients are the same at -O0", || format!("{entry:?}, but at -O0 {other:?}"))?;
    }
    for entry in chosen(&counts.entries) {
        let keys: Vec<Value> = entry.keys.iter().map(Value::from).collect();
        let moved = |step: f64| {
            let mut moved = program.clone();
            let table = moved.global(&entry.name);
            *table = table.with_number(&keys, entry.weight + step);
            log_total(Interpreter::new(&moved))
        };
        let Some(expected) = slope(at_zero, moved) else { continue };
        let is_right = is_near(entry.gradient, expected) && is_near(entry.count, expected * entry.weight);
        ensure(is_right, "gradients are the slopes", || format!("expected {expected}, found {entry:?}"))?;
        if !is_near(0.0, expected) {
            features.extend(names.iter().filter(|name| **name == entry.name));
            features.extend((entry.weight == 0.0).then_some("zero entry"));
            features.push("slope");
        }
    }
    let is_cyclic = Interpreter::<f64>::new(program).run().is_ok_and(|meaning| meaning.features.contains("cycle"));
    features.extend((is_cyclic && features.contains(&"slope")).then_some("cycle"));
    features.sort_unstable();
    features.dedup();
    Ok(features)
}

#[test]
fn gradients_are_the_slopes_of_the_total() {
    let coverage = for_programs(200, check);
    coverage.require(20.0, &["slope", "calls"]);
    coverage.require(1.0, &["q", "zero entry", "cycle"]);
    coverage.require(1.0, &TABLES);
}
