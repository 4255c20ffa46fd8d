//! Every wording in the benchmark, on small data, against a loop.

use sumprod::{Data, Datum, Model, Options};

use crate::assert_near;
use crate::large::{Grammar, integers, numbers, scatter, sentence};

/// Checks the total and the best weight of each model whose name starts so, with its sequences bound and left open.
fn assert_all(prefix: &str, tables: &Data, sequences: &Data, by_hand: impl Fn(fn(f64, f64) -> f64) -> f64) {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/speed/models")).unwrap();
    let own: Vec<_> = folder.flatten().filter(|file| file.file_name().to_string_lossy().starts_with(prefix)).collect();
    assert!(own.len() >= 4);
    for file in own {
        println!("{}", file.path().display());
        let (open, options) = (Model::open(file.path()).unwrap().bind(tables).unwrap(), Options::new());
        // The second open run takes over the tables of the first.
        for (model, data) in [(&open.bind(sequences).unwrap(), &Data::new()), (&open, sequences), (&open, sequences)] {
            assert_near(model.run(data, &options).unwrap().total.weight.to_f64(), by_hand(|a, b| a + b));
            assert_near(model.best(data, 1, &options).unwrap().executions[0].weight.to_f64(), by_hand(f64::max));
        }
    }
}

/// Each row has a zero, if `least` is zero.
fn table(rows: usize, width: usize, least: usize) -> Vec<Vec<f64>> {
    let entry = |row: usize, at: usize| if at == row % width { least } else { 1 + scatter(row * width + at, 9) };
    (0..rows).map(|row| (0..width).map(|at| entry(row, at) as f64 / 16.0).collect()).collect()
}

fn rows(table: &[Vec<f64>]) -> Datum {
    Datum::List(table.iter().map(|row| numbers(row)).collect())
}

#[test]
fn parsers_agree_with_cky() {
    for grammar in [Grammar::new(90, 9, 0.4, 0.6), Grammar::new(5, 25, 0.4, 0.6)] {
        let words = sentence(13);
        let sequence = Data::new().value("w", integers(words.iter().copied()));
        assert_all("parser-", &grammar.data(), &sequence, |join| grammar.inside(&words, join));
    }
}

#[test]
fn hidden_markov_models_that_go_round_agree_with_their_paths() {
    for (states, symbols) in [(3, 4), (70, 5)] {
        let (init, words) = (table(1, states, 1).remove(0), sentence(30));
        // Some wordings take a step past the last word. That changes no best weight only if the step is certain.
        let certain = |from: usize| (0..states).map(move |to| f64::from(to == (from + 1) % states)).collect();
        let (trans, emit): (Vec<Vec<f64>>, _) = ((0..states).map(certain).collect(), table(states, symbols, 1));
        let tables = Data::new().value("init", numbers(&init)).value("trans", rows(&trans)).value("emit", rows(&emit));
        assert_all("hmm-", &tables, &Data::new().value("w", integers(words.iter().copied())), |join| {
            let path =
                |first: usize| words.iter().zip(first..).map(|(&word, at)| emit[at % states][word]).product::<f64>();
            (0..states).map(|first| init[first] * path(first)).fold(0.0, join)
        });
    }
}

#[test]
fn pair_models_agree_with_their_table() {
    for states in [3, 6] {
        let (moves, pairs, singles) = (table(states, states + 1, 1), table(states, 16, 0), table(states, 4, 1));
        let [xs, ys] = [40, 55].map(|len| (0..len).map(|at| scatter(at + len, 4)).collect::<Vec<_>>());
        let name = |next: usize| match ["Both", "Left", "Right"].get(3 * next / states) {
            Some(kind) => Datum::Constructor((*kind).to_owned(), vec![Datum::Int(next as i64)]),
            None => Datum::Str("Stop".to_owned()),
        };
        let named = |row: &Vec<f64>| Datum::Map((0..).map(name).zip(row.iter().copied().map(Datum::Float)).collect());
        let tables = Data::new().value("moves", Datum::List(moves.iter().map(named).collect()));
        let tables = tables.value("pairs", rows(&pairs)).value("singles", rows(&singles));
        let sequences = Data::new().value("xs", integers(xs.clone())).value("ys", integers(ys.clone()));
        assert_all("pair-", &tables, &sequences, |join| {
            let mut rest = vec![vec![vec![0.0; states]; ys.len() + 1]; xs.len() + 1];
            for (i, j) in (0..=xs.len()).rev().flat_map(|i| (0..=ys.len()).rev().map(move |j| (i, j))) {
                let after = |next: usize| match (3 * next / states, xs.get(i), ys.get(j)) {
                    (0, Some(x), Some(y)) => pairs[next][4 * x + y] * rest[i + 1][j + 1][next],
                    (1, Some(&x), _) => singles[next][x] * rest[i + 1][j][next],
                    (2, _, Some(&y)) => singles[next][y] * rest[i][j + 1][next],
                    (3, None, None) => 1.0,
                    _ => 0.0,
                };
                let from = |row: &Vec<f64>| (0..=states).map(|next| row[next] * after(next)).fold(0.0, join);
                rest[i][j] = moves.iter().map(from).collect();
            }
            rest[0][0][0]
        });
    }
}
