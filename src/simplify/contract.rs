//! Contracts equalities: `v = x` merges two nodes, and a node known to be a constant, a tuple or otherwise built is used as that.

use super::built::Form;
use super::each_rule;
use crate::fgg::{Arm, Edge, Env, Expr, Fgg, Label, NodeId, Row, Rule};
use crate::value::{Op, Pattern, Store, Value};

pub(super) fn contract(fgg: &mut Fgg, store: &mut Store) -> bool {
    each_rule(fgg, |rule| {
        let known = vec![None; rule.nodes.len()];
        let mut pass = Contraction { store, known, kept: Vec::with_capacity(rule.edges.len()), changed: false };
        let mut pending: Vec<Edge> = std::mem::take(&mut rule.edges).into_iter().rev().collect();
        while let Some(edge) = pending.pop() {
            pass.visit(edge, &mut pending, &mut rule.nodes);
        }
        rule.outputs.iter_mut().for_each(|node| *node = pass.merged(*node));
        rule.edges = pass.kept;
        let changed = pass.changed;
        drop_unread(rule, store) | changed
    })
}

struct Contraction<'a> {
    store: &'a mut Store,
    /// For each node, what it equals, if that is an atom or is built of atoms.
    known: Vec<Option<Expr>>,
    kept: Vec<Edge>,
    changed: bool,
}

impl Contraction<'_> {
    fn merged(&self, node: NodeId) -> NodeId {
        self.known[node.index()].as_ref().and_then(Expr::as_node).unwrap_or(node)
    }

    fn visit(&mut self, mut edge: Edge, pending: &mut Vec<Edge>, names: &mut [Option<crate::report::Span>]) {
        edge.label.formulas_mut().for_each(|formula| formula.rewrite(&mut |part| self.fold(part)));
        if let Some(replacement) = self.decide(&edge).or_else(|| self.take_apart(&edge)) {
            self.changed = true;
            return pending.extend(replacement.into_iter().rev());
        }
        match &mut edge.label {
            Label::Call(_, args) => args.iter_mut().for_each(|node| *node = self.merged(*node)),
            Label::Compute(Expr::Node(original)) => {
                names[original.index()] = names[original.index()].or(names[edge.outputs[0].index()]);
                self.known[edge.outputs[0].index()] = Some(Expr::Node(*original));
                self.changed = true;
                return;
            }
            Label::Compute(formula) => {
                let is_built = matches!(formula, Expr::Apply(Op::Tuple | Op::List | Op::Cons | Op::Constructor, parts) if parts.iter().all(Expr::is_atom));
                if formula.is_atom() || is_built || Form::of(formula, self.store).is_some() {
                    self.known[edge.outputs[0].index()] = Some(formula.clone());
                }
            }
            _ => {}
        }
        self.kept.push(edge);
    }

    /// The parts of a formula that is known to be a tuple, if leaving some unevaluated hides no error.
    fn tuple_parts<'e>(&'e self, formula: &'e Expr) -> Option<&'e [Expr]> {
        match formula.as_node().map_or(Some(formula), |node| self.known[node.index()].as_ref())? {
            Expr::Apply(Op::Tuple, parts) if parts.iter().all(Expr::is_total) => Some(parts),
            _ => None,
        }
    }

    fn built(&self, formula: &Expr) -> Option<(Form, Vec<Expr>)> {
        Form::of(self.known[formula.as_node()?.index()].as_ref()?, self.store)
    }

    /// The first item and the rest of a list that has been made of those.
    fn cell(&self, formula: &Expr) -> Option<&[Expr]> {
        match self.known[formula.as_node()?.index()].as_ref()? {
            Expr::Apply(Op::Cons, parts) => Some(parts),
            _ => None,
        }
    }

    fn fold(&mut self, part: &mut Expr) {
        let simpler = match &*part {
            Expr::Node(node) => self.known[node.index()].clone().filter(Expr::is_atom),
            Expr::Apply(_, args) if args.iter().all(|arg| matches!(arg, Expr::Constant(_))) => {
                part.evaluate(self.store, Env { nodes: &[], globals: &[] }).ok().map(Expr::Constant)
            }
            Expr::Apply(op, args) => match (op, self.tuple_parts(&args[0])) {
                (Op::Fst, Some([first, _])) => Some(first.clone()),
                (Op::Snd, Some([_, second])) => Some(second.clone()),
                (Op::Field(index), Some(parts)) => parts.get(usize::from(*index)).cloned(),
                (Op::Car | Op::Cdr, _) if self.cell(&args[0]).is_some() => {
                    self.cell(&args[0]).map(|parts| parts[usize::from(*op == Op::Cdr)].clone())
                }
                (Op::Equal | Op::NotEqual, _)
                    if self.cell(&args[0]).is_some() && args[1] == Expr::Constant(Value::NIL) =>
                {
                    Some(Expr::Constant(Value::bool(*op == Op::NotEqual)))
                }
                (Op::Car | Op::Cdr | Op::Index | Op::Length | Op::Equal | Op::NotEqual, _) => {
                    self.built(&args[0]).and_then(|(form, parts)| form.apply(*op, &parts, &args[1..], self.store))
                }
                _ => None,
            },
            _ => None,
        };
        if let Some(simpler) = simpler {
            (*part, self.changed) = (simpler, true);
        }
    }

    /// What a test or a match of a constant comes to, unless that is an error.
    fn decide(&mut self, edge: &Edge) -> Option<Vec<Edge>> {
        let (Label::Test(Expr::Constant(_), _) | Label::Match(Expr::Constant(_), _)) = edge.label else { return None };
        let mut values = Row::new();
        Some(if edge.label.holds(self.store, Env { nodes: &[], globals: &[] }, &mut values).ok()? {
            edge.outputs
                .iter()
                .zip(values)
                .map(|(&node, v)| Edge::compute(node, Expr::Constant(v), edge.span))
                .collect()
        } else {
            vec![Edge { label: Label::Fail, ..edge.clone() }]
        })
    }

    fn take_apart(&self, edge: &Edge) -> Option<Vec<Edge>> {
        let Label::Match(formula, arm) = &edge.label else { return None };
        if let Some(parts) = self.cell(formula) {
            return open_cell(edge, arm, parts);
        }
        match self.built(formula) {
            Some((form, parts)) => form.take_apart(edge, arm, &parts),
            None => super::matches::take_apart(edge, arm, self.tuple_parts(formula)?),
        }
    }
}

