//! From a file's undirected grammar to one that the engine can run.
//!
//! A node holds its position in its domain. Each factor is a global, as nested lists or maps, so that data and
//! gradients reach it by name. Edges read further globals, which are the same numbers arranged for one direction.

mod derivation;
mod direct;
mod draft;
mod json;
mod order;
mod read;
mod steering;
mod tables;
mod weights;

use std::sync::Arc;

pub(crate) use derivation::Step;

use crate::fgg::{GlobalId, NonterminalId};
use crate::program::{Global, Program};
use crate::report::{Result, Source, Span};
use crate::value::{Store, Value};

/// A grammar as its file has it. Domains, labels and nodes are named by their indices.
struct Grammar {
    source: Arc<Source>,
    domains: Vec<Domain>,
    labels: Vec<EdgeLabel>,
    start: usize,
}

struct Domain {
    name: String,
    size: usize,
    /// `None` for a range, whose entries are their positions.
    entries: Option<Vec<Value>>,
}

/// A factor or a nonterminal.
struct EdgeLabel {
    name: String,
    span: Span,
    domains: Vec<usize>,
    is_terminal: bool,
    rules: Vec<Production>,
    weights: Option<Weights>,
}

/// What the file gives a factor.
#[derive(Clone, Copy)]
struct Weights {
    table: Value,
    /// One number stands for every entry.
    is_constant: bool,
    has_infinity: bool,
    /// How many entries are not zero.
    support: usize,
}

struct Production {
    /// Its place among all the rules of the file, from 1.
    number: usize,
    span: Span,
    nodes: Vec<Node>,
    edges: Vec<Hyperedge>,
    externals: Vec<usize>,
}

struct Node {
    /// Its `id`, and where that stands.
    name: Option<(String, Span)>,
    domain: usize,
}

struct Hyperedge {
    label: usize,
    nodes: Vec<usize>,
    span: Span,
}

/// What ties the directed grammar to the file's.
pub(crate) struct Imported {
    grammar: Grammar,
    /// The label of each of the first globals: the factors, and the nonterminals without rules.
    factors: Vec<usize>,
    /// The rest of the globals.
    views: Vec<tables::TableView>,
    variants: foldhash::HashMap<NonterminalId, direct::Variant>,
}

impl Grammar {
    fn sizes(&self, label: usize) -> Vec<usize> {
        self.labels[label].domains.iter().map(|&domain| self.domains[domain].size).collect()
    }

    fn entry(&self, domain: usize, position: Value, store: &Store) -> Value {
        let listed = self.domains[domain].entries.as_ref().zip(store.as_int(position));
        listed.map_or(position, |(entries, at)| entries[at as usize])
    }
}

impl EdgeLabel {
    /// "factor `f`", for messages.
    fn title(&self) -> String {
        format!("{} `{}`", if self.is_terminal { "factor" } else { "nonterminal" }, self.name)
    }

    fn is_constant(&self) -> bool {
        self.weights.is_some_and(|weights| weights.is_constant)
    }

    fn has_infinity(&self) -> bool {
        self.weights.is_some_and(|weights| weights.has_infinity)
    }
}

/// By its extension; or by its look, where it is not named as a program is, as on standard input.
pub(crate) fn is_grammar(source: &Source) -> bool {
    let (name, text) = (source.name.to_lowercase(), &source.text);
    let has_the_keys = || ["\"grammar\"", "\"nonterminals\"", "\"rules\""].iter().all(|key| text.contains(key));
    name.ends_with(".json") || (!name.ends_with(".sp") && text.trim_start().starts_with('{') && has_the_keys())
}

pub(crate) fn import(source: Source, store: &mut Store) -> Result<Program> {
    let grammar = read::read(Arc::new(source), store)?;
    let factors: Vec<usize> =
        (0..grammar.labels.len()).filter(|&label| grammar.labels[label].rules.is_empty()).collect();
    let (plain, views, variants) = direct::direct(&grammar, factors.len(), store);
    // A view has its factor's name, which finds the factor, as that comes first.
    let labels = factors.iter().copied().chain(views.iter().map(|view| view.label)).map(|label| &grammar.labels[label]);
    let globals = labels.map(|label| Global { name: label.name.clone(), span: label.span, definition: None }).collect();
    let mut program = Program::from_grammar(plain, globals);
    program.imported = Some(Imported { grammar, factors, views, variants });
    Ok(program)
}

impl Imported {
    /// The factors that an edge reads, and that the file gives no weights.
    fn without_weights(&self) -> impl Iterator<Item = (GlobalId, &EdgeLabel)> {
        let used: foldhash::HashSet<usize> = self.views.iter().map(|view| view.label).collect();
        let factors = self.factors.iter().enumerate().filter(move |(_, label)| used.contains(label));
        factors
            .map(|(id, &label)| (GlobalId::new(id), &self.grammar.labels[label]))
            .filter(|(_, own)| own.weights.is_none())
    }

    /// An error for each such factor without data; or, for each such nonterminal, a warning.
    pub fn unbound(&self, terminals: bool, is_given: impl Fn(GlobalId) -> bool) -> Vec<crate::report::Diagnostic> {
        let describe = |(_, label): (_, &EdgeLabel)| {
            let at = |what: &str| self.grammar.source.diagnostic(label.span, format!("{} {what}", label.title()));
            let problem = if terminals {
                at("has no weights")
            } else {
                at("has no rules and no weights, so it weighs zero").warning()
            };
            problem
                .help(format!("give them with `--data {0}=FILE` or `--set {0}=WEIGHTS`, as nested lists", label.name))
        };
        self.without_weights()
            .filter(|&(id, label)| label.is_terminal == terminals && !is_given(id))
            .take(20)
            .map(describe)
            .collect()
    }
}
