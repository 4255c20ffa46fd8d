//! `sumprod._native`: the library's public API, and the command, for the Python package to wrap.
//!
//! Nothing here is public in Python. `sumprod/_native.pyi` lists what goes in and what comes out.

#![forbid(unsafe_code)]

mod binding;

// A wheel holds one Rust artefact, so the command is compiled in. These are the modules of its `main.rs`.
#[path = "../../src/bin/sumprod/args.rs"]
mod args;
#[path = "../../src/bin/sumprod/commands.rs"]
mod commands;
#[path = "../../src/bin/sumprod/compile.rs"]
mod compile;
#[path = "../../src/bin/sumprod/inspect.rs"]
mod inspect;
#[path = "../../src/bin/sumprod/json.rs"]
mod json;
#[path = "../../src/bin/sumprod/session.rs"]
mod session;
#[path = "../../src/bin/sumprod/table.rs"]
mod table;
#[path = "../../src/bin/sumprod/terminal.rs"]
mod terminal;
#[path = "../../src/bin/sumprod/text.rs"]
mod text;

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
