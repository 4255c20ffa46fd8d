//! Computes the weights of blocks, in order, in any kind of tensor.

use super::Chart;
use super::chart::Term;
use super::order::Order;
use super::runs::Runs;
use super::term::{Constant, Constants, Given, Made};
use crate::cycle::{Effort, Halt, Solve};
use crate::fgg::NonterminalId;
use crate::kernel::{Chain, Tensor};
use crate::plan::{Plan, RuleId, RulePlan, Schedule, Step, Summing};
use crate::value::{Slot, Store};
use crate::weight::{Precision, Semiring};

/// Which blocks are wanted afterwards.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Keep {
    /// Each other block is freed after its last use.
    Roots,
    /// Those that the roots need, for a pass that goes back down.
    Needed,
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
    /// The nonterminals whose own recursion made a weight infinite.
    pub diverged: Vec<NonterminalId>,
}

/// A block's weight while its terms are added up.
pub(super) struct Total<T: Tensor> {
    pub scalar: T::Weight,
    pub tensor: Option<T>,
    pub error: f64,
}

/// For the rules with steps that are done once for each block: the sum over a block's terms, by the block's place in its group.
pub(super) type Sums<T> = Vec<(RuleId, usize, T)>;

/// A block's own tensor, the sums of its group, and its place there.
type Outputs<'o, T> = (&'o mut Option<T>, &'o mut Sums<T>, usize);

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
            diverged,
        }
    }

    pub(super) fn run(mut self) -> Result<Self, Halt> {
        let (chart, threads) = (self.chart, self.threads_worth_using());
        let batched = (threads > 1 && !self.order.is_batched).then(|| self.order.in_batches(chart));
        let order = batched.as_ref().unwrap_or(self.order);
        self.effort.watch.reserve(chart.source_count() * size_of::<(T::Weight, f64)>())?;
        self.scalars = vec![(T::Weight::one(), 0.0); chart.source_count()];
        let is_scalar_join = |rule: &RulePlan| rule.schedule.is_none() && rule.chosen_count == 2;
        self.runs = (chart.has_joins() && T::SUM_OF_PRODUCTS.is_some() && self.plan.rules.iter().any(is_scalar_join))
            .then(|| Runs::new(chart));
        let has_axes = self.plan.rules.iter().any(|rule| rule.schedule.is_some())
            || self.plan.nonterminals.iter().any(|own| own.has_lanes);
        self.tensors.resize_with(if has_axes { chart.source_count() } else { 0 }, || None);
        for source in chart.factor_sources() {
            let (factor, operand) = chart.factor(self.plan, source);
            let (scalar, tensor, error) = self.convert(factor, &operand.layout)?;
            self.set_scalar(source, scalar, error);
            tensor.into_iter().for_each(|tensor| self.tensors[source as usize] = Some(tensor));
        }
        let mut last_readers =
            if has_axes && self.keep == Keep::Roots { order.last_readers(chart) } else { Vec::new() };
        chart
            .roots
            .iter()
            .for_each(|&root| last_readers.get_mut(root as usize).into_iter().for_each(|last| *last = u32::MAX));
        let (mut made, mut sums, mut totals) = (Made::new(), Sums::new(), Vec::new());
        for ((group, &is_cyclic), index) in order.groups.iter().zip(&order.is_cyclic).zip(0..) {
            match *group {
                _ if is_cyclic => self.solve_cycle(group)?,
                // No rule has steps for each block, or there would be batches.
                [block] if !order.is_batched => {
                    let total = self.add_terms(block, 0, None, &mut made, &mut sums)?;
                    self.set(block, total);
                }
                _ => {
                    self.add_up_in_parallel(group, threads, &mut made, &mut totals)?;
                    group.iter().zip(totals.drain(..)).for_each(|(&block, total)| self.set(block, total));
                }
            }
            if !last_readers.is_empty() {
                chart.for_each_source(group, |source| {
                    if last_readers[source as usize] == index {
                        self.tensors[source as usize] = None;
                    }
                });
            }
        }
        Ok(self)
    }
}

