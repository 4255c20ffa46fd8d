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

pub(super) fn read(
    source: &Source,
    store: &mut Store,
    warnings: &mut Vec<Diagnostic>,
    threads: usize,
) -> Result<Value> {
    let mut rules = Rules::new(source, store);
    if let Err(error) = slash::read(source, &mut rules, threads) {
        if slash::is_the_notation(source)? {
            return Err(error);
        }
        rules = Rules::new(source, store);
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

#[cfg(test)]
mod tests {
    use crate::data::Format::Grammar;
    use crate::data::testing::{assert_reads, assert_refused, assert_warns};

    #[test]
    fn each_shape_of_right_side_has_its_value() {
        let text =
            "% start T\n# none \\\nT->T T[2]|\"o'er\" [ .5 ] \\ \n | T [1e-2] | [3] | '#|' T [4] # why\nT -> T T [1]";
        let expected =
            r##"{T: {inl("o'er"): 0.5, inr((T, T)): 3, Seq([]): 3, Seq([T]): 0.01, Seq([inl("#|"), T]): 4}}"##;
        assert_reads(Grammar, text, expected);
        assert_reads(Grammar, "S/NP^<V>-1 -> 'a' | 'b' | 'a'", r#"{"S/NP^<V>-1": {inl("a"): 2, inl("b"): 1}}"#);
    }

    #[test]
    fn the_slash_notation_quotes_nothing() {
        let text = "# -> # | / 0.5\n\n| -> / / 1e-3\n|\t->\t'a'\t/\t2\n| -> | | # / 1\n#->-> / 4\n# -> / 3\n";
        let expected = concat!(
            r##"{"#": {inl("->"): 4, inr(("#", "|")): 0.5, Seq([]): 3}, "##,
            r##""|": {inl("'a'"): 2, inl("/"): 0.001, Seq(["|", "|", "#"]): 1}}"##
        );
        assert_reads(Grammar, text, expected);
    }

    #[test]
    fn a_file_that_two_threads_read_keeps_its_order_and_its_mistakes() {
        let lines: Vec<String> = (0..20_000).map(|at| format!("S -> word{at:05} / {at}.5\n")).collect();
        let rules: Vec<String> = (0..20_000).map(|at| format!("inl(\"word{at:05}\"): {at}.5")).collect();
        assert_reads(Grammar, &lines.concat(), &format!("{{S: {{{}}}}}", rules.join(", ")));
        for (odd, expected) in [("S -> a / -1\n", "1001:10 the weight `-1` is negative"), ("S / 1\n", "1001:1 a rule")]
        {
            assert_refused(Grammar, &[&lines[..1000].concat(), odd, &lines[1000..].concat()].concat(), expected);
        }
    }

    #[test]
    fn gaps_are_warned_of() {
        assert_warns(Grammar, "S -> S X", "{S: {inr((S, X)): 1}, X: {}}", "1:8 the nonterminal `X` has no rules");
        let expected = r#"{S: {inl("a"): 0, inl("b"): 1}}"#;
        assert_warns(Grammar, "S -> 'a' | 'b' [1]", expected, "1:6 this right-hand side has no weight");
    }

    #[test]
    fn mistakes_are_located() {
        for (text, expected) in [
            ("# nothing\n", "1:1 this grammar has no rules"),
            ("S -> 'a' [1]\nS -> 'b' [lots]", "2:11 the weight `lots` is not a number"),
            ("S -> 'a' [nan]", "1:11 the weight `nan` is not a number"),
            ("S -> 'a' [-0.5]", "1:11 the weight `-0.5` is negative"),
            ("S -> 'a' [0.5] 'b' [0.5]", "1:21 this right-hand side has a second weight"),
            ("S -> 'a' [0.5\nS -> 'b' [0.5]", "1:10 this weight has no closing `]`"),
            ("S -> 'a\nS -> 'b'", "1:6 this word has no closing quote"),
            ("S → 'a'", "1:3 expected `->`"),
            ("S -> ‘a’", "1:6 expected a nonterminal, a word in quotes"),
            ("S -> 'a'\n | 'b'", "2:2 expected a nonterminal, but found `|`"),
            ("%include x", "1:1 this is not a `%start` line"),
            ("S -> a / 1\nS -> b", "2:1 this line does not end in ` / NUMBER`"),
            ("# note\nS -> a / 1", "1:1 this line does not end in ` / NUMBER`"),
            ("S -> a / 0,5", "1:10 this line does not end in ` / NUMBER`"),
            ("S T -> a / 1", "1:1 a rule must start with one nonterminal"),
        ] {
            assert_refused(Grammar, text, expected);
        }
    }
}
