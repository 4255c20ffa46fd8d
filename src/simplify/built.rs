//! Lists, constructors, `inl`, `inr` and records whose form is known, and what taking them apart comes to.

use std::collections::BTreeMap;

use crate::fgg::{Arm, Edge, Expr, Label, NodeId};
use crate::report::Span;
use crate::value::{Op, Pattern, Store, Tag, Value, View};

const MOST_FIELDS: usize = 3;

/// The outermost layer of a value, and how many parts it has.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Form {
    List(usize),
    Constructor(Value, usize),
    Left,
    Right,
    /// A map whose keys are the first so many of these distinct strings, in order.
    Record([Value; MOST_FIELDS], usize),
}

impl Form {
    /// That of a formula which only puts atoms together, or of a short constant; and the parts.
    pub fn of(formula: &Expr, store: &Store) -> Option<(Form, Vec<Expr>)> {
        let (op, parts): (_, Vec<Expr>) = match *formula {
            Expr::Apply(op, ref parts) if parts.iter().all(Expr::is_atom) => (op, parts.clone()),
            Expr::Constant(value) => match store.view(value) {
                View::Node(Tag::Constructor, parts) => {
                    (Op::Constructor, parts.iter().copied().map(Expr::Constant).collect())
                }
                View::Node(Tag::Inl, &[part]) => (Op::Inl, vec![Expr::Constant(part)]),
                View::Node(Tag::Inr, &[part]) => (Op::Inr, vec![Expr::Constant(part)]),
                View::Node(Tag::Map, parts) if parts.len() <= 2 * MOST_FIELDS => {
                    (Op::Map, parts.iter().copied().map(Expr::Constant).collect())
                }
                _ if store.list_length(value)? <= 16 => (Op::List, store.items(value).map(Expr::Constant).collect()),
                _ => return None,
            },
            _ => return None,
        };
        match (op, &parts[..]) {
            (Op::List, _) => Some((Form::List(parts.len()), parts)),
            (Op::Constructor, [Expr::Constant(name), rest @ ..]) => {
                Some((Form::Constructor(*name, rest.len()), rest.to_vec()))
            }
            (Op::Inl, _) => Some((Form::Left, parts)),
            (Op::Inr, _) => Some((Form::Right, parts)),
            (Op::Map, _) if parts.len() <= 2 * MOST_FIELDS => Form::of_map(&parts, store),
            _ => None,
        }
    }

    fn of_map(parts: &[Expr], store: &Store) -> Option<(Form, Vec<Expr>)> {
        let field = |pair: &[Expr]| match pair[0] {
            Expr::Constant(key) if matches!(store.view(key), View::Str(_)) => Some((key, pair[1].clone())),
            _ => None,
        };
        let fields: BTreeMap<Value, Expr> = parts.chunks(2).map(field).collect::<Option<_>>()?;
        let keys = std::array::from_fn(|at| fields.keys().nth(at).copied().unwrap_or(Value::ABSENT));
        (2 * fields.len() == parts.len()).then(|| (Form::Record(keys, fields.len()), fields.into_values().collect()))
    }

    pub fn len(self) -> usize {
        match self {
            Form::List(len) | Form::Constructor(_, len) | Form::Record(_, len) => len,
            Form::Left | Form::Right => 1,
        }
    }

    pub fn build(self, parts: impl Iterator<Item = Expr>) -> Expr {
        match self {
            Form::List(_) => Expr::Apply(Op::List, parts.collect()),
            Form::Constructor(name, _) => {
                Expr::Apply(Op::Constructor, [Expr::Constant(name)].into_iter().chain(parts).collect())
            }
            Form::Left => Expr::Apply(Op::Inl, parts.collect()),
            Form::Right => Expr::Apply(Op::Inr, parts.collect()),
            Form::Record(keys, _) => Expr::Apply(
                Op::Map,
                keys.into_iter().zip(parts).flat_map(|(key, part)| [Expr::Constant(key), part]).collect(),
            ),
        }
    }

    /// The edges that define `parts` from a value that is sure to have this form.
    pub fn define_parts(self, whole: NodeId, parts: &[NodeId], span: Span) -> Vec<Edge> {
        let (whole, binds) = (Expr::Node(whole), vec![Pattern::Bind; self.len()]);
        let pattern = match self {
            Form::List(_) => Pattern::list(binds),
            Form::Constructor(name, _) => {
                Pattern::Node(Tag::Constructor, [vec![Pattern::Literal(name)], binds].concat())
            }
            Form::Left => Pattern::Node(Tag::Inl, binds),
            Form::Right => Pattern::Node(Tag::Inr, binds),
            Form::Record(keys, _) => {
                let field = |key| Expr::Apply(Op::Index, vec![whole.clone(), Expr::Constant(key)]);
                return parts.iter().zip(keys).map(|(&part, key)| Edge::compute(part, field(key), span)).collect();
            }
        };
        vec![Edge::new(Label::Match(whole, Arm { patterns: [pattern].into(), index: 0 }), parts.iter().copied(), span)]
    }

