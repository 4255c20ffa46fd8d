//! Every way of running a random program gives what the interpreter gives, errors included.

use std::collections::{BTreeMap, BTreeSet};

use dashu_ratio::RBig;
use sumprod::{Answer, Data, ErrorKind, Estimate, Model, Options, Status};

use crate::cases::{Failure, Verdict, answered, encloses, ensure, for_programs, is_close, options};
use crate::generate;
use crate::gradients::log_total;
use crate::language::{Expr, Head, Interpreter, Meaning, Program, Stop, Value};

/// How far the interpreter's own doubles are trusted.
const INTERPRETER_ERROR: f64 = 1e-12;
/// What is left when these are absent has a fraction for every weight.
const IRRATIONAL: [&str; 7] = ["cycle", "exp", "log", "sqrt", "normal", "exponential", "poisson"];

#[derive(Clone, Copy, PartialEq)]
enum Asked {
    Weights,
    Total,
    Bounds,
    Fractions,
}

impl Asked {
    fn options(self) -> Options {
        options().total_only(self == Asked::Total).bounds(self == Asked::Bounds).exact(self == Asked::Fractions)
    }
}

fn compare_weight(way: &str, found: &Estimate, expected: f64, asked: Asked, is_rational: bool) -> Result<(), Failure> {
    let detail = || format!("expected {expected:e}, found {found:?}");
    ensure(is_close(found.weight.to_f64(), expected), &format!("{way} gives the right weights"), detail)?;
    if matches!(asked, Asked::Bounds | Asked::Fractions) {
        ensure(encloses(found, expected, INTERPRETER_ERROR), &format!("{way} encloses the weights"), detail)?;
        let is_tight = found.bounds.map(|bounds| bounds.to_f64()).is_some_and(|(low, high)| is_close(high, low));
        ensure(is_tight, &format!("{way} gives tight bounds"), detail)?;
    }
    let fraction = found.exact.as_ref().map(|text| text.parse::<RBig>().expect("it is a fraction").to_f64().value());
    let is_right = match fraction {
        Some(fraction) => (fraction - expected).abs() <= INTERPRETER_ERROR * expected,
        None => !(asked == Asked::Fractions && is_rational),
    };
    ensure(is_right, &format!("{way} gives the right fractions"), detail)
}

fn compare(way: &str, answer: &Answer, meaning: &Meaning<f64>, asked: Asked) -> Result<(), Failure> {
    let total: f64 = meaning.results.values().sum();
    let is_rational = !IRRATIONAL.iter().any(|feature| meaning.features.contains(feature));
    let status = if total.is_infinite() { Status::Diverges } else { Status::Solved };
    ensure(answer.status == status, &format!("{way} has the right status"), || format!("{total} but {answer:?}"))?;
    compare_weight(way, &answer.total, total, asked, is_rational)?;
    if asked == Asked::Total {
        return Ok(());
    }
    let found: BTreeMap<Value, _> = answer.outcomes.iter().map(|one| ((&one.value).into(), &one.estimate)).collect();
    let is_same = found.len() == answer.outcomes.len() && found.keys().eq(meaning.results.keys());
    ensure(is_same, &format!("{way} gives the right results"), || format!("{:?} but {found:?}", meaning.results))?;
    found
        .values()
        .zip(meaning.results.values())
        .try_for_each(|(found, &expected)| compare_weight(way, found, expected, asked, is_rational))
}

/// Whether the program has an expression that is an error wherever it is reached.
fn has_certain_error(program: &Program) -> bool {
    let mut is_error = |expr: &Expr| {
        matches!(expr.head, Head::Op("car"))
            && matches!(&expr.parts[0].head, Head::Literal(Value::List(items)) if items.is_empty())
    };
    let bodies = program.reached_functions().into_iter().map(|index| &program.functions[index].body);
    bodies.chain([&program.main]).any(|body| body.any(&mut is_error))
}

