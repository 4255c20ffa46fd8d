//! `sumprod compile`.

use std::io::{self, Write};
use std::path::Path;

use crate::args::Shared;
use crate::session::{Session, input_files, print_written};
use crate::terminal::Failure;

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

    session.model.save_fgg_json(output, &input_files(shared), most_bytes, &session.options)?;
    Ok(print_written(shared, output).map(|()| 0)?)
}
