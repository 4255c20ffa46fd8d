//! Ways back that do the work of many steps in one matrix product, or in one walk over a sparse factor.

use foldhash::HashSet;
use smallvec::SmallVec;

use super::{Backward, RuleAdjoints, SumAdjoints};
use crate::cycle::Halt;
use crate::kernel::{Backwards, RowIndex, Tensor};
use crate::number::Wide;
use crate::plan::{RuleId, Step};
use crate::solve::term::{Given, Made};

impl<T: Tensor<Weight = Wide>> Backward<'_, T> {
    /// Goes back through the steps that are one product of a constant and a sum over terms, for all blocks at once.
    pub(super) fn block_steps_together(&mut self, blocks: &[u32]) -> Result<Vec<SumAdjoints<T>>, Halt> {
        let (evaluation, mut sums) =
            (self.evaluation, blocks.iter().map(|_| Vec::new()).collect::<Vec<SumAdjoints<T>>>());
        let nonterminal = |block: u32| evaluation.chart.found.nonterminal_of(block);
        for rule in evaluation.plan.nonterminals[nonterminal(blocks[0]).index()]
            .rules
            .clone()
            .map(RuleId)
            .filter(|_| blocks.len() > 1)
        {
            let Some(schedule) = &evaluation.plan.rule(rule).schedule else { continue };
            let [step @ Step { columns: None, inputs, .. }] = schedule.block_steps() else { continue };
            let Some(varying) =
                inputs.iter().position(|&input| input == schedule.sum_tensor()).filter(|_| inputs.len() == 2)
            else {
                continue;
            };
            let Some(matrix) = &evaluation.constant(rule)?.tensors[inputs[1 - varying]] else { continue };
            let (mut own, mut jobs) = (self.take_rule(rule), Vec::new());
            for (place, &block) in blocks
                .iter()
                .enumerate()
                .filter(|&(_, &block)| evaluation.chart.terms(block).any(|term| term.rule == rule))
            {
                let sum = evaluation.sum_over_terms(block, rule)?.swap_remove(schedule.sum_tensor());
                jobs.extend(
                    sum.zip(self.adjoints.tensors[block as usize].as_ref())
                        .map(|(sum, adjoint)| (place, T::zeros(sum.len()), sum, adjoint)),
                );
            }
            evaluation.effort.watch.tick(2 * (step.cost * T::COST) as usize * jobs.len())?;
            let in_order = |at_varying, other| if varying == 0 { [at_varying, other] } else { [other, at_varying] };
            if own.is_wanted[inputs[1 - varying]] {
                let terms: Vec<_> =
                    jobs.iter().map(|(_, _, sum, adjoint)| (in_order(sum, *adjoint), Wide::ONE)).collect();
                let target = own.tensors[inputs[1 - varying]].get_or_insert_with(|| T::zeros(matrix.len()));
                target.add_products(&step.contraction.transposed(1 - varying, matrix.len()), &terms)?;
            }
            if let Some(len) = jobs.first().map(|job| job.1.len()) {
                let mut pairs: Vec<(&T, &mut T)> =
                    jobs.iter_mut().map(|(_, of_sum, _, adjoint)| (*adjoint, of_sum)).collect();
                own.way_back(step, varying, len).0.multiply(&mut pairs, varying, matrix, true)?;
            }
            for (place, mut of_sum, ..) in jobs {
                of_sum.settle();
                sums[place].push((rule, Some(of_sum)));
            }
            self.rules[rule.index()] = Some(own);
        }
        Ok(sums)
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
        let Some(schedule) =
            plan.schedule.as_ref().filter(|schedule| schedule.sums_outer_products() && plan.chosen_count == 2)
        else {
            return Ok(false);
        };
        let (step, constant) = (&schedule.term_steps()[0], evaluation.constant(rule)?);
        let terms = evaluation.chart.terms(block).filter(|term| term.rule == rule);
        let sources: Vec<[u32; 2]> =
            terms.map(|term| [0, 1].map(|place| evaluation.chart.operand(term, step.inputs[place]))).collect();
        let are_distinct =
            |place: usize| sources.iter().map(|pair| pair[place]).collect::<HashSet<_>>().len() == sources.len();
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
        let [None, Some(a), Some(b)] =
            [factor, first, second].map(|input| evaluation.source_of(given.term, input).map(|source| source as usize))
        else {
            return Ok(false);
        };
        let (true, true, Ok([of_first, of_second])) =
            (self.is_wanted[a], self.is_wanted[b], self.adjoints.tensors.get_disjoint_mut([a, b]))
        else {
            return Ok(false);
        };
        let inputs = [factor, first, second].map(|input| evaluation.tensor(input, given, made));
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
