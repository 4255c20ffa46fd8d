//! A named text, and places in it.

use std::sync::OnceLock;

use super::diagnostic::{Diagnostic, Excerpt, Position};

/// How much of a long line is shown on either side of a mark, in bytes.
const CONTEXT: usize = 60;

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    /// The smallest span that covers both.
    pub fn to(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A program or a data file, decoded.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    /// The number of the text's first line, which is not 1 for one line cut from a file.
    first_line: usize,
    line_starts: OnceLock<Vec<usize>>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into(), first_line: 1, line_starts: OnceLock::new() }
    }

    pub fn starting_at_line(self, first_line: usize) -> Self {
        Self { first_line, ..self }
    }

    pub fn slice(&self, span: Span) -> &str {
        self.text.get(span.range()).unwrap_or("")
    }

    /// The index of the line that holds `offset`, and where that line starts.
    fn line_at(&self, offset: usize) -> (usize, usize) {
        let starts = self
            .line_starts
            .get_or_init(|| [0].into_iter().chain(self.text.match_indices('\n').map(|(at, _)| at + 1)).collect());
        let index = starts.partition_point(|&start| start <= offset) - 1;
        (index, starts[index])
    }

    fn boundary(&self, offset: usize) -> usize {
        (0..=offset.min(self.text.len())).rev().find(|&at| self.text.is_char_boundary(at)).unwrap_or(0)
    }

    pub fn position(&self, span: Span) -> Position {
        let offset = self.boundary(span.start as usize);
        let (index, start) = self.line_at(offset);
        let column = self.text[start..offset].chars().count() + 1;
        Position { file: self.name.clone(), line: index + self.first_line, column }
    }

    /// A message that shows the line of `span`, with the span marked.
    pub fn diagnostic(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        let start = self.boundary(span.start as usize);
        let line_start = self.line_at(start).1;
        let line_end = self.text[start..].find(['\r', '\n']).map_or(self.text.len(), |length| start + length);
        let end = self.boundary((span.end as usize).clamp(start, line_end).min(start + 2 * CONTEXT));
        let from = self.boundary(start.saturating_sub(CONTEXT).max(line_start));
        let to = self.boundary((end + CONTEXT).min(line_end));
        let cut = |is_cut: bool| if is_cut { "…" } else { "" };
        let excerpt = Excerpt {
            before: format!("{}{}", cut(from > line_start), &self.text[from..start]),
            marked: self.text[start..end].to_owned(),
            after: format!("{}{}", &self.text[end..to], cut(to < line_end)),
        };
        Diagnostic::new(message).at(self.position(span), excerpt)
    }
}
