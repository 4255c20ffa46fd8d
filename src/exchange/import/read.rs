//! Reads a file's domains, labels and rules, and checks that they fit together.

use std::sync::Arc;

use foldhash::HashMap;

use super::json::{Json, Object};
use super::{Domain, EdgeLabel, Grammar, Hyperedge, Node, Production, weights};
use crate::report::{Error, Result, Source, Span, counted, nearest};
use crate::value::{Store, Value};

/// Positions must be integers that a value holds by itself.
const MOST_ENTRIES: usize = 1 << 30;

/// Indices by name.
#[derive(Default)]
struct Names(HashMap<String, usize>);

impl Names {
    fn find(&self, name: Json<'_>, kind: &str, owner: &str) -> Result<usize> {
        let text = name.string(owner)?;
        self.0.get(&*text).copied().ok_or_else(|| {
            let near = nearest(&text, self.0.keys().map(String::as_str));
            name.problem(owner, format!("there is no {kind} named `{text}`")).suggest(near).into()
        })
    }
}

struct Reader {
    grammar: Grammar,
    domains: Names,
    labels: Names,
}

pub(super) fn read(source: Arc<Source>, store: &mut Store) -> Result<Grammar> {
    let advice = "a .json model is a grammar in the format of the `fggs` package; data goes after --data";
    let top = Json::parse(&source)?.object("the file").and_then(|top| Ok((top.required("grammar", "the file")?, top)));
    let (rules, top) = top.map_err(|error| error.amend(|problem| problem.help(advice)))?;
    let (owner, other) = ("the grammar", "the interpretation");
    let (rules, meaning) = (rules.object(owner)?, top.required("interpretation", "the file")?.object(other)?);
    let grammar = Grammar { source: Arc::clone(&source), domains: Vec::new(), labels: Vec::new(), start: 0 };
    let mut reader = Reader { grammar, domains: Names::default(), labels: Names::default() };
    for (name, _, entry) in meaning.required("domains", other)?.object(other)?.members {
        reader.domains.0.insert(name.to_string(), reader.grammar.domains.len());
        reader.grammar.domains.push(domain(&name, entry, store)?);
    }
    reader.declare(rules.required("terminals", owner)?.object(owner)?, true)?;
    reader.declare(rules.required("nonterminals", owner)?.object(owner)?, false)?;
    reader.grammar.start = reader.nonterminal(rules.required("start", owner)?, "`start`")?;
    for (number, rule) in (1..).zip(rules.required("rules", owner)?.list(owner)?) {
        reader.rule(number, rule)?;
    }
    let factors = meaning.defaulted("factors", other)?.map(|factors| factors.object(other)).transpose()?;
    for (_, key, entry) in factors.into_iter().flat_map(|factors| factors.members) {
        let label = reader.labels.find(key, "terminal", "`factors`")?;
        let title = reader.grammar.labels[label].title();
        if !reader.grammar.labels[label].rules.is_empty() {
            return Err(key.problem(&title, "it has rules, so it cannot have weights too").into());
        }
        reader.grammar.labels[label].weights = weights::read(entry, &reader.grammar, label, store)?;
    }
    Ok(reader.grammar)
}

/// Whatever is no string, Boolean or plain integer keeps its text.
fn domain_entry(entry: Json<'_>, owner: &str, store: &mut Store) -> Result<Value> {
    let text = entry.text();
    Ok(match (text.parse::<i64>(), text.parse::<bool>()) {
        (Ok(integer), _) => store.int(integer),
        (_, Ok(truth)) => Value::bool(truth),
        _ if text.starts_with('"') => store.string(&entry.string(owner)?),
        _ => store.string(&text.lines().map(str::trim).collect::<Vec<_>>().join(" ")),
    })
}

fn domain(name: &str, json: Json<'_>, store: &mut Store) -> Result<Domain> {
    let owner = &format!("domain `{name}`");
    let object = json.object(owner)?;
    let class = object.required("class", owner)?;
    let (size, entries) = match &*class.string(owner)? {
        "range" => (object.required("size", owner)?.natural(owner)?, None),
        "finite" => {
            let listed = object.required("values", owner)?.list(owner)?;
            (
                listed.len(),
                Some(listed.into_iter().map(|entry| domain_entry(entry, owner, store)).collect::<Result<_>>()?),
            )
        }
        _ => return Err(class.expected(owner, "the class `finite` or `range`").into()),
    };
    if size > MOST_ENTRIES {
        return Err(Error::limit(
            json.problem(owner, format!("it has {size} values, and a domain may have 2^30 at most")),
        ));
    }
    Ok(Domain { name: name.to_owned(), size, entries })
}

