//! What the tests of every format share.

use std::path::PathBuf;

use super::{Format, read};
use crate::report::{Diagnostic, Result, Source};
use crate::value::Store;

/// The printed value, and each warning as `line:column message`.
pub fn outcome(format: Format, text: &str) -> Result<(String, Vec<String>)> {
    let (mut store, mut warnings) = (Store::new(), Vec::new());
    let value = read(format, &Source::new("file", text), &mut store, &mut warnings, 2)?;
    Ok((store.print(value), warnings.iter().map(summary).collect()))
}

pub fn summary(diagnostic: &Diagnostic) -> String {
    let position = diagnostic.position().expect("the message has a place");
    format!("{}:{} {}", position.line, position.column, diagnostic.message())
}

/// Asserts that `text` reads as `expected`, without a warning.
#[track_caller]
pub fn assert_reads(format: Format, text: &str, expected: &str) {
    assert_eq!(outcome(format, text), Ok((expected.to_owned(), Vec::new())), "for {text:?}");
}

/// Asserts that `text` reads as `expected`, with one warning that starts with `warning`.
#[track_caller]
pub fn assert_warns(format: Format, text: &str, expected: &str, warning: &str) {
    let (value, warnings) = outcome(format, text).unwrap();
    assert_eq!(value, expected);
    assert!(matches!(&warnings[..], [only] if only.starts_with(warning)), "{text:?} gave {warnings:?}");
}

/// Asserts that `text` is refused with a message that starts with `expected`, and with advice.
#[track_caller]
pub fn assert_refused(format: Format, text: &str, expected: &str) {
    let error = outcome(format, text).expect_err(text);
    assert!(summary(&error.diagnostics()[0]).starts_with(expected), "{text:?} gave\n{error}");
    assert!(error.to_string().contains("help: "), "{error}");
}

pub fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// A directory that goes when the test ends.
pub struct Scratch(pub PathBuf);

impl Scratch {
    pub fn new(test: &str) -> Scratch {
        let path = std::env::temp_dir().join(format!("sumprod-{test}-{}", std::process::id()));
        std::fs::create_dir_all(&path).unwrap();
        Scratch(path)
    }

    pub fn file(&self, name: &str, bytes: &[u8]) -> PathBuf {
        std::fs::write(self.0.join(name), bytes).unwrap();
        self.0.join(name)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        _ = std::fs::remove_dir_all(&self.0);
    }
}
