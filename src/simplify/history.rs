//! Passes on only the first few items of a list that grows, where no others are ever read.
//!
//! `go(next :: path)` then has a call for each state, where it had one for each path.

use super::tuples::{Whole, name_the_parts, split};
use super::{Kinds, erase, settle};
use crate::fgg::{Edge, Expr, Fgg, Label, Link, NodeId, Var, Wiring};
use crate::graph::Components;
use crate::value::{Op, Pattern, Store, Value};

/// How far back a recursion may look.
pub(super) const MOST_ITEMS: usize = 3;

/// `None` unless that leaves no list to be built.
pub(super) fn without_histories(erased: &Fgg, store: &mut Store) -> Option<Fgg> {
    let counts_no_calls = erased.nonterminals.iter().all(|own| own.signature.is_none());
    (counts_no_calls && builds_lists(erased)).then_some(())?;
    // Without a draw there is just one history.
    let (recursions, draws) = (Components::all(&erased.call_graph()), erased.drawing());
    (0..draws.len()).any(|id| draws[id] && recursions.is_on_cycle(id)).then_some(())?;
    with_items_apart(erased.clone(), store).or_else(|| with_heads_alone(erased, store))
}

/// For lists that are never empty: each item that is read becomes a node.
fn with_items_apart(mut fgg: Fgg, store: &mut Store) -> Option<Fgg> {
    for _ in 0..MOST_ITEMS {
        fgg.rules_mut().for_each(|rule| name_the_parts(rule, |op| matches!(op, Op::Cons | Op::List)));
        split(&mut fgg, store, Whole::Cell).then_some(())?;
        settle(&mut fgg, store);
        fgg = erase(&fgg, store, true);
        if !builds_lists(&fgg) {
            return Some(fgg);
        }
    }
    None
}

/// For lists that may be empty, and are read no further than their first item: `x :: rest` becomes `[x]`.
fn with_heads_alone(erased: &Fgg, store: &mut Store) -> Option<Fgg> {
    let (wiring, mut fgg) = (Wiring::new(erased), erased.clone());
    let (kinds, mut is_read) = (Kinds::infer(&wiring, store), vec![false; wiring.var_count()]);
    for link in wiring.links() {
        match link {
            Link::Pass(from, _) => is_read[from.index()] = true,
            Link::Edge(edge, vars) => edge.label.for_each_input(&mut |node| is_read[node.var(vars).index()] = true),
        }
    }
    let head_alone = |edge: &Edge, vars: &[Var], needs_rest: &[bool]| {
        let Label::Compute(Expr::Apply(Op::Cons, parts)) = &edge.label else { return None };
        let is_list = parts[1].is_atom() && Kinds::of(&parts[1], vars, &kinds, store).within(Kinds::LIST);
        (is_list && !needs_rest[edge.outputs[0].var(vars).index()]).then(|| Expr::Apply(Op::List, parts[..1].to_vec()))
    };
    let mut needs_rest = vec![false; wiring.var_count()];
    (0..erased[erased.start].outputs).for_each(|at| needs_rest[wiring.result(erased.start, at).index()] = true);
    wiring.backward(|_, link, changed| match link {
        Link::Pass(from, to) if needs_rest[to.index()] => from.raise(&mut needs_rest, changed),
        Link::Edge(edge, vars) if !matches_the_head(edge, |node| is_read[node.var(vars).index()]) => {
            let shorter = head_alone(edge, vars, &needs_rest).map(Label::Compute);
            for formula in shorter.as_ref().unwrap_or(&edge.label).formulas() {
                read_beyond_the_head(formula, &mut |node| node.var(vars).raise(&mut needs_rest, changed));
            }
        }
        _ => {}
    });
    for (id, index, rule) in erased.numbered_rules() {
        for (edge, own) in rule.edges.iter().zip(&mut fgg[id].rules[index].edges) {
            if let Some(shorter) = head_alone(edge, wiring.vars(id, index), &needs_rest) {
                own.label = Label::Compute(shorter);
            }
        }
    }
    (!builds_lists(&fgg)).then(|| erase(&fgg, store, true))
}

/// Whether the edge matches a node, and neither tests nor binds anything after its first item.
fn matches_the_head(edge: &Edge, is_read: impl Fn(NodeId) -> bool) -> bool {
    let Label::Match(Expr::Node(_), arm) = &edge.label else { return false };
    let is_shallow = |pattern: &Pattern| match pattern {
        Pattern::Cons(parts) => parts[1].matches_all(),
        other => other.matches_all() || *other == Pattern::Literal(Value::NIL),
    };
    let rest = arm.pattern().children().last().unwrap_or(arm.pattern());
    arm.patterns.iter().all(is_shallow)
        && !(*rest == Pattern::Bind && edge.outputs.last().copied().is_some_and(is_read))
}

/// Visits the nodes of which a formula asks more than `car`, or whether they are empty.
fn read_beyond_the_head(formula: &Expr, visit: &mut impl FnMut(NodeId)) {
    match formula {
        Expr::Node(node) => visit(*node),
        Expr::Apply(Op::Car, args) if args[0].is_atom() => {}
        Expr::Apply(Op::Equal | Op::NotEqual, sides)
            if sides.iter().all(Expr::is_atom) && sides.contains(&Expr::Constant(Value::NIL)) => {}
        _ => formula.args().iter().for_each(|arg| read_beyond_the_head(arg, visit)),
    }
}

fn builds_lists(fgg: &Fgg) -> bool {
    fgg.any_formula(|part| matches!(part, Expr::Apply(Op::Cons, _)))
}
