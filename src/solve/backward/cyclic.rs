//! What flows back around a cycle: λ = g + Jᵀλ, which is one more system of the kind that was solved forwards.

use super::{Adjoint, Backward};
use crate::cycle::{self, Equations, Halt, iterate};
use crate::kernel::Tensor;
use crate::number::Wide;
use crate::solve::unfold::Unfolded;

const MOST_ERROR: f64 = 1e-6;

impl<T: Tensor<Weight = Wide>> Backward<'_, T> {
    /// Adds it to the adjoints of the cycle's blocks.
    pub(super) fn close_cycle(&mut self, group: &[u32]) -> Result<(), Halt> {
        // A cycle that nothing flows into adds nothing, even at the point where it diverges.
        let gets_nothing =
            |&block: &u32| (0..self.evaluation.entry_count(block)).all(|at| self.adjoints.entry(block, at).is_zero());
        if group.iter().all(gets_nothing) {
            return Ok(());
        }
        let Some(most_sweeps) = self.evaluation.sweeps_worth_making(group) else { return self.solve_transposed(group) };
        let given = self.take_all(group)?;
        self.switch_sweeps(group);
        let mut varying = |adjoints: &[T]| {
            let blocks: Vec<_> = group
                .iter()
                .zip(adjoints)
                .map(|(&block, tensor)| (block, self.adjoint(block, tensor.clone())))
                .collect();
            let passed = self.blocks(&blocks);
            passed.and(self.take_all(group))
        };
        // This bounds the error of the iteration, and thereby the condition number, but takes the weights as exact.
        let found = iterate(&given, &mut varying, 0.0, most_sweeps)?;
        self.switch_sweeps(group);
        let is_solved = found.is_some();
        for (&block, tensor) in group.iter().zip(found.map_or(given, |(solution, _)| solution)) {
            self.adjoints.put(block, self.adjoint(block, tensor));
        }
        if is_solved { Ok(()) } else { self.solve_transposed(group) }
    }

    /// Goes over to wanting the derivatives in the cycle's blocks and in nothing else, or back.
    fn switch_sweeps(&mut self, group: &[u32]) {
        let (is_wanted, rules) = &mut self.for_sweeps;
        is_wanted.resize(self.is_wanted.len(), false);
        rules.resize_with(self.rules.len(), || None);
        std::mem::swap(is_wanted, &mut self.is_wanted);
        std::mem::swap(rules, &mut self.rules);
        self.wants_constants = !self.wants_constants;
        let own = if self.wants_constants { is_wanted } else { &mut self.is_wanted };
        group.iter().for_each(|&block| own[block as usize] = !self.wants_constants);
    }

    fn adjoint(&self, block: u32, tensor: T) -> Adjoint<T> {
        if self.evaluation.block_len(block).is_some() {
            Adjoint::Tensor(tensor)
        } else {
            Adjoint::Scalar(tensor.get(0))
        }
    }

    fn take_all(&mut self, group: &[u32]) -> Result<Vec<T>, Halt> {
        let take = |&block: &u32| match self.take(block) {
            Some(Adjoint::Tensor(tensor)) => Ok(tensor),
            Some(scalar) => Ok(scalar.as_tensor()?.into_owned()),
            None => self.evaluation.zeros(self.evaluation.entry_count(block)),
        };
        group.iter().map(take).collect()
    }

    fn solve_transposed(&mut self, group: &[u32]) -> Result<(), Halt> {
        let evaluation = self.evaluation;
        let Unfolded { system, firsts, errors } = evaluation.unfold(group)?;
        let mut transposed = Equations::new(system.len());
        let entries = |block: u32| (0..evaluation.entry_count(block)).zip(firsts.of(block)..);
        for &block in group {
            entries(block).for_each(|(entry, unknown)| transposed.add(unknown, self.adjoints.entry(block, entry), []));
        }
        let forwards = cycle::solve(&system, &errors, evaluation.effort)?;
        system.for_each_derivative(&forwards.values, |equation, unknown, derivative| {
            transposed.add(unknown as u32, derivative, [equation as u32])
        });
        // The Jacobian of a linear system does not depend on its solution.
        let inherited = if system.form.is_linear() { &[][..] } else { &forwards.errors };
        let varying = errors.iter().zip(system.form.factors.iter()).filter(|(_, factors)| !factors.is_empty());
        let error = varying.map(|(&error, _)| error).chain(inherited.iter().copied()).fold(0.0, f64::max);
        let errors = vec![error; transposed.monomial_count()];
        let solution = cycle::solve(&transposed.finish(), &errors, evaluation.effort)?;
        self.error_of_cycles += solution.errors.iter().copied().fold(0.0, f64::max);
        if self.error_of_cycles > MOST_ERROR {
            return Err(Halt::Imprecise);
        }
        group.iter().try_for_each(|&block| {
            self.set(block, entries(block).map(|(_, unknown)| solution.values[unknown as usize]).collect())
        })
    }
}
