//! Recursions that branch on a mix of tests and draws, against the paper's translation. Some have an error in them,
//! which may or may not be reached.

use crate::cases::{Random, for_seeds};
use crate::translation::check;

const ATOMS: [&str; 12] = [
    "i = 2",
    "i < 2",
    "s = 0",
    "flip(0.25)",
    "flip(emit[s][0])",
    "sample emit[s] = xs[i]",
    "(factor(emit[1][s]); s < i)",
    "stops(i)",
    "true",
    "partial[s] > 0.25",
    "sample partial = xs[i + 1]",
    "(if flip(0.5) then s = 1 else sample {true: 0.5, 7: emit[2][s]})",
];

fn condition(random: &mut Random, depth: usize) -> String {
    if depth == 0 {
        return random.pick(&ATOMS).to_owned();
    }
    let [a, b] = [(); 2].map(|()| {
        let depth = random.below(depth);
        condition(random, depth)
    });
    match random.below(6) {
        0 | 1 => format!("({a} or {b})"),
        2 | 3 => format!("({a} and {b})"),
        4 => format!("(not ({a} and {b}))"),
        _ => format!("(if {a} then flip(0.5) else {b})"),
    }
}

const BRANCHES: [&str; 12] = [
    "if TEST then YES else NO",
    "if TEST then YES else NO",
    "(let result = if TEST then YES else NO in (condition(partial[s] < 1 and i != 1); result))",
    "case (if TEST then Go else sample {Go: 0.5, Stay: 0.25}) of Go => YES | Stay => NO",
    "case (if TEST then 0 else sample emit[s]) of 0 => YES | 1 => NO",
    "if (if TEST then s else sample emit[s]) = 1 then YES else NO",
    "case (if TEST then Go(sample emit[s]) else None) of Go(s) => YES | None => NO",
    "case (if TEST then [s, 1] else if flip(0.5) then [0, s] else fail) of [0, s] => YES | [s, _] => NO",
    "case (if TEST then [sample emit[s]] else [s, i]) of [0] => YES | [s, 1] => NO | _ :: _ :: _ => s",
    "(factor(if TEST then partial[s] else 0); if s = 0 then YES else NO)",
    "(condition((s < 2, TEST, xs[i + s] < 2) = (true, true, true)); YES)",
    "(condition(s = 0 or xs[i + 1] != s); if i = 3 then NO else g(i + 1, sample emit[s], sample emit[s]))",
];

const ARMS: [&str; 7] =
    ["f(s, i + 1)", "f(sample emit[s], i + 1)", "f(f(s, i + 1), i + 1)", "s", "0", "fail", "(car([]); fail)"];

fn program(random: &mut Random) -> String {
    let words: Vec<usize> = (0..4).map(|_| random.below(3)).collect();
    let mut arms = [random.pick(&ARMS[..3]), random.pick(&ARMS)];
    arms.rotate_left(random.below(2));
    let body = random.pick(&BRANCHES).replace("YES", arms[0]).replace("NO", arms[1]);
    format!(
        "const emit = [[0.5, 0.25, 0.25], [0.125, 0.75, 0], [0, 0.5, 0.5]]; const partial = {{0: 0.5, 1: 0.25}};
const xs = {words:?};
fun stops(i) = i = 1 or flip(0.125);
fun g(i, s, word) = (condition(word = xs[i]); if i = 3 then s else g(i + 1, s, sample emit[s]));
fun f(s, i) = if i = length(xs) then s else {};
observe f(0, 0) <- emit[0]",
        body.replace("TEST", &condition(random, 3))
    )
}

#[test]
fn mixed_conditions_agree_with_the_papers_translation() {
    let coverage = for_seeds(800, |seed| check(program(&mut Random::new(seed))));
    coverage.require(25.0, &["weight"]);
    coverage.require(15.0, &["error"]);
}
