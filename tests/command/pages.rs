//! Runs every program and command on the Markdown pages, and compares what they print with what the page shows.
//!
//! A block fenced as `sp NAME` (or any other language and a file name) is written to that file; if the project has that
//! file, it must be the same. In a `console` block each `$ ` line is a shell command, and the lines below it are its
//! output, with `[exit N]` unless it succeeds. `UPDATE_PAGES=1` rewrites the outputs instead.
#![cfg(unix)]

use std::path::{Path, PathBuf};
use std::process::Command;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn output_of(line: &str, folder: &Path) -> String {
    let path = format!("{}:{}", Path::new(crate::COMMAND).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let output = Command::new("sh")
        .args(["-c", &format!("exec 2>&1; {line}")])
        .current_dir(folder)
        .env("PATH", path)
        .env("NO_COLOR", "1")
        .env_remove("CLICOLOR_FORCE")
        .output()
        .unwrap();
    let status =
        output.status.code().filter(|&code| code != 0).map_or(String::new(), |code| format!("[exit {code}]\n"));
    let text = String::from_utf8(output.stdout).unwrap();
    text.trim_end().lines().map(|line| format!("{}\n", line.trim_end())).collect::<String>() + &status
}

/// The page as it should be.
fn rerun(page: &str, name: &Path) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(root().join("examples"), folder.path().join("examples")).unwrap();
    let (mut fresh, mut lines) = (String::new(), page.split_inclusive('\n'));
    while let Some(line) = lines.next() {
        fresh += line;
        let Some(info) = line.strip_prefix("```") else { continue };
        let block: Vec<&str> = lines.by_ref().take_while(|line| line.trim_end() != "```").collect();
        match info.split_whitespace().collect::<Vec<_>>()[..] {
            ["console"] => {
                for command in block.iter().filter(|line| line.starts_with("$ ")) {
                    fresh += &format!("{command}{}", output_of(&command[2..], folder.path()));
                }
            }
            ["sp"] => panic!("{}: a program must have a file name, and be run", name.display()),
            [_, file] if file.starts_with("examples/") => fresh += &std::fs::read_to_string(root().join(file)).unwrap(),
            [_, file] => {
                assert!(
                    page.lines().any(|line| line.starts_with("$ ") && line.contains(file)),
                    "{}: {file} is never used",
                    name.display()
                );
                std::fs::write(folder.path().join(file), block.concat()).unwrap();
                fresh += &block.concat();
            }
            _ => fresh += &block.concat(),
        }
        fresh += "```\n";
    }
    fresh
}

fn check(pages: impl IntoIterator<Item = PathBuf>) {
    for path in pages {
        let page = std::fs::read_to_string(&path).unwrap();
        let fresh = rerun(&page, &path);
        if std::env::var_os("UPDATE_PAGES").is_some() {
            std::fs::write(&path, fresh).unwrap();
        } else if let Some((number, (shown, printed))) =
            (1..).zip(page.lines().zip(fresh.lines())).find(|(_, (a, b))| a != b)
        {
            panic!("{}:{number} shows\n{shown}\nbut the command prints\n{printed}", path.display());
        }
    }
}

#[test]
fn the_readme_and_the_manual_show_what_happens() {
    let manual = std::fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let others = ["README.md", "examples/README.md"].map(|page| root().join(page));
    check(manual.filter(|path| path.extension().is_some_and(|extension| extension == "md")).chain(others));
}

#[test]
fn messages_stay_as_they_were_written() {
    check([root().join("tests/command/messages.md")]);
}
