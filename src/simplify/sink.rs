//! Moves the condition of an `if` into its nonterminal, where the arms read the same nodes anyway.
//!
//! The arms then know what the condition says of those: in `if s = Start then … else sample trans[s]`, no lane ranges
//! over both `s` and the answer, and `trans[Start]` is never looked up.

use crate::fgg::{Fgg, Label, Meaning, NodeId};

pub(super) fn sink_conditions(fgg: &mut Fgg) -> bool {
    let (mut mentions, mut changed) = (vec![0; fgg.nonterminals.len()], false);
    fgg.nonterminals.iter().flat_map(|own| own.callees()).for_each(|callee| mentions[callee.index()] += 1);
    for (id, index) in
        fgg.ids().flat_map(|id| (0..fgg[id].rules.len()).map(move |index| (id, index))).collect::<Vec<_>>()
    {
        let mut rule = std::mem::take(&mut fgg[id].rules[index]);
        let (uses, before) = (rule.use_counts(), rule.edges.len());
        rule.edges.dedup_by(|call, computation| {
            let (Label::Call(callee, args), Label::Compute(_)) = (&mut call.label, &computation.label) else {
                return false;
            };
            let (condition, read) = (computation.outputs[0], computation.label.inputs());
            let is_free = *callee != id && mentions[callee.index()] == 1 && fgg[*callee].meaning == Meaning::Branch;
            let may_move = is_free
                && uses[condition.index()] == 1
                && !read.is_empty()
                && read.iter().all(|node| args.contains(node));
            let place_of = |node: NodeId| args.iter().position(|&arg| arg == node);
            let Some(place) = place_of(condition).filter(|_| may_move) else { return false };
            for arm in &mut fgg[*callee].rules {
                let mut own = computation.clone();
                own.rename(&mut |node| place_of(node).map_or(node, |place| arm.inputs[place]));
                arm.edges.insert(0, own);
                arm.inputs.remove(place);
                arm.compact();
            }
            fgg[*callee].inputs -= 1;
            args.remove(place);
            std::mem::swap(call, computation);
            true
        });
        if rule.edges.len() < before {
            rule.compact();
            changed = true;
        }
        fgg[id].rules[index] = rule;
    }
    changed
}
