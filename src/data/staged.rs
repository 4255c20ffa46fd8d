//! Replaces files by renaming, so that an interruption or a full disk never leaves one half written.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::report::{Diagnostic, Error, Result};

/// Files that are written in full beside their places. Dropping this removes them.
pub(crate) struct Staged(Vec<(NamedTempFile, PathBuf)>);

fn unwritable(path: &Path, error: &io::Error) -> Error {
    Diagnostic::new(format!("cannot write {}: {error}", path.display())).into()
}

impl Staged {
    /// Creates `folder`, which all the paths are in.
    pub fn new(folder: &Path, files: Vec<(PathBuf, String)>) -> Result<Staged> {
        std::fs::create_dir_all(folder).map_err(|error| unwritable(folder, &error))?;
        let write = |text: &str| {
            let mut file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
            file.write_all(text.as_bytes()).and_then(|()| file.as_file().sync_all()).map(|()| file)
        };
        let stage =
            |(path, text): (PathBuf, String)| Ok((write(&text).map_err(|error| unwritable(&path, &error))?, path));
        files.into_iter().map(stage).collect::<Result<_>>().map(Staged)
    }

    pub fn commit(self) -> Result<Vec<PathBuf>> {
        self.0
            .into_iter()
            .map(|(file, path)| file.persist(&path).map_err(|failure| unwritable(&path, &failure.error)).map(|_| path))
            .collect()
    }
}
