//! Checks a list against data a word at a time, where it is joined from pieces and then only compared with that data.
//!
//! `append(say(y), say(z))` becomes a parser: each call takes a position and gives the one after its words. A mismatch
//! now comes before errors that it used to follow, so this is only for a grammar that may ignore them.

use super::expect::{Comparison, comparisons, equality, list_or_nothing};
use super::joins::joins;
use super::pieces::{End, Piece, Reader, Source, reverse};
use super::place_in;
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, Nonterminal, NonterminalId, Rule};
use crate::graph::Components;
use crate::report::Span;
use crate::value::{Op, Store, Value};

/// Does so for the first such comparison. A plain chain of words is left to `expect`.
pub(super) fn spell_out(fgg: &mut Fgg, store: &Store) -> bool {
    let recursions = Components::all(&fgg.call_graph());
    let found: Vec<_> = fgg
        .numbered_rules()
        .filter(|(id, ..)| !recursions.is_on_cycle(id.index()))
        .flat_map(|(id, index, rule)| comparisons(rule).map(move |comparison| (id, index, comparison)))
        .collect();
    if found.is_empty() || !fgg.any_formula(|part| matches!(part, Expr::Apply(Op::Cons, _))) {
        return false;
    }
    let (draws, joins) = (fgg.drawing(), joins(fgg));
    let attempt = |(id, index, comparison): &(NonterminalId, usize, Comparison), goes_back, likely_end| {
        let (reader, expected) = (Reader::new(fgg, store, &joins, likely_end), &comparison.expected);
        let mut speller = Speller { fgg, reader, expected, goes_back, wanted: Vec::new() };
        let rule = speller.start(&fgg[*id].rules[*index], comparison)?;
        let mut added = vec![list_or_nothing(&fgg[*id])];
        while let Some(&source) = speller.wanted.get(added.len() - 1) {
            added.push(speller.copy(source)?);
        }
        let recurs = |source: &Source| recursions.is_on_cycle(source.id.index()) && draws[source.id.index()];
        (speller.reader.joins_any && speller.wanted.iter().any(recurs)).then_some((*id, *index, rule, added))
    };
    // The calls keep their order, which says from which end the words are checked.
    let ways = [(false, End::Back), (false, End::Front), (true, End::Back), (true, End::Front)];
    let any_way = |found| ways.into_iter().find_map(|(goes_back, likely_end)| attempt(found, goes_back, likely_end));
    let Some((id, index, rule, added)) = found.iter().find_map(any_way) else { return false };
    fgg[id].rules[index] = rule;
    fgg.nonterminals.extend(added);
    true
}

/// Makes copies of nonterminals that take a position as a last input, and give one as a last output. They are numbered
/// after [`list_or_nothing`], which comes after the grammar's own.
struct Speller<'a> {
    fgg: &'a Fgg,
    reader: Reader<'a>,
    expected: &'a Expr,
    goes_back: bool,
    wanted: Vec<Source>,
}

