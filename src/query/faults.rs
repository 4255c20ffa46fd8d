//! Finds out whether an execution reaches an edge that was an error for some values, and replays one that does.

use super::explore::{Coverage, Explored, Run};
use crate::cycle::Halt;
use crate::kernel::Tensor;
use crate::number::Wide;
use crate::replay::Replay;
use crate::report::Result;
use crate::solve::{Choice, Evaluation, Walker, Weighed, reachable};
use crate::value::Value;
use crate::weight::Best;

impl Run<'_> {
    /// Fails with the error that some execution of non-zero weight reaches, if there is one.
    pub(super) fn report_errors(&self, explored: &Explored) -> Result<()> {
        if explored.chart.found.suspects.is_empty() {
            return Ok(());
        }
        let mut replay_a_witness = |faulty: &Explored| {
            let Explored { planned, chart, .. } = faulty;
            let Some(draws) =
                reachable(&planned.compiled, chart, self.watch, &mut Witness).map_err(|halt| faulty.failure(halt))?
            else {
                return Ok(());
            };
            let (fgg, mut store) = (&self.prepared.program.plain, chart.found.store.clone());
            Replay {
                fgg,
                store: &mut store,
                globals: &chart.found.globals,
                draws: &draws,
                trace: None,
                weighs: true,
                watch: self.watch,
            }
            .run(fgg.start)
            .map(drop)
        };
        // Only the explored part counts, so the search for an error need not go much further than the other did.
        let mut measure = |faulty: &Explored| {
            Ok(Coverage {
                found: Wide::ZERO,
                missing: Wide::ZERO,
                is_enough: faulty.chart.found.size() > 8 * explored.chart.found.size(),
            })
        };
        self.explore_plans(
            &explored.planned.faults(&explored.chart.found.suspects),
            &mut replay_a_witness,
            &mut measure,
        )
        .map(drop)
    }

    /// True only if no execution of non-zero weight reaches an error.
    pub(super) fn reaches_no_error(&self, Explored { planned, chart, .. }: &Explored) -> Result<bool> {
        if chart.found.suspects.is_empty() {
            return Ok(true);
        }
        let Some(faulty) = self.explore_whole(&planned.faults(&chart.found.suspects))? else {
            return Ok(false);
        };
        let witness = reachable(&faulty.planned.compiled, &faulty.chart, self.watch, &mut Witness);
        Ok(witness.map_err(|halt| faulty.failure(halt))?.is_none())
    }
}

/// The draws of the heaviest execution, if there is one.
struct Witness;

impl Choice for Witness {
    fn choose(&mut self, weights: &[Wide]) -> usize {
        super::best::heaviest_of(weights)
    }
}

impl Weighed<Best> for Witness {
    type Output = Option<Vec<Value>>;

    fn using<T: Tensor<Weight = Best>>(&mut self, evaluation: &Evaluation<'_, T>) -> Result<Self::Output, Halt> {
        evaluation.results().next().map(|_| Walker::new(evaluation).walk(self)).transpose()
    }
}
