//! How a question is to be answered.

use std::sync::Arc;
use std::time::Duration;

use crate::limits::{Limits, Stop};
use crate::query::Proofs;

/// What to report, and what may be spent on it.
///
/// Time and memory are counted from when the options are made, and are shared by all the calls that they are passed to.
#[derive(Clone)]
pub struct Options {
    pub(super) limits: Limits,
    pub(super) tolerance: f64,
    pub(super) total_only: bool,
    pub(super) proofs: Proofs,
    pub(super) traces: bool,
    pub(super) seed: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            tolerance: 1e-12,
            total_only: false,
            proofs: Proofs::default(),
            traces: false,
            seed: 0,
        }
    }
}

impl Options {
    /// No time limit, half of the machine's memory, all of its cores, and a tolerance of 1e-12.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives up after this long.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.limits.timeout = Some(timeout);
        self
    }

    /// Gives up when the process has grown by this many bytes.
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.limits.max_memory = Some(bytes);
        self
    }

    /// Uses at most this many threads. No result depends on it.
    pub fn threads(mut self, threads: usize) -> Self {
        self.limits.threads = Some(threads.max(1));
        self
    }

    /// Gives up when `wanted` returns true. It is asked about once a millisecond, from any thread that is at work.
    pub fn interrupt(mut self, wanted: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        self.limits.interrupt = Some(Arc::new(wanted));
        self
    }

    /// Where calls or results have no end, stops once the weight left out is provably below this share of that found.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Makes [`run`](crate::Model::run) find the total alone, so that results which are only built cost nothing.
    pub fn total_only(self, total_only: bool) -> Self {
        Self { total_only, ..self }
    }

    /// Makes [`run`](crate::Model::run) prove a lower and an upper bound on each weight.
    pub fn bounds(mut self, bounds: bool) -> Self {
        self.proofs.bounds = bounds;
        self
    }

    /// Makes [`run`](crate::Model::run) give each weight as a fraction where it can prove one, and bounds in any case.
    pub fn exact(mut self, exact: bool) -> Self {
        self.proofs.fractions = exact;
        self
    }

    /// Makes [`best`](crate::Model::best) and [`sample`](crate::Model::sample) give each execution's calls and draws.
    pub fn trace(self, traces: bool) -> Self {
        Self { traces, ..self }
    }

    /// Whether the time limit has passed, so that no further call with these options can answer.
    pub fn is_out_of_time(&self) -> bool {
        matches!(self.limits.watch().look(0), Err(Stop::Time(_)))
    }

    /// Seeds [`sample`](crate::Model::sample). The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}
