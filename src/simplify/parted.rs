//! Parts a grammar in two, where keeping each error in its place stands in the way of speed.
//!
//! `let l = parse(…) in let r = parse(…) in l and r` makes its second call though the first has failed, and an error
//! there must be reported. But that takes only a search. The weights can come from a grammar that gives up at once.

use super::{DrawOrder, Errors, Kinds, carried, doom, expect, spell, weave};
use super::{drop_unreachable, each_rule, erase_fully, repeat, settle};
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, Rule, Wiring};
use crate::graph::Components;
use crate::value::{Op, Store, Value};

/// Each can multiply the rules of the last.
const MOST_REWRITES: usize = 4;

pub(crate) struct Parted {
    /// Has the same executions of weight above zero, but not all the errors.
    pub for_weights: Fgg,
    /// Has the same errors, after the same draws.
    pub for_errors: Fgg,
    /// If so, `for_errors` may have more errors, and tells only that there are none.
    pub is_woven: bool,
    /// May have more executions and so more errors than that, but is quicker to search.
    pub loose: Option<Fgg>,
}

/// `None` if ignoring errors gains nothing over `refined`, which is the best form of `erased` that keeps them.
pub(crate) fn part_from_errors(erased: &Fgg, refined: &Fgg, order: DrawOrder, store: &mut Store) -> Option<Parted> {
    let recursions = Components::all(&erased.call_graph());
    (recursions.is_cyclic.contains(&true) && !recursions.is_on_cycle(erased.start.index())).then_some(())?;
    let woven = woven(erased, order, store);
    let (whole, is_woven) = (woven.as_ref().unwrap_or(erased), woven.is_some());
    let passes_lists = is_woven || expect::pass_expected_list(&mut refined.clone(), store, Errors::Ignored);
    let (mut fgg, mut gains) = (whole.clone(), is_woven);
    let mut spelt = whole.clone();
    drop_failing_rules(&mut spelt);
    for _ in 0..MOST_REWRITES {
        if !spell::spell_out(&mut spelt, store) {
            break;
        }
        spelt = tidied(spelt, store);
        (fgg, gains) = (spelt.clone(), true);
    }
    repeat(&mut fgg, |fgg| {
        let changed = doom::drop_doomed_values(fgg, store, Errors::Ignored)
            || carried::defer_first_draws(fgg)
            || passes_lists && expect::pass_expected_list(fgg, store, Errors::Ignored);
        if changed {
            drop_failing_rules(fgg);
            settle(fgg, store);
        }
        gains |= changed;
        changed
    });
    gains.then(|| {
        drop_failing_rules(&mut fgg);
        let (for_weights, for_errors) = (erase_fully(&fgg, store, true), errors_alone(whole, store));
        Parted { for_weights, loose: loosened(&for_errors, store), for_errors, is_woven }
    })
}

fn woven(erased: &Fgg, order: DrawOrder, store: &mut Store) -> Option<Fgg> {
    let mut woven = None;
    for _ in 0..MOST_REWRITES {
        let Some(next) = weave::weave(woven.as_ref().unwrap_or(erased), order, store) else { break };
        woven = Some(tidied(next, store));
    }
    woven
}

fn tidied(mut fgg: Fgg, store: &mut Store) -> Fgg {
    drop_unreachable(&mut fgg);
    settle(&mut fgg, store);
    erase_fully(&fgg, store, true)
}

fn drop_failing_rules(fgg: &mut Fgg) {
    for own in &mut fgg.nonterminals {
        own.rules.retain(|rule| rule.edges.iter().all(|edge| edge.label != Label::Fail));
    }
    drop_unreachable(fgg);
}

/// Without the result, the tests that no error can follow, and all that only those need.
fn errors_alone(erased: &Fgg, store: &Store) -> Fgg {
    let (wiring, mut fgg) = (Wiring::new(erased), erased.clone());
    let (kinds, start) = (Kinds::infer(&wiring, store), &mut fgg[erased.start]);
    start.outputs = 0;
    for (index, rule) in start.rules.iter_mut().enumerate() {
        rule.outputs.clear();
        for at in (0..rule.edges.len()).rev() {
            if let Edge { label: Label::Test(formula, _), span, .. } = rule.edges[at].clone()
                && Kinds::of(&formula, wiring.vars(erased.start, index), &kinds, store).within(Kinds::BOOLEAN)
            {
                rule.edges[at] = Edge::compute(rule.add_node(None), formula, span);
            }
            if !rule.edges[at].is_inert() {
                break;
            }
        }
        rule.compact();
    }
    erase_fully(&fgg, store, true)
}

/// Lets a coin decide whether a drawn value equals something, where nothing else is asked of it. Otherwise
/// `if word = w[i] then i + 1 else -1` is a table over all words for each position.
fn loosened(exact: &Fgg, store: &mut Store) -> Option<Fgg> {
    let (coin, mut fgg) = (store.map(vec![(Value::FALSE, Value::ONE), (Value::TRUE, Value::ONE)]).ok()?, exact.clone());
    each_rule(&mut fgg, |rule| loosen(rule, coin)).then_some(fgg)
}

fn loosen(rule: &mut Rule, coin: Value) -> bool {
    let (uses, before) = (rule.use_counts(), rule.edges.len());
    let draws = rule.edges.iter().filter(|edge| edge.label.draws());
    let drawn: Vec<NodeId> =
        draws.flat_map(|edge| edge.outputs.clone()).filter(|node| uses[node.index()] == 1).collect();
    for mut edge in std::mem::take(&mut rule.edges) {
        if let Label::Compute(formula) = &mut edge.label {
            formula.rewrite(&mut |part| {
                let Expr::Apply(Op::Equal | Op::NotEqual, sides) = part else { return };
                let is_drawn = |side: &Expr| side.as_node().is_some_and(|node| drawn.contains(&node));
                let Some(other) = sides.iter().position(is_drawn).map(|at| sides[1 - at].clone()) else { return };
                let toss = rule.add_node(None);
                rule.edges.push(Edge::new(Label::Sample(Expr::Constant(coin), None), [toss], edge.span));
                // The other side is still evaluated, for its errors.
                let answer = |op| Expr::Apply(op, vec![other.clone(), other.clone()]);
                *part = Expr::Apply(Op::Choose, vec![Expr::Node(toss), answer(Op::Equal), answer(Op::NotEqual)]);
            });
        }
        rule.edges.push(edge);
    }
    rule.edges.len() > before
}
