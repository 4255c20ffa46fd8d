//! A grammar as it is about to be written. Nothing is checked here: that is the reader's job.

use std::fmt::Write;

use serde_json::Value as Json;

#[derive(Clone, Debug, Default)]
pub(crate) struct Document {
    pub domains: Vec<(String, Domain)>,
    /// Each with the names of its domains.
    pub terminals: Vec<(String, Vec<String>, Factor)>,
    pub nonterminals: Vec<(String, Vec<String>)>,
    pub rules: Vec<WrittenRule>,
}

#[derive(Clone, Debug)]
pub(crate) enum Domain {
    Finite(Vec<String>),
    Range(usize),
}

#[derive(Clone, Debug)]
pub(crate) enum Factor {
    /// Its weights come from data.
    Open,
    Constant(f64),
    /// The length of each axis, and the weights that are not zero by their row-major places, in order.
    Table(Vec<usize>, Vec<(usize, f64)>),
    /// A square table that is zero elsewhere.
    Diagonal(Vec<f64>),
}

#[derive(Clone, Debug)]
pub(crate) struct WrittenRule {
    pub lhs: String,
    /// Each one's name and domain.
    pub nodes: Vec<(String, String)>,
    pub edges: Vec<(String, Vec<usize>)>,
    pub externals: Vec<usize>,
}

impl Domain {
    pub fn size(&self) -> usize {
        match self {
            Domain::Finite(entries) => entries.len(),
            Domain::Range(size) => *size,
        }
    }
}

fn string(text: &str) -> Json {
    text.into()
}

fn listed(items: impl Iterator<Item = impl ToString>) -> String {
    format!("[{}]", items.map(|item| item.to_string()).collect::<Vec<_>>().join(", "))
}

fn strings(texts: &[String]) -> String {
    listed(texts.iter().map(|text| string(text)))
}

/// As Python writes it.
fn number(weight: f64) -> String {
    match weight {
        f64::INFINITY => "Infinity".to_owned(),
        f64::NEG_INFINITY => "-Infinity".to_owned(),
        _ => zmij::Buffer::new().format(weight).trim_end_matches(".0").to_owned(),
    }
}

fn write_table(out: &mut String, shape: &[usize], place: &mut usize, entries: &mut &[(usize, f64)]) {
    let Some((&length, inner)) = shape.split_first() else {
        match entries.split_first() {
            Some((&(at, weight), rest)) if at == *place => (*entries, ()) = (rest, out.push_str(&number(weight))),
            _ => out.push('0'),
        }
        return *place += 1;
    };
    out.push('[');
    for index in 0..length {
        out.push_str(if index == 0 { "" } else { "," });
        crate::stack::deeper(|| write_table(out, inner, place, entries));
    }
    out.push(']');
}

impl Factor {
    fn to_json(&self) -> Option<String> {
        let mut out = r#"{"function": "finite", "weights": "#.to_owned();
        match self {
            Factor::Open => return None,
            Factor::Constant(weight) => out = format!(r#"{{"function": "constant", "weight": {}"#, number(*weight)),
            Factor::Table(shape, entries) => write_table(&mut out, shape, &mut 0, &mut &entries[..]),
            Factor::Diagonal(weights) => {
                _ = write!(out, r#"{{"physical": {}, "vaxes": [0, 0]}}"#, listed(weights.iter().copied().map(number)))
            }
        }
        Some(out + "}")
    }
}

impl WrittenRule {
    fn to_json(&self) -> String {
        let node =
            |(name, domain): &(String, String)| format!(r#"{{"id": {}, "label": {}}}"#, string(name), string(domain));
        let edge = |(label, nodes): &(String, Vec<usize>)| {
            format!(r#"{{"label": {}, "attachments": {}}}"#, string(label), listed(nodes.iter()))
        };
        format!(
            "{{\"lhs\": {}, \"rhs\": {{\n        \"nodes\": {},\n        \"edges\": {},\n        \"externals\": {}}}}}",
            string(&self.lhs),
            listed(self.nodes.iter().map(node)),
            listed(self.edges.iter().map(edge)),
            listed(self.externals.iter())
        )
    }
}

/// Writes one member of a section, with an item to a line.
fn write_lines(out: &mut String, name: &str, [open, close]: [&str; 2], items: impl Iterator<Item = String>) {
    _ = write!(out, "    \"{name}\": {open}");
    for (index, item) in items.enumerate() {
        _ = write!(out, "{}\n      {item}", if index == 0 { "" } else { "," });
    }
    _ = writeln!(out, "\n    {close}");
}

impl Document {
    pub fn to_json(&self, start: &str) -> String {
        let label = |name: &str, domains: &[String]| format!(r#"{}: {{"type": {}}}"#, string(name), strings(domains));
        let domain = |(name, domain): &(String, Domain)| match domain {
            Domain::Finite(entries) => {
                format!(r#"{}: {{"class": "finite", "values": {}}}"#, string(name), strings(entries))
            }
            Domain::Range(size) => format!(r#"{}: {{"class": "range", "size": {size}}}"#, string(name)),
        };
        let terminals = self.terminals.iter().map(|(name, domains, _)| label(name, domains));
        let nonterminals = self.nonterminals.iter().map(|(name, domains)| label(name, domains));
        let factors = self
            .terminals
            .iter()
            .filter_map(|(name, _, factor)| Some(format!("{}: {}", string(name), factor.to_json()?)));
        let mut out = format!("{{\n  \"grammar\": {{\n    \"start\": {},\n", string(start));
        write_lines(&mut out, "terminals", ["{", "},"], terminals);
        write_lines(&mut out, "nonterminals", ["{", "},"], nonterminals);
        write_lines(&mut out, "rules", ["[", "]"], self.rules.iter().map(WrittenRule::to_json));
        out.push_str("  },\n  \"interpretation\": {\n");
        write_lines(&mut out, "domains", ["{", "},"], self.domains.iter().map(domain));
        write_lines(&mut out, "factors", ["{", "}"], factors);
        out + "  }\n}\n"
    }
}
