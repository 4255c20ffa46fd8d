//! Turns the factors that a chart's terms have chosen into tensors, and keeps for later runs those that they may choose too.

use std::sync::{PoisonError, RwLock};

use foldhash::HashMap;

use super::evaluate::Evaluation;
use crate::cycle::Halt;
use crate::kernel::{RowIndex, Tensor};
use crate::plan::Factor;
use crate::weight::Semiring;

/// A tensor is not kept if it has more entries than this beyond twice its factor's rows, as it would be mostly zeros.
const SPARE_ENTRIES: usize = 64;

/// Each with its relative error, by its lasting name.
pub(super) struct Converted<T>(RwLock<HashMap<u32, (T, f64)>>);

impl<T> Converted<T> {
    pub fn new() -> Self {
        Converted(RwLock::default())
    }
}

impl<T: Tensor> Evaluation<'_, T> {
    fn rounding_of_walk(&self, source: u32, factor: Factor<'_>) -> Option<f64> {
        let step = self.chart.walk_over(self.plan, source)?;
        Some(step.contraction.rounding(Some(&RowIndex::new(factor.rows(), step.columns.as_ref()?))))
    }

    pub(super) fn convert_chosen_factors(&mut self) -> Result<(), Halt> {
        let (chart, lock, mut fresh) = (self.chart, &self.constants.chosen.0, Vec::new());
        let known = lock.read().unwrap_or_else(PoisonError::into_inner);
        for source in chart.factor_sources() {
            let name = self.plan.shared.as_ref().and_then(|_| chart.lasting_name(source));
            let (factor, operand) = chart.factor(self.plan, source);
            let (scalar, tensor, error) = match name.and_then(|name| known.get(&name)) {
                Some((tensor, error)) => (T::Weight::one(), Some(tensor.clone()), *error),
                None => {
                    let (scalar, tensor, error) = self.convert(factor, &operand.layout)?;
                    let error = error + self.rounding_of_walk(source, factor).unwrap_or(0.0);
                    let small = tensor.as_ref().filter(|own| own.len() <= 2 * factor.slots.len() + SPARE_ENTRIES);
                    fresh.extend(name.zip(small).map(|(name, tensor)| (name, (tensor.clone(), error))));
                    (scalar, tensor, error)
                }
            };
            self.set_scalar(source, scalar, error);
            tensor.into_iter().for_each(|tensor| self.tensors[source as usize] = Some(tensor));
        }
        drop(known);
        if !fresh.is_empty() {
            lock.write().unwrap_or_else(PoisonError::into_inner).extend(fresh);
        }
        Ok(())
    }
}
