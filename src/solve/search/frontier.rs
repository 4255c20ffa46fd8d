//! Where a heaviest-first search has left off.

use super::steps::spell_out;
use super::{Cursor, Search};
use crate::fgg::Env;
use crate::number::Wide;
use crate::plan::{Action, Tables};
use crate::solve::agenda::Task;
use crate::solve::chart::{NO_OPERAND, Term};

/// A way in which some of a call's weight may still be missing.
pub(crate) struct Pending {
    pub call: u32,
    /// The operands of a rule so far, and the edge that it stands at; `None` if the call has not been run at all.
    pub so_far: Option<(Term, usize)>,
    pub awaited: Awaited,
}

pub(crate) enum Awaited {
    /// What is missing from another call, or has been found and not handed on.
    Call(u32),
    /// At most this much.
    Weight(Wide),
    /// This block of the call itself has not been handed on.
    Release(u32),
}

impl Search<'_> {
    pub(super) fn pending(&mut self, operands: &mut Vec<u32>) -> Vec<Pending> {
        let (plan, mut pending) = (self.plan, Vec::new());
        let mut so_far = |search: &Self, at: Cursor| {
            Some((spell_out(&search.trails, at, at.trail, NO_OPERAND, operands), search.step_at(at).edge))
        };
        // A search by weight presumes no block, so each call is awaited.
        for (state, call) in self.awaited.iter().zip(0..) {
            if let (false, Some(masses)) = (state.is_expanded, &plan.masses) {
                pending.push(Pending {
                    call,
                    so_far: None,
                    awaited: Awaited::Weight(masses.call[self.found.calls[call as usize].0.index()]),
                });
            }
            pending.extend(state.results[state.released as usize..].iter().map(|&block| Pending {
                call,
                so_far: None,
                awaited: Awaited::Release(block),
            }));
            for at in state.waiters.iter().map(|&waiter| self.waiters[waiter as usize].0) {
                pending.push(Pending { call: at.call, so_far: so_far(self, at), awaited: Awaited::Call(call) });
            }
        }
        for task in self.heaviest.iter().flat_map(|agenda| agenda.tasks()).collect::<Vec<_>>() {
            let Task::Draw(waiter, first) = task else { continue };
            let at = self.restore(waiter);
            let Action::Each(crate::plan::Site { tables: Tables::OnDemand { recipe, .. }, .. }) =
                &self.step_at(at).action
            else {
                continue;
            };
            let env = Env { nodes: &self.registers, globals: &self.found.globals };
            let distribution =
                recipe.label.distribution().and_then(|formula| formula.evaluate(&mut self.found.store, env).ok());
            let tail = distribution.map_or(Wide::ONE, |distribution| self.found.store.tail_weight(distribution, first));
            pending.push(Pending { call: at.call, so_far: so_far(self, at), awaited: Awaited::Weight(tail) });
        }
        pending
    }
}