impl Speller<'_> {
    fn length(&self) -> Expr {
        Expr::Apply(Op::Length, vec![self.expected.clone()])
    }

    /// Checks the pieces in order from `position` on, and gives the position after them.
    fn check(&mut self, rule: &mut Rule, pieces: Vec<Piece>, mut position: NodeId, span: Span) -> Option<NodeId> {
        let (mut rest, mut steps, mut last) = (std::mem::take(&mut rule.edges), Vec::new(), Vec::new());
        let (mut guarded, mut done) = (Vec::new(), 0);
        for piece in pieces {
            let next = rule.add_node(None);
            match piece {
                Piece::Input { .. } => return None,
                Piece::Word(word) => {
                    let (op, guard, index) = match self.goes_back {
                        false => (Op::Add, [Expr::Node(position), self.length()], position),
                        true => (Op::Subtract, [Expr::Constant(Value::ZERO), Expr::Node(position)], next),
                    };
                    steps.push(Edge::new(Label::Test(Expr::Apply(Op::Less, guard.into()), true), [], span));
                    let moved = Expr::Apply(op, vec![Expr::Node(position), Expr::Constant(Value::ONE)]);
                    steps.push(Edge::compute(next, moved, span));
                    let wanted = Expr::Apply(Op::Index, vec![self.expected.clone(), Expr::Node(index)]);
                    // What keeps a word from being an error may be any edge of the rule.
                    if word.is_total() { &mut last } else { &mut guarded }.push(equality(word, wanted, span));
                }
                Piece::Words(at, source) => {
                    rule.edges.extend(rest.drain(..at.checked_sub(done)?));
                    let mut call = rest.remove(0);
                    rule.edges.append(&mut steps);
                    let is_later =
                        |node: &NodeId| [&call].into_iter().chain(&rest).any(|edge| edge.outputs.contains(node));
                    rule.edges.extend(last.extract_if(.., |test| !test.label.inputs().iter().any(is_later)));
                    let list = self.redirect(&mut call, source, position, next)?;
                    rule.edges.extend([call, Edge::compute(list, Expr::Constant(Value::NIL), span)]);
                    done = at + 1;
                }
            }
            position = next;
        }
        rule.edges.extend(rest.into_iter().chain(steps).chain(last).chain(guarded));
        Some(position)
    }

    /// Makes a call go from one position to another, and gives the node that it no longer defines.
    fn redirect(&mut self, call: &mut Edge, source: Source, from: NodeId, to: NodeId) -> Option<NodeId> {
        let Label::Call(callee, args) = &mut call.label else { return None };
        let number = place_in(&mut self.wanted, source);
        *callee = NonterminalId::new(self.fgg.nonterminals.len() + 1 + number);
        args.push(from);
        call.outputs.push(to);
        Some(call.outputs.remove(source.output))
    }

    fn start(&mut self, rule: &Rule, comparison: &Comparison) -> Option<Rule> {
        let (mut rule, uses, span) = (rule.clone(), rule.use_counts(), rule.edges[comparison.at].span);
        let after = rule.edges.split_off(comparison.at + 1);
        rule.edges.pop();
        let mut pieces = self.reader.pieces(&mut rule, &uses, &comparison.result)?;
        let mut ends = [Expr::Constant(Value::ZERO), self.length()];
        if self.goes_back {
            reverse(&mut pieces);
            ends.reverse();
        }
        let ([given, list, first], [start, end]) = ([(); 3].map(|()| rule.add_node(None)), ends);
        let last = self.check(&mut rule, pieces, first, span)?;
        rule.edges.extend([equality(Expr::Node(last), end, span)].into_iter().chain(after));
        let opening = [
            Edge::compute(given, self.expected.clone(), span),
            Edge::new(Label::Call(NonterminalId::new(self.fgg.nonterminals.len()), vec![given]), [list], span),
            equality(Expr::Node(list), Expr::Node(given), span),
            Edge::compute(first, start, span),
        ];
        rule.edges.splice(..0, opening);
        rule.compact();
        Some(rule)
    }

    fn copy(&mut self, Source { id, output, carried, from_end }: Source) -> Option<Nonterminal> {
        let mut copy = self.fgg[id].clone();
        copy.inputs += 1;
        for rule in &mut copy.rules {
            let uses = rule.use_counts();
            let result = Expr::Node(rule.outputs.remove(output));
            let mut pieces = self.reader.pieces(rule, &uses, &result)?;
            if let Some(carried) = carried {
                carried.take_from(&mut pieces, rule)?;
            }
            if from_end {
                reverse(&mut pieces);
            }
            let position = rule.add_node(None);
            rule.inputs.push(position);
            let after = self.check(rule, pieces, position, copy.span)?;
            rule.outputs.push(after);
            rule.compact();
        }
        Some(copy)
    }
}
