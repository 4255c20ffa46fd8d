//! Executions, rebuilt in full from what they draw.

use std::sync::Arc;

use super::explore::{Explored, Run};
use crate::number::Wide;
use crate::replay::{Event, Replay};
use crate::report::{Diagnostic, Result, in_units};
use crate::solve::Found;
use crate::value::{Store, Value};

pub(crate) struct Executed {
    pub store: Arc<Store>,
    /// Each one's result, weight and trace.
    pub executions: Vec<(Value, Wide, Vec<Event>)>,
    pub notes: Vec<Diagnostic>,
}

impl Run<'_> {
    /// Refuses results that could not be printed within the memory limit.
    pub(super) fn check_printable(&self, store: &Store, results: impl Iterator<Item = Value>) -> Result<()> {
        let (size, fgg) = (store.printed_size(results), &self.prepared.program.plain);
        let note = || format!("the results would take {} or more to print", in_units(size));
        self.watch
            .reserve(size as usize)
            .map_err(|stop| stop.error(|message| fgg.source.diagnostic(fgg[fgg.start].span, message).note(note())))
    }

    /// `known` is the weight of each, if that need not be worked out again.
    pub(super) fn rebuild(
        &self,
        explored: Explored,
        all_draws: &[Vec<Value>],
        known: Option<Wide>,
        traces: bool,
    ) -> Result<Executed> {
        let (fgg, Found { mut store, globals, .. }) = (&self.prepared.program.plain, explored.chart.found);
        let replay = |draws: &Vec<Value>| {
            let mut events = Vec::new();
            let trace = traces.then_some(&mut events);
            let (value, weight) = Replay {
                fgg,
                store: &mut store,
                globals: &globals,
                draws,
                trace,
                weighs: known.is_none(),
                watch: self.watch,
            }
            .run(fgg.start)?;
            Ok((value, known.unwrap_or(weight), events))
        };
        let executions: Vec<(Value, _, _)> = all_draws.iter().map(replay).collect::<Result<_>>()?;
        self.check_printable(&store, executions.iter().map(|execution| execution.0))?;
        Ok(Executed { store: Arc::new(store), executions, notes: Vec::new() })
    }
}
