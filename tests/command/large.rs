//! Models large enough for the fast kernels, for iteration and for threads, against loops and closed forms.

use sumprod::{Corpus, Counts, Data, Datum, Model, Options, Status};

use crate::assert_near;

const PARSER: &str = include_str!("../../benches/speed/models/parser-suffixes.sp");
const AUTOMATON: &str = include_str!("../../benches/speed/models/automaton.sp");

/// A repeatable number below `bound`.
pub fn scatter(seed: usize, bound: usize) -> usize {
    ((seed as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29).wrapping_mul(0xd134_2543_de82_ef95) >> 33)
        as usize
        % bound
}

fn integer(number: usize) -> Datum {
    Datum::Int(number as i64)
}

pub fn integers(all: impl IntoIterator<Item = usize>) -> Datum {
    Datum::List(all.into_iter().map(integer).collect())
}

pub fn numbers(row: &[f64]) -> Datum {
    Datum::List(row.iter().copied().map(Datum::Float).collect())
}

fn counts(model: &Model, of: &[&str]) -> Counts {
    model.counts(&Corpus::from_iter([Data::new()]), of, None, &Options::new()).unwrap()
}

/// Each rule is a parent, one word or two children, and a weight. The start symbol is 0.
#[derive(Clone)]
pub struct Grammar(Vec<(usize, Vec<usize>, f64)>);

impl Grammar {
    const WORDS: usize = 3;

    /// Each symbol has `width` pairs of children, which weigh `branching` together, and two words.
    pub fn new(symbols: usize, width: usize, branching: f64, ending: f64) -> Grammar {
        let rules = |parent: usize| {
            let pair = move |at: usize| (scatter(parent, symbols * symbols) + 101 * at) % (symbols * symbols);
            let share = move |at: usize| (2 * at + 1) as f64 / (width * width) as f64;
            let pairs =
                (0..width).map(move |at| (parent, vec![pair(at) / symbols, pair(at) % symbols], branching * share(at)));
            pairs.chain(
                [0.75, 0.25]
                    .into_iter()
                    .zip(parent..)
                    .map(move |(share, word)| (parent, vec![word % Self::WORDS], ending * share)),
            )
        };
        Grammar((0..symbols).flat_map(rules).collect())
    }

    pub fn data(&self) -> Data {
        let rule = |(_, side, weight): &(usize, Vec<usize>, f64)| match side[..] {
            [word] => (Datum::Inl(Box::new(integer(word))), Datum::Float(*weight)),
            _ => {
                (Datum::Inr(Box::new(Datum::Tuple(side.iter().copied().map(integer).collect()))), Datum::Float(*weight))
            }
        };
        let rows = self.0.chunk_by(|a, b| a.0 == b.0).map(|rules| Datum::Map(rules.iter().map(rule).collect()));
        Data::new().value("p", Datum::List(rows.collect())).value("start", integer(0))
    }

    pub fn inside(&self, words: &[usize], join: fn(f64, f64) -> f64) -> f64 {
        let (n, symbols) = (words.len(), self.0[self.0.len() - 1].0 + 1);
        let mut chart = vec![vec![vec![0.0; symbols]; n + 1]; n];
        for (i, j) in (1..=n).flat_map(|j| (0..j).rev().map(move |i| (i, j))) {
            for (parent, side, weight) in &self.0 {
                let ways = match side[..] {
                    [word] => f64::from(j == i + 1 && words[i] == word),
                    _ => (i + 1..j).map(|k| chart[i][k][side[0]] * chart[k][j][side[1]]).fold(0.0, join),
                };
                chart[i][j][*parent] = join(chart[i][j][*parent], weight * ways);
            }
        }
        chart[0][n][0]
    }

    fn parser(&self, words: &[usize]) -> Model {
        Model::new(PARSER).unwrap().bind(&self.data().value("w", integers(words.iter().copied()))).unwrap()
    }

    /// With an automaton that may end in any state, so that the total is that of all finite trees.
    fn with_automaton(&self) -> Model {
        let delta =
            Datum::List((0..9).map(|state| integers((0..Self::WORDS).map(|word| (2 * state + word) % 9))).collect());
        let source = AUTOMATON.replace("condition(run(start, 0) = 0)", "run(start, 0)");
        Model::new(&source).unwrap().bind(&self.data().value("delta", delta)).unwrap()
    }
}

pub fn sentence(length: usize) -> Vec<usize> {
    (0..length).map(|at| scatter(at, Grammar::WORDS)).collect()
}

fn sparse_and_dense() -> [Grammar; 2] {
    [Grammar::new(60, 30, 0.4, 0.6), Grammar::new(17, 289, 0.4, 0.6)]
}

