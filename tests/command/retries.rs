//! Long chains of small cycles, where each hands its rounding on to the next.

use serde_json::Value as Json;

use crate::{assert_near, json};

const STEPS: usize = 10_000;

fn assert_total(program: &str, log_total: f64) {
    let command = ["run", "-", "--total", "--timeout", "120", "--set", &format!("n={STEPS}")];
    assert_near(json(&command, program)["log_total"].clone(), log_total);
    let proven = json(&[&command[..], &["--bounds"]].concat(), program);
    let [lower, upper] = ["log_lower", "log_upper"].map(|end| Json::as_f64(&proven[end]).unwrap());
    let slack = 1e-13 * log_total.abs();
    assert!(lower <= log_total + slack && log_total - slack <= upper && upper - lower < 1e-7, "{proven}");
}

#[test]
fn steps_that_are_tried_again_weigh_what_they_do_at_last() {
    let program = "fun step(i) = if i = n then unit else if flip(0.9) then step(i) else (factor(0.3); step(i + 1));
                   step(0)";
    assert_total(program, STEPS as f64 * 0.3f64.ln());
}

#[test]
fn silent_moves_among_states_keep_their_even_spread() {
    // Each column sums to one as well, so all states stay equally likely, however many moves are made.
    let program = "const mix = [[0.5, 0.2, 0.3], [0.1, 0.7, 0.2], [0.4, 0.1, 0.5]];
        fun step(s, i) =
          if i = n then unit else if flip(0.6) then step(sample mix[sample mix[s]], i)
          else (factor([0.1, 0.2, 0.6][s]); step(sample uniform(0, 2), i + 1));
        step(sample uniform(0, 2), 0)";
    assert_total(program, STEPS as f64 * 0.3f64.ln());
}

#[test]
fn a_chain_of_quadratic_equations_has_their_roots() {
    let program = "fun tree(i) =
          if i = n then unit else if flip(0.2) then (tree(i); tree(i)) else (factor(0.5); tree(i + 1));
        tree(0)";
    // The least root of x = 0.2 x² + 0.4 y is 0.8 y / (1 + √(1 − 0.32 y)).
    let level = |log: f64, _| log + (0.8 / (1.0 + (1.0 - 0.32 * log.exp()).sqrt())).ln();
    assert_total(program, (0..STEPS).fold(0.0, level));
}
