//! Columns for people.

use std::io::{Result, Write};

use unicode_width::UnicodeWidthStr;

/// A table is cut after this many rows. JSON has them all.
pub const MOST_ROWS: usize = 40;
const BAR_WIDTH: f64 = 20.0;

pub fn write_table(out: &mut dyn Write, rows: &[Vec<String>]) -> Result<()> {
    let width = |column: usize| {
        rows.iter().filter(|row| column + 1 < row.len()).map(|row| row[column].width()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    for row in rows {
        let pad =
            |(cell, &width): (&String, &usize)| format!("{cell}{}", " ".repeat(width.saturating_sub(cell.width()) + 2));
        writeln!(out, "{}", row.iter().zip(&widths).map(pad).collect::<String>().trim_end())?;
    }
    Ok(())
}

/// The row that stands for those past [`MOST_ROWS`], if there are any.
pub fn rest(count: usize, detail: &str) -> Option<Vec<String>> {
    (count > MOST_ROWS).then(|| vec![format!("… and {} more{detail}; --json lists them all", count - MOST_ROWS)])
}

/// A share of 1 as a bar, in eighths of a character.
pub fn bar(share: f64) -> String {
    let eighths = (share.clamp(0.0, 1.0) * BAR_WIDTH * 8.0).round() as usize;
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}

/// At most six significant digits.
pub fn short(x: f64) -> String {
    let rounded: f64 = format!("{x:.5e}").parse().unwrap_or(x);
    if rounded == 0.0 || (1e-5..1e10).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}
