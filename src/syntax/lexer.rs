//! Text to tokens. A mistake becomes a token too, so that the parser reports whichever comes first.

use crate::report::Span;
use crate::value::{is_name_part, is_name_start, is_symbol_start};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Name,
    Symbol,
    Number,
    String,
    /// A keyword or a punctuation mark.
    Fixed,
    OpenString,
    Unknown,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub class: Class,
    pub text: &'a str,
    pub span: Span,
}

impl Token<'_> {
    pub fn is(&self, fixed: &str) -> bool {
        self.class == Class::Fixed && self.text == fixed
    }
}

const KEYWORDS: [&str; 19] = [
    "fun", "const", "let", "in", "if", "then", "else", "case", "of", "observe", "sample", "and", "or", "not", "true",
    "false", "unit", "nil", "fail",
];
const PAIRS: [&str; 7] = ["<-", "=>", "!=", "<=", ">=", "::", "//"];
/// Operators of other languages, which are one token so that a message can name them.
const FOREIGN_PAIRS: [&str; 8] = ["==", "&&", "||", "->", "<>", "**", ":=", "/*"];
const MARKS: &str = "=<>+-*/%|,;:()[]{}";

/// Ends with one [`Class::End`], placed just after the last token.
pub(super) fn tokens(text: &str) -> Vec<Token<'_>> {
    let (mut tokens, mut rest) = (Vec::<Token<'_>>::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let length = if first == '#' {
            rest.find('\n').unwrap_or(rest.len())
        } else {
            let (class, length) = classify(first, rest);
            let start = text.len() - rest.len();
            tokens.push(Token { class, text: &rest[..length], span: Span::new(start, start + length) });
            length
        };
        rest = rest[length..].trim_start();
    }
    let end = tokens.last().map_or(0, |last| last.span.end);
    tokens.push(Token { class: Class::End, text: "", span: Span { start: end, end } });
    tokens
}

fn classify(first: char, rest: &str) -> (Class, usize) {
    let word = || rest.char_indices().skip(1).find(|&(_, c)| !is_name_part(c)).map_or(rest.len(), |(at, _)| at);
    let starts_with_any = |pairs: &[&str]| pairs.iter().any(|pair| rest.starts_with(pair));
    match first {
        '"' => string(rest),
        '0'..='9' => (Class::Number, number(rest.as_bytes())),
        _ if is_symbol_start(first) => (Class::Symbol, word()),
        _ if is_name_start(first) => {
            let length = word();
            (if KEYWORDS.contains(&&rest[..length]) { Class::Fixed } else { Class::Name }, length)
        }
        _ if starts_with_any(&PAIRS) => (Class::Fixed, 2),
        _ if starts_with_any(&FOREIGN_PAIRS) => (Class::Unknown, 2),
        _ if MARKS.contains(first) => (Class::Fixed, 1),
        _ => (Class::Unknown, first.len_utf8()),
    }
}

fn string(rest: &str) -> (Class, usize) {
    let mut escaped = false;
    for (at, byte) in rest.bytes().enumerate().skip(1) {
        match byte {
            b'\n' => return (Class::OpenString, at),
            b'"' if !escaped => return (Class::String, at + 1),
            _ => escaped = byte == b'\\' && !escaped,
        }
    }
    (Class::OpenString, rest.len())
}

fn number(rest: &[u8]) -> usize {
    let digits_from = |at: usize| at + rest.iter().skip(at).take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = digits_from(0);
    if rest.get(end) == Some(&b'.') && digits_from(end + 1) > end + 1 {
        end = digits_from(end + 1);
    }
    if matches!(rest.get(end), Some(b'e' | b'E')) {
        let first = end + 1 + usize::from(matches!(rest.get(end + 1), Some(b'+' | b'-')));
        if digits_from(first) > first {
            end = digits_from(first);
        }
    }
    end
}
