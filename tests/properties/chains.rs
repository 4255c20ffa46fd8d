//! Chains and alignments, worded in the ways that the refining passes and the stream look for, against the paper's
//! translation. Some wordings have an error in them, which may or may not be reached.

use crate::cases::{Random, for_seeds};
use crate::translation::check;

const TABLES: &str = "const init = [0.5, 0.25, 0.25]; const partial = {0: 0.5, 1: 0};
const trans = [[0.5, 0.5, 0], [0.25, 0.25, 0.5], [0.125, 0.5, 0.25]];
const emit = [[0.5, 0.25, 0.25], [0.125, 0.75, 0.125], [0, 0.5, 0.5]];
fun reverse(items, done) = case items of [] => done | item :: rest => reverse(rest, item :: done);";

const NEXT_STATES: [&str; 5] = [
    "if s = FIRST then sample init else sample trans[s]",
    "case s of FIRST => sample init | _ => sample trans[s]",
    "if i = 0 then sample init else sample trans[s]",
    "if s != FIRST then sample trans[s] else 1",
    "sample trans[if s = FIRST then 0 else s]",
];

const WEIGHINGS: [&str; 14] = [
    "if xs[i] = xs[j] then factor(0.75) else factor(0.25)",
    "if xs[i] = t then unit else if j > i then factor(-1) else factor(0)",
    "if flip(0.75) then condition(xs[i] = t) else factor(emit[0][1])",
    "observe xs[i] <- emit[t]",
    "factor(emit[t][xs[i]] * init[t])",
    "factor(init[t] * emit[t][xs[i]] * trans[t][xs[i]])",
    "factor(emit[t][xs[i]] * partial[t])",
    "factor(partial[min(t, 1)] * trans[t][t + xs[i] // 2])",
    "observe xs[i] <- {sample emit[t]: 1}",
    "let x = sample emit[t] in condition(word(i) = [x])",
    "let x = sample emit[t] in condition(word(i) = x :: (if j > 2 then j else []))",
    "let x = sample emit[t] in condition(inl(xs[i]) = inl(x))",
    "if j < length(xs) then observe xs[j] <- emit[t] else fail",
    "observe xs[j] <- emit[t]",
];

const MOVES: [&str; 7] = [
    "(i + 1, j)",
    "(i + 1, j + t)",
    "if t = 0 then (i + 1, j + 1) else (i + 1, j)",
    "if flip(0.25) then (i + 2, j) else (i + 1, j + 1)",
    "case t of 0 => (i + 1, j + 1) | 1 => (i + 1, j) | 2 => (i + 2, j + 1)",
    "case t of 0 => (i + 1, j + 1) | 1 => (i + 1, j)",
    "if j >= length(xs) or t = 1 then (i + 1, j) else if t = 0 then (i + 1, j + 1) else (i, j + 1)",
];

const ENDS: [&str; 4] = ["unit", "condition(j > 0)", "condition(i != j)", "factor(init[j % 3])"];

fn alignment(random: &mut Random) -> String {
    // The paper's translation lists every path that is reversed.
    let (length, last) = random.pick(&[(3, "reverse(path, [])"), (3, "reverse(j, [])"), (5, "path"), (45, "path")]);
    let words: Vec<usize> = (0..length).map(|_| random.below(3)).collect();
    let [next, weighing, step, end] = [&NEXT_STATES[..], &WEIGHINGS, &MOVES, &ENDS].map(|ways| random.pick(ways));
    let text = format!(
        "{TABLES}\nconst xs = {words:?};\nfun word(i) = [xs[i]];
fun go(s, i, j, path) =
  if i >= length(xs) then ({end}; {last}) else
  let t = {next} in
  (({weighing}); let (a, b) = {step} in go(t, a, b, t :: path));
(go(FIRST, 0, 0, []); unit)"
    );
    text.replace("FIRST", random.pick(&["-1", "Start", "0"]))
}

/// Draws a list and then compares it, or keeps a list of its states.
fn lists(random: &mut Random) -> String {
    let words: Vec<usize> = (0..random.below(5)).map(|_| random.below(3)).collect();
    let next = random.pick(&["sample trans[s]", "sample trans[s]", "sample trans[s] + n // 3", "(s + 1) % 3"]);
    let text = if random.percent(50) {
        let step = random.pick(&[
            "sample emit[s] :: go(NEXT, n + 1)",
            "let x = sample emit[s] in if x = 0 then go(NEXT, n + 1) else x :: go(NEXT, n + 1)",
            "let rest = go(NEXT, n + 1) in sample emit[s + n // 3] :: rest",
            "let rest = go(NEXT, n + 1) in (partial[s]; s :: rest)",
            "s :: sample emit[s] :: go(NEXT, n + 2)",
            "if flip(0.25) then [s] else s :: go(NEXT, n + 1)",
        ]);
        let (end, last) =
            (random.pick(&["n >= length(xs)", "n > 3 or flip(0.25)"]), random.pick(&["[]", "[]", "[s]", "s"]));
        let compared = random.pick(&[
            "condition(ALL = xs)",
            "condition(xs = ALL)",
            "condition(ALL = 0)",
            "let all = ALL in (car(xs); condition(all = xs))",
        ]);
        format!("fun go(s, n) = if {end} then {last} else {step}; {}", compared.replace("ALL", "go(sample init, 0)"))
    } else {
        let read = random.pick(&[
            "car(path)",
            "car(cdr(path))",
            "case path of [] => 0 | s :: _ => s",
            "case path of 0 :: _ => 1 | _ :: _ => 2",
            "if path = [] then sample init else car(path)",
            "case path of [] => 0 | s :: rest => if rest = [] then 1 else s",
            "case path of [] => 0 | [_] => 1 | s :: _ => s",
            "case path of [] => 0 | all => length(all) % 3",
        ]);
        let first = random.pick(&[
            "[sample init]",
            "[sample init, 1]",
            "[0, 2]",
            "[]",
            "[]",
            "[]",
            "1 :: car(xs)",
            "if flip(0.5) then [] else 1",
        ]);
        let step = format!("let s = {read} in (observe xs[n] <- emit[s]; NEXT :: path)");
        match random.percent(50) {
            true => format!("fun go(path, n) = if n = length(xs) then unit else go({step}, n + 1); go({first}, 0)"),
            false => format!(
                "fun go(n) = if n < 0 then {first} else let path = go(n - 1) in {step}; (go(length(xs) - 1); unit)"
            ),
        }
    };
    format!("{TABLES}\nconst xs = {words:?};\n{}", text.replace("NEXT", &format!("({next})")))
}

#[test]
fn every_wording_of_a_chain_agrees_with_the_papers_translation() {
    let coverage = for_seeds(120, |seed| check(alignment(&mut Random::new(seed))));
    coverage.require(30.0, &["weight"]);
    coverage.require(20.0, &["error"]);
}

#[test]
fn lists_that_are_compared_or_kept_agree_with_the_papers_translation() {
    let coverage = for_seeds(400, |seed| check(lists(&mut Random::new(seed))));
    coverage.require(20.0, &["weight", "error"]);
    coverage.require(10.0, &["zero"]);
}
