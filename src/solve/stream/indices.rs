//! A number for each row, where mostly all are the same or each is one more than the last.

use std::borrow::Cow;
use std::ops::Range;

use super::is_stretch;

#[derive(Clone)]
pub(super) enum Indices {
    Same(u32),
    From(u32),
    Listed(Vec<u32>),
}

impl Indices {
    #[inline]
    pub fn at(&self, row: usize) -> u32 {
        match self {
            Indices::Same(index) => *index,
            Indices::From(first) => first + row as u32,
            Indices::Listed(all) => all[row],
        }
    }

    pub fn listed(&self, rows: Range<usize>) -> Cow<'_, [u32]> {
        match self {
            Indices::Listed(all) => all[rows].into(),
            _ => rows.map(|row| self.at(row)).collect(),
        }
    }

    /// Those of some rows, if they follow each other.
    #[inline]
    pub fn stretch(&self, rows: Range<usize>) -> Option<Range<usize>> {
        let (first, len) = (self.at(rows.start) as usize, rows.len());
        let follows = match self {
            Indices::Same(_) => len == 1,
            Indices::From(_) => true,
            Indices::Listed(all) => is_stretch(all[rows].iter().copied()),
        };
        follows.then_some(first..first + len)
    }

    /// Splits some rows into runs with one number each.
    pub fn runs(&self, mut rows: Range<usize>) -> impl Iterator<Item = (Range<usize>, u32)> {
        std::iter::from_fn(move || {
            let (start, index) = (rows.start, self.at(rows.clone().next()?));
            rows.start = match self {
                Indices::Same(_) => rows.end,
                _ => rows.clone().find(|&row| self.at(row) != index).unwrap_or(rows.end),
            };
            Some((start..rows.start, index))
        })
    }

    pub fn keep(&mut self, rows: Range<usize>) {
        match self {
            Indices::Same(_) => {}
            Indices::From(first) => *first += rows.start as u32,
            Indices::Listed(all) => {
                all.truncate(rows.end);
                all.drain(..rows.start);
            }
        }
    }

    pub fn pick(&mut self, rows: &[u32]) {
        if !matches!(self, Indices::Same(_)) {
            *self = Indices::Listed(rows.iter().map(|&row| self.at(row as usize)).collect());
        }
    }

    /// Copies the table's entry for each row from `first` on.
    #[inline(always)]
    pub fn read(&self, table: &[f64], first: usize, into: &mut [f64]) {
        match self {
            Indices::Same(index) => into.fill(table[*index as usize]),
            Indices::From(start) => into.copy_from_slice(&table[*start as usize + first..][..into.len()]),
            Indices::Listed(all) => {
                into.iter_mut().zip(&all[first..]).for_each(|(entry, &index)| *entry = table[index as usize])
            }
        }
    }
}
