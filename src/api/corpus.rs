//! Many inputs for one model, worked through in parallel and reported in order.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use super::{Data, Options};
use crate::data::LineReader;
use crate::report::Result;

/// How many lines each thread may be ahead of the one being reported.
const LOOKAHEAD: usize = 8;

/// A sequence of inputs: the lines of a file, or data in memory.
#[derive(Clone)]
pub struct Corpus(Lines);

#[derive(Clone)]
enum Lines {
    File { name: String, path: PathBuf },
    Given(Arc<[Data]>),
}

type Line = (usize, Result<Data>);

impl FromIterator<Data> for Corpus {
    fn from_iter<I: IntoIterator<Item = Data>>(all: I) -> Corpus {
        Corpus(Lines::Given(all.into_iter().collect()))
    }
}

impl Corpus {
    /// Each non-blank line of a `.txt` or `.jsonl` file, as the input `name`. The file is streamed, anew for each pass.
    pub fn lines(name: &str, path: impl AsRef<Path>) -> Corpus {
        Corpus(Lines::File { name: name.to_owned(), path: path.as_ref().to_owned() })
    }

    /// The number of inputs. For a file, this reads it through.
    pub fn count(&self) -> Result<usize> {
        Ok(self.open()?.count())
    }

    pub(super) fn is_single(&self) -> bool {
        matches!(&self.0, Lines::Given(all) if all.len() == 1)
    }

    fn open(&self) -> Result<Box<dyn Iterator<Item = Line> + '_>> {
        let numbered = |line: usize, mut data: Data| {
            data.line = line;
            (line, Ok(data))
        };
        Ok(match &self.0 {
            Lines::Given(all) => Box::new((1..).zip(all.iter()).map(move |(line, data)| numbered(line, data.clone()))),
            Lines::File { name, path } => {
                let reader = LineReader::open(path)?;
                let format = reader.format();
                Box::new(reader.map(move |line| match line {
                    Ok((line, source)) => numbered(line, Data::new().source(name, format, source)),
                    Err(error) => (error.position().map_or(0, |position| position.line), Err(error)),
                }))
            }
        })
    }

    /// Calls `work` on each input, on as many threads as `options` allow, and `report` on the calling thread, in order.
    ///
    /// `report` gets the line's number, counted from 1, and can break off. Memory does not grow with the number of lines.
    pub fn for_each<T: Send>(
        &self,
        options: &Options,
        work: impl Fn(&Data) -> Result<T> + Sync,
        mut report: impl FnMut(usize, Result<T>) -> ControlFlow<()>,
    ) -> Result<()> {
        let (mut lines, threads) = (self.open()?.peekable(), options.limits.thread_count());
        let answer = |data: Result<Data>| work(&data?);
        let Some(first) = lines.next() else { return Ok(()) };
        let has_more = lines.peek().is_some();
        let mut lines = [first].into_iter().chain(lines);
        if threads == 1 || !has_more {
            let _ = lines.try_for_each(|(line, data)| report(line, answer(data)));
            return Ok(());
        }
        let ((offer, offered), (deliver, delivered)) = (mpsc::channel::<(usize, Line)>(), mpsc::channel());
        let (offered, is_over) = (Mutex::new(offered), AtomicBool::new(false));
        std::thread::scope(|scope| {
            let take = || {
                offered
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .recv()
                    .ok()
                    .filter(|_| !is_over.load(Ordering::Relaxed))
            };
            for deliver in std::iter::repeat_n(deliver, threads) {
                scope.spawn(move || {
                    crate::limits::mark_as_worker();
                    while let Some((index, (line, data))) = take() {
                        // A panic must reach the caller, who would otherwise wait for this line for ever.
                        let _ = deliver.send((
                            index,
                            line,
                            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| answer(data))),
                        ));
                    }
                });
            }
            let (offer, mut lines, mut early) = (offer, lines.enumerate(), BTreeMap::new());
            let mut offer_more =
                |count: usize| lines.by_ref().take(count).filter_map(|line| offer.send(line).ok()).count();
            let (mut offered_count, mut next) = (offer_more(LOOKAHEAD * threads), 0);
            while next < offered_count {
                let Some((line, answer)) = early.remove(&next) else {
                    early.extend(delivered.recv().map(|(index, line, answer)| (index, (line, answer))));
                    continue;
                };
                (offered_count, next) = (offered_count + offer_more(1), next + 1);
                if report(line, answer.unwrap_or_else(|panic| std::panic::resume_unwind(panic))).is_break() {
                    break;
                }
            }
            is_over.store(true, Ordering::Relaxed);
        });
        Ok(())
    }
}
