//! Weighted context-free grammars, in NLTK's notation or with one `S -> NP VP / 0.9` to a line.

mod nltk;
mod rules;
mod slash;
mod write;

pub(super) use write::write;

use super::{decimal, is_decimal, quoted, span_of};
use crate::report::{Diagnostic, Result, Source, Span};
use crate::value::{Store, Value};
use rules::Rules;

pub(super) fn read(source: &Source, store: &mut Store, warnings: &mut Vec<Diagnostic>) -> Result<Value> {
    let mut rules = Rules::new(source, store);
    if slash::is_used(source)? {
        slash::read(source, &mut rules)?;
    } else {
        nltk::read(source, &mut rules, warnings)?;
    }
    if rules.is_empty() {
        let empty = source.diagnostic(Span::default(), "this grammar has no rules");
        return Err(empty.help("a rule looks like S -> NP VP [0.9] | 'yes' [0.1]").into());
    }
    rules.finish(warnings)
}

/// The weight that `text`, a slice of the source, spells.
fn weight(text: &str, source: &Source, store: &mut Store) -> Result<Value> {
    let span = span_of(source, text);
    let number = match store.decimal(text) {
        Some(number) => number,
        None if is_decimal(text) => decimal(text, source, span, store)?,
        None => {
            let bad = source.diagnostic(span, format!("the weight {} is not a number", quoted(text)));
            return Err(bad.help("a weight looks like 3, 0.25 or 1e-7").into());
        }
    };
    if store.as_f64(number).is_some_and(|weight| weight < 0.0) {
        let negative = source.diagnostic(span, format!("the weight {} is negative", quoted(text)));
        return Err(negative.help("if the weights are logarithms, exponentiate them").into());
    }
    Ok(number)
}
