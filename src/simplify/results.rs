//! Makes a recursion whose result always has one form return the parts instead, if its callers take it apart.
//!
//! The tree in `Some(tree, rest)` can then be erased, and the state in `{State: s, Path: path}` be a lane.

use super::built::Form;
use super::contract::contract;
use super::tuples::{Whole, always, name_the_parts, split};
use super::zero::drop_zero_rules;
use super::{place_in, repeat};
use crate::fgg::{Expr, Fgg, Label, Link, Wiring};
use crate::graph::Components;
use crate::value::{Op, Store};

/// How many wrappers deep a result is opened, and how many forms are tried for each.
const MOST_LAYERS: usize = 4;
const MOST_FORMS: usize = 16;

pub(super) fn take_results_apart(fgg: &mut Fgg, store: &mut Store) -> bool {
    let counts_no_calls = fgg.nonterminals.iter().all(|own| own.signature.is_none());
    if !counts_no_calls || !Components::all(&fgg.call_graph()).is_cyclic.contains(&true) {
        return false;
    }
    let mut changed = false;
    for _ in 0..MOST_LAYERS {
        let mut opened = fgg.clone();
        opened.rules_mut().for_each(|rule| name_the_parts(rule, builds));
        if !form_to_open(&opened, store).is_some_and(|form| split(&mut opened, store, Whole::Built(form))) {
            break;
        }
        repeat(&mut opened, |fgg| drop_zero_rules(fgg) | contract(fgg, store) | split(fgg, store, Whole::Tuple));
        (*fgg, changed) = (opened, true);
    }
    changed
}

fn builds(op: Op) -> bool {
    matches!(op, Op::Tuple | Op::List | Op::Constructor | Op::Inl | Op::Inr | Op::Map)
}

fn form_to_open(fgg: &Fgg, store: &Store) -> Option<Form> {
    let mut forms = Vec::new();
    for (.., rule) in fgg.numbered_rules() {
        let returned = rule.edges.iter().filter(|edge| edge.outputs.iter().any(|node| rule.outputs.contains(node)));
        for edge in returned {
            if let Label::Compute(formula) = &edge.label
                && let Some((form, _)) =
                    Form::of(formula, store).filter(|own| own.0.len() > 0 && forms.len() < MOST_FORMS)
            {
                place_in(&mut forms, form);
            }
        }
    }
    let (wiring, recursions) = (Wiring::new(fgg), Components::all(&fgg.call_graph()));
    forms.into_iter().find(|&form| {
        let has_it = always(&wiring, store, Whole::Built(form));
        let returns_it = |id| (0..fgg[id].outputs).any(|output| has_it[wiring.result(id, output).index()]);
        fgg.ids().any(|id| recursions.is_on_cycle(id.index()) && returns_it(id)) && is_only_a_wrapper(&wiring, &has_it)
    })
}

/// Whether such values are taken apart somewhere, and never put into others, as a tree's nodes are.
fn is_only_a_wrapper(wiring: &Wiring<'_>, has_it: &[bool]) -> bool {
    let (mut is_opened, mut is_stored) = (false, false);
    for link in wiring.links() {
        let Link::Edge(edge, vars) = link else { continue };
        let is_such = |part: &Expr| part.as_node().is_some_and(|node| has_it[node.var(vars).index()]);
        let is_given_to = |wanted: fn(Op) -> bool| {
            let is_there =
                |part: &Expr| matches!(part, Expr::Apply(op, args) if wanted(*op) && args.iter().any(is_such));
            edge.label.formulas().any(|formula| formula.any(&is_there))
        };
        is_opened |= matches!(&edge.label, Label::Match(whole, _) if is_such(whole))
            || is_given_to(|op| matches!(op, Op::Index | Op::Car | Op::Cdr));
        is_stored |= is_given_to(|op| builds(op) || op == Op::Cons);
    }
    is_opened && !is_stored
}
