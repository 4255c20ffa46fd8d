//! Copies a rule for arguments that are lazy.

use foldhash::HashMap;

use super::lazy::{Lazy, Opened, Pending, Turn, builds};
use super::{MOST_PARTS, Obstacle, Weaver};
use crate::fgg::{Arm, Edge, Expr, Label, NodeId, NonterminalId, Rule, Var};
use crate::report::Span;
use crate::simplify::{Kinds, named};
use crate::value::{Op, Pattern, Tag, Value};

/// `head` has the copy's inputs as its first nodes, which `args` are made of.
pub(super) fn consume(
    weaver: &mut Weaver<'_>,
    (id, index): (NonterminalId, usize),
    head: &Rule,
    args: &[Lazy],
) -> Result<Rule, Obstacle> {
    let (own, shift) = (&weaver.fgg[id].rules[index], head.nodes.len());
    let shifted = |node: NodeId| NodeId::new(node.index() + shift);
    let mut copier = Copier {
        vars: weaver.wiring.vars(id, index),
        shift,
        rule: Rule { nodes: [&head.nodes[..], &own.nodes].concat(), ..head.clone() },
        known: own.inputs.iter().map(|&node| shifted(node)).zip(args.iter().cloned()).collect(),
        waiting: args.iter().flat_map(Lazy::pending).cloned().collect(),
        weaver,
    };
    for edge in &own.edges {
        let mut edge = edge.clone();
        edge.rename(&mut |node| shifted(node));
        copier.copy(edge)?;
        if copier.rule.edges.last().is_some_and(|edge| edge.label == Label::Fail) {
            return Ok(super::failing(copier.rule, own.outputs.len(), copier.weaver.fgg[id].span));
        }
    }
    let span = copier.weaver.fgg[id].span;
    for &output in &own.outputs {
        let formula = copier.value(&Expr::Node(shifted(output)))?.formula()?;
        let node = named(&mut copier.rule, formula, span);
        copier.rule.outputs.push(node);
    }
    // What is never looked at still has its weight.
    for Pending { callee, args, .. } in copier.waiting {
        let unread = copier.rule.add_node(None);
        copier.rule.edges.push(Edge::new(Label::Call(callee, args), [unread], span));
    }
    Ok(copier.rule)
}

struct Copier<'a, 'w> {
    weaver: &'a mut Weaver<'w>,
    vars: &'w [Var],
    /// How much higher the number of each of the rule's own nodes is in the copy.
    shift: usize,
    rule: Rule,
    known: HashMap<NodeId, Lazy>,
    /// The calls that have not been handed on yet, in turn.
    waiting: Vec<Pending>,
}

impl Copier<'_, '_> {
    fn value(&self, formula: &Expr) -> Result<Lazy, Turn> {
        let (op, parts) = match formula {
            Expr::Node(node) if self.known.contains_key(node) => return Ok(self.known[node].clone()),
            Expr::Apply(op, parts) => (*op, parts),
            _ => return Ok(Lazy::Plain(formula.clone())),
        };
        let args: Vec<Lazy> = parts.iter().map(|part| self.value(part)).collect::<Result<_, _>>()?;
        let stays_lazy = builds(op)
            && args.iter().map(|arg| arg.all().len()).sum::<usize>() <= MOST_PARTS
            && args.iter().any(|arg| !matches!(arg, Lazy::Plain(_)))
            && args.iter().flat_map(Lazy::plain_parts).all(Expr::is_atom)
            && (op != Op::Cons || self.is_list(parts[1].clone()));
        if stays_lazy { Ok(Lazy::built(op, args)) } else { Lazy::apply(op, &args) }
    }

    fn is_list(&self, mut formula: Expr) -> bool {
        formula.rename(&mut |node| NodeId::new(node.index() - self.shift));
        Kinds::of(&formula, self.vars, self.weaver.kinds, self.weaver.store).within(Kinds::LIST)
    }