#[test]
fn a_large_grammar_agrees_with_cky() {
    let words = sentence(19);
    for grammar in sparse_and_dense() {
        let (model, options) = (grammar.parser(&words), Options::new());
        assert_near(
            model.run(&Data::new(), &options).unwrap().total.weight.to_f64(),
            grammar.inside(&words, |a, b| a + b),
        );
        for count in [1, 2] {
            let best = model.best(&Data::new(), count, &options).unwrap();
            assert_near(best.executions[0].weight.to_f64(), grammar.inside(&words, f64::max));
        }
    }
}

#[test]
fn the_gradients_of_a_large_grammar_agree_with_differences_of_cky() {
    let words = sentence(19);
    for mut grammar in sparse_and_dense() {
        // A weight of zero makes the way back go through entries that it otherwise skips.
        for zeroed in [None, Some(3)] {
            zeroed.into_iter().for_each(|at| grammar.0[at].2 = 0.0);
            let entries = counts(&grammar.parser(&words), &["p"]).entries;
            assert_near(entries.iter().map(|entry| entry.count).sum::<f64>(), 2.0 * words.len() as f64 - 1.0);
            for at in (0..8).map(|at| scatter(at, grammar.0.len())).chain([3]) {
                let moved = |step: f64| {
                    let mut other = grammar.clone();
                    other.0[at].2 += step;
                    other.inside(&words, |a, b| a + b).ln()
                };
                let ((parent, side, _), expected) = (&grammar.0[at], (moved(1e-7) - moved(-1e-7)) / 2e-7);
                let side = if let [word] = side[..] {
                    format!("inl({word})")
                } else {
                    format!("inr(({}, {}))", side[0], side[1])
                };
                let is_own =
                    |keys: &[sumprod::Value]| keys[0].to_string() == parent.to_string() && keys[1].to_string() == side;
                let found = entries.iter().find(|entry| is_own(&entry.keys)).unwrap().gradient;
                assert!(
                    (found - expected).abs() <= 1e-5 * (expected + 0.1),
                    "{parent} -> {side}: {found}, not {expected}"
                );
            }
        }
    }
}

#[test]
fn one_long_sentence_has_the_same_answers_on_any_number_of_threads() {
    for grammar in [Grammar::new(200, 30, 0.4, 0.6), Grammar::new(36, 1296, 0.4, 0.6)] {
        let model = grammar.parser(&sentence(36));
        let on = |threads| model.gradients(&Data::new(), &["p"], &Options::new().threads(threads)).unwrap().unwrap();
        let (one, several) = (on(1), on(3));
        assert!(one.log_total.is_finite());
        assert_eq!((one.log_total, one.arrays), (several.log_total, several.arrays));
    }
}

#[test]
fn a_large_cycle_has_the_weights_of_its_branching_process() {
    // q = 0.6 q² + 0.4 at 2/3. The trees that end branch with probability 0.4, and so twice on average.
    let (model, options) = (Grammar::new(40, 12, 0.6, 0.4).with_automaton(), Options::new());
    assert_near(model.run(&Data::new(), &options).unwrap().total.weight.to_f64(), 2.0 / 3.0);
    assert_near(model.best(&Data::new(), 1, &options).unwrap().executions[0].weight.to_f64(), 0.4 * 0.75);
    let uses = |side: &str| {
        let entries = counts(&model, &["p"]).entries;
        entries.iter().filter(|entry| entry.keys[1].to_string().starts_with(side)).map(|entry| entry.count).sum::<f64>()
    };
    assert_near(uses("inr"), 2.0);
    assert_near(uses("inl"), 3.0);
}

#[test]
fn a_large_cycle_that_iteration_cannot_settle_is_solved_from_its_equations() {
    let walk = |stay: f64| {
        let source = "fun f(s) = case sample [0.001, 1] of 0 => unit | _ => f(sample next[s]); f(0)";
        let row = |from: usize| {
            numbers(&(0..64).map(|to| stay * (1 + 2 * ((from + to) % 2)) as f64 / 128.0).collect::<Vec<_>>())
        };
        let data = Data::new().value("next", Datum::List((0..64).map(row).collect()));
        Model::new(source).unwrap().run(&data, &Options::new()).unwrap()
    };
    for stay in [0.5, 1.0 - 1.0 / 65536.0] {
        assert_near(walk(stay).total.weight.to_f64(), 0.001 / (1.0 - stay));
    }
    assert_eq!(walk(1.0).status, Status::Diverges);
    assert_eq!(walk(4.0).status, Status::Diverges);
    let heavy = Grammar::new(12, 8, 0.6, 0.6).with_automaton();
    assert_eq!(heavy.run(&Data::new(), &Options::new()).unwrap().status, Status::Diverges);
}

