//! Expectation maximisation never lowers the likelihood, which is the one that the interpreter finds.

use sumprod::Corpus;

use crate::cases::{Random, Verdict, answered, ensure, for_programs, options};
use crate::generate::{TABLES, words};
use crate::gradients::log_total;
use crate::language::{Interpreter, Program, Value};

const ITERATIONS: usize = 4;

fn normalised(table: &Value) -> Value {
    let entries = table.entries().expect("it is a table");
    let sum: Option<f64> = entries.iter().map(|(_, entry)| entry.double()).sum();
    let entries = entries.into_iter().map(|(key, entry)| match sum.zip(entry.double()) {
        Some((0.0, _)) => (key, entry),
        Some((sum, weight)) => (key, Value::number(weight / sum)),
        None => (key, normalised(&entry)),
    });
    match table {
        Value::Map(_) => Value::Map(entries.collect()),
        _ => Value::List(entries.map(|(_, item)| item).collect()),
    }
}

fn on_line(program: &Program, line: &Value) -> Program {
    let mut program = program.clone();
    *program.global("w") = line.clone();
    program
}

fn check(program: &Program) -> Verdict {
    let learnt: Vec<&str> = program.used_globals().map(|global| global.name).filter(|n| TABLES.contains(n)).collect();
    let (mut program, mut random) = (program.clone(), Random::new(learnt.len() as u64));
    for name in &learnt {
        *program.global(name) = normalised(program.global(name));
    }
    let mut lines = vec![program.global("w").clone(), words(&mut random), words(&mut random)];
    lines.retain(|line| {
        !learnt.is_empty() && log_total(Interpreter::new(&on_line(&program, line)).impatient()).is_some()
    });
    if lines.is_empty() {
        return Ok(Vec::new());
    }
    let corpus: Corpus = lines.iter().map(|line| on_line(&program, line).data(|name| name == "w")).collect();
    let mut fitting = answered(program.model().and_then(|model| model.fit(&learnt, 0.0)), "fit")?;
    let mut history: Vec<f64> = Vec::new();
    for _ in 0..ITERATIONS {
        // Learnt weights may make a recursion diverge, or settle too slowly for the interpreter.
        let each = lines.iter().map(|line| log_total(Interpreter::new(&on_line(&program, line))));
        let Some(expected) = each.sum::<Option<f64>>() else { break };
        let found = answered(fitting.step(&corpus, &options(), |_| {}), "a step of fit")?.log_likelihood;
        let detail = || format!("{history:?} and then {found}, where the interpreter has {expected}, on {lines:?}");
        ensure((found - expected).abs() <= 1e-8, "fit finds the likelihood", detail)?;
        ensure(history.last().is_none_or(|&last| found >= last - 1e-8), "the likelihood never falls", detail)?;
        history.push(found);
        fitting.tables().for_each(|(name, table)| *program.global(name) = (&table).into());
    }
    let has_risen = history.len() == ITERATIONS && history[ITERATIONS - 1] > history[0] + 1e-3;
    Ok(learnt.into_iter().chain(["rises"]).filter(|_| has_risen).collect())
}

#[test]
fn the_likelihood_never_falls() {
    let coverage = for_programs(120, check);
    coverage.require(15.0, &["rises"]);
    coverage.require(1.0, &TABLES);
}
