//! A factor graph grammar that the caller builds.

use super::Model;
use crate::exchange::{Document, Domain, Factor, WrittenRule};
use crate::report::{Diagnostic, Result, nearest};

/// A factor graph grammar, built from domains, factors and rules. [`Grammar::build`] checks it and makes it a [`Model`].
///
/// A domain comes before the factors over it; all else may come in any order.
///
/// ```
/// use sumprod::{Data, Grammar, Options};
///
/// // A walk that stops, at each step, with a weight that depends on the weather.
/// let model = Grammar::new()
///     .domain("Weather", ["sun", "rain"])
///     .factor("next", &["Weather", "Weather"], &[0.25, 0.25, 0.0, 0.5])
///     .factor("stop", &["Weather"], &[0.5, 0.25])
///     .nonterminal("Walk", &["Weather"])
///     .rule("Walk", &["x"], &[("x", "Weather")], &[("stop", &["x"])])
///     .rule("Walk", &["x"], &[("x", "Weather"), ("y", "Weather")], &[("next", &["x", "y"]), ("Walk", &["y"])])
///     .build("Walk")?;
///
/// let answer = model.run(&Data::new(), &Options::new().exact(true))?;
/// assert_eq!(answer.outcomes[0].value.to_string(), "sun");
/// assert_eq!(answer.outcomes[0].estimate.exact.as_deref(), Some("5/6"));
/// # Ok::<(), sumprod::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Grammar {
    document: Document,
    /// The mistakes that the JSON could not hold.
    problems: Vec<Diagnostic>,
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}

impl Grammar {
    /// An empty grammar.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a domain with these entries.
    pub fn domain(mut self, name: &str, entries: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.document.domains.push((name.to_owned(), Domain::Finite(entries.into_iter().map(Into::into).collect())));
        self
    }

    /// Adds a domain of the integers from 0 up to, but without, `size`.
    pub fn range(mut self, name: &str, size: usize) -> Self {
        self.document.domains.push((name.to_owned(), Domain::Range(size)));
        self
    }

    fn terminal(mut self, name: &str, domains: &[&str], factor: Factor) -> Self {
        self.document.terminals.push((name.to_owned(), owned(domains), factor));
        self
    }

    /// Adds a factor with all of its weights, the last domain's position changing fastest. A weight may be infinite.
    pub fn factor(mut self, name: &str, domains: &[&str], weights: &[f64]) -> Self {
        let size = |&domain: &&str| {
            let found = self.document.domains.iter().find(|own| own.0 == domain);
            found.map(|own| own.1.size()).ok_or_else(|| format!("no domain named `{domain}` comes before it"))
        };
        let what = match domains.iter().map(size).collect::<Result<Vec<usize>, _>>() {
            Ok(shape) if shape.iter().copied().fold(1, usize::saturating_mul) == weights.len() => {
                let entries = weights.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect();
                return self.terminal(name, domains, Factor::Table(shape, entries));
            }
            Ok(shape) => format!("{} weights are given for the shape {shape:?}", weights.len()),
            Err(what) => what,
        };
        self.problems.push(Diagnostic::new(format!("in factor `{name}`: {what}")));
        self
    }

    /// Adds a factor that has one weight, whatever its nodes' values.
    pub fn constant_factor(self, name: &str, domains: &[&str], weight: f64) -> Self {
        self.terminal(name, domains, Factor::Constant(weight))
    }

    /// Adds a factor whose weights come as [`Data`](crate::Data): nested lists, or maps by position for a sparse table.
    pub fn input_factor(self, name: &str, domains: &[&str]) -> Self {
        self.terminal(name, domains, Factor::Open)
    }

    /// Adds a nonterminal, with the domains of its external nodes.
    pub fn nonterminal(mut self, name: &str, domains: &[&str]) -> Self {
        self.document.nonterminals.push((name.to_owned(), owned(domains)));
        self
    }

    /// Adds the rule `lhs(externals) → edges`. A node is a name and a domain; an edge is a label and its nodes' names.
    pub fn rule(mut self, lhs: &str, externals: &[&str], nodes: &[(&str, &str)], edges: &[(&str, &[&str])]) -> Self {
        let (number, mut places) = (self.document.rules.len() + 1, foldhash::HashMap::default());
        let problem = |what: String| Diagnostic::new(format!("in rule {number}, for `{lhs}`: {what}"));
        for (place, &(name, _)) in nodes.iter().enumerate() {
            self.problems.extend(places.insert(name, place).map(|_| problem(format!("two nodes are named `{name}`"))));
        }
        let mut attach = |names: &[&str]| -> Vec<usize> {
            let unknown = names.iter().filter(|name| !places.contains_key(*name));
            let describe = |name: &&str| {
                problem(format!("there is no node named `{name}`")).suggest(nearest(name, places.keys().copied()))
            };
            self.problems.extend(unknown.map(describe));
            names.iter().filter_map(|name| places.get(name).copied()).collect()
        };
        let (externals, edges) =
            (attach(externals), edges.iter().map(|&(label, names)| (label.to_owned(), attach(names))).collect());
        let nodes = nodes.iter().map(|&(name, domain)| (name.to_owned(), domain.to_owned())).collect();
        self.document.rules.push(WrittenRule { lhs: lhs.to_owned(), nodes, edges, externals });
        self
    }

    /// The model whose start symbol is `start`. Messages point into the grammar's JSON, which they call `<grammar>`.
    pub fn build(&self, start: &str) -> Result<Model> {
        crate::Error::unless_empty(self.problems.clone())?;
        Model::from_bytes("<grammar>", self.document.to_json(start).as_bytes())
    }
}
