//! Hands the adjoints of factors on to the numbers that their weights come from.

use super::{Backward, products_of_others};
use crate::cycle::Halt;
use crate::kernel::Tensor;
use crate::number::Wide;
use crate::plan::{Factor, Layout, RuleId, Source};
use crate::solve::term::Given;
use crate::value::{Origin, Slot, Store};

/// Receives derivatives of the logarithm of the total. Those in one place add up.
pub(crate) trait Derivatives {
    fn add_in_slot(&mut self, slot: Slot, derivative: Wide);

    /// Those in the tracked numbers of the inputs, for a slot that is just one of them.
    fn in_inputs(&mut self) -> &mut [Wide];
}

pub(super) fn is_tracked(store: &Store, factor: Factor<'_>) -> bool {
    factor.slots.iter().any(|&slot| has_gradient(store, slot))
}

fn has_gradient(store: &Store, slot: Slot) -> bool {
    store.is_tracked(slot.source) || (store.is_tracked(slot.point) && store.family(slot.source).is_some())
}

fn slots<'a>(factor: Factor<'a>, layout: &'a Layout) -> impl Iterator<Item = (usize, Slot)> + 'a {
    layout.entries(factor).zip(factor.slots.iter().copied())
}

fn report_rows(factor: Factor<'_>, layout: &Layout, adjoint: impl Fn(usize) -> Wide, report: &mut impl Derivatives) {
    for (entry, slot) in slots(factor, layout) {
        let derivative = adjoint(entry);
        if !derivative.is_zero() {
            report.add_in_slot(slot, derivative);
        }
    }
}

fn inputs_of(store: &Store, factor: Factor<'_>, layout: &Layout) -> Option<Vec<[u32; 2]>> {
    let input = |(entry, slot): (usize, Slot)| match store.origin(slot.source)? {
        Origin::Input(index) => Some([entry as u32, index]),
        _ => None,
    };
    slots(factor, layout).filter(|&(_, slot)| has_gradient(store, slot)).map(input).collect()
}

impl<T: Tensor<Weight = Wide>> Backward<'_, T> {
    pub(super) fn report(&mut self, report: &mut impl Derivatives) -> Result<(), Halt> {
        let (plan, chart) = (self.evaluation.plan, self.evaluation.chart);
        for source in chart.factor_sources().filter(|&source| self.is_wanted[source as usize]) {
            let (factor, operand) = chart.factor(plan, source);
            report_rows(factor, &operand.layout, |entry| self.adjoints.entry(source, entry), report);
        }
        (0..plan.rules.len()).try_for_each(|rule| self.constants(RuleId::new(rule), report))
    }

    fn constants(&mut self, rule: RuleId, report: &mut impl Derivatives) -> Result<(), Halt> {
        let Some(mut own) = self.rules[rule.index()].take() else { return Ok(()) };
        let (evaluation, plan) = (self.evaluation, self.evaluation.plan.rule(rule));
        if let Some(schedule) = &plan.schedule {
            own.flush(schedule)?;
            let given = Given { term: None, constant: &evaluation.constant(rule)?.tensors };
            self.steps(
                schedule.constant_steps(),
                given,
                &(0..schedule.tensor_count).map(|_| None).collect(),
                &mut own,
                None,
            )?;
        }
        let mut scalars = Vec::new();
        for (at, operand) in plan.operands.iter().enumerate() {
            let Source::Constant(id) = operand.source else { continue };
            match own.tensors.get(at) {
                _ if operand.lanes.is_empty() => scalars.push(evaluation.plan.factors.get(id)),
                Some(Some(adjoint)) => {
                    let (factor, unit) = (evaluation.plan.factors.get(id), adjoint.unit());
                    let derivative = |entry| unit * adjoint.relative(entry);
                    // Looking each number up anew for each line of a corpus could take as long as the line does.
                    match evaluation.constant(rule)?.inputs[at]
                        .get_or_init(|| inputs_of(&evaluation.plan.store, factor, &operand.layout))
                    {
                        Some(inputs) => {
                            let sums = report.in_inputs();
                            for &[entry, input] in
                                inputs.iter().filter(|[entry, _]| !adjoint.relative(*entry as usize).is_zero())
                            {
                                let (sum, more) = (&mut sums[input as usize], derivative(entry as usize));
                                *sum = if sum.is_zero() { more } else { *sum + more };
                            }
                        }
                        None => report_rows(factor, &operand.layout, derivative, report),
                    }
                }
                _ => {}
            }
        }
        let weights = scalars.iter().map(|factor| factor.slots.iter().map(|&slot| evaluation.weight_of(slot)).sum());
        for (&factor, adjoint) in scalars.iter().zip(products_of_others(weights, own.scale)).filter(|_| own.wants_scale)
        {
            report_rows(factor, &Layout::Scalar, |_| adjoint, report);
        }
        Ok(())
    }
}
