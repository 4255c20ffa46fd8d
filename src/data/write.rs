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
        .and_then(|source| read(format, &source, &mut scratch, &mut Vec::new(), 1))
        .is_ok_and(|value| scratch.print(value) == store.print(table))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Format::{Csv, Grammar, Json, JsonLines, Tsv};
    use crate::value::{Family, Tag};

    fn value(format: Format, text: &str, store: &mut Store) -> Value {
        read(format, &Source::new("file", text), store, &mut Vec::new(), 1).unwrap()
    }

    /// Writes the value of `table` like `original`, and checks that it reads back.
    fn written(original: (Format, &str), table: (Format, &str)) -> (Format, String) {
        let mut store = Store::new();
        let table = value(table.0, table.1, &mut store);
        let (format, text) = write(Some((original.0, &Source::new("file", original.1))), &store, table).unwrap();
        assert_eq!(value(format, &text, &mut store), table);
        (format, text)
    }

    #[test]
    fn tidy_files_are_written_as_they_were() {
        for file in [
            (Csv, "\"from, or not\",to,p\n\" a\",1,0.25\n\"b\"\"\",-2,1e-7\n"),
            (Csv, "von;Gewicht\n,;0,5\nA;1,1250\n"),
            (Tsv, "\"\t0.1\nNA\t3\n"),
            (Grammar, "%start A\nS -> \"o'er\" [0.0000001]\nS -> A B [1]\nS -> [2]\nA -> A 'x' [0.5]\n"),
            (Grammar, "S -> 's / 1e-7\nS -> # S / 1\n# -> S S S / 0.5\n"),
            (JsonLines, "[0.5, 0.5]\n{\"A\": 1}\n"),
            (Json, "{\n  \"A\": [0.5, [], {}],\n  \"b\\n\": {\"7\": null}\n}\n"),
            (Json, "{\n  \"$map\": [[true, 0.25], [0, 0.25], [{\"$tuple\": [\"A\", \"B\"]}, 0.5]]\n}\n"),
            (Json, "[\n  {\"$inl\": {\"$inr\": 1}},\n  {\"$constructor\": [\"Node\", []]}\n]\n"),
            (Json, "{\n  \"$map\": [[\"$inl\", 1]]\n}\n"),
        ] {
            assert_eq!(written(file, file), (file.0, file.1.to_owned()));
        }
    }

    #[test]
    fn doubles_come_back_to_the_last_bit() {
        for double in [1.0 / 3.0, 0.1 + 0.2, 1.125, 5e-324, f64::MIN_POSITIVE, f64::MAX, 1e19, 0.0] {
            let table = format!("{{\"A\": {double:e}}}");
            for original in [(Json, "{}"), (Csv, "A,1"), (Csv, "A;1"), (Csv, "A,\"0,5\""), (Tsv, "A\t1")] {
                assert_eq!(written(original, (Json, &table)).0, original.0);
            }
            for original in ["S -> 'a'", "S -> a / 1"] {
                assert_eq!(written((Grammar, original), (Grammar, &format!("S -> 'a' [{double:e}]"))).0, Grammar);
            }
        }
    }

    #[test]
    fn what_its_format_cannot_hold_becomes_json() {
        for table in [r#"{"7": 1}"#, "[0.5, 0.5]", r#"{"A": {}}"#, "{}"] {
            assert_eq!(written((Csv, "A,1"), (Json, table)).0, Json);
        }
        assert_eq!(written((Grammar, "S -> a / 1"), (Grammar, "S -> 'a b' | S")).0, Json);
    }

    #[test]
    fn what_json_cannot_hold_is_refused() {
        let mut store = Store::new();
        let coin = store.node(Tag::Distribution(Family::Bernoulli), &[Value::ONE]);
        assert!(write(None, &store, coin).unwrap_err().to_string().contains("bernoulli(1) cannot be written"));
        let deep = (0..1000).fold(Value::NIL, |inner, _| store.list(&[inner]));
        assert_eq!(write(None, &store, deep).unwrap_err().kind(), crate::ErrorKind::Limit);
    }
}
