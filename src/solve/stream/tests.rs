//! Random walks over a lattice, in several wordings, against a plain table of the same recursion.

use foldhash::HashMap;
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::Stream;
use crate::limits::Limits;
use crate::number::Wide;
use crate::plan::{Plan, Style};
use crate::program::Program;
use crate::report::Source;
use crate::simplify::{erase, simplify};
use crate::solve::Search;
use crate::value::Store;

/// The logarithm of the total, unless the attempt is given up.
fn streamed(text: &str) -> Option<f64> {
    let (mut store, limits) = (Store::new(), Limits::default());
    let (mut fgg, watch) = (Program::compile(Source::new("test", text), &mut store).unwrap().plain, limits.watch());
    simplify(&mut fgg, &mut store);
    let plan = Plan::new(erase(&fgg, &store, true), store, Style::Vectorised, &watch).unwrap();
    let mut search = Search::new(&plan, Store::over(&plan.store), Vec::new(), &watch);
    Stream::new(&plan)?.total(&plan, &mut search, &watch).unwrap().map(Wide::ln)
}

/// Each move goes on by some steps along each sequence, and is the next state. It weighs by the symbol that it leaves
/// in the first sequence along which it goes.
struct Lattice {
    sequences: Vec<Vec<usize>>,
    steps: Vec<Vec<usize>>,
    /// By state and then move; and by move and then symbol.
    moves: Vec<Vec<f64>>,
    symbols: Vec<Vec<f64>>,
}

impl Lattice {
    fn new(seed: u64) -> Lattice {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut below = |end: usize| (random.next_u64() % end as u64) as usize;
        let (dimensions, length) = if below(4) == 0 { (3, 12) } else { (2, 70) };
        let sequences = (0..dimensions).map(|_| (0..length + below(length)).map(|_| below(3)).collect()).collect();
        let mut steps: Vec<Vec<usize>> =
            (0..dimensions).map(|own| (0..dimensions).map(|at| usize::from(at == own)).collect()).collect();
        steps.extend(
            (0..below(4)).map(|_| (0..dimensions).map(|at| below(2) + usize::from(at == 0)).collect::<Vec<_>>()),
        );
        // Some go far beyond the range of a double, and neighbours then differ in their exponents.
        let scale = [1.0, 1e-9, 1e7][below(3)];
        let mut row = |len: usize, least_zero: usize, scale: f64| -> Vec<f64> {
            (0..len)
                .map(|at| if at >= least_zero && below(3) == 0 { 0.0 } else { (1 + below(9)) as f64 * scale / 8.0 })
                .collect()
        };
        let moves = steps.iter().map(|_| row(steps.len(), dimensions, 1.0)).collect();
        Lattice { sequences, symbols: steps.iter().map(|_| row(3, 3, scale)).collect(), moves, steps }
    }

    fn weight(&self, state: usize, at: &[usize], known: &mut HashMap<(usize, Vec<usize>), Wide>) -> Wide {
        if at.iter().zip(&self.sequences).all(|(&at, sequence)| at == sequence.len()) {
            return Wide::ONE;
        }
        if let Some(&weight) = known.get(&(state, at.to_vec())) {
            return weight;
        }
        let mut sum = Wide::ZERO;
        for (next, steps) in self.steps.iter().enumerate() {
            let (to, read): (Vec<usize>, _) =
                (at.iter().zip(steps).map(|(at, by)| at + by).collect(), first_moved(steps));
            if to.iter().zip(&self.sequences).all(|(&to, sequence)| to <= sequence.len()) {
                let own = self.moves[state][next] * self.symbols[next][self.sequences[read][at[read]]];
                sum = sum + Wide::from(own) * self.weight(next, &to, known);
            }
        }
        *known.entry((state, at.to_vec())).or_insert(sum)
    }

    /// Keys are positions, counts of what is left, or suffixes. A state is passed as it was drawn, or as a constant.
    fn program(&self, keys: usize, writes_states: bool) -> String {
        let each = |item: &dyn Fn(usize) -> String, glue: &str| {
            (0..self.sequences.len()).map(item).collect::<Vec<_>>().join(glue)
        };
        let (len, list) = (|at: usize| self.sequences[at].len(), |at: usize| format!("{:?}", self.sequences[at]));
        let left =
            |at: usize| [format!("{} - k{at}", len(at)), format!("k{at}"), format!("length(k{at})")][keys].clone();
        let arm = |(next, steps): (usize, &Vec<usize>)| {
            let (read, state) = (first_moved(steps), if writes_states { next.to_string() } else { "m".to_owned() });
            let symbol = if keys == 2 {
                format!("car(k{read})")
            } else {
                format!("{}[{} - ({})]", list(read), len(read), left(read))
            };
            let moved = |at: usize| match (keys, steps[at]) {
                (2, by) => format!("{}k{at}{}", "cdr(".repeat(by), ")".repeat(by)),
                (_, by) => format!("k{at} {} {by}", ["+", "-"][keys]),
            };
            let (fits, to) = (each(&|at| format!("{} >= {}", left(at), steps[at]), " and "), each(&moved, ", "));
            format!("{next} => (condition({fits}); observe {symbol} <- {:?}; go({state}, {to}))", self.symbols[next])
        };
        let arms: Vec<String> = self.steps.iter().enumerate().map(arm).collect();
        format!(
            "fun go(s, {}) = if {} then unit else let m = sample {:?}[s] in case m of {}; go(0, {})",
            each(&|at| format!("k{at}"), ", "),
            each(&|at| format!("{} = 0", left(at)), " and "),
            self.moves,
            arms.join(" | "),
            each(&|at| ["0".to_owned(), len(at).to_string(), list(at)][keys].clone(), ", "),
        )
    }
}

