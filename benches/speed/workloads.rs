//! Seeded random models and inputs, written as files for the command and kept as arrays for the loops.

use std::fmt::Write;
use std::path::Path;

use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::json;

use crate::baselines::{
    DenseParse, Forward, Grammar, Intersection, OneSymbolParse, PairForward, SparseParse, natively,
};

pub struct Workload {
    /// The models to time, which all mean the same.
    pub wordings: &'static [&'static str],
    pub arguments: Vec<String>,
    pub by_hand: Box<dyn Fn() -> Vec<f64>>,
}

type Make = fn(&Path) -> Workload;

pub const ALL: [(&str, Make); 8] = [
    ("sparse", sparse),
    ("dense", dense),
    ("long", long),
    ("hmm", hmm),
    ("pair-3", |folder| pair_hmm(folder, 3)),
    ("pair-12", |folder| pair_hmm(folder, 12)),
    ("pair-96", |folder| pair_hmm(folder, 96)),
    ("automaton", automaton),
];
const PARSERS: [&str; 22] = [
    "parser-suffixes",
    "parser-positions",
    "parser-splits",
    "parser-helpers",
    "parser-tuples",
    "parser-options",
    "parser-booleans",
    "parser-widths",
    "parser-items",
    "parser-spine",
    "parser-substrings",
    "parser-eager",
    "parser-sentinel",
    "parser-constructors",
    "parser-cases",
    "parser-lengths",
    "parser-results",
    "parser-state",
    "parser-stack",
    "parser-story",
    "parser-tree",
    "parser-accumulator",
];
const HMMS: [&str; 20] = [
    "hmm-suffixes",
    "hmm-positions",
    "hmm-forward",
    "hmm-helpers",
    "hmm-tuples",
    "hmm-constructors",
    "hmm-filter",
    "hmm-start",
    "hmm-factors",
    "hmm-history",
    "hmm-story",
    "hmm-flag",
    "hmm-record",
    "hmm-path",
    "hmm-pairs",
    "hmm-guard",
    "hmm-passes",
    "hmm-accumulator",
    "hmm-step",
    "hmm-returned",
];

struct Dice(Pcg64);

impl Dice {
    fn new() -> Dice {
        Dice(Pcg64::seed_from_u64(1))
    }

    fn below(&mut self, bound: usize) -> usize {
        (self.0.next_u64() % bound as u64) as usize
    }

    fn sequence(&mut self, length: usize, bound: usize) -> Vec<usize> {
        (0..length).map(|_| self.below(bound)).collect()
    }

    fn weights(&mut self, count: usize, total: f64) -> Vec<f64> {
        let raw: Vec<f64> = (0..count).map(|_| 1.0 + self.below(1000) as f64).collect();
        let scale = total / raw.iter().sum::<f64>();
        raw.into_iter().map(|weight| weight * scale).collect()
    }

    fn table(&mut self, rows: usize, count: usize, total: f64) -> Vec<Vec<f64>> {
        (0..rows).map(|_| self.weights(count, total)).collect()
    }
}

fn write(folder: &Path, name: &str, text: &str) -> String {
    std::fs::write(folder.join(name), text).expect("the temporary folder can be written to");
    folder.join(name).display().to_string()
}

/// Writes a grammar in which each symbol has the children and the words that `right_sides` gives it.
fn grammar(
    folder: &Path,
    symbols: usize,
    words: usize,
    mut right_sides: impl FnMut(&mut Dice, usize) -> (Vec<[usize; 2]>, Vec<usize>),
) -> (Grammar, Vec<String>) {
    let (mut dice, mut text) = (Dice::new(), String::new());
    let mut grammar = Grammar { by_left: vec![Vec::new(); symbols], lexicon: vec![Vec::new(); words] };
    for x in 0..symbols {
        let (pairs, leaves) = right_sides(&mut dice, x);
        for ([y, z], weight) in pairs.iter().zip(dice.weights(pairs.len(), 0.4)) {
            grammar.by_left[*y].push((*z as u32, x as u32, weight));
            let _ = writeln!(text, "X{x} -> X{y} X{z} / {weight}");
        }
        for (word, weight) in leaves.iter().zip(dice.weights(leaves.len(), 0.6)) {
            grammar.lexicon[*word].push((x, weight));
            let _ = writeln!(text, "X{x} -> w{word} / {weight}");
        }
    }
    grammar.by_left.iter_mut().for_each(|rules| rules.sort_by_key(|rule| rule.0));
    (grammar, vec![format!("--data=p={}", write(folder, "p.pcfg", &text)), "--set=start=X0".to_owned()])
}

fn sentences(folder: &Path, count: usize, length: usize, words: usize) -> (Vec<Vec<usize>>, String) {
    let mut dice = Dice::new();
    let all: Vec<Vec<usize>> = (0..count).map(|_| dice.sequence(length, words)).collect();
    let text: String = all
        .iter()
        .flat_map(|sentence| sentence.iter().map(|word| format!("w{word} ")).chain(["\n".to_owned()]))
        .collect();
    (all, format!("--each=w={}", write(folder, "w.txt", &text)))
}

