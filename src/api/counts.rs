//! Gradients and expected counts, summed over a corpus.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::{Corpus, Model, Options, Value};
use crate::fgg::GlobalId;
use crate::number::Wide;
use crate::query::{self, Derivatives, Prepared, Purpose};
use crate::report::{Diagnostic, Error, Result, nearest};

/// One number inside an input or a `const`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entry {
    /// The input or `const`.
    pub name: String,
    /// The keys and positions that lead to the number, outermost first.
    pub keys: Vec<Value>,
    /// The number.
    pub weight: f64,
    /// The number times its gradient: for a weight, how often it is expected to be used.
    pub count: f64,
    /// The derivative of the logarithm of the total in the number.
    pub gradient: f64,
}

/// One call of a function with one result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CallCount {
    /// The arguments.
    pub args: Vec<Value>,
    /// The result.
    pub value: Value,
    /// How often it is expected to occur.
    pub count: f64,
}

/// What [`Model::counts`] answers.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Counts {
    /// The sum of the logarithms of the lines' totals.
    pub log_total: f64,
    /// Every number of the inputs that were named, in order of those inputs' definition.
    pub entries: Vec<Entry>,
    /// The calls of the function that was named, in order of their arguments within each line.
    pub calls: Vec<CallCount>,
}

/// Sums over the lines of a corpus.
#[derive(Default)]
pub(super) struct Sums {
    pub log_total: f64,
    pub gradients: Vec<Wide>,
    /// Which numbers those are. `None` if no line had any weight.
    pub numbers: Option<Arc<Prepared>>,
    /// One of them that is used as something other than a weight.
    pub non_weight: Option<usize>,
    pub calls: Vec<CallCount>,
    pub lines: usize,
    /// The lines that weigh zero, and why the first does.
    pub zero_lines: Vec<usize>,
    pub first_zero: Option<Error>,
}

impl Model {
    /// Gradients in the numbers inside the inputs or `const`s named by `of`, and the expected calls of the function
    /// named by `calls`, summed over the corpus. For one input, collect a single [`Data`](crate::Data) into a corpus.
    ///
    /// A line whose total is zero or infinite has no posterior, and is an error.
    pub fn counts(&self, corpus: &Corpus, of: &[&str], calls: Option<&str>, options: &Options) -> Result<Counts> {
        let counted = calls.map(|name| {
            self.program.functions().find(|&(_, function)| function == name).map(|(id, _)| id).ok_or_else(|| {
                let near = nearest(name, self.program.functions().map(|(_, function)| function));
                Error::usage(
                    Diagnostic::new(format!("{} has no function named `{name}`", self.program.plain.source.name))
                        .suggest(near),
                )
            })
        });
        let counted = counted.transpose()?;
        if let Some((imported, name)) = self.program.imported.as_ref().zip(calls) {
            let counts = self.counts(corpus, of, None, options)?;
            return Ok(Counts { calls: self.rewritings(imported, name, corpus, options)?, ..counts });
        }
        let purpose = Purpose { tracked: self.tracked(of)?, counted, ..Purpose::summing() };
        let Sums { log_total, gradients, numbers, calls, first_zero, .. } =
            self.sum_over(corpus, &purpose, options, &mut |_| {})?;
        first_zero.map_or(Ok(()), Err)?;
        let entries = numbers.iter().flat_map(|prepared| {
            prepared.numbers.all.iter().zip(&gradients).map(|(number, &gradient)| Entry {
                name: self.program.globals[number.global.index()].name.clone(),
                keys: prepared.numbers.keys(number).into_iter().map(|key| Value::new(&prepared.store, key)).collect(),
                weight: prepared.store.as_f64(number.value).unwrap_or(0.0),
                count: (prepared.store.nearest(number.value) * gradient).to_f64(),
                gradient: gradient.to_f64(),
            })
        });
        Ok(Counts { log_total, entries: entries.collect(), calls })
    }

    pub(super) fn tracked(&self, names: &[&str]) -> Result<Vec<GlobalId>> {
        let mut tracked: Vec<GlobalId> =
            names.iter().map(|name| self.program.wanted_global(name)).collect::<Result<_>>()?;
        tracked.sort_unstable();
        tracked.dedup();
        Ok(tracked)
    }

    /// Lines are added in order, so the sums do not depend on the number of threads.
    pub(super) fn sum_over(
        &self,
        corpus: &Corpus,
        purpose: &Purpose,
        options: &Options,
        progress: &mut dyn FnMut(usize),
    ) -> Result<Sums> {
        let (mut sums, mut failure, mut call_places) = (Sums::default(), None, BTreeMap::<String, usize>::new());
        let work = |data: &_| {
            Ok(self.ask(data, options, purpose.clone(), |run| Ok((query::counts(run)?, Arc::clone(run.prepared))))?.0)
        };
        corpus.for_each(options, work, |line, answer| {
            let on_this_line = |error: Error| {
                if corpus.is_single() {
                    error
                } else {
                    error.amend(|problem| problem.note(format!("on line {line} of the corpus")))
                }
            };
            sums.lines += 1;
            match answer {
                Ok((Ok(derivatives), prepared)) => {
                    failure = sums.add(derivatives, prepared, &mut call_places).err().map(on_this_line)
                }
                Ok((Err(zero), _)) => {
                    sums.zero_lines.push(line);
                    sums.first_zero.get_or_insert_with(|| on_this_line(zero));
                }
                Err(error) => failure = Some(on_this_line(error)),
            }
            progress(sums.lines);
            if failure.is_some() || (!purpose.skips_zeros && sums.first_zero.is_some()) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        failure.map_or(Ok(sums), Err)
    }
}

impl Sums {
    fn add(
        &mut self,
        Derivatives { store, total, gradients, non_weight, calls }: Derivatives,
        prepared: Arc<Prepared>,
        call_places: &mut BTreeMap<String, usize>,
    ) -> Result<()> {
        self.log_total += total.ln();
        self.non_weight = self.non_weight.or(non_weight);
        match &self.numbers {
            None => (self.gradients, self.numbers) = (gradients, Some(prepared)),
            Some(first) if Arc::ptr_eq(first, &prepared) || first.has_the_numbers_of(&prepared) => {
                self.gradients
                    .iter_mut()
                    .zip(gradients)
                    .filter(|(_, more)| !more.is_zero())
                    .for_each(|(sum, more)| *sum = *sum + more);
            }
            Some(_) => {
                return Err(Error::usage(Diagnostic::new(
                    "gradients cannot be summed for an input that changes from line to line",
                )));
            }
        }
        for (mut values, count) in calls {
            let text: String = values.iter().map(|&value| store.print(value) + "\n").collect();
            let place = *call_places.entry(text).or_insert_with(|| {
                let value = Value::new(&store, values.pop().expect("a call has a result"));
                self.calls.push(CallCount {
                    args: values.into_iter().map(|arg| Value::new(&store, arg)).collect(),
                    value,
                    count: 0.0,
                });
                self.calls.len() - 1
            });
            self.calls[place].count += count;
        }
        Ok(())
    }
}
