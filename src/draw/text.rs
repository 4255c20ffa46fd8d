//! Labels: how wide they are at most, where they break, and how they stay text.

use unicode_width::UnicodeWidthChar;

pub(super) const FONT_SIZE: f64 = 12.0;
pub(super) const LINE_HEIGHT: f64 = 15.0;
/// A little more than a character of any common monospaced font takes.
const COLUMN: f64 = 0.62 * FONT_SIZE;
/// A label breaks at about this many columns.
const COLUMNS: usize = 20;

/// Tells which characters a format can show.
pub(super) type Alphabet = fn(char) -> bool;

/// All but what XML forbids, and what would reorder or break the text around it.
pub(super) fn is_printable(c: char) -> bool {
    !c.is_control() && !matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// Writes what is outside the alphabet as the language's strings do: `\u732b`.
pub(super) fn spell(text: &str, alphabet: Alphabet) -> String {
    let escape = |c: char| c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")).collect();
    text.chars().map(|c| if alphabet(c) { c.to_string() } else { escape(c) }).collect::<Vec<String>>().concat()
}

/// Beyond ASCII a character may come from another font, so it is given more room.
pub(super) fn width(line: &str) -> f64 {
    let columns = |c: char| if c.is_ascii() { 1.0 } else { [0.0, 1.6, 2.2][c.width().unwrap_or(1).min(2)] };
    COLUMN * line.chars().map(columns).sum::<f64>()
}

pub(super) fn widest(lines: &[String]) -> f64 {
    lines.iter().map(|line| width(line)).fold(0.0, f64::max)
}

/// A label's lines. A long one gets longer lines, so that it does not become a tower.
pub(super) fn lines(text: &str, alphabet: Alphabet) -> Vec<String> {
    let text = spell(text, alphabet);
    wrap(&text, COLUMNS.max((6 * text.chars().count()).isqrt()))
}

/// Breaks at spaces. A word that is far too long breaks after a bracket, or else anywhere.
pub(crate) fn wrap(text: &str, columns: usize) -> Vec<String> {
    let mut lines = vec![String::new()];
    let words = text.split_inclusive(' ').flat_map(|word| {
        let is_long = word.chars().count() > 2 * columns;
        word.split_inclusive(move |c| is_long && matches!(c, '(' | ']'))
    });
    for word in words {
        for piece in word.chars().collect::<Vec<_>>().chunks(2 * columns) {
            let piece: String = piece.iter().collect();
            let last = lines.last_mut().expect("there is a first line");
            if last.is_empty() || last.chars().count() + piece.trim_end().chars().count() <= columns {
                last.push_str(&piece);
            } else {
                lines.push(piece);
            }
        }
    }
    lines.iter().map(|line| line.trim_end().to_owned()).collect()
}

/// At most `most` characters, with a mark where some are left out.
pub(super) fn shorten(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((cut, _)) => format!("{}…", text[..cut].trim_end()),
        None => text.to_owned(),
    }
}

/// For the content and the attributes of XML and HTML.
pub(super) fn markup(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
