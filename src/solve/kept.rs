//! Sums over terms that the way back would otherwise have to add up again.

use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

use crate::kernel::Tensor;
use crate::plan::RuleId;

/// A sum can be far larger than its block, so beyond this many entries in all, they are made again.
const MOST_ENTRIES: usize = 1 << 21;

struct Kept<T> {
    sums: HashMap<(u32, RuleId), T>,
    entries: usize,
}

pub(super) struct KeptSums<T>(Mutex<Kept<T>>);

impl<T: Tensor> KeptSums<T> {
    pub fn new() -> Self {
        KeptSums(Mutex::new(Kept { sums: HashMap::default(), entries: 0 }))
    }

    fn lock(&self) -> MutexGuard<'_, Kept<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn offer(&self, block: u32, rule: RuleId, sum: T) {
        let mut kept = self.lock();
        if sum.doubles().is_some() && kept.entries + sum.len() <= MOST_ENTRIES {
            kept.entries += sum.len();
            kept.sums.insert((block, rule), sum);
        }
    }

    pub fn take(&self, block: u32, rule: RuleId) -> Option<T> {
        self.lock().sums.remove(&(block, rule))
    }
}
