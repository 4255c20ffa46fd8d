//! Lets a second thread split a file into pieces while the first makes values of them.

use std::sync::mpsc;

use crate::report::Result;

/// How many pieces may wait.
const WAITING: usize = 8;

/// Takes each piece in order, up to an error.
pub(super) fn take_each<I: Iterator<Item: Send>>(
    pieces: impl Fn() -> I + Sync,
    is_shared: bool,
    take: impl FnMut(I::Item) -> Result<()>,
) -> Result<()> {
    if !is_shared {
        return pieces().try_for_each(take);
    }
    std::thread::scope(|scope| {
        let ((give, given), pieces) = (mpsc::sync_channel(WAITING), &pieces);
        let split = move || pieces().try_for_each(|piece| give.send(piece)).is_ok();
        match std::thread::Builder::new().spawn_scoped(scope, split) {
            Ok(_) => given.into_iter().try_for_each(take),
            // The system has no more threads to give.
            Err(_) => pieces().try_for_each(take),
        }
    })
}
