//! Passes a recursion the list that its result will be compared with, so that each item is checked as it is drawn.
//!
//! `condition(generate(s) = words)` then has a call for each suffix of `words`, where it had a result for each sentence.
//! An item is checked only after the call for the rest, so a mismatch hides no error in that.

use std::sync::Arc;

use foldhash::HashMap;

use super::{Errors, Kinds};
use crate::fgg::{Arm, Edge, Expr, Fgg, Label, Meaning, NodeId, Nonterminal, NonterminalId, Rule, Wiring};
use crate::graph::Components;
use crate::report::Span;
use crate::value::{Op, Pattern, Store, Value};

/// Does so for the first such comparison.
pub(super) fn pass_expected_list(fgg: &mut Fgg, store: &Store, errors: Errors) -> bool {
    let recursions = Components::all(&fgg.call_graph());
    let outside = fgg.ids().filter(|id| !recursions.is_on_cycle(id.index()));
    let rules = outside.flat_map(|id| (0..fgg[id].rules.len()).map(move |index| (id, index)));
    let has_calls =
        |&(id, index): &(NonterminalId, usize)| fgg[id].rules[index].edges.iter().any(|edge| edge.callee().is_some());
    let comparisons: Vec<_> = rules
        .filter(has_calls)
        .flat_map(|(id, index)| comparisons(&fgg[id].rules[index]).map(move |comparison| (id, index, comparison)))
        .collect();
    if comparisons.is_empty() || !recursions.is_cyclic.contains(&true) {
        return false;
    }
    let wiring = Wiring::new(fgg);
    let (kinds, draws) = (Kinds::infer(&wiring, store), fgg.drawing());
    let attempt = |(id, index, comparison): (NonterminalId, usize, Comparison)| {
        let mut copier = Copier {
            fgg,
            wiring: &wiring,
            kinds: &kinds,
            errors,
            wanted: Vec::new(),
            numbers: HashMap::default(),
            builds_a_list: false,
        };
        let rule = copier.start(id, index, comparison)?;
        let mut added = vec![list_or_nothing(&fgg[id])];
        while let Some(&(callee, output)) = copier.wanted.get(added.len() - 1) {
            added.push(copier.copy(callee, output, recursions.is_on_cycle(callee.index())));
        }
        // Without a draw each call has just one result, and would only be repeated for each suffix.
        (copier.builds_a_list && draws[copier.wanted[0].0.index()]).then_some((id, index, rule, added))
    };
    let Some((id, index, rule, added)) = comparisons.into_iter().find_map(attempt) else { return false };
    fgg[id].rules[index] = rule;
    fgg.nonterminals.extend(added);
    true
}

/// A test that a result equals a constant or a global.
pub(super) struct Comparison {
    pub at: usize,
    pub result: Expr,
    pub expected: Expr,
}

pub(super) fn comparisons(rule: &Rule) -> impl Iterator<Item = Comparison> {
    rule.edges.iter().enumerate().flat_map(|(at, edge)| {
        let sides = if let Label::Test(Expr::Apply(Op::Equal, sides), true) = &edge.label { &sides[..] } else { &[] };
        let pairs = sides.iter().zip(sides.iter().rev());
        pairs
            .filter(|(_, other)| matches!(other, Expr::Constant(_) | Expr::Global(_)))
            .map(move |(own, other)| Comparison { at, result: own.clone(), expected: other.clone() })
    })
}

fn arm(parts: [Pattern; 2], index: usize) -> Arm {
    Arm { patterns: Arc::from([Pattern::Cons(Box::new(parts)), Pattern::Any]), index }
}

pub(super) fn equality(left: Expr, right: Expr, span: Span) -> Edge {
    Edge::new(Label::Test(Expr::Apply(Op::Equal, vec![left, right]), true), [], span)
}

/// A branch that gives its input if that is a list, and else the empty list.
pub(super) fn list_or_nothing(owner: &Nonterminal) -> Nonterminal {
    let (given, result) = (NodeId(0), NodeId(1));
    let rule = |(index, formula): (usize, Expr)| {
        let selection =
            Edge::new(Label::Match(Expr::Node(given), arm([Pattern::Any, Pattern::Any], index)), [], owner.span);
        let edges = vec![Edge { branch: index as u32, ..selection }, Edge::compute(result, formula, owner.span)];
        Rule { nodes: vec![None; 2], inputs: vec![given], outputs: vec![result], edges }
    };
    let rules = [Expr::Node(given), Expr::Constant(Value::NIL)].into_iter().enumerate().map(rule).collect();
    Nonterminal {
        meaning: Meaning::Branch,
        function: owner.function.clone(),
        span: owner.span,
        inputs: 1,
        outputs: 1,
        rules,
        signature: None,
    }
}

/// Makes copies of nonterminals that take one of their outputs as a last input. They are numbered after
/// [`list_or_nothing`], which comes after the grammar's own.
struct Copier<'a> {
    fgg: &'a Fgg,
    wiring: &'a Wiring<'a>,
    kinds: &'a [Kinds],
    errors: Errors,
    wanted: Vec<(NonterminalId, usize)>,
    numbers: HashMap<(NonterminalId, usize), usize>,
    builds_a_list: bool,
}

