//! What every command starts with: the model, its data and the limits.

use std::io::{self, BufWriter, Read, Write};
use std::ops::ControlFlow;
use std::path::Path;

use sumprod::{Corpus, Data, Diagnostic, ErrorKind, Model, Options};

use crate::args::Shared;
use crate::json;
use crate::terminal::{self, Failure, Progress};

pub struct Session {
    pub model: Model,
    pub options: Options,
    /// The lines of `--each`, if it is given.
    pub lines: Option<Corpus>,
    pub json: bool,
    pub warnings: Vec<Diagnostic>,
}

/// An answer that can be printed either way.
pub trait Printable: Send {
    fn warnings(&self) -> &[Diagnostic];
    /// The members of its JSON object, without the braces.
    fn write_json(&self, out: &mut dyn Write) -> io::Result<()>;
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()>;
}

/// A file whose name has `=` in it is told from `NAME=FILE` by whether it exists.
fn name_and_file(argument: &str) -> (Option<&str>, &str) {
    argument
        .split_once('=')
        .filter(|_| !Path::new(argument).is_file())
        .map_or((None, argument), |(name, file)| (Some(name), file))
}

/// The data files, which nothing may overwrite.
pub fn input_files(shared: &Shared) -> Vec<&Path> {
    let files = shared.data.iter().map(|argument| name_and_file(argument).1);
    files.chain(shared.each.iter().map(|(_, file)| &**file)).map(Path::new).collect()
}

/// Says that a file has been written.
pub fn print_written(shared: &Shared, file: &Path) -> io::Result<()> {
    match shared.json {
        true => writeln!(io::stdout(), "{{\"file\": {}}}", serde_json::Value::from(file.to_string_lossy())),
        false => writeln!(io::stdout(), "wrote {}", file.display()),
    }
}

fn data_of(shared: &Shared) -> Result<Data, Failure> {
    let files: Vec<_> = shared.data.iter().map(|argument| name_and_file(argument)).collect();
    let named = shared.set.iter().chain(&shared.text).chain(&shared.each).map(|(name, _)| &**name);
    let mut names: Vec<&str> = files.iter().filter_map(|(name, _)| *name).chain(named).collect();
    names.sort_unstable();
    if let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(Failure::Usage(format!("`{}` is given twice", pair[0])));
    }
    // Whole objects come first, so that any of their keys can be replaced by name.
    let mut data = Data::new();
    for &(_, file) in files.iter().filter(|(name, _)| name.is_none()) {
        if !file.to_lowercase().ends_with(".json") {
            return Err(Failure::Usage(format!(
                "only a .json file can name its own inputs; write `--data NAME={file}`"
            )));
        }
        data = data.object(file)?;
    }
    for (name, file) in files.iter().filter_map(|&(name, file)| Some((name?, file))) {
        if !Path::new(file).exists() && (file.parse::<f64>().is_ok() || file.starts_with(['[', '{'])) {
            return Err(Failure::Usage(format!("--data takes a file; for a value, write `--set '{name}={file}'`")));
        }
        data = data.file(name, file)?;
    }
    let data = shared.set.iter().fold(data, |data, (name, expression)| data.expression(name, expression));
    Ok(shared.text.iter().fold(data, |data, (name, words)| data.text(name, words)))
}

pub fn options_of(shared: &Shared) -> Options {
    let options = shared.threads.into_iter().map(usize::from).fold(Options::new(), Options::threads);
    let options = shared.max_memory.into_iter().fold(options, Options::max_memory);
    let options = shared.timeout.into_iter().fold(options, Options::timeout);
    shared.tolerance.into_iter().fold(options, Options::tolerance)
}

/// The model with its data, of which some may be missing.
pub fn load(shared: &Shared, options: &Options) -> Result<Model, Failure> {
    let model = if shared.model == Path::new("-") {
        let mut bytes = Vec::new();
        io::stdin()
            .read_to_end(&mut bytes)
            .map_err(|error| Failure::Usage(format!("cannot read standard input: {error}")))?;
        Model::from_bytes("<stdin>", &bytes)?
    } else {
        Model::open(&shared.model)?
    };
    Ok(if shared.level == 0 { model.unsimplified() } else { model }.bind_with(&data_of(shared)?, options)?)
}

impl Session {
    pub fn open(shared: &Shared) -> Result<Session, Failure> {
        let options = options_of(shared);
        let model = load(shared, &options)?;
        let warnings = model.check(shared.each.as_ref().map(|(name, _)| &**name).as_slice())?;
        let lines = shared.each.as_ref().map(|(name, file)| Corpus::lines(name, file));
        Ok(Session { model, options, lines, json: shared.json, warnings })
    }

    /// Opens the session and prints its warnings.
    pub fn start(shared: &Shared) -> Result<Session, Failure> {
        Self::open(shared).inspect(|session| terminal::warn(&session.warnings))
    }

    /// The lines, or else the one input that the bound data is.
    pub fn corpus(&self) -> Corpus {
        self.lines.clone().unwrap_or_else(|| [Data::new()].into_iter().collect())
    }

    pub fn progress(&self) -> Progress {
        let lines = self.lines.clone();
        Progress::start(move || lines?.count().ok())
    }

    pub fn print(&self, line: Option<usize>, answer: &impl Printable) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        if self.json {
            write!(out, "{{{}", line.map_or(String::new(), |line| format!("\"line\": {line}, ")))?;
            answer.write_json(&mut out)?;
            writeln!(out, "}}")?;
        } else {
            line.map(|line| writeln!(out, "line {line}")).transpose()?;
            answer.write_text(&mut out)?;
            line.map(|_| writeln!(out)).transpose()?;
        }
        out.flush()?;
        let on_line = |warning: &Diagnostic| {
            format!(
                "{warning}\n{}\n",
                line.map_or(String::new(), |line| format!("  = note: for line {line} of the input\n"))
            )
        };
        answer.warnings().iter().for_each(|warning| terminal::tell(&on_line(warning)));
        Ok(())
    }

    /// Answers once, or for each line. A line that fails is reported, and the rest are still answered.
    pub fn answer<T: Printable>(&self, ask: impl Fn(&Data) -> sumprod::Result<T> + Sync) -> Result<u8, Failure> {
        let progress = self.progress();
        let Some(lines) = &self.lines else {
            let answer = ask(&Data::new())?;
            drop(progress);
            return Ok(self.print(None, &answer).map(|()| 0)?);
        };
        let (mut status, mut done, mut written) = (0, 0, Ok(()));
        lines.for_each(&self.options, ask, |line, answer| {
            written = progress.aside(|| match &answer {
                Ok(answer) => self.print(Some(line), answer),
                Err(error) => {
                    status = status.max(terminal::exit_status(error));
                    terminal::tell(&format!("{error}\n  = note: for line {line} of the input\n\n"));
                    if self.json {
                        writeln!(io::stdout(), "{{\"line\": {line}, \"error\": {}}}", json::one_line(error))
                    } else {
                        Ok(())
                    }
                }
            });
            done += 1;
            progress.set(done);
            // Once the time is up, it is up for every later line too.
            let is_over = answer.is_err_and(|error| error.kind() != ErrorKind::Model) && self.options.is_out_of_time();
            if written.is_err() || is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        Ok(written.map(|()| status)?)
    }
}
