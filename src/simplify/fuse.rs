//! Fuses a draw with the `case` or `if` on its value, so that a table keyed by `inr((y, z))` relates `y` and `z`.

use std::sync::Arc;

use super::each_rule;
use crate::fgg::{Arm, Edge, Expr, Fgg, Label, NodeId};
use crate::value::{Pattern, Value};

pub(super) fn fuse(fgg: &mut Fgg) -> bool {
    let truths: Arc<[Pattern]> = [Value::TRUE, Value::FALSE].map(Pattern::Literal).into();
    each_rule(fgg, |rule| {
        let (uses, before) = (rule.use_counts(), rule.edges.len());
        rule.edges.dedup_by(|next, draw| {
            let Label::Sample(_, slot @ None) = &mut draw.label else { return false };
            *slot = selection(next, draw.outputs[0], &truths).filter(|_| uses[draw.outputs[0].index()] == 1);
            if slot.is_some() {
                (draw.outputs, draw.branch) = (next.outputs.clone(), next.branch);
            }
            slot.is_some()
        });
        rule.edges.len() != before
    })
}

/// The arm that `edge` selects on `drawn`, if that is all it does.
fn selection(edge: &Edge, drawn: NodeId, truths: &Arc<[Pattern]>) -> Option<Arm> {
    match &edge.label {
        Label::Match(Expr::Node(node), arm) if *node == drawn => Some(arm.clone()),
        Label::Test(Expr::Node(node), truth) if *node == drawn => {
            Some(Arm { patterns: Arc::clone(truths), index: usize::from(!truth) })
        }
        _ => None,
    }
}
