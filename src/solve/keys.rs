//! The keys of a call or a block, and an index to find one by them.

use foldhash::HashMap;

use crate::fgg::NonterminalId;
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

    pub(super) fn of(values: &[Value], store: &mut Store) -> Keys {
        match *values {
            [] => Keys::NONE,
            [only] => Keys::pair(Value::UNIT, only),
            [first, last] => Keys::pair(first, last),
            [ref others @ .., last] => Keys::pair(store.tuple(others), last),
        }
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

#[derive(Clone, Copy)]
enum Page {
    /// A key without neighbours takes no room for them: its place, and its number.
    Single(u8, u32),
    Full(u32),
}

/// Numbers, by an owner and its keys. Last keys tend to come in sequence, as positions and list suffixes do, so
/// neighbours share a page, and only the pages are hashed.
#[derive(Default)]
pub(super) struct Index {
    names: HashMap<PageName, Page>,
    pages: Vec<[u32; PAGE_LEN]>,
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
        match *self.names.get(&name)? {
            Page::Single(own, number) => (usize::from(own) == place).then_some(number),
            Page::Full(page) => Some(self.pages[page as usize][place]).filter(|&number| number != VACANT),
        }
    }

    /// The number that is there, which is `fresh` if there was none.
    #[inline]
    pub fn find_or_insert(&mut self, owner: u32, keys: Keys, fresh: u32) -> u32 {
        let (name, place) = locate(owner, keys);
        let page = match self.latest {
            Some((latest, page)) if latest == name => page,
            _ => match self.names.entry(name).or_insert(Page::Single(place as u8, fresh)) {
                &mut Page::Full(page) => page,
                &mut Page::Single(own, number) if usize::from(own) == place => return number,
                single @ &mut Page::Single(own, number) => {
                    self.pages.push(std::array::from_fn(|at| if at == usize::from(own) { number } else { VACANT }));
                    *single = Page::Full(self.pages.len() as u32 - 1);
                    self.pages.len() as u32 - 1
                }
            },
        };
        self.latest = Some((name, page));
        let number = &mut self.pages[page as usize][place];
        if *number == VACANT {
            *number = fresh;
        }
        *number
    }
}

/// An [`Index`] of the calls, which is filled only once a search needs it. None does where each new last key lies beyond
/// all earlier ones of its nonterminal, as along a chain.
pub(super) struct CallIndex {
    index: Index,
    filled: usize,
    /// For each nonterminal, the least and the greatest last key that has been asked for.
    extremes: Vec<Option<(Value, Value)>>,
}

impl CallIndex {
    pub fn new(nonterminals: usize) -> CallIndex {
        CallIndex { index: Index::default(), filled: 0, extremes: vec![None; nonterminals] }
    }

    /// The call's place in `calls`. If that is their end, it must be appended.
    #[inline(always)]
    pub fn place(&mut self, id: NonterminalId, keys: Keys, calls: &[(NonterminalId, Keys)]) -> u32 {
        let (last, extremes, next) = (keys.last, &mut self.extremes[id.index()], calls.len() as u32);
        if !extremes.is_some_and(|(least, greatest)| least <= last && last <= greatest) {
            *extremes = Some(extremes.map_or((last, last), |(least, greatest)| (least.min(last), greatest.max(last))));
            return next;
        }
        if calls.last() == Some(&(id, keys)) {
            return next - 1;
        }
        for (&(id, keys), place) in calls[self.filled..].iter().zip(self.filled as u32..) {
            self.index.find_or_insert(id.0, keys, place);
        }
        let place = self.index.find_or_insert(id.0, keys, next);
        self.filled = calls.len() + usize::from(place == next);
        place
    }
}
