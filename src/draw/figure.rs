//! What is to be drawn, before anything has a position.

use crate::report::Span;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Node,
    External,
    Factor,
    /// Its tentacles are attached from top to bottom, in the order of its links.
    Nonterminal,
}

pub(super) struct Vertex {
    pub kind: Kind,
    /// A name or a formula.
    pub label: String,
    /// In a derivation: a node's value, a factor's weight, or the rule that rewrites a nonterminal.
    pub remark: Option<String>,
    pub span: Option<Span>,
}

#[derive(Default)]
pub(crate) struct Graph {
    pub(super) vertices: Vec<Vertex>,
    /// Each from an earlier vertex to a later one, which is drawn to its right.
    pub(super) links: Vec<(usize, usize)>,
}

pub(crate) enum Panel {
    Heading(String),
    Graph(Graph),
    Rule { number: usize, left: Graph, right: Graph },
}

impl Kind {
    pub fn is_node(self) -> bool {
        matches!(self, Kind::Node | Kind::External)
    }
}

impl Vertex {
    pub fn new(kind: Kind, label: impl Into<String>, span: Option<Span>) -> Vertex {
        Vertex { kind, label: label.into(), remark: None, span }
    }
}

impl Graph {
    /// Adds a vertex that is linked from each of `sources`.
    pub(super) fn add(&mut self, vertex: Vertex, sources: impl IntoIterator<Item = usize>) -> usize {
        let added = self.vertices.len();
        self.vertices.push(vertex);
        self.links.extend(sources.into_iter().map(|source| (source, added)));
        added
    }

    /// How many links enter and leave each vertex.
    pub(super) fn degrees(&self) -> Vec<(usize, usize)> {
        let mut degrees = vec![(0, 0); self.vertices.len()];
        for &(from, to) in &self.links {
            degrees[from].1 += 1;
            degrees[to].0 += 1;
        }
        degrees
    }

    /// For each link, its place among those that leave its start and among those that enter its end.
    pub(super) fn ports(&self) -> Vec<(usize, usize)> {
        let mut seen = vec![(0, 0); self.vertices.len()];
        let place = |&(from, to): &(usize, usize)| {
            seen[from].1 += 1;
            seen[to].0 += 1;
            (seen[from].1 - 1, seen[to].0 - 1)
        };
        self.links.iter().map(place).collect()
    }
}