impl<'a, T: Tensor> Evaluation<'a, T> {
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
        let scalar = match total.tensor {
            None => total.scalar,
            Some(tensor) if self.block_len(block).is_none() => total.scalar.plus(&tensor.get(0)),
            Some(mut tensor) => {
                tensor.settle();
                self.tensors[block as usize] = Some(tensor);
                T::Weight::one()
            }
        };
        self.set_scalar(block, scalar, total.error);
    }

    /// Appends to `totals` the sum of each block's wanted terms.
    pub(super) fn add_up(
        &self,
        group: &[u32],
        is_wanted: Option<&dyn Fn(Term) -> bool>,
        made: &mut Made<T>,
        totals: &mut Vec<Total<T>>,
    ) -> Result<(), Halt> {
        let mut sums = Sums::new();
        for (place, &block) in group.iter().enumerate() {
            totals.push(self.add_wanted_terms(block, place, is_wanted, made, &mut sums)?);
        }
        if sums.is_empty() {
            return Ok(());
        }
        sums.sort_by_key(|&(rule, place, _)| (rule, place));
        sums.chunk_by_mut(|a, b| a.0 == b.0).try_for_each(|sums| self.finish_blocks(sums, totals))
    }

    #[inline(never)]
    fn add_wanted_terms(
        &self,
        block: u32,
        place: usize,
        is_wanted: Option<&dyn Fn(Term) -> bool>,
        made: &mut Made<T>,
        sums: &mut Sums<T>,
    ) -> Result<Total<T>, Halt> {
        self.add_terms(block, place, is_wanted, made, sums)
    }

    /// Inlined for the sake of long chains of small blocks.
    #[inline(always)]
    fn add_terms(
        &self,
        block: u32,
        place: usize,
        is_wanted: Option<&dyn Fn(Term) -> bool>,
        made: &mut Made<T>,
        sums: &mut Sums<T>,
    ) -> Result<Total<T>, Halt> {
        let (mut scalar, mut tensor, mut worst) = (T::Weight::zero(), None, 0.0);
        let (mut current, mut count) = (None::<(RuleId, _, _)>, 0);
        let mut pairs = Vec::new();
        let terms = match self.chart.terms_with_run(block) {
            (rest, Some(run)) if is_wanted.is_none() && self.plan.rule(run.rule).schedule.is_none() => {
                count = run.left.len();
                let (constant, (sum, error)) = (self.constant(run.rule)?, self.sum_of_run(run));
                (scalar, worst) = (sum.times(&constant.scale), error + constant.error);
                rest
            }
            _ => self.chart.terms(block),
        };
        for term in terms {
            if is_wanted.is_some_and(|is_wanted| !is_wanted(term)) {
                continue;
            }
            let (_, constant, schedule) = match current {
                Some(same) if same.0 == term.rule => same,
                _ => {
                    *current.insert((term.rule, self.constant(term.rule)?, self.plan.rule(term.rule).schedule.as_ref()))
                }
            };
            let (scale, error) = self.scale_of(term, constant);
            (worst, count) = (if error > worst { error } else { worst }, count + 1);
            match schedule {
                None => scalar.add(&scale),
                Some(Schedule { summing: Summing::OuterProducts | Summing::Walks, .. }) => pairs.push((term, scale)),
                Some(schedule) => {
                    let output = self.output_for(term.rule, schedule, (&mut tensor, sums, place))?;
                    if !self.add_chain(term, schedule, constant, &scale, output)? {
                        self.add_step_by_step(term, schedule, constant, &scale, made, output)?;
                    }
                }
            }
        }
        for terms in pairs.chunk_by(|a, b| a.0.rule == b.0.rule) {
            self.add_pairs(terms, made, (&mut tensor, sums, place))?;
        }
        self.effort.watch.tick(20 + 2 * T::Weight::COST * count)?;
        if let (None, Some(len)) = (&tensor, self.block_len(block)) {
            tensor = Some(self.zeros(len)?);
        }
        Ok(Total { scalar, tensor, error: worst })
    }

    /// What a rule's terms add to: the block's own tensor, or the rule's sum over terms.
    #[inline(always)]
    fn output_for<'o>(
        &self,
        rule: RuleId,
        schedule: &Schedule,
        (own, sums, place): Outputs<'o, T>,
    ) -> Result<&'o mut T, Halt> {
        let zeros = || self.zeros(schedule.steps[schedule.block_start - 1].contraction.output_len);
        if schedule.block_steps().is_empty() {
            return Ok(match own {
                Some(own) => own,
                None => own.insert(zeros()?),
            });
        }
        let found = sums.iter().rev().take_while(|sum| sum.1 == place).position(|sum| sum.0 == rule);
        if found.is_none() {
            sums.push((rule, place, zeros()?));
        }
        let at = sums.len() - 1 - found.unwrap_or(0);
        Ok(&mut sums[at].2)
    }

    #[inline(always)]
    fn operand<'s>(&'s self, term: Term, constant: &'s Constant<T>, tensor: usize) -> &'s T {
        match &constant.tensors[tensor] {
            Some(known) => known,
            None => self.tensors[self.chart.operand(term, tensor) as usize]
                .as_ref()
                .expect("a tensor is kept until it is read"),
        }
    }

    /// False if the term cannot be added in one go.
    #[inline(always)]
    fn add_chain(
        &self,
        term: Term,
        schedule: &Schedule,
        constant: &Constant<T>,
        scale: &T::Weight,
        output: &mut T,
    ) -> Result<bool, Halt> {
        let Summing::Chain(chain) = &schedule.summing else { return Ok(false) };
        self.effort.watch.tick((schedule.term_cost * T::COST) as u32 as usize)?;
        let mut operands = [self.operand(term, constant, chain.operands[0]); Chain::MOST_OPERANDS];
        for (operand, &tensor) in operands.iter_mut().zip(&chain.operands).skip(1) {
            *operand = self.operand(term, constant, tensor);
        }
        Ok(output.add_chain(chain, &operands[..chain.operands.len()], scale)?)
    }

    #[inline(never)]
    fn add_step_by_step(
        &self,
        term: Term,
        schedule: &Schedule,
        constant: &Constant<T>,
        scale: &T::Weight,
        made: &mut Made<T>,
        output: &mut T,
    ) -> Result<(), Halt> {
        let (last, earlier) = schedule.term_steps().split_last().expect("a term has a step");
        let given = Given { term: Some(term), constant: &constant.tensors };
        made.resize_with(made.len().max(schedule.tensor_count), || None);
        self.make(earlier, given, made, false)?;
        self.add_step(last, given, made, scale, output)?;
        if !earlier.is_empty() {
            last.inputs.iter().for_each(|&input| made[input] = None);
        }
        Ok(())
    }

    #[inline(never)]
    fn add_pairs(&self, terms: &[(Term, T::Weight)], made: &mut Made<T>, outputs: Outputs<'_, T>) -> Result<(), Halt> {
        let rule = terms[0].0.rule;
        let (constant, Some(schedule)) = (&self.constant(rule)?.tensors, &self.plan.rule(rule).schedule) else {
            return Ok(());
        };
        let step = &schedule.term_steps()[0];
        made.resize_with(made.len().max(schedule.tensor_count), || None);
        let input =
            |term: Term, place: usize| self.tensor(step.inputs[place], Given { term: Some(term), constant }, made);
        let (sparse, first) = (step.rows.as_ref().map(|rows| (input(terms[0].0, 0), rows)), step.inputs.len() - 2);
        let inputs =
            |(term, scale): &(Term, T::Weight)| ([input(*term, first), input(*term, first + 1)], scale.clone());
        self.effort.watch.tick((step.cost * T::COST) as usize * terms.len())?;
        Ok(self.output_for(rule, schedule, outputs)?.add_products(
            &step.contraction,
            sparse,
            &terms.iter().map(inputs).collect::<Vec<_>>(),
        )?)
    }

    /// A rule's tensors, of which just the sum over a block's terms is made.
    pub(super) fn sum_over_terms(&self, block: u32, rule: RuleId) -> Result<Made<T>, Halt> {
        let (mut made, mut sums) = (Made::new(), Sums::new());
        self.add_wanted_terms(block, 0, Some(&|term: Term| term.rule == rule), &mut made, &mut sums)?;
        for ((.., mut sum), schedule) in sums.into_iter().zip(&self.plan.rule(rule).schedule) {
            sum.settle();
            made[schedule.sum_tensor()] = Some(sum);
        }
        Ok(made)
    }

    /// Takes one rule's sums over terms through its remaining steps, each step for all the blocks at once.
    fn finish_blocks(&self, sums: &mut [(RuleId, usize, T)], totals: &mut [Total<T>]) -> Result<(), Halt> {
        let (constant, schedule) = (self.constant(sums[0].0)?, self.plan.rule(sums[0].0).schedule.as_ref());
        let steps = schedule.map_or(&[][..], Schedule::block_steps);
        for (index, step) in steps.iter().enumerate() {
            sums.iter_mut().for_each(|(.., sum)| sum.settle());
            let is_last = index + 1 == steps.len();
            let output = |place: usize| {
                totals[place].tensor.take_if(|_| is_last).map_or_else(|| self.zeros(step.contraction.output_len), Ok)
            };
            let mut outputs: Vec<T> = sums.iter().map(|sum| sum.1).map(output).collect::<Result<_, _>>()?;
            self.add_block_step(step, constant, sums.iter().map(|sum| &sum.2).zip(&mut outputs).collect())?;
            for ((_, place, sum), output) in sums.iter_mut().zip(outputs) {
                if is_last { totals[*place].tensor = Some(output) } else { *sum = output }
            }
        }
        Ok(())
    }

    /// Does one of a rule's steps for each block. Each job is what the step before has made, and where to add to.
    pub(super) fn add_block_step(
        &self,
        step: &Step,
        constant: &Constant<T>,
        mut jobs: Vec<(&T, &mut T)>,
    ) -> Result<(), Halt> {
        let Some(&(first, _)) = jobs.first() else { return Ok(()) };
        let inputs = constant.inputs_with(step, first);
        self.effort.watch.tick((step.cost * T::COST) as usize * jobs.len())?;
        Ok(T::add_contractions(
            &mut jobs,
            &step.contraction,
            step.rows.as_ref(),
            &inputs,
            constant.varying_input(step),
        )?)
    }
}
