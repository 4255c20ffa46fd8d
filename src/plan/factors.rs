//! Terminal edges as tables: rows of coordinates along lanes, each with the slot of its weight.

use std::ops::Range;

use super::positions::Positions;
use super::roles::Domain;
use super::rows::{Met, Rows, for_each_assignment};
use crate::fgg::{Env, Label, NodeId};
use crate::id::id_type;
use crate::limits::{Stop, Watch};
use crate::lists::Lists;
use crate::value::{Slot, Store, Value};

id_type!(FactorId);

/// What a terminal edge's output becomes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Use {
    Lane,
    Key,
    /// Nothing reads it, or its one value is known.
    Dropped,
}

/// How to tabulate one terminal edge.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub label: Label,
    /// The lanes that it reads, with the values that they can still have there.
    pub lanes: Vec<(NodeId, Domain)>,
    pub outputs: Vec<Use>,
}

/// Rows of values: the lanes read, then the lanes defined, then the keys defined.
#[derive(Default)]
pub(crate) struct Relation {
    pub width: usize,
    pub values: Vec<Value>,
    pub slots: Vec<Slot>,
    pub met: Met,
}

impl Relation {
    pub fn row(&self, index: usize) -> &[Value] {
        &self.values[index * self.width..][..self.width]
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = Value> + '_ {
        self.values.iter().skip(column).step_by(self.width.max(1)).copied()
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&[Value]) -> bool) {
        let mut kept = 0;
        for index in 0..self.slots.len() {
            if keep(self.row(index)) {
                if kept < index {
                    self.values.copy_within(index * self.width..(index + 1) * self.width, kept * self.width);
                    self.slots[kept] = self.slots[index];
                }
                kept += 1;
            }
        }
        self.values.truncate(kept * self.width);
        self.slots.truncate(kept);
    }
}

/// What tabulating needs besides the recipe.
pub(crate) struct Bench<'a> {
    pub store: &'a mut Store,
    pub registers: &'a mut [Value],
    pub globals: &'a [Value],
    pub watch: &'a Watch<'a>,
}

impl Recipe {
    /// Of a distribution without end, only the points numbered within `window` are drawn.
    pub fn tabulate(&self, bench: Bench<'_>, window: Range<u64>) -> Result<Relation, Stop> {
        let Bench { store, registers, globals, watch } = bench;
        let kept = |wanted| (0..self.outputs.len()).filter(move |&at| self.outputs[at] == wanted);
        let order: Vec<usize> = kept(Use::Lane).chain(kept(Use::Key)).collect();
        let mut relation = Relation { width: self.lanes.len() + order.len(), ..Relation::default() };
        let lanes: Vec<(NodeId, &[Value])> = self.lanes.iter().map(|(node, values)| (*node, &values[..])).collect();
        let mut rows = if lanes.is_empty() { Rows::default() } else { Rows::of_one_label() };
        for_each_assignment(&lanes, registers, |nodes| {
            let env = Env { nodes, globals };
            let size = self
                .label
                .distribution()
                .map(|from| from.evaluate(store, env).and_then(|from| store.support_size(from)));
            let points = size.and_then(Result::ok).unwrap_or(Some(1));
            watch.reserve(points.map_or(window.end - window.start, |all| all).saturating_mul(200) as usize)?;
            rows.visit(
                &self.label,
                store,
                env,
                points.map_or(window.clone(), |_| 0..u64::MAX),
                &mut |outputs, slot| {
                    lanes.iter().for_each(|(node, _)| relation.values.push(nodes[node.index()]));
                    order.iter().for_each(|&at| relation.values.push(outputs[at]));
                    relation.slots.push(slot);
                },
            );
            Ok(())
        })?;
        Ok(Relation { met: rows.met, ..relation })
    }
}

/// The factors of one edge, one for each assignment of the keys that it defines, in the order of those.
#[derive(Clone, Copy)]
pub(crate) struct Table {
    first: u32,
    pub len: u32,
    keys: u32,
}

impl Table {
    #[inline]
    pub fn factor(self, index: usize) -> FactorId {
        FactorId(self.first + index as u32)
    }
}

