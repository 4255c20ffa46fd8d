//! A rule under construction. It finds its free variables as they are mentioned.

use foldhash::HashMap;

use super::Translated;
use crate::fgg::{Arm, Edge, Expr, Label, NodeId, Rule};
use crate::report::Span;
use crate::syntax::ast::{Binder, Program, VariableId};

#[derive(Clone, Default)]
pub(super) struct Draft {
    rule: Rule,
    nodes: HashMap<VariableId, NodeId>,
    free: Vec<VariableId>,
}

impl Draft {
    pub fn add_input(&mut self) -> NodeId {
        let node = self.rule.add_node(None);
        self.rule.inputs.push(node);
        node
    }

    pub fn name(&mut self, node: NodeId, variable: VariableId) {
        self.nodes.insert(variable, node);
    }

    pub fn node_of(&mut self, variable: VariableId) -> NodeId {
        *self.nodes.entry(variable).or_insert_with(|| {
            self.free.push(variable);
            self.rule.add_node(None)
        })
    }

    pub fn free(&self) -> &[VariableId] {
        &self.free
    }

    pub fn push(&mut self, edge: Edge) {
        self.rule.edges.push(edge);
    }

    /// Adds an edge with one output, and returns that.
    pub fn define(&mut self, label: Label, span: Span) -> NodeId {
        let node = self.rule.add_node(None);
        self.push(Edge::new(label, [node], span));
        node
    }

    pub fn compute(&mut self, formula: Expr, span: Span) -> NodeId {
        self.define(Label::Compute(formula), span)
    }

    /// Adds an edge for a subexpression's nonterminal, attached to `given` and to its free variables.
    pub fn attach(&mut self, (nonterminal, free): &Translated, given: Option<NodeId>, span: Span) -> NodeId {
        let args = given.into_iter().chain(free.iter().map(|&variable| self.node_of(variable))).collect();
        self.define(Label::Call(*nonterminal, args), span)
    }

    pub fn destructure(&mut self, node: NodeId, arm: Arm, binder: &Binder, span: Span) {
        let outputs: Vec<NodeId> = binder.variables.iter().map(|_| self.rule.add_node(None)).collect();
        self.nodes.extend(binder.variables.iter().copied().zip(outputs.iter().copied()));
        self.push(Edge { branch: arm.index as u32, ..Edge::new(Label::Match(Expr::Node(node), arm), outputs, span) });
    }

    pub fn finish(mut self, free: &[VariableId], result: NodeId, program: &Program) -> Rule {
        for &variable in free {
            let node = self.node_of(variable);
            self.rule.inputs.push(node);
        }
        for (variable, node) in self.nodes {
            let name = &mut self.rule.nodes[node.index()];
            *name = (*name).max(Some(program.variables[variable.index()]).filter(|span| span.start < span.end));
        }
        Rule { outputs: vec![result], ..self.rule }
    }
}
