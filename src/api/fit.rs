//! Learning tables by expectation maximisation.

use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::counts::Sums;
use super::{Corpus, Model, Options, Value};
use crate::data;
use crate::fgg::GlobalId;
use crate::limits::Limits;
use crate::query::{Numbers, Purpose, with_numbers};
use crate::report::{Diagnostic, Error, Result};
use crate::value::{self, Store};

/// Learning has converged when an iteration changes the log likelihood by less than this share of it.
const CONVERGENCE: f64 = 1e-9;

/// Tables that are being learnt. Each innermost map or list is one distribution.
#[derive(Clone, Debug)]
pub struct Fitting {
    /// With the tables as they were given, even those that are `const`s.
    start: Model,
    current: Model,
    learnt: Vec<GlobalId>,
    smoothing: f64,
    last_likelihood: Option<f64>,
}

/// What one iteration found, before it updated the tables.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Iteration {
    /// The sum of the logarithms of the totals of the lines that have any weight.
    pub log_likelihood: f64,
    /// The lines that weigh zero, and so were left out.
    pub zero_lines: Vec<usize>,
    /// Whether the log likelihood has all but stopped changing.
    pub converged: bool,
}

impl Model {
    /// Starts to learn the inputs or `const`s named by `learn`. `smoothing` is added to every expected count.
    pub fn fit(&self, learn: &[&str], smoothing: f64) -> Result<Fitting> {
        if !(smoothing >= 0.0 && smoothing.is_finite()) {
            return Err(Error::usage(Diagnostic::new(format!(
                "a pseudo-count must be finite and not negative, but is {smoothing}"
            ))));
        }
        let (mut store, mut globals, mut learnt) =
            (Store::over(&self.store), self.given.to_vec(), self.tracked(learn)?);
        let mut order = Vec::new();
        self.program.evaluate_constants(
            &mut globals,
            &[],
            &mut store,
            &Limits::default().watch(),
            |id, value, _| {
                order.push(id);
                value
            },
        )?;
        learnt.sort_by_key(|id| order.iter().position(|other| other == id));
        for &id in &learnt {
            self.check_learnable(id, globals[id.index()], &mut store)?;
        }
        let start = self.with_values(store, learnt.iter().map(|&id| (id, globals[id.index()])));
        Ok(Fitting { current: start.clone(), start, learnt, smoothing, last_likelihood: None })
    }

    fn check_learnable(&self, id: GlobalId, table: value::Value, store: &mut Store) -> Result<()> {
        let (global, mut numbers) = (&self.program.globals[id.index()], Numbers::default());
        let problem = |why: &str| {
            self.program.plain.source.diagnostic(global.span, format!("`{}` cannot be learnt: {why}", global.name))
        };
        if table == value::Value::ABSENT {
            return Err(problem("it has no value to start from").help("bind it as data, not line by line").into());
        }
        numbers.visit(id, table, store, &mut |_, number, _| number);
        if numbers.all.is_empty() || numbers.has_loose_number {
            let advice = "write a probability as a table, such as `{true: 0.3, false: 0.7}`, and `sample` from that";
            return Err(problem("only maps and lists of weights can be").help(advice).into());
        }
        if numbers.all.iter().any(|number| store.as_f64(number.value) < Some(0.0)) {
            return Err(problem("it has a negative number, so it is no table of weights").into());
        }
        Ok(())
    }
}

impl Fitting {
    /// One iteration over a corpus. `progress` is told how many lines are done.
    pub fn step(&mut self, corpus: &Corpus, options: &Options, mut progress: impl FnMut(usize)) -> Result<Iteration> {
        let sums = self.sum_over(corpus, options, &mut progress)?;
        if sums.numbers.is_none() {
            let nothing = || Diagnostic::new("the corpus has no lines").into();
            return Err(sums.first_zero.map_or_else(nothing, |zero| {
                zero.amend(|problem| problem.note("no line has any weight, so nothing can be learnt"))
            }));
        }
        self.update(sums.log_total, &self.expected(&sums))
            .map(|iteration| Iteration { zero_lines: sums.zero_lines, ..iteration })
    }

    /// The first half of [`Fitting::step`], for one part of a corpus: the expected count of each of [`Fitting::weights`].
    ///
    /// Lines that weigh zero are left out, even if all do.
    pub fn count(&self, corpus: &Corpus, options: &Options) -> Result<(Iteration, Vec<f64>)> {
        let sums = self.sum_over(corpus, options, &mut |_| {})?;
        let counts = self.expected(&sums);
        Ok((Iteration { log_likelihood: sums.log_total, zero_lines: sums.zero_lines, converged: false }, counts))
    }

    fn sum_over(&self, corpus: &Corpus, options: &Options, progress: &mut dyn FnMut(usize)) -> Result<Sums> {
        let purpose = Purpose { tracked: self.learnt.clone(), skips_zeros: true, ..Purpose::summing() };
        let sums = self.current.sum_over(corpus, &purpose, options, progress)?;
        let Some((prepared, at)) = sums.numbers.as_ref().zip(sums.non_weight) else { return Ok(sums) };
        let global = &self.start.program.globals[prepared.numbers.all[at].global.index()];
        let message = format!("`{}` cannot be learnt: its numbers are not used as weights alone", global.name);
        let problem = self.start.program.plain.source.diagnostic(global.span, message);
        Err(problem
            .note(
                "one is a parameter of a built-in distribution, or goes through more than sums and products of weights",
            )
            .help("`sample` or `observe` from the table itself; or take its gradient with `counts`, for an optimiser")
            .into())
    }

