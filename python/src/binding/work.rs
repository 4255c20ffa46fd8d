//! Running the library without the GIL: Ctrl-C stops it, and an error or a panic becomes an exception.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use sumprod::{Error, ErrorKind, Position};

/// A look for signals takes the GIL, which another thread may keep for milliseconds.
const TIME_BETWEEN_LOOKS: Duration = Duration::from_millis(50);

pub type Place = (String, usize, usize);

pub fn place(position: &Position) -> Place {
    (position.file.clone(), position.line, position.column)
}

/// An exception of the class of this name in `sumprod._errors`.
pub fn exception(py: Python<'_>, class: &str, text: String, position: Option<Place>) -> PyErr {
    let made =
        py.import("sumprod._errors").and_then(|errors| errors.call_method1("from_library", (class, text, position)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

/// An error, and the line of the corpus that it is about if its text does not say.
pub struct Failure(pub Error, pub Option<usize>);

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure(error, None)
    }
}

impl Failure {
    fn raised(self, py: Python<'_>) -> PyErr {
        let Failure(error, line) = self;
        let class = match error.kind() {
            ErrorKind::Usage => "UsageError",
            ErrorKind::Limit => "LimitError",
            _ => "ModelError",
        };
        let note = line.map_or(String::new(), |line| format!("\n  = note: on line {line} of the corpus"));
        exception(py, class, format!("{error}{note}"), error.position().map(place))
    }
}

fn panicked(py: Python<'_>, panic: &(dyn Any + Send)) -> PyErr {
    let why = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    exception(py, "Error", format!("a bug in sumprod, which is worth reporting: {}", why.unwrap_or("a panic")), None)
}

/// Runs work that takes no options, and ends in a time that is proportional to its input.
pub fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T, Failure> + Send) -> PyResult<T> {
    match py.detach(|| catch_unwind(AssertUnwindSafe(work))) {
        Ok(answer) => answer.map_err(|failure| failure.raised(py)),
        Err(panic) => Err(panicked(py, &*panic)),
    }
}

/// Python runs its signal handlers on the main thread alone, so the calling thread looks on behalf of all.
struct Signals {
    caller: ThreadId,
    last_look: Mutex<Instant>,
    raised: OnceLock<PyErr>,
}

impl Signals {
    fn have_raised(&self) -> bool {
        if self.raised.get().is_none() && thread::current().id() == self.caller {
            let mut last_look = self.last_look.lock().unwrap_or_else(PoisonError::into_inner);
            if last_look.elapsed() >= TIME_BETWEEN_LOOKS {
                if let Some(Err(raised)) = Python::try_attach(|py| py.check_signals()) {
                    let _ = self.raised.set(raised);
                }
                *last_look = Instant::now();
            }
        }
        self.raised.get().is_some()
    }
}

/// The options of one Python call. Its time and memory are counted from when this is made.
#[pyclass(frozen, module = "sumprod._native")]
pub struct Options(sumprod::Options);

#[pymethods]
impl Options {
    #[new]
    #[pyo3(signature = (
        *, timeout=None, max_memory=None, threads=None, tolerance=None,
        total_only=false, bounds=false, exact=false, trace=false, seed=0
    ))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn new(
        timeout: Option<f64>,
        max_memory: Option<usize>,
        threads: Option<usize>,
        tolerance: Option<f64>,
        total_only: bool,
        bounds: bool,
        exact: bool,
        trace: bool,
        seed: u64,
    ) -> Options {
        let options =
            sumprod::Options::new().total_only(total_only).bounds(bounds).exact(exact).trace(trace).seed(seed);
        // A time too long to represent is no limit.
        let timeout = timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let options = timeout.into_iter().fold(options, sumprod::Options::timeout);
        let options = max_memory.into_iter().fold(options, sumprod::Options::max_memory);
        let options = threads.into_iter().fold(options, sumprod::Options::threads);
        Options(tolerance.into_iter().fold(options, sumprod::Options::tolerance))
    }
}

impl Options {
    fn watched<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&sumprod::Options, &Signals) -> Result<T, Failure> + Send,
    ) -> PyResult<T> {
        let (caller, last_look) = (thread::current().id(), Mutex::new(Instant::now()));
        let signals = Arc::new(Signals { caller, last_look, raised: OnceLock::new() });
        let asked = Arc::clone(&signals);
        let options = self.0.clone().interrupt(move || asked.have_raised());
        let answer = detached(py, || work(&options, &signals));
        signals.raised.get().map_or(answer, |raised| Err(raised.clone_ref(py)))
    }

    /// Runs work on the calling thread, since starting another costs more than a small question does.
    pub fn ask<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&sumprod::Options) -> sumprod::Result<T> + Send,
    ) -> PyResult<T> {
        self.watched(py, |options, _| Ok(work(options)?))
    }

    /// Runs work on a corpus. That mostly waits for other threads, so the caller must stay free to look for signals.
    pub fn ask_of_corpus<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&sumprod::Options) -> Result<T, Failure> + Send,
    ) -> PyResult<T> {
        self.watched(py, |options, signals| {
            thread::scope(|scope| {
                let (alive, ended) = mpsc::channel::<()>();
                let worker = scope.spawn(move || {
                    let _alive = alive;
                    work(options)
                });
                while ended.recv_timeout(TIME_BETWEEN_LOOKS) == Err(RecvTimeoutError::Timeout) {
                    signals.have_raised();
                }
                worker.join().unwrap_or_else(|panic| resume_unwind(panic))
            })
        })
    }
}
