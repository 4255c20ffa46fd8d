//! The rows of a terminal edge: for given inputs, each way to define its outputs, with the slot of its weight.

use std::ops::Range;

use foldhash::HashSet;
use smallvec::SmallVec;

use crate::fgg::{Env, Label, NodeId, Row};
use crate::value::{Slot, Store, Value};

/// What was met besides rows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Met {
    /// An error, which counts as zero until an execution is shown to reach it.
    pub fault: bool,
    /// A distribution with points beyond the window.
    pub unfinished: Option<Value>,
}

#[derive(Default)]
pub(crate) struct Rows {
    slots: Vec<Slot>,
    outputs: Row,
    pub met: Met,
    /// If weights are of no interest: the points of tables that have been matched, which need not be again.
    pub matched: Option<HashSet<Value>>,
}

impl Rows {
    /// Of a distribution's points, only those numbered within `window` are drawn.
    pub fn visit(
        &mut self,
        label: &Label,
        store: &mut Store,
        env: Env<'_>,
        window: Range<u64>,
        emit: &mut impl FnMut(&[Value], Slot),
    ) {
        let (label, wants_faults) = match label {
            Label::Faults(inner) => (&**inner, true),
            other => (other, false),
        };
        let met = &mut self.met;
        let mut report = |outcome: Result<Option<&[Value]>, ()>, slot: Slot| match outcome {
            Ok(Some(outputs)) if !wants_faults => emit(outputs, slot),
            Ok(_) => {}
            Err(()) if wants_faults => emit(&[], slot),
            Err(()) => met.fault = true,
        };
        match label {
            Label::Observe(..) | Label::Factor(_) => match label.slot(store, env) {
                Ok(slot) => slot.into_iter().for_each(|slot| report(Ok(Some(&[])), slot)),
                Err(_) => report(Err(()), Slot::ONE),
            },
            Label::Sample(formula, arm) => {
                let sized = formula.evaluate(store, env).and_then(|from| Ok((from, store.support_size(from)?)));
                let Ok((distribution, size)) = sized else { return report(Err(()), Slot::ONE) };
                if wants_faults && arm.is_none() {
                    return;
                }
                self.slots.clear();
                store.support(distribution, window.start..window.end.min(size.unwrap_or(u64::MAX)), &mut self.slots);
                if let Some(matched) =
                    self.matched.as_mut().filter(|_| arm.is_some() && store.family(distribution).is_none())
                {
                    self.slots.retain(|slot| matched.insert(slot.point));
                }
                for &slot in &self.slots {
                    match arm.as_ref().map(|arm| arm.takes(store, slot.point, &mut self.outputs)) {
                        None => report(Ok(Some(&[slot.point])), slot),
                        Some(taken) => {
                            report(taken.map(|taken| taken.then_some(&self.outputs[..])).map_err(drop), slot)
                        }
                    }
                }
                if size.is_none_or(|size| size > window.end) {
                    met.unfinished = Some(distribution);
                }
            }
            _ => {
                let holds = label.holds(store, env, &mut self.outputs);
                report(holds.map(|holds| holds.then_some(&self.outputs[..])).map_err(drop), Slot::ONE);
            }
        }
    }
}

/// Sets `nodes` to each combination of values in turn, the last node fastest, until `visit` fails.
pub(crate) fn for_each_assignment<E>(
    nodes: &[(NodeId, &[Value])],
    registers: &mut [Value],
    mut visit: impl FnMut(&[Value]) -> Result<(), E>,
) -> Result<(), E> {
    if nodes.iter().any(|(_, values)| values.is_empty()) {
        return Ok(());
    }
    let mut positions: SmallVec<[usize; 8]> = SmallVec::from_elem(0, nodes.len());
    nodes.iter().for_each(|(node, values)| registers[node.index()] = values[0]);
    'assignments: loop {
        visit(registers)?;
        for ((node, values), position) in nodes.iter().zip(&mut positions).rev() {
            *position = if *position + 1 == values.len() { 0 } else { *position + 1 };
            registers[node.index()] = values[*position];
            if *position > 0 {
                continue 'assignments;
            }
        }
        return Ok(());
    }
}
