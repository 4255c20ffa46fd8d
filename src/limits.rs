//! What a piece of work may use, and the watch that is kept on it.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::report::{Diagnostic, Error, ErrorKind, in_units};

/// Roughly how many nanoseconds of work pass between looks at the clock.
const WORK_BETWEEN_LOOKS: usize = 1 << 20;

/// Memory takes system calls to measure, so that is done only after this many microseconds.
const TIME_BETWEEN_MEASURES: u64 = 4000;

/// An allowance of time, memory and threads. Time and memory are counted from when it is made.
#[derive(Clone)]
pub(crate) struct Limits {
    started: Instant,
    memory_at_start: usize,
    pub timeout: Option<Duration>,
    pub max_memory: Option<usize>,
    pub threads: Option<usize>,
    pub interrupt: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

thread_local! {
    static IS_ONE_OF_SEVERAL: Cell<bool> = const { Cell::new(false) };
}

/// Keeps this thread from starting any of its own.
pub(crate) fn mark_as_worker() {
    IS_ONE_OF_SEVERAL.set(true);
}

fn memory_in_use() -> usize {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem)
}

/// Half of the machine or container. A vector that doubles needs room beside itself, so less of a hard limit.
fn default_memory() -> usize {
    static DEFAULT: OnceLock<usize> = OnceLock::new();
    *DEFAULT.get_or_init(|| {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        let contained = system.cgroup_limits().map(|limits| limits.total_memory);
        let half = [Some(system.total_memory()), contained]
            .into_iter()
            .flatten()
            .filter(|&all| all > 0)
            .min()
            .unwrap_or(8 << 30)
            / 2;
        #[cfg(unix)]
        let half = [rlimit::Resource::DATA, rlimit::Resource::AS]
            .iter()
            .filter_map(|resource| resource.get_soft().ok())
            .fold(half, |least, hard| least.min(hard / 3));
        usize::try_from(half).unwrap_or(usize::MAX)
    })
}

impl Default for Limits {
    fn default() -> Self {
        let (started, memory_at_start) = (Instant::now(), memory_in_use());
        Self { started, memory_at_start, timeout: None, max_memory: None, threads: None, interrupt: None }
    }
}

impl Limits {
    /// One, on a thread that shares out work with others already.
    pub fn thread_count(&self) -> usize {
        if IS_ONE_OF_SEVERAL.get() {
            return 1;
        }
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    fn memory(&self) -> usize {
        self.max_memory.unwrap_or_else(default_memory)
    }

    pub fn watch(&self) -> Watch<'_> {
        Watch { limits: self, work: AtomicUsize::new(0), measured: AtomicU64::new(0) }
    }
}

/// Which limit was reached.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stop {
    Time(Duration),
    Memory(usize),
    Interrupted,
}

/// One question's view of the limits. Threads that share it may lose each other's ticks, which only delays a look.
pub(crate) struct Watch<'a> {
    limits: &'a Limits,
    work: AtomicUsize,
    /// When memory was last measured, in microseconds of the limits' time; zero before the first look.
    measured: AtomicU64,
}

impl Watch<'_> {
    pub fn thread_count(&self) -> usize {
        self.limits.thread_count()
    }

    /// Accounts for about `nanoseconds` of work, and now and then checks the limits.
    #[inline]
    pub fn tick(&self, nanoseconds: usize) -> Result<(), Stop> {
        let work = self.work.load(Relaxed).saturating_add(nanoseconds);
        self.work.store(work, Relaxed);
        if work < WORK_BETWEEN_LOOKS { Ok(()) } else { self.look(0) }
    }

    /// Refuses before an allocation that would pass the limit.
    #[inline]
    pub fn reserve(&self, bytes: usize) -> Result<(), Stop> {
        if bytes < 1 << 20 { self.tick(bytes / 4) } else { self.look(bytes) }
    }

    #[cold]
    pub fn look(&self, extra_bytes: usize) -> Result<(), Stop> {
        self.work.store(0, Relaxed);
        let (limits, elapsed) = (self.limits, self.limits.started.elapsed());
        if let Some(timeout) = limits.timeout.filter(|&timeout| elapsed > timeout) {
            return Err(Stop::Time(timeout));
        }
        if limits.interrupt.as_ref().is_some_and(|wanted| wanted()) {
            return Err(Stop::Interrupted);
        }
        let now = elapsed.as_micros() as u64 + 1;
        let measured = self.measured.compare_exchange(0, now, Relaxed, Relaxed).err().unwrap_or(now);
        if extra_bytes == 0 && now < measured + TIME_BETWEEN_MEASURES {
            return Ok(());
        }
        self.measured.store(now, Relaxed);
        let wanted = memory_in_use().saturating_sub(limits.memory_at_start).saturating_add(extra_bytes);
        // Any machine has this much, and asking the system takes longer than a small model does.
        let is_small = limits.max_memory.is_none() && wanted < 32 << 20;
        if is_small || wanted <= limits.memory() { Ok(()) } else { Err(Stop::Memory(limits.memory())) }
    }
}

impl Stop {
    /// The error, with the message placed and explained by `place`.
    pub fn error(self, place: impl FnOnce(String) -> Diagnostic) -> Error {
        match self {
            Stop::Time(limit) => Error::limit(
                place(format!("the time limit of {} s was reached", limit.as_secs_f64()))
                    .help("--timeout raises the limit"),
            ),
            Stop::Memory(limit) => Error::limit(
                place(format!("the memory limit of {} is not enough", in_units(limit as f64)))
                    .help("--max-memory raises the limit"),
            ),
            Stop::Interrupted => Error::new(ErrorKind::Interrupted, Diagnostic::new("interrupted")),
        }
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Error {
        stop.error(Diagnostic::new)
    }
}
