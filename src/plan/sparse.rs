//! Tells when a key that is observed in one of many tables is best looked up in all of them at once.
//!
//! `observe word <- lexicon[tag]` is otherwise tabulated for each word, by a look into each tag's table.

use super::factors::Bench;
use super::roles::Domain;
use super::rows::for_each_assignment;
use crate::fgg::{Env, Expr, NodeId};
use crate::value::Value;

const LEAST_TABLES: usize = 64;
/// Listing all entries then takes no longer than tabulating this many keys.
const MOST_ENTRIES_EACH: usize = 16;

/// Whether the formula's values over the lanes are many tables with few entries, whose keys are all canonical.
pub(super) fn are_sparse_tables(formula: &Expr, lanes: &[(NodeId, Domain)], bench: Bench<'_>) -> bool {
    let Bench { store, registers, globals, .. } = bench;
    let lanes: Vec<(NodeId, &[Value])> = lanes.iter().map(|(node, values)| (*node, &values[..])).collect();
    let tables: usize = lanes.iter().map(|(_, values)| values.len()).product();
    let (mut room, mut has_weight) = (MOST_ENTRIES_EACH * tables, false);
    let count = |nodes: &[Value]| {
        let table = formula.evaluate(store, Env { nodes, globals }).map_err(drop)?;
        store.support_size(table).map_err(drop)?;
        for (key, entry) in store.entries(table).ok_or(())? {
            room = room.checked_sub(1).filter(|_| store.canonical(key) == key).ok_or(())?;
            has_weight = has_weight || matches!(store.factor(entry), Ok(Some(_)));
        }
        Ok::<(), ()>(())
    };
    tables >= LEAST_TABLES && for_each_assignment(&lanes, registers, count).is_ok() && has_weight
}
