//! The `sumprod` command: arguments and printing. All else is the library's public API.

mod args;
mod commands;
mod compile;
mod inspect;
mod json;
mod session;
mod table;
mod terminal;
mod text;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    ExitCode::from(commands::run(args::CommandLine::parse().command))
}
