//! Parsers of several functions that end in calls of each other, against the paper's translation. Their sentences are
//! long enough for terms to be joined, and some words stop some functions, which leaves gaps among their results.

use crate::cases::{Random, for_seeds};
use crate::spans::{TABLES, sentence};
use crate::translation::check;

const WORDS: [&str; 5] = [
    "(observe xs[i] <- emit[0]; i + 1)",
    "(observe xs[i] <- emit[1]; i + 1)",
    "(observe xs[i] <- emit[2]; i + 1)",
    "(condition(i != 4); i + 1)",
    "if i + 2 <= length(xs) then i + 2 else fail",
];

const PHRASES: [&str; 7] = [
    "ANY(ANY(i))",
    "ANY(ANY(i))",
    "ANY(ANY(i))",
    "ANY(i + 1)",
    "let k = ANY(i) in (factor(1 / k); ANY(k))",
    "let k = ANY(i) in (condition(k % 3 != 0); ANY(k))",
    "if flip(0.25) then ANY(ANY(i)) else ANY(ANY(i + 1))",
];

fn parser(random: &mut Random) -> String {
    let count = 1 + random.below(6);
    let mut text = format!("{TABLES}\nconst xs = {:?};\n", sentence(random, 8, 13));
    for number in 0..count {
        let [word, phrase] = [&WORDS[..], &PHRASES].map(|ways| random.pick(ways));
        text += &format!(
            "fun f{number}(i) = if i >= length(xs) then fail else if flip(0.5) then ({word}) else ({phrase});\n"
        );
    }
    text += "fun rest(i) = if flip(0.5) then condition(ANY(i) = length(xs)) else rest(ANY(i));\n";
    text += random.pick(&["ANY(0)", "condition(ANY(0) = length(xs))", "rest(0)"]);
    while text.contains("ANY") {
        text = text.replacen("ANY", &format!("f{}", random.below(count)), 1);
    }
    text
}

#[test]
fn joined_terms_agree_with_the_papers_translation() {
    for_seeds(150, |seed| check(parser(&mut Random::new(seed)))).require(70.0, &["weight"]);
}
