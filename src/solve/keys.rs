//! The keys of a call or a block, and an index to find one by them.

use hashbrown::HashTable;

use crate::value::{Store, Value};

/// The last key, and the others as a tuple. So one or two need no interning, and more seldom make a new tuple.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Keys {
    others: Value,
    last: Value,
}

impl Keys {
    pub const NONE: Keys = Keys { others: Value::UNIT, last: Value::UNIT };

    #[inline]
    pub(super) fn pair(others: Value, last: Value) -> Keys {
        Keys { others, last }
    }

    /// Key `index` of `count`.
    #[inline]
    pub fn get(self, store: &Store, index: usize, count: usize) -> Value {
        if index + 1 == count { self.last } else { store.part(self.others, index, count - 1) }
    }
}

/// Places in a list of owners with their keys. Last keys tend to come in sequence, as positions and list suffixes do,
/// so eight in a row get adjacent buckets, and a long chain misses the cache an eighth as often.
#[derive(Default)]
pub(super) struct Index(HashTable<u32>);

#[inline]
fn hash((owner, keys): (u32, Keys)) -> u64 {
    let last = keys.last.distance_from(Value::UNIT) as u64;
    let rest =
        (u64::from(owner) << 32 | keys.others.distance_from(Value::UNIT) as u64).wrapping_mul(0xd134_2543_de82_ef95);
    let (product, within) = (u128::from(rest ^ last >> 3 ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15, last & 7);
    // The table takes its bucket from the lowest bits, and its tag from the highest.
    ((product >> 64) as u64 ^ product as u64).wrapping_add(within | within << 57)
}

/// An [`Index`] of all places in a list, which is filled only once a search needs it. None does where each new last key
/// lies beyond all earlier ones of its owner, as along a chain.
pub(super) struct LazyIndex {
    index: Index,
    /// For each owner, the least and the greatest last key that has been asked for.
    extremes: Vec<Option<(Value, Value)>>,
}

impl LazyIndex {
    pub fn new(owners: usize) -> LazyIndex {
        LazyIndex { index: Index::default(), extremes: vec![None; owners] }
    }

    /// What is not found must be appended to the list, which is `len` long.
    #[inline(always)]
    pub fn find(&mut self, wanted: (u32, Keys), len: u32, at: impl Fn(u32) -> (u32, Keys)) -> Option<u32> {
        let (last, extremes) = (wanted.1.last, &mut self.extremes[wanted.0 as usize]);
        if !extremes.is_some_and(|(least, greatest)| least <= last && last <= greatest) {
            *extremes = Some(extremes.map_or((last, last), |(least, greatest)| (least.min(last), greatest.max(last))));
            return None;
        }
        if at(len - 1) == wanted {
            return Some(len - 1);
        }
        (self.index.0.len() as u32..len).for_each(|place| self.index.insert(place, &at));
        self.index.find(wanted, at)
    }
}

impl Index {
    #[inline]
    pub fn find(&self, wanted: (u32, Keys), at: impl Fn(u32) -> (u32, Keys)) -> Option<u32> {
        self.0.find(hash(wanted), |&place| at(place) == wanted).copied()
    }

    #[inline]
    pub fn insert(&mut self, place: u32, at: impl Fn(u32) -> (u32, Keys)) {
        self.0.insert_unique(hash(at(place)), place, |&other| hash(at(other)));
    }
}
