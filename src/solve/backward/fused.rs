//! Ways back that do the work of many steps at once: the reverse of each kind of `Summing`.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::{Backward, RuleAdjoints};
use crate::cycle::Halt;
use crate::kernel::{Chain, ChainBack, Tensor, WalksBack};
use crate::number::Wide;
use crate::plan::{RuleId, Schedule, Summing};
use crate::solve::chart::Term;

impl<'a, T: Tensor<Weight = Wide>> Backward<'a, T> {
    /// Goes back through all of a rule's terms at once, if each is one step on two wanted blocks that no other has.
    pub(super) fn pairs(
        &mut self,
        block: u32,
        rule: RuleId,
        own: &mut RuleAdjoints<T>,
        adjoint: &T,
    ) -> Result<bool, Halt> {
        let (evaluation, plan, constant) =
            (self.evaluation, self.evaluation.plan.rule(rule), self.evaluation.constant(rule)?);
        let Some(schedule @ Schedule { summing: Summing::OuterProducts | Summing::Walks, .. }) = &plan.schedule else {
            return Ok(false);
        };
        let step = &schedule.term_steps()[0];
        let (first, second) = (step.inputs[step.inputs.len() - 2], step.inputs[step.inputs.len() - 1]);
        if own.wants_scale || plan.chosen_count != 2 || first.max(second) >= 2 {
            return Ok(false);
        }
        let terms = evaluation.chart.terms(block).filter(|term| term.rule == rule);
        let sources: Vec<[u32; 2]> =
            terms.map(|term| [evaluation.chart.operand(term, first), evaluation.chart.operand(term, second)]).collect();
        let mut all: SmallVec<[u32; 64]> = sources.as_flattened().into();
        all.sort_unstable();
        let is_scaled = constant.scale != Wide::ONE && step.rows.is_none();
        if is_scaled
            || all.is_empty()
            || all.windows(2).any(|two| two[0] == two[1])
            || all.iter().any(|&source| !self.is_wanted[source as usize])
        {
            return Ok(false);
        }
        evaluation.effort.watch.tick(2 * (step.cost * T::COST) as usize * sources.len())?;
        let given =
            |source: u32| evaluation.tensors[source as usize].as_ref().expect("an operand with axes has a tensor");
        let mut take = |source: u32| {
            self.adjoints.tensors[source as usize].take().unwrap_or_else(|| T::zeros(given(source).len()))
        };
        let mut of_pairs: Vec<[T; 2]> = sources.iter().map(|&[a, b]| [take(a), take(b)]).collect();
        let is_done = match step.rows.as_ref().zip(constant.tensors[step.inputs[0]].as_ref()) {
            Some((rows, factor)) => {
                let terms: Vec<_> = sources.iter().map(|&[a, b]| ([given(a), given(b)], constant.scale)).collect();
                let walks = WalksBack {
                    contraction: &step.contraction,
                    sparse: (factor, rows),
                    terms: &terms,
                    adjoint,
                    result: self.result(block, schedule),
                };
                own.tensors[step.inputs[0]]
                    .get_or_insert_with(|| T::zeros(factor.len()))
                    .add_adjoints_of_walks(walks, &mut of_pairs)?
            }
            None => {
                for place in 0..2 {
                    let way = own.way_back(step, place, of_pairs[0][place].len()).0;
                    let job = |(pair, of_pair): (&[u32; 2], _)| (given(pair[1 - place]), of_pair);
                    let mut jobs: Vec<(&T, &mut T)> =
                        sources.iter().zip(of_pairs.iter_mut().map(|pair| &mut pair[place])).map(job).collect();
                    way.multiply(&mut jobs, 1 - place, adjoint, &OnceLock::new())?;
                }
                true
            }
        };
        for (&source, adjoint) in sources.as_flattened().iter().zip(of_pairs.into_flattened()) {
            self.adjoints.tensors[source as usize] = Some(adjoint);
        }
        Ok(is_done)
    }

    /// The block's weights, if a rule's terms add straight to them, and nothing need flow through a zero.
    fn result(&self, block: u32, schedule: &Schedule) -> Option<&'a T> {
        self.evaluation.tensors[block as usize]
            .as_ref()
            .filter(|_| self.skips_zeros && schedule.block_steps().is_empty())
    }

    /// Goes back through a term in one go, if it was made so and its scale is not wanted.
    pub(super) fn chain(
        &mut self,
        (block, term): (u32, Term),
        schedule: &Schedule,
        own: &mut RuleAdjoints<T>,
        adjoint: &T,
    ) -> Result<bool, Halt> {
        let (Summing::Chain(chain), evaluation) = (&schedule.summing, self.evaluation) else { return Ok(false) };
        let (constant, count) = (evaluation.constant(term.rule)?, chain.operands.len());
        let (mut operands, mut sources) = ([adjoint; Chain::MOST_OPERANDS + 1], [None; Chain::MOST_OPERANDS]);
        for (place, &tensor) in chain.operands.iter().enumerate() {
            let source = evaluation.source_of(Some(term), tensor);
            if source.is_some() && sources[..place].contains(&source) {
                return Ok(false);
            }
            (operands[place], sources[place]) = (evaluation.operand(term, constant, tensor), source);
        }
        let is_wanted = |place: usize| {
            sources[place].map_or(own.is_wanted[chain.operands[place]], |source| self.is_wanted[source as usize])
        };
        let wanted = (0..count).fold(0u8, |bits, place| bits | u8::from(is_wanted(place)) << place);
        let result = self.result(block, schedule).filter(|_| evaluation.chart.terms(block).nth(1).is_none());
        let at = own.chains.iter().position(|way| way.0 == (wanted, result.is_some())).unwrap_or_else(|| {
            let described: Vec<_> =
                (0..count).map(|place| (operands[place], sources[place].is_none(), wanted >> place & 1 == 1)).collect();
            own.chains.push(((wanted, result.is_some()), ChainBack::new(chain, &described, result.is_some())));
            own.chains.len() - 1
        });
        evaluation.effort.watch.tick(3 * (schedule.term_cost * T::COST) as usize)?;
        let places = || (0..count).filter(|place| wanted >> place & 1 == 1);
        let mut exchange = |adjoints: &mut [Option<T>]| {
            for place in places() {
                let kept = sources[place].map_or(&mut own.tensors[chain.operands[place]], |source| {
                    &mut self.adjoints.tensors[source as usize]
                });
                std::mem::swap(kept, &mut adjoints[place]);
            }
        };
        exchange(&mut self.lent);
        places().for_each(|place| _ = self.lent[place].get_or_insert_with(|| T::zeros(operands[place].len())));
        let is_done = T::add_adjoints_of_chain(
            &mut own.chains[at].1,
            &operands[..=count],
            (evaluation.scale_of(term, constant).0, result),
            &mut self.lent,
        );
        exchange(&mut self.lent);
        Ok(is_done?)
    }
}
