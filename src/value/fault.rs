//! What can go wrong in an operation on values, and how to say so.

use super::{Op, Store, Value};
use crate::report::{Diagnostic, Source, Span, counted, nearest};

/// A failed operation. It is cheap to make, because most are met on paths that no execution takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// The operation, what it needs, and what it got.
    Expected(Op, &'static str, Value),
    NotBoolean(Value),
    /// The table and the key.
    MissingKey(Value, Value),
    RepeatedKey(Value),
    DivisionByZero(Op, Value),
    OutOfRange(Op, Value, Value),
    /// The bounds that `uniform` was given.
    EmptyRange(Value, Value),
    NoMatch(Value),
    NotDistribution(Value),
    NotWeight(Value),
    /// A density, which can be observed but not sampled.
    Continuous(Value),
    /// A number whose gradient is wanted decides a branch.
    Steers(Value),
    /// An operand's own computation failed.
    Absent,
}

const DRAW_FIRST: &str = "to draw a value from it, write `sample` before it";

impl Fault {
    pub fn describe(self, store: &Store, source: &Source, span: Span) -> Diagnostic {
        let show = |value| store.brief(value);
        let at = |message: String| source.diagnostic(span, message);
        match self {
            Fault::Expected(op, what, got) if store.family(got).is_some() => {
                at(format!("`{}` needs {what}, but got the distribution {}", op.name(), show(got))).help(DRAW_FIRST)
            }
            Fault::NotBoolean(got) if store.family(got).is_some() => {
                at(format!("a condition must be true or false, but this is the distribution {}", show(got)))
                    .help(DRAW_FIRST)
            }
            Fault::Expected(op, what, got) => at(format!("`{}` needs {what}, but got {}", op.name(), show(got))),
            Fault::NotBoolean(got) => at(format!("a condition must be true or false, but this is {}", show(got))),
            Fault::MissingKey(table, key) => missing_key(store, table, key, at),
            Fault::RepeatedKey(key) => at(format!("the key {} is in this map twice", show(key)))
                .note("equal keys add up their entries, which only numbers can do"),
            Fault::DivisionByZero(op, left) => at(format!("division by zero in {} {} 0", show(left), op.name())),
            Fault::OutOfRange(op, left, right) => {
                let call = match (op.infix(), Op::function(op.name())) {
                    (Some(symbol), _) => format!("{} {symbol} {}", show(left), show(right)),
                    (_, Some((_, 2))) => format!("{}({}, {})", op.name(), show(left), show(right)),
                    _ => format!("{}({})", op.name(), show(left)),
                };
                let on_integers = store.as_int(left).and(store.as_int(right).filter(|&b| op != Op::Pow || b >= 0));
                if on_integers.is_some() && !matches!(op, Op::Exp | Op::Log | Op::Sqrt) {
                    at(format!("integer overflow in {call}")).note("integers have 64 bits")
                } else {
                    at(format!("{call} is not a finite number"))
                }
            }
            Fault::EmptyRange(low, high) => at(format!("`uniform({}, {})` has no values", show(low), show(high)))
                .help("if such an execution should weigh zero, test the bounds first with `condition`"),
            Fault::NoMatch(value) => at(format!("no pattern matches {}", show(value)))
                .help("add an arm for it, or `| _ => fail` to give all other values weight zero"),
            Fault::NotDistribution(value) => {
                match store.entries(value).and_then(|mut all| all.find(|&(_, entry)| !store.is_weight(entry))) {
                    Some((key, entry)) => at(format!("the weight of {} is {}", show(key), show(entry)))
                        .note("a weight is a number that is not negative"),
                    None if value == Value::TRUE || value == Value::FALSE => {
                        at(format!("{} is not a distribution", show(value)))
                            .help("`flip(p)` draws a value; the distribution that it draws from is `bernoulli(p)`")
                    }
                    None => at(format!("{} is not a distribution", show(value)))
                        .note("a distribution is a map or a list of weights, or a built-in such as `bernoulli(0.5)`"),
                }
            }
            Fault::NotWeight(value) => {
                at(format!("{} is not a weight", show(value))).note("a weight is a number that is not negative")
            }
            Fault::Continuous(density) => at(format!("{} is a density, which cannot be sampled", show(density)))
                .help("use it with `observe`, or sample from a table of points"),
            Fault::Steers(value) => at(format!("{} steers control flow here, so it has no gradient", show(value)))
                .help("keep the numbers that decide branches or keys in an input of their own"),
            Fault::Absent => at("this value could not be computed".into()),
        }
    }
}

fn missing_key(store: &Store, table: Value, key: Value, at: impl Fn(String) -> Diagnostic) -> Diagnostic {
    if let Some(length) = store.list_length(table) {
        return at(format!("there is no position {} in a list of {}", store.brief(key), counted(length, "item")))
            .note("positions are integers, counted from 0");
    }
    let keys: Vec<Value> = store.parts(table).iter().step_by(2).copied().collect();
    let (wanted, texts) = (store.unquoted(key), keys.iter().map(|&key| store.unquoted(key)).collect::<Vec<_>>());
    let near = nearest(&wanted, texts.iter().map(String::as_str));
    let meant = texts.iter().position(|text| *text == wanted).or(texts.iter().position(|text| Some(&**text) == near));
    at(format!("the key {} is not in {}", store.brief(key), store.brief(table)))
        .suggest(meant.map(|index| store.brief(keys[index])).as_deref())
        .help("`has(table, key)` tells whether a key is there")
}
