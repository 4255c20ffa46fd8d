//! The notation with one `S -> NP VP / 0.9` to a line, in which nothing is quoted.

use super::rules::{Rules, Symbol};
use super::weight;
use crate::data::{is_decimal, span_of};
use crate::report::{Result, Source};

/// A rule and its weight.
type Line<'a> = (&'a str, &'a str);

fn lines(source: &Source) -> impl Iterator<Item = &str> {
    let (text, mut start) = (&source.text, 0);
    let ends = memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]);
    ends.map(move |end| text[std::mem::replace(&mut start, end + 1)..end].trim()).filter(|line| !line.is_empty())
}

/// What is before and after a line's last ` / `.
fn split_weight(line: &str) -> Option<Line<'_>> {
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

/// `None` unless every line ends in ` / NUMBER`. If most rules do, the others are mistakes, and not NLTK's notation.
pub fn split_lines(source: &Source) -> Result<Option<Vec<Line<'_>>>> {
    let split = |line| split_weight(line).filter(|(_, weight)| is_decimal(weight)).ok_or(line);
    let odd = match lines(source).map(split).collect() {
        Ok(all) => return Ok(Some(all)),
        Err(odd) => odd,
    };
    let rules = || lines(source).filter(|line| !line.starts_with('#'));
    let has_weight = |line: &&str| {
        split_weight(line).is_some_and(|(rule, weight)| {
            !rule.contains('[')
                && !weight.ends_with(']')
                && weight.starts_with(|c: char| c.is_ascii_digit() || c == '.')
        })
    };
    if rules().filter(has_weight).count() < rules().count().div_ceil(2).max(1) {
        return Ok(None);
    }
    let (place, help) = match split_weight(odd) {
        _ if odd.starts_with('#') && !odd.contains("->") => (odd, "remove it: this notation has no comments"),
        Some((_, weight)) => (weight, "a weight looks like 3, 0.25 or 1e-7"),
        None => (odd, "write it like S -> NP VP / 0.9, with spaces around the slash"),
    };
    let message = "this line does not end in ` / NUMBER`, as the rules of this grammar must";
    Err(source.diagnostic(span_of(source, place), message).help(help).into())
}

pub fn read<'a>(source: &'a Source, lines: &[Line<'a>], rules: &mut Rules<'a>) -> Result<()> {
    let mut right = Vec::new();
    rules.reserve(lines.len());
    for &(rule, text) in lines {
        let Some((left, symbols)) = split_arrow(rule) else {
            let bad = source.diagnostic(
                span_of(source, rule).to(span_of(source, text)),
                "a rule must start with one nonterminal and `->`",
            );
            return Err(bad.help("write it like S -> NP VP / 0.9; this notation has no comments").into());
        };
        right.clear();
        if symbols.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            right.extend(symbols.split_ascii_whitespace().map(Symbol::Nonterminal));
        } else {
            right.extend(symbols.split_whitespace().map(Symbol::Nonterminal));
        }
        if let [Symbol::Nonterminal(word)] = right[..] {
            right[0] = Symbol::Word(word);
        }
        let weight = weight(text, source, rules.store)?;
        rules.add(left, &right, weight);
    }
    Ok(())
}

fn split_arrow(rule: &str) -> Option<(&str, &str)> {
    let (first, rest) = rule.split_once(char::is_whitespace)?;
    match rest.trim_start().strip_prefix("->") {
        Some(symbols) => Some((first, symbols)),
        None => first.find("->").filter(|&at| at > 0).map(|at| (&rule[..at], &rule[at + 2..])),
    }
}
