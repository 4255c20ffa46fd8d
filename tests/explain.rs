//! What `explain` says of models whose cost can be worked out on paper.

use std::process::Command;

use serde_json::{Value as Json, json};
use sumprod::{Data, Model, Options};

const PARSER: &str = "\
const p = {S: {inr(S, T): 0.25, inr(T, S): 0.25, inl(\"a\"): 0.5}, T: {inr(S, S): 0.5, inl(\"a\"): 0.5}};
fun eat(ws, sym) = case sample p[sym] of
    inl word => if ws != nil and car(ws) = word then cdr(ws) else fail
  | inr (left, right) => eat(eat(ws, left), right);
condition(eat(w, S) = nil)
";

fn explain(source: &str, data: &Data, options: &Options) -> (Json, String) {
    let explanation = Model::new(source).unwrap().explain(data, options).unwrap();
    (serde_json::from_str(&explanation.to_json()).unwrap(), explanation.to_string())
}

fn report(source: &str) -> (Json, String) {
    explain(source, &Data::new(), &Options::new())
}

fn function<'a>(report: &'a Json, name: &str) -> &'a Json {
    report["functions"].as_array().unwrap().iter().find(|function| function["name"] == name).unwrap()
}

fn ports(ports: &Json) -> Json {
    ports.as_array().unwrap().iter().map(|port| json!([port["name"], port["role"], port["size"]])).collect()
}

#[test]
fn a_parser_has_a_block_for_each_span_and_a_term_for_each_split() {
    let n = 30;
    let (report, text) = explain(PARSER, &Data::new().text("w", &"a ".repeat(n)), &Options::new());
    let eat = function(&report, "eat");
    assert_eq!(ports(&eat["arguments"]), json!([["ws", "key", n + 1], ["sym", "lane", 2]]));
    assert_eq!(eat["blocks"], n * (n + 1) / 2);
    assert_eq!(report["rules"][0]["terms"], (n + 1) * n * (n - 1) / 6);
    assert!(report["rules"][0]["lines"].as_array().unwrap().contains(&json!(4)));
    let recursion = &report["recursions"][0];
    assert_eq!(
        [&recursion["linear"], &recursion["lines"], &recursion["cycles"]["count"]],
        [&json!(false), &json!([4]), &json!(0)]
    );
    assert!(text.contains("4 | | inr (left, right) => eat(") && text.contains("4,495 terms"), "{text}");
}

#[test]
fn cycles_are_told_linear_or_not() {
    let walk = "fun walk(x) = if x = 0 or x = 10 then unit else walk(if flip(0.5) then x + 1 else x - 1); walk(5)";
    let recursion = &report(walk).0["recursions"][0];
    assert_eq!([&recursion["linear"], &recursion["cycles"]["linear"]], [true, true]);
    assert!(recursion["cycles"]["most_unknowns"].as_u64().unwrap() >= 9);
    let (branching, text) = report("fun cell() = if flip(0.4) then (cell(); cell()) else unit; cell()");
    assert_eq!(branching["recursions"][0]["cycles"], json!({"count": 1, "most_unknowns": 1, "linear": false}));
    assert!(text.contains("Newton"));
}

#[test]
fn a_loop_that_is_run_forwards_keeps_the_names_of_its_arguments() {
    let (report, _) = report("fun go(n, sum) = if n = 0 then sum else go(n - 1, sum + sample [1, 1]); go(50, 0)");
    let arguments = &function(&report, "go, run forwards")["arguments"];
    assert_eq!([&arguments[0]["name"], &arguments[1]["name"]], ["n", "sum"]);
    assert_eq!([&arguments[0]["size"], &report["inlined"]], [&json!(51), &json!([])]);
}

#[test]
fn the_widest_step_names_its_variables_and_lines() {
    // Each pair is tied, so summing out any one leaves a table over the other three.
    let mut source: String = "abcd".chars().map(|name| format!("let {name} = sample uniform(1, 20) in\n")).collect();
    source += "(factor(a + b); factor(a + c); factor(a + d);\nfactor(b + c); factor(b + d); factor(c + d))";
    let (report, text) = report(&source);
    assert_eq!(report["widest"]["entries"], 8000);
    for lane in report["widest"]["lanes"].as_array().unwrap() {
        assert!(lane["size"] == 20 && "abcd".contains(lane["name"].as_str().unwrap()), "{lane}");
    }
    assert!(report["widest"]["lines"].as_array().unwrap().ends_with(&[json!(5), json!(6)]));
    assert!(report["operations"].as_f64().unwrap() >= 20f64.powi(4));
    assert!(report["recursions"] == json!([]) && text.contains("8,000 weights"));
}

#[test]
fn results_that_are_only_built_are_blamed_unless_the_total_is_asked_for() {
    let source = "fun bits(n) = if n = 0 then [] else flip(0.5) :: bits(n - 1); bits(11)";
    let (listed, text) = report(source);
    assert_eq!(function(&listed, "the program")["blocks"], 2048);
    assert!(text.contains("--total"), "{text}");
    let (total, _) = explain(source, &Data::new(), &Options::new().total_only(true));
    assert_eq!([&function(&total, "the program")["blocks"], &total["advice"]], [&json!(1), &json!([])]);
}

#[test]
fn a_search_without_end_is_not_passed_off_as_complete() {
    for source in ["fun up(n) = if flip(0.5) then n else up(n + 1); up(0)", "sample poisson(3)"] {
        let (report, text) = report(source);
        assert!(report["search"] == "endless" && text.contains("--tolerance"), "{text}");
    }
    assert_eq!(report("flip(0.5)").0["search"], "complete");
}

#[test]
fn the_command_explains_the_first_line_and_needs_the_data() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [("parse.sp", PARSER), ("lines.txt", "\na a a\na\n"), ("none.txt", "\n")] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let explain = |args: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sumprod"));
        command.current_dir(folder.path()).args(["explain", "parse.sp"]).args(args).output().unwrap()
    };
    let report: Json = serde_json::from_slice(&explain(&["--each", "w=lines.txt", "--json"]).stdout).unwrap();
    assert_eq!([&report["line"], &function(&report, "eat")["blocks"]], [2, 6]);
    assert_eq!(explain(&[]).status.code(), Some(1));
    assert_eq!(explain(&["--each", "w=none.txt"]).status.code(), Some(2));
}
