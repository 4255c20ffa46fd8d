//! Factor graph grammars: the one form in which a model reaches the engine.
//!
//! Beyond the paper's definition, the edges of a rule keep their evaluation order and each tentacle has a role: an
//! edge reads some nodes and defines others, and each node is defined once. That is what lets values be found on
//! demand, and errors be told from zeros.

mod edge;
mod expr;
mod notation;
mod wiring;

use std::sync::Arc;

pub(crate) use edge::{Arm, Edge, Label, Row};
pub(crate) use expr::{Env, Expr};
pub(crate) use notation::Notation;
pub(crate) use wiring::{Link, Var, Wiring};

use crate::graph::Components;
use crate::id::id_type;
use crate::report::{Source, Span};

id_type!(NonterminalId);
id_type!(
    /// A node of one rule.
    NodeId
);
id_type!(
    /// An input or a `const`.
    GlobalId
);

/// An edge of the grammar: its nonterminal, rule and index.
pub(crate) type Place = (NonterminalId, usize, usize);

#[derive(Clone, Debug)]
pub(crate) struct Fgg {
    /// The text that spans point into.
    pub source: Arc<Source>,
    pub nonterminals: Vec<Nonterminal>,
    /// It has no inputs.
    pub start: NonterminalId,
}

/// What a nonterminal stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meaning {
    Program,
    Function,
    /// An `if` or a `case`, with a rule for each arm.
    Branch,
    /// Any other piece of a program.
    Expression,
    /// The first edges of one rule, which the planner has cut off.
    Prefix,
    /// The arguments that a loop gets to, which the planner runs forwards.
    Loop,
}

