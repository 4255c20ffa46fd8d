//! Many inputs for one model, worked through in parallel and reported in order.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::workers::map_in_order;
use super::{Data, Options};
use crate::data::LineReader;
use crate::report::Result;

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
        map_in_order(lines, threads, |(line, data)| (line, answer(data)), |(line, answer)| report(line, answer));
        Ok(())
    }
}
