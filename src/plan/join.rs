//! Joins the parts of a drawn or matched value into the table that it comes from.
//!
//! After `inr yz => … fst(yz) … snd(yz)` no lane need range over pairs: the table relates `y` and `z` directly.

use foldhash::HashMap;

use super::factors::Relation;
use super::lower::{Lowered, Part, Tabulated};
use crate::fgg::{Label, NodeId};
use crate::lists::Lists;
use crate::value::Value;

/// A value is replaced by at most this many parts.
const MOST_PARTS: usize = 4;

/// Whether a table is a function of one lane.
fn takes_apart(table: &Tabulated) -> bool {
    table.recipe.label.is_deterministic()
        && table.rows.is_ok()
        && table.recipe.lanes.len() == 1
        && table.key_outputs.is_empty()
}

pub(super) fn join_parts(lowered: &mut Lowered) {
    let Lowered { roles, axes, parts, .. } = lowered;
    let attachments = parts.iter().enumerate().flat_map(|(index, (_, part))| {
        let lanes = if let Part::Table(table) = part { &table.lanes[..] } else { &[] };
        lanes.iter().map(move |lane| (lane.index(), index))
    });
    let (tables_on, mut is_joined) = (Lists::grouped(roles.len(), attachments), vec![false; parts.len()]);
    // From the last, so that a match has its own parts by the time that it is joined into a draw.
    for index in (0..parts.len()).rev() {
        let (earlier, later) = parts.split_at_mut(index + 1);
        let Part::Table(table) = &mut earlier[index].1 else { continue };
        let mut column = table.recipe.lanes.len();
        let binds = table.recipe.label.draws() || matches!(table.recipe.label, Label::Match(..));
        while let Some(&lane) = table.lanes.get(column).filter(|_| binds && table.key_outputs.is_empty()) {
            let reader = |&other: &usize| match &later.get(other.checked_sub(index + 1)?)?.1 {
                Part::Table(reader) if takes_apart(reader) && reader.lanes[0] == lane => Some((other, &**reader)),
                _ => None,
            };
            // The first table on a lane defines it.
            let readers: Option<Vec<_>> = tables_on[lane.index()][1..].iter().map(reader).collect();
            // What is itself a part, like `yz` in `fst(yz)`, may have just one.
            let fewest = if tables_on[lane.index()][0] == index { 2 } else { 1 };
            let fits = |readers: &Vec<(usize, &Tabulated)>| {
                (fewest..=MOST_PARTS).contains(&readers.iter().map(|(_, reader)| reader.lanes.len() - 1).sum())
            };
            let (Some(readers), None, Ok(relation)) = (readers.filter(fits), &axes[lane.index()], &mut table.rows)
            else {
                column += 1;
                continue;
            };
            let parts: Vec<&Relation> = readers.iter().filter_map(|(_, reader)| reader.rows.as_ref().ok()).collect();
            *relation = replace_column(relation, column, &parts);
            table.lanes.remove(column);
            table.lanes.extend(readers.iter().flat_map(|(_, reader)| &reader.lanes[1..]).collect::<Vec<&NodeId>>());
            readers.iter().for_each(|&(other, _)| is_joined[other] = true);
        }
    }
    let mut is_joined = is_joined.into_iter();
    parts.retain(|_| is_joined.next() == Some(false));
}

/// Drops a column, and appends what each of `parts` has for the value in it. Each has one row at most for a value.
fn replace_column(whole: &Relation, column: usize, parts: &[&Relation]) -> Relation {
    let indices: Vec<HashMap<Value, usize>> = parts.iter().map(|part| part.column(0).zip(0..).collect()).collect();
    let width = whole.width - 1 + parts.iter().map(|part| part.width - 1).sum::<usize>();
    let mut joined = Relation { width, met: whole.met, ..Relation::default() };
    for (row, &slot) in whole.slots.iter().enumerate().map(|(index, slot)| (whole.row(index), slot)) {
        if indices.iter().all(|index| index.contains_key(&row[column])) {
            joined.values.extend(row[..column].iter().chain(&row[column + 1..]));
            joined
                .values
                .extend(parts.iter().zip(&indices).flat_map(|(part, index)| &part.row(index[&row[column]])[1..]));
            joined.slots.push(slot);
        }
    }
    joined
}
