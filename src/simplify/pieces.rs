//! Reads a list that a rule builds as a row of pieces: words, the words that calls give, and arguments.

use foldhash::HashMap;

use super::joins::Join;
use crate::fgg::{Expr, Fgg, Label, NodeId, NonterminalId, Rule};
use crate::value::{Op, Store, Value};

const MOST_CONSTANT_WORDS: usize = 16;
/// How many cells, joins and calls deep a list is read.
const MOST_NESTED: usize = 128;

pub(super) enum Piece {
    Word(Expr),
    /// The words of the call at this place.
    Words(usize, Source),
    Input {
        node: NodeId,
        is_reversed: bool,
    },
}

/// The words that a nonterminal puts into one of its results.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Source {
    pub id: NonterminalId,
    pub output: usize,
    pub carried: Option<Carried>,
    /// Whether the last of them comes first.
    pub from_end: bool,
}

/// An argument that a result has at one end, beside those words.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Carried {
    place: usize,
    end: End,
    is_reversed: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    Front,
    Back,
}

impl Carried {
    /// `None` if the pieces of the rule's result do not have it so.
    pub fn take_from(self, pieces: &mut Vec<Piece>, rule: &Rule) -> Option<()> {
        let last = pieces.len().checked_sub(1)?;
        let Piece::Input { node, is_reversed } = pieces.remove(if self.end == End::Front { 0 } else { last }) else {
            return None;
        };
        (node == rule.inputs[self.place] && is_reversed == self.is_reversed).then_some(())
    }
}

pub(super) fn reverse(pieces: &mut [Piece]) {
    pieces.reverse();
    for piece in pieces {
        match piece {
            Piece::Words(_, Source { from_end: flag, .. }) | Piece::Input { is_reversed: flag, .. } => *flag ^= true,
            Piece::Word(_) => {}
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Guess {
    Open,
    /// Not worth another try until some other guess has been made.
    Stuck,
    Made(Option<Carried>),
}

pub(super) struct Reader<'a> {
    fgg: &'a Fgg,
    store: &'a Store,
    joins: &'a [Option<Join>],
    /// Where an argument is taken to be if a rule returns it alone.
    likely_end: End,
    /// For each result, what it seems to carry.
    guesses: HashMap<(NonterminalId, usize), Guess>,
    depth: usize,
    /// Whether some list was more than a chain of words.
    pub joins_any: bool,
}

impl<'a> Reader<'a> {
    pub fn new(fgg: &'a Fgg, store: &'a Store, joins: &'a [Option<Join>], likely_end: End) -> Self {
        Reader { fgg, store, joins, likely_end, guesses: HashMap::default(), depth: 0, joins_any: false }
    }

    /// From the head on. The calls of joins are made to give nothing, since no one else reads them.
    pub fn pieces(&mut self, rule: &mut Rule, uses: &[u32], list: &Expr) -> Option<Vec<Piece>> {
        self.depth += 1;
        let pieces = (self.depth <= MOST_NESTED).then(|| crate::stack::deeper(|| self.of_formula(rule, uses, list)));
        self.depth -= 1;
        pieces?
    }

    fn of_formula(&mut self, rule: &mut Rule, uses: &[u32], list: &Expr) -> Option<Vec<Piece>> {
        let node = match list {
            Expr::Constant(value) => {
                self.store.list_length(*value).filter(|&length| length <= MOST_CONSTANT_WORDS)?;
                return Some(self.store.items(*value).map(|word| Piece::Word(Expr::Constant(word))).collect());
            }
            Expr::Apply(Op::List, words) => return Some(words.iter().cloned().map(Piece::Word).collect()),
            Expr::Apply(Op::Cons, parts) => {
                let rest = self.pieces(rule, uses, &parts[1])?;
                return Some([Piece::Word(parts[0].clone())].into_iter().chain(rest).collect());
            }
            _ => list.as_node()?,
        };
        let is_only_use = uses[node.index()] == 1;
        let Some(at) = rule.definition(node) else {
            return is_only_use.then(|| vec![Piece::Input { node, is_reversed: false }]);
        };
        let (id, args) = match rule.edges[at].label.clone() {
            Label::Compute(formula) if is_only_use || matches!(formula, Expr::Constant(_)) => {
                return self.pieces(rule, uses, &formula);
            }
            Label::Call(id, args) if is_only_use && self.fgg[id].signature.is_none() => (id, args),
            _ => return None,
        };
        let (own, carried) = match self.joins[id.index()] {
            Some(Join { first, reverses, adds_item }) => {
                rule.edges[at].label = Label::Compute(Expr::Constant(Value::NIL));
                let second = Expr::Node(args[1 - first]);
                let second = if adds_item { vec![Piece::Word(second)] } else { self.pieces(rule, uses, &second)? };
                (second, Some(Carried { place: first, end: End::Front, is_reversed: reverses }))
            }
            None => {
                let output = rule.edges[at].outputs.iter().position(|&own| own == node)?;
                let carried = self.guess(id, output)?;
                (vec![Piece::Words(at, Source { id, output, carried, from_end: false })], carried)
            }
        };
        let Some(Carried { place, end, is_reversed }) = carried else { return Some(own) };
        let mut argument = self.pieces(rule, uses, &Expr::Node(args[place]))?;
        if is_reversed {
            reverse(&mut argument);
        }
        self.joins_any = true;
        Some(if end == End::Front { [argument, own] } else { [own, argument] }.into_iter().flatten().collect())
    }

    /// By the first rule that can be read without knowing it. Whoever copies the nonterminal checks the others.
    fn guess(&mut self, id: NonterminalId, output: usize) -> Option<Option<Carried>> {
        if let Some(&known) = self.guesses.get(&(id, output)) {
            return if let Guess::Made(carried) = known { Some(carried) } else { None };
        }
        self.guesses.insert((id, output), Guess::Open);
        let found = self.fgg[id].rules.iter().find_map(|rule| {
            let pieces = self.pieces(&mut rule.clone(), &rule.use_counts(), &Expr::Node(rule.outputs[output]))?;
            let (end, node, is_reversed) = match pieces[..] {
                [Piece::Input { node, is_reversed }] => (self.likely_end, node, is_reversed),
                [Piece::Input { node, is_reversed }, ..] => (End::Front, node, is_reversed),
                [.., Piece::Input { node, is_reversed }] => (End::Back, node, is_reversed),
                _ => return Some(None),
            };
            Some(Some(Carried { place: rule.inputs.iter().position(|&own| own == node)?, end, is_reversed }))
        });
        self.guesses.retain(|_, guess| found.is_none() || *guess != Guess::Stuck);
        self.guesses.insert((id, output), found.map_or(Guess::Stuck, Guess::Made));
        found
    }
}
