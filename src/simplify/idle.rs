//! Drops a call that only goes down a list, as `reverse` or `append` does once nothing reads its result.
//!
//! It weighs one, and is an error only if it is given no list. What builds that list can then be erased too.

use super::joins::joins;
use super::{Kinds, erase};
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, NonterminalId, Place, Rule, Wiring};
use crate::value::{Op, Pattern, Store, Value};

pub(super) fn drop_idle_calls(fgg: &mut Fgg) -> bool {
    let lists: Vec<Option<usize>> = fgg.ids().map(|id| only_list(fgg, id)).collect();
    let mut changed = false;
    for rule in fgg.rules_mut() {
        for at in 0..rule.edges.len() {
            let Label::Call(callee, args) = &rule.edges[at].label else { continue };
            let Some(list) = lists[callee.index()].map(|place| Expr::Node(args[place])) else { continue };
            let check = Expr::Apply(Op::Cons, vec![Expr::Constant(Value::UNIT), list]);
            (rule.edges[at], changed) = (Edge::compute(rule.add_node(None), check, rule.edges[at].span), true);
        }
    }
    changed
}

/// Does so for joins whose results only other such joins go down, as in `append(tags(left), tags(right))`.
/// What takes their place is wrong, and must be erased.
pub(super) fn drop_unread_joins(fgg: &mut Fgg, store: &Store, keep_result: bool) -> bool {
    let mut calls = joins_of_lists(fgg, store);
    while !calls.is_empty() {
        let (mut trial, before) = (fgg.clone(), calls.len());
        for &(id, index, at) in &calls {
            let edge = &mut trial[id].rules[index].edges[at];
            // Like the join, this is a list that is made of both arguments, and cannot fail.
            edge.label = Label::Compute(Expr::Apply(
                Op::List,
                edge.label.inputs().iter().map(|&node| Expr::Node(node)).collect(),
            ));
        }
        let wiring = Wiring::new(&trial);
        let needed = erase::needed(&trial, &wiring, store, keep_result);
        calls.retain(|&(id, index, at)| {
            !needed[trial[id].rules[index].edges[at].outputs[0].var(wiring.vars(id, index)).index()]
        });
        if calls.len() == before {
            *fgg = trial;
            return true;
        }
    }
    false
}

/// The calls of joins from outside, that are sure to be given lists.
fn joins_of_lists(fgg: &Fgg, store: &Store) -> Vec<Place> {
    let joins = joins(fgg);
    if joins.iter().all(Option::is_none) {
        return Vec::new();
    }
    let (wiring, mut calls) = (Wiring::new(fgg), Vec::new());
    let kinds = Kinds::infer(&wiring, store);
    for (id, index, rule) in fgg.numbered_rules().filter(|(id, ..)| joins[id.index()].is_none()) {
        let is_list = |node: NodeId| kinds[node.var(wiring.vars(id, index)).index()].within(Kinds::LIST);
        let is_such = |edge: &Edge| {
            let Label::Call(callee, args) = &edge.label else { return false };
            joins[callee.index()]
                .is_some_and(|join| is_list(args[join.first]) && (join.adds_item || is_list(args[1 - join.first])))
        };
        calls.extend((0..rule.edges.len()).filter(|&at| is_such(&rule.edges[at])).map(|at| (id, index, at)));
    }
    calls
}

/// The place of the list that a nonterminal goes down, if it does nothing else.
fn only_list(fgg: &Fgg, id: NonterminalId) -> Option<usize> {
    let ([first, second], 0, None) = (&fgg[id].rules[..], fgg[id].outputs, &fgg[id].signature) else { return None };
    (0..fgg[id].inputs).find(|&place| {
        let takes_empty = [first, second].map(|rule| takes_the_empty_list(rule, id, place));
        matches!(takes_empty, [Some(first), Some(second)] if first != second)
    })
}

/// Whether the rule is for the empty list or for all others; `None` unless it is one of those, and is idle.
fn takes_the_empty_list(rule: &Rule, id: NonterminalId, place: usize) -> Option<bool> {
    let (list, nil) = (Expr::Node(rule.inputs[place]), Expr::Constant(Value::NIL));
    let (selection, rest) = rule.edges.split_first()?;
    let is_open = |pattern: &Pattern| matches!(pattern, Pattern::Cons(parts) if parts.iter().all(Pattern::matches_all));
    let (is_empty, mut tail): (bool, Option<NodeId>) = match &selection.label {
        Label::Test(Expr::Apply(Op::Equal, sides), wanted) if sides.contains(&list) && sides.contains(&nil) => {
            // Anything else than a list must be an error.
            let opens = |edge: &Edge| edge.label == Label::Compute(Expr::Apply(Op::Cdr, vec![list.clone()]));
            (*wanted || rest.iter().any(opens)).then_some((*wanted, None))?
        }
        Label::Match(whole, arm) if *whole == list => {
            let ([Pattern::Literal(Value::NIL), open] | [open, Pattern::Literal(Value::NIL)]) = &arm.patterns[..]
            else {
                return None;
            };
            let binds_tail = arm.pattern().children().last() == Some(&Pattern::Bind);
            is_open(open).then(|| (arm.pattern() != open, selection.outputs.last().copied().filter(|_| binds_tail)))?
        }
        _ => return None,
    };
    for edge in rest {
        match &edge.label {
            Label::Compute(Expr::Apply(op @ (Op::Car | Op::Cdr), args)) if !is_empty && args[0] == list => {
                tail = tail.or((*op == Op::Cdr).then_some(edge.outputs[0]));
            }
            Label::Call(callee, args) if *callee == id && Some(args[place]) == tail => {}
            _ if edge.is_inert() => {}
            _ => return None,
        }
    }
    Some(is_empty)
}
