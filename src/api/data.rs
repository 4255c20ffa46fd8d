//! Values that go into a model.

use std::path::Path;
use std::sync::Arc;

use crate::data::{self, Format};
use crate::limits::Watch;
use crate::program::Program;
use crate::report::{Diagnostic, Result, Source};
use crate::stack::deeper;
use crate::value::{Op, Store, Value, View, is_name_part, is_symbol_start};

/// A value of the language, built by the caller.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Datum {
    Unit,
    Bool(bool),
    Int(i64),
    /// It must be finite. As a weight it means its shortest decimal.
    Float(f64),
    /// A string or a symbol.
    Str(String),
    /// No parts are `unit`, and one part is itself.
    Tuple(Vec<Datum>),
    List(Vec<Datum>),
    /// The numbers of equal keys add up.
    Map(Vec<(Datum, Datum)>),
    Inl(Box<Datum>),
    Inr(Box<Datum>),
    Constructor(String, Vec<Datum>),
    /// A built-in distribution, by its name and parameters.
    Distribution(String, Vec<Datum>),
}

impl Datum {
    fn intern(&self, name: &str, store: &mut Store) -> Result<Value> {
        let problem = |what: String| Diagnostic::new(format!("the data for `{name}` {what}"));
        let mut all = |parts: &mut dyn Iterator<Item = &Datum>| {
            parts.map(|part| deeper(|| part.intern(name, store))).collect::<Result<Vec<Value>>>()
        };
        let (op, parts) = match self {
            Datum::Unit => return Ok(Value::UNIT),
            Datum::Bool(truth) => return Ok(Value::bool(*truth)),
            Datum::Int(integer) => return Ok(store.int(*integer)),
            Datum::Float(double) if double.is_finite() => return Ok(store.real(*double)),
            Datum::Float(double) => return Err(problem(format!("holds {double}, which is not a finite number")).into()),
            Datum::Str(text) => return Ok(store.string(text)),
            Datum::Tuple(parts) => (Op::Tuple, all(&mut parts.iter())?),
            Datum::List(items) => (Op::List, all(&mut items.iter())?),
            Datum::Map(entries) => (Op::Map, all(&mut entries.iter().flat_map(|(key, entry)| [key, entry]))?),
            Datum::Inl(inner) => (Op::Inl, all(&mut [&**inner].into_iter())?),
            Datum::Inr(inner) => (Op::Inr, all(&mut [&**inner].into_iter())?),
            Datum::Constructor(head, args)
                if head.starts_with(is_symbol_start) && head.chars().all(is_name_part) && !args.is_empty() =>
            {
                (Op::Constructor, all(&mut [&Datum::Str(head.clone())].into_iter().chain(args))?)
            }
            Datum::Constructor(head, _) => {
                return Err(problem(format!("has a constructor `{head}` that is no symbol or has no arguments")).into());
            }
            Datum::Distribution(family, args) => match Op::function(family) {
                Some((op @ Op::Distribution(_), arity)) if arity == args.len() => (op, all(&mut args.iter())?),
                _ => {
                    return Err(problem(format!(
                        "has `{family}` with {} parameters, which is no built-in distribution",
                        args.len()
                    ))
                    .into());
                }
            },
        };
        let nowhere = Source::new("", "");
        op.apply(store, &parts).map_err(|fault| {
            problem(format!("is not valid: {}", fault.describe(store, &nowhere, Default::default()).message())).into()
        })
    }
}

#[derive(Clone)]
enum Given {
    File(Format, Arc<Source>),
    Expression(Arc<Source>),
    Datum(Arc<Datum>),
}

/// Values for a model's inputs, by name. A later one replaces an earlier one of the same name.
#[derive(Clone, Default)]
pub struct Data {
    /// Without a name, the keys of a JSON object are the names.
    bindings: Vec<(Option<String>, Given)>,
    pub(super) line: usize,
}

pub(super) type File = (Format, Arc<Source>);

