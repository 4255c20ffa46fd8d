//! Single executions: the heaviest, or drawn at random.

use super::{Data, Model, Options, Value, Weight};
use crate::query::{self, Executed, Purpose};
use crate::replay::Event;
use crate::report::{Diagnostic, Position, Result};

/// One step of an execution. Calls and returns nest like brackets; the list is flat so that any depth is safe.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum TraceEvent {
    /// A function is called.
    #[non_exhaustive]
    Call {
        /// Its name.
        function: String,
        /// Its arguments.
        args: Vec<Value>,
    },
    /// A `sample` or a `flip` chooses.
    #[non_exhaustive]
    Sample {
        /// Where it stands.
        position: Position,
        /// What it chose.
        value: Value,
    },
    /// In a grammar, the rule that rewrites the nonterminal just called. That call's arguments are its external nodes.
    #[non_exhaustive]
    Rule {
        /// Its place among the grammar's rules, from 1.
        number: usize,
        /// Where it stands.
        position: Position,
        /// Each node's name and entry. A node without a name is `#0`, `#1` and so on, by its place.
        assignment: Vec<(String, Value)>,
    },
    /// The innermost call returns this.
    Return(Value),
}

/// One way in which a model can run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Execution {
    /// Its result.
    pub value: Value,
    /// For a grammar, the positions of the result's entries in their domains.
    pub index: Option<Vec<usize>>,
    /// Its own weight, not normalised.
    pub weight: Weight,
    /// Empty unless [`Options::trace`] asks for it.
    pub trace: Vec<TraceEvent>,
}

/// What [`Model::best`] and [`Model::sample`] answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Executions {
    /// The executions.
    pub executions: Vec<Execution>,
    /// Why there are none, and what is doubtful in the data of this call.
    pub warnings: Vec<Diagnostic>,
}

impl Model {
    /// The `count` heaviest executions, heaviest first; fewer if there are no more. Ties break the same way each time.
    pub fn best(&self, data: &Data, count: usize, options: &Options) -> Result<Executions> {
        let (executed, warnings) =
            self.ask(data, options, Purpose::default(), |run| query::best(run, count, options.traces))?;
        Ok(self.executions(executed, warnings))
    }

    /// `count` independent executions, each drawn in proportion to its weight.
    ///
    /// Each line of a [`Corpus`](crate::Corpus) has its own stream of random numbers, which depends on the seed and the line alone.
    pub fn sample(&self, data: &Data, count: usize, options: &Options) -> Result<Executions> {
        let seed = options.seed ^ (data.line as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (executed, warnings) =
            self.ask(data, options, Purpose::default(), |run| query::sample(run, count, seed, options.traces))?;
        Ok(self.executions(executed, warnings))
    }

    fn executions(&self, Executed { store, executions, notes }: Executed, mut warnings: Vec<Diagnostic>) -> Executions {
        let (fgg, wrap) = (&self.program.plain, |value| Value::new(&store, value));
        let event = |event: Event| match event {
            Event::Call(id, args) => TraceEvent::Call {
                function: fgg[id].function.as_deref().unwrap_or_default().to_owned(),
                args: args.into_iter().map(wrap).collect(),
            },
            Event::Draw(span, value) => TraceEvent::Sample { position: fgg.source.position(span), value: wrap(value) },
            Event::Return(value) => TraceEvent::Return(wrap(value)),
        };
        let execution = |(value, weight, events): (_, _, Vec<Event>)| Execution {
            value: wrap(value),
            index: None,
            weight: Weight(weight),
            trace: match &self.program.imported {
                Some(imported) => self.derivation(imported, events, &store),
                None => events.into_iter().map(event).collect(),
            },
        };
        warnings.extend(notes);
        let mut executions: Vec<Execution> = executions.into_iter().map(execution).collect();
        self.name_results(executions.iter_mut().map(|execution| (&mut execution.value, &mut execution.index)));
        Executions { executions, warnings }
    }
}
