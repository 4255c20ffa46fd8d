//! Gives a value that has passed a `_` arm a node of its own, so that a call on it sees only what the arm lets through.

use super::each_rule;
use crate::fgg::{Expr, Fgg, Label};
use crate::value::Pattern;

pub(super) fn narrow(fgg: &mut Fgg) -> bool {
    each_rule(fgg, |rule| {
        let (mut current, mut changed): (Vec<_>, _) = (vec![None; rule.nodes.len()], false);
        for at in 0..rule.edges.len() {
            match &mut rule.edges[at].label {
                Label::Call(_, args) => args.iter_mut().for_each(|arg| *arg = current[arg.index()].unwrap_or(*arg)),
                Label::Match(Expr::Node(node), arm) if *arm.pattern() == Pattern::Any && arm.index > 0 => {
                    let (node, mut patterns) = (*node, arm.patterns.to_vec());
                    patterns[arm.index] = Pattern::Bind;
                    arm.patterns = patterns.into();
                    let narrowed = rule.add_node(rule.nodes[node.index()]);
                    rule.edges[at].outputs.push(narrowed);
                    (current[node.index()], changed) = (Some(narrowed), true);
                }
                _ => {}
            }
        }
        changed
    })
}