/// As in a binarised treebank, few of the symbols are left children or have words.
fn sparse(folder: &Path) -> Workload {
    let (grammar, mut arguments) = grammar(folder, 2000, 1000, |dice, x| {
        let pairs = (0..if x < 100 { 40 } else { 3 })
            .map(|_| [dice.below(100), if dice.below(2) == 0 { dice.below(100) } else { dice.below(2000) }])
            .collect();
        (pairs, if x < 100 { (0..1000).filter(|word| (word + x) % 10 == 0).collect() } else { Vec::new() })
    });
    let (all, each) = sentences(folder, 40, 24, 1000);
    arguments.push(each);
    Workload {
        wordings: &PARSERS,
        arguments,
        by_hand: Box::new(move || all.iter().map(|words| natively(&SparseParse(&grammar, words))).collect()),
    }
}

fn dense(folder: &Path) -> Workload {
    const SYMBOLS: usize = 48;
    let all_pairs = || (0..SYMBOLS * SYMBOLS).map(|pair| [pair / SYMBOLS, pair % SYMBOLS]).collect();
    let (grammar, mut arguments) = grammar(folder, SYMBOLS, 200, |_, _| (all_pairs(), (0..200).collect()));
    let mut rules = vec![0.0; SYMBOLS.pow(3)];
    for (y, own) in grammar.by_left.iter().enumerate() {
        own.iter().for_each(|&(z, x, weight)| rules[(y * SYMBOLS + z as usize) * SYMBOLS + x as usize] = weight);
    }
    let (all, each) = sentences(folder, 100, 30, 200);
    arguments.push(each);
    Workload {
        wordings: &PARSERS,
        arguments,
        by_hand: Box::new(move || all.iter().map(|words| natively(&DenseParse(&grammar, &rules, words))).collect()),
    }
}

/// One symbol and one long sentence, so that a term has almost no arithmetic.
fn long(folder: &Path) -> Workload {
    let parse = OneSymbolParse { pair: 0.5, word: 0.5, length: 600 };
    let rules = write(folder, "p.pcfg", &format!("X -> X X / {}\nX -> w / {}\n", parse.pair, parse.word));
    let words = write(folder, "w.txt", &"w ".repeat(parse.length));
    Workload {
        wordings: &PARSERS,
        arguments: vec![format!("--data=p={rules}"), "--set=start=X".to_owned(), format!("--data=w={words}")],
        by_hand: Box::new(move || vec![natively(&parse)]),
    }
}

fn hmm(folder: &Path) -> Workload {
    let mut dice = Dice::new();
    let (first, moves, emit, words) =
        (dice.weights(64, 1.0), dice.table(64, 64, 1.0), dice.table(64, 500, 1.0), dice.sequence(500_000, 500));
    let data = write(folder, "hmm.json", &json!({"init": first, "trans": moves, "emit": emit, "w": words}).to_string());
    let forward = Forward {
        first,
        moves,
        says: (0..500).map(|word| emit.iter().map(|row| row[word]).collect()).collect(),
        words,
    };
    Workload {
        wordings: &HMMS,
        arguments: vec![format!("--data={data}")],
        by_hand: Box::new(move || vec![natively(&forward)]),
    }
}

fn pair_hmm(folder: &Path, states: usize) -> Workload {
    let mut dice = Dice::new();
    // The emissions are scaled so that the loop's plain doubles neither overflow nor underflow.
    let (moves, pairs, singles) =
        (dice.table(states, states + 1, 1.0), dice.table(states, 16, 16.0), dice.table(states, 4, 4.0));
    let sequences = [dice.sequence(400, 4), dice.sequence(400, 4)];
    let data = write(
        folder,
        "pair.json",
        &json!({"pairs": pairs, "singles": singles, "xs": sequences[0], "ys": sequences[1]}).to_string(),
    );
    let kinds = ["Both", "Left", "Right"];
    let constructor = |next: usize| {
        if next == states { json!("Stop") } else { json!({"$constructor": [kinds[3 * next / states], next]}) }
    };
    let table: Vec<_> = moves.iter().map(|row| json!({"$map": row.iter().enumerate().map(|(next, weight)| json!([constructor(next), weight])).collect::<Vec<_>>()})).collect();
    let arguments = vec![
        format!("--data={data}"),
        format!("--data=moves={}", write(folder, "moves.json", &json!(table).to_string())),
    ];
    let forward = PairForward { moves, pairs, singles, sequences };
    Workload {
        wordings: &["pair-hmm", "pair-hmm-suffixes", "pair-hmm-steps", "pair-hmm-strides"],
        arguments,
        by_hand: Box::new(move || vec![natively(&forward)]),
    }
}

fn automaton(folder: &Path) -> Workload {
    let (grammar, mut arguments) = grammar(folder, 100, 50, |dice, _| {
        ((0..20).map(|_| [dice.below(100), dice.below(100)]).collect(), dice.sequence(5, 50))
    });
    let mut dice = Dice::new();
    let next: Vec<Vec<usize>> = (0..16).map(|_| dice.sequence(50, 16)).collect();
    let by_word = |row: &Vec<usize>| {
        row.iter()
            .enumerate()
            .map(|(word, &state)| (format!("w{word}"), json!(state)))
            .collect::<serde_json::Map<_, _>>()
    };
    arguments.push(format!(
        "--data=delta={}",
        write(folder, "delta.json", &json!(next.iter().map(by_word).collect::<Vec<_>>()).to_string())
    ));
    let intersection = Intersection { grammar, next };
    Workload { wordings: &["automaton"], arguments, by_hand: Box::new(move || vec![natively(&intersection)]) }
}
