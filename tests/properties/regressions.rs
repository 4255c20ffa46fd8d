//! The smallest programs that show faults which the properties, or a reading of the engine, have found.

use sumprod::{Answer, Corpus, Data, Datum, ErrorKind, Model, Options, Result};

use crate::cases::{encloses, is_close, options};

fn run(source: &str, options: &Options) -> Result<Answer> {
    Model::new(source)?.run(&Data::new(), options)
}

fn log_weight_of(answer: &Answer, result: &str) -> f64 {
    let outcome = answer.outcomes.iter().find(|outcome| outcome.value.to_string() == result);
    outcome.map_or(f64::NEG_INFINITY, |outcome| outcome.estimate.weight.ln())
}

/// To say that a limit was reached is no wrong number.
#[track_caller]
fn assert_right_or_refused(source: &str, result: &str, log_weight: f64, options: &Options) {
    match run(source, options) {
        Ok(answer) => {
            let error = (log_weight_of(&answer, result) - log_weight).abs();
            assert!(error <= 1e-9 * (log_weight.abs() / 700.0).max(1.0), "{source}: {answer:?}");
        }
        Err(error) => assert_eq!(error.kind(), ErrorKind::Limit, "{source}: {error}"),
    }
}

fn gradient_of_q(source: &str) -> Result<f64> {
    let counts = Model::new(source)?.counts(&Corpus::from_iter([Data::new()]), &["q"], None, &options())?;
    Ok(counts.entries[0].gradient)
}

#[test]
fn a_computed_weight_below_the_doubles_is_not_zero() {
    let repeated = "fun f(x, n) = if n = 0 then x else f(x * 0.123, n - 1); factor(f(1, 1000))";
    assert_right_or_refused("factor(pow(0.5, 10000))", "unit", 10000.0 * 0.5f64.ln(), &options());
    assert_right_or_refused("factor(exp(-800))", "unit", -800.0, &options());
    assert_right_or_refused(repeated, "unit", 1000.0 * 0.123f64.ln(), &options());
}

#[test]
fn a_probability_that_rounds_to_one_keeps_its_complement() {
    assert_right_or_refused("flip(1 / (1 + exp(-40)))", "false", -40.0, &options());
}

#[test]
fn a_logistic_probability_is_answered() {
    let answer = run("flip(1 / (1 + exp(-20)))", &options()).unwrap();
    assert!(is_close(log_weight_of(&answer, "false").exp(), 1.0 / (1.0 + 20f64.exp())), "{answer:?}");
}

#[test]
fn max_tells_weights_apart_that_round_alike() {
    let source = "factor(max(1e-200 * 1e-200, 1e-200 * 1e-150))";
    assert_right_or_refused(source, "unit", -350.0 * 10f64.ln(), &options());
}

#[test]
fn the_gradient_behind_a_zero_covers_an_endless_search() {
    let source = "const q = 0;
        fun up(n) = if flip(0.001) then n % 2 = 0 else up(n + 1);
        if flip(q) then condition(up(0)) else unit";
    // The count is even with probability 1 / (2 − p).
    match gradient_of_q(source) {
        Ok(gradient) => assert!((gradient - (1.0 / 1.999 - 1.0)).abs() < 1e-6, "{gradient}"),
        Err(error) => assert_eq!(error.kind(), ErrorKind::Limit, "{error}"),
    }
}

#[test]
fn the_chain_rule_reaches_beyond_the_doubles() {
    assert!(is_close(gradient_of_q("const q = 0.5; factor(q * (1e-200 * 1e-200))").unwrap(), 2.0));
    assert!(is_close(gradient_of_q("const q = 1e-200; factor(1e-200 / q)").unwrap(), -1e200));
}

#[test]
fn a_finite_result_beside_an_infinite_one_is_solved() {
    let source = "fun d() = if sample {true: 1, false: 1} then unit else d();
        fun up(n) = if flip(0.001) then (if n < 3000 then fail else B) else up(n + 1);
        if flip(0.5) then (d(); A) else up(0)";
    assert_right_or_refused(source, "B", 0.5f64.ln() + 3000.0 * 0.999f64.ln(), &options());
}

