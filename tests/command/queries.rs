//! What holds across the ways of asking: threads, wordings, corpora, and the library beside the command.

use std::path::Path;

use sumprod::{Data, Model, Options};

use crate::{assert_near, json, sumprod, weight_of};

const ENGLISH: [&str; 2] = ["--data=rules=examples/data/english.pcfg", "--each=sentence=examples/data/sentences.txt"];

#[test]
fn no_answer_depends_on_the_number_of_threads() {
    for question in
        [&["run", "--total"][..], &["best", "-k2"], &["sample", "-n20", "--seed=3"], &["counts", "--of=rules"]]
    {
        let on = |threads| sumprod(&[question, &["examples/tree.sp", "--json", threads], &ENGLISH].concat(), "").stdout;
        assert!(!on("--threads=1").is_empty());
        assert_eq!(on("--threads=1"), on("--threads=3"), "{question:?}");
    }
}

#[test]
fn a_model_is_shared_between_threads() {
    let model = Model::new("observe x <- binomial(2, 0.25)").unwrap();
    std::thread::scope(|scope| {
        for (x, weight) in [("0", 0.5625), ("1", 0.375), ("2", 0.0625)] {
            let model = &model;
            scope.spawn(move || {
                assert_near(
                    model.run(&Data::new().expression("x", x), &Options::new()).unwrap().total.weight.to_f64(),
                    weight,
                )
            });
        }
    });
}

#[test]
fn every_wording_of_the_parser_counts_catalan_trees() {
    // Twelve words have 58,786 binary trees, each with eleven branches.
    let data = [
        r#"--set=p={S: {inr(S, S): 0.25, inl("a"): 0.5, inl("b"): 0.25}}"#,
        "--set=start=S",
        "--text=w=a a a a a a b b b b b b",
    ];
    for wording in ["suffixes", "positions", "splits", "helpers", "tuples"] {
        let answer = json(&[&["run", &format!("benches/speed/models/parser-{wording}.sp")], &data[..]].concat(), "");
        assert_near(answer["total"].clone(), 58_786.0 * 0.25f64.powi(11) * 0.5f64.powi(6) * 0.25f64.powi(6));
    }
}

#[test]
fn every_wording_of_the_hmm_sums_its_paths() {
    let data = [
        "--set=init=[0.5, 0.5]",
        "--set=trans=[[0.9, 0.1], [0.2, 0.8]]",
        "--set=emit=[[1, 0], [0.25, 0.75]]",
        "--set=w=[0, 1]",
    ];
    for wording in ["suffixes", "positions", "forward", "helpers", "tuples", "filter"] {
        let answer = json(&[&["run", &format!("benches/speed/models/hmm-{wording}.sp")], &data[..]].concat(), "");
        assert_near(answer["total"].clone(), (0.5 * 0.1 + 0.5 * 0.25 * 0.8) * 0.75);
    }
}

#[test]
fn a_slow_loop_with_an_accumulator_is_cut_with_a_true_bound() {
    let answer = json(&["run", "-"], "fun tries(n) = if flip(0.002) then n else tries(n + 1); tries(1)");
    assert_near(weight_of(&answer, "100"), 0.002 * 0.998f64.powi(99));
    let (last, missing) = (answer["outcomes"].as_array().unwrap().len() as i32, answer["missing"].as_f64().unwrap());
    assert!(answer["status"] == "truncated" && 0.998f64.powi(last) <= missing && missing <= 1e-12, "{last} {missing}");
}

#[test]
fn a_finite_model_is_solved_in_full_however_light_its_results() {
    let answer = json(
        &["run", "-"],
        "fun heads(n, count) = if n = 0 then count else heads(n - 1, count + sample [0.5, 0.5]); heads(300, 0)",
    );
    assert_eq!(answer["status"], "solved");
    assert_near(weight_of(&answer, "300"), 0.5f64.powi(300));
}

fn fit(folder: &Path, more: &[&str]) -> std::process::Output {
    sumprod(
        &[&["fit", "examples/parser.sp", "--learn=rules", "--iterations=1", "-o", folder.to_str().unwrap()], more]
            .concat(),
        "",
    )
}

