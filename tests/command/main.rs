//! Tests of the built command and the public API. They are one binary, because each takes long to link.

mod examples;
mod large;
mod limits;
mod pages;
mod queries;
mod rounding;
mod splits;
mod wordings;

use std::io::Write;
use std::process::{Command, Output, Stdio};

use serde_json::Value as Json;

const COMMAND: &str = env!("CARGO_BIN_EXE_sumprod");

/// Runs the command in the project's root, with `program` on its standard input.
fn sumprod(arguments: &[&str], program: &str) -> Output {
    let mut command = Command::new(COMMAND);
    command.args(arguments).current_dir(env!("CARGO_MANIFEST_DIR"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(program.as_bytes()).unwrap();
    child.wait_with_output().unwrap()
}

fn json(arguments: &[&str], program: &str) -> Json {
    let output = sumprod(&[arguments, &["--json"]].concat(), program);
    assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn weight_of(answer: &Json, value: &str) -> f64 {
    let outcome = answer["outcomes"].as_array().unwrap().iter().find(|outcome| outcome["value"] == value);
    outcome.unwrap_or_else(|| panic!("no result {value} in {answer}"))["weight"].as_f64().unwrap()
}

#[track_caller]
fn assert_near(got: impl Into<Json>, wanted: f64) {
    let got = got.into();
    assert!(got.as_f64().is_some_and(|got| (got - wanted).abs() <= 1e-9 * wanted.abs()), "{got} is not {wanted}");
}