#[test]
fn an_irrational_weight_in_one_equation_leaves_the_others_bounded() {
    let source = "fun f() = if flip(0.1) then (f(); f(); A) else (factor(sqrt(0.65)); B); f()";
    let total = run(source, &options().exact(true)).unwrap().total;
    let expected = (1.0 - (1.0 - 0.36 * 0.65f64.sqrt()).sqrt()) / 0.2;
    assert!(encloses(&total, expected, 1e-14) && is_close(total.bounds.unwrap().to_f64().1, expected), "{total:?}");
}

#[test]
fn a_large_weight_does_not_keep_a_search_from_being_cut() {
    let source = "fun up(n) = if flip(0.05) then (if n < 25 then unit else factor(1e9)) else up(n + 1); up(0)";
    let late = 0.95f64.powi(25);
    assert!(is_close(run(source, &options()).unwrap().total.weight.to_f64(), 1.0 - late + 1e9 * late));
}

#[test]
fn a_tracked_number_that_repeats_closes_its_cycle() {
    let source = "const q = 0.5; fun f(z) = if flip(0.1) then f(z * z) else factor(q + z); f(0 * q)";
    assert!(is_close(gradient_of_q(source).unwrap(), 2.0));
}

#[test]
fn an_error_is_met_although_a_later_edge_rules_its_values_out() {
    for source in [
        "max(flip(q), unit)",
        "if flip(0.5) then car(flip(q)) else 1",
        "let x = flip(q) in (factor(1 / q); condition(x))",
        "fun late() = 1 / q; let x = flip(q) in (factor(late()); condition(x))",
    ] {
        let answer = Model::new(source).unwrap().run(&Data::new().value("q", Datum::Int(0)), &options());
        assert_eq!(answer.expect_err(source).kind(), ErrorKind::Model, "{source}");
    }
}

#[test]
fn a_rule_that_fails_keeps_an_error_that_its_siblings_do_not_meet() {
    let draws = "let a = sample {1: 1, 2: 1} in let b = sample [1, 1] in";
    let each = "fun f(l) = case l of [] => fail | x :: r => if 1 / x > 0 then f(r) else f(r);";
    for source in [
        format!("{each} {draws} if flip(0.5) then 1 else f([a, b])"),
        format!("fun g(x) = condition(1 / x > 0); {draws} (g(a); if false then 1 else (g(b); fail))"),
        format!("{draws} if true then (case b of 1 => fail) else 1"),
        format!("{draws} case (a, b) of (1, 1) => fail | (2, _) => 1"),
    ] {
        assert_eq!(run(&source, &options()).expect_err(&source).kind(), ErrorKind::Model, "{source}");
    }
}

#[test]
fn a_zero_whose_gradient_is_wanted_hides_no_error_in_its_product() {
    let source = "const q = [0, 1]; const b = {1: 0.5}; let x = sample [1, 1] in factor(q[x] * b[x])";
    assert_eq!(gradient_of_q(source).unwrap_err().kind(), ErrorKind::Model);
}

#[test]
fn a_loose_search_for_errors_gives_way_to_a_small_exact_one() {
    // Only the first two steps can draw a one, but a coin in place of that test would allow 2^40 sums.
    let source = "fun f(i, sum, ok) = if i = 40 then (factor(1 / (1 + sum)); ok) else
                    let x = sample uniform(i, i + 1) in f(i + 1, 2 * sum + (if x = 1 then 1 else 0), ok and i < 100000);
                  condition(f(0, 0, true))";
    let expected = [0.0, 1.0, 2.0, 3.0].iter().map(|bits| 0.25 / (1.0 + bits * 2f64.powi(38))).sum();
    assert!(is_close(run(source, &options()).unwrap().total.weight.to_f64(), expected));
}

#[test]
fn a_call_is_not_made_where_the_one_before_guards_it() {
    let source = "fun small(k) = if k = 0 then unit else if k > 3 then fail else small(k - 1);
                  fun climb(k) = if k = 3 or k > 1000000000 then unit else climb(k + 1);
                  let k = sample uniform(0, 8) in (small(k); climb(k))";
    assert!(is_close(run(source, &options()).unwrap().total.weight.to_f64(), 4.0 / 9.0));
}

