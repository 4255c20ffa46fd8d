//! What a search does next.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Task {
    /// Runs a call's rules.
    Expand(u32),
    /// Hands all of a call's new results to those that wait for it.
    Release(u32),
    /// Hands on one result.
    ReleaseBlock(u32),
    /// Lets a waiter draw more points of a distribution without end, from this one on.
    Draw(u32, u64),
}

/// Calls are expanded breadth first, and before any release. The latest call releases first: callees mostly come
/// after their callers, so a call has gathered many results by its turn, and hands them on together.
#[derive(Default)]
pub(super) struct InOrder {
    /// How many calls have been expanded.
    expanded: u32,
    releases: BinaryHeap<u32>,
}

impl InOrder {
    pub fn release(&mut self, call: u32) {
        self.releases.push(call);
    }

    #[inline]
    pub fn pop(&mut self, call_count: usize) -> Option<Task> {
        if self.expanded as usize == call_count {
            return self.releases.pop().map(Task::Release);
        }
        self.expanded += 1;
        Some(Task::Expand(self.expanded - 1))
    }
}

/// Tasks by the logarithm of the heaviest known way to reach them. These are estimates: they steer the search, and no
/// bound rests on them.
#[derive(Default)]
pub(super) struct Heaviest {
    heap: BinaryHeap<(i64, Reverse<u64>, Task)>,
    pushed: u64,
    /// Of the way to each call, of each block, and of the operands on each trail.
    pub calls: Vec<f64>,
    pub blocks: Vec<f64>,
    pub trails: Vec<f64>,
}

impl Heaviest {
    pub fn push(&mut self, task: Task, log_weight: f64) {
        self.pushed += 1;
        self.heap.push(((log_weight * 1024.0) as i64, Reverse(self.pushed), task));
    }

    pub fn pop(&mut self) -> Option<Task> {
        self.heap.pop().map(|(.., task)| task)
    }

    pub fn tasks(&self) -> impl Iterator<Item = Task> + '_ {
        self.heap.iter().map(|&(.., task)| task)
    }
}

/// Raises an estimate, which may be the next new one, and tells whether that is news.
pub(super) fn raise(estimates: &mut Vec<f64>, index: u32, log_weight: f64) -> bool {
    if index as usize == estimates.len() {
        estimates.push(log_weight);
        return true;
    }
    let is_higher = log_weight > estimates[index as usize] + 1.0;
    if is_higher {
        estimates[index as usize] = log_weight;
    }
    is_higher
}
