//! Why a call has no answer.

use std::fmt;

use super::{Diagnostic, Position};

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model or its data is at fault.
    Model,
    /// The request is at fault: an option's value, or a name that the model lacks.
    Usage,
    /// A stated limit was reached: time, memory, nesting, width or precision.
    Limit,
    /// The caller asked for the work to stop.
    Interrupted,
}

/// One or more independent problems. It displays as the command prints it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    /// Never empty.
    diagnostics: Vec<Diagnostic>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, diagnostic: Diagnostic) -> Self {
        Self { kind, diagnostics: vec![diagnostic] }
    }

    pub(crate) fn limit(diagnostic: Diagnostic) -> Self {
        Self::new(ErrorKind::Limit, diagnostic)
    }

    pub(crate) fn usage(diagnostic: Diagnostic) -> Self {
        Self::new(ErrorKind::Usage, diagnostic)
    }

    /// Fails if there is anything to report.
    pub(crate) fn unless_empty(diagnostics: Vec<Diagnostic>) -> Result<(), Self> {
        if diagnostics.is_empty() { Ok(()) } else { Err(Self { kind: ErrorKind::Model, diagnostics }) }
    }

    /// Changes the first problem, to add what only a caller knows.
    pub(crate) fn amend(mut self, change: impl FnOnce(Diagnostic) -> Diagnostic) -> Self {
        let first = self.diagnostics.remove(0);
        self.diagnostics.insert(0, change(first));
        self
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Every problem that was found; there is at least one.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Where the first problem is.
    pub fn position(&self) -> Option<&Position> {
        self.diagnostics[0].position()
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::new(ErrorKind::Model, diagnostic)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, diagnostic) in self.diagnostics.iter().enumerate() {
            write!(f, "{}{diagnostic}", if index == 0 { "" } else { "\n\n" })?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}