#[test]
fn a_critical_cycle_that_leads_nowhere_adds_nothing_to_a_gradient() {
    let source = "const q = 0.5;
                  fun gain() = if flip(q) then (factor(2); gain()) else unit;
                  fun never(k) = if k = 0 then fail else never(k - 1);
                  if flip(q) then unit else (gain(); never(3))";
    assert!(is_close(gradient_of_q(source).unwrap(), 2.0));
}

#[test]
fn a_tuple_that_no_arm_matches_is_an_error_whichever_part_each_arm_starts_with() {
    let source =
        "case (sample {inl(1): 1, inr(7): 1}, sample {1: 1}) of (inl _, 1) => A | (inr _, 2) => B | (inr 5, 3) => C";
    assert!(run(source, &options()).unwrap_err().to_string().contains("no pattern matches (inr(7), 1)"));
}

#[test]
fn arms_that_share_a_later_part_keep_each_others_errors() {
    let source = "fun h(x) = if x = 3 then A else if flip(0.5) then B else C;
                  fun f(x) = case (h(x), x) of
                    (B, 1) => f(2) | (A, 1) => fail | (B, 2) => f(3) | (C, 1) => 3 | (A, 2) => fail | (C, 2) => 4;
                  f(1)";
    assert!(run(source, &options()).unwrap_err().to_string().contains("no pattern matches (A, 3)"));
}

const APPEND: &str = "fun app(a, b) = case a of [] => b | x :: r => x :: app(r, b);";
const REVERSE: &str = "fun rev(a, b) = case a of [] => b | x :: r => rev(r, x :: b);";

#[track_caller]
fn assert_total(source: &str, total: f64) {
    let answer = run(source, &options()).unwrap();
    assert!(is_close(answer.total.weight.ln().exp(), total), "{source}: {answer:?}");
}

#[test]
fn a_word_is_not_computed_before_what_guards_it() {
    let ending = "condition(g(sample [0.5, 0.5], 1) = [1, 1, 1])";
    let by_a_test = "const name = {1: 1};
        fun g(s, n) = if n = 0 then [sample [0.5, 0.5]] else
          let l = app(g(s, n - 1), g(s, n - 1)) in if has(name, s) then name[s] :: l else fail;";
    let by_a_call = "fun g(s, n) = if n = 0 then (condition(flip(s / 2)); [1]) else
          let l = app(g(s, n - 1), g(s, n - 1)) in 1 // s :: l;";
    for story in [by_a_test, by_a_call] {
        assert_total(&format!("{APPEND} {story} {ending}"), 0.125);
    }
}

#[test]
fn words_that_are_compared_have_no_gradient() {
    let story = "const q = [0, 1];
        fun g(n) = if n = 0 then [sample [0.5, 0.5]] else app(g(n - 1), g(n - 1));
        condition(g(1) = q)";
    let error = gradient_of_q(&format!("{APPEND} {story}")).unwrap_err();
    assert!(error.to_string().contains("steers control flow"), "{error}");
}

#[test]
fn a_reader_is_not_run_for_long_on_lists_that_are_never_finished() {
    let rejects_late = "fun bits(n, k) = if n = 0 then (condition(k = 1); []) else
          let x = sample [0.5, 0.5] in x :: bits(n - 1, k + x);
        rev(bits(40, 0), [])";
    assert_total(&format!("{REVERSE} {rejects_late}"), 40.0 * 0.5f64.powi(40));
    let never_ends = "fun g(s) = if s = 0 then [] else sample [1] :: g(s); rev(g(sample [0.5, 0.5]), [])";
    assert_total(&format!("{REVERSE} {never_ends}"), 0.5);
    let too_wide = "fun g(n, ok) = if n = 0 then (condition(ok); []) else
          let x = sample [0.5, 0.5] in x :: g(n - 1, ok and x = 0);
        fun h(l) = case l of [] => 0 | x :: r => sample uniform(0, x * 1000000000000000) + h(r);
        h(g(3, true))";
    assert_total(too_wide, 0.125);
}
