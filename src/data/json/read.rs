//! From JSON text to values.

use std::borrow::Cow;

use foldhash::HashSet;

use super::{EXTENSIONS, MOST_DEPTH};
use crate::data::{decimal, is_decimal, quoted, span_of};
use crate::report::{Diagnostic, Error, Result, Source, Span};
use crate::value::{Store, Tag, Value, View, is_name_part, is_symbol_start};

pub fn read(source: &Source, store: &mut Store) -> Result<Value> {
    Reader::new(source, store).document(Span::new(0, source.text.len()))
}

/// A list of the values on the non-blank lines.
pub fn read_lines(source: &Source, store: &mut Store) -> Result<Value> {
    let mut reader = Reader::new(source, store);
    let lines = source.text.lines().filter(|line| !line.trim().is_empty());
    let values = lines.map(|line| reader.document(span_of(source, line))).collect::<Result<Vec<Value>>>()?;
    Ok(store.list(&values))
}

struct Reader<'a> {
    source: &'a Source,
    store: &'a mut Store,
    /// The source's text up to the end of the document.
    text: &'a str,
    at: usize,
    /// The items of the open arrays.
    items: Vec<Value>,
    /// The keys of the open objects.
    key_spans: Vec<Span>,
}

impl<'a> Reader<'a> {
    fn new(source: &'a Source, store: &'a mut Store) -> Self {
        Reader { source, store, text: "", at: 0, items: Vec::new(), key_spans: Vec::new() }
    }

    fn document(&mut self, span: Span) -> Result<Value> {
        (self.text, self.at) = (&self.source.text[..span.end as usize], span.start as usize);
        let value = self.value(0)?;
        match self.peek() {
            None => Ok(value),
            Some(_) => Err(self.unexpected(
                "nothing after the value",
                "put several values in one array, or one to a line in a .jsonl file",
            )),
        }
    }

