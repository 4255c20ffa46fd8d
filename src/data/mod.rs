//! Data files: from bytes to text, from text to values, and back.

mod ahead;
mod encoding;
mod format;
mod grammar;
mod json;
mod lines;
mod staged;
mod table;
#[cfg(test)]
mod testing;
mod text;
mod write;

pub(crate) use format::Format;
pub(crate) use lines::LineReader;
pub(crate) use staged::{Staged, refuse_input, save};
pub(crate) use text::{decode, read_source};
pub(crate) use write::write;

use crate::report::{Diagnostic, Result, Source, Span};
use crate::value::{Store, Value};

/// The value that a data file holds.
pub(crate) fn read(
    format: Format,
    source: &Source,
    store: &mut Store,
    warnings: &mut Vec<Diagnostic>,
    threads: usize,
) -> Result<Value> {
    match format {
        Format::Json => json::read(source, store),
        Format::JsonLines => json::read_lines(source, store),
        Format::Words => Ok(words(&source.text, store)),
        Format::Csv => table::read(source, b',', store, warnings),
        Format::Tsv => table::read(source, b'\t', store, warnings),
        Format::Grammar => grammar::read(source, store, warnings, threads),
    }
}

/// A list of strings, split at white space.
pub(crate) fn words(text: &str, store: &mut Store) -> Value {
    let words: Vec<Value> = text.split_whitespace().map(|word| store.string(word)).collect();
    store.list(&words)
}

/// Where `part`, which must be a slice of the source's text, lies in it.
fn span_of(source: &Source, part: &str) -> Span {
    let start = part.as_ptr().addr() - source.text.as_ptr().addr();
    Span::new(start, start + part.len())
}

/// A piece of a file in backticks, cut to fit a message.
fn quoted(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((cut, _)) => format!("`{}…`", &text[..cut]),
        None => format!("`{text}`"),
    }
}

/// The number that a well-formed decimal spells.
fn decimal(text: &str, source: &Source, span: Span, store: &mut Store) -> Result<Value> {
    store.decimal(text).ok_or_else(|| {
        let message = format!("the number {} is out of range", quoted(source.slice(span)));
        source.diagnostic(span, message).help("rescale it; the largest number is about 1.8e308").into()
    })
}

/// Whether `text` is like `3`, `-.5` or `1e-7`. Rust's own parser also takes `inf` and `NaN`.
fn is_decimal(text: &str) -> bool {
    fn unsigned(bytes: &[u8]) -> &[u8] {
        if let [b'+' | b'-', rest @ ..] = bytes { rest } else { bytes }
    }
    fn digits(bytes: &[u8]) -> (usize, &[u8]) {
        let count = bytes.iter().take_while(|byte| byte.is_ascii_digit()).count();
        (count, &bytes[count..])
    }
    let (whole, rest) = digits(unsigned(text.as_bytes()));
    let (fraction, rest) = rest.strip_prefix(b".").map_or((0, rest), digits);
    match rest {
        _ if whole + fraction == 0 => false,
        [b'e' | b'E', power @ ..] => matches!(digits(unsigned(power)), (1.., [])),
        _ => rest.is_empty(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_always_strings() {
        let expected = r#"[NA, "null", "007", "true", "1.5"]"#;
        testing::assert_reads(Format::Words, " NA\tnull\n\n007\u{a0}true 1.5", expected);
        testing::assert_reads(Format::Words, "", "[]");
    }

    #[test]
    fn a_decimal_has_digits() {
        for text in ["3", "-.5", "+2.", "1e-7", "1.5E+3"] {
            assert!(is_decimal(text), "{text}");
        }
        for text in ["", ".", "-", "e5", "1e", "1.2.3", "--1", "inf", "NaN", "1 ", "0x1"] {
            assert!(!is_decimal(text), "{text}");
        }
    }
}
