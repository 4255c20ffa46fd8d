//! Exact inference for recursive probabilistic programs.

mod data;
mod number;
mod report;
mod value;

pub use report::{Diagnostic, Error, ErrorKind, Position, Result};