/// Many factors in a few flat vectors.
#[derive(Default)]
pub(crate) struct Factors {
    coordinates: Lists<u32>,
    slots: Lists<Slot>,
    keys: Vec<Value>,
}

/// One factor. Rows with equal coordinates add up.
#[derive(Clone, Copy)]
pub(crate) struct Factor<'a> {
    coordinates: &'a [u32],
    pub slots: &'a [Slot],
}

impl<'a> Factor<'a> {
    /// Each row's position along each axis.
    pub fn rows(self) -> impl ExactSizeIterator<Item = &'a [u32]> + Clone {
        let width = self.coordinates.len() / self.slots.len().max(1);
        (0..self.slots.len()).map(move |row| &self.coordinates[row * width..][..width])
    }
}

const OFF_AXIS: u32 = u32::MAX;

impl Factors {
    /// Stores a relation whose first columns lie along `axes`. Rows that are off an axis are dropped.
    ///
    /// Their keys keep a factor, if only an empty one: it may be a later edge that has shortened the axis, and the
    /// search must still meet the errors that come before that edge.
    pub fn add(&mut self, relation: &Relation, axes: &[Domain], sort_by: Option<usize>) -> Table {
        let (count, width) = (relation.slots.len(), axes.len());
        let mut coordinates = vec![OFF_AXIS; count * width];
        for (column, axis) in axes.iter().enumerate() {
            let positions = Positions::new(axis, count);
            for (row, value) in coordinates.chunks_exact_mut(width).zip(relation.column(column)) {
                row[column] = positions.of(value).unwrap_or(OFF_AXIS);
            }
        }
        let first = Table { first: self.slots.len() as u32, len: 0, keys: self.keys.len() as u32 };
        if sort_by.is_none() && relation.width == width && count > 0 && !coordinates.contains(&OFF_AXIS) {
            self.slots.push(relation.slots.iter().copied());
            self.coordinates.push_vector(coordinates);
            return Table { len: 1, ..first };
        }
        let (keys_of, at) =
            (|row: usize| &relation.row(row)[width..], |row: usize| &coordinates[row * width..][..width]);
        let mut rows: Vec<usize> = (0..count).collect();
        if let Some(column) = sort_by {
            // Within a run of the sorting column, rows go by their last: neighbours that add to one entry would wait for each other.
            let last = width - 1 - usize::from(column + 1 == width && column > 0);
            rows.sort_by_cached_key(|&row| u64::from(at(row)[column]) << 32 | u64::from(at(row)[last]));
        }
        if relation.width > width {
            rows.sort_by_key(|&row| keys_of(row));
        }
        let mut table = first;
        for group in rows.chunk_by(|&a, &b| relation.width == width || keys_of(a) == keys_of(b)) {
            self.keys.extend_from_slice(keys_of(group[0]));
            let kept = group.iter().copied().filter(|&row| !at(row).contains(&OFF_AXIS));
            self.slots.push(kept.clone().map(|row| relation.slots[row]));
            self.coordinates.push_pieces(kept.map(at));
            table.len += 1;
        }
        table
    }

    /// Stores a factor of one slot and no axis.
    pub fn add_number(&mut self, slot: Slot) -> FactorId {
        self.slots.push([slot]);
        self.coordinates.push([]);
        FactorId::new(self.len() - 1)
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn row_count(&self) -> usize {
        self.slots.items().len()
    }

    /// Copies the one table of `other`.
    pub fn append(&mut self, other: &Factors) -> Table {
        let table = Table { first: self.len() as u32, len: other.len() as u32, keys: self.keys.len() as u32 };
        other.coordinates.iter().for_each(|own| self.coordinates.push(own.iter().copied()));
        other.slots.iter().for_each(|own| self.slots.push(own.iter().copied()));
        self.keys.extend_from_slice(&other.keys);
        table
    }

    pub fn get(&self, id: FactorId) -> Factor<'_> {
        Factor { coordinates: &self.coordinates[id.index()], slots: &self.slots[id.index()] }
    }

    /// The keys of all of a table's factors, `width` for each.
    pub fn keys(&self, table: Table, width: usize) -> &[Value] {
        &self.keys[table.keys as usize..][..table.len as usize * width]
    }
}
