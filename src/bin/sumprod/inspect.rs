//! The commands that show a model rather than solve it.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;

use sumprod::{Corpus, Data, Diagnostic, DrawingFormat, Explanation, Options};

use crate::args::Shared;
use crate::session::{self, Printable, Session};
use crate::terminal::{self, Failure, Progress};

/// The first line of `--each` with its number, or else no data.
fn first_line(shared: &Shared, options: &Options) -> Result<(Option<usize>, Data), Failure> {
    let Some((name, file)) = &shared.each else { return Ok((None, Data::new())) };
    let mut first = None;
    let keep = |line, data| {
        first = Some((line, data));
        ControlFlow::Break(())
    };
    Corpus::lines(name, file).for_each(&options.clone().threads(1), |data| Ok(data.clone()), keep)?;
    let (line, data) = first.ok_or_else(|| Failure::Usage(format!("{file} has no line to take `{name}` from")))?;
    Ok((Some(line), data?))
}

fn format_of(path: &Path) -> Result<DrawingFormat, Failure> {
    match &*path.extension().unwrap_or_default().to_string_lossy().to_lowercase() {
        "svg" => Ok(DrawingFormat::Svg),
        "html" | "htm" => Ok(DrawingFormat::Html),
        "tex" => Ok(DrawingFormat::Tex),
        "dot" | "gv" => Ok(DrawingFormat::Dot),
        _ => Err(Failure::Usage(format!(
            "a drawing's name ends in .svg, .html, .tex or .dot, and {} does not",
            path.display()
        ))),
    }
}

pub fn draw(shared: &Shared, best: bool, output: &Path) -> Result<u8, Failure> {
    let (format, options) = (format_of(output)?, session::options_of(shared));
    let model = session::load(shared, &options)?;
    let ((_, data), progress) = (first_line(shared, &options)?, Progress::start(|| None));
    let drawing = if best { model.draw_best(&data, format, &options) } else { model.draw(&data, format, &options) }?;
    drop(progress);
    terminal::warn(&drawing.warnings);
    drawing.save(output, &session::input_files(shared))?;
    Ok(session::print_written(shared, output).map(|()| 0)?)
}

pub fn explain(shared: &Shared, total: bool) -> Result<u8, Failure> {
    let session = Session::start(shared)?;
    let ((line, data), progress) = (first_line(shared, &session.options)?, Progress::start(|| None));
    let explanation = session.model.explain(&data, &session.options.clone().total_only(total))?;
    drop(progress);
    Ok(session.print(line, &explanation).map(|()| 0)?)
}

impl Printable for Explanation {
    fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let object = self.to_json();
        out.write_all(&object.as_bytes()[1..object.len() - 1])
    }

    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "{self}")
    }
}