    fn expected(&self, sums: &Sums) -> Vec<f64> {
        let Some(prepared) = &sums.numbers else { return vec![0.0; self.weights().len()] };
        let numbers = prepared.numbers.all.iter().zip(&sums.gradients);
        numbers.map(|(number, &gradient)| (prepared.store.nearest(number.value) * gradient).to_f64()).collect()
    }

    fn numbers(&self) -> (Store, Numbers) {
        let (mut store, mut numbers) = (Store::over(&self.current.store), Numbers::default());
        self.learnt.iter().for_each(|&id| {
            _ = numbers.visit(id, self.current.given[id.index()], &mut store, &mut |_, number, _| number)
        });
        (store, numbers)
    }

    /// The weights as learnt so far. Their order is the same for all models that were built and bound alike.
    pub fn weights(&self) -> Vec<f64> {
        let (store, numbers) = self.numbers();
        numbers.all.iter().map(|number| store.as_f64(number.value).unwrap_or(0.0)).collect()
    }

    /// Takes over the [`Fitting::weights`] of another process.
    pub fn set_weights(&mut self, weights: &[f64]) -> Result<()> {
        let wanted = self.weights().len();
        if weights.len() != wanted || !weights.iter().all(|weight| weight.is_finite() && *weight >= 0.0) {
            return Err(Error::usage(Diagnostic::new(format!("{wanted} finite weights are needed, none negative"))));
        }
        self.replace_weights(weights.iter().copied());
        Ok(())
    }

    fn replace_weights(&mut self, mut weights: impl Iterator<Item = f64>) {
        // Each iteration's tables lie directly over the first ones, so that old ones are freed.
        let mut fresh = Store::over(&self.start.store);
        let tables: Vec<_> = self
            .learnt
            .iter()
            .map(|&id| (id, with_numbers(self.start.given[id.index()], &mut fresh, &mut weights)))
            .collect();
        self.current = self.start.with_values(fresh, tables);
    }

    /// The second half of [`Fitting::step`], for counts that were summed elsewhere.
    ///
    /// `counts` follows [`Fitting::weights`], as do the entries of [`Model::counts`] for [`Fitting::model`].
    pub fn update(&mut self, log_likelihood: f64, counts: &[f64]) -> Result<Iteration> {
        let (store, numbers) = self.numbers();
        if counts.len() != numbers.all.len() {
            return Err(Error::usage(Diagnostic::new(format!(
                "{} counts are given for {} weights",
                counts.len(),
                numbers.all.len()
            ))));
        }
        if let Some(at) = counts.iter().position(|count| !(count.is_finite() && *count >= 0.0)) {
            let global = &self.start.program.globals[numbers.all[at].global.index()];
            let problem = self.start.program.plain.source.diagnostic(
                global.span,
                format!("a number in `{}` has an expected count of {}", global.name, counts[at]),
            );
            return Err(problem
                .note("expectation maximisation needs each number to be used as a weight and as nothing else")
                .into());
        }
        // For each row: its expected uses, and how many weights it has.
        let mut rows = HashMap::<_, (f64, f64)>::default();
        for (number, count) in numbers.all.iter().zip(counts) {
            let row = rows.entry(numbers.row(number)).or_default();
            *row = (row.0 + count, row.1 + 1.0);
        }
        let smoothing = self.smoothing;
        let weights = numbers.all.iter().zip(counts).map(|(number, count)| match rows[&numbers.row(number)] {
            (0.0, _) => store.as_f64(number.value).unwrap_or(0.0),
            (uses, size) => (count + smoothing) / (uses + size * smoothing),
        });
        self.replace_weights(weights);
        let before = self.last_likelihood.replace(log_likelihood);
        let converged = before.is_some_and(|before| (log_likelihood - before).abs() <= CONVERGENCE * before.abs());
        Ok(Iteration { log_likelihood, zero_lines: Vec::new(), converged })
    }

    /// The model with the tables as learnt so far.
    pub fn model(&self) -> &Model {
        &self.current
    }

    /// Each table's name and value as learnt so far.
    pub fn tables(&self) -> impl Iterator<Item = (&str, Value)> {
        self.learnt.iter().map(|id| {
            (
                &*self.start.program.globals[id.index()].name,
                Value::new(&self.current.store, self.current.given[id.index()]),
            )
        })
    }

    /// Each table's path in `folder`, and its text.
    fn files(&self, folder: &Path, protected: &[&Path]) -> Result<Vec<(PathBuf, String)>> {
        let inputs = self.start.input_files(protected);
        let file = |&id: &GlobalId| {
            let original = self.start.files[id.index()].as_ref().map(|(format, source)| (*format, &**source));
            let (format, text) = data::write(original, &self.current.store, self.current.given[id.index()])?;
            let stem = self.start.program.globals[id.index()].name.replace(['/', '\\', '\0'], "_");
            let path = folder.join(format!("{stem}.{}", format.extension()));
            data::refuse_input(&path, &inputs, "folder").map(|()| (path, text))
        };
        self.learnt.iter().map(file).collect()
    }

    /// Fails now if [`Fitting::save`] would, as far as that can be told without replacing any file.
    pub fn check_folder(&self, folder: impl AsRef<Path>, protected: &[&Path]) -> Result<()> {
        data::Staged::new(folder.as_ref(), self.files(folder.as_ref(), protected)?).map(drop)
    }

    /// Writes each table to `folder/NAME.ext`, in the format of its own file or else as JSON, and returns the paths.
    ///
    /// The folder is created. Each file is written beside its place and then renamed, so it is never left half written.
    /// Nothing is written if that would replace a file that the model has read, or one of `protected`.
    pub fn save(&self, folder: impl AsRef<Path>, protected: &[&Path]) -> Result<Vec<PathBuf>> {
        data::Staged::new(folder.as_ref(), self.files(folder.as_ref(), protected)?)?.commit()
    }
}
