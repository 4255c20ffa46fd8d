//! The shape of the grammars that programs become, before and after simplifying.

use super::{drop_unreachable, simplify};
use crate::fgg::{Fgg, Notation};
use crate::program::Program;
use crate::report::Source;
use crate::value::Store;

fn rules(fgg: &Fgg, program: &Program, store: &Store) -> Vec<String> {
    let globals: Vec<&str> = program.globals.iter().map(|global| &*global.name).collect();
    let rules = fgg.ids().flat_map(|id| fgg[id].rules.iter().map(move |rule| (id, rule)));
    rules.map(|(id, rule)| Notation::new(fgg, rule, store, &globals).rule(id, rule)).collect()
}

fn compile(text: &str) -> (Program, Store) {
    let mut store = Store::new();
    (Program::compile(Source::new("test", text), &mut store).unwrap(), store)
}

fn simplified(text: &str) -> Vec<String> {
    let (program, mut store) = compile(text);
    let mut fgg = program.plain.clone();
    simplify(&mut fgg, &mut store);
    rules(&fgg, &program, &store)
}

#[test]
fn all_derivations_take_three_rules() {
    let program = "fun grow(x) = case sample g[x] of inl word => unit | inr kids => (grow(fst(kids)); grow(snd(kids))); grow(Top)";
    let expected = [
        "grow(x; v3) -> g[x](inl(word)), v3 = unit",
        "grow(x; v6) -> g[x](inr(kids)), v3 = fst(kids), grow(v3; v4), v5 = snd(kids), grow(v5; v6)",
        "S(; v2) -> v1 = Top, grow(v1; v2)",
    ];
    assert_eq!(simplified(program), expected);
}

#[test]
fn derivations_of_a_string_take_three_rules() {
    let program = "fun eat(ws, x) = case sample g[x] of
                       inl word => if ws != nil and car(ws) = word then cdr(ws) else fail
                     | inr kids => let rest = eat(ws, fst(kids)) in eat(rest, snd(kids));
                   if eat(input, Top) = nil then unit else fail";
    let expected = [
        "eat(ws, x; v4) -> g[x](inl(word)), not (ws = []), car(ws) = word, v4 = cdr(ws)",
        "eat(ws, x; v7) -> g[x](inr(kids)), v4 = fst(kids), eat(ws, v4; rest), v6 = snd(kids), eat(rest, v6; v7)",
        "S(; v4) -> v1 = input, v2 = Top, eat(v1, v2; v3), v3 = [], v4 = unit",
    ];
    assert_eq!(simplified(program), expected);
}

#[test]
fn a_tuple_becomes_a_node_for_each_part() {
    let program = "fun f((n, s)) = if n = 0 then (s, n) else f((n - 1, sample t[s])); fst(f((3, A)))";
    assert!(simplified(program).iter().all(|rule| !rule.contains("= (")), "{:#?}", simplified(program));
}

#[test]
fn a_condition_moves_into_a_recursion_that_is_wanted_for_nothing_else() {
    let function = "fun all(xs) = case xs of [] => true | x :: rest => sample d = x and all(rest);";
    let expected = ["all(xs; ) -> xs = []", "all(xs; ) -> xs = x :: rest, d(v4), v4 = x, all(rest; )"];
    assert_eq!(simplified(&format!("{function} condition(all(w))"))[..2], expected);
    assert!(simplified(&format!("{function} (condition(all(w)); all(v))")).iter().any(|rule| rule.contains("= false")));
}

#[test]
fn any_test_that_all_callers_make_moves_in() {
    let rules = simplified("fun up(i, j) = if flip(p) then (i, j) else up(j, i + 1); condition(up(0, 0) = (3, 4))");
    assert!(rules[0].starts_with("up(i, j; )") && rules[0].ends_with("i = 3, j = 4"), "{rules:#?}");
}

#[test]
fn a_result_that_only_leads_to_failure_is_not_returned() {
    let parser = |on_failure: &str| {
        let leaf = "inl word => if word = car(ws) then Some(cdr(ws)) else None";
        let pair = format!("inr (y, z) => (case eat(y, ws) of None => {on_failure} | Some(rest) => eat(z, rest))");
        let rules = simplified(&format!(
            "fun eat(x, ws) = case sample g[x] of {leaf} | {pair}; condition(eat(Top, w) = Some([]))"
        ));
        rules.concat().contains("None")
    };
    assert!(!parser("None"));
    // Each of these could tell that the first call had been made and had failed.
    assert!(["Some(ws)", "(car(ws); None)", "(sample g[z]; None)"].into_iter().all(parser));
}

#[test]
fn what_is_built_only_to_be_taken_apart_is_passed_in_parts() {
    let each = "fun each(xs) = case xs of [] => unit | x :: rest => (grow(x); each(rest));";
    let rules = simplified(&format!(
        "{each} fun grow(x) = case sample g[x] of inl _ => unit | inr (y, z) => each([y, z]); grow(Top)"
    ));
    assert!(rules.len() == 3 && !rules.concat().contains("each"), "{rules:#?}");
    let rules =
        simplified("fun go(at) = case at of At(s, 0) => s | At(s, n) => go(At(sample t[s], n - 1)); go(At(A, 9))");
    assert!(!rules.concat().contains("At"), "{rules:#?}");
}

#[test]
fn the_arms_of_an_if_see_its_condition() {
    let rules = simplified("fun step(s) = if s = Start then sample first else sample next[s]; step(step(Start))");
    assert!(rules.iter().any(|rule| rule.contains("not (s = Start), next[s]")), "{rules:#?}");
}

#[test]
fn a_rule_of_weight_zero_stays_only_for_its_errors() {
    assert_eq!(simplified("if flip(p) then A else fail").len(), 1);
    assert_eq!(simplified("if flip(p) then A else (1 / x; fail)").len(), 2);
}

#[test]
fn the_papers_rules_give_each_subexpression_its_free_variables_alone() {
    let (program, store) = compile("let a = sample d in let b = 1 in if a then b else 2");
    let mut fgg = program.paper_grammar();
    drop_unreachable(&mut fgg);
    let mut all = rules(&fgg, &program, &store);
    all.sort();
    let expected = [
        "1@1:29(; v1) -> v1 = 1",
        "2@1:51(; v1) -> v1 = 2",
        "S(; v1) -> let@1:1(; v1)",
        "a@1:37(a; v2) -> v2 = a",
        "b@1:25(a; v3) -> 1@1:29(; b), if@1:34(a, b; v3)",
        "b@1:44(b; v2) -> v2 = b",
        "d@1:16(; v1) -> v1 = d",
        "if@1:34(a, b; v3) -> a@1:37(a; v2), v2 = false, 2@1:51(; v3)",
        "if@1:34(a, b; v4) -> a@1:37(a; v2), v2 = true, b@1:44(b; v4)",
        "let@1:1(; v2) -> sample@1:9(; a), b@1:25(a; v2)",
        "sample@1:9(; v2) -> d@1:16(; v1), v1(v2)",
    ];
    assert_eq!(all, expected);
}
