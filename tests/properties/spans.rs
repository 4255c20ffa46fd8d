//! Programs that draw split points, return lengths, keep a stack, go on after they are bound to fail, or carry a draw
//! a long way, against the paper's translation. Some have an error in them, which may or may not be reached.

use crate::cases::{Random, for_seeds};
use crate::translation::check;

pub const TABLES: &str = "const emit = [[0.5, 0.25, 0.25], [0.125, 0.75, 0.125], [0, 0.5, 0.5]];
const partial = {0: 0.5, 1: 0.25};
const g = [{inl(0): 0.25, inl(1): 0.125, inl(2): 0.25, inr(0, 1): 0.25, inr(0, 0): 0.125},
           {inl(1): 0.5, inl(0): 0.125, inr(1, 0): 0.375}];";

const POINTS: [&str; 14] = [
    "sample uniform(i + 1, j - 1)",
    "sample uniform(i + 1, j - 1)",
    "i + sample uniform(1, j - i - 1)",
    "j - sample uniform(1, j - i - 1)",
    "sample uniform(i, j)",
    "sample uniform(i + 2, j - 1)",
    "let k = sample uniform(i, j - 1) in (condition(k != i); k)",
    "sample uniform(i + 1, j)",
    "let k = sample uniform(0, length(xs)) in (condition(i < k and k < j); k)",
    "let k = sample uniform(-3, 20) in if k <= i or k + 1 > j then fail else k",
    "let k = sample uniform(i, j + 6) in (condition(k > i and k + k <= i + j); k)",
    "let k = sample uniform(i + 1, j - 1) in (condition(k != 4); k)",
    "let k = sample uniform(i + 1, j - 1) in (factor(1 / (k + 1)); k)",
    "let k = sample uniform(i + 1, j + 8) in (condition(k < j - 0.5); k)",
];

const BETWEEN: [&str; 7] = [
    "unit",
    "factor(j - i - 1)",
    "factor(j - i - 1)",
    "observe xs[i] <- emit[x]",
    "condition(j - i != 10)",
    "if flip(0.25) then unit else factor(emit[0][xs[j - 1]])",
    "if j - i = 9 then factor(partial[xs[i]]) else unit",
];

const CALLS: [&str; 12] = [
    "(span(y, i, k); span(z, k, j))",
    "(span(y, i, k); span(z, k, j))",
    "(span(z, k, j); span(y, i, k))",
    "(span(y, i, k); if k = j then unit else span(z, k, j))",
    "(short(i, k); span(z, k, j))",
    "(span(y, i, k); observe xs[i] <- emit[x]; span(z, k, j); factor(j - i))",
    "(span(y, i, k); condition(k > i + 1); span(z, k, j))",
    "(short(k, j + 2); span(y, i, k); condition(j - i < 9))",
    "from(y, z, i, k, j)",
    "until(y, z, i, k, j)",
    "onwards(y, z, i, k, j, 0)",
    "(span(y, i, k); span(z, i, i + j - k))",
];

pub fn sentence(random: &mut Random, least: usize, most: usize) -> Vec<usize> {
    (0..least + random.below(most - least + 1)).map(|_| random.below(3)).collect()
}

fn splits(random: &mut Random) -> String {
    let words = sentence(random, 9, 12);
    let [point, between, calls] = [&POINTS[..], &BETWEEN, &CALLS].map(|ways| random.pick(ways));
    let children = random.pick(&[
        "let (y, z) = (x, x) in REST",
        "case sample g[x] of inl _ => fail | inr (y, z) => REST",
        "let rule = sample {inl(0): 0.5, inr(0, 0): 0.25} in case rule of inr (y, z) => REST | _ => fail",
    ]);
    let rest = format!("(let k = ({point}) in (({between}); {calls}))");
    format!(
        "{TABLES}\nconst xs = {words:?};
fun short(i, j) = (condition(i < j and j < i + 3); observe xs[i] <- emit[1]; unit);
fun from(y, z, i, k, j) =
  if k >= j then fail else if flip(0.25) then (span(y, i, k); span(z, k, j)) else from(y, z, i, k + 1, j);
fun until(y, z, i, k, j) = if k >= j - 1 or flip(0.25) then (span(y, i, k); span(z, k, j)) else until(y, z, i, k + 1, j);
fun onwards(y, z, i, k, j, last) =
  let more = sample {{0: 0.5, 1: 0.25, 2: 0.125}} in
  if k + more >= j then fail else if more = 0 then (span(y, i, k); factor(emit[y][last]); span(z, k, j))
  else onwards(y, z, i, k + more, j, more);
fun span(x, i, j) = if j <= i then fail else if j = i + 1 then (observe xs[i] <- emit[x]; unit) else ({});
span(0, 0, length(xs))",
        children.replace("REST", &rest)
    )
}

