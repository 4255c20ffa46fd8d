//! Drops the nonterminals that the start symbol cannot reach.

use crate::fgg::{Fgg, Label, NonterminalId};

pub(crate) fn drop_unreachable(fgg: &mut Fgg) {
    let (mut reached, mut pending) = (vec![false; fgg.nonterminals.len()], vec![fgg.start]);
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut reached[id.index()], true) {
            pending.extend(fgg[id].callees());
        }
    }
    if !reached.contains(&false) {
        return;
    }
    let count =
        |kept: &mut u32, &is_kept: &bool| Some(NonterminalId(std::mem::replace(kept, *kept + u32::from(is_kept))));
    let renamed: Vec<NonterminalId> = reached.iter().scan(0, count).collect();
    let mut keep = reached.into_iter();
    fgg.nonterminals.retain(|_| keep.next() == Some(true));
    fgg.start = renamed[fgg.start.index()];
    for edge in fgg.rules_mut().flat_map(|rule| &mut rule.edges) {
        if let Label::Call(callee, _) = &mut edge.label {
            *callee = renamed[callee.index()];
        }
    }
}
