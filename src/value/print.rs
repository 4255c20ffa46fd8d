//! Values as the language writes them.

use std::fmt::Write;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Op, Store, Tag, Value, View};

/// How much of a value a message shows, in bytes.
const BRIEF: usize = 72;
/// Up to this many items, measuring flat lists anew is quicker than remembering the size of each tail.
const MOST_UNREMEMBERED: usize = 1 << 24;

pub(crate) fn is_symbol_start(c: char) -> bool {
    c.is_uppercase()
}

pub(crate) fn is_name_start(c: char) -> bool {
    c == '_' || (c.is_alphabetic() && !c.is_uppercase())
}

/// Letters and digits of any script, with the marks that combine with them.
pub(crate) fn is_name_part(c: char) -> bool {
    c == '\'' || c.is_alphanumeric() || unicode_ident::is_xid_continue(c)
}

enum Piece {
    Value(Value),
    Text(&'static str),
    /// What is left of a list after its first item.
    Rest(Value),
}

type Pending = SmallVec<[Piece; 12]>;

impl Store {
    pub fn print(&self, value: Value) -> String {
        self.print_up_to(value, usize::MAX)
    }

    /// Roughly how many bytes the values take to print. Shared parts can make that far more than they take to hold.
    pub fn printed_size(&self, values: impl Iterator<Item = Value>) -> f64 {
        let (mut sizes, mut total, mut unremembered) = (HashMap::<Value, f64>::default(), 0.0, MOST_UNREMEMBERED);
        let is_atom = |item| self.parts(item).is_empty() && self.split_list(item).is_none();
        for value in values {
            if let Some(length) = self.list_length(value).filter(|&length| length <= unremembered) {
                unremembered -= length;
                if self.items(value).all(is_atom) {
                    total += 3.0 * (length + 1) as f64;
                    continue;
                }
            }
            let mut pending = vec![(value, false)];
            let known = |sizes: &HashMap<Value, f64>, part: Value| sizes.get(&part).copied().unwrap_or(3.0);
            while let Some((whole, has_parts_done)) = pending.pop() {
                let pair;
                let parts = match self.view(whole) {
                    View::Cons(head, tail) => {
                        pair = [head, tail];
                        &pair
                    }
                    View::Node(_, parts) => parts,
                    _ => continue,
                };
                if has_parts_done {
                    sizes.insert(whole, parts.iter().map(|&part| known(&sizes, part)).sum());
                } else if !sizes.contains_key(&whole) {
                    pending.extend([(whole, true)].into_iter().chain(parts.iter().map(|&part| (part, false))));
                }
            }
            total += known(&sizes, value);
        }
        total
    }

    /// The start of a value, for a message.
    pub fn brief(&self, value: Value) -> String {
        let text = self.print_up_to(value, 4 * BRIEF);
        match text.char_indices().nth(BRIEF) {
            Some((cut, _)) => format!("{}…", &text[..cut]),
            None => text,
        }
    }

    /// A string without its quotes, and else the start of a value, to compare what a user typed with what is there.
    pub fn unquoted(&self, value: Value) -> String {
        match self.view(value) {
            View::Str(text) => text.to_owned(),
            _ => self.brief(value),
        }
    }

    /// Stops soon after `limit` bytes. It keeps its own stack, because values nest without bound.
    pub fn print_up_to(&self, value: Value, limit: usize) -> String {
        let (mut out, mut pending) = (String::with_capacity(24), Pending::from_iter([Piece::Value(value)]));
        while let Some(piece) = pending.pop().filter(|_| out.len() <= limit) {
            match piece {
                Piece::Text(text) => out.push_str(text),
                Piece::Value(value) => self.print_outermost(value, &mut out, &mut pending),
                Piece::Rest(list) => match self.view(list) {
                    View::Cons(head, tail) => {
                        pending.extend([Piece::Rest(tail), Piece::Value(head), Piece::Text(", ")])
                    }
                    _ => out.push(']'),
                },
            }
        }
        out
    }

    fn print_outermost(&self, value: Value, out: &mut String, pending: &mut Pending) {
        match self.view(value) {
            View::Unit => out.push_str("unit"),
            View::Nil => out.push_str("[]"),
            View::Bool(truth) => _ = write!(out, "{truth}"),
            View::Int(integer) => _ = write!(out, "{integer}"),
            View::Real(double) if (1e-5..1e16).contains(&double.abs()) => _ = write!(out, "{double}"),
            View::Real(double) => _ = write!(out, "{double:e}"),
            View::Str(text) if text.starts_with(is_symbol_start) && text.chars().all(is_name_part) => {
                out.push_str(text)
            }
            View::Str(text) => _ = write!(out, "{}", serde_json::Value::from(text)),
            View::Cons(head, tail) => {
                out.push('[');
                pending.extend([Piece::Rest(tail), Piece::Value(head)]);
            }
            View::Node(Tag::Erased, _) => out.push('_'),
            View::Node(tag, _) => {
                let mut parts = self.parts_in_order(value);
                match tag {
                    Tag::Inl => out.push_str("inl"),
                    Tag::Inr => out.push_str("inr"),
                    Tag::Distribution(family) => out.push_str(Op::Distribution(family).name()),
                    Tag::Constructor => self.print_outermost(parts.remove(0), out, pending),
                    Tag::Tuple | Tag::Map | Tag::Erased => {}
                }
                out.push(if tag == Tag::Map { '{' } else { '(' });
                pending.push(Piece::Text(if tag == Tag::Map { "}" } else { ")" }));
                for (index, &part) in parts.iter().enumerate().rev() {
                    pending.push(Piece::Value(part));
                    if index > 0 {
                        pending.push(Piece::Text(if tag == Tag::Map && index % 2 == 1 { ": " } else { ", " }));
                    }
                }
            }
        }
    }
}
