//! Programs that are written as grammars and read back. Every expected weight is worked out by hand.

use sumprod::{Data, ErrorKind, Model, Options};

const ROOM: usize = 4 << 20;

fn assert_round_trip(program: &str, expected: &[(&str, f64)]) {
    let model = Model::new(program).unwrap();
    for model in [model.unsimplified(), model] {
        let json = model.to_fgg_json(ROOM, &Options::new()).unwrap();
        serde_json::from_str::<serde_json::Value>(&json).unwrap();
        let answer = Model::from_bytes("g.json", json.as_bytes()).unwrap().run(&Data::new(), &Options::new()).unwrap();
        assert_eq!(answer.outcomes.len(), expected.len(), "{json}");
        for (outcome, (value, weight)) in answer.outcomes.iter().zip(expected) {
            assert_eq!(outcome.value.to_string(), *value);
            assert!((outcome.estimate.weight.to_f64() / weight - 1.0).abs() < 1e-9, "{outcome:?}");
        }
    }
}

fn refusal(program: &str, most_bytes: usize) -> sumprod::Error {
    Model::new(program).unwrap().to_fgg_json(most_bytes, &Options::new()).unwrap_err()
}

#[test]
fn results_are_listed_as_they_print() {
    assert_round_trip(r#"sample {"a \"b\"": 0.5, (A, [1]): 0.25}"#, &[(r#""a \"b\"""#, 0.5), ("(A, [1])", 0.25)]);
    assert_round_trip("if sample bernoulli(0.25) then 0.5 else 1 / 2", &[("0.5", 1.0)]);
    assert_round_trip("fail", &[]);
}

#[test]
fn recursion_is_kept() {
    let parity = "fun even(x) = if sample bernoulli(0.5) then x else even(not x); even(true)";
    assert_round_trip(parity, &[("true", 2.0 / 3.0), ("false", 1.0 / 3.0)]);
}

#[test]
fn a_guarded_counter_has_an_end() {
    let program = "fun up(n) = if n = 2 then n else if sample bernoulli(0.25) then n else up(n + 1); up(0)";
    assert_round_trip(program, &[("2", 0.5625), ("0", 0.25), ("1", 0.1875)]);
}

#[test]
fn many_draws_may_be_open_at_once() {
    let draws: String = (0..30).map(|at| format!("let x{at} = sample bernoulli(0.5) in ")).collect();
    let tests: String = (1..30).map(|at| format!("let _ = condition(x{at} = x{}) in ", at - 1)).collect();
    let json = Model::new(&format!("{draws}{tests}unit")).unwrap().to_fgg_json(ROOM, &Options::new()).unwrap();
    let answer = Model::from_bytes("g.json", json.as_bytes()).unwrap().run(&Data::new(), &Options::new()).unwrap();
    assert!((answer.total.weight.to_f64() / 0.5f64.powi(29) - 1.0).abs() < 1e-9);
}

#[test]
fn an_error_is_not_written_as_zero_unless_it_is_out_of_reach() {
    let error = refusal("[1, 2][sample uniform(0, 2)]", ROOM);
    assert_eq!((error.kind(), error.position().unwrap().line), (ErrorKind::Model, 1));
    assert_round_trip("let i = sample uniform(0, 1) in if i = 0 then [7][i] else fail", &[("7", 0.5)]);
}

#[test]
fn what_has_no_end_or_is_too_large_is_refused() {
    assert!(refusal("sample geometric(0.5)", ROOM).to_string().contains("no end of values"));
    let endless = refusal("fun up(n) = if sample bernoulli(0.5) then n else up(n + 1); up(0)", ROOM);
    assert!(endless.to_string().contains("no end") && endless.to_string().contains("values so far"), "{endless}");
    let large = refusal("sample uniform(1, 99) * sample uniform(1, 99)", ROOM);
    assert!(large.to_string().contains("--max-size"), "{large}");
    assert_eq!([endless.kind(), large.kind(), refusal("unit", 10).kind()], [ErrorKind::Limit; 3]);
}

#[test]
fn no_input_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let (input, output) = (folder.path().join("p.json"), folder.path().join("out.json"));
    std::fs::write(&input, "[1, 2]").unwrap();
    let model = Model::new("sample p").unwrap().bind(&Data::new().file("p", &input).unwrap()).unwrap();
    assert_eq!(model.save_fgg_json(&input, &[], ROOM, &Options::new()).unwrap_err().kind(), ErrorKind::Usage);
    assert_eq!(std::fs::read_to_string(&input).unwrap(), "[1, 2]");
    model.save_fgg_json(&output, &[], ROOM, &Options::new()).unwrap();
    assert_eq!(Model::open(&output).unwrap().run(&Data::new(), &Options::new()).unwrap().total.weight.to_f64(), 3.0);
}
