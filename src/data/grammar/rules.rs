//! Gathers rules, of either notation, into a map from nonterminals to distributions.

use foldhash::HashMap;

use crate::data::{quoted, span_of};
use crate::report::{Diagnostic, Result, Source, counted, nearest};
use crate::value::{Store, Tag, Value};

/// How many nonterminals without rules get a warning each.
const MOST_WARNINGS: usize = 5;

/// One symbol of a right-hand side.
#[derive(Clone, Copy)]
pub enum Symbol<'a> {
    Word(&'a str),
    Nonterminal(&'a str),
}

struct Nonterminal<'a> {
    /// Its first mention.
    name: &'a str,
    value: Value,
    /// Right-hand sides and their weights.
    rules: Vec<(Value, Value)>,
}

pub struct Rules<'a> {
    source: &'a Source,
    pub store: &'a mut Store,
    positions: HashMap<&'a str, usize>,
    short_positions: HashMap<u64, usize>,
    nonterminals: Vec<Nonterminal<'a>>,
    latest_left: usize,
    /// Each right-hand side of two nonterminals, which a dense grammar has many times.
    pairs: HashMap<(Value, Value), Value>,
}

/// A name of up to seven bytes as a number, which is quicker to hash and compare.
#[inline]
fn short_name(name: &str) -> Option<u64> {
    (name.len() < 8).then(|| name.bytes().fold(1, |number, byte| number << 8 | u64::from(byte)))
}

impl<'a> Rules<'a> {
    pub fn new(source: &'a Source, store: &'a mut Store) -> Self {
        Rules {
            source,
            store,
            positions: HashMap::default(),
            short_positions: HashMap::default(),
            nonterminals: Vec::new(),
            latest_left: 0,
            pairs: HashMap::default(),
        }
    }

    /// Makes room for this many rules. Most bring a weight; right-hand sides repeat in a large grammar.
    pub fn reserve(&mut self, rules: usize) {
        self.store.reserve(rules + (3 * rules / 2).min(1 << 15));
    }

    pub fn is_empty(&self) -> bool {
        self.nonterminals.is_empty()
    }

    pub fn add(&mut self, left: &'a str, right: &[Symbol<'a>], weight: Value) {
        // A nonterminal's rules mostly come together.
        if self.nonterminals.get(self.latest_left).is_none_or(|latest| latest.name != left) {
            self.latest_left = self.position(left);
        }
        let right = match *right {
            [word @ Symbol::Word(_)] => self.value(word),
            [first @ Symbol::Nonterminal(_), second @ Symbol::Nonterminal(_)] => {
                let (first, second) = (self.value(first), self.value(second));
                *self.pairs.entry((first, second)).or_insert_with(|| {
                    let pair = self.store.tuple(&[first, second]);
                    self.store.node(Tag::Inr, &[pair])
                })
            }
            _ => {
                let symbols: smallvec::SmallVec<[Value; 16]> = right.iter().map(|&symbol| self.value(symbol)).collect();
                let parts = [self.store.string("Seq"), self.store.list(&symbols)];
                self.store.node(Tag::Constructor, &parts)
            }
        };
        self.nonterminals[self.latest_left].rules.push((right, weight));
    }

    /// Gives `weight` to every rule so far.
    pub fn weigh_all(&mut self, weight: Value) {
        self.nonterminals.iter_mut().flat_map(|nonterminal| &mut nonterminal.rules).for_each(|rule| rule.1 = weight);
    }

    fn position(&mut self, name: &'a str) -> usize {
        let next = self.nonterminals.len();
        let position = match short_name(name) {
            Some(short) => *self.short_positions.entry(short).or_insert(next),
            None => *self.positions.entry(name).or_insert(next),
        };
        if position == next {
            self.nonterminals.push(Nonterminal { name, value: self.store.string(name), rules: Vec::new() });
        }
        position
    }

    fn value(&mut self, symbol: Symbol<'a>) -> Value {
        match symbol {
            Symbol::Word(word) => {
                let word = self.store.string(word);
                self.store.node(Tag::Inl, &[word])
            }
            Symbol::Nonterminal(name) => {
                let position = self.position(name);
                self.nonterminals[position].value
            }
        }
    }

    pub fn finish(self, warnings: &mut Vec<Diagnostic>) -> Result<Value> {
        self.warn_of_undefined(warnings);
        let Rules { source, store, nonterminals, .. } = self;
        let mut map = |entries, name| {
            store.map(entries).map_err(|fault| fault.describe(store, source, span_of(source, name)).into())
        };
        let entries = nonterminals.into_iter().map(|left| Ok((left.value, map(left.rules, left.name)?)));
        let entries = entries.collect::<Result<_>>()?;
        map(entries, &source.text)
    }

    fn warn_of_undefined(&self, warnings: &mut Vec<Diagnostic>) {
        let names = |is_undefined| {
            self.nonterminals.iter().filter(move |left| left.rules.is_empty() == is_undefined).map(|left| left.name)
        };
        let unlisted = names(true).count().saturating_sub(MOST_WARNINGS);
        for (index, name) in names(true).take(MOST_WARNINGS).enumerate() {
            let message = format!("the nonterminal {} has no rules", quoted(name));
            let mut warning = self.source.diagnostic(span_of(self.source, name), message).warning();
            if unlisted > 0 && index + 1 == MOST_WARNINGS {
                warning = warning.note(format!("the same goes for {}", counted(unlisted, "other")));
            }
            warnings.push(match nearest(name, names(false)) {
                None => warning.help("give it a rule; in NLTK's notation a word needs quotes"),
                near => warning.suggest(near),
            });
        }
    }
}
