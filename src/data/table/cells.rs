//! Splits a table's text into rows of cells, and finds what separates them.

use std::borrow::Cow;
use std::ops::Range;

use super::numeral;
use crate::report::{Result, Source, Span};

/// How many rows decide the separator.
const SAMPLE: usize = 200;
/// Comma comes after tab and semicolon, because `a;0,25` also splits at its comma into a key and a number.
const SEPARATORS: [u8; 4] = *b"\t;,|";

pub struct Cell<'a> {
    /// Without padding and quotes.
    pub text: Cow<'a, str>,
    pub span: Span,
}

/// A row that is not blank, without the empty cells at its end.
pub struct Row {
    cells: Range<usize>,
    pub follows_blank: bool,
}

pub struct Grid<'a> {
    pub separator: u8,
    pub rows: Vec<Row>,
    cells: Vec<Cell<'a>>,
}

impl<'a> Grid<'a> {
    /// `usual` is the separator that the file's extension promises.
    pub fn of(source: &'a Source, usual: u8) -> Result<Grid<'a>> {
        let (start, separator) = match source.text.as_bytes() {
            // Excel's way to declare it.
            [b's', b'e', b'p', b'=', separator @ (b'\t' | b'!'..=b'~'), b'\n', ..] => (6, *separator),
            _ => (0, likely_separator(source, usual)),
        };
        let mut grid = Grid::new(separator);
        grid.fill(source, start, usize::MAX)?;
        grid.drop_margin();
        Ok(grid)
    }

    fn new(separator: u8) -> Self {
        Grid { separator, rows: Vec::new(), cells: Vec::new() }
    }

    /// Never empty.
    pub fn cells(&self, row: &Row) -> &[Cell<'a>] {
        &self.cells[row.cells.clone()]
    }

    /// Whether a row has keys and then a number.
    pub fn is_entry(&self, row: &Row) -> bool {
        matches!(self.cells(row), [_, .., last] if numeral::is_number(&last.text))
    }

    fn fill(&mut self, source: &'a Source, mut at: usize, most_rows: usize) -> Result<()> {
        let mut follows_blank = false;
        while at < source.text.len() && self.rows.len() < most_rows {
            let first = self.cells.len();
            loop {
                let (cell, end) = cell(source, at, self.separator)?;
                self.cells.push(cell);
                at = end + 1;
                if source.text.as_bytes().get(end) != Some(&self.separator) {
                    break;
                }
            }
            let filled = self.cells[first..].iter().rposition(|cell| !cell.text.is_empty()).map_or(0, |last| last + 1);
            self.cells.truncate(first + filled);
            if filled > 0 {
                self.rows.push(Row { cells: first..first + filled, follows_blank });
            }
            follows_blank = filled == 0;
        }
        Ok(())
    }

    /// A sheet's table need not start in its first column.
    fn drop_margin(&mut self) {
        let indent = |row| self.cells(row).iter().take_while(|cell| cell.span.range().is_empty()).count();
        let margin = self.rows.iter().map(indent).min().unwrap_or(0);
        self.rows.iter_mut().for_each(|row| row.cells.start += margin);
    }
}

fn likely_separator(source: &Source, usual: u8) -> u8 {
    let entries = SEPARATORS.map(|separator| {
        let mut grid = Grid::new(separator);
        // What was read before a stray quote still counts, and the real pass reports the quote.
        _ = grid.fill(source, 0, SAMPLE);
        grid.rows.iter().filter(|row| grid.is_entry(row)).count()
    });
    let most = entries.into_iter().max().unwrap_or(0);
    // Half is enough, so that a bad row is reported and does not tip the choice.
    let likely = SEPARATORS.into_iter().zip(entries).find(|&(_, count)| count > 0 && 2 * count >= most);
    likely.map_or(usual, |(separator, _)| separator)
}

/// The cell that starts at `start`, and the place of the separator or line end after it.
fn cell(source: &Source, start: usize, separator: u8) -> Result<(Cell<'_>, usize)> {
    let text = source.text.as_str();
    let end_from = |from: usize| {
        text.as_bytes()[from..].iter().position(|&b| b == separator || b == b'\n').map_or(text.len(), |at| from + at)
    };
    let end = end_from(start);
    let bare = text[start..end].trim();
    let span = crate::data::span_of(source, bare);
    if !bare.starts_with('"') {
        return Ok((Cell { text: bare.into(), span }, end));
    }
    let open = span.start as usize;
    if separator == b'\t' {
        // Tab-separated files seldom quote, and a quotation mark is a word in many a corpus.
        let text = unquote(bare).filter(|(_, length)| *length == bare.len()).map_or(bare.into(), |(text, _)| text);
        return Ok((Cell { text, span }, end));
    }
    let closed = unquote(&text[open..]).map(|(inside, length)| (inside, open + length, end_from(open + length)));
    match closed.filter(|&(_, close, end)| text[close..end].trim().is_empty()) {
        Some((inside, close, end)) => Ok((Cell { text: inside, span: Span::new(open, close) }, end)),
        None => Err(source
            .diagnostic(span, "this cell starts with a quote, but does not end with one")
            .help(r#"close it, and double each quote inside: a cell of one quotation mark is """""#)
            .into()),
    }
}

/// What is inside the quotes that `text` starts with, and their length with the quotes.
fn unquote(text: &str) -> Option<(Cow<'_, str>, usize)> {
    let mut close = 1 + text[1..].find('"')?;
    while text[close + 1..].starts_with('"') {
        close += 2 + text[close + 2..].find('"')?;
    }
    let inside = &text[1..close];
    Some((if inside.contains('"') { inside.replace("\"\"", "\"").into() } else { inside.into() }, close + 1))
}