/// What may happen after an execution is bound to fail.
const HAZARDS: [&str; 6] = [
    "unit",
    "unit",
    "partial[xs[0]]",
    "if DEAD then car([]) else unit",
    "if DEAD then factor(3) else unit",
    "flip(0.5)",
];

const DEAD_ENDS: [(&str, &str); 9] = [
    (
        "fun f(s, i, ok) = if i = length(xs) then ok else
           let x = sample emit[s] in (HAZARD; f(sample emit[s], i + 1, ok and x = xs[i]));
         let result = f(0, 0, true) in END",
        "not ok",
    ),
    (
        "fun f(s, i, bad) = if i = length(xs) then not bad else
           (HAZARD; if sample emit[s] = xs[i] then f(sample emit[s], i + 1, bad) else f(s, i + 1, true));
         let result = f(0, 0, false) in END",
        "bad",
    ),
    (
        "fun f(s, i) = if i = length(xs) then true else
           let x = sample emit[s] in let rest = f(sample emit[s], i + 1) in (HAZARD; x = xs[i] and rest);
         let result = f(0, 0) in END",
        "not rest",
    ),
    (
        "fun f(x, i, j) = case sample g[x] of
             inl word => j = i + 1 and xs[i] = word
           | inr (y, z) => if j - i < 2 then false else
               let k = sample uniform(i + 1, j - 1) in let l = f(y, i, k) in let r = f(z, k, j) in (HAZARD; l and r);
         let result = f(0, 0, length(xs)) in END",
        "r and not l",
    ),
    (
        "fun f(x, i) = if i < 0 then -1 else case sample g[x] of
             inl word => if i < length(xs) and xs[i] = word then i + 1 else -1
           | inr (y, z) => let k = f(y, i) in (HAZARD; f(z, k));
         let result = f(0, 0) = length(xs) in END",
        "k < 0",
    ),
    (
        "fun f(s, n) = if n = 0 then [] else let rest = f(sample emit[s], n - 1) in (HAZARD; sample emit[s] :: rest);
         let result = f(0, length(xs)) = xs in END",
        "s = 2 and n = 1",
    ),
    (
        "fun f(x, i, j) = case sample g[x] of
             inl word => if j = i + 1 and xs[i] = word then true else fail
           | inr (y, z) => if j - i < 2 then fail else
               let k = sample uniform(i + 1, j - 1) in let l = f(y, i, k) in (HAZARD; l and f(z, k, j));
         let result = f(0, 0, length(xs)) in END",
        "not l",
    ),
    (
        "fun f(first, i) = if i < 0 then first else
           let s = sample emit[f(first, i - 1)] in (HAZARD; observe xs[i] <- emit[s]; s);
         let result = f(sample emit[1], length(xs) - 1) > 0 in END",
        "s = 2 and i = 1",
    ),
    (
        "fun f(first, i) = (HAZARD; if i < 0 then sample emit[first] else sample emit[f(first, i - 1)]);
         let result = f(sample emit[2], length(xs) - 1) > 0 in END",
        "i = 2",
    ),
];

const ENDS: [&str; 7] = [
    "condition(result)",
    "condition(result)",
    "if result then factor(2) else fail",
    "(condition(result); factor(partial[xs[0]]))",
    "(partial[xs[0]]; condition(result))",
    "condition(not result)",
    "if result then unit else factor(0.5)",
];

fn dead_ends(random: &mut Random) -> String {
    let (words, (program, dead)) = (sentence(random, 2, 4), random.pick(&DEAD_ENDS));
    let hazard = format!("({})", random.pick(&HAZARDS).replace("DEAD", dead));
    format!(
        "{TABLES}\nconst xs = {words:?};\n{}",
        program.replace("HAZARD", &hazard).replace("END", random.pick(&ENDS))
    )
}

/// Moves by `+` or `-` as `ON` says. Not all of these move by what they return.
const LENGTHS: [&str; 12] = [
    "let m = f(y, i) in m + f(z, i ON m)",
    "let m = f(y, i) in let n = f(z, i ON m) in (HAZARD; n + m)",
    "let m = f(y, i) in let k = i ON m in (condition(k != 2); m + f(z, k))",
    "let m = f(y, i ON 1) in m + f(z, i ON (m + 1)) + 1",
    "let m = f(y, i) in let n = f(z, i ON m ON 1) in (factor(m); m + n + 1)",
    "let m = f(y, i) in let n = f(z, i ON m) in m + n + f(y, i ON (m + n))",
    "let m = f(y, i) in if flip(0.25) then m else m + f(z, i ON m)",
    "let m = f(y, i) in let n = f(z, i ON m) in (HAZARD; if m = 2 then fail else m + n)",
    "let m = f(y, i) in m + f(z, i ON m) + 1",
    "let m = f(y, i) in m + m + f(z, i ON m)",
    "let m = f(y, i) in (f(z, i ON m); m + 1)",
    "let m = f(y, i) in m + f(z, i ON m ON m)",
];

