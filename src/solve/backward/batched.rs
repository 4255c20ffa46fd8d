//! The way back through the steps that are done once for each block.

use super::{Adjoint, Backward, RuleAdjoints};
use crate::cycle::Halt;
use crate::kernel::{OutOfRange, Tensor};
use crate::number::Wide;
use crate::plan::{RuleId, Step};
use crate::solve::Evaluation;
use crate::solve::term::Constant;

impl<T: Tensor<Weight = Wide>> Backward<'_, T> {
    /// Does each step for all the blocks at once, and returns for each block the adjoint of each such rule's sum over terms.
    pub(super) fn block_steps(&mut self, blocks: &[(u32, Adjoint<T>)]) -> Result<Vec<Vec<(RuleId, T)>>, Halt> {
        let Evaluation { plan, chart, .. } = *self.evaluation;
        let mut users = Vec::new();
        for (place, &(block, _)) in blocks.iter().enumerate() {
            let rules = plan.nonterminals[chart.found.nonterminal_of(block).index()].rules.clone().map(RuleId);
            let has_steps =
                |rule: &RuleId| plan.rule(*rule).schedule.as_ref().is_some_and(|own| !own.block_steps().is_empty());
            let is_used = |rule: &RuleId| chart.terms(block).any(|term| term.rule == *rule);
            users.extend(rules.filter(has_steps).filter(is_used).map(|rule| (rule, place)));
        }
        users.sort_unstable();
        let mut sums: Vec<Vec<(RuleId, T)>> = blocks.iter().map(|_| Vec::new()).collect();
        for users in users.chunk_by(|a, b| a.0 == b.0) {
            let (rule, mut own) = (users[0].0, self.take_rule(users[0].0));
            let of_sums = self.steps_of_rule(rule, &mut own, users.iter().map(|&(_, place)| &blocks[place]))?;
            users.iter().zip(of_sums).for_each(|(&(_, place), of_sum)| sums[place].push((rule, of_sum)));
            self.rules[rule.index()] = Some(own);
        }
        Ok(sums)
    }

    fn steps_of_rule<'b>(
        &self,
        rule: RuleId,
        own: &mut RuleAdjoints<T>,
        blocks: impl Iterator<Item = &'b (u32, Adjoint<T>)> + Clone,
    ) -> Result<Vec<T>, Halt>
    where
        T: 'b,
    {
        let (evaluation, constant) = (self.evaluation, self.evaluation.constant(rule)?);
        let schedule = evaluation.plan.rule(rule).schedule.as_ref().expect("it has steps");
        let sum = |&(block, _): &(u32, _)| match evaluation.kept_sums.take(block, rule) {
            Some(kept) => Ok(kept),
            None => {
                Ok(evaluation.sum_over_terms(block, rule)?.swap_remove(schedule.sum_tensor()).expect("it has a term"))
            }
        };
        let zeros =
            |count: usize, len: usize| (0..count).map(|_| evaluation.zeros(len)).collect::<Result<Vec<T>, Halt>>();
        let (steps, mut stages) =
            (schedule.block_steps(), vec![blocks.clone().map(sum).collect::<Result<Vec<T>, Halt>>()?]);
        for (at, step) in steps[..steps.len() - 1].iter().enumerate() {
            let mut results = zeros(stages[at].len(), step.contraction.output_len)?;
            evaluation.add_block_step(step, constant, stages[at].iter().zip(&mut results).collect())?;
            results.iter_mut().for_each(T::settle_roughly);
            stages.push(results);
        }
        let mut adjoints =
            blocks.map(|(_, adjoint)| Ok(adjoint.as_tensor()?.into_owned())).collect::<Result<Vec<T>, Halt>>()?;
        for (step, stage) in steps.iter().zip(stages).rev() {
            evaluation.effort.watch.tick(2 * (step.cost * T::COST) as usize * stage.len())?;
            let mut earlier = zeros(stage.len(), stage[0].len())?;
            own.block_step(step, constant, stage, adjoints, &mut earlier)?;
            earlier.iter_mut().for_each(T::settle_roughly);
            adjoints = earlier;
        }
        Ok(adjoints)
    }
}

impl<T: Tensor<Weight = Wide>> RuleAdjoints<T> {
    /// Given what each block put into a step and the adjoint of what came out, adds to the adjoint of what went in.
    fn block_step(
        &mut self,
        step: &Step,
        constant: &Constant<T>,
        stage: Vec<T>,
        adjoints: Vec<T>,
        earlier: &mut [T],
    ) -> Result<(), OutOfRange> {
        let (varying, rows) = (constant.varying_input(step), step.rows.as_ref());

        let (way, _) = self.way_back(step, varying, stage[0].len());
        let mut jobs: Vec<(&T, &mut T)> = adjoints.iter().zip(earlier).collect();
        match (&constant.inputs_with(step, &stage[0])[..], rows) {
            (pair @ [_, _], None) => {
                way.multiply(&mut jobs, varying, pair[1 - varying], &constant.turned[step.inputs[1 - varying]])?
            }
            (all, _) => T::add_contractions(&mut jobs, &way.contraction, rows, all, varying)?,
        }
        for (place, &input) in step.inputs.iter().enumerate() {
            let Some(len) = constant.tensors[input].as_ref().filter(|_| self.is_wanted[input]).map(T::len) else {
                continue;
            };
            let (way, own) = self.way_back(step, place, len);
            let target = own[input].get_or_insert_with(|| T::zeros(len));
            if rows.is_none() && way.contraction.is_outer_product() {
                // The step has no other input, so these are not needed again.
                let in_order = |(own, adjoint)| if varying == 0 { [own, adjoint] } else { [adjoint, own] };
                return stage
                    .into_iter()
                    .zip(adjoints)
                    .try_for_each(|pair| way.defer(target, in_order(pair), Wide::ONE));
            }
            for (own, adjoint) in stage.iter().zip(&adjoints) {
                let mut all = constant.inputs_with(step, own);
                all[place] = adjoint;
                target.add_contraction(&way.contraction, rows, &all, &Wide::ONE)?;
            }
        }
        Ok(())
    }
}
