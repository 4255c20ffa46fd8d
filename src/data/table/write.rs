//! From nested maps to rows.

use super::cells::Grid;
use super::layout::Layout;
use super::numeral::{Mark, Reading, reading};
use crate::report::Source;
use crate::value::{Store, Tag, Value, View};

/// `table` with the header, the separator and the decimal mark of `original`; `None` if it has another shape.
pub fn write(original: &Source, usual: u8, store: &Store, table: Value) -> Option<String> {
    let grid = Grid::of(original, usual).ok()?;
    let Layout { header, entries } = Layout::of(&grid, original, &mut Vec::new()).ok()?;
    let depth = entries[0].len() - 1;
    let uses =
        |mark| entries.iter().any(|row| matches!(reading(&row[depth].text), Reading::Sure(_, m) if m == Some(mark)));
    let has_comma = uses(Mark::Comma) || (grid.separator == b';' && !uses(Mark::Point));
    let mut writer = Writer { store, separator: grid.separator.into(), has_comma, out: String::new() };
    if let Some(header) = header {
        let names: Vec<String> = header.iter().map(|name| writer.cell(&name.text)).collect();
        writer.out = names.join(&writer.separator.to_string()) + "\n";
    }
    writer.rows("", table, depth)?;
    Some(writer.out)
}

struct Writer<'a> {
    store: &'a Store,
    separator: char,
    has_comma: bool,
    out: String,
}

impl Writer<'_> {
    /// The rows that start with `prefix` and have `depth` more keys.
    fn rows(&mut self, prefix: &str, value: Value, depth: usize) -> Option<()> {
        match self.store.view(value) {
            View::Int(_) | View::Real(_) if depth == 0 => {
                let number = self.cell(&self.number(value));
                self.out.extend([prefix, &number, "\n"]);
            }
            View::Node(Tag::Map, _) if depth > 0 => {
                for &[key, entry] in self.store.parts_in_order(value).as_chunks().0 {
                    let key = match self.store.view(key) {
                        View::Str(text) => self.cell(text),
                        View::Int(integer) => integer.to_string(),
                        _ => return None,
                    };
                    self.rows(&format!("{prefix}{key}{}", self.separator), entry, depth - 1)?;
                }
            }
            _ => return None,
        }
        Some(())
    }

    fn number(&self, number: Value) -> String {
        let text = self.store.print(number);
        let text = if self.has_comma { text.replace('.', ",") } else { text };
        // A fourth decimal keeps 1,125 from being read as a thousand and more.
        if matches!(reading(&text), Reading::Either(..)) { text + "0" } else { text }
    }

    fn cell(&self, text: &str) -> String {
        let is_plain = match self.separator {
            '\t' => text == "\"" || !text.starts_with('"'),
            ';' => !text.contains([';', '\t', '"', '\n']),
            separator => !text.contains([separator, ';', '\t', '"', '\n']),
        };
        if is_plain && !text.is_empty() && text.trim() == text {
            text.to_owned()
        } else {
            format!("\"{}\"", text.replace('"', "\"\""))
        }
    }
}
