//! The built-in functions and operators.

use super::{Family, Fault, Store, Tag, Value, View};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Not,
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    Modulo,
    Negate,
    Min,
    Max,
    Abs,
    Exp,
    Log,
    Sqrt,
    Pow,
    Tuple,
    Inl,
    Inr,
    /// Takes the name, then the arguments.
    Constructor,
    List,
    /// Takes keys and entries in turn.
    Map,
    Cons,
    Fst,
    Snd,
    /// A part of what is known to be a tuple. Only the simplifier writes it.
    Field(u8),
    Car,
    Cdr,
    Index,
    Length,
    Has,
    Distribution(Family),
    /// Takes a condition and both branches, of which its caller evaluates only one. Only the simplifier writes it.
    Choose,
}

/// The functions that a program can call by name, with their numbers of arguments.
const FUNCTIONS: [(&str, Op, usize); 23] = [
    ("fst", Op::Fst, 1),
    ("snd", Op::Snd, 1),
    ("inl", Op::Inl, 1),
    ("inr", Op::Inr, 1),
    ("cons", Op::Cons, 2),
    ("car", Op::Car, 1),
    ("cdr", Op::Cdr, 1),
    ("length", Op::Length, 1),
    ("has", Op::Has, 2),
    ("min", Op::Min, 2),
    ("max", Op::Max, 2),
    ("abs", Op::Abs, 1),
    ("exp", Op::Exp, 1),
    ("log", Op::Log, 1),
    ("sqrt", Op::Sqrt, 1),
    ("pow", Op::Pow, 2),
    ("bernoulli", Op::Distribution(Family::Bernoulli), 1),
    ("uniform", Op::Distribution(Family::Uniform), 2),
    ("binomial", Op::Distribution(Family::Binomial), 2),
    ("geometric", Op::Distribution(Family::Geometric), 1),
    ("poisson", Op::Distribution(Family::Poisson), 1),
    ("normal", Op::Distribution(Family::Normal), 2),
    ("exponential", Op::Distribution(Family::Exponential), 1),
];

impl Op {
    /// The built-in function of this name, and how many arguments it takes.
    pub fn function(name: &str) -> Option<(Op, usize)> {
        FUNCTIONS.iter().find(|entry| entry.0 == name).map(|&(_, op, arity)| (op, arity))
    }

    pub fn function_names<'a>() -> impl Iterator<Item = &'a str> {
        FUNCTIONS.iter().map(|entry| entry.0)
    }

