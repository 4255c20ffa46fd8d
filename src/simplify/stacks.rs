//! Turns a loop over a stack of things to do back into the recursion that it spells out.
//!
//! `derive(y :: z :: below, words)` has a call for each stack. If nothing looks below the top, each item can be done by
//! a call of its own, which returns the other arguments: `one(z, one(y, words))`. The steps and their order stay.
//!
//! That squares the cost of the other arguments, so it pays only where stacks are many, as when their items are drawn.

use super::built::Form;
use super::contract::contract;
use super::named;
use super::zero::drop_zero_rules;
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, Nonterminal, NonterminalId, Rule};
use crate::report::Span;
use crate::value::{Op, Store, Value};

/// Does so for the first such loop.
pub(super) fn recurse_for_stacks(fgg: &mut Fgg, store: &mut Store) -> bool {
    // Without a draw there is just one stack at each step.
    let (draws, one) = (fgg.drawing(), NonterminalId::new(fgg.nonterminals.len()));
    let found = (fgg.ids().filter(|&id| draws[id.index()] && fgg[id].signature.is_none()))
        .flat_map(|id| (0..fgg[id].inputs).map(move |place| Stack { id, place, one }))
        .filter(|stack| fgg[stack.id].rules.iter().any(|rule| stack.is_pushed_by(rule)))
        .find_map(|stack| stack.replaced(fgg, store));
    found.map(|found| *fgg = found).is_some()
}

/// A loop, one of its inputs, and the nonterminal that is to take an item in that place.
#[derive(Clone, Copy)]
struct Stack {
    id: NonterminalId,
    place: usize,
    one: NonterminalId,
}

impl Stack {
    /// The arguments of the next round, if that is the rule's last step and gives its results.
    fn handed_on(self, rule: &Rule) -> Option<&[NodeId]> {
        let Edge { label: Label::Call(callee, args), outputs, .. } = rule.edges.last()? else { return None };
        (*callee == self.id && outputs[..] == rule.outputs[..]).then_some(args)
    }

    fn is_pushed_by(self, rule: &Rule) -> bool {
        let built = self.handed_on(rule).and_then(|args| rule.definition(args[self.place]));
        built.is_some_and(|at| matches!(rule.edges[at].label, Label::Compute(Expr::Apply(Op::Cons, _))))
    }

    /// The loop keeps just its rules for the empty stack, so all its callers must show what theirs holds.
    fn replaced(self, fgg: &Fgg, store: &mut Store) -> Option<Fgg> {
        let (mut fgg, span) = (fgg.clone(), fgg[self.id].span);
        fgg.add(fgg[self.id].clone());
        for rule in &mut fgg[self.id].rules {
            self.define_stack(rule, span, |_, _| Expr::Constant(Value::NIL));
        }
        for rule in &mut fgg[self.one].rules {
            self.define_stack(rule, span, |rule, top| {
                let below = rule.add_node(None);
                rule.inputs.push(below);
                Expr::Apply(Op::Cons, vec![Expr::Node(top), Expr::Node(below)])
            });
        }
        contract(&mut fgg, store);
        drop_zero_rules(&mut fgg);
        self.return_when_popped(&mut fgg[self.one], store)?;
        fgg.rules_mut().try_for_each(|rule| self.empty_each_stack(rule, store))?;
        Some(fgg)
    }

    /// Puts a new input in the stack's place, and starts the rule by computing the stack.
    fn define_stack(self, rule: &mut Rule, span: Span, formula: impl FnOnce(&mut Rule, NodeId) -> Expr) {
        let input = rule.add_node(None);
        let stack = std::mem::replace(&mut rule.inputs[self.place], input);
        let edge = Edge::compute(stack, formula(rule, input), span);
        rule.edges.insert(0, edge);
        rule.compact();
    }

