//! Runs a rule's contractions for one term.

use std::borrow::Cow;
use std::cell::Cell;
use std::sync::OnceLock;

use smallvec::SmallVec;

use super::chart::Term;
use super::converted::Converted;
use super::evaluate::{Evaluation, Keep};
use crate::cycle::Halt;
use crate::kernel::{RowIndex, Tensor, with_each};
use crate::lists::Lists;
use crate::number::ROUNDING;
use crate::plan::{Factor, Layout, Plan, RuleId, Schedule, Source, Step};
use crate::value::Slot;
use crate::weight::Semiring;

/// What is the same in all terms of a rule.
pub(super) struct Constant<T: Tensor> {
    /// The product of the constant operands that have no axis.
    pub scale: T::Weight,
    /// The relative error that the rule adds to that of its chosen operands.
    pub error: f64,
    pub tensors: Vec<Option<T>>,
    /// For each operand that a walk has drawn from, the rows that add to each entry.
    pub rows: Vec<OnceLock<Lists<u32>>>,
    /// For each operand that a gradient has reached: each entry with the index of an input that adds to it, if only inputs do.
    pub inputs: Vec<OnceLock<Option<Vec<[u32; 2]>>>>,
    /// The transpose of each tensor that a pass on its way down has read by columns.
    pub turned: Vec<OnceLock<T>>,
}

impl<T: Tensor> Constant<T> {
    /// The place of the one input of a step for each block that is not constant.
    pub fn varying_input(&self, step: &Step) -> usize {
        step.inputs.iter().position(|&input| self.tensors[input].is_none()).expect("a block's step reads the sum")
    }

    /// The inputs of such a step.
    pub fn inputs_with<'a>(&'a self, step: &Step, varying: &'a T) -> SmallVec<[&'a T; 4]> {
        step.inputs.iter().map(|&input| self.tensors[input].as_ref().unwrap_or(varying)).collect()
    }
}

/// Each rule's constants, made at their first use and shared by all runs.
///
/// A pass that goes back down needs the tensors that only other constant steps read, and has a second set with those.
pub(crate) struct Constants<T: Tensor> {
    of_rules: Vec<[OnceLock<Box<Constant<T>>>; 2]>,
    pub(super) chosen: Converted<T>,
}

impl<T: Tensor> Constants<T> {
    pub fn new(plan: &Plan) -> Self {
        Constants { of_rules: plan.rules.iter().map(|_| Default::default()).collect(), chosen: Converted::new() }
    }
}

/// The tensors that steps have made, by their number in the schedule.
pub(super) type Made<T> = Vec<Option<T>>;

#[inline]
pub(super) fn make_room<T>(made: &mut Made<T>, schedule: &Schedule) {
    made.resize_with(made.len().max(schedule.tensor_count), || None);
}

/// A term's tensors other than those being made.
pub(super) struct Given<'a, T> {
    pub term: Option<Term>,
    pub constant: &'a [Option<T>],
}

impl<T> Clone for Given<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Given<'_, T> {}

impl<'a, T: Tensor> Evaluation<'a, T> {
    pub(super) fn weight_of(&self, slot: Slot) -> T::Weight {
        (self.weigh)(&self.chart.found.store, slot, self.effort.precision)
    }

    /// By halves, so that the error grows only with the logarithm of their number.
    fn sum_of_slots(&self, slots: &[Slot]) -> Result<T::Weight, Halt> {
        Ok(match slots {
            [] => T::Weight::zero(),
            &[only] => self.effort.watch.tick(T::Weight::SLOT_COST).map(|()| self.weight_of(only))?,
            _ => {
                let (first, second) = slots.split_at(slots.len() / 2);
                self.sum_of_slots(first)?.plus(&self.sum_of_slots(second)?)
            }
        })
    }

    /// A factor's one weight or its tensor, and its relative error.
    pub(super) fn convert(&self, factor: Factor<'_>, layout: &Layout) -> Result<(T::Weight, Option<T>, f64), Halt> {
        let store = &self.chart.found.store;
        // A table of densities can take seconds as fractions, so each slot is ticked for.
        let mut error = 0.0f64;
        for &slot in factor.slots {
            self.effort.watch.tick(T::Weight::SLOT_COST)?;
            error = error.max(T::Weight::error_of_slot(store, slot));
        }
        if matches!(layout, Layout::Scalar) {
            let additions = factor.slots.len().next_power_of_two().ilog2();
            return Ok((self.sum_of_slots(factor.slots)?, None, error + ROUNDING * f64::from(additions)));
        }
        let verdict = Cell::new(Ok(()));
        let weights = factor.slots.iter().map_while(|&slot| {
            verdict.set(verdict.get().and_then(|()| self.effort.watch.tick(T::Weight::SLOT_COST)));
            verdict.get().ok().map(|()| self.weight_of(slot))
        });
        let len = layout.len(factor.slots.len());
        self.effort.watch.reserve(len * T::ENTRY_BYTES)?;
        let tensor = T::from_entries(len, layout.entries(factor).zip(weights))?;
        Ok(verdict.get().map(|()| (T::Weight::one(), Some(tensor), error + layout.rounding(factor)))?)
    }

