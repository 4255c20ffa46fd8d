//! Stories that draw a whole sentence, tree or list of states before they look at it, against the paper's translation.
//! Some have an error in the part that draws or in the part that looks, which may or may not be reached.

use crate::cases::{Random, for_seeds};
use crate::translation::check;

const TABLES: &str = "const init = [0.5, 0.25]; const partial = {0: 0.5}; const trans = [[0.5, 0.25], [0.125, 0.75]];
const emit = [[0.5, 0.25], [0, 0.75]];";

/// Only the first four are what they seem.
const APPENDS: [&str; 8] = [
    "case a of [] => b | x :: rest => x :: append(rest, b)",
    "case a of x :: rest => x :: append(rest, b) | _ => b",
    "if a = [] then b else car(a) :: append(cdr(a), b)",
    "if a != [] then car(a) :: append(cdr(a), b) else b",
    "case a of [] => b | x :: rest => (partial[x]; x :: append(rest, b))",
    "case a of [] => b | x :: rest => (factor(emit[0][x]); x :: append(rest, b))",
    "case a of [] => b | x :: rest => append(rest, x :: b)",
    "case a of [] => b | [x] => b | x :: rest => x :: append(rest, b)",
];

const WORDS: [&str; 6] =
    ["sample emit[s]", "sample emit[s]", "sample emit[s]", "s", "sample emit[s + n // 2]", "(partial[s]; 0)"];

/// Most pairs of a leaf and a step do not agree on what `done` is for, and must be right all the same.
fn joined(random: &mut Random) -> String {
    let leaves =
        ["[WORD]", "WORD :: done", "append(done, [WORD])", "done", "reverse(done, [])", "[]", "[s, WORD]", "s"];
    let steps = [
        "append(go(NEXT, n - 1, []), go(NEXT, n - 1, []))",
        "let l = go(NEXT, n - 1, []) in let r = go(NEXT, n - 1, []) in append(r, l)",
        "let l = go(NEXT, n - 1, []) in append(l, l)",
        "append(go(NEXT, n - 1, []), WORD :: reverse(go(s, n - 1, []), []))",
        "go(NEXT, n - 1, go(NEXT, n - 1, done))",
        "go(NEXT, n - 1, WORD :: done)",
        "go(NEXT, n - 1, append(done, [WORD]))",
        "WORD :: go(NEXT, n - 1, done)",
        "append(go(NEXT, n - 1, done), [WORD])",
        "go(NEXT, n - 1, reverse(WORD :: done, []))",
    ];
    let [leaf, other_leaf, step] = [&leaves[..], &leaves, &steps].map(|ways| random.pick(ways));
    let other_leaf = if random.percent(70) { leaf } else { other_leaf };
    let all = random.pick(&["GO", "GO", "reverse(GO, [])", "append(GO, [1])", "0 :: GO"]);
    let last = random.pick(&[
        "condition(ALL = xs)",
        "condition(xs = ALL)",
        "let all = ALL in (condition(all = xs); all)",
        "(ALL; unit)",
    ]);
    let call = format!("go(sample init, 2, {})", random.pick(&["[]", "[]", "[]", "[0]", "1"]));
    let last = last.replace("ALL", &all.replace("GO", &call));
    format!("fun go(s, n, done) = if n = 0 then {leaf} else if flip(0.25) then {other_leaf} else {step};\n{last}")
}

