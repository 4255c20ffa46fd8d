//! What the targets share. Any input may be refused; none may panic, hang or exhaust the stack.
//!
//! Run one with `cargo fuzz run --sanitizer none NAME`; the crate has no `unsafe`, so stable Rust is enough.

use std::time::Duration;

use sumprod::{Data, Model, Options};

fn options() -> Options {
    Options::new().timeout(Duration::from_millis(20)).max_memory(200 << 20).threads(1)
}

/// Compiles and runs a model, and prints whatever comes of it.
pub fn model(name: &str, bytes: &[u8]) {
    let answer = Model::from_bytes(name, bytes)
        .and_then(|model| model.check(&[]).and_then(|_| model.run(&Data::new(), &options())));
    std::hint::black_box(
        answer.map_or_else(|error| error.to_string(), |answer| format!("{:.50}", answer.total.weight)),
    );
}

/// Reads a data file of the format that `extension` names.
pub fn data(extension: &str, bytes: &[u8]) {
    thread_local! {
        static SHARED: (tempfile::TempDir, Model) = (tempfile::tempdir().unwrap(), Model::new("x").unwrap());
    }
    SHARED.with(|(folder, model)| {
        let path = folder.path().join("data").with_extension(extension);
        std::fs::write(&path, bytes).unwrap();
        let warnings = Data::new().file("x", &path).and_then(|data| model.bind(&data)?.check(&[]));
        std::hint::black_box(
            warnings.map_or_else(|error| error.to_string(), |all| all.iter().map(ToString::to_string).collect()),
        );
    });
}
