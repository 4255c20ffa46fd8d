//! Finds the rules that draw a split point and then call on both sides of it. The search takes all their points at once.

use super::program::{Action, KeyStep, RulePlan};
use crate::fgg::Expr;
use crate::graph::Components;

/// A range also has the terms whose calls find nothing, so the arithmetic of one must cost less than storing it would.
const MOST_TERM_COST: f64 = 100.0;

/// A step that draws one key, from what may turn out to be a uniform distribution.
pub(crate) struct RangeDraw {
    /// The step that works out the distribution, if it comes just before the draw; otherwise the draw's.
    pub first_step: u32,
    pub step: u32,
    pub operand: u32,
    pub distribution: Expr,
}

impl RangeDraw {
    /// The draw that comes after these steps.
    pub(super) fn after(steps: &[KeyStep], operand: usize, from: &Expr) -> RangeDraw {
        let step = steps.len() as u32;
        let (first_step, distribution) = match steps.last().map(|last| &last.action) {
            Some(Action::Hoist(formula, register)) if from.as_node() == Some(*register) => (step - 1, formula),
            _ => (step, from),
        };
        RangeDraw { first_step, step, operand: operand as u32, distribution: distribution.clone() }
    }
}

/// Whether the rule has no result keys, and makes two calls without any after the draw.
///
/// The second is made wherever the first is, even if that finds nothing. So both must stay in the rule's own recursion:
/// a first call outside it is likely to guard the second.
pub(super) fn suits(rule: &RulePlan, draw: &RangeDraw, recursions: &Components) -> bool {
    let is_part = |step: &KeyStep| match &step.action {
        Action::Call { callee, results, .. } => {
            Some(results.is_empty() && recursions.of[callee.index()] == recursions.of[rule.nonterminal.index()])
        }
        _ => None,
    };
    rule.steps[draw.step as usize..].iter().filter_map(is_part).eq([true, true])
        && rule.key_outputs.as_ref().is_some_and(Vec::is_empty)
        && (rule.chooses_numbers()
            || rule.schedule.as_ref().is_none_or(|schedule| schedule.term_cost <= MOST_TERM_COST))
}
