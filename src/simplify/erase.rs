//! Cuts out the values that can affect neither a weight, a branch nor an error, such as a tree that is only built.

use super::{Kinds, growth};
use crate::fgg::{Edge, Expr, Fgg, Label, Link, NodeId, Piece, Rule, Var, Wiring};
use crate::value::{Op, Store};

/// With `keep_result` false the start symbol loses its outputs, and sums that lead only there may go too: their
/// overflow counts only in an execution that is printed, and that is computed again in full.
pub(crate) fn erase(fgg: &Fgg, store: &Store, keep_result: bool) -> Fgg {
    let wiring = Wiring::new(fgg);
    let eraser = Eraser::new(fgg, &wiring, store, keep_result);
    let mut erased = fgg.clone();
    for id in fgg.ids() {
        let is_needed = |var: Var| eraser.needed[var.index()];
        let nonterminal = &mut erased[id];
        let mut pieces = wiring.ports(fgg, id).map(|port| if is_needed(port) { Piece::Port } else { Piece::Erased });
        nonterminal.signature.iter_mut().for_each(|signature| Piece::replace_ports(signature, &mut pieces));
        nonterminal.inputs = (0..nonterminal.inputs).filter(|&index| is_needed(wiring.parameter(id, index))).count();
        nonterminal.outputs = (0..nonterminal.outputs).filter(|&index| is_needed(wiring.result(id, index))).count();
        for (index, rule) in nonterminal.rules.iter_mut().enumerate() {
            rule.inputs = keep(&rule.inputs, |at| is_needed(wiring.parameter(id, at)));
            rule.outputs = keep(&rule.outputs, |at| is_needed(wiring.result(id, at)));
            eraser.rewrite(rule, &wiring, wiring.vars(id, index));
        }
    }
    erased
}

/// Whether [`erase`] would keep each `Var`.
pub(super) fn needed(fgg: &Fgg, wiring: &Wiring<'_>, store: &Store, keep_result: bool) -> Vec<bool> {
    Eraser::new(fgg, wiring, store, keep_result).needed
}

/// The ports of a function whose calls are counted, but for those that a recursion builds up: they have no end.
fn shown_ports(fgg: &Fgg, wiring: &Wiring<'_>, store: &Store) -> Vec<Var> {
    let Some(counted) = fgg.ids().find(|&id| fgg[id].signature.is_some()) else { return Vec::new() };
    let grows = growth(fgg, wiring, store).grows;
    wiring.ports(fgg, counted).filter(|port| !grows[port.index()]).collect()
}

fn keep(nodes: &[NodeId], is_kept: impl Fn(usize) -> bool) -> Vec<NodeId> {
    nodes.iter().enumerate().filter(|&(at, _)| is_kept(at)).map(|(_, &node)| node).collect()
}

/// The `Var`s that lead to `roots`, or are read by the formulas that `read` picks from each edge.
fn trace_back(
    wiring: &Wiring<'_>,
    roots: &[Var],
    read: impl for<'e> Fn(&'e Edge, &[Var], &[bool]) -> Vec<&'e Expr>,
) -> Vec<bool> {
    let mut marked = vec![false; wiring.var_count()];
    roots.iter().for_each(|root| marked[root.index()] = true);
    wiring.backward(|_, link, changed| match link {
        Link::Pass(from, to) if marked[to.index()] => from.raise(&mut marked, changed),
        Link::Pass(..) => {}
        Link::Edge(edge, vars) => {
            for formula in read(edge, vars, &marked) {
                formula.for_each_node(&mut |node| node.var(vars).raise(&mut marked, changed));
            }
        }
    });
    marked
}

struct Eraser<'a> {
    store: &'a Store,
    kinds: Vec<Kinds>,
    returned: Vec<bool>,
    needed: Vec<bool>,
}

impl<'a> Eraser<'a> {
    fn new(fgg: &Fgg, wiring: &Wiring<'_>, store: &'a Store, keep_result: bool) -> Self {
        let results: Vec<Var> = (0..fgg[fgg.start].outputs).map(|index| wiring.result(fgg.start, index)).collect();
        let (wanted, returned) = if keep_result { (&results[..], &[][..]) } else { (&[][..], &results[..]) };
        let returned = trace_back(wiring, returned, |edge, vars, returned| {
            if edge.outputs.iter().any(|node| returned[node.var(vars).index()]) {
                edge.label.formulas().collect()
            } else {
                Vec::new()
            }
        });
        let mut eraser = Eraser { kinds: Kinds::infer(wiring, store), store, returned, needed: Vec::new() };
        let roots = [wanted, &shown_ports(fgg, wiring, store)].concat();
        eraser.needed = trace_back(wiring, &roots, |edge, vars, needed| eraser.evaluated(edge, vars, needed));
        eraser
    }

    /// The formulas that must still be evaluated: of an unneeded value, only the parts that can fail.
    fn evaluated<'e>(&self, edge: &'e Edge, vars: &[Var], needed: &[bool]) -> Vec<&'e Expr> {
        let mut parts = Vec::new();
        match &edge.label {
            Label::Compute(formula) if !needed[edge.outputs[0].var(vars).index()] => {
                self.fallible_parts(formula, vars, self.returned[edge.outputs[0].var(vars).index()], &mut parts);
            }
            other => parts.extend(other.formulas()),
        }
        parts
    }

    fn fallible_parts<'e>(&self, formula: &'e Expr, vars: &[Var], may_overflow: bool, parts: &mut Vec<&'e Expr>) {
        let Expr::Apply(op, args) = formula else { return };
        let is = |arg: &Expr, allowed| Kinds::of(arg, vars, &self.kinds, self.store).within(allowed);
        let numeric = || args.iter().all(|arg| is(arg, Kinds::NUMBER));
        let is_safe = match op {
            Op::Cons => is(&args[1], Kinds::LIST),
            Op::Length => is(&args[0], Kinds::LIST),
            Op::Not => is(&args[0], Kinds::BOOLEAN),
            Op::Min | Op::Max | Op::Less | Op::LessOrEqual | Op::Greater | Op::GreaterOrEqual => numeric(),
            Op::Add | Op::Subtract | Op::Multiply | Op::Negate | Op::Abs => may_overflow && numeric(),
            Op::Choose => {
                let mut guarded = Vec::new();
                args[1..].iter().for_each(|arm| self.fallible_parts(arm, vars, may_overflow, &mut guarded));
                guarded.is_empty() && is(&args[0], Kinds::BOOLEAN)
            }
            _ => op.is_total(),
        };
        if is_safe {
            args.iter().for_each(|arg| self.fallible_parts(arg, vars, may_overflow, parts));
        } else {
            parts.push(formula);
        }
    }

    fn rewrite(&self, rule: &mut Rule, wiring: &Wiring<'_>, vars: &[Var]) {
        for mut edge in std::mem::take(&mut rule.edges) {
            match &mut edge.label {
                Label::Call(callee, args) => {
                    *args = keep(args, |at| self.needed[wiring.parameter(*callee, at).index()]);
                    edge.outputs.retain(|node| self.needed[node.var(vars).index()]);
                }
                Label::Compute(_) if !self.needed[edge.outputs[0].var(vars).index()] => {
                    for check in self.evaluated(&edge, vars, &self.needed) {
                        let unread = rule.add_node(None);
                        rule.edges.push(Edge::compute(unread, check.clone(), edge.span));
                    }
                    continue;
                }
                _ => {}
            }
            rule.edges.push(edge);
        }
        rule.compact();
    }
}
