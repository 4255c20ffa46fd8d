//! Which encoding a file is in, and the text that its bytes spell.

use std::borrow::Cow;

use crate::report::{Diagnostic, Result};

/// How many bytes [`Encoding::sniff`] looks at.
pub(super) const HEAD: usize = 4096;
/// Western text never has this many bytes beyond ASCII in a row; Cyrillic, Greek or Japanese text soon does.
const FOREIGN_RUN: usize = 4;

const BINARIES: [(&[u8], &str, &str); 9] = [
    (b"PK\x03\x04", "a spreadsheet or a zip archive", "save the sheet as CSV, or unpack the archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel or Word file", "save it as CSV or as plain text"),
    (b"\x1f\x8b", "compressed with gzip", "unpack it first"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it first"),
    (b"\xfd7zXZ\0", "compressed with xz", "unpack it first"),
    (b"\x93NUMPY", "a NumPy array", "write it as JSON, with `json.dump(array.tolist(), file)`"),
    (b"{\\rtf1", "rich text", "save it as plain text"),
    (b"\xff\xfe\0\0", "in UTF-32", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "in UTF-32", "save it as UTF-8"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Encoding {
    Utf8,
    Utf16Little,
    Utf16Big,
    Windows1252,
}

impl Encoding {
    /// The encoding that a file's first bytes reveal. With `None` it is UTF-8 or Windows-1252.
    pub fn sniff(name: &str, bytes: &[u8]) -> Result<Option<Encoding>> {
        let head = &bytes[..bytes.len().min(HEAD)];
        if let Some((_, what, help)) = BINARIES.iter().find(|(magic, ..)| head.starts_with(magic)) {
            return Err(Diagnostic::new(format!("cannot read {name}: it is {what}")).help(*help).into());
        }
        let units = head.as_chunks::<2>().0;
        // Unmarked UTF-16 shows in its ASCII, of which any script has some: spaces, digits, line ends.
        let count = |wanted: fn(u8, u8) -> bool| units.iter().filter(|&&[a, b]| wanted(a, b)).count();
        let little = count(|low, high| high == 0 && (9..127).contains(&low));
        let big = count(|high, low| high == 0 && (9..127).contains(&low));
        let is_utf16 = |ascii: usize, other: usize| {
            ascii > 2 * other && (2 * ascii > units.len() || (ascii > 1 && 16 * ascii > units.len()))
        };
        match head {
            [0xef, 0xbb, 0xbf, ..] => Ok(Some(Encoding::Utf8)),
            [0xff, 0xfe, ..] => Ok(Some(Encoding::Utf16Little)),
            [0xfe, 0xff, ..] => Ok(Some(Encoding::Utf16Big)),
            _ if !head.contains(&0) => Ok(None),
            _ if is_utf16(little, big) && !units.contains(&[0, 0]) => Ok(Some(Encoding::Utf16Little)),
            _ if is_utf16(big, little) && !units.contains(&[0, 0]) => Ok(Some(Encoding::Utf16Big)),
            _ => Err(Diagnostic::new(format!("cannot read {name}: it is a binary file, not text"))
                .help("save it as plain text, in UTF-8")
                .into()),
        }
    }

    /// The text, and the place in it of the first character that could not be decoded.
    pub fn decode(self, bytes: &[u8]) -> (Cow<'_, str>, Option<usize>) {
        let decoder = match self {
            Encoding::Utf8 => encoding_rs::UTF_8,
            Encoding::Utf16Little => encoding_rs::UTF_16LE,
            Encoding::Utf16Big => encoding_rs::UTF_16BE,
            Encoding::Windows1252 => encoding_rs::WINDOWS_1252,
        };
        let (text, is_damaged) = decoder.decode_without_bom_handling(bytes);
        let damage = if is_damaged { text.find(char::REPLACEMENT_CHARACTER) } else { None };
        (text, damage)
    }
}

/// Whether bytes that are not UTF-8 can be taken for Windows-1252. They cannot if part of them is UTF-8 beyond
/// ASCII, or if they would not read as a Western language.
pub(super) fn could_be_windows_1252(bytes: &[u8]) -> bool {
    let is_unassigned = |byte: &u8| matches!(byte, 0x81 | 0x8d | 0x8f | 0x90 | 0x9d);
    // `é` and `ü` in Mac Roman, and `é` and `ä` in DOS, would read as `Ž`, `Ÿ`, `‚` and `„` inside a word.
    let is_misplaced = |pair: &[u8]| {
        pair[0].is_ascii_alphabetic() && matches!(pair[1], 0x82 | 0x84)
            || pair[0].is_ascii_lowercase() && matches!(pair[1], 0x8e | 0x9f)
    };
    bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && !bytes.iter().any(is_unassigned)
        && !bytes.windows(2).any(is_misplaced)
        && bytes.split(|&byte| byte.is_ascii() || byte == 0xa0).all(|run| run.len() < FOREIGN_RUN)
}
