//! What each command does.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use sumprod::{Answer, Counts, Diagnostic, Executions};

use crate::args::{Command, CommandLine, Shared};
use crate::session::{Printable, Session, input_files};
use crate::terminal::{self, Failure};
use crate::{inspect, json, text};

/// Returns the exit status.
pub fn run(command: Command) -> u8 {
    dispatch(command).unwrap_or_else(Failure::report)
}

fn names(all: &[String]) -> Vec<&str> {
    all.iter().map(String::as_str).collect()
}

fn dispatch(command: Command) -> Result<u8, Failure> {
    match command {
        Command::Run { shared, total, bounds, exact } => {
            let session = Session::start(&shared)?;
            let options = session.options.clone().total_only(total).bounds(bounds).exact(exact);
            session.answer(|data| Ok(Weights { answer: session.model.run(data, &options)?, bounds, exact }))
        }
        Command::Best { shared, count, trace } => {
            let session = Session::start(&shared)?;
            let options = session.options.clone().trace(trace);
            session.answer(|data| Ok(Runs { found: session.model.best(data, count, &options)?, trace }))
        }
        Command::Sample { shared, count, seed, trace } => {
            let session = Session::start(&shared)?;
            let options =
                session.options.clone().trace(trace).seed(seed.unwrap_or_else(|| RandomState::new().hash_one(0)));
            session.answer(|data| Ok(Runs { found: session.model.sample(data, count, &options)?, trace }))
        }
        Command::Counts { shared, of, calls } => {
            let session = Session::start(&shared)?;
            let progress = terminal::Progress::start(|| None);
            let counts = session.model.counts(&session.corpus(), &names(&of), calls.as_deref(), &session.options)?;
            drop(progress);
            Ok(session
                .print(None, &Expectations { counts, function: calls, has_entries: !of.is_empty() })
                .map(|()| 0)?)
        }
        Command::Fit { shared, learn, iterations, smooth, output } => {
            fit(&shared, &names(&learn), iterations, smooth, &output)
        }
        Command::Compile { shared, output, max_size } => crate::compile::compile(&shared, &output, max_size),
        Command::Check { shared } => {
            let session = Session::open(&shared)?;
            session.lines.as_ref().map(sumprod::Corpus::count).transpose()?;
            Ok(session.print(None, &Checked(&session.warnings)).map(|()| 0)?)
        }
        Command::Draw { shared, best, output } => inspect::draw(&shared, best, &output),
        Command::Explain { shared, total } => inspect::explain(&shared, total),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut CommandLine::command(), "sumprod", &mut script);
            Ok(io::stdout().write_all(&script).map(|()| 0)?)
        }
    }
}

fn fit(shared: &Shared, learn: &[&str], iterations: usize, smoothing: f64, folder: &Path) -> Result<u8, Failure> {
    let session = Session::start(shared)?;
    let (corpus, mut fitting, progress) = (session.corpus(), session.model.fit(learn, smoothing)?, session.progress());
    let inputs = input_files(shared);
    // A folder that cannot be written to is found out before the work, not after.
    let mut learnt = Learnt { files: fitting.check_folder(folder, &inputs).map(|()| Vec::new())?, ..Learnt::default() };
    while learnt.log_likelihoods.len() < iterations && !learnt.converged {
        let number = learnt.log_likelihoods.len() + 1;
        progress.say(format!("in iteration {number}"));
        let iteration = fitting.step(&corpus, &session.options, |done| progress.set(done))?;
        learnt.files = fitting.save(folder, &inputs)?;
        progress.aside(|| {
            if iteration.zero_lines.len() > learnt.zero_lines.len() {
                terminal::tell(&text::zero_lines(&iteration.zero_lines));
            }
            terminal::tell(&format!("iteration {number}: log likelihood {:.6}", iteration.log_likelihood));
        });
        learnt.log_likelihoods.push(iteration.log_likelihood);
        (learnt.converged, learnt.zero_lines) = (iteration.converged, iteration.zero_lines);
    }
    if iterations == 0 {
        learnt.files = fitting.save(folder, &inputs)?;
    }
    drop(progress);
    Ok(session.print(None, &learnt).map(|()| 0)?)
}

pub struct Weights {
    pub answer: Answer,
    pub bounds: bool,
    pub exact: bool,
}

pub struct Runs {
    pub found: Executions,
    pub trace: bool,
}

pub struct Expectations {
    pub counts: Counts,
    pub function: Option<String>,
    pub has_entries: bool,
}

#[derive(Default)]
pub struct Learnt {
    pub log_likelihoods: Vec<f64>,
    pub converged: bool,
    pub zero_lines: Vec<usize>,
    pub files: Vec<PathBuf>,
}

pub struct Checked<'a>(pub &'a [Diagnostic]);

macro_rules! printable {
    ($answer:ty, $printer:ident, |$own:ident| $warnings:expr) => {
        impl Printable for $answer {
            fn warnings(&self) -> &[Diagnostic] {
                let $own = self;
                $warnings
            }
            fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
                json::$printer(self, out)
            }
            fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
                text::$printer(self, out)
            }
        }
    };
}

printable!(Weights, weights, |own| &own.answer.warnings);
printable!(Runs, runs, |own| &own.found.warnings);
printable!(Expectations, expectations, |_own| &[]);
printable!(Learnt, learnt, |_own| &[]);
printable!(Checked<'_>, checked, |own| own.0);