    /// The next byte that is not white space.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                b' ' | b'\n' | b'\t' | b'\r' => self.at += 1,
                0x80.. => match self.text[self.at..].chars().next().filter(|c| c.is_whitespace()) {
                    Some(space) => self.at += space.len_utf8(),
                    None => return Some(0x80),
                },
                byte => return Some(byte),
            }
        }
    }

    fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    /// The number or the bare word that starts here.
    fn word(&self) -> &'a str {
        let rest = &self.text[self.at..];
        let is_part = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'+' | b'_');
        &rest[..rest.bytes().position(|byte| !is_part(byte)).unwrap_or(rest.len())]
    }

    fn value(&mut self, depth: usize) -> Result<Value> {
        match self.peek() {
            Some(b'[' | b'{') if depth == MOST_DEPTH => Err(self.too_deep()),
            Some(b'[') => self.array(depth + 1),
            Some(b'{') => self.object(depth + 1),
            Some(b'"') => self.string(),
            _ => self.scalar(),
        }
    }

    /// A short whole number, of which a sequence of observations is made.
    #[inline]
    fn small_integer(&mut self) -> Option<Value> {
        let (rest, mut number) = (&self.text.as_bytes()[self.at..], 0);
        for (len, &byte) in rest.iter().enumerate().take(10) {
            match byte {
                b'0'..=b'9' if len == 0 || number > 0 => number = 10 * number + i64::from(byte - b'0'),
                b',' | b']' if len > 0 => {
                    self.at += len;
                    return Some(self.store.int(number));
                }
                _ => break,
            }
        }
        None
    }

    fn scalar(&mut self) -> Result<Value> {
        let word = self.word();
        let value = match word.strip_prefix('-').unwrap_or(word).as_bytes() {
            [b'0', b'0'..=b'9', ..] => {
                return Err(self.unexpected("a value", "drop the leading zeros, or put it in double quotes"));
            }
            [b'0'..=b'9' | b'.', ..] => match self.store.decimal(word) {
                Some(number) => number,
                None if is_decimal(word) => decimal(word, self.source, span_of(self.source, word), self.store)?,
                None => return Err(self.unexpected("a value", "a number looks like 3, 0.25 or 1e-7")),
            },
            _ => match word {
                "true" => Value::TRUE,
                "false" => Value::FALSE,
                "null" => Value::UNIT,
                "" => return Err(self.unexpected("a value", "look for a stray comma or a missing value")),
                _ => return Err(self.unexpected("a value", "put a string in double quotes")),
            },
        };
        self.at += word.len();
        Ok(value)
    }

    fn array(&mut self, depth: usize) -> Result<Value> {
        self.at += 1;
        let first = self.items.len();
        let mut is_closed = self.eat(b']');
        while !is_closed {
            self.peek();
            let item = self.small_integer().map_or_else(|| self.value(depth), Ok)?;
            self.items.push(item);
            is_closed = self.closes(b']')?;
        }
        let list = self.store.list(&self.items[first..]);
        self.items.truncate(first);
        Ok(list)
    }

    fn object(&mut self, depth: usize) -> Result<Value> {
        self.at += 1;
        let (first, mut entries) = (self.key_spans.len(), Vec::new());
        let mut is_closed = self.eat(b'}');
        while !is_closed {
            entries.push((self.key()?, self.value(depth)?));
            is_closed = self.closes(b'}')?;
        }
        let object = self.finish_object(entries, first);
        self.key_spans.truncate(first);
        object
    }

    fn key(&mut self) -> Result<Value> {
        if self.peek() != Some(b'"') {
            return Err(self.unexpected("a key", "put each key in double quotes, with no comma after the last entry"));
        }
        let (start, key) = (self.at, self.string()?);
        self.key_spans.push(Span::new(start, self.at));
        if self.eat(b':') { Ok(key) } else { Err(self.unexpected("`:`", "an entry looks like \"key\": 0.5")) }
    }

    /// Takes a comma or the closing bracket, and says whether it was the bracket.
    #[inline]
    fn closes(&mut self, bracket: u8) -> Result<bool> {
        if self.eat(b',') {
            return Ok(false);
        }
        if self.eat(bracket) {
            return Ok(true);
        }
        Err(self.unexpected(&format!("`,` or `{}`", char::from(bracket)), "look for a missing comma or bracket"))
    }

    #[inline(never)]
    fn finish_object(&mut self, entries: Vec<(Value, Value)>, first_key: usize) -> Result<Value> {
        if let [(key, content)] = entries[..]
            && let View::Str(key) = self.store.view(key)
            && let Some((name, example)) = EXTENSIONS.iter().find(|(name, _)| *name == key)
        {
            let span = self.key_spans[first_key];
            return self.extension(name, content, span)?.ok_or_else(|| {
                let message = format!("`{name}` cannot hold {}", self.store.brief(content));
                self.source.diagnostic(span, message).help(format!("write it like {example}")).into()
            });
        }
        self.map(entries, |reader, index| reader.key_spans[first_key + index])
    }

    /// JSON's readers disagree on a repeated key, so no reading of one is safe.
    fn map(&mut self, entries: Vec<(Value, Value)>, place: impl Fn(&Self, usize) -> Span) -> Result<Value> {
        let mut seen = HashSet::with_capacity_and_hasher(entries.len(), Default::default());
        if let Some(index) = entries.iter().position(|&(key, _)| !seen.insert(self.store.canonical(key))) {
            let message = format!("the key {} is in this object twice", self.store.brief(entries[index].0));
            return Err(self.source.diagnostic(place(self, index), message).help("remove or rename one").into());
        }
        self.store.map(entries).map_err(|fault| fault.describe(self.store, self.source, place(self, 0)).into())
    }

    /// `None` if the content has the wrong shape.
    fn extension(&mut self, name: &str, content: Value, span: Span) -> Result<Option<Value>> {
        let store = &mut *self.store;
        let is_symbol = |value| matches!(store.view(value), View::Str(s) if s.starts_with(is_symbol_start) && s.chars().all(is_name_part));
        let parts: Vec<Value> = store.items(content).collect();
        Ok(match name {
            "$inl" => Some(store.node(Tag::Inl, &[content])),
            "$inr" => Some(store.node(Tag::Inr, &[content])),
            "$tuple" if parts.len() >= 2 => Some(store.tuple(&parts)),
            "$constructor" if parts.len() >= 2 && is_symbol(parts[0]) => Some(store.node(Tag::Constructor, &parts)),
            "$map" if store.list_length(content).is_some() => {
                let pair = |&list| {
                    store
                        .list_item(list, 0)
                        .zip(store.list_item(list, 1))
                        .filter(|_| store.list_length(list) == Some(2))
                };
                let entries: Option<Vec<_>> = parts.iter().map(pair).collect();
                entries.map(|entries| self.map(entries, |_, _| span)).transpose()?
            }
            _ => None,
        })
    }

    #[inline(never)]
    fn string(&mut self) -> Result<Value> {
        let (start, bytes) = (self.at, self.text.as_bytes());
        let (mut end, mut is_escaped) = (start + 1, false);
        loop {
            match bytes.get(end) {
                Some(b'"') => break,
                Some(b'\\') => (end, is_escaped) = (end + 2, true),
                None | Some(b'\n') => {
                    let open = self.source.diagnostic(Span::new(start, end), "this string is never closed");
                    return Err(open.help("end it with `\"`; a line break inside is written \\n").into());
                }
                Some(_) => end += 1,
            }
        }
        self.at = end + 1;
        let text = if is_escaped {
            Cow::Owned(serde_json::from_str(&self.text[start..=end]).map_err(|_| {
                self.source
                    .diagnostic(Span::new(start, end + 1), "this string has a bad escape or a control character")
                    .help(r#"write a backslash as \\; the other escapes are \" \/ \b \f \n \r \t and \uXXXX"#)
            })?)
        } else {
            Cow::Borrowed(&self.text[start + 1..end])
        };
        Ok(self.store.string(&text))
    }

    #[cold]
    fn too_deep(&self) -> Error {
        let message = format!("arrays and objects are nested more than {MOST_DEPTH} deep");
        Error::limit(self.source.diagnostic(Span::new(self.at, self.at + 1), message).help("flatten the data"))
    }

    #[cold]
    fn unexpected(&self, expected: &str, help: &str) -> Error {
        let rest = &self.text[self.at..];
        let Some(next) = rest.chars().next() else { return self.ends_early(expected).into() };
        let found = if self.word().is_empty() { &rest[..next.len_utf8()] } else { self.word() };
        let here = |message: String| self.source.diagnostic(span_of(self.source, found), message);
        let help = match found.trim_start_matches(['-', '+']).to_lowercase().as_str() {
            "nan" | "inf" | "infinity" if expected == "a value" => {
                let message = format!("{} is not a finite number", quoted(found));
                return here(message).help("numbers must be finite; use 0 for what cannot happen").into();
            }
            "true" | "false" | "none" | "null" if expected == "a value" => "JSON writes true, false and null",
            "'" | "‘" | "’" | "“" | "”" => "JSON's strings are in straight double quotes",
            "/" | "#" => "JSON has no comments; remove it",
            _ => help,
        };
        here(format!("expected {expected}, but found {}", quoted(found))).help(help).into()
    }

    fn ends_early(&self, expected: &str) -> Diagnostic {
        let end = self.text.trim_end().len();
        self.source
            .diagnostic(Span::new(end, end), format!("expected {expected}, but the JSON ends here"))
            .help("see whether it is empty or cut short; in a .jsonl file each value must be on one line")
    }
}
