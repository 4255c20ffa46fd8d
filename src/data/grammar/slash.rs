//! The notation with one `S -> NP VP / 0.9` to a line, in which nothing is quoted.

use super::rules::{Rules, Symbol};
use super::weight;
use crate::data::ahead::take_each;
use crate::data::{is_decimal, span_of};
use crate::lists::Lists;
use crate::report::{Result, Source};
use crate::value::shortest_double;

const BATCH_LINES: usize = 512;
/// In bytes.
const WORTH_A_THREAD: usize = 1 << 18;
const SHORTEST_LINE: usize = "S-> / 1\n".len();

fn lines(source: &Source) -> impl Iterator<Item = &str> {
    let (text, mut start) = (&source.text, 0);
    let ends = memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]);
    ends.map(move |end| text[std::mem::replace(&mut start, end + 1)..end].trim()).filter(|line| !line.is_empty())
}

/// What is before and after a line's last ` / `.
fn split_weight(line: &str) -> Option<(&str, &str)> {
    let mut rest = line;
    loop {
        let at = memchr::memrchr(b'/', rest.as_bytes())?;
        let (rule, weight) = (&line[..at], &line[at + 1..]);
        if rule.ends_with(char::is_whitespace) && weight.starts_with(char::is_whitespace) {
            return Some((rule, weight.trim_start()));
        }
        rest = rule;
    }
}

/// Whether every line ends in ` / NUMBER`. If most rules do, the others are mistakes, and not NLTK's notation.
pub fn is_the_notation(source: &Source) -> Result<bool> {
    let is_odd = |line: &&str| !split_weight(line).is_some_and(|(_, weight)| is_decimal(weight));
    let Some(odd) = lines(source).find(is_odd) else { return Ok(true) };
    let rules = || lines(source).filter(|line| !line.starts_with('#'));
    let has_weight = |line: &&str| {
        split_weight(line).is_some_and(|(rule, weight)| {
            !rule.contains('[')
                && !weight.ends_with(']')
                && weight.starts_with(|c: char| c.is_ascii_digit() || c == '.')
        })
    };
    if rules().filter(has_weight).count() < rules().count().div_ceil(2).max(1) {
        return Ok(false);
    }
    let (place, help) = match split_weight(odd) {
        _ if odd.starts_with('#') && !odd.contains("->") => (odd, "remove it: this notation has no comments"),
        Some((_, weight)) => (weight, "a weight looks like 3, 0.25 or 1e-7"),
        None => (odd, "write it like S -> NP VP / 0.9, with spaces around the slash"),
    };
    let message = "this line does not end in ` / NUMBER`, as the rules of this grammar must";
    Err(source.diagnostic(span_of(source, place), message).help(help).into())
}

/// Some lines, taken apart.
struct Batch<'a> {
    lefts: Vec<&'a str>,
    rights: Lists<Symbol<'a>>,
    /// Each as a double, if that says all, and as it is written.
    weights: Vec<(Option<f64>, &'a str)>,
    /// The line after these, if it is no rule.
    odd: Option<&'a str>,
}

impl Batch<'_> {
    fn with_room() -> Self {
        let (lefts, weights) = (Vec::with_capacity(BATCH_LINES), Vec::with_capacity(BATCH_LINES));
        Batch { lefts, rights: Lists::with_capacity(BATCH_LINES, 2 * BATCH_LINES), weights, odd: None }
    }
}

fn batches(source: &Source) -> impl Iterator<Item = Batch<'_>> {
    let (mut lines, mut right) = (lines(source).peekable(), Vec::new());
    std::iter::from_fn(move || {
        let mut batch = lines.peek().map(|_| Batch::with_room())?;
        for line in lines.by_ref().take(BATCH_LINES) {
            let Some((left, weight)) = split_plain(line, &mut right).or_else(|| split_any(line, &mut right)) else {
                batch.odd = Some(line);
                break;
            };
            if let [Symbol::Nonterminal(word)] = right[..] {
                right[0] = Symbol::Word(word);
            }
            batch.lefts.push(left);
            batch.rights.push(right.iter().copied());
            batch.weights.push((shortest_double(weight).filter(|&double| double >= 0.0), weight));
        }
        Some(batch)
    })
}

/// An error may only mean that this is not the file's notation.
pub fn read<'a>(source: &'a Source, rules: &mut Rules<'a>, threads: usize) -> Result<()> {
    let mut values = Vec::new();
    let add = |Batch { lefts, rights, weights, odd }| {
        if rules.is_empty() && !lefts.is_empty() {
            let line_ends = memchr::memchr_iter(b'\n', source.text.as_bytes()).count();
            rules.reserve(line_ends.min(source.text.len() / SHORTEST_LINE));
        }
        // A loop that does nothing else can wait for several places in the store at once.
        values.clear();
        for (double, text) in weights {
            values.push(match double {
                Some(double) => rules.store.real(double),
                None => weight(text, source, rules.store)?,
            });
        }
        for ((left, right), &weight) in lefts.into_iter().zip(rights.iter()).zip(&values) {
            rules.add(left, right, weight);
        }
        let Some(line) = odd else { return Ok(()) };
        let bad = source.diagnostic(span_of(source, line), "a rule must start with one nonterminal and `->`");
        Err(bad.help("write it like S -> NP VP / 0.9; this notation has no comments").into())
    };
    take_each(|| batches(source), threads > 1 && source.text.len() >= WORTH_A_THREAD, add)
}

/// A line's left side and its weight. The symbols on its right replace those in `right`.
fn split_any<'a>(line: &'a str, right: &mut Vec<Symbol<'a>>) -> Option<(&'a str, &'a str)> {
    let (rule, weight) = split_weight(line)?;
    let (left, symbols) = split_arrow(rule)?;
    right.clear();
    right.extend(symbols.split_whitespace().map(Symbol::Nonterminal));
    Some((left, weight))
}

/// The same in one pass, for a line of ASCII with one space between any two parts, as programs write them.
#[inline]
fn split_plain<'a>(line: &'a str, right: &mut Vec<Symbol<'a>>) -> Option<(&'a str, &'a str)> {
    let mut rest = line;
    let mut next_part = || {
        let end = rest.bytes().position(|byte| !byte.is_ascii_graphic())?;
        let (part, later) = rest.split_at(end);
        rest = later.strip_prefix(' ').filter(|_| end > 0)?;
        Some((part, rest))
    };
    let (left, arrow) = (next_part()?.0, next_part()?.0);
    (arrow == "->").then(|| right.clear())?;
    loop {
        match next_part()? {
            ("/", weight) if memchr::memchr(b'/', weight.as_bytes()).is_none() => {
                return weight.as_bytes().first()?.is_ascii_graphic().then_some((left, weight));
            }
            (symbol, _) => right.push(Symbol::Nonterminal(symbol)),
        }
    }
}

fn split_arrow(rule: &str) -> Option<(&str, &str)> {
    let (first, rest) = rule.split_once(char::is_whitespace)?;
    match rest.trim_start().strip_prefix("->") {
        Some(symbols) => Some((first, symbols)),
        None => first.find("->").filter(|&at| at > 0).map(|at| (&rule[..at], &rule[at + 2..])),
    }
}
