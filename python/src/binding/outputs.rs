//! From the library to Python: values, and answers as plain tuples.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict, PyList, PyTuple};
use sumprod::{Answer, Diagnostic, Estimate, Execution, Executions, TraceEvent, Value, View};

use super::work::{exception, place};
use super::{MOST_DEPTH, classes};

pub type Object<'py> = Bound<'py, PyAny>;

enum Shape {
    Tuple,
    List,
    Map,
    Term(String),
}

/// A compound whose parts are being converted.
struct Open<'py> {
    shape: Shape,
    waiting: std::vec::IntoIter<Value>,
    done: Vec<Object<'py>>,
    /// How deep it lies within a key of a map, where it must be hashable; 0 outside of any.
    key_depth: usize,
}

impl<'py> Open<'py> {
    fn key_depth_of_next(&self) -> usize {
        match self.shape {
            // A term hashes whatever it holds.
            Shape::Term(_) => 0,
            _ if self.key_depth > 0 => self.key_depth + 1,
            Shape::Map => usize::from(self.done.len().is_multiple_of(2)),
            _ => 0,
        }
    }

    fn close(self, py: Python<'py>) -> PyResult<Object<'py>> {
        let Open { shape, done, key_depth, .. } = self;
        match shape {
            Shape::Tuple => Ok(PyTuple::new(py, done)?.into_any()),
            Shape::List if key_depth > 0 => classes::key_list(py)?.call1((done,)),
            Shape::List => Ok(PyList::new(py, done)?.into_any()),
            Shape::Term(name) => {
                classes::term(py)?.call1(PyTuple::new(py, [vec![name.into_bound_py_any(py)?], done].concat())?)
            }
            Shape::Map => {
                let map = PyDict::new(py);
                done.chunks(2).try_for_each(|pair| map.set_item(&pair[0], &pair[1]))?;
                if 2 * map.len() < done.len() {
                    let text =
                        "a map has keys that are equal in Python, such as `true` and `1`, so no dict can hold it";
                    return Err(exception(py, "ModelError", text.to_owned(), None));
                }
                if key_depth > 0 { classes::key_map(py)?.call1((map,)) } else { Ok(map.into_any()) }
            }
        }
    }
}

/// The value itself if it has no parts; otherwise it is put on the stack.
fn begin<'py>(
    py: Python<'py>,
    value: &Value,
    key_depth: usize,
    stack: &mut Vec<Open<'py>>,
) -> PyResult<Option<Object<'py>>> {
    let (shape, parts) = match value.view() {
        View::Unit => return Ok(Some(py.None().into_bound(py))),
        View::Bool(truth) => return truth.into_bound_py_any(py).map(Some),
        View::Int(integer) => return integer.into_bound_py_any(py).map(Some),
        View::Float(double) => return double.into_bound_py_any(py).map(Some),
        View::Str(text) => return text.into_bound_py_any(py).map(Some),
        View::Tuple(parts) => (Shape::Tuple, parts),
        View::List(items) => (Shape::List, items),
        View::Map(entries) => (Shape::Map, entries.into_iter().flat_map(|(key, entry)| [key, entry]).collect()),
        View::Inl(inner) => (Shape::Term("inl".to_owned()), vec![inner]),
        View::Inr(inner) => (Shape::Term("inr".to_owned()), vec![inner]),
        View::Constructor(name, args) | View::Distribution(name, args) => (Shape::Term(name.to_owned()), args),
        _ => return Ok(Some(py.Ellipsis().into_bound(py))),
    };
    if key_depth > MOST_DEPTH {
        return Err(exception(py, "LimitError", format!("a key of a map nests more than {MOST_DEPTH} deep"), None));
    }
    py.check_signals()?;
    stack.push(Open { shape, done: Vec::with_capacity(parts.len()), waiting: parts.into_iter(), key_depth });
    Ok(None)
}