/// A value that has been read, and the file that it came from, if that holds nothing else.
pub(super) struct Read {
    pub name: String,
    pub value: Value,
    pub file: Option<File>,
    /// Whether it was named by the user, rather than being one key of many in a file.
    pub is_named: bool,
}

impl Data {
    /// No data.
    pub fn new() -> Self {
        Self::default()
    }

    fn with(mut self, name: Option<&str>, given: Given) -> Self {
        self.bindings.push((name.map(str::to_owned), given));
        self
    }

    /// Gives a value.
    pub fn value(self, name: &str, value: Datum) -> Self {
        self.with(Some(name), Given::Datum(Arc::new(value)))
    }

    /// Gives a list of strings: `words`, split at white space.
    pub fn text(self, name: &str, words: &str) -> Self {
        self.source(name, Format::Words, Source::new(name, words))
    }

    /// Gives the value of a constant expression of the language, such as `{A: 0.5, B: 1 / 3}`.
    pub fn expression(self, name: &str, expression: &str) -> Self {
        self.with(Some(name), Given::Expression(Arc::new(Source::new(format!("<value of {name}>"), expression))))
    }

    /// Gives a file's content. The file is read now, and its extension tells its format.
    pub fn file(self, name: &str, path: impl AsRef<Path>) -> Result<Self> {
        Ok(self.source(name, Format::of(path.as_ref())?, data::read_source(path.as_ref())?))
    }

    /// Gives what a file of this name holds, as [`Data::file`] would read it.
    pub fn bytes(self, name: &str, file_name: &str, bytes: &[u8]) -> Result<Self> {
        Ok(self.source(name, Format::of(Path::new(file_name))?, data::decode(file_name, bytes)?))
    }

    /// Gives each key of the object in a JSON file.
    pub fn object(self, path: impl AsRef<Path>) -> Result<Self> {
        Ok(self.with(None, Given::File(Format::Json, Arc::new(data::read_source(path.as_ref())?))))
    }

    pub(super) fn source(self, name: &str, format: Format, source: Source) -> Self {
        self.with(Some(name), Given::File(format, Arc::new(source)))
    }

    /// The names, if they are known without reading anything.
    pub(super) fn names(&self) -> Option<Vec<&str>> {
        self.bindings.iter().map(|(name, _)| name.as_deref()).collect()
    }

    pub(super) fn read(
        &self,
        store: &mut Store,
        warnings: &mut Vec<Diagnostic>,
        watch: &Watch<'_>,
    ) -> Result<Vec<Read>> {
        let mut all = Vec::new();
        for (name, given) in &self.bindings {
            let (value, file) = match given {
                Given::File(format, source) => {
                    // Counting the cores takes longer than reading a line of words.
                    let threads = if *format == Format::Grammar { watch.thread_count() } else { 1 };
                    (data::read(*format, source, store, warnings, threads)?, Some((*format, Arc::clone(source))))
                }
                Given::Expression(source) => (Program::constant(source, store, watch)?, None),
                Given::Datum(datum) => (datum.intern(name.as_deref().unwrap_or_default(), store)?, None),
            };
            match (name, file) {
                (None, Some((_, source))) => all.extend(keys_of_object(value, &source, store)?),
                (name, file) => all.push(Read { name: name.clone().unwrap_or_default(), value, file, is_named: true }),
            }
        }
        Ok(all)
    }
}

fn keys_of_object(object: Value, source: &Source, store: &Store) -> Result<Vec<Read>> {
    let read = |(key, value)| match store.view(key) {
        View::Str(name) => Some(Read { name: name.to_owned(), value, file: None, is_named: false }),
        _ => None,
    };
    let entries = store.entries(object).filter(|_| store.list_length(object).is_none());
    entries.and_then(|entries| entries.map(read).collect()).ok_or_else(|| {
        let problem =
            source.diagnostic(Default::default(), "this file is not an object, so it does not name its inputs");
        problem.help(format!("give it a name: `--data NAME={}`", source.name)).into()
    })
}
