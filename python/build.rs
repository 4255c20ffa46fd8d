//! A wheel holds one Rust artefact, so the `sumprod` command is compiled into the extension module.
//!
//! This declares each module of the command's `main.rs` where it lies, for `lib.rs` to include.

use std::error::Error;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let folder = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../src/bin/sumprod");
    println!("cargo::rerun-if-changed=../src/bin/sumprod/main.rs");
    let declare = |name: &str| {
        let file = folder.join(format!("{name}.rs"));
        let path = if file.exists() { file } else { folder.join(name).join("mod.rs") };
        format!("#[path = {path:?}]\nmod {name};\n")
    };
    let main = fs::read_to_string(folder.join("main.rs"))?;
    let modules: String =
        main.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')).map(declare).collect();
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("command.rs"), modules)?)
}
