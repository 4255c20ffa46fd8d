//! Computes the weights of blocks, in order, in any kind of tensor.

use super::Chart;
use super::kept::KeptSums;
use super::order::{Kind, Order};
use super::relay::STRETCH;
use super::runs::Runs;
use super::sum::{Sums, Total};
use super::term::{Constants, Made};
use crate::cycle::{Effort, Halt, Solve};
use crate::fgg::NonterminalId;
use crate::kernel::Tensor;
use crate::plan::{Plan, RulePlan};
use crate::value::{Slot, Store};
use crate::weight::{Precision, Semiring};

/// Which blocks are wanted afterwards.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Keep {
    /// Each other block is freed after its last use.
    Roots,
    /// Those that the roots need, for a pass that goes back down.
    Needed,
    /// The same and their sums over terms, for a pass that goes back through all of them.
    Sums,
    /// Even those that no root needs yet.
    All,
}

pub(crate) struct Evaluation<'a, T: Tensor> {
    pub plan: &'a Plan,
    pub chart: &'a Chart,
    pub order: &'a Order,
    pub(super) constants: &'a Constants<T>,
    pub(super) effort: Effort<'a>,
    pub(super) keep: Keep,
    pub(super) weigh: fn(&Store, Slot, Precision) -> T::Weight,
    /// For each source: its weight, or one if it has axes; and its relative error.
    pub(super) scalars: Vec<(T::Weight, f64)>,
    pub(super) runs: Option<Runs>,
    /// For each source, unless no rule has an axis.
    pub(super) tensors: Vec<Option<T>>,
    pub(super) kept_sums: KeptSums<T>,
    /// The nonterminals whose own recursion made a weight infinite.
    pub diverged: Vec<NonterminalId>,
}

impl<'a, T: Tensor<Weight: Solve>> Evaluation<'a, T> {
    pub(super) fn new(
        plan: &'a Plan,
        chart: &'a Chart,
        order: &'a Order,
        constants: &'a Constants<T>,
        effort: Effort<'a>,
        keep: Keep,
    ) -> Self {
        let (scalars, runs, tensors, diverged) = Default::default();
        Evaluation {
            plan,
            chart,
            order,
            constants,
            effort,
            keep,
            weigh: T::Weight::of_slot,
            scalars,
            runs,
            tensors,
            kept_sums: KeptSums::new(),
            diverged,
        }
    }

    pub(super) fn run(mut self) -> Result<Self, Halt> {
        let (chart, threads) = (self.chart, self.threads_worth_using());
        let batched = (threads > 1 && !self.order.is_batched).then(|| self.order.in_batches(chart));
        let order = batched.as_ref().unwrap_or(self.order);
        self.effort.watch.reserve(chart.source_count() * size_of::<(T::Weight, f64)>())?;
        // A block that is read too early shows by its error.
        let unset = if order.is_guess { f64::INFINITY } else { 0.0 };
        self.scalars = vec![(T::Weight::one(), unset); chart.source_count()];
        self.scalars[chart.block_count()].1 = 0.0;
        let is_scalar_join =
            |rule: &RulePlan| rule.chooses_numbers() && (rule.chosen_count == 2 || rule.range.is_some());
        self.runs = (chart.has_runs() && T::SUM_OF_PRODUCTS.is_some() && self.plan.rules.iter().any(is_scalar_join))
            .then(|| Runs::new(chart, unset))
            .flatten();
        let has_lanes = self.plan.nonterminals.iter().any(|own| own.has_lanes);
        let has_axes = self.plan.has_axes();
        self.tensors.resize_with(if has_axes { chart.source_count() } else { 0 }, || None);
        self.convert_chosen_factors()?;
        let last_readers = if has_lanes && self.keep == Keep::Roots { order.last_readers(chart) } else { Vec::new() };
        let (mut made, mut totals) = (Made::new(), Vec::new());
        for (blocks, kind) in order.parts() {
            match kind {
                Kind::Sequence if !has_axes => self.evaluate_numbers(blocks)?,
                Kind::Sequence => {
                    self.evaluate_in_turn(blocks, &last_readers, &mut made)?;
                    continue;
                }
                Kind::Cycle => self.solve_cycle(blocks)?,
                Kind::Batch => {
                    self.add_up_in_parallel(blocks, threads, &mut made, &mut totals)?;
                    blocks.iter().zip(totals.drain(..)).for_each(|(&block, total)| self.set(block, total));
                }
            }
            self.free_operands(blocks, &last_readers);
        }
        Ok(self)
    }

    /// No rule has steps for each block, or there would be batches.
    fn evaluate_in_turn(&mut self, blocks: &[u32], last_readers: &[u32], made: &mut Made<T>) -> Result<(), Halt> {
        let mut sums = Sums::new();
        for stretch in blocks.chunks(STRETCH) {
            let mut done = 0;
            while let Some(&block) = stretch.get(done) {
                let total = self.add_terms(block, 0, None, made, &mut sums)?;
                self.set(block, total);
                let rest = &stretch[done + 1..];
                let is_kept = |place: usize| last_readers.get(rest[place] as usize) != Some(&rest[place + 1]);
                let relayed = if done == 0 { self.relay(block, rest, is_kept)? } else { 0 };
                self.free_operands(&stretch[done..=done + relayed], last_readers);
                done += 1 + relayed;
            }
        }
        Ok(())
    }

    /// Frees the tensors that these blocks are the last to read.
    #[inline(always)]
    fn free_operands(&mut self, blocks: &[u32], last_readers: &[u32]) {
        for &block in blocks.iter().filter(|_| !last_readers.is_empty()) {
            self.chart.for_each_source(&[block], |source| {
                if last_readers[source as usize] == block {
                    self.tensors[source as usize] = None;
                }
            });
        }
    }
}

impl<T: Tensor> Evaluation<'_, T> {
    /// The number of a block's entries, if it has axes.
    #[inline]
    pub(super) fn block_len(&self, block: u32) -> Option<usize> {
        let own = &self.plan.nonterminals[self.chart.found.nonterminal_of(block).index()];
        own.has_lanes.then_some(own.block_len)
    }

    pub fn entry(&self, source: u32, entry: usize) -> T::Weight {
        match self.tensors.get(source as usize) {
            Some(Some(tensor)) => tensor.get(entry),
            _ => self.scalars[source as usize].0.clone(),
        }
    }

    pub fn entry_count(&self, block: u32) -> usize {
        self.block_len(block).unwrap_or(1)
    }

    pub fn error_of(&self, block: u32) -> f64 {
        self.scalars[block as usize].1
    }

    /// Each entry of each of the start symbol's blocks that is not zero.
    pub fn results(&self) -> impl Iterator<Item = (u32, usize, T::Weight)> + '_ {
        let entries =
            self.chart.roots.iter().flat_map(|&root| (0..self.entry_count(root)).map(move |entry| (root, entry)));
        entries.map(|(root, entry)| (root, entry, self.entry(root, entry))).filter(|(.., weight)| !weight.is_zero())
    }

    #[inline(always)]
    pub(super) fn set(&mut self, block: u32, total: Total<T>) {
        let error = total.error + total.tensor.as_ref().map_or(0.0, T::error_of_exponents);
        let scalar = match total.tensor {
            None => total.scalar,
            Some(tensor) if self.block_len(block).is_none() => total.scalar.plus(&tensor.get(0)),
            Some(mut tensor) => {
                tensor.settle();
                self.tensors[block as usize] = Some(tensor);
                T::Weight::one()
            }
        };
        self.set_scalar(block, scalar, error);
    }
}
