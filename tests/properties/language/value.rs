//! Values, and how they are written.

use std::fmt;
use std::rc::Rc;

use sumprod::View;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Unit,
    Bool(bool),
    Int(i64),
    /// The bits of a double that is not whole.
    Real(u64),
    Symbol(Rc<str>),
    /// A tuple (with an empty name), a sum, a constructor or a built-in distribution.
    Compound(Rc<str>, Rc<[Value]>),
    List(Rc<[Value]>),
    /// Sorted by key.
    Map(Rc<[(Value, Value)]>),
}

impl Value {
    pub fn number(double: f64) -> Value {
        if double.fract() == 0.0 { Value::Int(double as i64) } else { Value::Real(double.to_bits()) }
    }

    pub fn symbol(name: &str) -> Value {
        Value::Symbol(name.into())
    }

    pub fn compound(name: &str, parts: &[Value]) -> Value {
        Value::Compound(name.into(), parts.into())
    }

    /// The numbers of equal keys add up. `None` if other entries share a key.
    pub fn map(entries: impl IntoIterator<Item = (Value, Value)>) -> Option<Value> {
        let mut map = std::collections::BTreeMap::<Value, Value>::new();
        for (key, entry) in entries {
            let sum = match map.get(&key) {
                Some(earlier) => Value::number(earlier.double()? + entry.double()?),
                None => entry,
            };
            map.insert(key, sum);
        }
        Some(Value::Map(map.into_iter().collect()))
    }

    pub fn double(&self) -> Option<f64> {
        match *self {
            Value::Int(integer) => Some(integer as f64),
            Value::Real(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn truth(&self) -> Option<bool> {
        if let Value::Bool(truth) = *self { Some(truth) } else { None }
    }

    pub fn items(&self) -> Option<&[Value]> {
        if let Value::List(items) = self { Some(items) } else { None }
    }

    /// A map's keys and entries, or a list's positions and items.
    pub fn entries(&self) -> Option<Vec<(Value, Value)>> {
        match self {
            Value::Map(entries) => Some(entries.to_vec()),
            _ => Some((0..).map(Value::Int).zip(self.items()?.iter().cloned()).collect()),
        }
    }

    /// The same table, with another number at the end of `keys`.
    pub fn with_number(&self, keys: &[Value], number: f64) -> Value {
        let [first, rest @ ..] = keys else { return Value::number(number) };
        let entries = self.entries().expect("keys lead into tables").into_iter().map(|(key, entry)| {
            let entry = if key == *first { entry.with_number(rest, number) } else { entry };
            (key, entry)
        });
        match self {
            Value::Map(_) => Value::Map(entries.collect()),
            _ => Value::List(entries.map(|(_, item)| item).collect()),
        }
    }
}

impl From<&sumprod::Value> for Value {
    fn from(value: &sumprod::Value) -> Value {
        let all = |parts: &[sumprod::Value]| parts.iter().map(Value::from).collect::<Vec<_>>();
        match value.view() {
            View::Unit => Value::Unit,
            View::Bool(truth) => Value::Bool(truth),
            View::Int(integer) => Value::Int(integer),
            View::Float(double) => Value::Real(double.to_bits()),
            View::Str(text) => Value::symbol(text),
            View::Tuple(parts) => Value::compound("", &all(&parts)),
            View::Inl(inner) => Value::compound("inl", &all(&[inner])),
            View::Inr(inner) => Value::compound("inr", &all(&[inner])),
            View::Constructor(name, parts) | View::Distribution(name, parts) => Value::compound(name, &all(&parts)),
            View::List(items) => Value::List(all(&items).into()),
            View::Map(entries) => {
                Value::map(entries.iter().map(|(key, entry)| (key.into(), entry.into()))).expect("its keys differ")
            }
            other => panic!("a result holds {other:?}"),
        }
    }
}

pub(super) fn commas<T: fmt::Display>(parts: impl IntoIterator<Item = T>) -> String {
    parts.into_iter().map(|part| part.to_string()).collect::<Vec<_>>().join(", ")
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Unit => f.write_str("unit"),
            Value::Bool(truth) => write!(f, "{truth}"),
            Value::Int(integer) => write!(f, "{integer}"),
            Value::Real(bits) => write!(f, "{:?}", f64::from_bits(*bits)),
            Value::Symbol(name) => f.write_str(name),
            Value::Compound(name, parts) => write!(f, "{name}({})", commas(parts.iter())),
            Value::List(items) => write!(f, "[{}]", commas(items.iter())),
            Value::Map(entries) => {
                write!(f, "{{{}}}", commas(entries.iter().map(|(key, entry)| format!("{key}: {entry}"))))
            }
        }
    }
}
