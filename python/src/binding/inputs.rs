//! From Python to the library. `sumprod._values.snapshot` has already reduced each input to a few exact types.

use std::ops::ControlFlow;
use std::path::PathBuf;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use sumprod::{Data, Datum};

use super::work::{Failure, Options, detached, exception};
use super::{MOST_DEPTH, classes, outputs};

fn nested(shape: &[usize], numbers: &[f64]) -> Datum {
    Datum::List(match shape {
        [] | [_] => numbers.iter().copied().map(Datum::Float).collect(),
        [rows, inner @ ..] => {
            let size: usize = inner.iter().product();
            (0..*rows).map(|row| nested(inner, &numbers[row * size..][..size])).collect()
        }
    })
}

fn datum(name: &str, value: &Bound<'_, PyAny>, depth: usize) -> PyResult<Datum> {
    let py = value.py();
    let problem = |what: &str| exception(py, "ModelError", format!("the data for `{name}` {what}"), None);
    if depth > MOST_DEPTH {
        return Err(problem(&format!("nests more than {MOST_DEPTH} deep")));
    }
    let part = |part: Bound<'_, PyAny>| datum(name, &part, depth + 1);
    let parts = |all: &Bound<'_, PyAny>| all.try_iter()?.map(|item| part(item?)).collect::<PyResult<Vec<Datum>>>();
    Ok(if let Ok(text) = value.cast::<PyString>() {
        Datum::Str(text.to_str()?.to_owned())
    } else if let Ok(double) = value.cast::<PyFloat>() {
        Datum::Float(double.value())
    } else if let Ok(truth) = value.cast::<PyBool>() {
        Datum::Bool(truth.is_true())
    } else if value.is_instance_of::<PyInt>() {
        Datum::Int(value.extract().map_err(|_| problem("holds an integer beyond 64 bits"))?)
    } else if value.is_none() {
        Datum::Unit
    } else if value.is_instance_of::<PyList>() {
        Datum::List(parts(value)?)
    } else if value.is_instance_of::<PyTuple>() {
        Datum::Tuple(parts(value)?)
    } else if let Ok(map) = value.cast::<PyDict>() {
        py.check_signals()?;
        Datum::Map(map.iter().map(|(key, entry)| Ok((part(key)?, part(entry)?))).collect::<PyResult<_>>()?)
    } else if value.is_instance(classes::term(py)?)? {
        let (head, args): (String, _) = (value.getattr("name")?.extract()?, parts(&value.getattr("args")?)?);
        match &*head {
            "inl" => Datum::Inl(Box::new(Datum::Tuple(args))),
            "inr" => Datum::Inr(Box::new(Datum::Tuple(args))),
            _ if head.starts_with(char::is_lowercase) => Datum::Distribution(head, args),
            _ => Datum::Constructor(head, args),
        }
    } else if value.getattr("dtype")?.eq("float64")? {
        let array = PyBuffer::<f64>::get(value)?;
        nested(array.shape(), &array.to_vec(py)?)
    } else {
        datum(name, &value.call_method0("tolist")?, depth)?
    })
}

pub fn data(inputs: &Bound<'_, PyDict>) -> PyResult<Data> {
    let py = inputs.py();
    inputs.iter().try_fold(Data::new(), |data, (name, value)| {
        let name: &str = name.extract()?;
        if !value.get_type().is(classes::file(py)?) {
            return Ok(data.value(name, datum(name, &value, 0)?));
        }
        let file_name: String = value.getattr("name")?.extract()?;
        let content = value.getattr("content")?.cast_into::<PyBytes>()?;
        let bytes = content.as_bytes();
        detached(py, || Ok(data.bytes(name, &file_name, bytes)?))
    })
}

/// Many inputs, converted once.
#[pyclass(frozen, module = "sumprod._native")]
pub struct Corpus(pub sumprod::Corpus);

#[pymethods]
impl Corpus {
    #[new]
    fn new(py: Python<'_>, items: Vec<Bound<'_, PyDict>>) -> PyResult<Corpus> {
        items.iter().map(|item| py.check_signals().and_then(|()| data(item))).collect::<PyResult<_>>().map(Corpus)
    }
}

/// Each line's answer, or the first failure.
pub fn answer_each<T: Send>(
    corpus: &sumprod::Corpus,
    options: &sumprod::Options,
    work: impl Fn(&Data) -> sumprod::Result<T> + Sync,
) -> Result<Vec<T>, Failure> {
    let (mut answers, mut failure) = (Vec::new(), None);
    corpus.for_each(options, work, |line, answer| {
        match answer {
            Ok(answer) => answers.push(answer),
            Err(error) => failure = Some(Failure(error, Some(line))),
        }
        if failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    failure.map_or(Ok(answers), Err)
}

/// The value on each non-blank line of a `.txt` or `.jsonl` file.
#[pyfunction]
pub fn read_lines<'py>(py: Python<'py>, path: PathBuf, options: &Options) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let values = options.ask_of_corpus(py, |options| {
        let echo = sumprod::Model::new("line")?;
        let read = |data: &Data| Ok(echo.run(data, options)?.outcomes.remove(0).value);
        // The error names the file's own line.
        answer_each(&sumprod::Corpus::lines("line", path), options, read).map_err(|Failure(error, _)| error.into())
    })?;
    values.iter().map(|value| outputs::value(py, value)).collect()
}
