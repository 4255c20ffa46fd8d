//! Answers in a grammar's own terms, for a model that was read as one.

use std::sync::Arc;

use super::{Answer, CallCount, Corpus, Model, Options, TraceEvent, Value};
use crate::exchange::{Imported, Step};
use crate::query::Purpose;
use crate::replay::Event;
use crate::report::Result;
use crate::value::{self, Store};

impl Model {
    /// For a grammar, turns each result from positions into entries, and keeps the positions as its index.
    pub(super) fn name_results<'a>(&self, results: impl Iterator<Item = (&'a mut Value, &'a mut Option<Vec<usize>>)>) {
        let Some(imported) = &self.program.imported else { return };
        let results: Vec<_> = results.collect();
        let Some(mut store) = results.first().map(|(value, _)| Store::over(&value.store)) else { return };
        let mut values = Vec::new();
        for (value, index) in results {
            let (positions, entries) = imported.outcome(value.id, &store);
            (value.id, *index) = (store.tuple(&entries), Some(positions));
            values.push(value);
        }
        let store = Arc::new(store);
        values.into_iter().for_each(|value| *value = Value::entry(&store, value.id));
    }

    pub(super) fn with_named_outcomes(&self, mut answer: Answer) -> Answer {
        self.name_results(answer.outcomes.iter_mut().map(|outcome| (&mut outcome.value, &mut outcome.index)));
        answer
    }

    pub(super) fn derivation(&self, imported: &Imported, events: Vec<Event>, store: &Arc<Store>) -> Vec<TraceEvent> {
        let (mut trace, entry) = (Vec::new(), |id| Value::entry(store, id));
        for step in imported.derivation(events, store) {
            let Step::Rewrite { nonterminal, externals, number, span, assignment } = step else {
                trace.push(TraceEvent::Return(entry(value::Value::UNIT)));
                continue;
            };
            trace.push(TraceEvent::Call {
                function: nonterminal.to_owned(),
                args: externals.into_iter().map(entry).collect(),
            });
            let assignment = assignment.into_iter().map(|(name, id)| (name, entry(id))).collect();
            trace.push(TraceEvent::Rule { number, position: self.program.plain.source.position(span), assignment });
        }
        trace
    }

    /// How often a nonterminal is rewritten with each assignment of its external nodes, in whichever direction.
    pub(super) fn rewritings(
        &self,
        imported: &Imported,
        name: &str,
        corpus: &Corpus,
        options: &Options,
    ) -> Result<Vec<CallCount>> {
        let mut all = std::collections::BTreeMap::<Vec<value::Value>, f64>::new();
        for (id, _) in self.program.functions().filter(|&(_, function)| function == name) {
            let purpose = Purpose { counted: Some(id), ..Purpose::default() };
            for call in self.sum_over(corpus, &purpose, options, &mut |_| {})?.calls {
                let args: Vec<value::Value> = call.args.iter().map(|arg| arg.id).collect();
                *all.entry(imported.externals(id, &args, call.value.id, &call.value.store)).or_default() += call.count;
            }
        }
        let entry = |id| Value::entry(&self.store, id);
        let call = |(args, count): (Vec<_>, f64)| CallCount {
            args: args.into_iter().map(entry).collect(),
            value: entry(value::Value::UNIT),
            count,
        };
        Ok(all.into_iter().map(call).collect())
    }
}
