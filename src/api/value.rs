//! Values that come out of a model.

use std::fmt;
use std::sync::Arc;

use crate::value::{self, Op, Store, Tag};

/// A value of the language. It displays as the language writes it; with a precision (`{:.80}`), cut to that many characters.
///
/// It is a cheap handle, so a value of any depth can be cloned, printed and dropped.
#[derive(Clone)]
pub struct Value {
    pub(super) store: Arc<Store>,
    pub(super) id: value::Value,
    /// Entries of a grammar's domains display as they are, without quotes.
    is_entry: bool,
}

/// The outermost layer of a [`Value`].
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum View<'a> {
    Unit,
    Bool(bool),
    Int(i64),
    Float(f64),
    /// A string or a symbol.
    Str(&'a str),
    Tuple(Vec<Value>),
    List(Vec<Value>),
    /// Sorted by key.
    Map(Vec<(Value, Value)>),
    Inl(Value),
    Inr(Value),
    Constructor(&'a str, Vec<Value>),
    /// A built-in distribution, by its name and parameters.
    Distribution(&'a str, Vec<Value>),
    /// A part that was never computed, because nothing depends on it. It displays as `_`.
    Erased,
}

impl Value {
    pub(super) fn new(store: &Arc<Store>, id: value::Value) -> Value {
        Value { store: Arc::clone(store), id, is_entry: false }
    }

    /// An entry of a domain, or a tuple of them.
    pub(super) fn entry(store: &Arc<Store>, id: value::Value) -> Value {
        Value { is_entry: true, ..Value::new(store, id) }
    }

    /// What kind of value it is, with its parts.
    pub fn view(&self) -> View<'_> {
        let wrap = |id| Value { id, ..self.clone() };
        let all = |ids: &[value::Value]| ids.iter().copied().map(wrap).collect();
        match self.store.view(self.id) {
            value::View::Unit => View::Unit,
            value::View::Bool(truth) => View::Bool(truth),
            value::View::Int(integer) => View::Int(integer),
            value::View::Real(double) => View::Float(double),
            value::View::Str(text) => View::Str(text),
            value::View::Nil | value::View::Cons(..) => View::List(self.store.items(self.id).map(wrap).collect()),
            value::View::Node(tag, parts) => match tag {
                Tag::Tuple => View::Tuple(all(parts)),
                Tag::Inl => View::Inl(wrap(parts[0])),
                Tag::Inr => View::Inr(wrap(parts[0])),
                Tag::Map => View::Map(
                    self.store.parts_in_order(self.id).chunks(2).map(|pair| (wrap(pair[0]), wrap(pair[1]))).collect(),
                ),
                Tag::Distribution(family) => View::Distribution(Op::Distribution(family).name(), all(parts)),
                Tag::Erased => View::Erased,
                Tag::Constructor => match self.store.view(parts[0]) {
                    value::View::Str(name) => View::Constructor(name, all(&parts[1..])),
                    _ => View::Tuple(all(parts)),
                },
            },
        }
    }
}

/// Entries of domains as they are; several as a tuple.
pub(super) fn verbatim(entries: &[value::Value], store: &Store) -> String {
    let texts: Vec<String> = entries.iter().map(|&entry| store.unquoted(entry)).collect();
    match &texts[..] {
        [] => "unit".to_owned(),
        [only] => only.clone(),
        _ => format!("({})", texts.join(", ")),
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self.store.view(self.id) {
            value::View::Node(_, entries) if self.is_entry => verbatim(entries, &self.store),
            _ if self.is_entry => verbatim(&[self.id], &self.store),
            _ => self.store.print_up_to(self.id, f.precision().map_or(usize::MAX, |most| 4 * most + 4)),
        };
        match f.precision().filter(|&most| text.chars().count() > most) {
            Some(most) => f.pad(&text.chars().take(most.saturating_sub(1)).chain(['…']).collect::<String>()),
            None => f.pad(&text),
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
