//! Computes the weights of blocks, in order, in any kind of tensor.

use smallvec::SmallVec;

use super::Chart;
use super::chart::{Run, Term};
use super::order::Order;
use super::term::{Constant, Constants, Given, Made};
use crate::cycle::{Effort, Halt, Solve};
use crate::fgg::NonterminalId;
use crate::kernel::Tensor;
use crate::plan::{Plan, RuleId, Schedule};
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
    /// The blocks' scalars again in the order of the chart's columns, which a run reads straight through; and each block's place there.
    by_column: Vec<(T::Weight, f64)>,
    column_places: Vec<u32>,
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
        let (scalars, by_column, column_places, tensors, diverged) = Default::default();
        Evaluation {
            plan,
            chart,
            order,
            constants,
            effort,
            keep,
            weigh: T::Weight::of_slot,
            scalars,
            by_column,
            column_places,
            tensors,
            diverged,
        }
    }

    pub(super) fn run(mut self) -> Result<Self, Halt> {
        let (chart, order) = (self.chart, self.order);
        self.effort.watch.reserve(chart.source_count() * size_of::<(T::Weight, f64)>())?;
        self.scalars = vec![(T::Weight::one(), 0.0); chart.source_count()];
        self.by_column = vec![(T::Weight::one(), 0.0); chart.column_entries().len()];
        self.column_places = vec![0; self.by_column.len()];
        chart
            .column_entries()
            .iter()
            .zip(0..)
            .for_each(|(&(_, block), place)| self.column_places[block as usize] = place);
        let has_axes = self.plan.rules.iter().any(|rule| rule.schedule.is_some());
        self.tensors.resize_with(if has_axes { chart.source_count() } else { 0 }, || None);
        for source in chart.factor_sources() {
            let (factor, operand) = chart.factor(self.plan, source);
            let (scalar, tensor, error) = self.convert(factor, &operand.layout)?;
            self.scalars[source as usize] = (scalar, error);
            tensor.into_iter().for_each(|tensor| self.tensors[source as usize] = Some(tensor));
        }
        let mut last_readers =
            if has_axes && self.keep == Keep::Roots { order.last_readers(chart) } else { Vec::new() };
        chart
            .roots
            .iter()
            .for_each(|&root| last_readers.get_mut(root as usize).into_iter().for_each(|last| *last = u32::MAX));
        let (mut made, mut totals) = (Made::new(), Vec::new());
        for ((group, &is_cyclic), index) in order.groups.iter().zip(&order.is_cyclic).zip(0..) {
            if is_cyclic {
                self.solve_cycle(group)?;
            } else {
                self.add_up(group, None, &mut made, &mut totals)?;
                group.iter().zip(totals.drain(..)).for_each(|(&block, total)| self.set(block, total));
            }
            for term in group.iter().filter(|_| !last_readers.is_empty()).flat_map(|&block| chart.terms(block)) {
                chart
                    .operands(term)
                    .filter(|&source| last_readers[source as usize] == index)
                    .for_each(|source| self.tensors[source as usize] = None);
            }
        }
        Ok(self)
    }
}

impl<'a, T: Tensor> Evaluation<'a, T> {
    /// The number of a block's entries, if it has axes.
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

    pub(super) fn set(&mut self, block: u32, total: Total<T>) {
        self.scalars[block as usize] = match total.tensor {
            None => (total.scalar, total.error),
            Some(tensor) if self.block_len(block).is_none() => (total.scalar.plus(&tensor.get(0)), total.error),
            Some(mut tensor) => {
                tensor.settle();
                self.tensors[block as usize] = Some(tensor);
                (T::Weight::one(), total.error)
            }
        };
        if let Some(&place) = self.column_places.get(block as usize) {
            self.by_column[place as usize] = self.scalars[block as usize].clone();
        }
    }

    /// Appends to `totals` the sum of each block's wanted terms.
    #[inline]
    pub(super) fn add_up(
        &self,
        group: &[u32],
        is_wanted: Option<&dyn Fn(Term) -> bool>,
        made: &mut Made<T>,
        totals: &mut Vec<Total<T>>,
    ) -> Result<(), Halt> {
        let mut sums = Sums::new();
        for (place, &block) in group.iter().enumerate() {
            totals.push(self.add_terms(block, place, is_wanted, made, &mut sums)?);
        }
        if sums.is_empty() {
            return Ok(());
        }
        sums.sort_by_key(|&(rule, place, _)| (rule, place));
        sums.chunk_by_mut(|a, b| a.0 == b.0).try_for_each(|sums| self.finish_blocks(sums, totals))
    }

