//! Shares a stream of jobs among threads, and hands their results back in order.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

/// How many batches each thread may be ahead of the one being reported.
const LOOKAHEAD: usize = 8;
/// Waking a thread can take as long as a short job, so those go in batches that take about this long.
const BATCH_TIME: Duration = Duration::from_millis(2);
const MOST_IN_BATCH: usize = 64;

/// glibc grows a thread's heap a few pages at a time, and each step interrupts all other threads. It takes the second of
/// two large requests from that heap, which is then wide enough. No page is touched.
fn widen_heap() {
    for _ in 0..2 {
        let mut room = Vec::<u8>::new();
        let _ = room.try_reserve_exact(16 << 20);
        std::hint::black_box(&room);
    }
}

/// `jobs` are taken and `report` is called on the calling thread.
pub(super) fn map_in_order<J: Send, T: Send>(
    jobs: impl Iterator<Item = J>,
    threads: usize,
    work: impl Fn(J) -> T + Sync,
    mut report: impl FnMut(T) -> ControlFlow<()>,
) {
    let ((offer, offered), (deliver, delivered)) = (mpsc::channel::<(usize, Vec<J>)>(), mpsc::channel());
    let (offered, is_over, mut jobs) = (Mutex::new(offered), AtomicBool::new(false), jobs.fuse());
    let take = || offered.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
    let work_through = |batch: Vec<J>| {
        let wanted = batch.into_iter().take_while(|_| !is_over.load(Ordering::Relaxed));
        // A panic must reach the caller, who would otherwise wait for this batch for ever.
        wanted.map(|job| catch_unwind(AssertUnwindSafe(|| work(job)))).collect::<Vec<_>>()
    };
    std::thread::scope(|scope| {
        for deliver in std::iter::repeat_n(deliver, threads) {
            scope.spawn(move || {
                crate::limits::mark_as_worker();
                widen_heap();
                while let Some((number, batch)) = take() {
                    let start = Instant::now();
                    let _ = deliver.send((number, (work_through(batch), start.elapsed())));
                }
            });
        }
        let (offer, mut early, mut offered_count, mut size) = (offer, BTreeMap::new(), 0, 1);
        for next in 0.. {
            while offered_count < next + LOOKAHEAD * threads {
                let batch: Vec<J> = jobs.by_ref().take(size).collect();
                if batch.is_empty() || offer.send((offered_count, batch)).is_err() {
                    break;
                }
                offered_count += 1;
            }
            while next < offered_count && !early.contains_key(&next) {
                early.extend(delivered.recv());
            }
            let Some((results, time)) = early.remove(&next) else { break };
            size = ((BATCH_TIME.div_duration_f64(time) * results.len() as f64) as usize).clamp(1, MOST_IN_BATCH);
            let mut results = results.into_iter().map(|result| result.unwrap_or_else(|panic| resume_unwind(panic)));
            if results.try_for_each(&mut report).is_break() {
                break;
            }
        }
        is_over.store(true, Ordering::Relaxed);
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_up_to_a_break_and_few_jobs_are_taken_beyond() {
        let (mut taken, mut reported) = (0, Vec::new());
        let report = |square: u64| {
            reported.push(square);
            if reported.len() < 5000 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        map_in_order((0..).inspect(|_| taken += 1), 3, |job: u64| job * job, report);
        assert!(reported.into_iter().eq((0..5000).map(|job| job * job)));
        assert!(taken <= 5000 + 3 * LOOKAHEAD * MOST_IN_BATCH);
    }
}
