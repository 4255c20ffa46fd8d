//! The shape of the grammars that programs become, before and after simplifying.

use super::{DrawOrder, drop_unreachable, erase_fully, part_from_errors, refine, simplify};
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

/// The rules that a total is found by.
fn refined(text: &str) -> String {
    let (program, mut store) = compile(text);
    let mut fgg = program.plain.clone();
    simplify(&mut fgg, &mut store);
    let erased = erase_fully(&fgg, &store, false);
    rules(&refine(&erased, &mut store).unwrap_or(erased), &program, &store).join("\n")
}

/// The rules for the weights and those for the errors, if they differ.
fn parted(text: &str, order: DrawOrder) -> Option<[String; 2]> {
    let (program, mut store) = compile(text);
    let mut fgg = program.plain.clone();
    simplify(&mut fgg, &mut store);
    let erased = erase_fully(&fgg, &store, false);
    let parted = part_from_errors(&erased, &erased, order, &mut store)?;
    Some([parted.for_weights, parted.for_errors].map(|fgg| rules(&fgg, &program, &store).join("\n")))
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
    assert!(refined(&format!("{function} condition(all(w))")).lines().take(2).eq(expected));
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
fn a_dead_end_that_may_meet_an_error_is_left_to_a_grammar_of_its_own() {
    let parted = |ending: &str| {
        let step = "let x = sample d in go(rest, ok and x = y)";
        parted(&format!("fun go(ys, ok) = case ys of [] => ok | y :: rest => {step}; {ending}"), DrawOrder::Kept)
    };
    let [for_weights, for_errors] = parted("condition(go(w, true))").unwrap();
    assert!(for_weights.contains("d(x), ") && for_weights.contains(", x = y"), "{for_weights}");
    assert!(for_errors.contains("ok and (x = y)"), "{for_errors}");
    assert!(parted("factor(if go(w, true) then 2 else 3)").is_none());
}

#[test]
fn a_loop_over_split_points_does_not_carry_the_children() {
    let rules = refined(
        "fun from(y, z, i, k, j) = if k = j then fail else if flip(0.5) then (f(y, i, k); f(z, k, j)) else from(y, z, i, k + 1, j);
         fun f(x, i, j) = case sample g[x] of inl _ => unit | inr (y, z) => from(y, z, i, i + 1, j);
         f(Top, 0, 9)",
    );
    assert!(rules.contains("from(k, j; k) ->") && !rules.contains("from(y"), "{rules}");
}

#[test]
fn a_result_that_is_always_true_is_not_tested() {
    let rules =
        simplified("fun all(n) = if n = 0 then true else (condition(flip(p)); all(n - 1) and all(n - 1)); all(9)");
    assert!(!rules.concat().contains("false"), "{rules:#?}");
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
    let record = |second: &str| {
        let step = format!("go({{State: sample t[at[State]], {second}: at[Left] - 1}})");
        simplified(&format!("fun go(at) = if at[Left] = 0 then unit else {step}; go({{State: A, Left: 9}})")).concat()
    };
    assert!(!record("Left").contains("State"), "{}", record("Left"));
    // The entries of a repeated key are added, which can be an error.
    assert!(record("State").contains("State"));
}

#[test]
fn the_arms_of_an_if_see_its_condition() {
    let rules = simplified("fun step(s) = if s = Start then sample first else sample next[s]; step(step(Start))");
    assert!(rules.iter().any(|rule| rule.contains("not (s = Start), next[s]")), "{rules:#?}");
}

#[test]
fn a_branch_that_decides_the_next_keys_is_spread() {
    let step = "fun step(i, j) = case sample moves of Down => (i + 1, j) | Across => (i, j + 1);";
    let go = "fun go(i, j) = if i + j = n then unit else let (a, b) = step(i, j) in (factor(1 / (a + b)); factor(a + b + i + j + 1); go(a, b));";
    let rules = refined(&format!("{step} {go} (step(0, 0); go(0, 0))"));
    assert_eq!(rules.lines().filter(|rule| rule.starts_with("go") && !rule.contains("step")).count(), 3, "{rules}");
}

#[test]
fn branches_on_many_separate_draws_are_not_spread() {
    let step = |key: &str| format!("if flip(0.5) then {key} + 1 else {key} + 2");
    let (i, j, k) = (step("i"), step("j"), step("k"));
    let rules = refined(&format!("fun go(i, j, k) = if i + j + k > 9 then unit else go({i}, {j}, {k}); go(0, 0, 0)"));
    assert_eq!(rules.lines().filter(|rule| rule.starts_with("go(")).count(), 2, "{rules}");
}

#[test]
fn a_branch_that_only_picks_a_weight_becomes_a_factor() {
    let weigh = "if i = j then factor(0.9) else if i < j then factor(0.1) else unit";
    let rules = refined(&format!("fun go(i, j) = if i > 9 then unit else (({weigh}); go(i + 2, j + 1)); go(0, 3)"));
    assert_eq!(rules.lines().count(), 3, "{rules}");
    let wider =
        refined("fun f(a, b) = if a = x then factor(0.9) else if b = x then factor(0.2) else unit; (f(y, z); f(z, y))");
    assert!(!wider.contains("if"), "{wider}");
}

#[test]
fn a_history_is_cut_to_what_is_read_of_it() {
    let program = |read: &str| {
        let step = format!("let next = sample [[1, 2], [3, 4]][{read}] in go(next :: path, n + 1)");
        refined(&format!("fun go(path, n) = if n = 9 then unit else {step}; go([sample [1, 1], 0], 0)"))
    };
    for read in ["car(path)", "car(cdr(path))", "case path of s :: _ => s | [] => 0"] {
        assert!(!program(read).contains("::"), "{}", program(read));
    }
    assert!(program("path[n]").contains("::"));
}

#[test]
fn a_list_that_is_only_compared_is_not_built_unless_that_hides_an_error() {
    let program = |step: &str| refined(&format!("fun go(n) = if n = 9 then [] else {step}; condition(go(0) = w)"));
    let checked = program("sample [1, 2] :: go(n + 1)");
    assert!(
        checked.lines().all(|rule| rule
            .split(" -> ")
            .next()
            .is_some_and(|head| head.ends_with("; )") || !head.starts_with("go("))),
        "{checked}"
    );
    assert!(program("let rest = go(n + 1) in sample t[n] :: rest").contains(":: rest"));
    assert!(program("n :: go(n + 1)").contains("n :: "));
}

#[test]
fn the_stand_in_for_a_first_state_reaches_no_later_step() {
    let rules = refined(
        "fun go(last, t) = if t = 9 then unit else let s = if t = 0 then sample first else sample next[last] in
           (observe w[t] <- says[s]; go(s, t + 1));
         go(-1, 0)",
    );
    assert!(!rules.contains("= -1"), "{rules}");
}

#[test]
fn a_product_is_split_only_into_weights() {
    let splits = |table: &str| {
        !refined(&format!("let i = sample a in let j = sample b in factor({table}[i] * {table}[j])")).contains('*')
    };
    assert!(splits("[0.5, 0, 2]"));
    assert!(!splits("[0.5, -2]") && !splits("[0.5, 1e200]") && !splits("[0.5, A]"));
}

#[test]
fn a_list_that_is_only_gone_down_is_not_built() {
    let program = |reverse: &str| {
        let go = "fun go(n, tags) = if n = 0 then reverse(tags, []) else go(n - 1, sample d :: tags);";
        refined(&format!("fun reverse(xs, done) = {reverse}; {go} go(9, [])"))
    };
    assert!(!program("case xs of [] => done | x :: rest => reverse(rest, x :: done)").contains("tags"));
    assert!(!program("if xs = [] then done else reverse(cdr(xs), car(xs) :: done)").contains("tags"));
    assert!(program("case xs of [] => done | x :: rest => reverse(rest, x / 2 :: done)").contains("tags"));
    assert!(program("case xs of [x] => done | x :: rest => reverse(rest, x :: done)").contains("tags"));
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

#[test]
fn a_recursion_goes_on_only_where_its_mixed_condition_allows() {
    let conditions = [
        "n = 0 or flip(p)",
        "not (n != 0 and flip(p))",
        "flip(p) or n = 0",
        "flip(p) and flip(p) or n = 0",
        "stops(n)",
    ];
    for condition in conditions {
        let rules = simplified(&format!(
            "fun stops(n) = n = 0 or flip(p); fun f(n) = if {condition} then n else f(n - 1); f(m)"
        ));
        let goes_on = rules.iter().find(|rule| rule.contains("n - 1")).unwrap();
        assert!(goes_on.contains("not (n = 0)"), "{condition}: {rules:#?}");
    }
}

#[test]
fn a_condition_on_the_results_of_calls_stays_out_of_its_branch() {
    for condition in ["flip(a) or flip(b)", "(if flip(p) then a else b) = 1"] {
        let program =
            format!("fun f(n) = let a = f(n) in let b = f(n) in if {condition} then f(n - 1) else sample d; f(m)");
        let rules = simplified(&program);
        let branch = rules.iter().find(|rule| rule.contains("n - 1")).unwrap();
        let inputs = branch.split_once(';').unwrap().0;
        assert_eq!(inputs.matches(',').count(), 1, "{condition}: {rules:#?}");
    }
}

const JOINS: &str = "fun append(a, b) = case a of [] => b | x :: rest => x :: append(rest, b);
                     fun reverse(a, b) = if a = [] then b else reverse(cdr(a), car(a) :: b);";

#[test]
fn a_sentence_that_is_only_compared_is_never_built() {
    for (leaf, pair, all) in [
        ("[word]", "append(say(y, []), say(z, []))", "say(Top, [])"),
        ("word :: said", "say(y, say(z, said))", "say(Top, [])"),
        ("word :: said", "say(z, say(y, said))", "reverse(say(Top, []), [])"),
        ("append(said, [word])", "say(z, say(y, said))", "say(Top, [])"),
    ] {
        let say = format!("fun say(x, said) = case sample g[x] of inl word => {leaf} | inr (y, z) => {pair};");
        let both = parted(&format!("{JOINS} {say} condition({all} = w)"), DrawOrder::Kept).unwrap().join("\n");
        assert!(both.contains("word = (w[") || both.contains("word = w["), "{both}");
        assert!(["append", "reverse", "word ::", "[word]"].iter().all(|built| !both.contains(built)), "{both}");
    }
}

#[test]
fn a_joined_list_that_is_only_returned_is_erased() {
    let tags = "fun tags(x) = case sample g[x] of inl _ => [x] | inr (y, z) => append(tags(y), tags(z));";
    assert!(!refined(&format!("{JOINS} {tags} tags(Top)")).contains("append"));
    assert!(refined(&format!("{JOINS} {tags} factor(length(tags(Top)))")).contains("append"));
}

#[test]
fn a_second_pass_is_woven_into_the_first_unless_its_draws_must_stay_behind() {
    let woven = |weighing: &str, order| {
        let path = "fun path(s, n) = if n = 0 then [] else s :: path(sample t[s], n - 1);";
        let hear = format!("fun hear(ss) = case ss of [] => unit | s :: rest => ({weighing}; hear(rest));");
        parted(&format!("{path} {hear} hear(path(0, 9))"), order).is_some_and(|[weights, _]| !weights.contains("::"))
    };
    assert!(woven("observe 1 <- e[s]", DrawOrder::Kept));
    assert!(woven("condition(sample e[s] = 1)", DrawOrder::Free));
    assert!(!woven("condition(sample e[s] = 1)", DrawOrder::Kept));
}

#[test]
fn a_record_that_a_helper_builds_is_passed_in_parts() {
    let rules = refined(
        "fun step(at) = {State: sample t[at[State]], Count: at[Count] + 1};
         fun go(at) = if at[Count] = n then unit else go(step(at));
         go({State: sample first, Count: 0})",
    );
    assert!(!rules.contains("State"), "{rules}");
}

#[test]
fn a_parser_that_returns_a_length_ends_with_its_last_call() {
    for (on, start) in [("+", "0"), ("-", "length(w) - 1")] {
        let rules = refined(&format!(
            "fun f(x, i) = case sample g[x] of inl word => (condition(w[i] = word); 1)
               | inr (y, z) => let m = f(y, i) in m + f(z, i {on} m);
             condition(f(Top, {start}) = length(w))"
        ));
        let pair = rules.lines().find(|rule| rule.contains("inr")).unwrap();
        assert!(!pair.contains(" + ") && !pair.contains(" - "), "{rules}");
    }
}

#[test]
fn a_tree_that_is_returned_with_the_rest_of_the_words_is_erased() {
    for wrapper in ["Ok(A, B)", "Some((A, B))", "inl(A, B)", "[A, B]", "Some(Parsed(A, B))"] {
        let wrap = |tree, rest| wrapper.replace('A', tree).replace('B', rest);
        let rules = refined(&format!(
            "fun f(x, ws) = case sample g[x] of
                 inl word => if ws != [] and car(ws) = word then {} else None
               | inr (y, z) => (case f(y, ws) of {} => (case f(z, r) of {} => {} | _ => None) | _ => None);
             case f(Top, w) of {} => tree | _ => fail",
            wrap("Leaf(word)", "cdr(ws)"),
            wrap("left", "r"),
            wrap("right", "q"),
            wrap("Fork(left, right)", "q"),
            wrap("tree", "[]"),
        ));
        assert!(!rules.contains("Fork") && !rules.contains("Leaf"), "{rules}");
    }
}

#[test]
fn a_stack_of_symbols_becomes_a_recursion() {
    for program in [
        "fun go(stack, ws) = case stack of [] => condition(ws = []) | x :: below => case sample g[x] of
           inl a => (condition(ws != [] and car(ws) = a); go(below, cdr(ws))) | inr (y, z) => go(y :: z :: below, ws);
         go([Top], w)",
        "fun go(stack, i) = if stack = [] then i = length(w) else case sample g[car(stack)] of
           inl a => if i < length(w) and w[i] = a then go(cdr(stack), i + 1) else false
         | inr (y, z) => go(y :: z :: cdr(stack), i);
         condition(go([Top], 0))",
        "fun go(stack, ws) = case (stack, ws) of
           ([], []) => []
         | (x :: below, word :: rest) => (case sample g[x] of
              inl a => (condition(a = word); x :: go(below, rest)) | inr (y, z) => x :: go(y :: z :: below, ws))
         | _ => fail;
         go([Top], w)",
    ] {
        let rules = refined(program);
        assert!(!rules.contains("y ::") && !rules.contains("z ::"), "{rules}");
    }
}

#[test]
fn a_stack_whose_items_are_not_drawn_stays() {
    let rules = refined(
        "fun go(stack, n) = case stack of [] => factor(n) | x :: below =>
           if x = 0 then go(below, n + sample d) else go(x - 1 :: x - 1 :: below, n);
         go([6], 0)",
    );
    assert!(rules.contains(":: below"), "{rules}");
}
