//! Finds the nonterminals whose calls need not be waited for.
//!
//! A call without output keys has one block or none. Taking it to have one spares the search all its book-keeping, and
//! at worst makes a block that weighs zero. But a call that fails may be what keeps a later call from being made, so
//! this is done only where no call comes after it, in its own caller or in any above.

use super::{Action, NonterminalPlan, Role, RulePlan};
use crate::fgg::NonterminalId;

pub(super) fn presume(nonterminals: &mut [NonterminalPlan], rules: &[RulePlan], start: NonterminalId) {
    let callees = |rule: &RulePlan| -> Vec<usize> {
        let callee =
            |action: &Action| if let Action::Call { callee, .. } = action { Some(callee.index()) } else { None };
        rule.steps.iter().filter_map(|step| callee(&step.action)).collect()
    };
    let mut awaited = Vec::new();
    for (id, own) in nonterminals.iter_mut().enumerate() {
        own.is_presumed = !own.outputs.contains(&Role::Key);
        awaited.extend((!own.is_presumed && id != start.index()).then_some(id));
    }
    for all in rules.iter().map(callees) {
        let is_last = |at: usize| at + 1 == all.len() && all[at] != start.index();
        awaited.extend((0..all.len()).filter(|&at| !is_last(at)).map(|at| all[at]));
    }
    let mut is_seen = vec![false; nonterminals.len()];
    while let Some(id) = awaited.pop() {
        if !std::mem::replace(&mut is_seen[id], true) {
            nonterminals[id].is_presumed = false;
            awaited.extend(nonterminals[id].rules.clone().flat_map(|rule| callees(&rules[rule as usize])));
        }
    }
}
