//! Standard output and standard error: colour, progress, and failures with their exit status.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use sumprod::{Diagnostic, Error, ErrorKind};

/// Work that ends sooner than this shows no progress.
const QUIET_TIME: Duration = Duration::from_millis(500);
const MOST_WARNINGS: usize = 10;

/// Why the command stops early.
pub enum Failure {
    Library(Error),
    /// Writing the results failed.
    Output(io::Error),
    Usage(String),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Library(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        Failure::Output(error)
    }
}

pub fn exit_status(error: &Error) -> u8 {
    match error.kind() {
        ErrorKind::Usage => 2,
        ErrorKind::Limit => 3,
        ErrorKind::Interrupted => 130,
        _ => 1,
    }
}

impl Failure {
    /// Prints it, and returns the exit status.
    pub fn report(self) -> u8 {
        let (message, status) = match self {
            Failure::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => return 0,
            Failure::Output(error) => (format!("error: cannot write the results: {error}"), 1),
            Failure::Library(error) => (error.to_string(), exit_status(&error)),
            Failure::Usage(message) => (format!("error: {message}"), 2),
        };
        tell(&message);
        status
    }
}

fn painted(line: &str) -> String {
    let paint = |colour: u8, text: &str| format!("\x1b[1;{colour}m{text}\x1b[0m");
    match (line.split_once(':'), line.find('^')) {
        (Some((label @ "error", rest)), _) => format!("{}:{rest}", paint(31, label)),
        (Some((label @ "warning", rest)), _) => format!("{}:{rest}", paint(33, label)),
        (_, Some(mark)) if line[..mark].trim() == "|" => format!("{}{}", &line[..mark], paint(31, &line[mark..])),
        _ => line.to_owned(),
    }
}

/// Writes a message to standard error. If even that fails, there is nobody left to tell.
pub fn tell(message: &str) {
    let mut stderr = anstream::stderr().lock();
    let _ = message.lines().try_for_each(|line| writeln!(stderr, "{}", painted(line)));
}

pub fn warn(warnings: &[Diagnostic]) {
    warnings.iter().take(MOST_WARNINGS).for_each(|warning| tell(&format!("{warning}\n\n")));
    if warnings.len() > MOST_WARNINGS {
        tell(&format!("warning: and {} more, which `sumprod check` lists", warnings.len() - MOST_WARNINGS));
    }
}

/// A spinner or a bar on standard error, if that is a terminal and the work takes long.
pub struct Progress(ProgressBar);

impl Progress {
    /// `count` tells how many lines there are; it is asked only if a bar is shown.
    pub fn start(count: impl FnOnce() -> Option<usize> + Send + 'static) -> Progress {
        let bar = ProgressBar::hidden();
        let later = bar.downgrade();
        let show = move || {
            std::thread::sleep(QUIET_TIME);
            let count = count();
            let Some(bar) = later.upgrade().filter(|bar| !bar.is_finished()) else { return };
            let template = if count.is_some() {
                "{bar:30} {pos}/{len} lines, {eta} left {msg}"
            } else {
                "{spinner} solving, {elapsed} {msg}"
            };
            ProgressStyle::with_template(template).into_iter().for_each(|style| bar.set_style(style));
            count.into_iter().for_each(|count| bar.set_length(count as u64));
            bar.set_draw_target(ProgressDrawTarget::stderr());
            bar.enable_steady_tick(Duration::from_millis(100));
        };
        if io::stderr().is_terminal() {
            std::thread::spawn(show);
        }
        Progress(bar)
    }

    pub fn set(&self, lines_done: usize) {
        self.0.set_position(lines_done as u64);
    }

    pub fn say(&self, message: String) {
        self.0.set_message(message);
    }

    /// Takes the bar away while `print` runs.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
