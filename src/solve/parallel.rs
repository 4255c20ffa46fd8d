//! Shares the blocks of one group among threads. Each block is added up as it would be alone, so no result changes.

use super::Evaluation;
use super::sum::Total;
use super::term::Made;
use crate::cycle::Halt;
use crate::kernel::Tensor;
use crate::plan::Schedule;

/// The nanoseconds of work that repay starting a thread.
const WORTH_A_THREAD: f64 = 150_000.0;
/// With lighter terms, finding the blocks that can go together would cost what it gains.
const HEAVY_TERM: f64 = 250.0;

impl<T: Tensor> Evaluation<'_, T> {
    pub(super) fn threads_worth_using(&self) -> usize {
        let (chart, mut schedules) = (self.chart, self.plan.rules.iter().filter_map(|rule| rule.schedule.as_ref()));
        let is_wide =
            chart.block_count() >= 128 && (chart.has_runs() || chart.stored_term_count() > 2 * chart.block_count());
        let is_heavy = |schedule: &Schedule| schedule.term_cost * T::COST >= HEAVY_TERM;
        if is_wide && schedules.any(is_heavy) { self.effort.watch.thread_count() } else { 1 }
    }

    /// Roughly how many nanoseconds a block takes.
    fn work_of(&self, block: u32) -> f64 {
        let schedules = self.chart.terms(block).filter_map(|term| self.plan.rule(term.rule).schedule.as_ref());
        let once = |schedule: &Schedule| schedule.block_steps().iter().map(|step| step.cost).sum::<f64>();
        let (terms, block) =
            schedules.fold((0.0, 0.0), |(terms, block), own| (terms + own.term_cost, once(own).max(block)));
        (terms + block) * T::COST
    }

    /// [`Evaluation::add_up`] for all terms, on at most `threads` threads.
    pub(super) fn add_up_in_parallel(
        &self,
        group: &[u32],
        threads: usize,
        made: &mut Made<T>,
        totals: &mut Vec<Total<T>>,
    ) -> Result<(), Halt> {
        let worth = || (self.work_of(group[group.len() / 2]) * group.len() as f64 / WORTH_A_THREAD) as usize;
        let shares = if threads.min(group.len()) > 1 { threads.min(worth()).max(1) } else { 1 };
        if shares == 1 {
            return self.add_up(group, None, made, totals);
        }
        let (own, rest) = group.split_at(group.len().div_ceil(shares));
        let add_up = |share: &[u32]| {
            let mut totals = Vec::new();
            self.add_up(share, None, &mut Made::new(), &mut totals).map(|()| totals)
        };
        std::thread::scope(|scope| {
            let start = |share| (share, std::thread::Builder::new().spawn_scoped(scope, move || add_up(share)));
            let others: Vec<_> = rest.chunks(own.len()).map(start).collect();
            self.add_up(own, None, made, totals)?;
            for (share, thread) in others {
                totals.extend(match thread {
                    Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?,
                    // The system has no more threads to give.
                    Err(_) => add_up(share)?,
                });
            }
            Ok(())
        })
    }
}
