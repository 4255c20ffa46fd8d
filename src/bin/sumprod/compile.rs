//! `sumprod compile`.

use std::io::{self, Write};
use std::path::Path;

use sumprod::Diagnostic;

use crate::args::Shared;
use crate::session::{Printable, Session, name_and_file};
use crate::terminal::Failure;

struct Written<'a>(&'a Path);

impl Printable for Written<'_> {
    fn warnings(&self) -> &[Diagnostic] {
        &[]
    }

    fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "\"file\": {}", serde_json::Value::from(self.0.to_string_lossy()))
    }

    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "wrote {}", self.0.display())
    }
}

pub fn compile(shared: &Shared, output: &Path, most_bytes: usize) -> Result<u8, Failure> {
    if shared.each.is_some() {
        return Err(Failure::Usage("a grammar holds one set of data, so `compile` takes no --each".to_owned()));
    }
    let is_piped = output == Path::new("-");
    if !is_piped && output.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("json")) {
        return Err(Failure::Usage(format!("`compile` writes JSON, so {} must end in .json", output.display())));
    }
    let session = Session::start(shared)?;
    if is_piped {
        let json = session.model.to_fgg_json(most_bytes, &session.options)?;
        return Ok(io::stdout().write_all(json.as_bytes()).map(|()| 0)?);
    }
    let inputs: Vec<&Path> = shared.data.iter().map(|argument| Path::new(name_and_file(argument).1)).collect();
    session.model.save_fgg_json(output, &inputs, most_bytes, &session.options)?;
    Ok(session.print(None, &Written(output)).map(|()| 0)?)
}
