//! Solves a cycle of large blocks by evaluating its terms again and again, where that is cheaper than its equations.

use foldhash::HashSet;

use super::Evaluation;
use super::chart::Term;
use super::sum::Total;
use super::term::Made;
use crate::cycle::{Halt, Solve, iterate};
use crate::kernel::Tensor;
use crate::weight::Semiring;

/// Smaller cycles are always written out, which is as quick and right to the last digit.
const LEAST_COST: f64 = 1000.0;
/// Nor do the kernels gain anything on terms that are smaller than this.
const LEAST_TERM_COST: f64 = 500.0;

impl<T: Tensor<Weight: Solve>> Evaluation<'_, T> {
    /// How many sweeps over a cycle take as long as solving its equations would; `None` if it is not worth trying.
    pub(super) fn sweeps_worth_making(&self, group: &[u32]) -> Option<usize> {
        let largest = group.iter().filter_map(|&block| self.block_len(block)).max()? as f64;
        T::Weight::ITERATION.and(T::zeros(1).doubles())?;
        let (members, mut cost, mut terms) = (group.iter().copied().collect(), 0.0, 0.0);
        for term in self.terms_within(group, &members) {
            let steps = self.plan.rule(term.rule).schedule.iter().flat_map(|own| &own.steps[own.term_start..]);
            (cost, terms) = (cost + steps.map(|step| step.cost).sum::<f64>(), terms + 1.0);
        }
        let entries: f64 = group.iter().map(|&block| self.entry_count(block) as f64).sum();
        // In nanoseconds. The last part is the fill of the LU, which grows with the size of a block.
        let direct = 40.0 * cost + 100.0 * entries + cost * entries.min(8.0 * largest) / 4.0;
        let sweep = T::COST * cost + 4.0 * entries + 600.0 * terms;
        (cost >= LEAST_COST.max(LEAST_TERM_COST * terms)).then_some((direct / sweep) as usize)
    }

    fn terms_within<'s>(&'s self, group: &'s [u32], members: &'s HashSet<u32>) -> impl Iterator<Item = Term> + 's {
        group.iter().flat_map(|&block| self.chart.terms(block)).filter(|&term| self.degree(term, members) > 0)
    }

    fn degree(&self, term: Term, members: &HashSet<u32>) -> usize {
        self.chart.operands(term).filter(|source| members.contains(source)).count()
    }

    /// Each block's sum over the terms that do or do not depend on the cycle, and their relative error.
    fn part_of_sums(&self, group: &[u32], members: &HashSet<u32>, is_within: bool) -> Result<(Vec<T>, f64), Halt> {
        let mut totals = Vec::new();
        self.add_up(group, Some(&|term| (self.degree(term, members) > 0) == is_within), &mut Made::new(), &mut totals)?;
        let error = totals.iter().map(|total| total.error).fold(0.0, f64::max);
        let as_tensor = |(Total { scalar, tensor, .. }, &block): (Total<T>, &u32)| match tensor {
            Some(mut tensor) if self.block_len(block).is_some() => {
                tensor.settle();
                Ok(tensor)
            }
            _ => T::from_entries(
                1,
                tensor.map(|tensor| tensor.get(0)).into_iter().chain([scalar]).map(|weight| (0, weight)),
            ),
        };
        Ok((totals.into_iter().zip(group).map(as_tensor).collect::<Result<_, _>>()?, error))
    }

    fn set_all(&mut self, group: &[u32], tensors: impl IntoIterator<Item = T>, error: f64) {
        for (&block, tensor) in group.iter().zip(tensors) {
            self.set(block, Total { scalar: T::Weight::zero(), tensor: Some(tensor), error });
        }
    }

    /// False if the cycle is left to be solved from its equations.
    pub(super) fn solve_by_sweeps(&mut self, group: &[u32]) -> Result<bool, Halt> {
        let Some(most_sweeps) = self.sweeps_worth_making(group) else { return Ok(false) };
        let members: HashSet<u32> = group.iter().copied().collect();
        let (constant, constant_error) = self.part_of_sums(group, &members, false)?;
        let (mut error, mut is_linear) = (0.0f64, true);
        for term in self.terms_within(group, &members) {
            error = error.max(self.scale_of(term, self.constant(term.rule)?).1);
            is_linear &= self.degree(term, &members) == 1;
        }
        // A linear system hands on the error of its constant part as it is, however near critical it may be.
        let (error, handed_on) = if is_linear { (error, constant_error) } else { (error.max(constant_error), 0.0) };
        let mut varying = |x: &[T]| {
            self.set_all(group, x.iter().cloned(), 0.0);
            Ok(self.part_of_sums(group, &members, true)?.0)
        };
        let Some((solution, error)) = iterate(&constant, &mut varying, error, most_sweeps)? else { return Ok(false) };
        self.set_all(group, solution, error + handed_on);
        Ok(true)
    }
}
