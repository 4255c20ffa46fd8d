//! Writes a table back to a file, as `fit` does with what it has learnt.

use super::{Format, grammar, json, read, table};
use crate::report::{Result, Source};
use crate::value::{Store, Value};

/// The text of a file that reads back as `table`, and its format: that of the table's own file if it can hold the
/// table, or else JSON.
pub(crate) fn write(original: Option<(Format, &Source)>, store: &Store, table: Value) -> Result<(Format, String)> {
    let like_original = original.and_then(|(format, source)| {
        let text = match format {
            Format::Csv => table::write(source, b',', store, table),
            Format::Tsv => table::write(source, b'\t', store, table),
            Format::Grammar => grammar::write(source, store, table),
            Format::JsonLines => json::write_lines(store, table).ok(),
            Format::Json | Format::Words => None,
        };
        // These formats have too many corners (a key `7` among strings, a word with both quotes) to trust a list.
        Some((format, text.filter(|text| reads_as(format, text, store, table))?))
    });
    like_original.map_or_else(|| Ok((Format::Json, json::write(store, table)?)), Ok)
}

fn reads_as(format: Format, text: &str, store: &Store, table: Value) -> bool {
    let mut scratch = Store::new();
    super::decode("", text.as_bytes())
        .and_then(|source| read(format, &source, &mut scratch, &mut Vec::new()))
        .is_ok_and(|value| scratch.print(value) == store.print(table))
}
