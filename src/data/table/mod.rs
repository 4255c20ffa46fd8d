//! CSV and TSV tables as nested maps: the last column is the number, and those before it are the keys.

mod cells;
mod layout;
mod numeral;
#[cfg(test)]
mod tests;
mod write;

pub(super) use write::write;

use super::{decimal, quoted};
use crate::report::{Diagnostic, Error, Result, Source, counted};
use crate::value::{Fault, Store, Value};
use cells::{Cell, Grid};
use layout::Layout;
use numeral::{Mark, Reading, plain_integer};

/// Each column of keys is a level of nesting.
const MOST_COLUMNS: usize = 1000;

/// `usual` is the separator that the file's extension promises.
pub(super) fn read(source: &Source, usual: u8, store: &mut Store, warnings: &mut Vec<Diagnostic>) -> Result<Value> {
    let grid = Grid::of(source, usual)?;
    let rows = Layout::of(&grid, source, warnings)?.entries;
    let depth = rows[0].len() - 1;
    if depth >= MOST_COLUMNS {
        let wide = source.diagnostic(layout::span(rows[0]), format!("this table has over {MOST_COLUMNS} columns"));
        return Err(Error::limit(wide.help("give each number a row of its own, after its keys")));
    }
    let numbers = numbers(&rows, grid.separator, source, store)?;
    let keys = (0..depth).map(|column| keys(&rows, column, source, store, warnings)).collect::<Result<Vec<_>>>()?;

    let path = |row: usize| keys.iter().map(move |column| column[row]);
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by(|&a, &b| path(a).cmp(path(b)));
    let repeats = order.windows(2).filter(|pair| path(pair[0]).eq(path(pair[1])));
    if let Some(pair) = repeats.clone().min_by_key(|pair| pair[1]) {
        let line = source.position(rows[pair[0]][0].span).line;
        let message = format!("this row has the same keys as line {line}, so their numbers add up");
        let repeat = source.diagnostic(layout::span(rows[pair[1]]), message).warning();
        let note = format!("the table has {}", counted(repeats.count(), "such repeat"));
        warnings.push(repeat.note(note).help("merge the rows if that is meant, or else remove one"));
    }
    if let [.., [label, ..]] = rows[..]
        && ["total", "sum", "grand total"].iter().any(|word| label.text.eq_ignore_ascii_case(word))
    {
        let total = source.diagnostic(label.span, "this last row is read as an entry like the others");
        warnings.push(total.help("remove it if it is the sum of the rows above").warning());
    }
    nest(&order, &keys, &numbers, store).map_err(|fault| fault.describe(store, source, rows[0][depth].span).into())
}

/// The map of `rows`, which are sorted by their keys.
fn nest(rows: &[usize], keys: &[Vec<Value>], numbers: &[Value], store: &mut Store) -> Result<Value, Fault> {
    let (column, inner) = (&keys[0], &keys[1..]);
    let mut entries = Vec::new();
    for group in rows.chunk_by(|&a, &b| !inner.is_empty() && column[a] == column[b]) {
        let entry = if inner.is_empty() { numbers[group[0]] } else { nest(group, inner, numbers, store)? };
        entries.push((column[group[0]], entry));
    }
    store.map(entries)
}

fn keys(
    rows: &[&[Cell]],
    column: usize,
    source: &Source,
    store: &mut Store,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Value>> {
    let cells = || rows.iter().map(|row| &row[column]);
    if let Some(integers) = cells().map(|cell| plain_integer(&cell.text).map(|key| store.int(key))).collect() {
        return Ok(integers);
    }
    if let Some(empty) = cells().find(|cell| cell.span.range().is_empty()) {
        let help = "repeat a key in every row that it belongs to, and remove rows of totals; the empty string is \"\"";
        return Err(source.diagnostic(empty.span, "this key is empty").help(help).into());
    }
    if let Some(broken) = cells().find(|cell| cell.text.contains('\n')) {
        let warning = source.diagnostic(broken.span, "this key runs over several lines").warning();
        warnings.push(warning.help(r#"if a quotation mark is meant, write it as """""#));
    }
    if cells().all(|cell| numeral::is_number(&cell.text))
        && let Some(fraction) = cells().find(|cell| cell.text.contains(['.', ',']))
    {
        let warning = source.diagnostic(fraction.span, "this column is read as keys, which are strings").warning();
        warnings.push(warning.help("only the last column holds numbers; write a matrix as rows of from,to,weight"));
    }
    Ok(cells().map(|cell| store.string(&cell.text)).collect())
}

/// The last column. What `1,234` means is settled by the numbers around it.
fn numbers(rows: &[&[Cell]], separator: u8, source: &Source, store: &mut Store) -> Result<Vec<Value>> {
    let cells = || rows.iter().map(|row| &row[row.len() - 1]);
    let readings: Vec<Reading> = cells().map(|cell| numeral::reading(&cell.text)).collect();
    let uses = |mark| readings.iter().any(|reading| matches!(reading, Reading::Sure(_, used) if *used == Some(mark)));
    let (uses_point, uses_comma) = (uses(Mark::Point), uses(Mark::Comma));
    let value = |(cell, reading): (&Cell, &Reading)| {
        let text = match reading {
            Reading::NotNumber => return Err(not_a_number(cell, source).into()),
            Reading::Sure(text, _) => text,
            Reading::Either(_, comma) if uses_comma && !uses_point => comma,
            Reading::Either(point, _) if !uses_comma && uses_point => point,
            // Semicolons are the sign of a country where a point may group thousands.
            Reading::Either(point, _) if !uses_comma && separator != b';' && cell.text.contains('.') => point,
            Reading::Either(point, comma) => {
                let message = format!("{} could mean {point} or {comma}", quoted(&cell.text));
                let help = "write it without a thousands separator, or add a 0 to its decimals";
                return Err(source.diagnostic(cell.span, message).help(help).into());
            }
        };
        decimal(text, source, cell.span, store)
    };
    cells().zip(&readings).map(value).collect()
}

fn not_a_number(cell: &Cell, source: &Source) -> Diagnostic {
    source
        .diagnostic(cell.span, format!("{} is not a number", quoted(&cell.text)))
        .help("the last column must hold the numbers, such as 3, 0.25 or 1e-7, and all others the keys")
}
