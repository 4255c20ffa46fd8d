//! What a search does next.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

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

/// Tasks in waves: all that one wave makes is done in the next.
#[derive(Default)]
pub(super) struct Waves {
    queue: VecDeque<Task>,
    left_in_wave: usize,
    pub count: usize,
}

impl Waves {
    pub fn push(&mut self, task: Task) {
        self.queue.push_back(task);
    }

    pub fn pop(&mut self) -> Option<Task> {
        if self.left_in_wave == 0 {
            (self.left_in_wave, self.count) = (self.queue.len(), self.count + 1);
        }
        self.left_in_wave = self.left_in_wave.checked_sub(1)?;
        self.queue.pop_front()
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
