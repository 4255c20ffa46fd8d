//! Ways back that do the work of many steps in one matrix product, or in one walk over a sparse factor.

use smallvec::SmallVec;

use super::{Adjoint, Backward, RuleAdjoints};
use crate::cycle::Halt;
use crate::kernel::{Backwards, OutOfRange, RowIndex, Tensor};
use crate::number::Wide;
use crate::plan::{RuleId, Step, Summing};
use crate::solve::Evaluation;
use crate::solve::term::{Constant, Given, Made};

impl<T: Tensor<Weight = Wide>> Backward<'_, T> {
    /// Goes back through the steps that are done once for each block, each step for all the blocks at once.
    ///
    /// Returns for each block the adjoint of each such rule's sum over terms.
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
        let sum = |&(block, _): &(u32, _)| {
            Ok(evaluation.sum_over_terms(block, rule)?.swap_remove(schedule.sum_tensor()).expect("it has a term"))
        };
        let zeros =
            |count: usize, len: usize| (0..count).map(|_| evaluation.zeros(len)).collect::<Result<Vec<T>, Halt>>();
        let (steps, mut stages) =
            (schedule.block_steps(), vec![blocks.clone().map(sum).collect::<Result<Vec<T>, Halt>>()?]);
        for (at, step) in steps[..steps.len() - 1].iter().enumerate() {
            let mut results = zeros(stages[at].len(), step.contraction.output_len)?;
            evaluation.add_block_step(step, constant, stages[at].iter().zip(&mut results).collect())?;
            results.iter_mut().for_each(T::settle);
            stages.push(results);
        }
        let mut adjoints =
            blocks.map(|(_, adjoint)| Ok(adjoint.as_tensor()?.into_owned())).collect::<Result<Vec<T>, Halt>>()?;
        for (step, stage) in steps.iter().zip(stages).rev() {
            evaluation.effort.watch.tick(2 * (step.cost * T::COST) as usize * stage.len())?;
            let mut earlier = zeros(stage.len(), stage[0].len())?;
            own.block_step(step, constant, stage, adjoints, &mut earlier)?;
            earlier.iter_mut().for_each(T::settle);
            adjoints = earlier;
        }
        Ok(adjoints)
    }

    /// Goes back through all of a rule's terms at once, if each is just an outer product of two blocks that no other has.
    pub(super) fn outer_products(
        &mut self,
        block: u32,
        rule: RuleId,
        own: &mut RuleAdjoints<T>,
        adjoint: &T,
    ) -> Result<bool, Halt> {
        let (evaluation, plan) = (self.evaluation, self.evaluation.plan.rule(rule));
        let Some(schedule) = plan
            .schedule
            .as_ref()
            .filter(|schedule| matches!(schedule.summing, Summing::OuterProducts) && plan.chosen_count == 2)
        else {
            return Ok(false);
        };
        let (step, constant) = (&schedule.term_steps()[0], evaluation.constant(rule)?);
        let terms = evaluation.chart.terms(block).filter(|term| term.rule == rule);
        let sources: Vec<[u32; 2]> = terms
            .map(|term| {
                [evaluation.chart.operand(term, step.inputs[0]), evaluation.chart.operand(term, step.inputs[1])]
            })
            .collect();
        let are_distinct = |place: usize| {
            let mut all: SmallVec<[u32; 32]> = sources.iter().map(|pair| pair[place]).collect();
            all.sort_unstable();
            all.windows(2).all(|two| two[0] != two[1])
        };
        let is_plain = !own.wants_scale && constant.scale == Wide::ONE && step.inputs.iter().all(|&input| input < 2);
        if !(is_plain
            && sources.iter().flatten().all(|&source| self.is_wanted[source as usize])
            && are_distinct(0)
            && are_distinct(1))
        {
            return Ok(false);
        }
        let given =
            |source: u32| evaluation.tensors[source as usize].as_ref().expect("an operand with axes has a tensor");
        evaluation.effort.watch.tick(2 * (step.cost * T::COST) as usize * sources.len())?;
        for (place, len) in
            sources.first().into_iter().flat_map(|first| first.iter().map(|&source| given(source).len()).enumerate())
        {
            let take =
                |pair: &[u32; 2]| self.adjoints.tensors[pair[place] as usize].take().unwrap_or_else(|| T::zeros(len));
            let mut targets: Vec<T> = sources.iter().map(take).collect();
            let mut jobs: Vec<(&T, &mut T)> =
                sources.iter().map(|pair| given(pair[1 - place])).zip(&mut targets).collect();
            own.way_back(step, place, len).0.multiply(&mut jobs, 1 - place, adjoint, false)?;
            sources
                .iter()
                .zip(targets)
                .for_each(|(pair, target)| self.adjoints.tensors[pair[place] as usize] = Some(target));
        }
        Ok(true)
    }

    /// Goes back through a wanted constant factor and two distinct wanted sources in one walk, if the step is that.
    pub(super) fn sparse_step(
        &mut self,
        step: &Step,
        rows: &RowIndex,
        given: Given<'_, T>,
        made: &Made<T>,
        own: &mut RuleAdjoints<T>,
        (adjoint, scale): (&T, Wide),
    ) -> Result<bool, Halt> {
        let (evaluation, &[factor, first, second]) = (self.evaluation, &step.inputs[..]) else { return Ok(false) };
        let source = |input| evaluation.source_of(given.term, input).map(|source| source as usize);
        let (None, Some(a), Some(b)) = (source(factor), source(first), source(second)) else {
            return Ok(false);
        };
        let (true, true, Ok([of_first, of_second])) =
            (self.is_wanted[a], self.is_wanted[b], self.adjoints.tensors.get_disjoint_mut([a, b]))
        else {
            return Ok(false);
        };
        let tensor = |input| evaluation.tensor(input, given, made);
        let inputs = [tensor(factor), tensor(first), tensor(second)];
        let targets = [&mut own.tensors[factor], of_first, of_second].into_iter().zip(inputs);
        let mut targets: SmallVec<[&mut T; 3]> =
            targets.map(|(target, input)| target.get_or_insert_with(|| T::zeros(input.len()))).collect();
        evaluation.effort.watch.tick((step.cost * T::COST) as usize)?;
        Ok(T::add_adjoints(
            &mut targets,
            Backwards {
                contraction: &step.contraction,
                rows,
                inputs: &inputs,
                adjoint,
                scale: &scale,
                skips_zeros: self.skips_zeros,
            },
        )?)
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
            (pair @ [_, _], None) => way.multiply(&mut jobs, varying, pair[1 - varying], true)?,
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
