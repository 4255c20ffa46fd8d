//! The inputs and `const`s that every random program may use.

use crate::cases::Random;
use crate::language::{Global, Value};

pub(super) const SYMBOLS: [&str; 3] = ["A", "B", "C"];

/// The tables whose numbers are used as weights and as nothing else.
pub const TABLES: [&str; 5] = ["prior", "dense", "sparse", "emit", "rules"];

pub fn words(random: &mut Random) -> Value {
    Value::List((0..random.pick(&[0, 1, 2, 3, 3, 4, 5])).map(|_| Value::symbol(random.pick(&SYMBOLS))).collect())
}

/// Weights that sum to a little under 1 on average.
fn weights(random: &mut Random, count: usize) -> Vec<Value> {
    let mut weight = || if random.percent(8) { 0 } else { 1 + random.below(1800 / count) };
    (0..count).map(|_| Value::number(weight() as f64 / 1000.0)).collect()
}

fn row(random: &mut Random, mut keys: Vec<Value>) -> Value {
    keys.sort();
    keys.dedup();
    let weights = weights(random, keys.len());
    Value::Map(keys.into_iter().zip(weights).collect())
}

pub(super) fn globals(random: &mut Random, states: usize) -> Vec<Global> {
    let state = |random: &mut Random| Value::Int(random.below(states) as i64);
    let symbols = || SYMBOLS.map(Value::symbol);
    let by_state = |random: &mut Random, keys: &dyn Fn(&mut Random) -> Vec<Value>| {
        let entry = |index: usize| {
            let keys = keys(random);
            (Value::Int(index as i64), row(random, keys))
        };
        Value::Map((0..states).map(entry).collect())
    };
    let right_sides = |random: &mut Random| {
        let pairs = [(); 2].map(|()| Value::compound("inr", &[Value::compound("", &[state(random), state(random)])]));
        symbols().map(|word| Value::compound("inl", &[word])).into_iter().chain(pairs).collect()
    };
    let all = [
        ("w", words(random)),
        ("n", Value::Int(random.below(4) as i64)),
        ("q", Value::number(random.pick(&[0.15, 0.35, 0.65]))),
        ("prior", Value::List(weights(random, states).into())),
        ("dense", Value::List((0..states).map(|_| Value::List(weights(random, states).into())).collect())),
        ("sparse", by_state(random, &|random| vec![state(random), state(random)])),
        ("emit", by_state(random, &|_| symbols().into())),
        ("rules", by_state(random, &right_sides)),
    ];
    all.into_iter().map(|(name, value)| Global { name, value, is_input: name == "w" || random.percent(50) }).collect()
}