    #[inline]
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
        let mut outer_products = Vec::new();
        let terms = match self.chart.terms_with_run(block) {
            (rest, Some(run))
                if is_wanted.is_none() && !self.by_column.is_empty() && self.plan.rule(run.rule).schedule.is_none() =>
            {
                count = run.left.len();
                (scalar, worst) = self.add_run(self.constant(run.rule)?, run);
                rest
            }
            _ => self.chart.terms(block),
        };
        for term in terms.filter(|&term| is_wanted.is_none_or(|is_wanted| is_wanted(term))) {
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
                Some(schedule) if schedule.sums_outer_products() => outer_products.push((term, scale)),
                Some(schedule) => {
                    let output = self.output_for(term.rule, schedule, (&mut tensor, sums, place))?;
                    self.add_tensor_term(term, schedule, constant, &scale, made, output)?;
                }
            }
        }
        for terms in outer_products.chunk_by(|a, b| a.0.rule == b.0.rule) {
            self.add_outer_products(terms, made, (&mut tensor, sums, place))?;
        }
        self.effort.watch.tick(20 + 2 * T::Weight::COST * count)?;
        if let (None, Some(len)) = (&tensor, self.block_len(block)) {
            tensor = Some(self.zeros(len)?);
        }
        Ok(Total { scalar, tensor, error: worst })
    }

    /// The sum of terms that are each a product of two numbers, and its relative error.
    #[inline(never)]
    fn add_run(&self, constant: &Constant<T>, run: Run) -> (T::Weight, f64) {
        let (scalars, mut worst) = (&self.scalars[..], 0.0);
        let pairs = self.chart.left_sources()[run.left].iter().zip(&self.by_column[run.right]);
        let sum = T::Weight::sum_of_products(pairs.map(|(&left, (right, right_error))| {
            let (left, left_error) = &scalars[left as usize];
            if left_error + right_error > worst {
                worst = left_error + right_error;
            }
            (left, right)
        }));
        (sum.times(&constant.scale), worst + constant.error)
    }

    /// What a rule's terms add to: the block's own tensor, or the rule's sum over terms.
    #[inline]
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

    #[inline(never)]
    fn add_tensor_term(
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
    fn add_outer_products(
        &self,
        terms: &[(Term, T::Weight)],
        made: &mut Made<T>,
        outputs: Outputs<'_, T>,
    ) -> Result<(), Halt> {
        let rule = terms[0].0.rule;
        let (constant, Some(schedule)) = (&self.constant(rule)?.tensors, &self.plan.rule(rule).schedule) else {
            return Ok(());
        };
        let step = &schedule.term_steps()[0];
        made.resize_with(made.len().max(schedule.tensor_count), || None);
        let inputs = |(term, scale): &(Term, T::Weight)| {
            ([0, 1].map(|at| self.tensor(step.inputs[at], Given { term: Some(*term), constant }, made)), scale.clone())
        };
        self.effort.watch.tick((step.cost * T::COST) as usize * terms.len())?;
        Ok(self
            .output_for(rule, schedule, outputs)?
            .add_products(&step.contraction, &terms.iter().map(inputs).collect::<Vec<_>>())?)
    }

    /// A rule's tensors, of which just the sum over a block's terms is made.
    pub(super) fn sum_over_terms(&self, block: u32, rule: RuleId) -> Result<Made<T>, Halt> {
        let (mut made, mut sums) = (Made::new(), Sums::new());
        self.add_terms(block, 0, Some(&|term: Term| term.rule == rule), &mut made, &mut sums)?;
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
            // All inputs are constant but one, which is the result of the step before.
            let varying = step
                .inputs
                .iter()
                .position(|&input| constant.tensors[input].is_none())
                .expect("a block's step reads the sum");
            let inputs: SmallVec<[&T; 4]> =
                step.inputs.iter().map(|&input| constant.tensors[input].as_ref().unwrap_or(&sums[0].2)).collect();
            let mut jobs: Vec<(&T, &mut T)> = sums.iter().map(|sum| &sum.2).zip(&mut outputs).collect();
            self.effort.watch.tick((step.cost * T::COST) as usize * jobs.len())?;
            T::add_contractions(&mut jobs, &step.contraction, step.rows.as_ref(), &inputs, varying)?;
            drop(inputs);
            for ((_, place, sum), output) in sums.iter_mut().zip(outputs) {
                if is_last { totals[*place].tensor = Some(output) } else { *sum = output }
            }
        }
        Ok(())
    }
}