/// It keeps its own stack, because values nest without bound.
fn convert<'py>(py: Python<'py>, value: &Value, key_depth: usize) -> PyResult<Object<'py>> {
    let mut stack = Vec::new();
    let mut finished = begin(py, value, key_depth, &mut stack)?;
    while let Some(open) = stack.last_mut() {
        open.done.extend(finished);
        finished = match open.waiting.next() {
            Some(part) => begin(py, &part, open.key_depth_of_next(), &mut stack)?,
            None => stack.pop().map(|open| open.close(py)).transpose()?,
        };
    }
    Ok(finished.expect("the outermost value closes last"))
}

pub fn value<'py>(py: Python<'py>, value: &Value) -> PyResult<Object<'py>> {
    convert(py, value, 0)
}

pub fn values<'py>(py: Python<'py>, all: &[Value]) -> PyResult<Bound<'py, PyTuple>> {
    PyTuple::new(py, all.iter().map(|one| value(py, one)).collect::<PyResult<Vec<_>>>()?)
}

/// A path of keys, each hashable.
pub fn keys<'py>(py: Python<'py>, all: &[Value]) -> PyResult<Bound<'py, PyTuple>> {
    PyTuple::new(py, all.iter().map(|key| convert(py, key, 1)).collect::<PyResult<Vec<_>>>()?)
}

/// Doubles for `numpy.frombuffer`.
pub fn doubles<'py>(py: Python<'py>, all: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, size_of_val(all), |bytes| {
        bytes.as_chunks_mut().0.iter_mut().zip(all).for_each(|(place, double)| *place = double.to_ne_bytes());
        Ok(())
    })
}

pub fn texts(warnings: &[Diagnostic]) -> Vec<String> {
    warnings.iter().map(ToString::to_string).collect()
}

fn estimate(estimate: &Estimate) -> (f64, f64, Option<(f64, f64)>, Option<&str>) {
    let Estimate { weight, bounds, exact, .. } = estimate;
    (weight.to_f64(), weight.ln(), bounds.map(|bounds| bounds.to_f64()), exact.as_deref())
}

pub fn answer<'py>(py: Python<'py>, answer: &Answer) -> PyResult<Object<'py>> {
    let outcomes =
        answer.outcomes.iter().map(|one| Ok((value(py, &one.value)?, one.probability, estimate(&one.estimate))));
    let (outcomes, missing) = (outcomes.collect::<PyResult<Vec<_>>>()?, answer.missing.map(|weight| weight.to_f64()));
    (answer.status.to_string(), estimate(&answer.total), outcomes, missing, texts(&answer.warnings))
        .into_bound_py_any(py)
}

fn event<'py>(py: Python<'py>, event: &TraceEvent) -> PyResult<Object<'py>> {
    match event {
        TraceEvent::Call { function, args, .. } => ("call", function, values(py, args)?).into_bound_py_any(py),
        TraceEvent::Sample { position, value: drawn, .. } => {
            ("draw", place(position), value(py, drawn)?).into_bound_py_any(py)
        }
        TraceEvent::Rule { number, position, assignment, .. } => {
            let nodes = PyDict::new(py);
            assignment.iter().try_for_each(|(node, entry)| nodes.set_item(node, value(py, entry)?))?;
            ("rule", (number, place(position)), nodes).into_bound_py_any(py)
        }
        TraceEvent::Return(returned) => ("return", (), value(py, returned)?).into_bound_py_any(py),
        _ => ("other", (), ()).into_bound_py_any(py),
    }
}

pub fn executions<'py>(py: Python<'py>, found: &Executions) -> PyResult<Object<'py>> {
    let execution = |one: &Execution| {
        let trace = one.trace.iter().map(|step| event(py, step)).collect::<PyResult<Vec<_>>>()?;
        Ok((value(py, &one.value)?, one.weight.to_f64(), one.weight.ln(), trace))
    };
    (found.executions.iter().map(execution).collect::<PyResult<Vec<_>>>()?, texts(&found.warnings))
        .into_bound_py_any(py)
}
