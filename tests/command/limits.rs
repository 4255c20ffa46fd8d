//! Sizes that must work, and refusals of those that cannot.

use std::fmt::Write;
use std::io::Read;
use std::process::{Command, Stdio};

use crate::{COMMAND, assert_near, json, sumprod, weight_of};

#[track_caller]
fn assert_refused(arguments: &[&str], program: &str, words: &[&str]) {
    let output = sumprod(arguments, program);
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(3), "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn a_chain_of_a_hundred_thousand_lets_is_not_nesting() {
    let mut program = "const stay = [[0.75, 0.25], [0.5, 0.5]];\nlet x0 = 0 in\n".to_owned();
    (1..=100_000).for_each(|at| _ = writeln!(program, "let x{at} = sample stay[x{}] in", at - 1));
    // The chain has long since reached its stationary distribution.
    assert_near(weight_of(&json(&["run", "-"], &(program + "x100000")), "0"), 2.0 / 3.0);
}

#[test]
fn a_long_chain_needs_no_stack_without_simplifying_either() {
    let program = format!("let x = flip(0.25) in\n{}x", "let x = x in\n".repeat(100_000));
    assert_near(weight_of(&json(&["run", "-", "-O0"], &program), "true"), 0.25);
}

#[test]
fn results_and_traces_can_be_a_hundred_thousand_deep() {
    let program = "fun wrap(n) = if n = 0 then Core else Layer(wrap(n - 1)); wrap(100000)";
    for arguments in [&["run", "-", "--json"][..], &["best", "-"]] {
        assert_eq!(String::from_utf8(sumprod(arguments, program).stdout).unwrap().matches("Layer(").count(), 100_000);
    }
    let program = "fun down(n) = if n = 0 then unit else down(n - 1); down(100000)";
    for (flags, call) in [(&["--trace"][..], "down("), (&["--trace", "--json"], "\"call\"")] {
        let output = sumprod(&[&["sample", "-"], flags].concat(), program);
        assert_eq!(String::from_utf8(output.stdout).unwrap().matches(call).count(), 100_001);
    }
}

#[test]
fn a_total_far_below_any_double_still_reads_right() {
    let program = "fun shrink(n) = if n = 0 then unit else (factor(1e-270); shrink(n - 1)); (factor(3); shrink(5000))";
    assert!(String::from_utf8(sumprod(&["run", "-"], program).stdout).unwrap().contains("total   3e-1350000 "));
}

#[test]
fn nesting_has_a_limit() {
    assert_near(json(&["run", "-"], &format!("{}1{}", "(".repeat(9000), ")".repeat(9000)))["total"].clone(), 1.0);
    assert_refused(&["run", "-"], &"[".repeat(50_000), &["<stdin>:1:", "10000 levels"]);
}

#[test]
fn memory_and_time_have_limits_that_name_what_grew() {
    let program = "fun climb(n) = if n < 0 then unit else climb(n + 1); climb(0)";
    assert_refused(&["run", "-", "--max-memory", "30M"], program, &["`climb`", "the latest arguments", "--max-memory"]);
    assert_refused(&["run", "-", "--timeout", "0.1"], program, &["--timeout"]);
    assert_refused(&["run", "-"], "sample uniform(1, 1000000000000000)", &["<stdin>:1:", "--max-memory"]);
}

#[test]
fn a_table_too_wide_is_refused_before_it_is_made() {
    let mut program: String = (0..50).map(|at| format!("let a{at} = flip(0.5) in\n")).collect();
    (0..50)
        .flat_map(|a| (0..a).map(move |b| (a, b)))
        .for_each(|(a, b)| _ = writeln!(program, "let _ = factor(if a{a} = a{b} then 2 else 1) in"));
    assert_refused(&["run", "-"], &(program + "a0"), &["too wide", "`a5` (line 6)"]);
}

#[test]
fn an_explosion_of_results_points_to_the_other_commands() {
    let program = "fun tree() = if flip(0.4) then Node(tree(), tree()) else Leaf; tree()";
    assert_refused(&["run", "-", "--max-memory", "30M"], program, &["`tree`", "--total", "`best`"]);
}

#[test]
fn a_draw_that_outgrows_the_memory_is_refused() {
    let program = "fun tree(depth) = if depth = 0 then flip(0.5) else (tree(depth - 1); tree(depth - 1)); tree(40)";
    assert_refused(&["sample", "-", "--max-memory", "10M"], program, &["the draws grew too large"]);
}

#[test]
fn a_result_too_large_to_print_is_refused() {
    let program = "fun twice(n) = if n = 0 then A else let half = twice(n - 1) in (half, half); twice(60)";
    assert_refused(&["run", "-", "--json"], program, &["to print"]);
}

#[test]
fn a_long_list_of_decisions_needs_no_wide_table() {
    let coins: String = (0..60).map(|at| format!("let a{at} = flip(0.25) in\n")).collect();
    let decisions: String = (0..60).map(|at| format!("if a{at} then {at} else ")).collect();
    assert_near(weight_of(&json(&["run", "-"], &format!("{coins}{decisions} None")), "50"), 0.25 * 0.75f64.powi(50));
}

#[test]
fn a_closed_pipe_is_quiet() {
    let mut command = Command::new(COMMAND);
    command.args(["sample", "examples/coins.sp", "-n", "50000"]).current_dir(env!("CARGO_MANIFEST_DIR"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 8]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}