    #[inline]
    pub(super) fn constant(&self, rule: RuleId) -> Result<&'a Constant<T>, Halt> {
        let cell = &self.constants.of_rules[rule.index()][usize::from(self.keep != Keep::Roots)];
        match cell.get() {
            Some(constant) => Ok(constant),
            None => self.make_constant(rule).map(|made| &**cell.get_or_init(|| Box::new(made))),
        }
    }

    #[cold]
    fn make_constant(&self, rule: RuleId) -> Result<Constant<T>, Halt> {
        let (rule, keeps_all) = (self.plan.rule(rule), self.keep != Keep::Roots);
        let (mut scale, mut tensors) = (T::Weight::one(), Made::new());
        let mut error = rule.rounding();
        tensors.resize_with(rule.schedule.as_ref().map_or(0, |schedule| schedule.tensor_count), || None);
        for (index, operand) in rule.operands.iter().enumerate() {
            if let Source::Constant(factor) = operand.source {
                let (weight, tensor, own_error) = self.convert(self.plan.factors.get(factor), &operand.layout)?;
                (scale, error) = (scale.times(&weight), error + own_error);
                tensor.into_iter().for_each(|tensor| tensors[index] = Some(tensor));
            }
        }
        if let Some(schedule) = &rule.schedule {
            self.make(schedule.constant_steps(), Given { term: None, constant: &[] }, &mut tensors, keeps_all)?;
        }
        Ok(Constant {
            scale,
            error,
            turned: tensors.iter().filter(|_| keeps_all).map(|_| OnceLock::new()).collect(),
            tensors,
            rows: rule.operands.iter().filter(|_| keeps_all).map(|_| OnceLock::new()).collect(),
            inputs: rule.operands.iter().filter(|_| keeps_all).map(|_| OnceLock::new()).collect(),
        })
    }

    /// The product of a term's operands that have no axis, and the term's relative error.
    #[inline(always)]
    pub(super) fn scale_of(&self, term: Term, constant: &Constant<T>) -> (T::Weight, f64) {
        let (mut scale, mut error) = (constant.scale.clone(), constant.error);
        self.chart.for_each_operand(term, |source| {
            let (weight, own_error) = &self.scalars[source as usize];
            (scale, error) = (scale.times(weight), error + own_error);
        });
        (scale, error)
    }

    /// The source of a schedule's tensor, if the term chose it.
    #[inline]
    pub(super) fn source_of(&self, term: Option<Term>, tensor: usize) -> Option<u32> {
        let term = term.filter(|term| tensor < self.plan.rule(term.rule).chosen_count)?;
        Some(self.chart.operand(term, tensor))
    }

    #[inline(always)]
    pub(super) fn tensor<'s>(&'s self, tensor: usize, given: Given<'s, T>, made: &'s Made<T>) -> &'s T {
        let found = match self.source_of(given.term, tensor) {
            Some(source) => self.tensors[source as usize].as_ref(),
            None => made[tensor].as_ref().or_else(|| given.constant[tensor].as_ref()),
        };
        found.expect("a tensor is made before it is read, and kept until then")
    }

    #[inline]
    pub(super) fn rows_of<'s>(&self, step: &'s Step, term: Option<Term>) -> Option<Cow<'s, RowIndex>> {
        let columns = step.columns.as_ref()?;
        step.rows.as_ref().map(Cow::Borrowed).or_else(|| {
            let factor = self.chart.factor(self.plan, self.source_of(term, step.inputs[0])?).0;
            Some(Cow::Owned(RowIndex::new(factor.rows(), columns)))
        })
    }

    #[inline]
    pub(super) fn zeros(&self, len: usize) -> Result<T, Halt> {
        self.effort.watch.reserve(len * T::ENTRY_BYTES)?;
        Ok(T::zeros(len))
    }

    /// Adds `scale` times a step's result to `output`.
    #[inline]
    pub(super) fn add_step(
        &self,
        step: &Step,
        given: Given<'_, T>,
        made: &Made<T>,
        scale: &T::Weight,
        output: &mut T,
    ) -> Result<(), Halt> {
        self.effort.tick((step.cost * T::COST) as usize)?;
        let rows = self.rows_of(step, given.term);
        Ok(with_each(
            &step.inputs,
            |&input| self.tensor(input, given, made),
            |inputs| output.add_contraction(&step.contraction, rows.as_deref(), inputs, scale),
        )?)
    }

    /// Runs steps that each make a new tensor.
    #[inline]
    pub(super) fn make(
        &self,
        steps: &[Step],
        given: Given<'_, T>,
        made: &mut Made<T>,
        keeps_all: bool,
    ) -> Result<(), Halt> {
        for step in steps {
            let mut output = self.zeros(step.contraction.output_len)?;
            self.add_step(step, given, made, &T::Weight::one(), &mut output)?;
            if given.term.is_some() {
                output.settle_roughly()
            } else {
                output.settle()
            }
            if !keeps_all {
                step.inputs.iter().for_each(|&input| made[input] = None);
            }
            made[step.output] = Some(output);
        }
        Ok(())
    }
}
