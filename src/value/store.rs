//! The arena that interns values.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::FixedState;
use hashbrown::HashTable;
use smallvec::SmallVec;

use super::number::Meaning;
use super::{Family, Op, Value};

/// What a compound value's parts mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Tag {
    Tuple,
    Inl,
    Inr,
    /// The name, then the arguments.
    Constructor,
    /// Keys and entries in turn, in the order of the keys' canonical ids.
    Map,
    /// The parameters.
    Distribution(Family),
    /// Stands for a value that was never computed. It has no parts, and prints as `_`.
    Erased,
}

/// Where a number came from, for a gradient to flow back to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// The number with this index among those of the inputs.
    Input(u32),
    /// A function of one other tracked number alone, with the bits of its derivative in that.
    /// The flag tells whether it is a polynomial in that number, with no negative coefficient.
    Along(Value, [u64; 2], bool),
    /// An operation on numbers; a unary one has its argument twice.
    Derived(Op, Value, Value),
}

/// The outermost layer of a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum View<'a> {
    Unit,
    Bool(bool),
    Int(i64),
    Real(f64),
    Str(&'a str),
    Nil,
    Cons(Value, Value),
    Node(Tag, &'a [Value]),
}

/// A value by its content, as it is looked up.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Content<'a> {
    Atom(Value),
    Int(i64),
    /// A double's bits, and what it means as a weight if that is not its shortest decimal.
    Real(u64, Option<&'a Meaning>),
    Tracked(Value, Origin),
    Str(&'a str),
    Cons(Value, Value),
    Node(Tag, &'a [Value]),
}

#[derive(Clone, Copy)]
enum Body {
    Atom,
    Int(i64),
    Real(u64),
    Annotated(u32),
    Tracked(u32),
    Str {
        start: u32,
        length: u32,
    },
    /// `run` counts the following cells whose ids fall by one each, which makes indexing a jump.
    Cons {
        head: Value,
        tail: Value,
        length: u32,
        run: u32,
    },
    Node {
        tag: Tag,
        start: u32,
        length: u32,
    },
}

#[derive(Clone, Copy)]
struct Cell {
    body: Body,
    canonical: Value,
    /// Whether it is a list or a map of numbers that can weigh.
    weighs: bool,
    /// Whether a tracked number is somewhere inside.
    tracked: bool,
}

/// Interned values. A store can be laid over a frozen one, so that a run leaves nothing behind in the model.
#[derive(Clone, Default)]
pub(crate) struct Store {
    base: Option<Arc<Store>>,
    /// The id of this layer's first cell.
    offset: u32,
    cells: Vec<Cell>,
    /// Each id with half of its hash, so that growing the table reads no cells.
    table: HashTable<(u32, Value)>,
    parts: Vec<Value>,
    text: String,
    annotated: Vec<(u64, Meaning)>,
    tracked: Vec<(Value, Origin)>,
    /// Whether this layer or one below has a tracked number.
    has_tracked: bool,
    has_tracked_edge: bool,
}

impl Content<'_> {
    /// The common kinds are hashed in one go.
    #[inline]
    fn half_hash(&self) -> u32 {
        let state = FixedState::default();
        (match *self {
            Content::Real(bits, None) => state.hash_one(bits),
            Content::Node(tag, &[first @ last] | &[first, last]) => state.hash_one((tag, first, last)),
            ref other => state.hash_one(other),
        }) as u32
    }
}

fn spread(half: u32) -> u64 {
    u64::from(half).wrapping_mul(0x9e37_79b9_0000_0001)
}

impl Store {
    pub fn new() -> Store {
        let atom = |canonical| Cell { body: Body::Atom, canonical, weighs: canonical == Value::NIL, tracked: false };
        Store { cells: [Value::UNIT, Value::FALSE, Value::TRUE, Value::NIL].map(atom).into(), ..Store::default() }
    }

    pub fn over(base: &Arc<Store>) -> Store {
        Store {
            offset: base.next_id().0,
            base: Some(Arc::clone(base)),
            has_tracked: base.has_tracked,
            has_tracked_edge: base.has_tracked_edge,
            ..Store::default()
        }
    }

    /// Whether a value was made in this layer, and so means nothing to others over the same base.
    pub fn is_own(&self, value: Value) -> bool {
        (self.offset..self.next_id().0).contains(&value.0)
    }

    pub fn has_own_values(&self) -> bool {
        !self.cells.is_empty()
    }

    /// Makes room for about this many more values.
    pub fn reserve(&mut self, values: usize) {
        self.cells.reserve(values);
        self.table.reserve(values, |&(half, _)| spread(half));
    }

    fn next_id(&self) -> Value {
        Value(self.offset + self.cells.len() as u32)
    }

    #[inline(always)]
    fn locate(&self, value: Value) -> (&Store, &Cell) {
        let mut layer = self;
        while let (true, Some(base)) = (value.0 < layer.offset, &layer.base) {
            layer = base;
        }
        (layer, &layer.cells[(value.0 - layer.offset) as usize])
    }

    /// Reads the head, the tail and the length of a list, if it lies in the layer that these values seem to be in.
    #[inline]
    pub(super) fn nearby_lists(&self, values: &[Value]) -> impl Fn(Value) -> Option<(Value, Value, u32)> + '_ {
        // Small integers, which no layer holds, are negative as signed numbers.
        let newest = values.iter().step_by(values.len().max(4) / 4).fold(0, |newest, value| newest.max(value.0 as i32));
        let layer = self.locate(Value(newest as u32).min(Value(self.next_id().0 - 1))).0;
        let (cells, offset) = (&layer.cells[..], layer.offset);
        move |list| match cells.get(list.0.wrapping_sub(offset) as usize)?.body {
            Body::Cons { head, tail, length, .. } => Some((head, tail, length)),
            _ => None,
        }
    }

    /// Always inlined, so that a caller who asks for one kind of content pays for no other.
    #[inline(always)]
    pub(super) fn content(&self, value: Value) -> Content<'_> {
        if let Some(integer) = value.as_inline() {
            return Content::Int(integer);
        }
        let (layer, cell) = self.locate(value);
        match cell.body {
            Body::Atom => Content::Atom(value),
            Body::Int(integer) => Content::Int(integer),
            Body::Real(bits) => Content::Real(bits, None),
            Body::Annotated(at) => Content::Real(layer.annotated[at as usize].0, Some(&layer.annotated[at as usize].1)),
            Body::Tracked(at) => Content::Tracked(layer.tracked[at as usize].0, layer.tracked[at as usize].1),
            Body::Str { start, length } => Content::Str(&layer.text[start as usize..][..length as usize]),
            Body::Cons { head, tail, .. } => Content::Cons(head, tail),
            Body::Node { tag, start, length } => Content::Node(tag, &layer.parts[start as usize..][..length as usize]),
        }
    }

    #[inline(always)]
    pub(super) fn plain_double(&self, value: Value) -> Option<f64> {
        match value.as_inline().is_none().then(|| self.locate(value).1)?.body {
            Body::Real(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    #[inline(always)]
    pub(super) fn as_node(&self, value: Value) -> Option<(Tag, &[Value])> {
        let (layer, cell) = value.as_inline().is_none().then(|| self.locate(value))?;
        match cell.body {
            Body::Node { tag, start, length } => Some((tag, &layer.parts[start as usize..][..length as usize])),
            _ => None,
        }
    }

    #[inline]
    pub fn view(&self, mut value: Value) -> View<'_> {
        loop {
            return match self.content(value) {
                Content::Atom(Value::UNIT) => View::Unit,
                Content::Atom(Value::NIL) => View::Nil,
                Content::Atom(atom) => View::Bool(atom == Value::TRUE),
                Content::Int(integer) => View::Int(integer),
                Content::Real(bits, None) => View::Real(f64::from_bits(bits)),
                Content::Real(..) | Content::Tracked(..) => {
                    value = self.canonical(value);
                    continue;
                }
                Content::Str(text) => View::Str(text),
                Content::Cons(head, tail) => View::Cons(head, tail),
                Content::Node(tag, parts) => View::Node(tag, parts),
            };
        }
    }

    /// The same value without what its numbers remember.
    #[inline]
    pub fn canonical(&self, value: Value) -> Value {
        if value.as_inline().is_some() { value } else { self.locate(value).1.canonical }
    }

    /// Whether a number that a gradient is wanted for is somewhere inside.
    #[inline]
    pub fn is_tracked(&self, value: Value) -> bool {
        self.has_tracked && value.as_inline().is_none() && self.locate(value).1.tracked
    }

    /// Whether this is a list or a map whose entries are all numbers that are not negative.
    pub(super) fn is_weight_table(&self, value: Value) -> bool {
        value.as_inline().is_none() && self.locate(value).1.weighs
    }

    /// Whether this is a number that is not negative.
    #[inline]
    pub(super) fn is_weight(&self, value: Value) -> bool {
        self.as_plain_weight(value).is_some()
            || match self.content(self.untracked(value)) {
                Content::Int(integer) => integer >= 0,
                Content::Real(bits, None) => f64::from_bits(bits) >= 0.0,
                Content::Real(..) => self.nearest(value) >= crate::number::Wide::ZERO,
                _ => false,
            }
    }

    /// Whether some weight can be zero and yet have a gradient: a tracked number is 0, or as a parameter 1.
    pub fn has_tracked_edge(&self) -> bool {
        self.has_tracked_edge
    }

    /// Every map in every layer.
    pub fn maps(&self) -> impl Iterator<Item = Value> + '_ {
        let layers = std::iter::successors(Some(self), |layer| layer.base.as_deref());
        let cells = layers.flat_map(|layer| layer.cells.iter().zip(layer.offset..));
        cells.filter(|(cell, _)| matches!(cell.body, Body::Node { tag: Tag::Map, .. })).map(|(_, id)| Value(id))
    }

    #[inline]
    pub fn list_length(&self, list: Value) -> Option<usize> {
        match (list, list.as_inline()) {
            (Value::NIL, _) => Some(0),
            (_, Some(_)) => None,
            _ => match self.locate(list).1.body {
                Body::Cons { length, .. } => Some(length as usize),
                _ => None,
            },
        }
    }

    pub fn list_item(&self, mut list: Value, index: usize) -> Option<Value> {
        let mut index = u32::try_from(index).ok().filter(|_| list.as_inline().is_none())?;
        loop {
            let Body::Cons { head, tail, run, .. } = self.locate(list).1.body else { return None };
            (list, index) = match index.min(run) {
                _ if index == 0 => return Some(head),
                0 => (tail, index - 1),
                jump => (Value(list.0 - jump), index - jump),
            };
        }
    }

    /// Reads a list's items by position, as far as its cells lie side by side.
    #[inline]
    pub(super) fn first_items(&self, list: Value) -> impl Fn(usize) -> Option<Value> + '_ {
        let cells = match list.as_inline().is_none().then(|| self.locate(list)) {
            Some((layer, &Cell { body: Body::Cons { run, .. }, .. })) => {
                let last = (list.0 - layer.offset) as usize;
                &layer.cells[last.saturating_sub(run as usize)..=last]
            }
            _ => &[],
        };
        move |index| match cells.get(cells.len().checked_sub(index + 1)?)?.body {
            Body::Cons { head, .. } => Some(head),
            _ => None,
        }
    }

    /// A cell that comes right after its tail is found there, so a list that is built at once needs no hashing.
    #[inline]
    pub(super) fn intern_cons(&mut self, head: Value, tail: Value) -> Value {
        if self.is_newest(tail) && self.canonical(head) == head && self.canonical(tail) == tail {
            return self.append(Content::Cons(head, tail), None);
        }
        self.intern(Content::Cons(head, tail))
    }

    /// Tables hold doubles by the hundred thousand, and this is short enough for several look-ups to overlap.
    #[inline]
    pub(super) fn intern_double(&mut self, bits: u64) -> Value {
        let (half, fresh) = (Content::Real(bits, None).half_hash(), self.next_id());
        let finder = |cells, offset: u32| {
            let cells: &[Cell] = cells;
            move |&(h, value): &(u32, Value)| {
                h == half && matches!(cells[(value.0 - offset) as usize].body, Body::Real(own) if own == bits)
            }
        };
        let mut below = std::iter::successors(self.base.as_deref(), |layer| layer.base.as_deref());
        if let Some(found) = below.find_map(|layer| layer.table.find(spread(half), finder(&layer.cells, layer.offset)))
        {
            return found.1;
        }
        let entry = self.table.entry(spread(half), finder(&self.cells, self.offset), |&(h, _)| spread(h));
        let value = entry.or_insert((half, fresh)).get().1;
        if value == fresh {
            self.cells.push(Cell { body: Body::Real(bits), canonical: fresh, weighs: false, tracked: false });
        }
        value
    }

    pub(super) fn intern(&mut self, content: Content<'_>) -> Value {
        let newest_part = match content {
            Content::Cons(head, tail) => {
                if !self.is_newest(tail) && self.split_list(Value(tail.0 + 1)) == Some((head, tail)) {
                    return Value(tail.0 + 1);
                }
                if head.as_inline().is_some() { tail } else { head.max(tail) }
            }
            Content::Node(_, parts) if parts.len() <= 4 => {
                parts.iter().copied().filter(|part| part.as_inline().is_none()).max().unwrap_or(Value::UNIT)
            }
            _ => Value::UNIT,
        };
        let (half, mut layer) = (content.half_hash(), Some(&*self));
        // A value comes after its parts, so a layer that ends with one of them cannot hold it.
        while let Some(store) = layer.filter(|store| newest_part.0 + 1 < store.next_id().0) {
            let found = store.table.find(spread(half), |&(h, value)| h == half && store.content(value) == content);
            if let Some(&(_, value)) = found {
                return value;
            }
            layer = store.base.as_deref();
        }
        let canonical = self.canonical_of(content);
        let follows_tail = matches!(content, Content::Cons(_, tail) if self.is_newest(tail));
        let value = self.append(content, canonical);
        if !follows_tail {
            self.table.insert_unique(spread(half), (half, value), |&(h, _)| spread(h));
        }
        value
    }

    /// The number with this index among those of the inputs. Each is made once, so it is not looked for.
    pub fn input(&mut self, number: Value, index: u32) -> Value {
        self.append(Content::Tracked(self.untracked(number), Origin::Input(index)), Some(self.canonical(number)))
    }

    #[inline]
    fn is_newest(&self, value: Value) -> bool {
        value.0 + 1 == self.next_id().0
    }

    #[inline(always)]
    fn append(&mut self, content: Content<'_>, canonical: Option<Value>) -> Value {
        let (value, (weighs, tracked)) = (self.next_id(), self.traits_of(content));
        let body = self.keep(content);
        self.cells.push(Cell { body, canonical: canonical.unwrap_or(value), weighs, tracked });
        value
    }

    /// The canonical form of new content, if that is another value.
    #[inline]
    fn canonical_of(&mut self, content: Content<'_>) -> Option<Value> {
        match content {
            Content::Real(bits, Some(_)) => Some(self.real(f64::from_bits(bits))),
            Content::Tracked(number, _) => Some(self.canonical(number)),
            Content::Cons(head, tail) => {
                let plain = (self.canonical(head), self.canonical(tail));
                (plain != (head, tail)).then(|| self.intern_cons(plain.0, plain.1))
            }
            Content::Node(tag, parts) if parts.iter().any(|&part| self.canonical(part) != part) => {
                let plain: SmallVec<[Value; 8]> = parts.iter().map(|&part| self.canonical(part)).collect();
                Some(self.intern(Content::Node(tag, &plain)))
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn traits_of(&self, content: Content<'_>) -> (bool, bool) {
        match content {
            Content::Tracked(..) => (false, true),
            Content::Cons(head, tail) => {
                let rest = self.locate(tail).1;
                (rest.weighs && self.is_weight(head), rest.tracked || self.is_tracked(head))
            }
            Content::Node(tag, parts) => (
                tag == Tag::Map && parts.chunks(2).all(|pair| self.is_weight(pair[1])),
                parts.iter().any(|&part| self.is_tracked(part)),
            ),
            _ => (false, false),
        }
    }

    #[inline(always)]
    fn keep(&mut self, content: Content<'_>) -> Body {
        match content {
            Content::Atom(_) => Body::Atom,
            Content::Int(integer) => Body::Int(integer),
            Content::Real(bits, None) => Body::Real(bits),
            Content::Real(bits, Some(meaning)) => {
                self.annotated.push((bits, meaning.clone()));
                Body::Annotated(self.annotated.len() as u32 - 1)
            }
            Content::Tracked(number, origin) => {
                self.has_tracked_edge |= self.as_f64(number) == Some(0.0);
                self.has_tracked = true;
                self.tracked.push((number, origin));
                Body::Tracked(self.tracked.len() as u32 - 1)
            }
            Content::Str(text) => {
                self.text.push_str(text);
                Body::Str { start: (self.text.len() - text.len()) as u32, length: text.len() as u32 }
            }
            Content::Cons(head, tail) => match self.locate(tail).1.body {
                Body::Cons { length, run, .. } => {
                    let run = if tail.0 + 1 == self.next_id().0 { run + 1 } else { 0 };
                    Body::Cons { head, tail, length: length + 1, run }
                }
                _ => Body::Cons { head, tail, length: 1, run: 0 },
            },
            Content::Node(tag, parts) => {
                let is_certain = |&part: &Value| self.is_tracked(part) && self.as_f64(part) == Some(1.0);
                self.has_tracked_edge |= matches!(tag, Tag::Distribution(_)) && parts.iter().any(is_certain);
                self.parts.extend_from_slice(parts);
                Body::Node { tag, start: (self.parts.len() - parts.len()) as u32, length: parts.len() as u32 }
            }
        }
    }
}
