//! Writes a cycle of blocks as polynomial equations, with an unknown for each entry.
//!
//! The entries of partial products get unknowns too, so the system is only as large as the rules' eliminations are.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Evaluation;
use super::chart::Term;
use super::sum::Total;
use super::term::{Given, Made};
use super::unknowns::Firsts;
use crate::cycle::{self, Equations, Halt, Solve, System};
use crate::kernel::Tensor;
use crate::weight::Semiring;

pub(super) struct Unfolded<S> {
    pub system: System<S>,
    pub firsts: Firsts,
    /// The relative error of each coefficient.
    pub errors: Vec<f64>,
}

impl<T: Tensor<Weight: Solve>> Evaluation<'_, T> {
    pub(super) fn solve_cycle(&mut self, group: &[u32]) -> Result<(), Halt> {
        if self.solve_by_sweeps(group)? {
            return Ok(());
        }
        let Unfolded { system, firsts, errors } = self.unfold(group)?;
        let solution = cycle::solve(&system, &errors, self.effort)?;
        for &block in group {
            let entries = firsts.of(block) as usize..firsts.of(block) as usize + self.entry_count(block);
            let (values, error) =
                (&solution.values[entries.clone()], solution.errors[entries].iter().copied().fold(0.0, f64::max));
            let nonterminal = self.chart.found.nonterminal_of(block);
            if solution.diverged.is_some()
                && values.iter().any(|value| value.lower().is_infinite())
                && !self.diverged.contains(&nonterminal)
            {
                self.diverged.push(nonterminal);
            }
            let tensor = self
                .block_len(block)
                .map(|len| T::from_entries(len, values.iter().cloned().enumerate()))
                .transpose()?;
            self.set(block, Total { scalar: values[0].clone(), tensor, error });
        }
        Ok(())
    }

    pub(super) fn unfold(&self, group: &[u32]) -> Result<Unfolded<T::Weight>, Halt> {
        let (mut equations, mut errors, mut made) = (Equations::new(0), Vec::new(), Made::new());
        let first_of = |&block: &u32| (block, equations.add_unknowns(self.entry_count(block)));
        let firsts = Firsts::new(group.iter().map(first_of), self.chart.source_count());
        let is_inside = |term: Term| self.chart.operands(term).any(|source| firsts.get(source).is_some());
        let mut totals = Vec::new();
        for &block in group {
            self.add_up(&[block], Some(&|term| !is_inside(term)), &mut made, &mut totals)?;
            for Total { scalar, tensor, error } in totals.drain(..) {
                let mut add = |entry: usize, weight: T::Weight| {
                    if !weight.is_zero() {
                        equations.add(firsts.of(block) + entry as u32, weight, []);
                    }
                };
                tensor.iter().for_each(|tensor| (0..tensor.len()).for_each(|entry| add(entry, tensor.get(entry))));
                add(0, scalar);
                errors.resize(equations.monomial_count(), error);
            }
            for term in self.chart.terms(block).filter(|&term| is_inside(term)) {
                let error = self.unfold_term(term, firsts.of(block), &firsts, &mut equations, &mut errors)?;
                errors.resize(equations.monomial_count(), error);
            }
        }
        Ok(Unfolded { system: equations.finish(), firsts, errors })
    }

    /// Adds a term's monomials to the equations from `first` on, and returns the relative error of their coefficients.
    /// That is all of the term's, so the monomials of its partial products get none in `errors`.
    fn unfold_term(
        &self,
        term: Term,
        first: u32,
        firsts: &Firsts,
        equations: &mut Equations<T::Weight>,
        errors: &mut Vec<f64>,
    ) -> Result<f64, Halt> {
        let (rule, constant) = (self.plan.rule(term.rule), self.constant(term.rule)?);
        let (mut scale, mut error, mut scalar_unknowns) =
            (constant.scale.clone(), constant.error, SmallVec::<[u32; 4]>::new());
        let mut unknown_tensors = HashMap::<usize, u32>::default();
        for (index, source) in self.chart.operands(term).enumerate() {
            match firsts.get(source) {
                Some(first) if rule.operands[index].lanes.is_empty() => scalar_unknowns.push(first),
                Some(first) => _ = unknown_tensors.insert(index, first),
                None => (scale, error) = (scale.times(&self.scalars[source as usize].0), error + self.error_of(source)),
            }
        }
        let Some(schedule) = &rule.schedule else {
            self.effort.watch.tick(50)?;
            equations.add(first, scale, scalar_unknowns.iter().copied());
            return Ok(error);
        };
        let (given, steps) =
            (Given { term: Some(term), constant: &constant.tensors }, &schedule.steps[schedule.term_start..]);
        let mut made: Made<T> = (0..schedule.tensor_count).map(|_| None).collect();
        for (index, step) in steps.iter().enumerate() {
            let is_last = index + 1 == steps.len();
            if !is_last && !step.inputs.iter().any(|input| unknown_tensors.contains_key(input)) {
                self.make(std::slice::from_ref(step), given, &mut made, false)?;
                continue;
            }
            self.effort.watch.reserve(step.cost as usize * (16 + size_of::<T::Weight>()) / 4)?;
            errors.resize(equations.monomial_count(), 0.0);
            let output = if is_last { first } else { equations.add_unknowns(step.contraction.output_len) };
            let (scale, shared) =
                if is_last { (scale.clone(), &scalar_unknowns[..]) } else { (T::Weight::one(), &[][..]) };
            let input = |tensor: &usize| {
                unknown_tensors.get(tensor).map_or_else(|| Ok(self.tensor(*tensor, given, &made)), |&first| Err(first))
            };
            let inputs: Vec<Result<&T, u32>> = step.inputs.iter().map(input).collect();
            step.contraction.for_each_point(self.rows_of(step, Some(term)).as_deref(), |at| {
                let known = inputs.iter().zip(at).filter_map(|(input, &at)| Some(input.ok()?.get(at)));
                let coefficient = known.fold(scale.clone(), |product, weight| product.times(&weight));
                if !coefficient.is_zero() {
                    let unknowns = inputs.iter().zip(at).filter_map(|(input, &at)| Some(input.err()? + at as u32));
                    equations.add(
                        output + at[inputs.len()] as u32,
                        coefficient,
                        unknowns.chain(shared.iter().copied()),
                    );
                }
            });
            unknown_tensors.insert(step.output, output);
        }
        Ok(error)
    }
}
