//! Expectation maximisation: whole iterations here, or their two halves for a cluster.

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use super::inputs::Corpus;
use super::outputs::{self, Object, doubles};
use super::work::{Options, detached};

#[pyclass(module = "sumprod._native")]
pub struct Fitting(pub sumprod::Fitting);

#[pymethods]
impl Fitting {
    fn step(&mut self, py: Python<'_>, corpus: &Corpus, options: &Options) -> PyResult<(f64, Vec<usize>, bool)> {
        let iteration = options.ask_of_corpus(py, |options| Ok(self.0.step(&corpus.0, options, |_| {})?))?;
        Ok((iteration.log_likelihood, iteration.zero_lines, iteration.converged))
    }

    fn count<'py>(
        &self,
        py: Python<'py>,
        corpus: &Corpus,
        options: &Options,
    ) -> PyResult<(f64, Vec<usize>, Bound<'py, PyByteArray>)> {
        let (iteration, counts) = options.ask_of_corpus(py, |options| Ok(self.0.count(&corpus.0, options)?))?;
        Ok((iteration.log_likelihood, iteration.zero_lines, doubles(py, &counts)?))
    }

    fn update(&mut self, py: Python<'_>, log_likelihood: f64, counts: PyBuffer<f64>) -> PyResult<bool> {
        let counts = counts.to_vec(py)?;
        detached(py, || Ok(self.0.update(log_likelihood, &counts)?.converged))
    }

    fn weights<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        doubles(py, &detached(py, || Ok(self.0.weights()))?)
    }

    fn set_weights(&mut self, py: Python<'_>, weights: PyBuffer<f64>) -> PyResult<()> {
        let weights = weights.to_vec(py)?;
        detached(py, || Ok(self.0.set_weights(&weights)?))
    }

    fn tables<'py>(&self, py: Python<'py>) -> PyResult<Vec<(&str, Object<'py>)>> {
        self.0.tables().map(|(name, table)| Ok((name, outputs::value(py, &table)?))).collect()
    }
}
