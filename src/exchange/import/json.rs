//! The parts of a JSON text with their places, found on demand so that a large table needs no tree.

use std::borrow::Cow;

use crate::data::{self, Format};
use crate::report::{Diagnostic, Result, Source, Span, nearest};
use crate::value::Store;

/// One value in a text that is known to be well formed.
#[derive(Clone, Copy)]
pub(super) struct Json<'a> {
    source: &'a Source,
    pub span: Span,
}

/// The length of the string that `bytes` starts with.
fn string_length(bytes: &[u8]) -> usize {
    let mut at = 1;
    while at < bytes.len() && bytes[at] != b'"' {
        at += 1 + usize::from(bytes[at] == b'\\');
    }
    bytes.len().min(at + 1)
}

/// The length of the value that `text` starts with.
fn value_length(text: &str) -> usize {
    let (bytes, mut at, mut depth) = (text.as_bytes(), 0, 0usize);
    if !matches!(bytes[0], b'"' | b'[' | b'{') {
        return bytes.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count();
    }
    loop {
        match bytes[at] {
            b'"' => at += string_length(&bytes[at..]) - 1,
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth -= 1,
            _ => {}
        }
        at += 1;
        if depth == 0 {
            return at;
        }
    }
}

/// The text with a zero of the same length for each number that Python writes and JSON lacks, if it has any.
fn without_python_numbers(text: &str) -> Option<String> {
    let (bytes, mut at, mut masked) = (text.as_bytes(), 0, None);
    while let Some(&byte) = bytes.get(at) {
        let word = ["Infinity", "NaN"].into_iter().find(|word| bytes[at..].starts_with(word.as_bytes()));
        if let Some(word) = word {
            let zero = format!("{:1$}", "0", word.len());
            masked.get_or_insert_with(|| text.to_owned()).replace_range(at..at + word.len(), &zero);
            // Only as a whole word: `1Infinity` must not become `10`.
            if at > 0 && (bytes[at - 1].is_ascii_alphanumeric() || b".+".contains(&bytes[at - 1])) {
                return None;
            }
        }
        at += if byte == b'"' { string_length(&bytes[at..]) } else { 1 };
    }
    masked
}

impl<'a> Json<'a> {
    pub fn parse(source: &'a Source) -> Result<Self> {
        let masked = without_python_numbers(&source.text).map(|text| Source::new(&source.name, text));
        data::read(Format::Json, masked.as_ref().unwrap_or(source), &mut Store::new(), &mut Vec::new(), 1)?;
        let start = source.text.len() - source.text.trim_start().len();
        Ok(Json { source, span: Span::new(start, source.text.trim_end().len()) })
    }

    pub fn text(self) -> &'a str {
        self.source.slice(self.span)
    }

    pub fn is_object(self) -> bool {
        self.text().starts_with('{')
    }

    pub fn is_list(self) -> bool {
        self.text().starts_with('[')
    }

    /// `owner` names the rule or the factor that this is part of.
    pub fn problem(self, owner: &str, what: impl std::fmt::Display) -> Diagnostic {
        self.source.diagnostic(self.span, format!("in {owner}: {what}"))
    }

    pub fn expected(self, owner: &str, what: &str) -> Diagnostic {
        let found = match self.text().as_bytes()[0] {
            b'{' => "an object".to_owned(),
            b'[' => "a list".to_owned(),
            _ => format!("`{:.40}`", self.text()),
        };
        self.problem(owner, format!("expected {what}, but found {found}"))
    }

    /// The items of a list, or the keys and entries of an object in turn.
    fn children(self) -> impl Iterator<Item = Json<'a>> {
        let (mut rest, end) = (&self.text()[1..self.text().len() - 1], self.span.end as usize - 1);
        std::iter::from_fn(move || {
            rest = rest.trim_start_matches(|c: char| c == ',' || c == ':' || c.is_whitespace());
            let (start, length) = (end - rest.len(), (!rest.is_empty()).then(|| value_length(rest))?);
            rest = &rest[length..];
            Some(Json { span: Span::new(start, start + length), ..self })
        })
    }

    pub fn list(self, owner: &str) -> Result<Vec<Json<'a>>> {
        if self.is_list() { Ok(self.children().collect()) } else { Err(self.expected(owner, "a list").into()) }
    }

    pub fn object(self, owner: &str) -> Result<Object<'a>> {
        if !self.is_object() {
            return Err(self.expected(owner, "an object").into());
        }
        let children: Vec<Json<'a>> = self.children().collect();
        let members = children.chunks(2).map(|pair| Ok((pair[0].string(owner)?, pair[0], pair[1])));
        Ok(Object { whole: self, members: members.collect::<Result<_>>()? })
    }

    pub fn string(self, owner: &str) -> Result<Cow<'a, str>> {
        let text = self.text();
        match text.strip_prefix('"') {
            Some(inner) if !inner.contains('\\') => Ok(inner[..inner.len() - 1].into()),
            _ => serde_json::from_str(text).map(Cow::Owned).map_err(|_| self.expected(owner, "a string").into()),
        }
    }

    /// A size or a position.
    pub fn natural(self, owner: &str) -> Result<usize> {
        let digits = self.text().strip_suffix(".0").unwrap_or(self.text());
        digits.parse().map_err(|_| self.expected(owner, "a whole number that is not negative").into())
    }
}

pub(super) struct Object<'a> {
    whole: Json<'a>,
    /// Each key's text, the key, and its entry.
    pub members: Vec<(Cow<'a, str>, Json<'a>, Json<'a>)>,
}

impl<'a> Object<'a> {
    /// `null` counts as absent.
    pub fn optional(&self, key: &str) -> Option<Json<'a>> {
        self.members.iter().find(|member| member.0 == key).map(|member| member.2).filter(|entry| entry.text() != "null")
    }

    pub fn required(&self, key: &str, owner: &str) -> Result<Json<'a>> {
        self.optional(key).ok_or_else(|| {
            let problem = self.whole.problem(owner, format!("`{key}` is missing"));
            let near = nearest(key, self.members.iter().map(|member| &*member.0));
            near.into_iter()
                .fold(problem, |problem, near| problem.help(format!("is `{near}` a misspelling of it?")))
                .into()
        })
    }

    /// Other keys are passed over, as comments; but a misspelling of this one would silently change the grammar.
    pub fn defaulted(&self, key: &str, owner: &str) -> Result<Option<Json<'a>>> {
        let is_misspelt = self.members.iter().all(|member| member.0 != key)
            && nearest(key, self.members.iter().map(|member| &*member.0)).is_some();
        if is_misspelt { self.required(key, owner).map(Some) } else { Ok(self.optional(key)) }
    }
}
