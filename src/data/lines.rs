//! A file read a line at a time, in constant memory.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Chain, Cursor, Read};
use std::path::{Path, PathBuf};

use super::Format;
use super::encoding::{Encoding, HEAD, could_be_windows_1252};
use super::text::{MOST_BYTES, decode_as, open, unreadable};
use crate::report::{Diagnostic, Result, Source};

/// Each non-blank line, with its number. A line that cannot be decoded is an error, and the rest still follow.
pub(crate) struct LineReader {
    path: PathBuf,
    name: String,
    format: Format,
    /// `None` once reading has failed.
    lines: Option<RawLines>,
    /// `None` for as long as every line has been ASCII.
    encoding: Option<Encoding>,
    number: usize,
}

impl LineReader {
    pub fn open(path: &Path) -> Result<LineReader> {
        let name = path.display().to_string();
        let format = match Format::of(path) {
            Ok(Format::Words) => Format::Words,
            Ok(Format::JsonLines) => Format::Json,
            _ => {
                return Err(Diagnostic::new(format!("cannot read {name} a line at a time"))
                    .help("use a .txt file with words on each line, or a .jsonl file with a JSON value on each")
                    .into());
            }
        };
        let lines = RawLines::open(path)?;
        Ok(LineReader { path: path.into(), name, format, encoding: lines.encoding, lines: Some(lines), number: 0 })
    }

    /// The format of one line: [`Format::Words`] or [`Format::Json`].
    pub fn format(&self) -> Format {
        self.format
    }
}

impl Iterator for LineReader {
    type Item = Result<(usize, Source)>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let line = match self.lines.as_mut()?.next_line() {
                Ok(line) => line?,
                Err(error) => {
                    self.lines = None;
                    return Some(Err(unreadable(&self.path, &error)));
                }
            };
            self.number += 1;
            if self.encoding.is_none() && !line.is_ascii() {
                let is_legacy = could_be_windows_1252(line) && rest_could_be_windows_1252(&self.path);
                self.encoding = Some(if is_legacy { Encoding::Windows1252 } else { Encoding::Utf8 });
            }
            match decode_as(self.encoding.unwrap_or(Encoding::Utf8), &self.name, line, self.number) {
                Ok(source) if source.text.trim().is_empty() => {}
                decoded => return Some(decoded.map(|source| (self.number, source))),
            }
        }
    }
}

/// Looks through the whole file, so that a stray byte early on does not decide it. A pipe cannot be read twice.
fn rest_could_be_windows_1252(path: &Path) -> bool {
    let Some(mut lines) = path.is_file().then(|| RawLines::open(path).ok()).flatten() else { return true };
    while let Ok(Some(line)) = lines.next_line() {
        if !could_be_windows_1252(line) {
            return false;
        }
    }
    true
}

/// Lines as bytes, ended by LF, CRLF or CR.
struct RawLines {
    input: BufReader<Chain<Cursor<Vec<u8>>, File>>,
    encoding: Option<Encoding>,
    line: Vec<u8>,
    follows_return: bool,
}

impl RawLines {
    fn open(path: &Path) -> Result<RawLines> {
        let (mut file, mut head) = (open(path)?, Vec::new());
        file.by_ref().take(HEAD as u64).read_to_end(&mut head).map_err(|error| unreadable(path, &error))?;
        let encoding = Encoding::sniff(&path.display().to_string(), &head)?;
        let input = BufReader::new(Cursor::new(head).chain(file));
        Ok(RawLines { input, encoding, line: Vec::new(), follows_return: false })
    }

    fn next_line(&mut self) -> io::Result<Option<&[u8]>> {
        self.line.clear();
        loop {
            let end = match self.encoding {
                Some(Encoding::Utf16Little) => self.read_units(u16::from_le_bytes)?,
                Some(Encoding::Utf16Big) => self.read_units(u16::from_be_bytes)?,
                _ => self.read_bytes()?,
            };
            if self.line.len() > MOST_BYTES {
                return Err(io::Error::other("a line must be shorter than 4 GB"));
            }
            let completes_crlf = self.follows_return && self.line.is_empty() && end == Some(b'\n');
            self.follows_return = end == Some(b'\r');
            if !completes_crlf {
                return Ok((end.is_some() || !self.line.is_empty()).then_some(&self.line));
            }
        }
    }

    /// Reads up to the next CR or LF, and says which it was.
    fn read_bytes(&mut self) -> io::Result<Option<u8>> {
        loop {
            let buffer = self.input.fill_buf()?;
            let length = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(buffer.len());
            let end = buffer.get(length).copied();
            self.line.extend_from_slice(&buffer[..length]);
            self.input.consume(length + usize::from(end.is_some()));
            if end.is_some() || length == 0 || self.line.len() > MOST_BYTES {
                return Ok(end);
            }
        }
    }

    /// The same for UTF-16, where those bytes also occur inside other characters.
    fn read_units(&mut self, unit: fn([u8; 2]) -> u16) -> io::Result<Option<u8>> {
        for byte in self.input.by_ref().bytes() {
            self.line.push(byte?);
            match self.line.last_chunk().filter(|_| self.line.len().is_multiple_of(2)).map(|&pair| unit(pair)) {
                Some(end @ (0x0a | 0x0d)) => {
                    self.line.truncate(self.line.len() - 2);
                    return Ok(Some(end as u8));
                }
                _ if self.line.len() > MOST_BYTES => break,
                _ => {}
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::testing::{Scratch, summary, utf16};

    fn lines(path: &Path) -> Vec<String> {
        let describe = |line: Result<(usize, Source)>| match line {
            Ok((number, source)) => {
                assert_eq!(source.position(Default::default()).line, number);
                format!("{number} {}", source.text)
            }
            Err(error) => summary(&error.diagnostics()[0]),
        };
        LineReader::open(path).unwrap().map(describe).collect()
    }

    #[test]
    fn lines_keep_their_numbers_in_every_encoding() {
        let scratch = Scratch::new("lines");
        // In UTF-16, `Ċ` and `č` hold the bytes of LF and CR.
        let text = "\u{feff}a Ċ\r\n\r\n \nč\rlast";
        for bytes in [text.into(), utf16(text, u16::to_le_bytes), utf16(&text[3..], u16::to_be_bytes)] {
            assert_eq!(lines(&scratch.file("a.txt", &bytes)), ["1 a Ċ", "4 č", "5 last"]);
        }
        assert_eq!(lines(&scratch.file("a.txt", b"a\nth\xe9\n")), ["1 a", "2 thé"]);
    }

    #[test]
    fn a_stray_byte_spoils_only_its_line() {
        let scratch = Scratch::new("stray");
        let path = scratch.file("a.txt", b"th\xe9\nth\xc3\xa9\n");
        assert_eq!(lines(&path), ["1:3 this character is not valid UTF-8", "2 thé"]);
    }

    #[test]
    fn line_ends_may_straddle_buffers() {
        let scratch = Scratch::new("straddle");
        let expected: Vec<String> = (1..=20_000).map(|number| format!("{number} x")).collect();
        assert_eq!(lines(&scratch.file("a.txt", "x\r\n".repeat(20_000).as_bytes())), expected);
    }

    #[test]
    fn only_words_and_json_lines_are_read_by_line() {
        let scratch = Scratch::new("formats");
        let format = |name| LineReader::open(&scratch.file(name, b"")).map(|reader| reader.format()).ok();
        assert_eq!(["a.TXT", "a.ndjson", "a.json"].map(format), [Some(Format::Words), Some(Format::Json), None]);
    }
}
