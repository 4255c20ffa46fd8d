//! Building and taking apart strings, tuples, lists and maps.

use super::store::Content;
use super::{Fault, Op, Store, Tag, Value, View};

impl Store {
    pub fn string(&mut self, text: &str) -> Value {
        self.intern(Content::Str(text))
    }

    /// A compound other than a map, which [`Store::map`] must put in order.
    pub fn node(&mut self, tag: Tag, parts: &[Value]) -> Value {
        self.intern(Content::Node(tag, parts))
    }

    /// No value is `unit`, one is itself, and more are a tuple.
    #[inline]
    pub fn tuple(&mut self, parts: &[Value]) -> Value {
        match parts {
            [] => Value::UNIT,
            [only] => *only,
            _ => self.node(Tag::Tuple, parts),
        }
    }

    /// Part `index` of what [`Store::tuple`] made of `count` values.
    #[inline]
    pub fn part(&self, tuple: Value, index: usize, count: usize) -> Value {
        if count == 1 { tuple } else { self.parts(tuple)[index] }
    }

    /// The parts of a compound other than a list.
    #[inline]
    pub fn parts(&self, value: Value) -> &[Value] {
        self.as_node(value).map_or(&[], |(_, parts)| parts)
    }

    /// The first item and the rest of a list that is not empty.
    #[inline]
    pub fn split_list(&self, list: Value) -> Option<(Value, Value)> {
        match self.content(list) {
            Content::Cons(head, tail) => Some((head, tail)),
            _ => None,
        }
    }

    pub fn list(&mut self, items: &[Value]) -> Value {
        items.iter().rev().fold(Value::NIL, |tail, &head| self.intern_cons(head, tail))
    }

    pub(super) fn cons(&mut self, head: Value, tail: Value) -> Result<Value, Fault> {
        self.list_length(tail).ok_or(Fault::Expected(Op::Cons, "a list on its right", tail))?;
        Ok(self.intern_cons(head, tail))
    }

    pub fn items(&self, mut list: Value) -> impl Iterator<Item = Value> + '_ {
        std::iter::from_fn(move || {
            let (head, tail) = self.split_list(list)?;
            list = tail;
            Some(head)
        })
    }

    /// A map, in which the numbers of equal keys add up.
    pub fn map(&mut self, mut entries: Vec<(Value, Value)>) -> Result<Value, Fault> {
        let is_plain = |&(key, _): &(Value, Value)| self.canonical(key) == key && !self.is_tracked(key);
        if entries.iter().all(is_plain) && entries.is_sorted_by(|a, b| a.0 < b.0) {
            let parts: Vec<[Value; 2]> = entries.into_iter().map(Into::into).collect();
            return Ok(self.node(Tag::Map, parts.as_flattened()));
        }
        entries.sort_by_cached_key(|&(key, _)| self.canonical(key));
        let mut parts: Vec<Value> = Vec::with_capacity(2 * entries.len());
        for (key, entry) in entries {
            self.refuse_steering(key)?;
            match parts.last_chunk_mut() {
                Some([last, sum]) if self.canonical(*last) == self.canonical(key) => {
                    if self.as_f64(*sum).and(self.as_f64(entry)).is_none() {
                        return Err(Fault::RepeatedKey(key));
                    }
                    *sum = self.arithmetic(Op::Add, *sum, entry)?;
                }
                _ => parts.extend([key, entry]),
            }
        }
        Ok(self.node(Tag::Map, &parts))
    }

    /// A map's keys and entries, or a list's positions and items.
    pub fn entries(&self, table: Value) -> Option<impl Iterator<Item = (Value, Value)> + '_> {
        let (pairs, list) = match self.view(table) {
            View::Node(Tag::Map, parts) => (parts, Value::NIL),
            View::Nil | View::Cons(..) => (&[][..], table),
            _ => return None,
        };
        let positions = (0..).map_while(Value::inline);
        Some(pairs.chunks(2).map(|pair| (pair[0], pair[1])).chain(positions.zip(self.items(list))))
    }

    /// The entry of a map or a list under a key, if it has one.
    pub(super) fn lookup(&self, op: Op, table: Value, key: Value) -> Result<Option<Value>, Fault> {
        self.refuse_steering(key)?;
        match self.content(table) {
            Content::Node(Tag::Map, parts) => {
                let (pairs, key) = (parts.as_chunks::<2>().0, self.canonical(key));
                // Nearly all keys are their own canonical form, and then no cell need be read.
                let found = pairs.binary_search_by_key(&key, |pair| pair[0]);
                let found = found.or_else(|_| pairs.binary_search_by_key(&key, |pair| self.canonical(pair[0])));
                Ok(found.ok().map(|at| pairs[at][1]))
            }
            Content::Atom(Value::NIL) | Content::Cons(..) => {
                Ok(self.as_int(key).and_then(|index| self.list_item(table, usize::try_from(index).ok()?)))
            }
            _ => Err(Fault::Expected(op, "a map or a list", table)),
        }
    }

    #[inline]
    pub fn equal(&self, left: Value, right: Value) -> Result<bool, Fault> {
        // Whether a table is empty does not depend on its numbers.
        if left == Value::NIL || right == Value::NIL {
            return Ok(left == right);
        }
        self.refuse_steering(left).and(self.refuse_steering(right))?;
        Ok(left == right || self.canonical(left) == self.canonical(right))
    }

    /// A weight is not smooth in a number that decides which way an execution goes.
    #[inline]
    pub(super) fn refuse_steering(&self, value: Value) -> Result<(), Fault> {
        if self.is_tracked(value) { Err(Fault::Steers(value)) } else { Ok(()) }
    }
}