#[test]
fn fit_leaves_out_lines_of_weight_zero_and_keeps_unused_rows() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("lines.txt"), "cats watch fish\nfish dance\ncats watch cats\n").unwrap();
    let output = fit(
        folder.path(),
        &[ENGLISH[0], &format!("--each=sentence={}/lines.txt", folder.path().display()), "--smooth=1", "--json"],
    );
    let answer: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(answer["zero_lines"], 1);
    assert_near(answer["log_likelihood"][0].clone(), (0.4 * 0.56 * 0.3 * 0.4 * 0.56 * 0.4f64).ln());
    let learnt = format!("--data=rules={}/rules.pcfg", folder.path().display());
    // Three of four noun phrases were "cats", and the row has four rules to smooth.
    assert_near(
        weight_of(&json(&["run", "-", &learnt], "sample rules[NP]"), "inl(\"cats\")"),
        (3.0 + 1.0) / (4.0 + 4.0),
    );
    assert_near(json(&["run", "-", &learnt], "sample rules[PP]")["total"].clone(), 1.0);
}

#[test]
fn fit_never_overwrites_an_input() {
    let folder = tempfile::tempdir().unwrap();
    let (grammar, text) = (folder.path().join("rules.pcfg"), "S -> 'a' [0.5] | 'b' [0.5]\n");
    std::fs::write(&grammar, text).unwrap();
    let output = fit(folder.path(), &[&format!("--data=rules={}", grammar.display()), "--text=sentence=a"]);
    assert_eq!((output.status.code(), std::fs::read_to_string(grammar).unwrap().as_str()), (Some(2), text));
}

#[test]
fn only_the_trees_of_a_sentence_are_built() {
    // Three phrases attach in 14 ways. Trees over other words would be millions.
    let sentence = "--text=sentence=cats watch fish from windows from cats from fish";
    let answer = json(&["run", "-", ENGLISH[0], sentence, "--max-memory=200M"], TREE_WITH_LEAVES);
    assert_eq!(answer["outcomes"].as_array().unwrap().len(), 14);
}

const TREE_WITH_LEAVES: &str = "
    fun phrase(x, w) = case sample rules[x] of
        inl a => if w != [] and car(w) = a then (Leaf(x, a), cdr(w)) else fail
      | inr (y, z) => let (l, w) = phrase(y, w) in let (r, w) = phrase(z, w) in (Node(x, l, r), w);
    let (tree, rest) = phrase(S, sentence) in (condition(rest = []); tree)";

#[test]
fn an_endless_draw_is_cut_even_if_its_points_lead_to_no_new_results() {
    let two_of_three = 4.5 * (-3.0_f64).exp();
    assert_near(json(&["run", "-"], "condition(sample poisson(3) = 2)")["total"].clone(), two_of_three);
    assert_near(json(&["run", "-", "--total"], "sample geometric(0.5)")["total"].clone(), 1.0);
    assert_near(json(&["best", "-"], "sample poisson(3)")["executions"][0]["weight"].clone(), two_of_three);
}

#[test]
fn a_process_that_may_never_end_is_cut_too() {
    let program = "fun family() = children(sample poisson(1.5));
        fun children(n) = if n = 0 then unit else (family(); children(n - 1)); family()";
    let extinction = (0..1000).fold(0.0_f64, |q, _| (1.5 * (q - 1.0)).exp());
    assert_near(json(&["run", "-"], program)["total"].clone(), extinction);
}

#[test]
fn only_weights_are_learnt() {
    let folder = tempfile::tempdir().unwrap();
    let fit = |uses: &str| {
        let program = format!("const t = [0.25, 0.75]; let z = sample [0.5, 0.5] in {uses}");
        sumprod(&["fit", "-", "--learn=t", "-o", folder.path().to_str().unwrap()], &program)
    };
    for misuse in ["observe 5 <- poisson(t[z])", "factor(exp(t[z]))", "factor(t[0] / t[1])", "factor(sqrt(t[z]))"] {
        let refusal = String::from_utf8(fit(misuse).stderr).unwrap();
        assert!(refusal.contains("not used as weights alone"), "{misuse}: {refusal}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
    assert!(fit("factor(0.5 * t[z] * t[0] + t[1] / 2 + 1)").status.success());
}
