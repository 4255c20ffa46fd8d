//! From values to JSON text.

use std::fmt::Write;

use super::{EXTENSIONS, MOST_DEPTH};
use crate::report::{Diagnostic, Error, Result};
use crate::value::{Store, Tag, Value, View};

/// Each part of the outermost array or object has a line of its own.
pub fn write(store: &Store, value: Value) -> Result<String> {
    let mut writer = Writer { store, out: String::new(), depth: 0, is_one_line: false };
    writer.value(value)?;
    Ok(writer.out + "\n")
}

/// Each item of a list on a line.
pub fn write_lines(store: &Store, list: Value) -> Result<String> {
    let mut writer = Writer { store, out: String::new(), depth: 0, is_one_line: true };
    for item in store.items(list) {
        writer.value(item)?;
        writer.out.push('\n');
    }
    Ok(writer.out)
}

struct Writer<'a> {
    store: &'a Store,
    out: String,
    depth: usize,
    is_one_line: bool,
}

impl Writer<'_> {
    fn value(&mut self, value: Value) -> Result<()> {
        let store = self.store;
        match store.view(value) {
            View::Unit => self.out.push_str("null"),
            View::Bool(_) | View::Int(_) | View::Real(_) => self.out.push_str(&store.print(value)),
            View::Str(text) => _ = write!(self.out, "{}", serde_json::Value::from(text)),
            View::Nil | View::Cons(..) => self.array(store.items(value))?,
            View::Node(Tag::Map, _) => self.map(store.parts_in_order(value).as_chunks().0)?,
            View::Node(Tag::Inl, parts) => self.extension("$inl", |writer| writer.value(parts[0]))?,
            View::Node(Tag::Inr, parts) => self.extension("$inr", |writer| writer.value(parts[0]))?,
            View::Node(tag @ (Tag::Tuple | Tag::Constructor), parts) => {
                let name = if tag == Tag::Tuple { "$tuple" } else { "$constructor" };
                self.extension(name, |writer| writer.array(parts.iter().copied()))?
            }
            View::Node(Tag::Distribution(_) | Tag::Erased, _) => {
                return Err(Diagnostic::new(format!("{} cannot be written to a data file", store.brief(value)))
                    .help("keep its parameters in the table, or spell it out as a map of weights")
                    .into());
            }
        }
        Ok(())
    }

    fn map(&mut self, entries: &[[Value; 2]]) -> Result<()> {
        let is_plain = |&[key, _]: &[Value; 2]| match self.store.view(key) {
            View::Str(key) => entries.len() > 1 || EXTENSIONS.iter().all(|(name, _)| *name != key),
            _ => false,
        };
        if !entries.iter().all(is_plain) {
            return self
                .extension("$map", |writer| writer.sequence(['[', ']'], entries, |writer, pair| writer.array(*pair)));
        }
        self.sequence(['{', '}'], entries, |writer, &[key, entry]| {
            writer.value(key)?;
            writer.out.push_str(": ");
            writer.value(entry)
        })
    }

    fn extension(&mut self, name: &str, content: impl Fn(&mut Self) -> Result<()>) -> Result<()> {
        self.sequence(['{', '}'], [name], |writer, name| {
            _ = write!(writer.out, "\"{name}\": ");
            content(writer)
        })
    }

    fn array(&mut self, items: impl IntoIterator<Item = Value>) -> Result<()> {
        self.sequence(['[', ']'], items, Self::value)
    }

    fn sequence<T>(
        &mut self,
        [open, close]: [char; 2],
        parts: impl IntoIterator<Item = T>,
        write_part: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        if self.depth == MOST_DEPTH {
            let message = format!("as JSON this table would be nested more than {MOST_DEPTH} deep");
            return Err(Error::limit(Diagnostic::new(message).help("flatten it")));
        }
        let is_spread = self.depth == 0 && !self.is_one_line;
        let (first, between, last) = if is_spread { ("\n  ", ",\n  ", "\n") } else { ("", ", ", "") };
        self.depth += 1;
        self.out.push(open);
        let mut is_empty = true;
        for part in parts {
            self.out.push_str(if is_empty { first } else { between });
            crate::stack::deeper(|| write_part(self, part))?;
            is_empty = false;
        }
        self.out.push_str(if is_empty { "" } else { last });
        self.out.push(close);
        self.depth -= 1;
        Ok(())
    }
}