    /// How it is written between its two arguments, if it is.
    pub fn infix(self) -> Option<&'static str> {
        Some(match self {
            Op::Equal => "=",
            Op::NotEqual => "!=",
            Op::Less => "<",
            Op::LessOrEqual => "<=",
            Op::Greater => ">",
            Op::GreaterOrEqual => ">=",
            Op::Add => "+",
            Op::Subtract => "-",
            Op::Multiply => "*",
            Op::Divide => "/",
            Op::FloorDivide => "//",
            Op::Modulo => "%",
            Op::Cons => "::",
            _ => return None,
        })
    }

    pub fn name(self) -> &'static str {
        let function = || FUNCTIONS.iter().find(|entry| entry.1 == self).map(|entry| entry.0);
        self.infix().or_else(function).unwrap_or(match self {
            Op::Not => "not",
            Op::Negate => "-",
            Op::Index => "[…]",
            Op::Choose => "if",
            _ => "(…)",
        })
    }

    pub fn is_predicate(self) -> bool {
        use Op::*;
        matches!(self, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual | Not | Has)
    }

    pub fn is_arithmetic(self) -> bool {
        use Op::*;
        matches!(self, Add | Subtract | Multiply | Divide | FloorDivide | Modulo)
            || matches!(self, Negate | Min | Max | Abs | Exp | Log | Sqrt | Pow)
    }

    /// Whether it has a result for all arguments.
    pub fn is_total(self) -> bool {
        use Op::*;
        matches!(self, Equal | NotEqual | Tuple | Inl | Inr | Constructor | List | Field(_))
    }

    /// [`Op::apply`] for two small integers, which is what most positions and counters are; `None` for all else.
    #[inline(always)]
    pub fn on_small_integers(self, left: Value, right: Value) -> Option<Value> {
        let (a, b) = (left.as_inline()?, right.as_inline()?);
        Some(match self {
            Op::Add => Value::inline(a + b)?,
            Op::Subtract => Value::inline(a - b)?,
            Op::Multiply => Value::inline(a * b)?,
            Op::Equal => Value::bool(a == b),
            Op::NotEqual => Value::bool(a != b),
            Op::Less => Value::bool(a < b),
            Op::LessOrEqual => Value::bool(a <= b),
            Op::Greater => Value::bool(a > b),
            Op::GreaterOrEqual => Value::bool(a >= b),
            _ => return None,
        })
    }

    pub fn apply(self, store: &mut Store, args: &[Value]) -> Result<Value, Fault> {
        let first = args.first().copied().unwrap_or(Value::UNIT);
        let last = args.last().copied().unwrap_or(Value::UNIT);
        let expected = |what| Fault::Expected(self, what, first);
        Ok(match self {
            Op::Equal => Value::bool(store.equal(first, last)?),
            Op::NotEqual => Value::bool(!store.equal(first, last)?),
            Op::Less => Value::bool(store.compare_numbers(self, first, last)?.is_lt()),
            Op::LessOrEqual => Value::bool(store.compare_numbers(self, first, last)?.is_le()),
            Op::Greater => Value::bool(store.compare_numbers(self, first, last)?.is_gt()),
            Op::GreaterOrEqual => Value::bool(store.compare_numbers(self, first, last)?.is_ge()),
            Op::Not => Value::bool(!first.truth().map_err(|_| expected("true or false"))?),
            Op::Choose => {
                if first.truth()? {
                    args[1]
                } else {
                    last
                }
            }
            Op::Tuple => store.tuple(args),
            Op::Inl => store.node(Tag::Inl, args),
            Op::Inr => store.node(Tag::Inr, args),
            Op::Constructor => store.node(Tag::Constructor, args),
            Op::List => store.list(args),
            Op::Map => store.map(args.chunks(2).map(|pair| (pair[0], pair[1])).collect())?,
            Op::Cons => store.cons(first, last)?,
            Op::Fst | Op::Snd => match store.view(first) {
                View::Node(Tag::Tuple, &[left, right]) => {
                    if self == Op::Fst {
                        left
                    } else {
                        right
                    }
                }
                _ => return Err(expected("a pair")),
            },
            Op::Field(index) => *store.parts(first).get(usize::from(index)).ok_or(expected("a tuple"))?,
            Op::Car | Op::Cdr => {
                let (head, tail) = store.split_list(first).ok_or_else(|| expected("a list that is not empty"))?;
                if self == Op::Car { head } else { tail }
            }
            Op::Index => store.lookup(self, first, last)?.ok_or(Fault::MissingKey(first, last))?,
            Op::Has => Value::bool(store.lookup(self, first, last)?.is_some()),
            Op::Length => match store.list_length(first) {
                Some(length) => store.int(length as i64),
                None => match store.view(first) {
                    View::Node(Tag::Map, parts) => store.int(parts.len() as i64 / 2),
                    _ => return Err(expected("a list or a map")),
                },
            },
            Op::Distribution(family) => store.distribution(family, args)?,
            _ => store.arithmetic(self, first, last)?,
        })
    }
}

impl Value {
    /// The Boolean that a condition must be.
    #[inline]
    pub fn truth(self) -> Result<bool, Fault> {
        match self {
            Value::TRUE => Ok(true),
            Value::FALSE => Ok(false),
            _ => Err(Fault::NotBoolean(self)),
        }
    }
}
