//! A directed rule under construction.

use crate::fgg::{Arm, Edge, Expr, Label, NodeId, Rule};
use crate::report::Span;
use crate::value::{Op, Pattern, Tag, Value};

#[derive(Default)]
pub(super) struct Draft {
    pub rule: Rule,
    /// For each of the file's nodes, its node here once it is defined.
    pub nodes: Vec<Option<NodeId>>,
    pub definitions: Vec<Vec<usize>>,
}

pub(super) fn tuple(nodes: &[NodeId]) -> Expr {
    match nodes {
        [] => Expr::Constant(Value::UNIT),
        [only] => Expr::Node(*only),
        _ => Expr::Apply(Op::Tuple, nodes.iter().copied().map(Expr::Node).collect()),
    }
}

impl Draft {
    pub fn with_inputs(count: usize) -> Draft {
        let rule = Rule { nodes: vec![None; count], inputs: (0..count).map(NodeId::new).collect(), ..Rule::default() };
        Draft { rule, ..Draft::default() }
    }

    pub fn require(&mut self, label: Label, span: Span) {
        self.rule.edges.push(Edge::new(label, [], span));
    }

    pub fn define(&mut self, label: Label, span: Span) -> NodeId {
        let node = self.rule.add_node(None);
        self.rule.edges.push(Edge::new(label, [node], span));
        node
    }

    /// Says that the file's node `index` is `node`; if it already is another, the two must be equal.
    pub fn identify(&mut self, index: usize, node: NodeId, span: Span) {
        if let Some(earlier) = self.nodes[index].replace(node) {
            self.nodes[index] = Some(earlier);
            self.require(Label::Test(Expr::Apply(Op::Equal, vec![Expr::Node(earlier), Expr::Node(node)]), true), span);
        }
    }

    /// Adds a draw or a call whose value is the tuple of these nodes of the file.
    pub fn produce(&mut self, label: Label, indices: Vec<usize>, span: Span) {
        let draws = label.draws();
        let whole = self.define(label, span);
        let parts: Vec<NodeId> = match indices.len() {
            0 | 1 => vec![whole],
            // The simplifier fuses a draw with a pattern, and splits a result whose fields are taken.
            count if draws || count > usize::from(u8::MAX) => {
                let parts: Vec<NodeId> = (0..count).map(|_| self.rule.add_node(None)).collect();
                let arm = Arm { patterns: [Pattern::Node(Tag::Tuple, vec![Pattern::Bind; count])].into(), index: 0 };
                self.rule.edges.push(Edge::new(Label::Match(Expr::Node(whole), arm), parts.clone(), span));
                parts
            }
            count => {
                let field = |at| Label::Compute(Expr::Apply(Op::Field(at), vec![Expr::Node(whole)]));
                (0..count as u8).map(|at| self.define(field(at), span)).collect()
            }
        };
        indices.iter().zip(parts).for_each(|(&index, part)| self.identify(index, part, span));
        self.definitions.push(indices);
    }

    /// Those of the file's nodes that are defined.
    pub fn defined(&self, indices: &[usize]) -> Vec<NodeId> {
        indices.iter().filter_map(|&index| self.nodes[index]).collect()
    }

    pub fn finish(mut self, result: Expr, span: Span) -> Draft {
        self.rule.outputs = vec![result.as_node().unwrap_or_else(|| self.define(Label::Compute(result), span))];
        self
    }
}
