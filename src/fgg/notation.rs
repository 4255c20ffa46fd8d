//! Nodes, factors and rules as text, in the language's own notation.

use super::{Arm, Edge, Expr, Fgg, Label, Meaning, NodeId, NonterminalId, Rule};
use crate::value::{Op, Pattern, Store, Tag};

/// How many earlier patterns an arm's formula lists.
const MOST_EXCEPTIONS: usize = 6;

/// Names the parts of one rule.
pub(crate) struct Notation<'a> {
    fgg: &'a Fgg,
    store: &'a Store,
    globals: &'a [&'a str],
    nodes: Vec<String>,
}

impl Fgg {
    /// A function's name; or the start of the expression, and where it is.
    pub fn name(&self, id: NonterminalId) -> String {
        let own = &self[id];
        match (own.meaning, &own.function) {
            (Meaning::Function, Some(name)) => name.to_string(),
            (Meaning::Program, _) => "S".to_owned(),
            _ => {
                let (text, at) = (self.source.slice(own.span), self.source.position(own.span));
                let first_word: String = text.chars().take_while(|c| !c.is_whitespace()).take(16).collect();
                format!("{first_word}@{}:{}", at.line, at.column)
            }
        }
    }
}

impl<'a> Notation<'a> {
    /// A node has its variable's name, primed if that is taken, or else is numbered.
    pub fn new(fgg: &'a Fgg, rule: &Rule, store: &'a Store, globals: &'a [&'a str]) -> Self {
        let mut taken: foldhash::HashSet<String> = globals.iter().map(|&name| name.to_owned()).collect();
        let name = |(index, span): (usize, &Option<_>)| {
            let mut name = span.map_or_else(|| format!("v{}", index + 1), |span| fgg.source.slice(span).to_owned());
            while !taken.insert(name.clone()) {
                name = if name.ends_with("''") {
                    format!("{}{}", name.trim_end_matches('\''), index + 1)
                } else {
                    name + "'"
                };
            }
            name
        };
        Notation { fgg, store, globals, nodes: rule.nodes.iter().enumerate().map(name).collect() }
    }

    pub fn node(&self, node: NodeId) -> &str {
        &self.nodes[node.index()]
    }

    pub fn rename(&mut self, node: NodeId, name: String) {
        self.nodes[node.index()] = name;
    }

    fn nodes(&self, nodes: &[NodeId]) -> String {
        nodes.iter().map(|&node| self.node(node)).collect::<Vec<_>>().join(", ")
    }

    /// In parentheses, if it has an operator.
    fn operand(&self, formula: &Expr) -> String {
        let has_operator =
            matches!(formula, Expr::Apply(op, _) if op.infix().is_some() || matches!(op, Op::Not | Op::Choose));
        if has_operator { format!("({})", self.formula(formula)) } else { self.formula(formula) }
    }

    pub fn formula(&self, formula: &Expr) -> String {
        let (op, args) = match formula {
            Expr::Node(node) => return self.node(*node).to_owned(),
            Expr::Constant(value) => return self.store.brief(*value),
            Expr::Global(global) => return self.globals[global.index()].to_owned(),
            Expr::Apply(op, args) => (*op, &args[..]),
        };
        let listed = |args: &[Expr]| args.iter().map(|arg| self.formula(arg)).collect::<Vec<_>>().join(", ");
        let is = |arg: &Expr, truth| matches!(arg, Expr::Constant(value) if value.truth() == Ok(truth));
        match (op, args) {
            (_, [left, right]) if op.infix().is_some() => {
                format!("{} {} {}", self.operand(left), op.name(), self.operand(right))
            }
            (Op::Not, [inner]) => format!("not {}", self.operand(inner)),
            (Op::Negate, [inner]) => format!("-{}", self.operand(inner)),
            (Op::Index, [table, key]) => format!("{}[{}]", self.operand(table), self.formula(key)),
            (Op::Field(index), [tuple]) => format!("{}.{}", self.operand(tuple), index + 1),
            (Op::Choose, [a, b, no]) if is(no, false) => format!("{} and {}", self.operand(a), self.operand(b)),
            (Op::Choose, [a, yes, b]) if is(yes, true) => format!("{} or {}", self.operand(a), self.operand(b)),
            (Op::Choose, [a, b, c]) => {
                format!("if {} then {} else {}", self.formula(a), self.formula(b), self.formula(c))
            }
            (Op::Tuple, _) => format!("({})", listed(args)),
            (Op::List, _) => format!("[{}]", listed(args)),
            (Op::Constructor, [name, rest @ ..]) => format!("{}({})", self.formula(name), listed(rest)),
            (Op::Map, _) => {
                let entries =
                    args.chunks(2).map(|pair| format!("{}: {}", self.formula(&pair[0]), self.formula(&pair[1])));
                format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
            }
            _ => format!("{}({})", op.name(), listed(args)),
        }
    }

    fn pattern(&self, pattern: &Pattern, bound: &mut std::slice::Iter<'_, NodeId>) -> String {
        let mut parts: Vec<String> = pattern.children().iter().map(|child| self.pattern(child, bound)).collect();
        match pattern {
            Pattern::Any => "_".to_owned(),
            Pattern::Bind => bound.next().map_or("_", |&node| self.node(node)).to_owned(),
            Pattern::Literal(value) => self.store.brief(*value),
            Pattern::Cons(_) => parts.join(" :: "),
            Pattern::List(_) => format!("[{}]", parts.join(", ")),
            Pattern::Node(Tag::Inl, _) => format!("inl({})", parts.join(", ")),
            Pattern::Node(Tag::Inr, _) => format!("inr({})", parts.join(", ")),
            Pattern::Node(Tag::Constructor, _) => format!("{}({})", parts.remove(0), parts.join(", ")),
            Pattern::Node(..) => format!("({})", parts.join(", ")),
        }
    }

    /// The first match wins, so an arm's factor excludes the earlier patterns that overlap its own.
    fn exceptions(&self, arm: &Arm) -> String {
        let mut earlier = arm.patterns[..arm.index].iter().filter(|earlier| earlier.overlaps(arm.pattern()));
        let shown: Vec<String> =
            earlier.by_ref().take(MOST_EXCEPTIONS).map(|it| self.pattern(it, &mut [].iter())).collect();
        let more = if earlier.next().is_some() { ", …" } else { "" };
        if shown.is_empty() { String::new() } else { format!(" except {}{more}", shown.join(", ")) }
    }

    /// A factor's formula, as in the paper: a Boolean stands for 1 or 0, and `d(v)` for the weight of `v` in `d`.
    pub fn edge(&self, edge: &Edge) -> String {
        let outputs = self.nodes(&edge.outputs);
        match &edge.label {
            Label::Compute(formula) => {
                let is_comparison = matches!(formula, Expr::Apply(..)) && formula.is_boolean();
                format!("{outputs} = {}", if is_comparison { self.operand(formula) } else { self.formula(formula) })
            }
            Label::Test(formula @ Expr::Apply(..), true) => self.formula(formula),
            Label::Test(formula @ Expr::Apply(..), false) => format!("not {}", self.operand(formula)),
            Label::Test(formula, truth) => format!("{} = {truth}", self.formula(formula)),
            Label::Match(formula, arm) => format!(
                "{} = {}{}",
                self.operand(formula),
                self.pattern(arm.pattern(), &mut edge.outputs.iter()),
                self.exceptions(arm)
            ),
            Label::Sample(from, None) => format!("{}({outputs})", self.operand(from)),
            Label::Sample(from, Some(arm)) => format!(
                "{}({}{})",
                self.operand(from),
                self.pattern(arm.pattern(), &mut edge.outputs.iter()),
                self.exceptions(arm)
            ),
            Label::Observe(value, from) => format!("{}({})", self.operand(from), self.formula(value)),
            Label::Factor(formula) => self.formula(formula),
            Label::Fail => "0".to_owned(),
            Label::Faults(inner) => format!("error in {}", self.edge(&Edge::new((**inner).clone(), [], edge.span))),
            Label::Call(callee, args) => format!("{}({}; {outputs})", self.fgg.name(*callee), self.nodes(args)),
        }
    }

    /// `d(w, x; v) -> p[x](inl(a)), …`.
    #[cfg(test)]
    pub fn rule(&self, id: NonterminalId, rule: &Rule) -> String {
        let edges: Vec<String> = rule.edges.iter().map(|edge| self.edge(edge)).collect();
        format!(
            "{}({}; {}) -> {}",
            self.fgg.name(id),
            self.nodes(&rule.inputs),
            self.nodes(&rule.outputs),
            edges.join(", ")
        )
    }
}
