//! Errors and warnings, and the source text that they point into.

mod diagnostic;
mod error;
mod source;

pub use diagnostic::{Diagnostic, Position};
pub use error::{Error, ErrorKind};
pub(crate) use source::{Source, Span};

/// What every fallible call of this crate returns.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The candidate that `name` is most likely a misspelling of.
pub(crate) fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = name.chars().count();
    let allowed = if length < 3 { 0 } else { (length / 3).max(1) };
    let lowered = name.to_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| *candidate != name)
        .map(|candidate| (strsim::osa_distance(&lowered, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// `1 rule`, `2 rules`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `1.5G`, `200M`.
pub(crate) fn in_units(bytes: f64) -> String {
    let step = (bytes.max(1.0).log2() / 10.0).floor().min(6.0);
    let amount = bytes / 1024f64.powf(step);
    let digits = if amount >= 1e4 { format!("{amount:.1e}") } else { format!("{amount:.1}") };
    format!("{}{}", digits.trim_end_matches(".0"), ["B", "K", "M", "G", "T", "P", "E"][step as usize])
}
