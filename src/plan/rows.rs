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
    /// If all visits are to one label: the points of the first table, and how each matched. Others often have the same.
    first: Option<Vec<(Value, Matched)>>,
}

/// What a point binds, if it takes the arm.
type Matched = Result<Option<Row>, ()>;

impl Rows {
    pub fn of_one_label() -> Rows {
        Rows { first: Some(Vec::new()), ..Rows::default() }
    }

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
                let is_table = store.family(distribution).is_none();
                if let Some(matched) = self.matched.as_mut().filter(|_| arm.is_some() && is_table) {
                    self.slots.retain(|slot| matched.insert(slot.point));
                }
                for (at, &slot) in self.slots.iter().enumerate() {
                    let Some(arm) = arm else {
                        report(Ok(Some(&[slot.point])), slot);
                        continue;
                    };
                    let first = self.first.as_mut().filter(|_| is_table);
                    if let Some((_, matched)) =
                        first.as_ref().and_then(|all| all.get(at)).filter(|own| own.0 == slot.point)
                    {
                        report(matched.as_ref().map(Option::as_deref).map_err(drop), slot);
                        continue;
                    }
                    let taken = arm.takes(store, slot.point, &mut self.outputs).map_err(drop);
                    report(taken.map(|taken| taken.then_some(&self.outputs[..])), slot);
                    if let Some(first) = first.filter(|first| first.len() == at) {
                        first.push((slot.point, taken.map(|taken| taken.then(|| Row::from_slice(&self.outputs)))));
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
