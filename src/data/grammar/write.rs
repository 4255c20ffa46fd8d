//! From a map of distributions to rules.

use std::fmt::Write;

use super::rules::Symbol;
use super::slash;
use crate::report::Source;
use crate::value::{Store, Tag, Value, View};

/// `grammar` in the notation of `original`; `None` if it is no grammar.
pub fn write(original: &Source, store: &Store, grammar: Value) -> Option<String> {
    let has_slashes = slash::is_the_notation(original).ok()?;
    let mut out = String::new();
    // Other tools take the start symbol from a `%start` line or from the first rule, so both stay.
    let lines = original.text.lines().map(str::trim);
    for directive in lines.clone().filter(|line| !has_slashes && line.starts_with('%')) {
        _ = writeln!(out, "{directive}");
    }
    let mut rules = lines.filter(|line| has_slashes || !line.starts_with('#'));
    let start = rules.find_map(|line| line.split_once("->")).map(|(left, _)| left.trim());
    let mut nonterminals = entries(store, grammar)?;
    nonterminals.sort_by_key(|&[left, _]| text(store, left) != start);

    for [left, rules] in nonterminals {
        for [right, weight] in entries(store, rules)? {
            _ = write!(out, "{} ->", text(store, left)?);
            for symbol in symbols(store, right)? {
                _ = match symbol {
                    Symbol::Word(word) if !has_slashes && word.contains('\'') => write!(out, " \"{word}\""),
                    Symbol::Word(word) if !has_slashes => write!(out, " '{word}'"),
                    Symbol::Word(bare) | Symbol::Nonterminal(bare) => write!(out, " {bare}"),
                };
            }
            _ = match store.view(weight) {
                View::Int(_) | View::Real(_) if has_slashes => writeln!(out, " / {}", store.print(weight)),
                View::Int(integer) => writeln!(out, " [{integer}]"),
                // NLTK itself reads no exponents.
                View::Real(double) => writeln!(out, " [{double}]"),
                _ => return None,
            };
        }
    }
    Some(out)
}

fn entries(store: &Store, map: Value) -> Option<Vec<[Value; 2]>> {
    matches!(store.view(map), View::Node(Tag::Map, _)).then(|| store.parts_in_order(map).as_chunks().0.to_vec())
}

fn text(store: &Store, value: Value) -> Option<&str> {
    match store.view(value) {
        View::Str(text) => Some(text),
        _ => None,
    }
}

fn symbols(store: &Store, right: Value) -> Option<Vec<Symbol<'_>>> {
    let symbol = |value| match store.view(value) {
        View::Node(Tag::Inl, &[word]) => text(store, word).map(Symbol::Word),
        _ => text(store, value).map(Symbol::Nonterminal),
    };
    match store.view(right) {
        View::Node(Tag::Inl, _) => Some(vec![symbol(right)?]),
        View::Node(Tag::Inr, &[pair]) => store.parts(pair).iter().copied().map(symbol).collect(),
        View::Node(Tag::Constructor, &[_, list]) => store.items(list).map(symbol).collect(),
        _ => None,
    }
}
