//! Removes from a rule's lanes the values that zeros and evidence rule out.

use foldhash::HashSet;

use super::lower::{Lowered, Part};
use super::positions::Positions;
use super::roles::{Domain, Role};
use crate::fgg::{Expr, Label, NodeId};
use crate::lists::Lists;
use crate::value::{Op, Pattern, Store, Tag, Value};

/// Keeps only the lane's values that are among `present`, and tells whether any went.
pub(super) fn narrow(lane: &mut Role, present: impl Iterator<Item = Value>) -> bool {
    let Role::Lane(live) = lane else { return false };
    let (mut seen, positions) = (vec![false; live.len()], Positions::new(live, present.size_hint().0));
    present.filter_map(|value| positions.of(value)).for_each(|at| seen[at as usize] = true);
    let shrinks = seen.contains(&false);
    if shrinks {
        *live = live.iter().zip(seen).filter(|(_, seen)| *seen).map(|(&value, _)| value).collect();
    }
    shrinks
}

/// For a match on a tuple whose errors alone matter, keeps one of the values that the patterns cannot tell apart.
pub(super) fn keep_one_of_each_kind(label: &Label, lanes: &mut [(NodeId, Domain)], store: &Store) {
    let Label::Match(Expr::Apply(Op::Tuple, parts), arm) = label else { return };
    let rows =
        || arm.patterns.iter().filter(|row| matches!(row, Pattern::Node(Tag::Tuple, own) if own.len() == parts.len()));
    for (lane, domain) in lanes {
        let reads_it = |part: &&Expr| part.any(&|own| own.as_node() == Some(*lane));
        let column = parts.iter().position(|part| part.as_node() == Some(*lane));
        let (Some(column), 1) = (column, parts.iter().filter(reads_it).count()) else { continue };
        let kind = |value: Value| -> Vec<Option<bool>> {
            rows().map(|row| row.children()[column].matches(store, value, &mut Default::default()).ok()).collect()
        };
        let mut seen = HashSet::default();
        *domain = domain.iter().copied().filter(|&value| seen.insert(kind(value))).collect();
    }
}

/// Makes the tables and the lanes agree: each value of a lane is in some row of every table on it.
pub(super) fn prune(lowered: &mut Lowered) {
    let Lowered { roles, parts, result, .. } = lowered;
    let attachments = parts.iter().enumerate().flat_map(|(index, (_, part))| {
        let lanes = if let Part::Table(table) = part { &table.lanes[..] } else { &[] };
        lanes.iter().map(move |lane| (lane.index(), index))
    });
    let tables_on = Lists::grouped(roles.len(), attachments);
    let (mut pending, mut is_pending): (Vec<usize>, _) = ((0..parts.len()).collect(), vec![true; parts.len()]);
    while let Some(index) = pending.pop() {
        is_pending[index] = false;
        let Part::Table(table) = &mut parts[index].1 else { continue };
        // The search branches on a table's keys, and must take each branch to meet its errors.
        let (Ok(relation), []) = (&mut table.rows, &table.key_outputs[..]) else { continue };
        let before = relation.slots.len();
        let live = |lane: &NodeId| match &roles[lane.index()] {
            Role::Lane(live) => Positions::new(live, before),
            _ => Positions::new(&[], 0),
        };
        let live: Vec<Positions<'_>> = table.lanes.iter().map(live).collect();
        relation.retain(|row| live.iter().zip(row).all(|(live, &value)| live.of(value).is_some()));
        if relation.slots.is_empty() {
            *result = None;
            return;
        }
        for (column, lane) in table.lanes.iter().enumerate().filter(|_| relation.slots.len() < before) {
            if narrow(&mut roles[lane.index()], relation.column(column)) {
                for &other in tables_on[lane.index()].iter().filter(|&&other| other != index) {
                    if !std::mem::replace(&mut is_pending[other], true) {
                        pending.push(other);
                    }
                }
            }
        }
    }
}
