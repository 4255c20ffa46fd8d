//! Cases on tuples whose patterns overlap in any way, and may leave some out, against the paper's translation.

use crate::cases::{Random, for_seeds};
use crate::translation::check;

const PARTS: [&str; 7] = [
    "sample {inl(0): 0.5, inr(0, 1): 0.25}",
    "sample {inl(1): 0.5, inl(0): 0.125}",
    "sample {inr(1, 1): 0.75, inr(0, 2): 0.5, inl(2): 0.25}",
    "inl(sample emit[1])",
    "inr(0, 1)",
    "sample {inl(0): 1, inl(1): 1, inl(2): 1, inl(3): 1, inr(0, 0): 1, inr(1, 0): 0.5, inr(2, 1): 0.25}",
    "deep(2)",
];

/// Each with what it adds to the result.
const PATTERNS: [(&str, &str); 10] = [
    ("_", "0"),
    ("_", "0"),
    ("inl _", "0"),
    ("inl _", "0"),
    ("inl 0", "0"),
    ("inl X", "X"),
    ("inr _", "0"),
    ("inr X", "fst(X) + snd(X)"),
    ("inr (0, X)", "X"),
    ("inr (X, 1)", "X"),
];

fn arm(random: &mut Random, width: usize, number: usize) -> String {
    let named = |column| <[&str; 2]>::from(random.pick(&PATTERNS)).map(|text| text.replace('X', &format!("x{column}")));
    let (patterns, terms): (Vec<_>, Vec<_>) = (0..width).map(named).map(<(String, String)>::from).unzip();
    let body = format!("factor(emit[0][{}] + {})", number % 3, terms.join(" + "));
    format!("({}) => {}", patterns.join(", "), random.pick(&[&body[..], &body, &body, "fail"]))
}

fn program(random: &mut Random) -> String {
    let width = 2 + random.below(2);
    let parts: Vec<&str> = (0..width).map(|_| random.pick(&PARTS)).collect();
    let arms: Vec<String> = (0..2 + random.below(7)).map(|number| arm(random, width, number)).collect();
    format!(
        "const emit = [[0.5, 0.25, 0.125], [0.125, 0.75, 0]];
fun deep(n) = if n = 0 then inl(0) else if flip(0.5) then inl(n) else deep(n - 1);
case ({}) of {}{}",
        parts.join(", "),
        arms.join(" | "),
        random.pick(&["", "", " | _ => factor(emit[1][0])"])
    )
}

#[test]
fn cases_on_tuples_agree_with_the_papers_translation() {
    let coverage = for_seeds(1000, |seed| check(program(&mut Random::new(seed))));
    coverage.require(25.0, &["weight", "error"]);
}