/// What a match of a list that is not empty comes to, if it asks nothing of the parts.
fn open_cell(edge: &Edge, arm: &Arm, parts: &[Expr]) -> Option<Vec<Edge>> {
    let taken = arm.patterns.iter().position(|pattern| *pattern != Pattern::Literal(Value::NIL))?;
    let patterns = match &arm.patterns[taken] {
        Pattern::Cons(patterns) => &patterns[..],
        Pattern::Any => &[],
        _ => return None,
    };
    patterns.iter().all(Pattern::matches_all).then_some(())?;
    if taken != arm.index {
        return Some(vec![Edge { label: Label::Fail, ..edge.clone() }]);
    }
    let bound = patterns.iter().zip(parts).filter(|(pattern, _)| **pattern == Pattern::Bind);
    Some(
        edge.outputs.iter().zip(bound).map(|(&node, (_, part))| Edge::compute(node, part.clone(), edge.span)).collect(),
    )
}

/// Drops the edges that cannot fail and whose node nothing reads.
fn drop_unread(rule: &mut Rule, store: &Store) -> bool {
    let is_record = |edge: &Edge| matches!(&edge.label, Label::Compute(map @ Expr::Apply(Op::Map, _)) if Form::of(map, store).is_some());
    let (mut uses, before) = (rule.use_counts(), rule.edges.len());
    rule.edges.reverse();
    rule.edges.retain(|edge| {
        let is_dead =
            edge.outputs.first().is_some_and(|node| uses[node.index()] == 0) && (edge.is_inert() || is_record(edge));
        if is_dead {
            edge.label.for_each_input(&mut |node| uses[node.index()] -= 1);
        }
        !is_dead
    });
    rule.edges.reverse();
    rule.edges.len() != before
}
