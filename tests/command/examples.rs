//! Each model of the gallery, against an answer that is known without sumprod.

use serde_json::Value as Json;

use crate::{assert_near, json, weight_of};

const ENGLISH: &str = "--data=rules=examples/data/english.pcfg";

fn ask(command: &str, example: &str, arguments: &[&str]) -> Json {
    json(&[&[command, &format!("examples/{example}.sp")], arguments].concat(), "")
}

fn fraction(example: &str, arguments: &[&str]) -> String {
    ask("run", example, &[arguments, &["--exact"]].concat())["outcomes"][0]["exact"].as_str().unwrap().to_owned()
}

#[test]
fn coins_follow_bayes_rule() {
    assert_near(ask("run", "coins", &[])["outcomes"][0]["probability"].clone(), 0.81 / (0.81 + 0.25));
}

#[test]
fn the_outbreak_solves_its_cubic() {
    // q = (1 + q + q² + q³) / 4 factors into (q − 1)(q² + 2q − 1) = 0.
    assert_near(ask("run", "branching", &[])["total"].clone(), 2f64.sqrt() - 1.0);
}

#[test]
fn craps_is_lost_251_times_in_495() {
    assert_eq!(fraction("dice", &[]), "251/495");
}

#[test]
fn the_network_sums_its_two_cases() {
    let answer = ask("run", "network", &[]);
    assert_near(weight_of(&answer, "true"), 0.1 * 0.9 * (1.0 - 0.5 * 0.8));
    assert_near(weight_of(&answer, "false"), 0.9 * 0.2 * 0.5 * (1.0 - 0.01 * 0.8));
}

#[test]
fn derivations_end_as_often_as_stopping_over_splitting() {
    assert_eq!(fraction("derivations", &[]), "2/3");
}

#[test]
fn the_parser_adds_up_both_attachments() {
    let (sentence, words) = ("--text=sentence=cats watch fish from windows", 0.4 * 0.8 * 0.3 * 0.1 * 0.7);
    assert_near(ask("run", "parser", &[ENGLISH, sentence])["total"].clone(), words * (0.2 + 0.3));
    let trees = &ask("best", "tree", &[ENGLISH, sentence, "-k3"])["executions"];
    assert_eq!(trees.as_array().unwrap().len(), 2);
    assert_eq!(trees[0]["value"], r#"[S, "cats", [VP, [VP, "watch", "fish"], [PP, "from", "windows"]]]"#);
    assert_near(trees[0]["weight"].clone(), words * 0.3);
}

#[test]
fn sentences_without_fish_solve_a_quadratic() {
    // A noun phrase without the word weighs n = 0.5 + 0.2 n², and a verb phrase v = 0.7 × 0.8 n + 0.3 v n.
    let noun_phrase = (1.0 - 0.6f64.sqrt()) / 0.4;
    let without = noun_phrase * 0.56 * noun_phrase / (1.0 - 0.3 * noun_phrase);
    let answer = ask("run", "intersection", &[ENGLISH]);
    assert_near(weight_of(&answer, "Unseen"), without);
    assert_near(weight_of(&answer, "Seen"), 1.0 - without);
}

#[test]
fn sheep_are_singular_twice_as_often() {
    let answer = ask("run", "agreement", &["--text=sentence=sheep slept"]);
    assert_near(weight_of(&answer, "One"), 0.5 * 0.5 * 0.4);
    assert_near(weight_of(&answer, "Many"), 0.5 * 0.25 * 0.4);
}

#[test]
fn a_first_noun_is_followed_by_a_verb_or_a_preposition() {
    // "cats" starts 0.4 / 0.8 of all sentences, and is the whole subject in 0.4 of them.
    let answer = ask("run", "next-word", &[ENGLISH, "--text=prefix=cats"]);
    assert_near(weight_of(&answer, "\"watch\""), 0.4 * 0.8);
    assert_near(weight_of(&answer, "\"from\""), 0.5 - 0.4);
}

#[test]
fn the_tagger_finds_the_heaviest_of_its_paths() {
    let best = &ask("best", "tagger", &["--text=sentence=cats fish fish"])["executions"][0];
    assert_eq!(best["value"], "[Noun, Verb, Noun]");
    assert_near(best["weight"].clone(), 0.75 * 0.5 * 0.75 * 0.25 * 0.75 * 0.5);
}

#[test]
fn alignments_number_as_delannoy_counted_and_the_best_is_levenshteins() {
    let counted =
        ask("run", "alignment", &["--total", "--set=edit=1", "--text=first=a b c d", "--text=second=w x y z"]);
    assert_near(counted["total"].clone(), 321.0);
    let best = ask("best", "alignment", &["--text=first=k i t t e n", "--text=second=s i t t i n g"]);
    assert_near(best["executions"][0]["weight"].clone(), 0.1f64.powi(3));
}

#[test]
fn folds_number_as_the_motzkin_paths_do() {
    let anything_pairs = ["--total", "--set=bond={(A, A): 1}", "--set=shortest_loop=0", "--text=bases=A A A A A A A A"];
    assert_near(ask("run", "rna", &anything_pairs)["total"].clone(), 323.0);
}

#[test]
fn induction_finds_the_two_word_classes() {
    let folder = tempfile::tempdir().unwrap();
    let data = ["--data=rules=examples/data/untrained.pcfg", "--each=sentence=examples/data/phrases.txt"];
    let learnt = ask("fit", "parser", &[&data[..], &["--learn=rules", "-o", folder.path().to_str().unwrap()]].concat());
    // No grammar can give four different phrases more than a quarter each.
    let last = learnt["log_likelihood"].as_array().unwrap().last().unwrap().as_f64().unwrap();
    assert!(learnt["converged"] == true && (last - 4.0 * 0.25f64.ln()).abs() < 1e-6, "{learnt}");
}
