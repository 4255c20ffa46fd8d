//! A model, and the questions that it answers.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict};
use sumprod::{CallCount, Data, DrawingFormat, Entry};

use super::Fitting;
use super::inputs::{self, Corpus, answer_each};
use super::outputs::{self, Object, doubles};
use super::work::{Options, detached};

fn names(all: &[String]) -> Vec<&str> {
    all.iter().map(String::as_str).collect()
}

#[pyclass(frozen, module = "sumprod._native")]
pub struct Model(sumprod::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, name: &str, source: &[u8]) -> PyResult<Model> {
        detached(py, || Ok(Model(sumprod::Model::from_bytes(name, source)?)))
    }

    fn inputs(&self) -> Vec<&str> {
        self.0.inputs().collect()
    }

    fn value<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Option<Object<'py>>> {
        detached(py, || Ok(self.0.value(name)?))?.map(|value| outputs::value(py, &value)).transpose()
    }

    fn bind(&self, py: Python<'_>, inputs: &Bound<'_, PyDict>) -> PyResult<Model> {
        let data = inputs::data(inputs)?;
        detached(py, move || Ok(Model(self.0.bind(&data)?)))
    }

    fn warnings(&self, py: Python<'_>, unbound: Vec<String>) -> PyResult<Vec<String>> {
        detached(py, || Ok(outputs::texts(&self.0.check(&names(&unbound))?)))
    }

    fn run<'py>(&self, inputs: &Bound<'py, PyDict>, options: &Options) -> PyResult<Object<'py>> {
        let (py, data) = (inputs.py(), inputs::data(inputs)?);
        outputs::answer(py, &options.ask(py, |options| self.0.run(&data, options))?)
    }

    fn best<'py>(&self, inputs: &Bound<'py, PyDict>, count: usize, options: &Options) -> PyResult<Object<'py>> {
        let (py, data) = (inputs.py(), inputs::data(inputs)?);
        outputs::executions(py, &options.ask(py, |options| self.0.best(&data, count, options))?)
    }

    fn sample<'py>(&self, inputs: &Bound<'py, PyDict>, count: usize, options: &Options) -> PyResult<Object<'py>> {
        let (py, data) = (inputs.py(), inputs::data(inputs)?);
        outputs::executions(py, &options.ask(py, |options| self.0.sample(&data, count, options))?)
    }

    fn score<'py>(&self, py: Python<'py>, corpus: &Corpus, options: &Options) -> PyResult<Bound<'py, PyByteArray>> {
        let totals = options.ask_of_corpus(py, |options| {
            let options = options.clone().total_only(true).bounds(false).exact(false);
            answer_each(&corpus.0, &options, |data| Ok(self.0.run(data, &options)?.total.weight.ln()))
        })?;
        doubles(py, &totals)
    }

    fn gradients<'py>(
        &self,
        py: Python<'py>,
        corpus: &Corpus,
        of: Vec<String>,
        options: &Options,
    ) -> PyResult<Vec<Object<'py>>> {
        let lines = options.ask_of_corpus(py, |options| {
            answer_each(&corpus.0, options, |data| self.0.gradients(data, &names(&of), options))
        })?;
        let line = |found: Option<sumprod::Gradients>| {
            let Some(found) = found else { return (f64::NEG_INFINITY, PyDict::new(py)).into_bound_py_any(py) };
            let arrays = PyDict::new(py);
            of.iter().zip(&found.arrays).try_for_each(|(name, array)| arrays.set_item(name, doubles(py, array)?))?;
            (found.log_total, arrays).into_bound_py_any(py)
        };
        lines.into_iter().map(line).collect()
    }

    /// The keys of the numbers are given for the names in `keyed` alone, since an array needs none.
    fn counts<'py>(
        &self,
        py: Python<'py>,
        corpus: &Corpus,
        of: Vec<String>,
        keyed: Vec<String>,
        calls: Option<&str>,
        options: &Options,
    ) -> PyResult<Object<'py>> {
        let counts =
            options.ask_of_corpus(py, |options| Ok(self.0.counts(&corpus.0, &names(&of), calls, options)?))?;
        let table = |name: &String| {
            let entries = || counts.entries.iter().filter(|entry| entry.name == *name);
            let column = |number: fn(&Entry) -> f64| doubles(py, &entries().map(number).collect::<Vec<_>>());
            let keys = entries().take_while(|_| keyed.contains(name)).map(|entry| outputs::keys(py, &entry.keys));
            Ok((keys.collect::<PyResult<Vec<_>>>()?, column(|entry| entry.count)?, column(|entry| entry.gradient)?))
        };
        let call =
            |call: &CallCount| Ok((outputs::values(py, &call.args)?, outputs::value(py, &call.value)?, call.count));
        let tables = of.iter().map(table).collect::<PyResult<Vec<_>>>()?;
        (counts.log_total, tables, counts.calls.iter().map(call).collect::<PyResult<Vec<_>>>()?).into_bound_py_any(py)
    }

    fn draw(&self, py: Python<'_>, options: &Options) -> PyResult<String> {
        options.ask(py, |options| Ok(self.0.draw(&Data::new(), DrawingFormat::Svg, options)?.to_string()))
    }

    fn fit(&self, py: Python<'_>, learn: Vec<String>, smoothing: f64) -> PyResult<Fitting> {
        detached(py, || Ok(Fitting(self.0.fit(&names(&learn), smoothing)?)))
    }
}
