//! A compiled model with the data that is bound to it.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashSet;

use super::data::File;
use super::{Data, Options};
use crate::data;
use crate::exchange;
use crate::fgg::GlobalId;
use crate::limits::{Limits, Watch};
use crate::program::Program;
use crate::query::{Prepared, Purpose, Run};
use crate::report::{Diagnostic, Result, Source, nearest};
use crate::value::{Store, Value, View};

/// A program, compiled once, with any data that has been bound to it.
///
/// Each kind of question is planned at its first use, and the plan is kept. A model is cheap to clone, and can be
/// shared between threads.
#[derive(Clone)]
pub struct Model {
    pub(super) program: Arc<Program>,
    pub(super) store: Arc<Store>,
    /// For each global, its data; absent if it has none.
    pub(super) given: Arc<[Value]>,
    /// For each global, the file that it alone was read from.
    pub(super) files: Arc<[Option<File>]>,
    /// The names in the data that the program does not have.
    unused: Vec<String>,
    pub(super) data_warnings: Vec<Diagnostic>,
    pub(super) simplifies: bool,
    prepared: Arc<Mutex<BTreeMap<Purpose, Arc<Prepared>>>>,
}

impl Model {
    /// Compiles a program. Messages call it `<program>`.
    pub fn new(source: &str) -> Result<Model> {
        Self::from_bytes("<program>", source.as_bytes())
    }

    /// Compiles the model in a file: a program, or a grammar in the JSON of the `fggs` package.
    pub fn open(path: impl AsRef<Path>) -> Result<Model> {
        Self::compile(data::read_source(path.as_ref())?)
    }

