//! Puts what the engine finds back into the file's terms: entries of domains, rules and assignments.

use super::direct::Variant;
use super::{Imported, Production};
use crate::fgg::NonterminalId;
use crate::replay::Event;
use crate::report::Span;
use crate::value::{Store, Value};

/// One step of a derivation. They nest like brackets.
pub(crate) enum Step<'a> {
    Rewrite {
        nonterminal: &'a str,
        externals: Vec<Value>,
        /// The rule's place in the file, from 1.
        number: usize,
        span: Span,
        assignment: Vec<(String, Value)>,
    },
    End,
}

/// A rule whose events are being read.
struct Open<'a> {
    variant: &'a Variant,
    args: Vec<Value>,
    /// Its place among the steps.
    step: usize,
    rule: Option<usize>,
    /// What its draws and calls have given so far.
    values: Vec<Value>,
}

fn parts(tuple: Value, count: usize, store: &Store) -> impl Iterator<Item = Value> + '_ {
    (0..count).map(move |index| store.part(tuple, index, count))
}

impl Imported {
    /// The positions in a result, and their entries.
    pub fn outcome(&self, result: Value, store: &Store) -> (Vec<usize>, Vec<Value>) {
        let domains = &self.grammar.labels[self.grammar.start].domains;
        let both = |(position, &domain)| {
            (store.as_int(position).unwrap_or(0) as usize, self.grammar.entry(domain, position, store))
        };
        parts(result, domains.len(), store).zip(domains).map(both).unzip()
    }

    /// The entries of a nonterminal's external nodes, in a call of one of its directions.
    pub fn externals(&self, id: NonterminalId, args: &[Value], result: Value, store: &Store) -> Vec<Value> {
        let Variant { label, given, .. } = &self.variants[&id];
        let (mut results, mut args) = (parts(result, given.len() - args.len(), store), args.iter().copied());
        let positions = given.iter().filter_map(|&is_given| if is_given { args.next() } else { results.next() });
        positions
            .zip(&self.grammar.labels[*label].domains)
            .map(|(at, &domain)| self.grammar.entry(domain, at, store))
            .collect()
    }

    pub fn derivation(&self, events: Vec<Event>, store: &Store) -> Vec<Step<'_>> {
        let (mut steps, mut open) = (Vec::new(), Vec::<Open<'_>>::new());
        for event in events {
            match (event, open.last_mut()) {
                (Event::Call(id, args), _) => {
                    let variant = &self.variants[&id];
                    let rule = (variant.definitions.len() == 1).then_some(0);
                    open.push(Open { variant, args, step: steps.len(), rule, values: Vec::new() });
                    steps.push(Step::End);
                }
                (Event::Draw(_, key), Some(own @ Open { rule: None, .. })) => {
                    own.rule = store.as_int(key).and_then(|key| key.try_into().ok());
                }
                (Event::Draw(_, drawn), own) => own.into_iter().for_each(|own| own.values.push(drawn)),
                (Event::Return(result), _) => {
                    let done = open.pop().expect("a return has its call");
                    steps[done.step] = self.rewrite(&done, store);
                    steps.push(Step::End);
                    open.last_mut().into_iter().for_each(|caller| caller.values.push(result));
                }
            }
        }
        steps
    }

    fn rewrite(&self, done: &Open<'_>, store: &Store) -> Step<'_> {
        let (label, rule) = (&self.grammar.labels[done.variant.label], done.rule.expect("its rule was drawn"));
        let Production { number, span, nodes, externals, .. } = &label.rules[rule];
        let inputs = externals.iter().zip(&done.variant.given).filter(|(_, is_given)| **is_given).map(|(node, _)| node);
        let definitions = done.variant.definitions[rule].iter().zip(&done.values);
        let defined = definitions.flat_map(|(defined, &value)| defined.iter().zip(parts(value, defined.len(), store)));
        let mut entries = vec![Value::UNIT; nodes.len()];
        for (&node, position) in inputs.zip(done.args.iter().copied()).chain(defined) {
            entries[node] = self.grammar.entry(nodes[node].domain, position, store);
        }
        let names = nodes
            .iter()
            .enumerate()
            .map(|(at, node)| node.name.as_ref().map_or_else(|| format!("#{at}"), |name| name.0.clone()));
        Step::Rewrite {
            nonterminal: &label.name,
            externals: externals.iter().map(|&node| entries[node]).collect(),
            number: *number,
            span: *span,
            assignment: names.zip(entries).collect(),
        }
    }
}
