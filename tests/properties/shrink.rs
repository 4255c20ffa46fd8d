//! Makes a failing program smaller, one replacement at a time, for as long as it fails in the same way.

use std::time::{Duration, Instant};

use crate::cases::{Failure, Verdict};
use crate::language::{Expr, Head, Program, Value};

/// A failure that is slow to show is reported as it stands by then.
const PATIENCE: Duration = Duration::from_secs(30);

pub fn shrink(mut program: Program, mut failure: Failure, check: impl Fn(&Program) -> Verdict) -> (Program, Failure) {
    let (start, mut place, mut has_shrunk) = (Instant::now(), 0, false);
    while start.elapsed() < PATIENCE {
        let Some(replacements) = part_at(&mut program, place).map(|part| smaller(part)) else {
            if !std::mem::take(&mut has_shrunk) {
                break;
            }
            place = 0;
            continue;
        };
        let still_failing = replacements.into_iter().take_while(|_| start.elapsed() < PATIENCE).find_map(|part| {
            let mut candidate = program.clone();
            *part_at(&mut candidate, place)? = part;
            let found = candidate.is_closed().then(|| check(&candidate))?.err()?;
            (found.claim == failure.claim).then_some((candidate, found))
        });
        match still_failing {
            Some(found) => ((program, failure), has_shrunk) = (found, true),
            None => place += 1,
        }
    }
    (program, failure)
}

/// Parts are numbered from the outside in, through the main expression and the functions that it reaches.
fn part_at(program: &mut Program, mut place: usize) -> Option<&mut Expr> {
    fn find<'a>(expr: &'a mut Expr, place: &mut usize) -> Option<&'a mut Expr> {
        if *place == 0 {
            return Some(expr);
        }
        *place -= 1;
        expr.parts.iter_mut().find_map(|part| find(part, place))
    }
    let reached = program.reached_functions();
    let functions = program.functions.iter_mut().enumerate().filter(|(index, _)| reached.contains(index));
    let mut bodies = [&mut program.main].into_iter().chain(functions.map(|(_, function)| &mut function.body));
    bodies.find_map(|body| find(body, &mut place))
}

fn smaller(expr: &Expr) -> Vec<Expr> {
    if expr.parts.is_empty() {
        return Vec::new();
    }
    let literals =
        [Value::Unit, Value::Bool(true), Value::Bool(false), Value::Int(0), Value::Int(1), Value::symbol("A")];
    let mut all: Vec<Expr> = literals.into_iter().map(Expr::literal).chain(expr.parts.iter().cloned()).collect();
    if let Head::Case(patterns) = &expr.head {
        all.extend((0..patterns.len()).filter(|_| patterns.len() > 1).map(|arm| {
            let (mut patterns, mut parts) = (patterns.clone(), expr.parts.clone());
            patterns.remove(arm);
            parts.remove(arm + 1);
            Expr { head: Head::Case(patterns), parts }
        }));
    }
    all
}