fn check(program: &Program) -> Verdict {
    let meaning = Interpreter::<f64>::new(program).run();
    if matches!(meaning, Err(Stop::Undecided)) {
        return Ok(Vec::new());
    }
    let open = answered(Model::new(&program.to_string()), "compiling")?;
    let bound = answered(open.bind(&program.data(|_| true)), "binding")?;
    let is_small = |name: &str| matches!(name, "w" | "n");
    let with_tables = answered(open.bind(&program.data(|name| !is_small(name))), "binding")?;
    let (plain, none) = (bound.unsimplified(), Data::new);
    let ways = [
        ("-O1", &bound, none(), Asked::Weights),
        ("-O0", &plain, none(), Asked::Weights),
        ("-O1 --total", &bound, none(), Asked::Total),
        ("-O0 --total", &plain, none(), Asked::Total),
        ("--bounds", &bound, none(), Asked::Bounds),
        ("--exact", &bound, none(), Asked::Fractions),
        ("giving small inputs per call", &with_tables, program.data(is_small), Asked::Weights),
        ("giving all inputs per call", &open, program.data(|_| true), Asked::Weights),
    ];
    for (way, model, data, asked) in ways {
        let answer = model.run(&data, &asked.options());
        match &meaning {
            Ok(meaning) => compare(way, &answered(answer, way)?, meaning, asked)?,
            Err(_) => {
                let is_reported =
                    answer.as_ref().is_err_and(|error| error.kind() == ErrorKind::Model && error.position().is_some());
                ensure(is_reported, &format!("{way} reports an error that is reached"), || format!("{answer:?}"))?;
            }
        }
    }
    let Ok(Meaning { results, features }) = meaning else { return Ok(vec!["reachable error"]) };
    // Where nothing has any weight, agreement says little about the features that were used.
    let features = if results.is_empty() { BTreeSet::from(["zero total"]) } else { features };
    let more = [
        ("answered", true),
        ("several results", results.len() > 1),
        ("divergence", results.values().any(|weight| weight.is_infinite())),
        ("unreachable error", has_certain_error(program)),
    ];
    Ok(features.into_iter().chain(more.into_iter().filter(|one| one.1).map(|one| one.0)).collect())
}

/// These square an argument without end, which the interpreter's doubles take for a cycle at zero.
const ENDLESS_SEEDS: [u64; 2] = [114, 449];

#[test]
fn a_search_through_vanishing_weights_is_cut() {
    for program in ENDLESS_SEEDS.map(generate::program) {
        let expected = log_total(Interpreter::new(&program)).unwrap().exp();
        let answer = program.model().unwrap().run(&Data::new(), &options()).unwrap();
        assert_eq!(answer.status, Status::Truncated);
        assert!(is_close(answer.total.weight.to_f64(), expected), "{answer:?} is not {expected}");
    }
}

#[test]
fn every_way_of_running_agrees_with_the_interpreter() {
    let endless = ENDLESS_SEEDS.map(|seed| generate::program(seed).with_inputs_shown());
    let coverage =
        for_programs(
            600,
            |program| if endless.contains(&program.with_inputs_shown()) { Ok(Vec::new()) } else { check(program) },
        );
    coverage.require(60.0, &["answered"]);
    coverage.require(25.0, &["several results"]);
    coverage.require(5.0, &["shared variable", "shadowing", "let chain", "nested pattern", "case", "and", "or"]);
    coverage.require(5.0, &["tuple", "list", "map", "index", "helper", "cycle", "observe", "factor", "condition"]);
    coverage.require(3.0, &["zero weight", "zero total", "reachable error", "unreachable error", "::"]);
    coverage.require(2.0, &["inl", "inr"]);
    coverage.require(1.0, &["linear recursion", "nonlinear recursion", "mutual recursion", "counter recursion"]);
    coverage.require(1.0, &["list recursion", "split points", "chain over a table", "parser"]);
    coverage.require(1.0, &["dense", "sparse", "emit", "rules"]);
    coverage.require(0.1, &["divergence"]);
}
