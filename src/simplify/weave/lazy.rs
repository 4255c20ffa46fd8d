//! Values of which some parts are calls that have not been made yet.

use crate::fgg::{Expr, NodeId, NonterminalId};
use crate::value::{Op, Pattern, Tag, Value};

#[derive(Clone, PartialEq)]
pub(super) enum Lazy {
    /// An atom, wherever it is a part of something.
    Plain(Expr),
    Built(Op, Vec<Lazy>),
    Pending(Pending),
}

#[derive(Clone, PartialEq)]
pub(super) struct Pending {
    pub callee: NonterminalId,
    pub args: Vec<NodeId>,
    pub turn: Turn,
}

/// The place of a pending call in the order in which the program makes them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn(pub usize);

/// What a pattern asks of a value's plain parts, and what it binds.
#[derive(Default)]
pub(super) struct Opened {
    pub row: Vec<Pattern>,
    /// `None` for a variable that the row binds.
    pub bound: Vec<Option<Lazy>>,
}

pub(super) fn builds(op: Op) -> bool {
    matches!(op, Op::Cons | Op::List | Op::Tuple | Op::Inl | Op::Inr | Op::Constructor)
}

impl Lazy {
    pub fn built(op: Op, parts: Vec<Lazy>) -> Lazy {
        match op {
            Op::List => parts
                .into_iter()
                .rfold(Lazy::Plain(Expr::Constant(Value::NIL)), |tail, head| Lazy::Built(Op::Cons, vec![head, tail])),
            _ => Lazy::Built(op, parts),
        }
    }

    /// Itself and all its parts, from left to right.
    pub fn all(&self) -> Vec<&Lazy> {
        let parts = if let Lazy::Built(_, parts) = self { &parts[..] } else { &[] };
        [self].into_iter().chain(parts.iter().flat_map(Lazy::all)).collect()
    }

    pub fn pending(&self) -> impl Iterator<Item = &Pending> {
        self.all().into_iter().filter_map(|part| if let Lazy::Pending(call) = part { Some(call) } else { None })
    }

    pub fn plain_parts(&self) -> impl Iterator<Item = &Expr> {
        self.all().into_iter().filter_map(|part| if let Lazy::Plain(atom) = part { Some(atom) } else { None })
    }

    /// Changes each part that has no parts, from left to right.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Lazy)) {
        match self {
            Lazy::Built(_, parts) => parts.iter_mut().for_each(|part| part.rewrite(change)),
            _ => change(self),
        }
    }

    /// The whole value, or the call that it waits for.
    pub fn formula(&self) -> Result<Expr, Turn> {
        match self {
            Lazy::Plain(formula) => Ok(formula.clone()),
            Lazy::Built(op, parts) => Ok(Expr::Apply(*op, parts.iter().map(Lazy::formula).collect::<Result<_, _>>()?)),
            Lazy::Pending(call) => Err(call.turn),
        }
    }

    /// A built-in of these arguments, of which some are not plain.
    pub fn apply(op: Op, args: &[Lazy]) -> Result<Lazy, Turn> {
        let nil = Lazy::Plain(Expr::Constant(Value::NIL));
        Ok(match (op, args) {
            (Op::Car | Op::Cdr, [Lazy::Built(Op::Cons, parts)]) => parts[usize::from(op == Op::Cdr)].clone(),
            (Op::Fst | Op::Snd, [Lazy::Built(Op::Tuple, parts)]) if parts.len() == 2 => {
                parts[usize::from(op == Op::Snd)].clone()
            }
            (Op::Field(at), [Lazy::Built(Op::Tuple, parts)]) if usize::from(at) < parts.len() => {
                parts[usize::from(at)].clone()
            }
            (Op::Equal | Op::NotEqual, [Lazy::Built(..), other] | [other, Lazy::Built(..)]) if *other == nil => {
                Lazy::Plain(Expr::Constant(Value::bool(op == Op::NotEqual)))
            }
            _ => Lazy::Plain(Expr::Apply(op, args.iter().map(Lazy::formula).collect::<Result<_, _>>()?)),
        })
    }

    /// False if the pattern cannot match, whatever the plain parts are.
    pub fn open(&self, pattern: &Pattern, opened: &mut Opened) -> Result<bool, Turn> {
        let (op, parts) = match self {
            Lazy::Plain(atom) => {
                let is_sure =
                    matches!((atom, pattern), (Expr::Constant(own), Pattern::Literal(wanted)) if own == wanted);
                opened.row.push(if is_sure { Pattern::Any } else { pattern.clone() });
                opened.bound.extend((0..pattern.binding_count()).map(|_| None));
                let wants_an_item = matches!(pattern, Pattern::Cons(_) | Pattern::List(_));
                return Ok(!(wants_an_item && *atom == Expr::Constant(Value::NIL)));
            }
            _ if pattern.matches_all() => {
                opened.row.extend(self.plain_parts().map(|_| Pattern::Any));
                opened.bound.extend((*pattern == Pattern::Bind).then(|| Some(self.clone())));
                return Ok(true);
            }
            Lazy::Pending(call) => return Err(call.turn),
            Lazy::Built(op, parts) => (*op, parts),
        };
        let patterns = match (op, pattern) {
            (Op::Cons, Pattern::Cons(patterns)) => patterns.to_vec(),
            (Op::Cons, Pattern::List(items)) => vec![items[0].clone(), Pattern::list(items[1..].to_vec())],
            (Op::Tuple, Pattern::Node(Tag::Tuple, patterns))
            | (Op::Inl, Pattern::Node(Tag::Inl, patterns))
            | (Op::Inr, Pattern::Node(Tag::Inr, patterns))
            | (Op::Constructor, Pattern::Node(Tag::Constructor, patterns)) => patterns.clone(),
            _ => return Ok(false),
        };
        let is_other_name = matches!((op, &parts[0], &patterns[0]),
            (Op::Constructor, Lazy::Plain(Expr::Constant(name)), Pattern::Literal(wanted)) if name != wanted);
        if is_other_name || patterns.len() != parts.len() {
            return Ok(false);
        }
        parts.iter().zip(&patterns).try_fold(true, |fits, (part, pattern)| Ok(fits && part.open(pattern, opened)?))
    }
}
