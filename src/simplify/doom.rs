//! Makes a dead end of a value that only ever leads to one, like the `None` or `false` of a parser that has failed.
//!
//! A constant is *doomed* as a result if each caller that gets it either weighs zero or returns the same doomed
//! constant. So is a Boolean argument that makes its caller do that. The weight of getting there need not be summed.

use smallvec::SmallVec;

use super::Errors;
use super::forecast::{Forecast, Outlook};
use crate::fgg::{Edge, Expr, Fgg, Label, Meaning, NodeId, NonterminalId, Place, Rule, Wiring};
use crate::graph::Components;
use crate::lists::Lists;
use crate::value::{Op, Store, Value};

const MOST_CONSTANTS: usize = 8;

pub(super) fn drop_doomed_values(fgg: &mut Fgg, store: &mut Store, errors: Errors) -> bool {
    let mut changed = false;
    for constant in candidates(fgg) {
        for (id, index, at) in doomed(fgg, store, constant, errors).into_iter().rev() {
            changed |= refuse(&mut fgg[id].rules[index], at, constant);
        }
    }
    changed
}

/// The constants that a formula can be seen to come to.
fn constants_of(formula: &Expr) -> SmallVec<[Value; 4]> {
    let arms = if let Expr::Apply(Op::Choose, args) = formula { &args[1..] } else { std::slice::from_ref(formula) };
    let written = arms.iter().filter_map(|arm| if let Expr::Constant(value) = arm { Some(*value) } else { None });
    let tells = !formula.is_atom() && formula.is_boolean();
    written.chain([Value::FALSE, Value::TRUE].into_iter().filter(|_| tells)).collect()
}

/// Each edge that computes a result, or a Boolean for a function, with the constants that it may come to.
fn sources<'a>(fgg: &'a Fgg, rule: &'a Rule) -> impl Iterator<Item = (usize, SmallVec<[Value; 4]>)> + 'a {
    let passed = |edge: &'a Edge| match &edge.label {
        Label::Call(callee, args) if fgg[*callee].meaning == Meaning::Function => &args[..],
        _ => &[],
    };
    let mut is_passed = vec![false; rule.nodes.len()];
    rule.edges.iter().flat_map(passed).for_each(|node| is_passed[node.index()] = true);
    rule.edges.iter().enumerate().filter_map(move |(at, edge)| match (&edge.label, &edge.outputs[..]) {
        (Label::Compute(formula), [node]) if rule.outputs.contains(node) => Some((at, constants_of(formula))),
        (Label::Compute(formula), [node]) if is_passed[node.index()] => {
            Some((at, constants_of(formula).into_iter().filter(|value| value.truth().is_ok()).collect()))
        }
        _ => None,
    })
}

fn candidates(fgg: &Fgg) -> SmallVec<[Value; MOST_CONSTANTS]> {
    let recursions = Components::all(&fgg.call_graph());
    let recursive = fgg.ids().filter(|id| recursions.is_on_cycle(id.index())).flat_map(|id| &fgg[id].rules);
    let mut constants = SmallVec::new();
    for constant in recursive.flat_map(|rule| sources(fgg, rule)).flat_map(|source| source.1) {
        if constants.len() < MOST_CONSTANTS && !constants.contains(&constant) {
            constants.push(constant);
        }
    }
    constants
}

/// Makes the rule weigh zero where the edge at `at` computes the constant.
fn refuse(rule: &mut Rule, at: usize, constant: Value) -> bool {
    let (refused, Edge { span, copy, .. }) = (Expr::Constant(constant), rule.edges[at].clone());
    let ends_in_failure = rule.edges.last().is_some_and(|last| last.label == Label::Fail);
    let Label::Compute(formula) = &mut rule.edges[at].label else { return false };
    let (condition, wanted, result) = match formula {
        _ if *formula == refused => {
            rule.edges.extend((!ends_in_failure).then(|| Edge::new(Label::Fail, [], span)));
            return !ends_in_failure;
        }
        Expr::Apply(Op::Choose, args) if args[1..].contains(&refused) => {
            let wanted = args[1] != refused;
            (args[0].take(), wanted, args[if wanted { 1 } else { 2 }].take())
        }
        _ => (formula.take(), constant == Value::FALSE, Expr::Constant(Value::bool(constant == Value::FALSE))),
    };
    *formula = result;
    rule.edges.insert(at, Edge { copy, ..Edge::new(Label::Test(condition, wanted), [], span) });
    true
}

/// Where an execution is left that goes on from the constant.
enum Fate {
    Dead,
    /// It returns the constant, as this result.
    Returns(usize),
    Open,
}

impl Fate {
    fn of(outlook: Outlook, constant: Value, errors: Errors) -> Fate {
        match outlook.outputs {
            _ if outlook.may_err && errors == Errors::Kept => Fate::Open,
            Some(outputs) => outputs.iter().position(|&own| own == constant).map_or(Fate::Open, Fate::Returns),
            None => Fate::Dead,
        }
    }
}

/// The edges, in order, after which the constant is doomed.
fn doomed(fgg: &Fgg, store: &mut Store, constant: Value, errors: Errors) -> Vec<Place> {
    let (wiring, mut forecast) = (Wiring::new(fgg), Forecast::new(fgg, store, constant));
    let mut fate = |rule: &Rule, at: usize, node: NodeId| Fate::of(forecast.after(rule, at, node), constant, errors);
    let number = |id: NonterminalId, output: usize| wiring.result(id, output).0;
    // A result is wanted if one that it leads to is.
    let mut wanted: Vec<u32> = (0..fgg[fgg.start].outputs).map(|output| number(fgg.start, output)).collect();
    let mut leads = Vec::new();
    for (id, _, rule) in fgg.numbered_rules() {
        for (at, callee) in rule.edges.iter().enumerate().filter_map(|(at, edge)| Some((at, edge.callee()?))) {
            for (output, &node) in rule.edges[at].outputs.iter().enumerate() {
                match fate(rule, at, node) {
                    Fate::Dead => {}
                    Fate::Returns(own) => leads.push((number(id, own) as usize, number(callee, output))),
                    Fate::Open => wanted.push(number(callee, output)),
                }
            }
        }
    }
    let wanted = Components::reachable(&Lists::grouped(wiring.var_count(), leads.into_iter()), wanted);
    let is_doomed = |id: NonterminalId, output: usize| wanted.of[number(id, output) as usize] == u32::MAX;
    let mut places = Vec::new();
    for (id, index, rule) in
        fgg.numbered_rules().filter(|(.., rule)| rule.edges.last().is_none_or(|last| last.label != Label::Fail))
    {
        for (at, _) in sources(fgg, rule).filter(|source| source.1.contains(&constant)) {
            let (edge, mut outputs) = (&rule.edges[at], rule.outputs.iter().enumerate());
            // A result that is always the constant is refused at the rule's end, after any error.
            let is_certain = edge.label == Label::Compute(Expr::Constant(constant))
                && outputs.any(|(output, &node)| node == edge.outputs[0] && is_doomed(id, output));
            let is_lost = is_certain
                || match fate(rule, at, edge.outputs[0]) {
                    Fate::Dead => true,
                    Fate::Returns(output) => is_doomed(id, output),
                    Fate::Open => false,
                };
            places.extend(is_lost.then_some((id, index, at)));
        }
    }
    places
}