#[test]
fn an_hmm_of_many_states_agrees_with_forward_and_backward() {
    let (states, words) = (70, (0..120).map(|at| scatter(at, 5)).collect::<Vec<_>>());
    let table = |rows: usize, width: usize, least: usize| -> Vec<Vec<f64>> {
        (0..rows)
            .map(|row| (0..width).map(|at| (least + scatter(row * width + at, 9)) as f64 / 256.0).collect())
            .collect()
    };
    for least in [1, 0] {
        let (init, trans, emit) = (table(1, states, 1).remove(0), table(states, states, 1), table(states, 5, least));
        let (mut forward, mut backward) = (vec![init.clone()], vec![vec![1.0; states]]);
        let onward = |after: &[f64], from: usize| (0..states).map(|to| trans[from][to] * after[to]).sum::<f64>();
        for (at, (&word, &last)) in words.iter().zip(words.iter().rev()).enumerate() {
            let arrive =
                |to: usize| (0..states).map(|from| forward[at][from] * emit[from][word] * trans[from][to]).sum();
            forward.push((0..states).map(arrive).collect());
            backward.insert(0, (0..states).map(|from| emit[from][last] * onward(&backward[0], from)).collect());
        }
        let (total, steps) = (forward[words.len()].iter().sum::<f64>(), || 0..words.len());
        let in_trans = |from: usize, to: usize| {
            steps().map(|at| forward[at][from] * emit[from][words[at]] * backward[at + 1][to]).sum::<f64>()
        };
        let in_emit = |from: usize, word: usize| {
            steps()
                .filter(|&at| words[at] == word)
                .map(|at| forward[at][from] * onward(&backward[at + 1], from))
                .sum::<f64>()
        };
        let rows = |table: &[Vec<f64>]| Datum::List(table.iter().map(|row| numbers(row)).collect());
        let data = Data::new().value("init", numbers(&init)).value("trans", rows(&trans)).value("emit", rows(&emit));
        for source in [
            include_str!("../../benches/speed/models/hmm-suffixes.sp"),
            include_str!("../../benches/speed/models/hmm-filter.sp"),
        ] {
            let model =
                Model::new(source).unwrap().bind(&data.clone().value("w", integers(words.iter().copied()))).unwrap();
            let found = model.gradients(&Data::new(), &["trans", "emit"], &Options::new()).unwrap().unwrap();
            assert_near(found.log_total, total.ln());
            for (at, &gradient) in found.arrays[0].iter().enumerate() {
                assert_near(gradient, in_trans(at / states, at % states) / total);
            }
            for (at, &gradient) in found.arrays[1].iter().enumerate() {
                assert_near(gradient, in_emit(at / 5, at % 5) / total);
            }
        }
    }
}

#[test]
fn sums_over_split_points_hold_far_beyond_the_range_of_a_double() {
    let length = 300;
    let log_catalan: f64 = (2..length).map(|k| ((length - 1 + k) as f64 / k as f64).ln()).sum();
    for weight in [1e-200, 1e-3, 0.5, 1e200] {
        let model = Grammar(vec![(0, vec![0, 0], 0.25), (0, vec![0], weight)]).parser(&vec![0; length]);
        let expected = log_catalan + (length - 1) as f64 * 0.25f64.ln() + length as f64 * weight.ln();
        assert_near(model.run(&Data::new(), &Options::new()).unwrap().total.weight.ln(), expected);
    }
}

#[test]
fn the_alignments_of_sequences_given_to_each_run_are_counted_and_an_error_in_the_last_cell_is_met() {
    let source = "fun align(i, j) =
                    if i = length(xs) or j = length(ys) then unit else
                    (factor(xs[i] / ys[j]);
                     case sample [1, 1, 1] of 0 => align(i + 1, j + 1) | 1 => align(i + 1, j) | 2 => align(i, j + 1));
                  align(0, 0)";
    let (model, (rows, columns)) = (Model::new(source).unwrap(), (150, 200));
    let run = |last: usize| {
        let data = Data::new().value("xs", integers(vec![2; rows]));
        model.run(&data.value("ys", integers(vec![2; columns - 1].into_iter().chain([last]))), &Options::new())
    };
    // The Delannoy number, as a sum over how many steps are diagonal.
    let ratio = |k: usize| 2.0 * ((rows - k) * (columns - k)) as f64 / ((k + 1) * (k + 1)) as f64;
    let delannoy = (0..rows).rev().fold(1.0, |sum, k| 1.0 + ratio(k) * sum);
    assert_near(run(2).unwrap().total.weight.to_f64(), delannoy);
    assert!(run(0).unwrap_err().to_string().contains("division by zero"));
}

#[test]
fn a_long_best_execution_has_the_product_of_its_weights() {
    let source = "fun go(s, n) = if n = 0 then s else (factor(0.5); go(sample [[0.2, 0.8], [0.7, 0.3]][s], n - 1)); go(0, 20001)";
    let best = &Model::new(source).unwrap().best(&Data::new(), 1, &Options::new()).unwrap().executions[0];
    assert_eq!(best.value.to_string(), "1");
    assert_near(best.weight.ln(), 20001.0 * 0.5f64.ln() + 10001.0 * 0.8f64.ln() + 10000.0 * 0.7f64.ln());
}