    fn copy(&mut self, mut edge: Edge) -> Result<(), Obstacle> {
        match &edge.label {
            Label::Call(callee, nodes) => return self.call(&edge, *callee, nodes),
            Label::Compute(formula) | Label::Match(formula, _) => match (self.value(formula)?, &edge.label) {
                (Lazy::Plain(_), _) => {}
                (whole, Label::Match(_, arm)) => return Ok(self.take_apart(&edge, arm, &whole)?),
                (value, _) => {
                    self.known.insert(edge.outputs[0], value);
                    return Ok(());
                }
            },
            _ => {}
        }
        for formula in edge.label.formulas_mut() {
            *formula = self.value(formula)?.formula()?;
        }
        self.weaver.reorders |= edge.label.draws() && !self.waiting.is_empty();
        self.rule.edges.push(edge);
        Ok(())
    }

    fn call(&mut self, edge: &Edge, callee: NonterminalId, nodes: &[NodeId]) -> Result<(), Obstacle> {
        let mut args: Vec<Lazy> = nodes.iter().map(|&node| self.value(&Expr::Node(node))).collect::<Result<_, _>>()?;
        for arg in &mut args {
            // A copy for each constant would be of no use.
            if let Lazy::Plain(atom) = arg {
                *atom = Expr::Node(named(&mut self.rule, atom.take(), edge.span));
            }
        }
        for call in args.iter().flat_map(Lazy::pending) {
            // A value that is looked at twice must be drawn just once.
            let at = self.waiting.iter().position(|own| own.turn == call.turn).ok_or(Obstacle::Unfit)?;
            self.waiting.remove(at);
            self.weaver.reorders |= at > 0;
        }
        self.weaver.reorders |= self.weaver.draws[callee.index()] && !self.waiting.is_empty();
        let label = self.weaver.call(callee, args)?;
        self.rule.edges.push(Edge { label, ..edge.clone() });
        Ok(())
    }

    /// Matches the plain parts instead, as a tuple.
    fn take_apart(&mut self, edge: &Edge, arm: &Arm, whole: &Lazy) -> Result<(), Turn> {
        let open = |pattern| {
            // Two more parts, which nothing asks about, make it a tuple however few the others are.
            let mut opened = Opened { row: vec![Pattern::Any; 2], bound: Vec::new() };
            Ok(whole.open(pattern, &mut opened)?.then_some(opened))
        };
        let rows: Vec<Option<Opened>> = arm.patterns.iter().map(open).collect::<Result<_, _>>()?;
        let padding = [Expr::Constant(Value::UNIT), Expr::Constant(Value::UNIT)];
        let parts = Expr::Apply(Op::Tuple, padding.into_iter().chain(whole.plain_parts().cloned()).collect());
        let mut patterns: Vec<Pattern> =
            rows.iter().flatten().map(|own| Pattern::Node(Tag::Tuple, own.row.clone())).collect();
        let Some(own) = &rows[arm.index] else {
            if !rows.iter().flatten().any(|own| own.row.iter().all(Pattern::matches_all)) {
                // This rule may be the only one that is left to meet the error of a value that no arm matches.
                patterns.insert(0, Pattern::Literal(Value::NIL));
                let label = Label::Match(parts, Arm { patterns: patterns.into(), index: 0 });
                self.rule.edges.push(Edge { label, outputs: [][..].into(), ..edge.clone() });
            }
            self.rule.edges.push(fail(edge.span));
            return Ok(());
        };
        let bindings = || edge.outputs.iter().copied().zip(&own.bound);
        self.known.extend(bindings().filter_map(|(node, value)| Some((node, value.clone()?))));
        let outputs = bindings().filter(|(_, value)| value.is_none()).map(|(node, _)| node).collect();
        let arm = Arm { patterns: patterns.into(), index: rows[..arm.index].iter().flatten().count() };
        self.rule.edges.push(Edge { label: Label::Match(parts, arm), outputs, ..edge.clone() });
        Ok(())
    }
}

fn fail(span: Span) -> Edge {
    Edge::new(Label::Fail, [], span)
}
