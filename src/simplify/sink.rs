//! Moves the condition of an `if` into its nonterminal, where the arms read the same nodes anyway.
//!
//! The arms then know what the condition says of those: in `if s = Start then … else sample trans[s]`, no lane ranges
//! over both `s` and the answer, and `trans[Start]` is never looked up.

use std::ops::Range;

use super::conditions::{builds_its_result, is_small_choice, selects_by};
use crate::fgg::{Edge, Expr, Fgg, Label, Meaning, NodeId, NonterminalId, Rule};
use crate::graph::Components;
use crate::value::{Op, Store, Value};

pub(super) fn sink_conditions(fgg: &mut Fgg, store: &Store) -> bool {
    let mentions = fgg.mention_counts();
    sink_formulas(fgg, &mentions) | sink_choices(fgg, &mentions, store)
}

fn sink_formulas(fgg: &mut Fgg, mentions: &[usize]) -> bool {
    let mut changed = false;
    for (id, index) in
        fgg.ids().flat_map(|id| (0..fgg[id].rules.len()).map(move |index| (id, index))).collect::<Vec<_>>()
    {
        let mut rule = std::mem::take(&mut fgg[id].rules[index]);
        let (uses, before) = (rule.use_counts(), rule.edges.len());
        rule.edges.dedup_by(|call, computation| {
            let (Label::Call(callee, args), Label::Compute(_)) = (&mut call.label, &computation.label) else {
                return false;
            };
            let (condition, read) = (computation.outputs[0], computation.label.inputs());
            let is_free = *callee != id && mentions[callee.index()] == 1 && fgg[*callee].meaning == Meaning::Branch;
            let may_move = is_free
                && uses[condition.index()] == 1
                && !read.is_empty()
                && read.iter().all(|node| args.contains(node));
            if !may_move || !args.contains(&condition) {
                return false;
            }
            put_first(fgg, *callee, args, std::slice::from_ref(computation));
            std::mem::swap(call, computation);
            true
        });
        if rule.edges.len() < before {
            rule.compact();
            changed = true;
        }
        fgg[id].rules[index] = rule;
    }
    changed
}

/// A recursion's condition may also mix tests and draws, like `n = 0 or flip(p)`. Left outside, its answer is a lane, so
/// the search takes both arms and goes on past `n = 0`.
fn sink_choices(fgg: &mut Fgg, mentions: &[usize], store: &Store) -> bool {
    let recursions = Components::all(&fgg.call_graph());
    let is_own_branch = |callee: NonterminalId| {
        recursions.is_on_cycle(callee.index())
            && mentions[callee.index()] == 1
            && fgg[callee].meaning == Meaning::Branch
    };
    let mut places = Vec::new();
    for (id, index, rule) in fgg.numbered_rules() {
        let is_branch =
            |&at: &usize| rule.edges[at].callee().is_some_and(|callee| callee != id && is_own_branch(callee));
        let found =
            (1..rule.edges.len()).filter(is_branch).find_map(|at| Some((start_of_choice(fgg, rule, at, store)?, at)));
        places.extend(found.map(|(first, at)| (id, index, first..at, rule.edges[at].callee())));
    }
    // Edges that are put in a branch shift its own places, so those wait for the next round.
    let branches: Vec<_> = places.iter().map(|place| place.3).collect();
    places.retain(|place| !branches.contains(&Some(place.0)));
    for (id, index, moved, _) in &places {
        let mut rule = std::mem::take(&mut fgg[*id].rules[*index]);
        let edges: Vec<Edge> = rule.edges.drain(moved.clone()).collect();
        if let Label::Call(branch, args) = &mut rule.edges[moved.start].label {
            put_first(fgg, *branch, args, &edges);
        }
        rule.compact();
        fgg[*id].rules[*index] = rule;
    }
    !places.is_empty()
}

