//! Passes from FGG to FGG. Each keeps every weight, the order of the draws, and which executions reach an error.
//! Only `parted` leaves the errors to a second grammar, and moves draws where no execution will be rebuilt from them.

mod built;
mod carried;
mod certain;
mod choose;
mod compose;
mod conditions;
mod contract;
mod demand;
mod doom;
mod ends;
mod entry;
mod erase;
mod expect;
mod forecast;
mod fuse;
mod growth;
mod history;
mod idle;
mod inline;
mod joins;
mod kinds;
mod matches;
mod parted;
mod parts;
mod peel;
mod pieces;
mod prune;
mod repeats;
mod results;
mod sink;
mod spell;
mod spread;
mod stacks;
#[cfg(test)]
mod tests;
mod tuples;
mod unpack;
mod weave;
mod zero;

pub(crate) use erase::erase;
pub(crate) use growth::{carried_inputs, growth, small_modulus};
pub(crate) use kinds::{Kinds, lookups};
pub(crate) use parted::part_from_errors;
pub(crate) use prune::drop_unreachable;
pub(crate) use weave::DrawOrder;

use crate::fgg::{Edge, Expr, Fgg, NodeId, Rule};
use crate::report::Span;
use crate::value::{Store, Value};
use spread::{Aim, TooManyRules};
use tuples::Whole;

/// Each round undoes one level of nested conditionals. What is nested deeper stays as it is, and is still right.
const MOST_ROUNDS: usize = 24;
/// Formulas are evaluated by recursion, and grow no deeper than this.
const MOST_DEPTH: usize = 48;

/// Whether a pass must keep the errors of executions that would weigh zero anyway.
#[derive(Clone, Copy, PartialEq)]
enum Errors {
    Kept,
    Ignored,
}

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
    repeat(fgg, |fgg| {
        contract::contract(fgg, store)
            | tuples::split(fgg, store, Whole::Tuple)
            | inline::inline_where(fgg, |own| unpack::builds_its_result(own, store))
    });
    if unpack::unpack_arguments(fgg, store) {
        repeat(fgg, |fgg| {
            zero::drop_zero_rules(fgg) | contract::contract(fgg, store) | tuples::split(fgg, store, Whole::Tuple)
        });
    }
    results::take_results_apart(fgg, store);
    settle(fgg, store);
    // Only now may a parser's `None` be gone.
    if results::take_results_apart(fgg, store) {
        settle(fgg, store);
    }
}

/// [`erase`], and again for as long as that leaves calls with nothing to do.
pub(crate) fn erase_fully(fgg: &Fgg, store: &Store, keep_result: bool) -> Fgg {
    let mut fgg = erase(fgg, store, keep_result);
    repeat(&mut fgg, |fgg| {
        let changed = idle::drop_idle_calls(fgg) || idle::drop_unread_joins(fgg, store, keep_result);
        if changed {
            drop_unreachable(fgg);
            *fgg = erase(fgg, store, keep_result);
        }
        changed
    });
    fgg
}

/// An erased grammar in a form that suits lanes and waves better, if there is one.
pub(crate) fn refine(erased: &Fgg, store: &mut Store) -> Option<Fgg> {
    let shorter = history::without_histories(erased, store);
    let attempt = |aim| refine_with(shorter.as_ref().unwrap_or(erased), aim, store).ok();
    [Aim::Keys, Aim::KnownArms, Aim::Nothing].into_iter().find_map(attempt).flatten().or(shorter)
}

fn refine_with(erased: &Fgg, aim: Aim, store: &mut Store) -> Result<Option<Fgg>, TooManyRules> {
    let (mut fgg, mut is_refined, most_recursive) = (erased.clone(), false, 2 * repeats::recursive_rules(erased) + 3);
    for _ in 0..MOST_ROUNDS {
        let changed = choose::merge_weighing_branches(&mut fgg) | parts::split_factors(&mut fgg, store)
            || expect::pass_expected_list(&mut fgg, store, Errors::Kept)
            || carried::hoist_exits(&mut fgg, store)
            || ends::return_ends(&mut fgg, store)
            || stacks::recurse_for_stacks(&mut fgg, store)
            || entry::hoist_first_tests(&mut fgg, store);
        if !changed && !spread::spread_branches(&mut fgg, store, aim, most_recursive)? {
            break;
        }
        settle(&mut fgg, store);
        is_refined = true;
    }
    if peel::peel_first_steps(&mut fgg, store) {
        settle(&mut fgg, store);
        is_refined = true;
    }
    Ok(is_refined.then_some(fgg))
}

fn settle(fgg: &mut Fgg, store: &mut Store) {
    repeat(fgg, |fgg| {
        contract::contract(fgg, store)
            | compose::compose(fgg)
            | demand::push_demands(fgg)
            | conditions::carry(fgg, store)
            | doom::drop_doomed_values(fgg, store, Errors::Kept)
            | certain::put_in_certain_truths(fgg, store)
            | zero::drop_zero_rules(fgg)
            | choose::merge_pure_branches(fgg)
            | inline::inline(fgg)
            | sink::sink_conditions(fgg, store)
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

/// A node that has the formula's value.
fn named(rule: &mut Rule, formula: Expr, span: Span) -> NodeId {
    formula.as_node().unwrap_or_else(|| {
        let node = rule.add_node(None);
        rule.edges.push(Edge::compute(node, formula, span));
        node
    })
}

/// Adds the item if it is new.
fn place_in<T: PartialEq>(items: &mut Vec<T>, item: T) -> usize {
    items.iter().position(|own| *own == item).unwrap_or_else(|| {
        items.push(item);
        items.len() - 1
    })
}
