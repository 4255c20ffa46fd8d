//! A grammar's rules as graphs.

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::figure::{Graph, Kind, Panel, Vertex};
use super::text::shorten;
use crate::fgg::{Edge, Fgg, Label, Meaning, NodeId, NonterminalId, Notation, Rule};
use crate::report::Span;
use crate::value::Store;

/// How much of an expression names its nonterminal, in characters.
const NAME_LENGTH: usize = 18;

/// A grammar with the names and numbers under which it is drawn.
pub(crate) struct Grammar<'a> {
    pub(super) fgg: &'a Fgg,
    pub(super) store: &'a Store,
    pub(super) globals: &'a [&'a str],
    /// The start symbol first, and then each nonterminal below the rule that first mentions it.
    order: Vec<NonterminalId>,
    names: Vec<String>,
    first_rule: Vec<usize>,
}

fn reading_order(fgg: &Fgg) -> Vec<NonterminalId> {
    let (mut order, mut seen, mut pending) = (Vec::new(), HashSet::default(), vec![fgg.start]);
    while let Some(id) = pending.pop() {
        if seen.insert(id) {
            order.push(id);
            pending.extend(fgg[id].callees().collect::<Vec<_>>().into_iter().rev());
        }
    }
    order
}

/// As in the paper an expression is named by its text. Where two read alike, their places tell them apart.
fn names(fgg: &Fgg, order: &[NonterminalId]) -> Vec<String> {
    let is_named = |id: NonterminalId| matches!(fgg[id].meaning, Meaning::Function | Meaning::Program);
    let plain = |id: NonterminalId| {
        if is_named(id) {
            return fgg.name(id);
        }
        let words: Vec<&str> = fgg.source.slice(fgg[id].span).split_whitespace().take(NAME_LENGTH).collect();
        shorten(&words.join(" "), NAME_LENGTH)
    };
    let mut names: Vec<String> = fgg.ids().map(plain).collect();
    let (mut uses, mut taken) = (HashMap::<String, usize>::default(), HashMap::<String, usize>::default());
    order.iter().for_each(|id| *uses.entry(names[id.index()].clone()).or_default() += 1);
    for &id in order {
        let name = &mut names[id.index()];
        if uses[name] > 1 && !is_named(id) {
            let place = fgg.source.position(fgg[id].span);
            *name = format!("{name} @{}:{}", place.line, place.column);
        }
        let count = taken.entry(name.clone()).or_default();
        *count += 1;
        if *count > 1 {
            *name = format!("{name} #{count}");
        }
    }
    names
}

/// The nodes that an edge reads: a nonterminal's in the order of its tentacles.
pub(super) fn read_by(edge: &Edge) -> SmallVec<[NodeId; 4]> {
    match &edge.label {
        Label::Call(_, args) => args[..].into(),
        label => label.inputs(),
    }
}

impl<'a> Grammar<'a> {
    pub fn new(fgg: &'a Fgg, store: &'a Store, globals: &'a [&'a str]) -> Self {
        let (order, mut first_rule, mut next) = (reading_order(fgg), vec![0; fgg.nonterminals.len()], 1);
        for &id in &order {
            first_rule[id.index()] = next;
            next += fgg[id].rules.len();
        }
        Grammar { fgg, store, globals, names: names(fgg, &order), order, first_rule }
    }

    pub(super) fn name(&self, id: NonterminalId) -> &str {
        &self.names[id.index()]
    }

    pub(super) fn rule_number(&self, id: NonterminalId, index: usize) -> usize {
        self.first_rule[id.index()] + index
    }

    pub(super) fn edge(&self, edge: &Edge, notation: &Notation<'_>) -> Vertex {
        match edge.callee() {
            Some(callee) => Vertex::new(Kind::Nonterminal, self.name(callee), Some(edge.span)),
            None => Vertex::new(Kind::Factor, notation.edge(edge), Some(edge.span)),
        }
    }

    pub fn panels(&self) -> Vec<Panel> {
        let mut panels = Vec::new();
        for &id in &self.order {
            if self.fgg[id].rules.is_empty() {
                panels.push(Panel::Heading(format!("{} has no rules, so its weight is zero.", self.name(id))));
            }
            panels.extend(self.fgg[id].rules.iter().enumerate().map(|(index, rule)| self.rule(id, index, rule)));
        }
        panels
    }

    fn rule(&self, id: NonterminalId, index: usize, rule: &Rule) -> Panel {
        let notation = Notation::new(self.fgg, rule, self.store, self.globals);
        let node = |kind, node: NodeId, otherwise: Option<Span>| {
            Vertex::new(kind, notation.node(node), rule.nodes[node.index()].or(otherwise))
        };
        let (mut left, mut right) = (Graph::default(), Graph::default());
        let inputs: Vec<usize> = rule.inputs.iter().map(|&at| left.add(node(Kind::External, at, None), [])).collect();
        let head = left.add(Vertex::new(Kind::Nonterminal, self.name(id), Some(self.fgg[id].span)), inputs);
        rule.outputs.iter().for_each(|&at| _ = left.add(node(Kind::External, at, None), [head]));

        let mut vertices = vec![0; rule.nodes.len()];
        rule.inputs.iter().for_each(|&at| vertices[at.index()] = right.add(node(Kind::External, at, None), []));
        for edge in &rule.edges {
            let added = right.add(self.edge(edge, &notation), read_by(edge).iter().map(|at| vertices[at.index()]));
            for &at in &edge.outputs {
                let kind = if rule.outputs.contains(&at) { Kind::External } else { Kind::Node };
                vertices[at.index()] = right.add(node(kind, at, Some(edge.span)), [added]);
            }
        }
        Panel::Rule { number: self.rule_number(id, index), left, right }
    }
}
