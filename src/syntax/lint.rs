//! Warnings about a program that is valid but probably not what was meant.

use foldhash::{HashMap, HashSet};

use super::ast::{Binder, ExprId, Kind, Program};
use crate::report::{Diagnostic, Source, Span};
use crate::value::{Op, Pattern, Store, Value, View, is_symbol_start};

/// The symbols of a program, by whether it makes them or only looks for them.
#[derive(Default)]
pub(crate) struct Symbols {
    /// Those that it tests for and never makes, each with a place. Data may still make them.
    pub only_tested: Vec<(Value, Span)>,
    pub made: HashSet<Value>,
}

pub(crate) fn warnings(program: &Program, source: &Source, store: &Store) -> Vec<Diagnostic> {
    let mut found = unused(program, source);
    found.extend(undrawn(program, source));
    for expr in &program.exprs {
        match &expr.kind {
            Kind::Case(_, arms) => found.extend(dead_arms(arms, source)),
            Kind::Literal(value) if matches!(source.slice(expr.span), "True" | "False") => {
                let text = store.print(*value);
                let warning = source.diagnostic(expr.span, format!("`{text}` is a symbol, not a Boolean"));
                found.push((expr.span, warning.suggest(Some(&text.to_lowercase()))));
            }
            _ => {}
        }
    }
    found.sort_by_key(|(span, _)| *span);
    found.into_iter().map(|(_, warning)| warning.warning()).collect()
}

fn unused(program: &Program, source: &Source) -> Vec<(Span, Diagnostic)> {
    let mut variables = vec![false; program.variables.len()];
    let mut globals = vec![false; program.globals.len()];
    for expr in &program.exprs {
        match expr.kind {
            Kind::Variable(id) => variables[id.index()] = true,
            Kind::Global(id) => globals[id.index()] = true,
            _ => {}
        }
    }
    let (mut functions, mut pending) = (vec![false; program.functions.len()], vec![program.main]);
    while let Some(id) = pending.pop() {
        if let Kind::Call(callee, _) = program[id].kind
            && !std::mem::replace(&mut functions[callee.index()], true)
        {
            pending.push(program.functions[callee.index()].body);
        }
        pending.extend(program[id].kind.children());
    }
    let all = (program.variables.iter().zip(variables).map(|(&name, used)| ("variable", name, used)))
        .chain(program.globals.iter().zip(globals).map(|(global, used)| ("const", global.name, used)))
        .chain(program.functions.iter().zip(functions).map(|(function, used)| ("function", function.name, used)));
    let warn = |(what, name, _): (&str, Span, bool)| {
        let warning = source.diagnostic(name, format!("the {what} `{}` is never used", source.slice(name)));
        (name, warning.help("start its name with `_` if that is meant"))
    };
    all.filter(|&(_, name, used)| !used && !source.slice(name).starts_with('_')).take(100).map(warn).collect()
}

/// `x = 3` is simply false if `x` is a distribution, so nothing else would show that a `sample` is missing.
fn undrawn(program: &Program, source: &Source) -> Vec<(Span, Diagnostic)> {
    let is_built_in = |id: ExprId| matches!(program[id].kind, Kind::Builtin(Op::Distribution(_), _));
    let bindings =
        program.exprs.iter().flat_map(|expr| if let Kind::Let(all, _) = &expr.kind { &all[..] } else { &[] });
    let named: HashSet<_> = bindings
        .filter(|(binder, value)| binder.pattern == Pattern::Bind && is_built_in(*value))
        .flat_map(|(binder, _)| &binder.variables)
        .collect();
    let is_distribution =
        |id: ExprId| is_built_in(id) || matches!(&program[id].kind, Kind::Variable(name) if named.contains(name));
    let compared = program.exprs.iter().filter_map(|expr| match &expr.kind {
        Kind::Builtin(Op::Equal | Op::NotEqual, sides) if !sides.iter().all(|&side| is_distribution(side)) => {
            sides.iter().find(|&&side| is_distribution(side)).map(|&side| program[side].span)
        }
        _ => None,
    });
    let warn = |span| source.diagnostic(span, "this compares a distribution itself, not a value drawn from it");
    compared.map(|span| (span, warn(span).help("to draw a value, write `sample` before the distribution"))).collect()
}

fn dead_arms(arms: &[(Binder, ExprId)], source: &Source) -> Vec<(Span, Diagnostic)> {
    let dead = arms.iter().enumerate().filter_map(|(index, (arm, _))| {
        let (earlier, _) = arms[..index].iter().find(|(earlier, _)| earlier.pattern.covers(&arm.pattern))?;
        let note = format!("`{}` comes first, and matches all that this does", source.slice(earlier.span));
        let warning = source.diagnostic(arm.span, "this arm can never match").note(note);
        let advice = "a name in a pattern binds anything; to compare with a value, use `if … = …`";
        Some((arm.span, if earlier.pattern == Pattern::Bind { warning.help(advice) } else { warning }))
    });
    dead.collect()
}

pub(crate) fn symbols(program: &Program, store: &Store) -> Symbols {
    let (mut tested, mut compared) = (HashMap::<Value, Span>::default(), HashSet::default());
    for expr in &program.exprs {
        match &expr.kind {
            Kind::Builtin(Op::Equal | Op::NotEqual, sides) => compared.extend(sides.iter().copied()),
            Kind::Case(_, arms) | Kind::Let(arms, _) => {
                let mut pending: Vec<_> = arms.iter().map(|(binder, _)| (&binder.pattern, binder.span)).collect();
                while let Some((pattern, span)) = pending.pop() {
                    if let Pattern::Literal(value) = pattern {
                        tested.entry(*value).or_insert(span);
                    }
                    pending.extend(pattern.children().iter().map(|child| (child, span)));
                }
            }
            _ => {}
        }
    }
    let mut made = HashSet::default();
    for (index, expr) in program.exprs.iter().enumerate() {
        match expr.kind {
            Kind::Literal(value) if compared.contains(&ExprId::new(index)) => {
                _ = tested.entry(value).or_insert(expr.span)
            }
            Kind::Literal(value) => _ = made.insert(value),
            _ => {}
        }
    }
    let is_symbol = |value| matches!(store.view(value), View::Str(text) if text.starts_with(is_symbol_start));
    made.retain(|&value| is_symbol(value));
    let mut only_tested: Vec<_> = tested.into_iter().filter(|(v, _)| is_symbol(*v) && !made.contains(v)).collect();
    only_tested.sort_by_key(|&(value, span)| (span, value));
    Symbols { only_tested, made }
}