impl Copier<'_> {
    fn is_list(&self, id: NonterminalId, index: usize, formula: &Expr) -> bool {
        formula
            .as_node()
            .is_some_and(|node| self.kinds[node.var(self.wiring.vars(id, index)).index()].within(Kinds::LIST))
    }

    /// The place of the call that gives a node, if that is read just once, and no error to keep can come after it before `end`.
    fn call_for(&self, id: NonterminalId, index: usize, node: NodeId, end: usize) -> Option<usize> {
        let rule = &self.fgg[id].rules[index];
        let at = rule.definition(node)?;
        let is_safe = |edge: &Edge| match &edge.label {
            Label::Compute(Expr::Apply(Op::Cons, parts)) => parts[0].is_total() && self.is_list(id, index, &parts[1]),
            Label::Test(formula @ Expr::Apply(Op::Equal, _), _) => formula.is_total(),
            Label::Match(Expr::Node(_), arm) => arm.patterns.last() == Some(&Pattern::Any),
            _ => edge.is_inert(),
        };
        let is_free = self.fgg[rule.edges[at].callee()?].signature.is_none() && rule.use_counts()[node.index()] == 1;
        (is_free && (self.errors == Errors::Ignored || rule.edges[at + 1..end].iter().all(is_safe))).then_some(at)
    }

    /// Makes a call take `expected` in place of giving `result`.
    fn redirect(&mut self, call: &mut Edge, result: NodeId, expected: NodeId) {
        let (Label::Call(callee, args), Some(output)) =
            (&mut call.label, call.outputs.iter().position(|&own| own == result))
        else {
            return;
        };
        let number = *self.numbers.entry((*callee, output)).or_insert_with(|| {
            self.wanted.push((*callee, output));
            self.wanted.len()
        });
        *callee = NonterminalId::new(self.fgg.nonterminals.len() + number);
        args.push(expected);
        call.outputs.remove(output);
    }

    fn start(&mut self, id: NonterminalId, index: usize, comparison: Comparison) -> Option<Rule> {
        let result = comparison.result.as_node()?;
        let at = self.call_for(id, index, result, comparison.at)?;
        let mut rule = self.fgg[id].rules[index].clone();
        let ([given, list], span) = ([(); 2].map(|()| rule.add_node(None)), rule.edges[comparison.at].span);
        rule.edges[comparison.at] = equality(Expr::Node(list), Expr::Node(given), span);
        self.redirect(&mut rule.edges[at], result, list);
        let check = Edge::new(Label::Call(NonterminalId::new(self.fgg.nonterminals.len()), vec![given]), [list], span);
        rule.edges.splice(at..at, [Edge::compute(given, comparison.expected, span), check]);
        rule.compact();
        self.is_list(id, index, &comparison.result).then_some(rule)
    }

    fn copy(&mut self, id: NonterminalId, output: usize, recurs: bool) -> Nonterminal {
        let mut copy = self.fgg[id].clone();
        (copy.inputs, copy.outputs) = (copy.inputs + 1, copy.outputs - 1);
        for (index, rule) in copy.rules.iter_mut().enumerate() {
            let (result, expected, end) = (rule.outputs.remove(output), rule.add_node(None), rule.edges.len());
            rule.inputs.push(expected);
            if let Some(at) = self.call_for(id, index, result, end) {
                self.redirect(&mut rule.edges[at], result, expected);
            } else if self.check_head(id, index, rule, result, expected).is_some() {
                self.builds_a_list |= recurs;
            } else {
                rule.edges.push(equality(Expr::Node(result), Expr::Node(expected), copy.span));
            }
            rule.compact();
        }
        copy
    }

    /// For a result that puts an item before the list from a call.
    fn check_head(
        &mut self,
        id: NonterminalId,
        index: usize,
        rule: &mut Rule,
        result: NodeId,
        expected: NodeId,
    ) -> Option<()> {
        let built = rule.definition(result)?;
        let (Label::Compute(Expr::Apply(Op::Cons, parts)), 0) =
            (&rule.edges[built].label, rule.use_counts()[result.index()])
        else {
            return None;
        };
        let (item, rest, span) = (parts[0].clone(), parts[1].as_node()?, rule.edges[built].span);
        let at = self.call_for(id, index, rest, rule.edges.len())?;
        let ([head, tail], whole, nil) =
            ([(); 2].map(|()| rule.add_node(None)), Expr::Node(expected), Expr::Constant(Value::NIL));
        let opening = Edge::new(Label::Match(whole.clone(), arm([Pattern::Bind, Pattern::Any], 0)), [head], span);
        rule.edges.splice(built..=built, [opening, equality(item, Expr::Node(head), span)]);
        self.redirect(&mut rule.edges[at], rest, tail);
        // Past the end of the list the rule weighs zero, whatever it passes on.
        let is_over = Expr::Apply(Op::Equal, vec![whole.clone(), nil.clone()]);
        let shorter = Expr::Apply(Op::Choose, vec![is_over, nil, Expr::Apply(Op::Cdr, vec![whole])]);
        rule.edges.insert(at, Edge::compute(tail, shorter, span));
        Some(())
    }
}
