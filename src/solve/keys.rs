//! The keys of a call or a block, and an index to find one by them.

use foldhash::HashMap;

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

const PAGE_LEN: usize = 16;
const VACANT: u32 = u32::MAX;

/// An owner, all keys but the last, and the last without its lowest bits.
type PageName = (u32, Value, u32);

/// Numbers, by an owner and its keys. Last keys tend to come in sequence, as positions and list suffixes do, so
/// neighbours share a page, and only the pages are hashed.
#[derive(Default)]
pub(super) struct Index {
    pages: Vec<[u32; PAGE_LEN]>,
    names: HashMap<PageName, u32>,
    latest: Option<(PageName, u32)>,
}

#[inline(always)]
fn locate(owner: u32, keys: Keys) -> (PageName, usize) {
    let last = keys.last.distance_from(Value::UNIT);
    ((owner, keys.others, (last / PAGE_LEN) as u32), last % PAGE_LEN)
}

impl Index {
    #[inline]
    pub fn find(&self, owner: u32, keys: Keys) -> Option<u32> {
        let (name, place) = locate(owner, keys);
        Some(self.pages[*self.names.get(&name)? as usize][place]).filter(|&number| number != VACANT)
    }

    /// The number that is there, which is `fresh` if there was none.
    #[inline(always)]
    pub fn find_or_insert(&mut self, owner: u32, keys: Keys, fresh: u32) -> u32 {
        let (name, place) = locate(owner, keys);
        let page = match self.latest {
            Some((latest, page)) if latest == name => page,
            _ => self.turn_to(name),
        };
        let number = &mut self.pages[page as usize][place];
        if *number == VACANT {
            *number = fresh;
        }
        *number
    }

    fn turn_to(&mut self, name: PageName) -> u32 {
        let page = *self.names.entry(name).or_insert_with(|| {
            self.pages.push([VACANT; PAGE_LEN]);
            self.pages.len() as u32 - 1
        });
        self.latest.insert((name, page)).1
    }
}
