//! A derivation as a tree of rules, and as the factor graph that it yields.

use foldhash::{HashMap, HashSet};

use super::derivation::{Derivation, Rewrite, Used};
use super::figure::{Graph, Kind, Panel, Vertex};
use super::rules::{Grammar, read_by};
use super::text::shorten;
use crate::fgg::{NodeId, Notation};
use crate::number::Wide;
use crate::value::Value;

/// Nobody can read a larger tree. The nonterminals furthest from the root are left as they are.
const MOST_REWRITES: usize = 200;
/// How much of a value is shown, in characters.
const VALUE_LENGTH: usize = 32;

/// A place in the tree. Equal calls that draw nothing share their rewrite, but not their place.
struct Place<'a> {
    rewrite: &'a Rewrite,
    /// The place of each nonterminal edge, in order, as far as they are drawn.
    children: Vec<usize>,
}

struct Unfolding<'a> {
    grammar: &'a Grammar<'a>,
    places: &'a [Place<'a>],
    tree: Graph,
    yielded: Graph,
    names: HashSet<String>,
    last_numbers: HashMap<String, usize>,
    is_cut: bool,
}

fn breadth_first(derivation: &Derivation) -> Vec<Place<'_>> {
    let place = |rewrite: usize| Place { rewrite: &derivation.rewrites[rewrite], children: Vec::new() };
    let (mut places, mut parent) = (vec![place(derivation.root)], 0);
    while let Some(&Place { rewrite, .. }) = places.get(parent) {
        for used in &rewrite.edges {
            if let (&Used::Child(child), next @ ..MOST_REWRITES) = (used, places.len()) {
                places[parent].children.push(next);
                places.push(place(child));
            }
        }
        parent += 1;
    }
    places
}

pub(crate) fn best_panels(grammar: &Grammar<'_>, derivation: &Derivation, result: Value, weight: Wide) -> Vec<Panel> {
    let (places, names) = (&breadth_first(derivation), grammar.globals.iter().map(|&name| name.to_owned()).collect());
    let (tree, yielded, last_numbers) = Default::default();
    let mut unfolding = Unfolding { grammar, places, tree, yielded, names, last_numbers, is_cut: false };
    let results = unfolding.unfold(0, None, &[]);
    let Unfolding { tree, mut yielded, is_cut, .. } = unfolding;
    results.into_iter().for_each(|node| yielded.vertices[node].kind = Kind::External);
    let mut heading = format!(
        "The heaviest derivation has weight {} and result {}.",
        weight.to_decimal(6),
        grammar.store.brief(result)
    );
    if is_cut {
        heading += &format!(" Only the {MOST_REWRITES} rewrites nearest to its root are drawn.");
    }
    vec![
        Panel::Heading(heading),
        Panel::Graph(tree),
        Panel::Heading("The factor graph that it yields, with each node's value and each weight other than 1:".into()),
        Panel::Graph(yielded),
        Panel::Heading("The rules:".into()),
    ]
}

impl Unfolding<'_> {
    fn value(&self, rewrite: &Rewrite, node: NodeId) -> String {
        shorten(&self.grammar.store.brief(rewrite.nodes[node.index()]), VALUE_LENGTH)
    }

    /// `x1`, `x2`, and so on, since a rule's nodes are copied each time that it is used.
    fn fresh_name(&mut self, stem: &str) -> String {
        let number = self.last_numbers.entry(stem.to_owned()).or_default();
        let joint = if stem.ends_with(|c: char| c.is_ascii_digit()) { "_" } else { "" };
        loop {
            *number += 1;
            let name = format!("{stem}{joint}{number}");
            if self.names.insert(name.clone()) {
                return name;
            }
        }
    }

    /// Adds a place to both graphs, given the vertices of its inputs, and returns those of its outputs.
    fn unfold(&mut self, place: usize, parent: Option<usize>, inputs: &[usize]) -> Vec<usize> {
        let (grammar, Place { rewrite, children }) = (self.grammar, &self.places[place]);
        let (id, mut children) = (rewrite.nonterminal, children.iter());
        let rule = &grammar.fgg[id].rules[rewrite.rule];
        let values = |nodes: &[NodeId]| nodes.iter().map(|&at| self.value(rewrite, at)).collect::<Vec<_>>().join(", ");
        let args = if rule.inputs.is_empty() { String::new() } else { format!("({})", values(&rule.inputs)) };
        let results = if rule.outputs.is_empty() { String::new() } else { format!(" = {}", values(&rule.outputs)) };
        let label = format!("{}{args}{results}", grammar.name(id));
        let remark = Some(format!("rule {}", grammar.rule_number(id, rewrite.rule)));
        let own = Vertex { remark, ..Vertex::new(Kind::Nonterminal, label, Some(grammar.fgg[id].span)) };
        let own = self.tree.add(own, parent);

        let mut notation = Notation::new(grammar.fgg, rule, grammar.store, grammar.globals);
        let mut vertices = vec![0; rule.nodes.len()];
        for (&node, &vertex) in rule.inputs.iter().zip(inputs) {
            vertices[node.index()] = vertex;
            notation.rename(node, self.yielded.vertices[vertex].label.clone());
        }
        for (edge, &used) in rule.edges.iter().zip(&rewrite.edges) {
            let read: Vec<usize> = read_by(edge).iter().map(|node| vertices[node.index()]).collect();
            if let Some(&child) = edge.callee().and_then(|_| children.next()) {
                for (&node, vertex) in edge.outputs.iter().zip(self.unfold(child, Some(own), &read)) {
                    vertices[node.index()] = vertex;
                    notation.rename(node, self.yielded.vertices[vertex].label.clone());
                }
                continue;
            }
            for &node in &edge.outputs {
                let stem = rule.nodes[node.index()].map_or("v", |span| grammar.fgg.source.slice(span));
                notation.rename(node, self.fresh_name(stem));
            }
            let remark = match used {
                Used::Factor(weight) => (weight != Wide::ONE).then(|| format!("weight {}", weight.to_decimal(4))),
                Used::Child(_) => {
                    self.is_cut = true;
                    Some("not drawn".to_owned())
                }
            };
            let added = self.yielded.add(Vertex { remark, ..grammar.edge(edge, &notation) }, read);
            for &node in &edge.outputs {
                let vertex = Vertex::new(Kind::Node, notation.node(node), rule.nodes[node.index()].or(Some(edge.span)));
                let remark = Some(self.value(rewrite, node));
                vertices[node.index()] = self.yielded.add(Vertex { remark, ..vertex }, [added]);
            }
        }
        rule.outputs.iter().map(|node| vertices[node.index()]).collect()
    }
}