    /// A built-in of such a value, where that needs no look at the parts.
    pub fn apply(self, op: Op, parts: &[Expr], others: &[Expr], store: &mut Store) -> Option<Expr> {
        Some(match (self, op, parts, others) {
            (Form::List(_), Op::Car, [head, ..], _) => head.clone(),
            (Form::List(_), Op::Cdr, [_, tail @ ..], _) => Expr::Apply(Op::List, tail.to_vec()),
            (Form::List(_), Op::Index, _, [Expr::Constant(at)]) => {
                parts.get(usize::try_from(at.as_inline()?).ok()?)?.clone()
            }
            (Form::Record(keys, _), Op::Index, _, [Expr::Constant(key)]) => {
                parts.get(keys.iter().position(|own| own == key)?)?.clone()
            }
            (Form::List(len), Op::Length, ..) => Expr::Constant(store.int(len as i64)),
            (Form::List(len), Op::Equal | Op::NotEqual, _, [Expr::Constant(Value::NIL)]) => {
                Expr::Constant(Value::bool((len == 0) == (op == Op::Equal)))
            }
            _ => return None,
        })
    }

    /// A pattern for each part, and from which part on the rest is bound as one; `None` if nothing of this form matches.
    fn open(self, pattern: &Pattern) -> Option<(Vec<Pattern>, Option<usize>)> {
        Some(match (self, pattern) {
            (_, Pattern::Any | Pattern::Bind) => {
                (vec![Pattern::Any; self.len()], (*pattern == Pattern::Bind).then_some(0))
            }
            (Form::List(0), Pattern::Literal(Value::NIL)) => (Vec::new(), None),
            (Form::List(len), Pattern::List(items)) if items.len() == len => (items.clone(), None),
            (Form::List(len @ 1..), Pattern::Cons(parts)) => {
                let (rest, bound) = Form::List(len - 1).open(&parts[1])?;
                ([&parts[..1], &rest].concat(), bound.map(|first| first + 1))
            }
            (Form::Constructor(name, len), Pattern::Node(Tag::Constructor, parts))
                if parts.len() == len + 1 && parts[0] == Pattern::Literal(name) =>
            {
                (parts[1..].to_vec(), None)
            }
            (Form::Left, Pattern::Node(Tag::Inl, parts)) | (Form::Right, Pattern::Node(Tag::Inr, parts)) => {
                (parts.clone(), None)
            }
            _ => return None,
        })
    }

    /// Edges that do what a match of such a value does, but on its parts; `None` if the match is an error.
    pub fn take_apart(self, edge: &Edge, arm: &Arm, parts: &[Expr]) -> Option<Vec<Edge>> {
        let rows: Vec<_> = arm.patterns.iter().map(|pattern| self.open(pattern)).collect();
        let always_matches = |(row, _): &(Vec<Pattern>, _)| row.iter().all(Pattern::matches_all);
        let as_tuple = |(row, _): &(Vec<Pattern>, _)| Pattern::Node(Tag::Tuple, row.clone());
        let Some((own, rest_from)) = &rows[arm.index] else {
            // Otherwise it depends on the parts whether this is an error.
            return rows
                .iter()
                .flatten()
                .any(always_matches)
                .then(|| vec![Edge { label: Label::Fail, ..edge.clone() }]);
        };
        let mut outputs = edge.outputs.clone();
        let rest = rest_from.and_then(|first| {
            let form = if first == 0 { self } else { Form::List(parts.len() - first) };
            Some(Edge::compute(outputs.pop()?, form.build(parts[first..].iter().cloned()), edge.span))
        });
        let earlier = rows[..arm.index].iter().flatten().count();
        let label = match parts {
            [] if earlier > 0 => Label::Fail,
            [] => return Some(rest.into_iter().collect()),
            [only] => Label::Match(
                only.clone(),
                Arm { patterns: rows.iter().flatten().map(|row| row.0[0].clone()).collect(), index: earlier },
            ),
            _ => Label::Match(
                Expr::Apply(Op::Tuple, parts.to_vec()),
                Arm { patterns: rows.iter().flatten().map(as_tuple).collect(), index: earlier },
            ),
        };
        if let ([only], [pattern], 0) = (parts, &own[..], earlier)
            && pattern.matches_all()
        {
            return Some(
                outputs.iter().map(|&node| Edge::compute(node, only.clone(), edge.span)).chain(rest).collect(),
            );
        }
        Some([Edge { label, outputs, ..edge.clone() }].into_iter().chain(rest).collect())
    }
}
