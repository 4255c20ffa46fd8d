//! Tells how much work a recursion would repeat if a branch were spread in it.
//!
//! Copies for branches on one draw mostly contradict themselves, and those for a rule's inputs share out its work. But
//! copies for separate draws multiply, and each does all the work on lanes again.

use super::kinds::lookups;
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, NonterminalId, Place, Rule};
use crate::graph::Components;
use crate::value::{Op, Store, Value};

/// A step over tables with more entries than this takes longer than the call that spreading would save.
const MOST_REPEATED_ENTRIES: f64 = 1024.0;

fn goes_on(id: NonterminalId, rule: &Rule, recursions: &Components) -> bool {
    rule.edges.iter().filter_map(Edge::callee).any(|to| recursions.of[to.index()] == recursions.of[id.index()])
}

pub(super) fn recursive_rules(fgg: &Fgg) -> usize {
    let recursions = Components::all(&fgg.call_graph());
    fgg.ids().map(|id| fgg[id].rules.iter().filter(|rule| goes_on(id, rule, &recursions)).count()).sum()
}

/// How many recursive rules would be added that repeat work; infinite if that work is large.
pub(super) fn repeats(fgg: &Fgg, store: &Store, recursions: &Components, (id, index, at): Place) -> f64 {
    let (rule, siblings) = (&fgg[id].rules[index], fgg[id].rules.iter().filter(|own| goes_on(id, own, recursions)));
    let (Label::Call(callee, args), true) = (&rule.edges[at].label, goes_on(id, rule, recursions)) else { return 0.0 };
    let forks = |edge: &&Edge| {
        let mut others = siblings.clone().flat_map(|own| &own.edges);
        others.any(|other| (other.span, other.copy) == (edge.span, edge.copy) && other.branch != edge.branch)
    };
    let wide: Vec<&Edge> = rule.edges.iter().filter(|edge| is_wide(edge, store)).collect();
    let widely_read = wide.iter().flat_map(|edge| edge.label.inputs().into_iter().chain(edge.outputs.iter().copied()));
    let forked = rule.edges.iter().filter(forks).flat_map(|edge| subjects(rule, edge));
    let known: Vec<_> = forked.chain(origins(rule, widely_read.collect())).filter(Subject::is_draw).collect();
    let is_further = |subject: Subject| match subject {
        Subject::Input(place) => {
            origins(rule, vec![args[place]]).iter().any(|own| own.is_draw() && !known.contains(own))
        }
        Subject::Draw(_) => true,
    };
    let arms = fgg[*callee].rules.iter().filter(|arm| arm.edges.iter().all(|edge| edge.label != Label::Fail));
    let mut selectors = arms.clone().flat_map(|arm| arm.edges.iter().flat_map(|edge| subjects(arm, edge)));
    match arms.count().saturating_sub(1) {
        _ if known.is_empty() || !selectors.any(is_further) => 0.0,
        1.. if !wide.is_empty() => f64::INFINITY,
        added => added as f64,
    }
}

fn is_wide(edge: &Edge, store: &Store) -> bool {
    let tables = match &edge.label {
        Label::Sample(table, _) => lookups(table, store, 1 << 20),
        Label::Factor(Expr::Apply(Op::Index, args)) => lookups(&args[0], store, 1 << 20),
        _ => None,
    };
    let size = |table: Value| store.support_size(table).ok().flatten().map_or(0.0, |size| size as f64);
    tables.into_iter().flatten().map(size).sum::<f64>() > MOST_REPEATED_ENTRIES
}

/// Where a rule's value comes from: one of its inputs, or an edge that draws or calls.
#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Input(usize),
    Draw(usize),
}

impl Subject {
    fn is_draw(&self) -> bool {
        matches!(self, Subject::Draw(_))
    }
}

/// What an edge selects an arm by.
fn subjects(rule: &Rule, edge: &Edge) -> Vec<Subject> {
    match &edge.label {
        Label::Test(..) | Label::Match(..) => origins(rule, edge.label.inputs().into_vec()),
        Label::Sample(_, Some(_)) => {
            rule.edges.iter().position(|own| own == edge).map(Subject::Draw).into_iter().collect()
        }
        _ => Vec::new(),
    }
}

fn origins(rule: &Rule, mut nodes: Vec<NodeId>) -> Vec<Subject> {
    let mut origins = Vec::new();
    for (at, edge) in rule.edges.iter().enumerate().rev() {
        match edge.outputs.iter().any(|output| nodes.contains(output)) {
            true if edge.label.is_deterministic() => nodes.extend(edge.label.inputs()),
            true => origins.push(Subject::Draw(at)),
            false => {}
        }
    }
    origins.extend((0..rule.inputs.len()).filter(|&place| nodes.contains(&rule.inputs[place])).map(Subject::Input));
    origins
}
