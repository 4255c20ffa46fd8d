//! The one way in which a file becomes text, be it a program or data.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::encoding::{Encoding, could_be_windows_1252};
use crate::report::{Diagnostic, Error, Result, Source, Span, nearest};

/// A span holds its offsets in 32 bits.
pub(super) const MOST_BYTES: usize = 4_000_000_000 - 1;
const BYTE_ORDER_MARK: char = '\u{feff}';
/// Old DOS tools end a file with Ctrl-Z.
const END_OF_FILE: char = '\u{1a}';

pub(crate) fn read_source(path: &Path) -> Result<Source> {
    let (name, file) = (path.display().to_string(), open(path)?);
    let size = file.metadata().map_or(0, |metadata| metadata.len());
    if size > MOST_BYTES as u64 {
        return Err(too_long(&name));
    }
    let mut bytes = Vec::with_capacity(size as usize);
    file.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(|error| unreadable(path, &error))?;
    decode(&name, bytes)
}

/// Text without byte-order marks, whose lines end in `\n` alone.
pub(crate) fn decode<'a>(name: &str, bytes: impl Into<Cow<'a, [u8]>>) -> Result<Source> {
    let mut bytes = bytes.into();
    let encoding = Encoding::sniff(name, &bytes)?;
    // Plain text keeps the memory that it was read into.
    if encoding.is_none() && bytes.len() <= MOST_BYTES && memchr::memchr(0, &bytes).is_none() {
        match String::from_utf8(bytes.into_owned()) {
            Ok(text) => return Ok(Source::new(name, tidy(text.into()))),
            Err(error) => bytes = error.into_bytes().into(),
        }
    }
    let guess = || {
        let is_legacy = str::from_utf8(&bytes).is_err() && could_be_windows_1252(&bytes);
        if is_legacy { Encoding::Windows1252 } else { Encoding::Utf8 }
    };
    decode_as(encoding.unwrap_or_else(guess), name, &bytes, 1)
}

pub(super) fn decode_as(encoding: Encoding, name: &str, bytes: &[u8], first_line: usize) -> Result<Source> {
    if bytes.len() > MOST_BYTES {
        return Err(too_long(name));
    }
    let (text, damage) = encoding.decode(bytes);
    if text.len() > MOST_BYTES {
        return Err(too_long(name));
    }
    let fault = damage.or_else(|| text.find('\0')).map(|at| tidy(Cow::Borrowed(&text[..at])).len());
    let source = Source::new(name, tidy(text)).starting_at_line(first_line);
    let Some(at) = fault else { return Ok(source) };
    let here = |message| source.diagnostic(Span::new(at, at), message);
    let diagnostic = match (damage, encoding) {
        (None, _) => here("this is a zero byte, which text does not have"),
        (_, Encoding::Utf8) => here("this character is not valid UTF-8")
            .note("nor does the file read as Windows-1252: it is damaged, mixes encodings or uses another code page"),
        _ => here("this character is not valid UTF-16").note("the file is damaged or cut short"),
    };
    Err(diagnostic.help("mend it in an editor, and save the file as UTF-8").into())
}

fn tidy(mut text: Cow<'_, str>) -> String {
    if memchr::memchr(b'\r', text.as_bytes()).is_some() {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    // Files that were joined end to end have a mark at each seam.
    if !text.is_ascii() && text.contains(BYTE_ORDER_MARK) {
        text = text.split_inclusive('\n').map(|line| line.trim_start_matches(BYTE_ORDER_MARK)).collect();
    }
    let mut text = text.into_owned();
    text.truncate(text.trim_end_matches(END_OF_FILE).len());
    text
}

pub(super) fn open(path: &Path) -> Result<File> {
    if path.is_dir() {
        return Err(unreadable(path, &io::ErrorKind::IsADirectory.into()));
    }
    File::open(path).map_err(|error| unreadable(path, &error))
}

pub(super) fn unreadable(path: &Path, error: &io::Error) -> Error {
    let because = |reason: &str| Diagnostic::new(format!("cannot read {}: {reason}", path.display()));
    match error.kind() {
        io::ErrorKind::NotFound => match near_file(path) {
            Some(near) => because("there is no such file").suggest(Some(&near)),
            None => because("there is no such file").help("check the name and the directory that it is relative to"),
        },
        io::ErrorKind::IsADirectory => because("it is a directory").help("name a file inside it"),
        io::ErrorKind::PermissionDenied => because("permission denied").help("check who may read the file"),
        _ => because(&error.to_string()),
    }
    .into()
}

/// The file beside `path` that it is most likely a misspelling of.
fn near_file(path: &Path) -> Option<String> {
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let names: Vec<String> =
        directory.read_dir().ok()?.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    let near = nearest(path.file_name()?.to_str()?, names.iter().map(String::as_str))?;
    Some(path.with_file_name(near).display().to_string())
}

fn too_long(name: &str) -> Error {
    Error::limit(
        Diagnostic::new(format!("cannot read {name}: a text must be shorter than 4 GB"))
            .help("split it; `--each` reads a file of any length, a line at a time"),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::testing::{Scratch, summary, utf16};

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let text = "señor €5\nØre\n";
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        for bytes in [
            text.into(),
            marked.clone().into(),
            text.replace('\n', "\r").into(),
            "\u{feff}señor €5\n\u{feff}Øre\n\u{1a}".into(),
            b"se\xf1or \x805\r\n\xd8re\r\n".into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
        ] {
            assert_eq!(decode("file", &bytes).unwrap().text, text, "{bytes:?}");
        }
        assert_eq!(decode("file", utf16("天気 は 晴れ\n", u16::to_le_bytes)).unwrap().text, "天気 は 晴れ\n");
    }

    #[test]
    fn damage_and_other_code_pages_are_located() {
        let refusal = |bytes: &[u8]| summary(&decode("file", bytes).unwrap_err().diagnostics()[0]);
        assert_eq!(refusal(b"se\xc3\xb1or\r\nab\xe9"), "2:3 this character is not valid UTF-8");
        assert_eq!(refusal(b"\xef\xbb\xbfab\xe9"), "1:3 this character is not valid UTF-8");
        // Russian in Windows-1251, and French in Mac Roman.
        assert_eq!(refusal(b"a \xe4\xee\xe6\xe4\xfc"), "1:3 this character is not valid UTF-8");
        assert_eq!(refusal(b"th\x8e"), "1:3 this character is not valid UTF-8");
        assert_eq!(refusal(b"\xff\xfea\0b"), "1:2 this character is not valid UTF-16");
        assert!(refusal(&[&[b'\n'; 5000][..], b"\0"].concat()).starts_with("5001:1 this is a zero byte"));
    }

    #[test]
    fn what_is_not_text_is_named() {
        let scratch = Scratch::new("text");
        let refusal = |path: &Path| read_source(path).unwrap_err().to_string();
        assert!(refusal(&scratch.file("sheet.csv", b"PK\x03\x04\x14\0")).contains("spreadsheet"));
        assert!(refusal(&scratch.file("packed.csv", b"\x1f\x8b\x08\0")).contains("gzip"));
        assert!(refusal(&scratch.file("program", b"\x7fELF\x02\x01\0\0\0\0")).contains("binary"));
        assert!(refusal(&scratch.0).contains("directory"));
        assert!(refusal(&scratch.0.join("shet.csv")).contains("sheet.csv`?"));
    }
}