/// Where the edges start that only select an arm of the branch at `at`: a small choice, a formula, or one after the other.
fn start_of_choice(fgg: &Fgg, rule: &Rule, at: usize, store: &Store) -> Option<usize> {
    let (Label::Call(branch, args), last) = (&rule.edges[at].label, &rule.edges[at - 1]) else { return None };
    let (place, uses) = (args.iter().position(|&arg| last.outputs[..] == [arg])?, rule.use_counts());
    let may_bind = || last.callee().is_some_and(|choice| builds_its_result(&fgg[choice], store));
    let selects = |arm: &Rule| {
        let input = arm.inputs[place];
        arm.edges.first().is_some_and(|edge| selects_by(edge, input) && (edge.outputs.is_empty() || may_bind()))
            && arm.use_counts()[input.index()] == 1
    };
    let is_read_once = |edge: &Edge| matches!(edge.outputs[..], [node] if uses[node.index()] == 1);
    let is_choice = |edge: &Edge| is_read_once(edge) && edge.callee().is_some_and(|own| is_small_choice(fgg, own));
    (is_read_once(last) && fgg[*branch].rules.iter().all(selects)).then_some(())?;
    let follows_a_choice = |before: &Edge| is_choice(before) && last.label.inputs().contains(&before.outputs[0]);
    let first = match &last.label {
        Label::Compute(_) if at > 1 && follows_a_choice(&rule.edges[at - 2]) => at - 2,
        Label::Compute(_) if !last.label.inputs().is_empty() => at - 1,
        _ => is_choice(last).then_some(at - 1)?,
    };
    widens_little(rule, first..at, args).then_some(first)
}

/// Whether the branch's blocks stay small if it is passed what these edges read. That may be Booleans, the caller's own
/// inputs, and one formula of those.
fn widens_little(rule: &Rule, moved: Range<usize>, args: &[NodeId]) -> bool {
    let (earlier, edges) = (&rule.edges[..moved.start], &rule.edges[moved]);
    let is_operand = |node: NodeId| edges.iter().flat_map(|edge| edge.label.formulas()).any(|own| combines(own, node));
    let is_read = |node: NodeId| edges.iter().any(|edge| edge.label.inputs().contains(&node));
    let is_new = |&node: &NodeId| is_read(node) && !args.contains(&node) && !is_operand(node);
    let is_small = |edge: &&Edge| match &edge.label {
        Label::Compute(Expr::Apply(op, _)) if op.is_predicate() => true,
        Label::Compute(formula) => edge.label.inputs().is_empty() || is_connective(formula),
        _ => false,
    };
    let mut others = earlier.iter().filter(|edge| edge.outputs.iter().any(is_new)).filter(|edge| !is_small(edge));
    let is_of_inputs = |edge: &Edge| {
        edge.label.is_deterministic() && edge.label.inputs().iter().all(|node| rule.inputs.contains(node))
    };
    others.next().is_none_or(is_of_inputs) && others.next().is_none()
}

/// Whether the formula is an `and`, an `or` or a `not`.
fn is_connective(formula: &Expr) -> bool {
    let is_truth = |arm: &Expr| matches!(*arm, Expr::Constant(Value::TRUE | Value::FALSE));
    matches!(formula, Expr::Apply(op, args) if *op == Op::Not || *op == Op::Choose && args[1..].iter().any(is_truth))
}

/// Whether the node is one of the Booleans that those combine.
fn combines(formula: &Expr, node: NodeId) -> bool {
    is_connective(formula) && formula.args().iter().any(|arg| arg.as_node() == Some(node) || combines(arg, node))
}

/// Starts each arm with these edges of the caller. It is passed what they read, in place of what the last defines.
fn put_first(fgg: &mut Fgg, branch: NonterminalId, args: &mut Vec<NodeId>, edges: &[Edge]) {
    let defined: Vec<NodeId> = edges.iter().map(|edge| edge.outputs[0]).collect();
    for node in edges.iter().flat_map(|edge| edge.label.inputs()).chain(defined.iter().copied()) {
        if !args.contains(&node) {
            args.push(node);
        }
    }
    for arm in &mut fgg[branch].rules {
        let mut nodes = std::mem::take(&mut arm.inputs);
        nodes.resize_with(args.len(), || arm.add_node(None));
        let own = |node: NodeId| args.iter().position(|&arg| arg == node).map_or(node, |place| nodes[place]);
        arm.edges.splice(0..0, edges.iter().cloned());
        arm.edges[..edges.len()].iter_mut().for_each(|edge| edge.rename(&mut |node| own(node)));
        arm.inputs = args.iter().zip(&nodes).filter(|(arg, _)| !defined.contains(arg)).map(|own| *own.1).collect();
        arm.compact();
    }
    args.retain(|arg| !defined.contains(arg));
    fgg[branch].inputs = args.len();
}
