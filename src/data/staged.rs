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

/// Fails if `path` is one of `inputs`, under whatever name. `instead` is what to choose another of.
pub(crate) fn refuse_input(path: &Path, inputs: &[PathBuf], instead: &str) -> Result<()> {
    if path
        .canonicalize()
        .is_ok_and(|path| inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == path)))
    {
        let problem = Diagnostic::new(format!("{} is an input, and is never overwritten", path.display()));
        return Err(Error::usage(problem.help(format!("choose another {instead}"))));
    }
    Ok(())
}

/// Writes one file, unless it is an input, and creates its folder.
pub(crate) fn save(path: &Path, inputs: &[PathBuf], text: impl FnOnce() -> Result<String>) -> Result<()> {
    refuse_input(path, inputs, "file")?;
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    Staged::new(folder, vec![(path.to_owned(), text()?)])?.commit().map(drop)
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
