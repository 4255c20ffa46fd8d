//! Computations that are long or deep enough for rounding to add up, or for an exponent to overflow.

use serde_json::Value as Json;

use crate::{assert_near, json, sumprod, weight_of};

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

#[test]
fn many_equal_weights_add_up_to_one() {
    for program in [
        "fun f(i) = if i = 30 then unit else if flip(0.999) then (sample uniform(1, 3000); f(i)) else f(i + 1); f(0)",
        "fun f(i) = if i = 100000 then unit else (sample uniform(1, 30000); f(i + 1)); f(0)",
        "fun f() = if flip(0.99999) then (condition(sample uniform(1, 411) > 0); f()) else unit; f()",
        "fun f(i, s) = if i = 100000 then s else f(i + 1, (s + sample uniform(1, 3000)) % 2); f(0, 0)",
    ] {
        assert_near(json(&["run", "-"], program)["total"].clone(), 1.0);
    }
}

#[test]
fn a_long_fair_walk_ends_in_proportion_to_its_start() {
    let program =
        "fun walk(i) = if i = 0 then false else if i = 30000 then true else walk(if flip(0.5) then i + 1 else i - 1);
                   walk(10000)";
    assert_near(weight_of(&json(&["run", "-"], program), "true"), 1.0 / 3.0);
}

#[test]
fn a_line_survives_thousands_of_generations_as_it_does_for_ever() {
    let program = "fun alive(g) = if g = 0 then true else if flip(0.25) then false else
                     let a = alive(g - 1) in let b = alive(g - 1) in a or b;
                   alive(1500)";
    // Extinction is the least root of q = 1/4 + 3/4 q².
    let answer = json(&["run", "-", "--bounds"], program);
    assert_near(weight_of(&answer, "false"), 1.0 / 3.0);
    ["total", "lower", "upper"].into_iter().for_each(|field| assert_near(answer[field].clone(), 1.0));
}

#[test]
fn a_weight_whose_logarithm_overflows_is_refused() {
    for leaf in [0.3, 3.0] {
        let program = |depth| format!("fun t(d) = if d = 0 then factor({leaf}) else (t(d - 1); t(d - 1)); t({depth})");
        assert_near(json(&["run", "-"], &program(900))["log_total"].clone(), f64::ln(leaf) * 2f64.powi(900));
        assert_eq!(sumprod(&["run", "-"], &program(1100)).status.code(), Some(3));
    }
}

#[test]
fn counts_whose_cycles_lose_too_many_digits_between_them_are_refused() {
    let program = |steps| {
        format!(
            "const c = 0.5;
             fun f(i) = if i = {steps} then unit else if flip(0.9999999) then (factor(2 * c); f(i)) else f(i + 1);
             f(0)"
        )
    };
    let count = json(&["counts", "-", "--of", "c"], &program(3))["entries"][0]["count"].as_f64().unwrap();
    assert!((count / (3.0 * 9_999_999.0) - 1.0).abs() < 1e-6, "{count}");
    assert_eq!(sumprod(&["counts", "-", "--of", "c"], &program(20_000)).status.code(), Some(3));
}

#[test]
fn a_huge_weight_times_its_inverse_is_one_or_refused() {
    for (leaf, depth) in [("2", 30), ("2", 62), ("1e300", 52), ("1e300", 75)] {
        for (state, start) in [("s", "0"), ("sample uniform(0, 1)", "sample uniform(0, 1)")] {
            let program = format!(
                "fun t(x, s, d) = if d = 0 then factor([x, x][s]) else (t(x, {state}, d - 1); t(x, s, d - 1));
                 (t({leaf}, {start}, {depth}); t(1 / {leaf}, {start}, {depth}))"
            );
            if depth == 30 || sumprod(&["run", "-"], &program).status.code() != Some(3) {
                assert_near(json(&["run", "-"], &program)["total"].clone(), 1.0);
            }
        }
    }
}
