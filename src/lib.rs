//! Exact inference for recursive probabilistic programs.

mod fgg;
mod graph;
mod id;
mod data;
mod number;
mod simplify;
mod syntax;
mod translate;
mod report;
mod value;

pub use report::{Diagnostic, Error, ErrorKind, Position, Result};
