//! Tells a table's title, its header and its entries apart.

use super::cells::{Cell, Grid, Row};
use super::numeral::plain_integer;
use crate::data::quoted;
use crate::report::{Diagnostic, Result, Source, Span, counted};

/// A last column whose name is one of these words is surely named, and not an entry with a bad number.
const NUMBER_NAMES: [&str; 24] = [
    "weight",
    "weights",
    "w",
    "p",
    "pr",
    "prob",
    "probs",
    "probability",
    "probabilities",
    "count",
    "counts",
    "n",
    "freq",
    "frequency",
    "value",
    "score",
    "rate",
    "likelihood",
    "number",
    "share",
    "proportion",
    "percent",
    "prior",
    "posterior",
];
/// What programs and people write for a number that they lack.
const NOT_NUMBERS: [&str; 13] =
    ["na", "n/a", "n.a.", "nan", "null", "none", "nil", "inf", "infinity", "true", "false", "tbd", "missing"];

pub struct Layout<'g, 'a> {
    pub header: Option<&'g [Cell<'a>]>,
    /// The rows of data, all of one width of at least two.
    pub entries: Vec<&'g [Cell<'a>]>,
}

impl<'g, 'a> Layout<'g, 'a> {
    pub fn of(grid: &'g Grid<'a>, source: &Source, warnings: &mut Vec<Diagnostic>) -> Result<Self> {
        let Some(width) = usual_width(grid) else { return Err(no_entries(grid, source).into()) };
        let first = grid.rows.iter().position(|row| grid.is_entry(row) && grid.cells(row).len() == width).unwrap_or(0);
        let filled = |row: &Row| grid.cells(row).iter().filter(|cell| !cell.text.is_empty()).count();
        let is_header = |row: &Row| !grid.is_entry(row) && (filled(row) > 1 || grid.cells(row).len() >= width);
        let header_at = grid.rows[..first].iter().rposition(is_header);
        let header = header_at.map(|at| grid.cells(&grid.rows[at]));
        if let Some(short) = header.filter(|header| header.len() < width) {
            let help = "if this is the header, name every column; a number such as \"0,25\" needs its quotes";
            return Err(wrong_width(short, width, source).help(help).into());
        }

        // Above a header, a title is short or set off by a blank row. With no header it might be a broken entry.
        let top = header_at.unwrap_or(first);
        let gap = grid.rows[..=top].iter().rposition(|row| row.follows_blank).unwrap_or(0);
        for (index, row) in grid.rows[..top].iter().enumerate() {
            let cells = grid.cells(row);
            let is_set_off = index < gap || (cells[0].text.starts_with('#') && !grid.is_entry(row));
            match header {
                Some(_) if (is_set_off || filled(row) < width) && grid.is_entry(row) => {
                    warnings.push(left_out(cells, source).help("a file holds one table, which starts at its header"));
                }
                Some(_) if is_set_off || filled(row) < width => {}
                Some(header) => return Err(super::not_a_number(&header[header.len() - 1], source).into()),
                None if is_set_off && filled(row) == 1 => {
                    warnings.push(left_out(cells, source).help("add a header row below it to make that plain"));
                }
                None => {
                    let help = "if this row is a title, add a header row below it";
                    return Err(wrong_width(cells, width, source).help(help).into());
                }
            }
        }

        let is_header_again = |cells: &[Cell]| header.is_some_and(|header| texts(header).eq(texts(cells)));
        let rows = grid.rows[header_at.map_or(first, |at| at + 1)..].iter().map(|row| grid.cells(row));
        let entries: Vec<_> = rows.filter(|cells| !is_header_again(cells)).collect();
        let width = header.map_or(width, <[Cell]>::len);
        if let Some(cells) = entries.iter().find(|cells| cells.len() != width) {
            return Err(wrong_width(cells, width, source).into());
        }
        if let Some(header) = header {
            check_header(header, &entries, source, warnings)?;
        }
        Ok(Layout { header, entries })
    }
}

fn texts<'c>(cells: &'c [Cell]) -> impl Iterator<Item = &'c str> {
    cells.iter().map(|cell| &*cell.text)
}

pub fn span(cells: &[Cell]) -> Span {
    cells[0].span.to(cells[cells.len() - 1].span)
}

/// The commonest width among the rows that end in a number.
fn usual_width(grid: &Grid) -> Option<usize> {
    let mut widths: Vec<usize> =
        grid.rows.iter().filter(|row| grid.is_entry(row)).map(|row| grid.cells(row).len()).collect();
    widths.sort_unstable();
    widths.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map(|run| run[0])
}

/// Makes sure that what is passed over as the header is not the first entry, with a bad number.
fn check_header(header: &[Cell], entries: &[&[Cell]], source: &Source, warnings: &mut Vec<Diagnostic>) -> Result<()> {
    let (last, keys) = (&header[header.len() - 1], &header[..header.len() - 1]);
    let name = last.text.trim().to_lowercase();
    let column = |index: usize| entries.iter().map(move |cells| &*cells[index].text);
    let is_integers = |index: usize| column(index).all(|key| plain_integer(key).is_some());
    let any_key = |test: &dyn Fn(usize, &str) -> bool| texts(keys).enumerate().any(|(index, key)| test(index, key));

    let is_spoilt = NOT_NUMBERS.contains(&name.as_str())
        || name.starts_with('#')
        || name.chars().find(|c| c.is_alphanumeric()).is_none_or(|c| c.is_numeric());
    // The name may go on, as in `count (2024)` or `P(to|from)`.
    let is_named = NUMBER_NAMES.contains(&name.split('(').next().unwrap_or("").trim_end());
    let names_integers = any_key(&|index, key| plain_integer(key).is_none() && is_integers(index));
    let has_integer = any_key(&|_, key| plain_integer(key).is_some());
    if !is_spoilt && !has_integer && (is_named || names_integers) {
        return Ok(());
    }
    let help = "if this row is the header, name its columns with words, and the last one `weight`";
    if is_spoilt || has_integer || any_key(&|index, key| column(index).any(|other| other == key)) {
        return Err(super::not_a_number(last, source).help(help).into());
    }
    if name.split(|c: char| !c.is_alphabetic()).any(|word| word.starts_with("prob") || word == "weight") {
        return Ok(());
    }
    let message = format!("this row is taken as the header, because {} is not a number", quoted(&last.text));
    warnings.push(source.diagnostic(span(header), message).help(help).warning());
    Ok(())
}

fn left_out(cells: &[Cell], source: &Source) -> Diagnostic {
    source.diagnostic(span(cells), "this row is taken as a title and left out").warning()
}

fn wrong_width(cells: &[Cell], width: usize, source: &Source) -> Diagnostic {
    let message = format!("this row has {}, but the table has {width} columns", counted(cells.len(), "filled cell"));
    source.diagnostic(span(cells), message).help(if cells.len() < width {
        "give each row all its keys and then its number, be it 0"
    } else {
        "put a cell that holds the separator, such as \"0,25\", in double quotes"
    })
}

fn no_entries(grid: &Grid, source: &Source) -> Diagnostic {
    match grid.rows.last().map(|row| grid.cells(row)) {
        Some([_, .., last]) if grid.rows.len() > 1 => super::not_a_number(last, source),
        cells => source
            .diagnostic(cells.map(span).unwrap_or_default(), "this table has no row of keys and a number")
            .help("a row looks like rain,sun,0.25, with commas, semicolons or tabs between its cells")
            .help("for a list, use a .txt file of words or a .jsonl file with a value on each line"),
    }
}
