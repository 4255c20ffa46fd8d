//! NLTK's notation: `S -> NP VP [0.9] | 'yes' [0.1]`.

use super::rules::{Rules, Symbol};
use super::weight;
use crate::data::{quoted, span_of};
use crate::report::{Diagnostic, Error, Result, Source, Span, counted};
use crate::value::{Value, is_name_part};

const EXAMPLE: &str = "a rule looks like S -> NP VP [0.9] | 'yes' [0.1]";

pub fn read<'a>(source: &'a Source, rules: &mut Rules<'a>, warnings: &mut Vec<Diagnostic>) -> Result<()> {
    let mut reader = Reader { source, rest: &source.text, right: Vec::new(), is_weighted: false, unweighted: None };
    while !reader.rest.is_empty() {
        match reader.peek() {
            None => reader.rest = reader.rest.strip_prefix('\n').unwrap_or(reader.rest),
            Some('%') => reader.directive()?,
            Some(_) => reader.rule(rules)?,
        }
    }
    match reader.unweighted {
        Some(_) if !reader.is_weighted => rules.weigh_all(Value::ONE),
        Some((span, count)) => {
            let mut warning = source.diagnostic(span, "this right-hand side has no weight, so it weighs 0").warning();
            if count > 1 {
                warning = warning.note(format!("the same goes for {}", counted(count - 1, "other")));
            }
            warnings.push(warning.help("put a weight such as [0.5] after each right-hand side"));
        }
        None => {}
    }
    Ok(())
}

/// The length of the nonterminal that `text` starts with. The `$` is for treebank tags such as `PRP$`.
fn name_length(text: &str) -> usize {
    let is_part = |c: char| (is_name_part(c) && c != '\'') || matches!(c, '/' | '^' | '<' | '>' | '-' | '$');
    if text.starts_with(['^', '<', '>', '-', '$']) { 0 } else { text.find(|c| !is_part(c)).unwrap_or(text.len()) }
}

struct Reader<'a> {
    source: &'a Source,
    rest: &'a str,
    right: Vec<Symbol<'a>>,
    is_weighted: bool,
    /// The first right-hand side without a weight, and how many there are.
    unweighted: Option<(Span, usize)>,
}

impl<'a> Reader<'a> {
    /// The next character of the rule, past spaces, comments and a backslash that joins two lines.
    fn peek(&mut self) -> Option<char> {
        loop {
            self.rest = self.rest.trim_start_matches(|c: char| c.is_whitespace() && c != '\n');
            match self.rest.chars().next()? {
                '\n' => return None,
                '#' => _ = self.take(self.line().len()),
                '\\' if self.line().trim_end() == "\\" => _ = self.take((self.line().len() + 1).min(self.rest.len())),
                next => return Some(next),
            }
        }
    }

    fn line(&self) -> &'a str {
        &self.rest[..self.rest.find('\n').unwrap_or(self.rest.len())]
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    fn directive(&mut self) -> Result<()> {
        let line = self.line();
        if line[1..].split_whitespace().next() != Some("start") || line.contains("->") {
            return Err(self.error(line, "this is not a `%start` line", "comments begin with `#`"));
        }
        self.take(line.len());
        Ok(())
    }

    fn rule(&mut self, rules: &mut Rules<'a>) -> Result<()> {
        let name = &self.rest[..name_length(self.rest)];
        let left = self.take(name.find("->").unwrap_or(name.len()));
        if left.is_empty() {
            return Err(self.unexpected("a nonterminal"));
        }
        if self.peek().is_none() || !self.rest.starts_with("->") {
            return Err(self.unexpected("`->`"));
        }
        self.take(2);
        loop {
            let weight = self.right_side(rules)?;
            rules.add(left, &self.right, weight);
            if self.peek().is_none() {
                return Ok(());
            }
            self.take(1);
        }
    }

    /// Reads symbols up to a `|` or the end of the rule, and gives their weight.
    fn right_side(&mut self, rules: &mut Rules<'a>) -> Result<Value> {
        self.right.clear();
        self.peek();
        let (start, mut given) = (self.rest, None);
        loop {
            match self.peek() {
                None | Some('|') => break,
                Some('[') => {
                    let text = self.enclosed(']', "this weight has no closing `]`")?.trim();
                    if given.replace(weight(text, self.source, rules.store)?).is_some() {
                        let help = "put `|` between right-hand sides";
                        return Err(self.error(text, "this right-hand side has a second weight", help));
                    }
                }
                Some(quote @ ('\'' | '"')) => {
                    let word = self.enclosed(quote, "this word has no closing quote")?;
                    self.right.push(Symbol::Word(word));
                }
                Some(_) => match self.take(name_length(self.rest)) {
                    "" => return Err(self.unexpected("a nonterminal, a word in quotes or a weight in brackets")),
                    name => self.right.push(Symbol::Nonterminal(name)),
                },
            }
        }
        if given.is_none() {
            let span = span_of(self.source, start[..start.len() - self.rest.len()].trim_end());
            self.unweighted.get_or_insert((span, 0)).1 += 1;
        }
        self.is_weighted |= given.is_some();
        Ok(given.unwrap_or(Value::ZERO))
    }

    /// What lies between the next character and `closing`.
    fn enclosed(&mut self, closing: char, unclosed: &str) -> Result<&'a str> {
        match self.rest[1..].find([closing, '\n']).filter(|&length| self.rest[1 + length..].starts_with(closing)) {
            Some(length) => Ok(&self.take(length + 2)[1..=length]),
            None if closing == ']' => Err(self.error(self.line(), unclosed, EXAMPLE)),
            None => Err(self.error(self.line(), unclosed, "close it; a word with an apostrophe is written \"it's\"")),
        }
    }

    fn unexpected(&self, expected: &str) -> Error {
        let line = self.line();
        let Some(found) = line.split_whitespace().next() else {
            return self.error(line, &format!("expected {expected}, but the line ends here"), EXAMPLE);
        };
        let help = match found.chars().next() {
            Some('|') => "to go on with a rule, end the line before with a backslash",
            Some('‘' | '’' | '“' | '”') => "put words in straight quotes",
            _ => EXAMPLE,
        };
        self.error(found, &format!("expected {expected}, but found {}", quoted(found)), help)
    }

    fn error(&self, place: &str, message: &str, help: &str) -> Error {
        self.source.diagnostic(span_of(self.source, place), message).help(help).into()
    }
}
