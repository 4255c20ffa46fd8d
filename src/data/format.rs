//! The kinds of data file, told apart by their extension.

use std::path::Path;

use crate::report::{Diagnostic, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Json,
    JsonLines,
    Words,
    Csv,
    Tsv,
    Grammar,
}

impl Format {
    const ALL: [Format; 6] =
        [Format::Json, Format::JsonLines, Format::Words, Format::Csv, Format::Tsv, Format::Grammar];

    pub fn of(path: &Path) -> Result<Format> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let usual = if extension == "ndjson" { "jsonl" } else { &extension };
        Format::ALL.into_iter().find(|format| format.extension() == usual).ok_or_else(|| {
            let known = Format::ALL.map(|format| format!(".{}", format.extension())).join(", ");
            let help = match usual {
                "xlsx" | "xlsm" | "xls" | "ods" | "numbers" => "save the sheet as CSV",
                "gz" | "zip" | "bz2" | "xz" | "zst" => "unpack it first",
                "cfg" => "a grammar's name ends in .pcfg, even if it has no weights",
                _ => "rename the file, or convert it to one of these",
            };
            Diagnostic::new(format!("cannot tell the format of {} from its name", path.display()))
                .note(format!("a data file's name ends in one of {known}"))
                .help(help)
                .into()
        })
    }

    /// Without the dot.
    pub fn extension(self) -> &'static str {
        match self {
            Format::Json => "json",
            Format::JsonLines => "jsonl",
            Format::Words => "txt",
            Format::Csv => "csv",
            Format::Tsv => "tsv",
            Format::Grammar => "pcfg",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_extension_decides_in_any_case() {
        assert_eq!(Format::of(Path::new("a.json/B.CSV")), Ok(Format::Csv));
        assert_eq!(Format::of(Path::new("a.NDJson")), Ok(Format::JsonLines));
        for name in ["a.xlsx", "csv"] {
            let error = Format::of(Path::new(name)).unwrap_err().to_string();
            assert!(error.contains(".json, .jsonl, .txt, .csv, .tsv, .pcfg"), "{error}");
        }
    }
}