fn lengths(random: &mut Random) -> String {
    let (words, (on, start)) = (sentence(random, 3, 6), random.pick(&[("+", "0"), ("-", "length(xs) - 1")]));
    let hazard = format!("({})", random.pick(&HAZARDS).replace("DEAD", "m + n = 4"));
    let pair = random.pick(&LENGTHS).replace("ON", on).replace("HAZARD", &hazard);
    let leaf = random.pick(&["1", "1", "if flip(0.25) then 2 else 1", "(factor(2); 2)"]);
    let end = random.pick(&["condition(ALL = length(xs))", "ALL", "ALL + f(1, 1)", "factor(ALL)"]);
    format!(
        "{TABLES}\nconst xs = {words:?};
fun f(x, i) = if i < 0 or i >= length(xs) then fail else
  case sample g[x] of inl word => (condition(xs[i] = word); {leaf}) | inr (y, z) => ({pair});
{}",
        end.replace("ALL", &format!("f(0, {start})"))
    )
}

/// Not all of these leave what is below the top alone.
const PUSHES: [&str; 12] = [
    "f(y :: z :: BELOW, i, n)",
    "f(y :: z :: BELOW, i, n + 1)",
    "f(z :: y :: BELOW, i, 1 - n)",
    "f(y :: (z + 1) // (n + 1) :: BELOW, i, n)",
    "let under = z :: BELOW in (HAZARD; f(y :: under, i, n))",
    "if flip(0.25) then f(y :: BELOW, i, 0) else f(y :: z :: y :: BELOW, i, n)",
    "(HAZARD; if y = 1 then fail else f(y :: z :: BELOW, i, n))",
    "(f([y], length(xs) - 1, 0); f(y :: z :: BELOW, i, n))",
    "if BELOW = [] then f(y :: z :: BELOW, i, n) else f(z :: BELOW, i, n)",
    "f([y, z], i, n)",
    "f(y :: z :: BELOW, i, n) + 1",
    "if flip(0.5) then n else f(y :: z :: BELOW, i, n)",
];

/// Each step reads a word, so that the paper's translation has an end too.
fn stacks(random: &mut Random) -> String {
    let (words, end) = (sentence(random, 3, 7), random.pick(&["(condition(i = length(xs)); n)", "i", "partial[n]"]));
    let hazard = format!("({})", random.pick(&HAZARDS).replace("DEAD", "i = 3 and y = 1"));
    let step = format!(
        "(condition(j < length(xs)); let i = j + 1 in case sample g[TOP] of
           inl word => (condition(xs[j] = word); f(BELOW, i, n)) | inr (y, z) => ({}))",
        random.pick(&PUSHES).replace("HAZARD", &hazard)
    );
    let (body, top, below) = random.pick(&[
        ("case stack of [] => END | x :: below => STEP", "x", "below"),
        ("if stack = [] then END else STEP", "car(stack)", "cdr(stack)"),
        ("case (stack, j) of (x :: below, _) => STEP | _ => END", "x", "below"),
        ("case stack of x :: below => STEP", "x", "below"),
        ("if j = length(xs) then (condition(stack = []); n) else STEP", "car(stack)", "cdr(stack)"),
    ]);
    let body = body.replace("END", &format!("(let i = j in {end})")).replace("STEP", &step);
    format!(
        "{TABLES}\nconst xs = {words:?};\nfun f(stack, j, n) = {};\nf({}, 0, 0)",
        body.replace("TOP", top).replace("BELOW", below),
        random.pick(&["[0]", "[0]", "[1, 0]", "[sample emit[0] % 2]"])
    )
}

#[test]
fn stacks_agree_with_the_papers_translation() {
    let coverage = for_seeds(400, |seed| check(stacks(&mut Random::new(seed))));
    coverage.require(30.0, &["weight"]);
    coverage.require(10.0, &["error"]);
}

#[test]
fn lengths_agree_with_the_papers_translation() {
    let coverage = for_seeds(300, |seed| check(lengths(&mut Random::new(seed))));
    coverage.require(50.0, &["weight"]);
    coverage.require(1.0, &["error"]);
}

#[test]
fn split_points_agree_with_the_papers_translation() {
    let coverage = for_seeds(150, |seed| check(splits(&mut Random::new(seed))));
    coverage.require(50.0, &["weight"]);
    coverage.require(5.0, &["error"]);
}

#[test]
fn dead_ends_agree_with_the_papers_translation() {
    let coverage = for_seeds(400, |seed| check(dead_ends(&mut Random::new(seed))));
    coverage.require(40.0, &["weight"]);
    coverage.require(15.0, &["error"]);
}
