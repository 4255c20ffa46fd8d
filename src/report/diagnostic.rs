//! One message for a person, and how it is laid out.

use std::fmt;

use unicode_width::UnicodeWidthStr;

/// A place in a file. Lines and columns count from 1, columns in characters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// The file's name, as it was given.
    pub file: String,
    /// The line.
    pub line: usize,
    /// The column.
    pub column: usize,
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// A source line, cut around the part to be marked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Excerpt {
    pub before: String,
    pub marked: String,
    pub after: String,
}

/// An error or a warning. It displays with its source line, its notes and what to try.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    severity: &'static str,
    message: String,
    place: Option<Box<(Position, Excerpt)>>,
    remarks: Vec<(&'static str, String)>,
}

impl Diagnostic {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { severity: "error", message: message.into(), place: None, remarks: Vec::new() }
    }

    pub(super) fn at(self, position: Position, excerpt: Excerpt) -> Self {
        Self { place: Some(Box::new((position, excerpt))), ..self }
    }

    pub(crate) fn warning(self) -> Self {
        Self { severity: "warning", ..self }
    }

    /// Adds a fact.
    pub(crate) fn note(mut self, text: impl Into<String>) -> Self {
        self.remarks.push(("note", text.into()));
        self
    }

    /// Adds what to try.
    pub(crate) fn help(mut self, text: impl Into<String>) -> Self {
        self.remarks.push(("help", text.into()));
        self
    }

    /// Adds "did you mean" when there is a candidate.
    pub(crate) fn suggest(self, candidate: Option<&str>) -> Self {
        match candidate {
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None => self,
        }
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Where it is wrong, if that is one place.
    pub fn position(&self) -> Option<&Position> {
        self.place.as_ref().map(|place| &place.0)
    }
}

/// Control characters in a user's file must not reach the terminal, and a tab would shift the mark.
fn printable(text: &str) -> String {
    text.replace('\t', "    ").replace(char::is_control, "\u{fffd}")
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.severity, printable(&self.message))?;
        let mut gutter = " ".to_owned();
        if let Some((position, excerpt)) = self.place.as_deref() {
            gutter = " ".repeat(position.line.to_string().len());
            let [before, marked, after] = [&excerpt.before, &excerpt.marked, &excerpt.after].map(|s| printable(s));
            write!(f, "\n{gutter}--> {position}\n{gutter} |\n{} | {before}{marked}{after}", position.line)?;
            write!(f, "\n{gutter} | {}{}", " ".repeat(before.width()), "^".repeat(marked.width().max(1)))?;
        }
        self.remarks.iter().try_for_each(|(label, text)| write!(f, "\n{gutter} = {label}: {}", printable(text)))
    }
}