    /// Compiles what a file of this name holds, in any encoding that [`Model::open`] reads.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Model> {
        Self::compile(data::decode(name, bytes)?)
    }

    fn compile(source: Source) -> Result<Model> {
        let mut store = Store::new();
        let read = if exchange::is_grammar(&source) { exchange::import } else { Program::compile };
        let program = read(source, &mut store)?;
        Ok(Self::of_program(program, store))
    }

    pub(super) fn of_program(program: Program, store: Store) -> Model {
        let (given, files) =
            (program.globals.iter().map(|_| Value::ABSENT).collect(), program.globals.iter().map(|_| None).collect());
        let (unused, data_warnings, prepared) = Default::default();
        Model {
            program: Arc::new(program),
            store: Arc::new(store),
            given,
            files,
            unused,
            data_warnings,
            simplifies: true,
            prepared,
        }
    }

    /// The same model, translated by the paper's rules alone. It gives the same answers, more slowly.
    pub fn unsimplified(&self) -> Model {
        Model { simplifies: false, prepared: Arc::default(), ..self.clone() }
    }

    /// The same model with more data. Bind what is large or stays the same, and pass the rest to each call.
    pub fn bind(&self, data: &Data) -> Result<Model> {
        self.bind_with(data, &Options::new())
    }

    /// The same, within the threads, time and memory that `options` allow.
    pub fn bind_with(&self, data: &Data, options: &Options) -> Result<Model> {
        self.bind_within(data, &options.limits.watch())
    }

    fn bind_within(&self, data: &Data, watch: &Watch<'_>) -> Result<Model> {
        let (mut bound, mut store, mut files) = (self.clone(), Store::over(&self.store), self.files.to_vec());
        let mut values = Vec::new();
        for read in data.read(&mut store, &mut bound.data_warnings, watch)? {
            match self.program.global(&read.name) {
                Some(id) => {
                    files[id.index()] = read.file;
                    values.push((id, read.value));
                }
                None => {
                    bound
                        .data_warnings
                        .extend((read.is_named || bound.unused.len() < 8).then(|| self.describe_unused(&read.name)));
                    bound.unused.push(read.name);
                }
            }
        }
        Ok(Model { files: files.into(), ..bound.with_values(store, values) })
    }

    /// `store` must lie over this model's.
    pub(super) fn with_values(&self, store: Store, values: impl IntoIterator<Item = (GlobalId, Value)>) -> Model {
        let mut given = self.given.to_vec();
        values.into_iter().for_each(|(id, value)| given[id.index()] = value);
        Model { store: Arc::new(store), given: given.into(), prepared: Arc::default(), ..self.clone() }
    }

    /// The files that it has read, and some more.
    pub(super) fn input_files(&self, others: &[&Path]) -> Vec<PathBuf> {
        let sources = self.files.iter().flatten().map(|(_, source)| source).chain([&self.program.plain.source]);
        sources.map(|source| PathBuf::from(&source.name)).chain(others.iter().map(PathBuf::from)).collect()
    }

    fn describe_unused(&self, name: &str) -> Diagnostic {
        let near = nearest(name, self.program.globals.iter().map(|global| &*global.name));
        Diagnostic::new(format!("data is given for `{name}`, but {} does not use it", self.program.plain.source.name))
            .suggest(near)
            .warning()
    }

    /// Reports what is wrong or doubtful, without inference. `later` names the inputs that each call will give.
    pub fn check(&self, later: &[&str]) -> Result<Vec<Diagnostic>> {
        let open: Vec<GlobalId> = later.iter().filter_map(|name| self.program.global(name)).collect();
        self.require_inputs(&open, &[])?;
        let (mut store, mut globals) = (Store::over(&self.store), self.given.to_vec());
        self.program.fill_in_constants(&mut globals, &open, &mut store, &Limits::default().watch())?;
        let unused =
            later.iter().filter(|name| self.program.global(name).is_none()).map(|name| self.describe_unused(name));
        let mut warnings: Vec<Diagnostic> =
            self.program.warnings.iter().chain(&self.data_warnings).cloned().chain(unused).collect();
        if let Some(imported) = &self.program.imported {
            warnings
                .extend(imported.unbound(false, |id| self.given[id.index()] != Value::ABSENT || open.contains(&id)));
        }
        if open.is_empty() {
            warnings.extend(self.symbols_never_made());
        }
        Ok(warnings)
    }

    /// Symbols need no declaration, so one that is tested for and is nowhere else is likely a typo.
    fn symbols_never_made(&self) -> Vec<Diagnostic> {
        let (symbols, store) = (&self.program.symbols, &self.store);
        let mut pending: Vec<Value> = self
            .given
            .iter()
            .copied()
            .filter(|&value| value != Value::ABSENT && !symbols.only_tested.is_empty())
            .collect();
        let mut seen: HashSet<Value> = symbols.made.clone();
        while let Some(value) = pending.pop() {
            match store.view(value) {
                View::Cons(head, tail) => pending.extend([head, tail]),
                View::Node(_, parts) if seen.insert(value) => pending.extend(parts),
                View::Str(_) => _ = seen.insert(value),
                _ => {}
            }
        }
        let made =
            || seen.iter().filter_map(|&value| if let View::Str(text) = store.view(value) { Some(text) } else { None });
        let warn = |&(symbol, span): &(Value, _)| {
            let text = store.print(symbol);
            let message = format!("`{text}` is tested for, but neither the program nor its data ever makes it");
            self.program.plain.source.diagnostic(span, message).suggest(nearest(&text, made())).warning()
        };
        symbols.only_tested.iter().filter(|(symbol, _)| !seen.contains(symbol)).map(warn).collect()
    }

    pub(super) fn require_inputs(&self, open: &[GlobalId], other_names: &[&str]) -> Result<()> {
        let unused: Vec<&str> = self.unused.iter().map(String::as_str).chain(other_names.iter().copied()).collect();
        self.program.require_inputs(|id| self.given[id.index()] != Value::ABSENT || open.contains(&id), &unused)
    }

    pub(super) fn prepare(&self, purpose: &Purpose, other_names: &[&str], watch: &Watch<'_>) -> Result<Arc<Prepared>> {
        // Other threads wait here rather than prepare the same again.
        let mut known = self.prepared.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(prepared) = known.get(purpose) {
            return Ok(Arc::clone(prepared));
        }
        self.require_inputs(&purpose.open, other_names)?;
        let prepared =
            Arc::new(Prepared::new(&self.program, &self.store, &self.given, self.simplifies, purpose, watch)?);
        known.insert(purpose.clone(), Arc::clone(&prepared));
        Ok(prepared)
    }

    /// Asks a question with one call's own data, and returns the warnings about that data too.
    ///
    /// The plan is shared between calls, unless the data is a table that the plan needs to see.
    pub(super) fn ask<T>(
        &self,
        data: &Data,
        options: &Options,
        purpose: Purpose,
        question: impl FnOnce(&Run<'_>) -> Result<T>,
    ) -> Result<(T, Vec<Diagnostic>)> {
        let watch = &options.limits.watch();
        watch.look(0)?;
        if let Some(names) = data.names() {
            let mut open: Vec<GlobalId> = names.iter().filter_map(|name| self.program.global(name)).collect();
            open.sort_unstable();
            open.dedup();
            let prepared = self.prepare(&Purpose { open, ..purpose.clone() }, &names, watch)?;
            let tracks_open = purpose.tracked.iter().any(|id| prepared.globals[id.index()] == Value::ABSENT);
            if names.is_empty() || !(prepared.draws_from_open || tracks_open) {
                let warnings = RefCell::new(Vec::new());
                let own_data = |store: &mut Store| {
                    warnings.borrow_mut().clear();
                    let all = data.read(store, &mut warnings.borrow_mut(), watch)?;
                    Ok(all
                        .into_iter()
                        .filter_map(|read| Some((self.program.global(&read.name)?, read.value)))
                        .collect())
                };
                let answer = question(&Run {
                    prepared: &prepared,
                    own_data: &own_data,
                    tolerance: options.tolerance,
                    watch,
                    is_cleared: Default::default(),
                })?;
                let unused = names.iter().filter(|name| data.line == 0 && self.program.global(name).is_none());
                return Ok((
                    answer,
                    warnings.take().into_iter().chain(unused.map(|name| self.describe_unused(name))).collect(),
                ));
            }
        }
        let bound = self.bind_within(data, watch)?;
        let (answer, _) = bound.ask(&Data::new(), options, purpose, question)?;
        Ok((answer, bound.data_warnings[self.data_warnings.len()..].to_vec()))
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Model").field("name", &self.program.plain.source.name).finish_non_exhaustive()
    }
}