#[derive(Clone, Debug)]
pub(crate) struct Nonterminal {
    pub meaning: Meaning,
    /// The function that it is, or is part of.
    pub function: Option<Arc<str>>,
    pub span: Span,
    /// Its external nodes are this many inputs, then the outputs.
    pub inputs: usize,
    pub outputs: usize,
    pub rules: Vec<Rule>,
    /// For a function whose calls are counted: how its arguments and its result are made of its ports. It is not inlined.
    pub signature: Option<Vec<Piece>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Piece {
    /// The next port: inputs first, then outputs.
    Port,
    Tuple(Vec<Piece>),
    Erased,
}

impl Piece {
    /// Replaces the ports in order.
    pub fn replace_ports(pieces: &mut [Piece], replacements: &mut impl Iterator<Item = Piece>) {
        for piece in pieces {
            match piece {
                Piece::Port => *piece = replacements.next().unwrap_or(Piece::Erased),
                Piece::Tuple(parts) => Self::replace_ports(parts, replacements),
                Piece::Erased => {}
            }
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Rule {
    /// For each node, the name of its variable, if it has one.
    pub nodes: Vec<Option<Span>>,
    /// Distinct nodes, which no edge defines.
    pub inputs: Vec<NodeId>,
    /// Any nodes: an input may be one, and one may be listed twice.
    pub outputs: Vec<NodeId>,
    pub edges: Vec<Edge>,
}

impl std::ops::Index<NonterminalId> for Fgg {
    type Output = Nonterminal;
    fn index(&self, id: NonterminalId) -> &Nonterminal {
        &self.nonterminals[id.index()]
    }
}

impl std::ops::IndexMut<NonterminalId> for Fgg {
    fn index_mut(&mut self, id: NonterminalId) -> &mut Nonterminal {
        &mut self.nonterminals[id.index()]
    }
}

impl Fgg {
    pub fn add(&mut self, nonterminal: Nonterminal) -> NonterminalId {
        self.nonterminals.push(nonterminal);
        NonterminalId::new(self.nonterminals.len() - 1)
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NonterminalId> + Clone + use<> {
        (0..self.nonterminals.len()).map(NonterminalId::new)
    }

    /// Each rule, with its nonterminal and its place there.
    pub fn numbered_rules(&self) -> impl Iterator<Item = (NonterminalId, usize, &Rule)> {
        self.ids().flat_map(|id| self[id].rules.iter().enumerate().map(move |(index, rule)| (id, index, rule)))
    }

    /// How many edges call each nonterminal.
    pub fn mention_counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.nonterminals.len()];
        self.nonterminals.iter().flat_map(|own| own.callees()).for_each(|callee| counts[callee.index()] += 1);
        counts
    }

    pub fn rules_mut(&mut self) -> impl Iterator<Item = &mut Rule> {
        self.nonterminals.iter_mut().flat_map(|nonterminal| &mut nonterminal.rules)
    }

    /// Whether any formula has such a part.
    pub fn any_formula(&self, is_such: impl Fn(&Expr) -> bool) -> bool {
        let edges = self.nonterminals.iter().flat_map(|own| &own.rules).flat_map(|rule| &rule.edges);
        edges.flat_map(|edge| edge.label.formulas()).any(|formula| formula.any(&is_such))
    }

    /// Whether each nonterminal can draw, by itself or through others.
    pub fn drawing(&self) -> Vec<bool> {
        let components = Components::all(&self.call_graph());
        let mut draws = vec![false; components.is_cyclic.len()];
        for (index, members) in components.members.iter().enumerate() {
            let mut edges = members.iter().flat_map(|&id| &self[NonterminalId(id)].rules).flat_map(|rule| &rule.edges);
            draws[index] = edges.any(|edge| {
                edge.label.draws() || edge.callee().is_some_and(|c| draws[components.of[c.index()] as usize])
            });
        }
        components.of.iter().map(|&component| draws[component as usize]).collect()
    }

    /// The nonterminals in depth-first post-order, and which of them a cycle returns to.
    pub fn callees_first(&self) -> (Vec<NonterminalId>, Vec<bool>) {
        let (graph, count) = (self.call_graph(), self.nonterminals.len());
        let (mut order, mut closes_cycle, mut seen, mut open) =
            (Vec::new(), vec![false; count], vec![false; count], vec![false; count]);
        let mut stack = vec![(self.start.index(), 0)];
        (seen[self.start.index()], open[self.start.index()]) = (true, true);
        while let Some((id, next)) = stack.last_mut() {
            let Some(callee) = graph[*id].get(*next).map(|&callee| callee as usize) else {
                open[*id] = false;
                order.push(NonterminalId::new(*id));
                stack.pop();
                continue;
            };
            *next += 1;
            closes_cycle[callee] |= open[callee];
            if !std::mem::replace(&mut seen[callee], true) {
                open[callee] = true;
                stack.push((callee, 0));
            }
        }
        (order, closes_cycle)
    }

    /// For each nonterminal, those that its rules mention.
    pub fn call_graph(&self) -> crate::lists::Lists<u32> {
        let mut graph = crate::lists::Lists::default();
        self.nonterminals.iter().for_each(|nonterminal| graph.push(nonterminal.callees().map(|callee| callee.0)));
        graph
    }
}

impl Nonterminal {
    pub fn callees(&self) -> impl Iterator<Item = NonterminalId> + '_ {
        self.rules.iter().flat_map(|rule| &rule.edges).filter_map(Edge::callee)
    }

    /// "`f`" or "the program", for messages.
    pub fn owner(&self) -> String {
        self.function.as_ref().map_or("the program".to_owned(), |name| format!("`{name}`"))
    }
}

impl Rule {
    pub fn add_node(&mut self, name: Option<Span>) -> NodeId {
        self.nodes.push(name);
        NodeId::new(self.nodes.len() - 1)
    }

    /// The place of the edge that defines a node, unless that is an input.
    pub fn definition(&self, node: NodeId) -> Option<usize> {
        self.edges.iter().rposition(|edge| edge.outputs.contains(&node))
    }

    /// How often each node is read, by an edge or as an output.
    pub fn use_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.nodes.len()];
        self.edges.iter().for_each(|edge| edge.label.for_each_input(&mut |node| counts[node.index()] += 1));
        self.outputs.iter().for_each(|node| counts[node.index()] += 1);
        counts
    }

    /// Renumbers the nodes in order of definition, dropping those that nothing defines.
    pub fn compact(&mut self) {
        let defined = self.inputs.iter().chain(self.edges.iter().flat_map(|edge| &edge.outputs));
        let (mut renamed, mut nodes) = (vec![NodeId(u32::MAX); self.nodes.len()], Vec::new());
        for node in defined {
            renamed[node.index()] = NodeId::new(nodes.len());
            nodes.push(self.nodes[node.index()]);
        }
        self.nodes = nodes;
        self.inputs.iter_mut().chain(&mut self.outputs).for_each(|node| *node = renamed[node.index()]);
        self.edges.iter_mut().for_each(|edge| edge.rename(&mut |node| renamed[node.index()]));
    }
}
