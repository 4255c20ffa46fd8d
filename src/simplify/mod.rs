//! Passes from FGG to FGG. Each keeps every weight, the order of the draws, and which executions reach an error.

mod built;
mod choose;
mod compose;
mod conditions;
mod contract;
mod demand;
mod doom;
mod erase;
mod fuse;
mod growth;
mod inline;
mod kinds;
mod matches;
mod prune;
mod sink;
#[cfg(test)]
mod tests;
mod tuples;
mod unpack;
mod zero;

pub(crate) use erase::erase;
pub(crate) use growth::{carried_inputs, growth, small_modulus};
pub(crate) use kinds::{Kinds, lookups};
pub(crate) use prune::drop_unreachable;

use crate::fgg::{Expr, Fgg, Rule};
use crate::value::{Store, Value};

/// Each round undoes one level of nested conditionals. What is nested deeper stays as it is, and is still right.
const MOST_ROUNDS: usize = 24;
/// Formulas are evaluated by recursion, and grow no deeper than this.
const MOST_DEPTH: usize = 48;

/// Puts in the values of the globals that are known.
pub(crate) fn specialise(fgg: &mut Fgg, globals: &[Value]) {
    for formula in fgg.rules_mut().flat_map(|rule| &mut rule.edges).flat_map(|edge| edge.label.formulas_mut()) {
        formula.rewrite(&mut |part| match part {
            Expr::Global(id) if globals[id.index()] != Value::ABSENT => *part = Expr::Constant(globals[id.index()]),
            _ => {}
        });
    }
}

pub(crate) fn simplify(fgg: &mut Fgg, store: &mut Store) {
    drop_unreachable(fgg);
    // Sibling rules are compared node by node, so their inputs must be numbered alike.
    fgg.rules_mut().for_each(Rule::compact);
    // Tuples are split first, while their parts are still nodes.
    repeat(fgg, |fgg| contract::contract(fgg, store) | tuples::split(fgg, store));
    if unpack::unpack_arguments(fgg, store) {
        repeat(fgg, |fgg| zero::drop_zero_rules(fgg) | contract::contract(fgg, store) | tuples::split(fgg, store));
    }
    repeat(fgg, |fgg| {
        contract::contract(fgg, store)
            | compose::compose(fgg)
            | demand::push_demands(fgg)
            | conditions::carry(fgg, store)
            | doom::drop_doomed_results(fgg, store)
            | zero::drop_zero_rules(fgg)
            | choose::merge_pure_branches(fgg)
            | inline::inline(fgg)
            | sink::sink_conditions(fgg)
            | fuse::fuse(fgg)
    });
}

fn repeat(fgg: &mut Fgg, mut round: impl FnMut(&mut Fgg) -> bool) {
    for _ in 0..MOST_ROUNDS {
        let changed = round(fgg);
        drop_unreachable(fgg);
        if !changed {
            break;
        }
    }
}

/// Applies a pass to every rule, and tells whether it changed any.
fn each_rule(fgg: &mut Fgg, mut pass: impl FnMut(&mut Rule) -> bool) -> bool {
    fgg.rules_mut().fold(false, |changed, rule| {
        let did = pass(rule);
        if did {
            rule.compact();
        }
        changed | did
    })
}
