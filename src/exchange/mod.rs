//! Grammars in the JSON of the `fggs` package and the PERPL compiler, read and written.

mod document;
mod export;
mod import;

pub(crate) use document::{Document, Domain, Factor, WrittenRule};
pub(crate) use export::export;
pub(crate) use import::{Imported, Step, import, is_grammar};
