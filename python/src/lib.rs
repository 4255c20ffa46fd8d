//! `sumprod._native`: the library's public API, and the command, for the Python package to wrap.
//!
//! Nothing here is public in Python. `sumprod/_native.pyi` lists what goes in and what comes out.

#![forbid(unsafe_code)]

mod binding;

include!(concat!(env!("OUT_DIR"), "/command.rs"));

use std::ffi::OsString;
use std::io::{self, Write};

use clap::Parser;
use pyo3::prelude::*;

/// Runs the `sumprod` command, and returns its exit status.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| {
        let status = commands::run(args::CommandLine::parse_from(arguments).command);
        // Python's exit does not flush Rust's buffer.
        let _ = io::stdout().flush();
        status
    })
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::binding::{Corpus, Fitting, Model, Options, read_lines};
    #[pymodule_export]
    use crate::command;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
