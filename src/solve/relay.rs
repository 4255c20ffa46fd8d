//! Evaluates a stretch of blocks of which each is one small term on the block before, as the steps of an HMM are.
//!
//! All that the steps need is looked up first. The arithmetic then runs with nothing else in the cache, which leaves
//! room there for a transition matrix.

use super::evaluate::Evaluation;
use crate::cycle::Halt;
use crate::kernel::{Chain, Tensor};
use crate::plan::{Schedule, Summing};
use crate::weight::Semiring;

/// How many blocks are looked up at a time.
pub(super) const STRETCH: usize = 128;

struct Leg<'a, T: Tensor> {
    chain: &'a Chain,
    /// `None` stands for the block before.
    operands: [Option<&'a T>; Chain::MOST_OPERANDS],
    scale: T::Weight,
    len: usize,
    cost: f64,
    error: f64,
}

impl<T: Tensor> Evaluation<'_, T> {
    /// `None` unless the block has one term, which reads factors and the block before. That has the relative `error`.
    #[inline]
    fn leg(&self, block: u32, before: u32, error: f64) -> Result<Option<Leg<'_, T>>, Halt> {
        let mut terms = self.chart.terms(block);
        let (Some(term), None, Some(len)) = (terms.next(), terms.next(), self.block_len(block)) else {
            return Ok(None);
        };
        let Some(Schedule { summing: Summing::Chain(chain), term_cost, .. }) = &self.plan.rule(term.rule).schedule
        else {
            return Ok(None);
        };
        let (constant, mut blocks_read) = (self.constant(term.rule)?, 0);
        self.chart
            .for_each_operand(term, |source| blocks_read += usize::from((source as usize) < self.chart.block_count()));
        let (mut operands, mut is_carried) = ([None; Chain::MOST_OPERANDS], false);
        for (operand, &tensor) in operands.iter_mut().zip(&chain.operands) {
            match self.source_of(Some(term), tensor) {
                Some(source) if source == before => is_carried = true,
                Some(source) if (source as usize) < self.chart.block_count() => return Ok(None),
                _ => *operand = Some(self.operand(term, constant, tensor)),
            }
        }
        let (scale, own_error) = self.scale_of(term, constant);
        // The error of a block that has not been set yet counts as zero.
        let error = own_error + (error - self.error_of(before));
        Ok((is_carried && blocks_read == 1).then_some(Leg { chain, operands, scale, len, cost: *term_cost, error }))
    }

    /// Evaluates as many of the blocks that come after `first` as form a relay, and returns their number. Of those, it
    /// keeps the tensors of the last, and of any whose place passes `is_kept`.
    pub(super) fn relay(&mut self, first: u32, blocks: &[u32], is_kept: impl Fn(usize) -> bool) -> Result<usize, Halt> {
        let Some(start) = self.tensors.get(first as usize).and_then(Option::as_ref) else { return Ok(0) };
        let (mut legs, mut before) = (Vec::with_capacity(blocks.len()), (first, self.error_of(first)));
        for &block in blocks {
            let Some(leg) = self.leg(block, before.0, before.1)? else { break };
            before = (block, leg.error);
            legs.push(leg);
        }
        let (mut kept, mut latest, mut errors) = (Vec::new(), None, Vec::with_capacity(legs.len()));
        for (place, leg) in legs.iter().enumerate() {
            let (mut tensor, before) = (self.zeros(leg.len)?, latest.as_ref().unwrap_or(start));
            let operands = leg.operands.map(|operand| operand.unwrap_or(before));
            if !tensor.add_chain(leg.chain, &operands[..leg.chain.operands.len()], &leg.scale)? {
                break;
            }
            self.effort.watch.tick((leg.cost * T::COST) as usize)?;
            tensor.settle();
            errors.push(leg.error);
            kept.extend(latest.replace(tensor).filter(|_| is_kept(place - 1)).map(|tensor| (place - 1, tensor)));
        }
        drop(legs);
        for (place, tensor) in kept.into_iter().chain(latest.map(|tensor| (errors.len() - 1, tensor))) {
            self.tensors[blocks[place] as usize] = Some(tensor);
        }
        blocks.iter().zip(&errors).for_each(|(&block, &error)| self.set_scalar(block, T::Weight::one(), error));
        Ok(errors.len())
    }
}
