//! Keeps each thread's freed tensors for its next ones.
//!
//! A chart's blocks have a few sizes and short lives. The system's allocator would hand their pages back after each
//! line of a corpus, and fault them in again for the next.

use std::cell::RefCell;

const MOST_BYTES: usize = 64 << 20;
const MOST_SIZES: usize = 16;
const MOST_ENTRIES: usize = 1 << 16;

struct Pool {
    by_len: Vec<(usize, Vec<Box<[f64]>>)>,
    bytes: usize,
}

thread_local! {
    static POOL: RefCell<Pool> = const { RefCell::new(Pool { by_len: Vec::new(), bytes: 0 }) };
}

/// Storage that holds whatever it held before.
#[inline]
pub(super) fn reused(len: usize) -> Option<Box<[f64]>> {
    let take = |pool: &RefCell<Pool>| {
        let mut pool = pool.borrow_mut();
        let storage = pool.by_len.iter_mut().find(|entry| entry.0 == len)?.1.pop()?;
        pool.bytes -= size_of_val(&*storage);
        Some(storage)
    };
    POOL.try_with(take).ok().flatten()
}

#[inline]
pub(super) fn zeros(len: usize) -> Box<[f64]> {
    let Some(mut storage) = reused(len) else { return vec![0.0; len].into_boxed_slice() };
    storage.fill(0.0);
    storage
}

#[inline]
pub(super) fn recycle(storage: Box<[f64]>) {
    let _ = POOL.try_with(|pool| {
        let Pool { by_len, bytes } = &mut *pool.borrow_mut();
        if storage.len() > MOST_ENTRIES || *bytes > MOST_BYTES {
            return;
        }
        *bytes += size_of_val(&*storage);
        match by_len.iter_mut().find(|entry| entry.0 == storage.len()) {
            Some((_, free)) => free.push(storage),
            None => by_len.push((storage.len(), vec![storage])),
        }
        if by_len.len() > MOST_SIZES {
            let (len, free) = by_len.remove(0);
            *bytes -= len * free.len() * size_of::<f64>();
        }
    });
}