    /// `None` unless some rule pushes several drawn items, and all leave what is below them to the next round.
    fn return_when_popped(self, one: &mut Nonterminal, store: &Store) -> Option<()> {
        let mut most_drawn = 0;
        one.outputs = one.inputs - 1;
        for rule in &mut one.rules {
            let (below, cell, span) = (rule.inputs.pop()?, rule.edges.remove(0).outputs[0], rule.edges.last()?.span);
            if rule.edges.last()?.label == Label::Fail {
                rule.outputs = (0..one.outputs).map(|_| rule.add_node(None)).collect();
                rule.edges.last_mut()?.outputs = rule.outputs[..].into();
            } else {
                let mut others = self.handed_on(rule)?.to_vec();
                rule.edges.pop();
                let items = take_items(rule, others.remove(self.place), Some(below), store)?;
                let is_drawn = drawn_nodes(rule);
                most_drawn = most_drawn.max(items.iter().filter(|item| is_drawn[item.index()]).count());
                rule.outputs = self.call_for_each(rule, &items, others, span);
            }
            let uses = rule.use_counts();
            (uses[cell.index()] + uses[below.index()] == 0).then_some(())?;
            rule.compact();
        }
        (most_drawn > 1).then_some(())
    }

    /// Has the items done before each call of the loop.
    fn empty_each_stack(self, rule: &mut Rule, store: &Store) -> Option<()> {
        for mut edge in std::mem::take(&mut rule.edges) {
            if let Label::Call(callee, args) = &mut edge.label
                && *callee == self.id
            {
                let items = take_items(rule, args.remove(self.place), None, store)?;
                *args = self.call_for_each(rule, &items, std::mem::take(args), edge.span);
                args.insert(self.place, named(rule, Expr::Constant(Value::NIL), edge.span));
            }
            rule.edges.push(edge);
        }
        rule.compact();
        Some(())
    }

    /// Gives the other arguments as they are afterwards.
    fn call_for_each(self, rule: &mut Rule, items: &[NodeId], mut others: Vec<NodeId>, span: Span) -> Vec<NodeId> {
        for (&item, copy) in items.iter().zip(1..) {
            let after = others.iter().map(|_| rule.add_node(None)).collect();
            let mut args = std::mem::replace(&mut others, after);
            args.insert(self.place, item);
            rule.edges.push(Edge { copy, ..Edge::new(Label::Call(self.one, args), others.clone(), span) });
        }
        others
    }
}

/// Whether each node comes from one of the rule's own draws.
fn drawn_nodes(rule: &Rule) -> Vec<bool> {
    let mut is_drawn = vec![false; rule.nodes.len()];
    for edge in &rule.edges {
        let from_a_draw = edge.label.draws() || edge.label.inputs().iter().any(|node| is_drawn[node.index()]);
        edge.outputs.iter().for_each(|node| is_drawn[node.index()] = from_a_draw);
    }
    is_drawn
}

/// Names the items that `stack` has on top of `below`, or else in all, from the top down. The cells on top of `below`
/// are no longer built.
fn take_items(rule: &mut Rule, mut stack: NodeId, below: Option<NodeId>, store: &Store) -> Option<Vec<NodeId>> {
    let mut items = Vec::new();
    while Some(stack) != below {
        let at = rule.definition(stack).filter(|_| below.is_none() || rule.use_counts()[stack.index()] == 0)?;
        let after = rule.edges.split_off(at + 1);
        let edge = if below.is_some() { rule.edges.pop() } else { rule.edges.last().cloned() };
        let Edge { label: Label::Compute(mut rest), span, .. } = edge? else { return None };
        while let Expr::Apply(Op::Cons, mut parts) = rest {
            rest = parts.pop()?;
            items.push(named(rule, parts.pop()?, span));
        }
        let last = match (Form::of(&rest, store), &rest) {
            (_, Expr::Apply(Op::List, last)) => Some(last.clone()),
            (Some((Form::List(_), last)), _) => Some(last),
            _ => None,
        };
        items.extend(last.iter().flatten().map(|item| named(rule, item.clone(), span)));
        rule.edges.extend(after);
        if last.is_some() {
            return below.is_none().then_some(items);
        }
        stack = rest.as_node()?;
    }
    Some(items)
}