/// A string's span without its quotes.
fn inside(string: Json<'_>) -> Span {
    Span { start: string.span.start + 1, end: string.span.end - 1 }
}

impl Reader {
    fn declare(&mut self, labels: Object<'_>, is_terminal: bool) -> Result<()> {
        for (name, key, entry) in labels.members {
            let (name, span) = (name.into_owned(), inside(key));
            let mut label =
                EdgeLabel { name, span, domains: Vec::new(), is_terminal, rules: Vec::new(), weights: None };
            let owner = &label.title();
            for domain in entry.object(owner)?.required("type", owner)?.list(owner)? {
                label.domains.push(self.domains.find(domain, "domain", owner)?);
            }
            if self.labels.0.insert(label.name.clone(), self.grammar.labels.len()).is_some() {
                return Err(key.problem(owner, "a terminal has the same name").into());
            }
            self.grammar.labels.push(label);
        }
        Ok(())
    }

    fn nonterminal(&self, name: Json<'_>, owner: &str) -> Result<usize> {
        let label = self.labels.find(name, "nonterminal", owner)?;
        match &self.grammar.labels[label] {
            own if own.is_terminal => {
                Err(name.problem(owner, format!("`{}` is a terminal, not a nonterminal", own.name)).into())
            }
            _ => Ok(label),
        }
    }

    fn rule(&mut self, number: usize, json: Json<'_>) -> Result<()> {
        let owner = &format!("rule {number}");
        let rule = json.object(owner)?;
        let name = rule.required("lhs", owner)?;
        let lhs = self.nonterminal(name, owner)?;
        let owner = &format!("rule {number}, for `{}`", self.grammar.labels[lhs].name);
        let rhs = rule.required("rhs", owner)?.object(owner)?;
        let (mut nodes, mut edges) = (Vec::new(), Vec::new());
        for node in rhs.required("nodes", owner)?.list(owner)? {
            let node = node.object(owner)?;
            let named = |id: Json<'_>| {
                id.string(owner).map_or((id.text().to_owned(), id.span), |name| (name.into_owned(), inside(id)))
            };
            let domain = self.domains.find(node.required("label", owner)?, "domain", owner)?;
            nodes.push(Node { name: node.optional("id").map(named), domain });
        }
        for edge in rhs.required("edges", owner)?.list(owner)? {
            let edge = edge.object(owner)?;
            let (name, attachments) = (edge.required("label", owner)?, edge.required("attachments", owner)?);
            let label = self.labels.find(name, "terminal or nonterminal", owner)?;
            let attached = self.attach(label, &attachments.list(owner)?, attachments, &nodes, owner)?;
            edges.push(Hyperedge { label, nodes: attached, span: inside(name) });
        }
        let listed = rhs.defaulted("externals", owner)?;
        let externals = listed.map(|listed| listed.list(owner)).transpose()?.unwrap_or_default();
        let externals =
            self.attach(lhs, &externals, listed.unwrap_or(name), &nodes, &format!("the externals of {owner}"))?;
        self.grammar.labels[lhs].rules.push(Production { number, span: inside(name), nodes, edges, externals });
        Ok(())
    }

    /// The nodes that are `listed`, which must be of the label's type.
    fn attach(
        &self,
        label: usize,
        listed: &[Json<'_>],
        whole: Json<'_>,
        nodes: &[Node],
        owner: &str,
    ) -> Result<Vec<usize>> {
        let (label, name) = (&self.grammar.labels[label], |domain: usize| &self.grammar.domains[domain].name);
        if listed.len() != label.domains.len() {
            let wanted = counted(label.domains.len(), "node");
            return Err(whole
                .problem(owner, format!("{} takes {wanted}, but is given {}", label.title(), listed.len()))
                .into());
        }
        let check = |(json, &wanted): (&Json<'_>, &usize)| {
            let index = json.natural(owner)?;
            let what = match nodes.get(index) {
                Some(node) if node.domain == wanted => return Ok(index),
                Some(node) => format!(
                    "node {index} is in the domain `{}`, where {} takes `{}`",
                    name(node.domain),
                    label.title(),
                    name(wanted)
                ),
                None => format!(
                    "{} is attached to node {index}, but the rule has {}, numbered from 0",
                    label.title(),
                    counted(nodes.len(), "node")
                ),
            };
            Err(json.problem(owner, what).into())
        };
        listed.iter().zip(&label.domains).map(check).collect()
    }
}