fn two_passes(random: &mut Random) -> String {
    let step = random.pick(&[
        "s :: states(NEXT, n - 1)",
        "s :: states(NEXT, n - 1)",
        "let rest = states(NEXT, n - 1) in WORD :: rest",
        "if flip(0.25) then states(s, n - 1) else WORD :: states(NEXT, n - 1)",
        "if flip(0.25) then fail else s :: s :: states(NEXT, n - 1)",
    ]);
    let see = random.pick(&[
        "case ss of [] => unit | s :: rest => (observe car(ws) <- emit[s]; see(rest, cdr(ws)))",
        "if ws = [] then condition(ss = []) else (observe car(ws) <- emit[car(ss)]; see(cdr(ss), cdr(ws)))",
        "case (ss, ws) of (s :: a, x :: b) => (observe x <- emit[s]; see(a, b)) | ([], []) => unit",
        "case (ss, ws) of (s :: a, x :: b) => (condition(sample emit[s] = x); see(a, b)) | _ => unit",
        "case ss of s :: t :: rest => (factor(emit[s][t]); see(t :: rest, ws)) | _ => unit",
        "case ss of [] => unit | 0 :: _ => factor(0.5) | s :: rest => (see(rest, ws); factor(emit[s][1]))",
        "case ss of [] => unit | s :: rest => (factor(partial[s]); see(rest, ws))",
        "case ss of [] => unit | s :: rest => (factor(emit[0][s]); see(rest, ws); see(rest, ws))",
    ]);
    let last = random.pick(&[
        "see(ss, xs)",
        "(see(ss, xs); ss)",
        "(see(ss, xs); see(ss, xs))",
        "condition(words(ss) = xs)",
        "(condition(flip(0.5)); see(0 :: ss, xs))",
    ]);
    let (end, count) = (random.pick(&["[]", "[]", "[]", "[s]", "s"]), random.pick(&["length(xs)", "length(xs)", "2"]));
    format!(
        "fun states(s, n) = if n = 0 then {end} else {step};\nfun see(ss, ws) = {see};
fun words(ss) = case ss of [] => [] | s :: rest => sample emit[s] :: words(rest);
let ss = states(sample init, {count}) in {last}"
    )
}

fn tree(random: &mut Random) -> String {
    let fork = random.pick(&[
        "Fork(grow(NEXT, n - 1), grow(NEXT, n - 1))",
        "Fork(grow(NEXT, n - 1), grow(NEXT, n - 1))",
        "let r = grow(NEXT, n - 1) in Fork(grow(s, n - 1), r)",
        "let t = grow(NEXT, n - 1) in Fork(t, t)",
        "if s = 0 then Fork(Leaf(WORD), grow(NEXT, n - 1)) else Stem(grow(NEXT, n - 1))",
    ]);
    let leaves = random.pick(&[
        "Leaf(x) => [x] | Fork(l, r) => append(leaves(l), leaves(r))",
        "Leaf(x) => [x] | Fork(l, r) => append(leaves(r), leaves(l)) | Stem(t) => leaves(t)",
        "Leaf(x) => [sample emit[x]] | Fork(l, _) => 0 :: leaves(l) | _ => []",
        "Fork(Leaf(0), r) => leaves(r) | Fork(l, r) => append(leaves(l), leaves(r)) | Leaf(x) => [x] | _ => fail",
    ]);
    let last =
        random.pick(&["condition(leaves(t) = xs)", "(condition(leaves(t) = xs); t)", "condition(eat(t, xs) = [])"]);
    format!(
        "fun grow(s, n) = if n = 0 or flip(0.5) then Leaf(WORD) else {fork};\nfun leaves(t) = case t of {leaves};
fun eat(t, ws) = case t of Leaf(x) => (condition(ws != [] and car(ws) = x); cdr(ws)) | Fork(l, r) => eat(r, eat(l, ws));
let t = grow(sample init, 2) in {last}"
    )
}

fn told(story: fn(&mut Random) -> String, seed: u64) -> String {
    let random = &mut Random::new(seed);
    let words: Vec<usize> = (0..random.below(4) + 1).map(|_| random.below(2)).collect();
    let appends = &APPENDS[..if random.percent(70) { 4 } else { APPENDS.len() }];
    let append = random.pick(appends);
    let next = random.pick(&["sample trans[s]", "sample trans[s]", "sample trans[s]", "1 - s"]);
    let story = story(random).replace("WORD", &format!("({})", random.pick(&WORDS))).replace("NEXT", next);
    format!(
        "{TABLES}\nconst xs = {words:?};\nfun append(a, b) = {append};
fun reverse(a, b) = case a of [] => b | x :: rest => reverse(rest, x :: b);\n{story}"
    )
}

fn holds(story: fn(&mut Random) -> String) {
    let coverage = for_seeds(200, |seed| check(told(story, seed)));
    coverage.require(15.0, &["weight", "error"]);
}

#[test]
fn sentences_that_are_joined_from_pieces_agree_with_the_papers_translation() {
    holds(joined);
}

#[test]
fn lists_that_a_second_pass_reads_agree_with_the_papers_translation() {
    holds(two_passes);
}

#[test]
fn trees_that_a_second_pass_reads_agree_with_the_papers_translation() {
    holds(tree);
}