fn first_moved(steps: &[usize]) -> usize {
    steps.iter().position(|&by| by > 0).unwrap()
}

#[track_caller]
fn assert_streams(program: &str, expected: f64) {
    let found = streamed(program);
    assert!(found.is_some_and(|found| (found - expected).abs() < 1e-10), "{found:?} is not {expected}:\n{program}");
}

#[test]
fn lattices_have_the_totals_of_their_tables() {
    for seed in 0..30 {
        let lattice = Lattice::new(seed);
        let expected = lattice.weight(0, &vec![0; lattice.sequences.len()], &mut HashMap::default()).ln();
        assert_streams(&lattice.program(seed as usize % 3, seed % 2 == 0), expected);
    }
}

fn ln_choose(n: u32, k: u32) -> f64 {
    (0..k).map(|at| (f64::from(n - at) / f64::from(at + 1)).ln()).sum()
}

/// Fair steps to the right or upwards, with `on_the_way` done before each.
fn paths(on_the_way: &str, at_the_end: &str) -> String {
    let step = "if flip(0.5) then go(i + 1, j) else go(i, j + 1)";
    format!("fun go(i, j) = if i + j = 200 then {at_the_end} else ({on_the_way}; {step}); go(0, 0)")
}

#[test]
fn drawn_steps_lists_taken_apart_and_calls_that_are_not_last_are_streamed() {
    let expected = ln_choose(200, 80) - 200.0 * 2f64.ln();
    assert_streams(&paths("unit", "condition(i = 80)"), expected);
    let drawn = "let (a, b) = sample {(1, 0): 0.5, (0, 1): 0.5} in go(i + a, j + b)";
    assert_streams(&format!("fun go(i, j) = if i + j = 200 then condition(i = 80) else {drawn}; go(0, 0)"), expected);
    let (first, second) = ((0..80).collect::<Vec<_>>(), (100..220).collect::<Vec<_>>());
    let eat = "case (flip(0.5), a, b) of (true, _ :: rest, _) => go(rest, b) | (false, _, x :: rest) => (factor(x / x); go(a, rest)) | _ => fail";
    assert_streams(
        &format!("fun go(a, b) = if (a, b) = ([], []) then unit else {eat}; go({first:?}, {second:?})"),
        expected,
    );
    let last =
        "if flip(0.5) then (condition(i > 0); at(i - 1, j); true) else (condition(j > 0); not at(i, j - 1) or true)";
    let program =
        format!("fun at(i, j) = if i + j = 0 then flip(0.25) else {last}; factor(if at(80, 120) then 3 else 0)");
    assert_streams(&program, expected + 3f64.ln());
}

#[test]
fn several_starts_and_functions_that_call_each_other_on_the_spot_are_streamed() {
    let program = "fun right(i, j) = choose(i + 1, j); fun up(i, j) = choose(i, j + 1);
        fun choose(i, j) = if i + j = 200 then condition(i = 80) else if flip(0.5) then right(i, j) else up(i, j);
        if flip(0.5) then right(0, 0) else up(0, 0)";
    assert_streams(program, ln_choose(200, 80) - 200.0 * 2f64.ln());
}

#[test]
fn whatever_is_out_of_the_ordinary_is_left_to_the_chart() {
    for program in [
        paths("1 / (i - 150)", "unit"),
        paths("factor([1, 2][i // 90])", "unit"),
        paths("unit", "condition(i > 200)"),
        paths("factor(if i = 150 then 1e-200 else 1)", "unit"),
        paths("if i = 150 then condition(sample geometric(0.5) < j) else unit", "unit"),
        paths("unit", "if i = 190 then go(0, 0) else unit"),
        paths("unit", "if i = 190 and flip(0.5) then go(i, j) else unit"),
    ] {
        assert_eq!(streamed(&program), None, "{program}");
    }
}

#[test]
fn states_that_drift_too_far_apart_are_not_rounded_away() {
    let step =
        "let next = sample [[1, 0], [0, 1e-6]][s] in if flip(0.5) then go(next, i + 1, j) else go(next, i, j + 1)";
    let program = |end: usize| {
        format!(
            "fun go(s, i, j) = if i + j = {end} then factor(s + (1 - s) * 1e-70) else {step}; go(sample [1, 1], 0, 0)"
        )
    };
    assert_streams(&program(20), (1e-120f64 + 1e-70).ln());
    assert_eq!(streamed(&program(100)), None);
}
