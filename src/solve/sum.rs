//! Adds up the terms of blocks, each rule's in the way that its schedule has chosen.

use super::chart::Term;
use super::evaluate::{Evaluation, Keep};
use super::runs::SummedRuns;
use super::term::{Constant, Given, Made, make_room};
use crate::cycle::Halt;
use crate::kernel::{Chain, Tensor};
use crate::number::rounding_of_sum;
use crate::plan::{RuleId, Schedule, Step, Summing};
use crate::weight::Semiring;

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

impl<T: Tensor> Evaluation<'_, T> {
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
        let to_keep = (self.keep == Keep::Sums && is_wanted.is_none()).then_some(group);
        sums.chunk_by_mut(|a, b| a.0 == b.0).try_for_each(|sums| self.finish_blocks(sums, totals, to_keep))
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
    pub(super) fn add_terms(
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
        let (mut terms, mut summed) = (self.chart.terms(block), SummedRuns::new());
        if is_wanted.is_none() && self.chart.has_runs() {
            self.effort.tick(2 * T::Weight::COST * self.sum_runs(block, &mut terms, &mut summed)?)?;
        }
        loop {
            let (term, sum) = match summed.pop() {
                Some((term, sum)) => (term, Some(sum)),
                None => match terms.next() {
                    Some(term) if is_wanted.is_some_and(|is_wanted| !is_wanted(term)) => continue,
                    Some(term) => (term, None),
                    None => break,
                },
            };
            let (_, constant, schedule) = match current {
                Some(same) if same.0 == term.rule => same,
                _ => {
                    *current.insert((term.rule, self.constant(term.rule)?, self.plan.rule(term.rule).schedule.as_ref()))
                }
            };
            let (scale, error) = sum.unwrap_or_else(|| self.scale_of(term, constant));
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
        self.effort.tick(20 + 2 * T::Weight::COST * count)?;
        if let (None, Some(len)) = (&tensor, self.block_len(block)) {
            tensor = Some(self.zeros(len)?);
        }
        Ok(Total { scalar, tensor, error: worst + rounding_of_sum(count) })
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
    pub(super) fn operand<'s>(&'s self, term: Term, constant: &'s Constant<T>, tensor: usize) -> &'s T {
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
        make_room(made, schedule);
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
        make_room(made, schedule);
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
            sum.settle_roughly();
            make_room(&mut made, schedule);
            made[schedule.sum_tensor()] = Some(sum);
        }
        Ok(made)
    }

    /// Takes one rule's sums over terms through its remaining steps, each step for all the blocks at once.
    /// `to_keep` are the group's blocks, if their sums are worth keeping.
    fn finish_blocks(
        &self,
        sums: &mut [(RuleId, usize, T)],
        totals: &mut [Total<T>],
        to_keep: Option<&[u32]>,
    ) -> Result<(), Halt> {
        let (constant, schedule) = (self.constant(sums[0].0)?, self.plan.rule(sums[0].0).schedule.as_ref());
        let steps = schedule.map_or(&[][..], Schedule::block_steps);
        for (index, step) in steps.iter().enumerate() {
            sums.iter_mut().for_each(|(.., sum)| sum.settle_roughly());
            let is_last = index + 1 == steps.len();
            let output = |place: usize| {
                totals[place].tensor.take_if(|_| is_last).map_or_else(|| self.zeros(step.contraction.output_len), Ok)
            };
            let mut outputs: Vec<T> = sums.iter().map(|sum| sum.1).map(output).collect::<Result<_, _>>()?;
            self.add_block_step(step, constant, sums.iter().map(|sum| &sum.2).zip(&mut outputs).collect())?;
            for ((rule, place, sum), output) in sums.iter_mut().zip(outputs) {
                if let Some(blocks) = to_keep.filter(|_| index == 0) {
                    self.kept_sums.offer(blocks[*place], *rule, std::mem::replace(sum, T::zeros(0)));
                }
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
