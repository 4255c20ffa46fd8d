//! Grammars that are read as JSON or built. Every expected weight is worked out by hand.

use sumprod::{Corpus, Data, ErrorKind, Grammar, Model, Options, Status, TraceEvent};

/// `S(nodes…) → f(attachments…)`, over ranges of these sizes, with every node external.
fn one_factor(sizes: &[usize], attachments: &[usize], factor: &str) -> String {
    let join = |items: Vec<String>| items.join(", ");
    let domains = join(
        sizes
            .iter()
            .enumerate()
            .map(|(at, size)| format!(r#""D{at}": {{"class": "range", "size": {size}}}"#))
            .collect(),
    );
    let kind = |nodes: &[usize]| join(nodes.iter().map(|node| format!(r#""D{node}""#)).collect());
    let all: Vec<usize> = (0..sizes.len()).collect();
    let nodes = join(all.iter().map(|node| format!(r#"{{"label": "D{node}"}}"#)).collect());
    format!(
        r#"{{"grammar": {{"terminals": {{"f": {{"type": [{}]}}}}, "nonterminals": {{"S": {{"type": [{}]}}}}, "start": "S",
"rules": [{{"lhs": "S", "rhs": {{"nodes": [{nodes}], "edges": [{{"label": "f", "attachments": {attachments:?}}}], "externals": {all:?}}}}}]}},
"interpretation": {{"domains": {{{domains}}},
"factors": {{"f": {factor}}}}}}}"#,
        kind(attachments),
        kind(&all)
    )
}

fn finite(weights: &str) -> String {
    format!(r#"{{"function": "finite", "weights": {weights}}}"#)
}

fn read(text: &str) -> sumprod::Result<Model> {
    Model::from_bytes("g.json", text.as_bytes())
}

/// Each result's index and exact weight, which must not depend on the level.
fn table(model: &Model, data: &Data) -> String {
    let [plain, simplified] = [model.unsimplified(), model.clone()].map(|model| {
        let mut outcomes = model.run(data, &Options::new().exact(true)).unwrap().outcomes;
        outcomes.sort_by_key(|outcome| outcome.index.clone());
        let entries =
            outcomes.into_iter().map(|own| format!("{:?}={}", own.index.unwrap(), own.estimate.exact.unwrap()));
        entries.collect::<Vec<_>>().join(" ")
    });
    assert_eq!(plain, simplified);
    plain
}

fn patterned(sizes: &[usize], weights: &str) -> String {
    let attachments: Vec<usize> = (0..sizes.len()).collect();
    table(&read(&one_factor(sizes, &attachments, &finite(weights))).unwrap(), &Data::new())
}

/// Walks from sun or rain until it stops.
fn weather() -> Grammar {
    Grammar::new()
        .domain("W", ["sun", "light rain"])
        .factor("next", &["W", "W"], &[0.0, 0.5, 0.0, 0.5])
        .factor("stop", &["W"], &[0.125, 0.5])
        .factor("first", &["W"], &[1.0, 0.0])
        .nonterminal("Walk", &["W"])
        .nonterminal("S", &["W"])
        .rule("Walk", &["x"], &[("x", "W")], &[("stop", &["x"])])
        .rule("Walk", &["x"], &[("x", "W"), ("y", "W")], &[("Walk", &["y"]), ("next", &["x", "y"])])
        .rule("S", &["x"], &[("x", "W")], &[("first", &["x"]), ("Walk", &["x"])])
}

#[test]
fn patterns_place_their_entries() {
    assert_eq!(patterned(&[2, 2], r#"{"physical": [2, 3], "vaxes": [0, 0]}"#), "[0, 0]=2 [1, 1]=3");
    assert_eq!(patterned(&[2, 1], r#"{"physical": [[2, 3]], "vaxes": [1, 0]}"#), "[0, 0]=2 [1, 0]=3");
    assert_eq!(patterned(&[2, 2], r#"{"physical": [0, 5], "expand": [2]}"#), "[0, 1]=5 [1, 1]=5");
    assert_eq!(patterned(&[4], r#"{"physical": [1, 2], "expand": [2], "vaxes": [[1, 0]]}"#), "[0]=1 [1]=1 [2]=2 [3]=2");
    let offset = r#"{"physical": 0, "vaxes": [{"before": 1, "term": [], "after": 1}], "default": 0.1}"#;
    assert_eq!(patterned(&[3], offset), "[0]=1/10 [2]=1/10");
}

#[test]
fn a_pattern_over_a_vast_domain_stays_sparse() {
    let weights = r#"{"physical": [2, 3], "vaxes": [{"before": 7, "term": 0, "after": 999991}, {"before": 999998, "term": 0, "after": 0}]}"#;
    assert_eq!(patterned(&[1_000_000; 2], weights), "[7, 999998]=2 [8, 999999]=3");
}

#[test]
fn nodes_may_be_repeated_or_on_no_edge() {
    let twice = read(&one_factor(&[2], &[0, 0], &finite("[[1, 2], [3, 4]]"))).unwrap();
    assert_eq!(table(&twice, &Data::new()), "[0]=1 [1]=4");
    let model = Grammar::new()
        .range("D", 2)
        .range("Vast", 100_000)
        .constant_factor("c", &["D"], 0.5)
        .factor("g", &["D", "D"], &[1.0, 2.0, 3.0, 4.0])
        .nonterminal("Same", &["D", "D"])
        .nonterminal("S", &["D", "D"])
        .rule("Same", &["x", "x"], &[("x", "D"), ("y", "D"), ("z", "Vast")], &[("c", &["y"])])
        .rule("S", &["x", "y"], &[("x", "D"), ("y", "D")], &[("g", &["x", "y"]), ("Same", &["x", "y"])]);
    assert_eq!(table(&model.build("S").unwrap(), &Data::new()), "[0, 0]=100000 [1, 1]=400000");
}

#[test]
fn infinity_times_zero_is_zero() {
    let grammar = |mask: &[f64]| {
        let grammar =
            Grammar::new().range("D", 2).factor("f", &["D"], &[f64::INFINITY, 3.0]).factor("mask", &["D"], mask);
        grammar
            .nonterminal("S", &["D"])
            .rule("S", &["x"], &[("x", "D")], &[("f", &["x"]), ("mask", &["x"])])
            .build("S")
            .unwrap()
    };
    let answer = grammar(&[1.0, 1.0]).run(&Data::new(), &Options::new()).unwrap();
    assert_eq!(answer.status, Status::Diverges);
    assert_eq!(
        answer.outcomes.iter().map(|own| own.estimate.weight.to_f64()).collect::<Vec<_>>(),
        [f64::INFINITY, 3.0]
    );
    assert_eq!(table(&grammar(&[0.0, 2.0]), &Data::new()), "[1]=6");
    assert_eq!(grammar(&[0.0, 2.0]).best(&Data::new(), 5, &Options::new()).unwrap().executions.len(), 1);
}

#[test]
fn data_gives_weights_by_name() {
    let grammar =
        Grammar::new().range("D", 2).input_factor("f", &["D"]).nonterminal("extern", &["D"]).nonterminal("S", &["D"]);
    let model = grammar.rule("S", &["x"], &[("x", "D")], &[("f", &["x"]), ("extern", &["x"])]).build("S").unwrap();
    let data = Data::new().expression("f", "[2, 1 / 3]");
    assert_eq!(table(&model, &data), "");
    assert!(model.bind(&data).unwrap().check(&[]).unwrap()[0].message().contains("`extern` has no rules"));
    assert_eq!(table(&model, &data.clone().expression("extern", "{1: 2}")), "[1]=2/3");
    let refusal = |data: &Data| model.run(data, &Options::new()).unwrap_err().to_string();
    assert!(refusal(&Data::new()).contains("factor `f` has no weights"));
    for (weights, expected) in
        [("[1]", "`f` has 1 item, not 2"), ("[1, -1]", "`f[1]` is -1"), ("{2: 1}", "the key 2"), ("1", "not a list")]
    {
        assert!(refusal(&Data::new().expression("f", weights)).contains(expected), "{weights}");
    }
}

#[test]
fn a_trace_shows_rules_and_assignments() {
    let best =
        weather().build("S").unwrap().best(&Data::new(), 1, &Options::new().trace(true)).unwrap().executions.remove(0);
    assert_eq!((best.value.to_string(), best.index, best.weight.to_f64()), ("sun".to_owned(), Some(vec![0]), 0.25));
    let show = |event: &TraceEvent| match event {
        TraceEvent::Call { function, args, .. } => format!("{function}{args:?}"),
        TraceEvent::Rule { number, assignment, .. } => format!("{number}{assignment:?}"),
        _ => "end".to_owned(),
    };
    assert_eq!(
        best.trace.iter().map(show).collect::<Vec<_>>().join(" "),
        r#"S[sun] 3[("x", sun)] Walk[sun] 2[("x", sun), ("y", light rain)] Walk[light rain] 1[("x", light rain)] end end end"#
    );
}

#[test]
fn each_of_many_rules_is_one_derivation() {
    let rule = |grammar: Grammar, number: u32| {
        let name = &number.to_string();
        grammar.factor(name, &[], &[number.into()]).rule("S", &[], &[], &[(name, &[])])
    };
    let model = (1..=100).fold(Grammar::new().nonterminal("S", &[]), rule).build("S").unwrap();
    assert_eq!(table(&model, &Data::new()), "[]=5050");
    let all = model.best(&Data::new(), 200, &Options::new().trace(true)).unwrap().executions;
    let numbers = all.iter().map(|own| if let TraceEvent::Rule { number, .. } = own.trace[1] { number } else { 0 });
    assert!(numbers.eq((1..=100).rev()));
}

#[test]
fn factors_are_counted_and_learnt() {
    // The total is 1/8 + 1/2. A walk that reaches rain is rewritten there twice, on average.
    let (model, corpus) = (weather().build("S").unwrap(), [Data::new()].into_iter().collect::<Corpus>());
    let counts = model.counts(&corpus, &["stop"], Some("Walk"), &Options::new()).unwrap();
    let entries = counts.entries.iter().map(|entry| format!("{:?} {:.6}", entry.keys, entry.count));
    let calls = counts.calls.iter().map(|call| format!("{:?} {:.6}", call.args, call.count));
    assert_eq!(
        entries.chain(calls).collect::<Vec<_>>(),
        ["[0] 0.200000", "[1] 0.800000", "[sun] 1.000000", "[light rain] 1.600000"]
    );
    let mut fitting = model.fit(&["stop"], 0.0).unwrap();
    fitting.step(&corpus, &Options::new(), |_| {}).unwrap();
    let total = fitting.model().run(&Data::new(), &Options::new()).unwrap().total.weight.to_f64();
    assert!((total - (0.2 + 0.8)).abs() < 1e-12);
}

#[test]
fn a_malformed_file_is_located_and_names_its_part() {
    let good = one_factor(&[2], &[0], &finite("[1, 2]"));
    for (from, to, line, expected) in [
        (r#""attachments": [0]"#, r#""attachments": [7]"#, 2, "rule 1, for `S`: factor `f` is attached to node 7"),
        (r#""attachments": [0]"#, r#""attachments": []"#, 2, "factor `f` takes 1 node, but is given 0"),
        (r#""label": "f""#, r#""label": "g""#, 2, "rule 1, for `S`: there is no terminal or nonterminal named `g`"),
        (r#""externals""#, r#""external""#, 2, "rule 1, for `S`: `externals` is missing"),
        (r#""lhs": "S""#, r#""lhs": "f""#, 2, "rule 1: `f` is a terminal"),
        (r#""range""#, r#""real""#, 3, "domain `D0`: expected the class"),
        ("[1, 2]", "[1, 2, 3]", 4, "factor `f`: this list has 3 items"),
        ("[1, 2]", "[1, NaN]", 4, "factor `f`: expected a weight"),
        ("[1, 2]", "[1, -Infinity]", 4, "factor `f`: expected a weight"),
        ("[1, 2]", "[1, -2]", 4, "factor `f`: expected a weight"),
        ("[1, 2]", "[1, 2,]", 4, "expected a value"),
        ("[1, 2]", r#"{"physical": [1, 2], "vaxes": [1]}"#, 4, "factor `f`: there is no axis 1"),
        ("[1, 2]", r#"{"physical": [1, 2], "vaxes": [[0, 0]]}"#, 4, "the shape [4], but the domains have [2]"),
        ("[1, 2]", r#"{"physical": [1, 2], "expand": [3], "vaxes": [1]}"#, 4, "leaves out axis 0"),
    ] {
        let error = read(&good.replace(from, to)).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
        assert_eq!((error.kind(), error.position().unwrap().line), (ErrorKind::Model, line), "{error}");
    }
    assert!((0..good.len()).all(|length| read(&good[..length]).is_err()));
}

#[test]
fn the_builder_reports_mistakes() {
    let refusal = |grammar: Grammar| grammar.build("S").unwrap_err().to_string();
    assert!(refusal(weather().factor("f", &["W"], &[1.0])).contains("1 weights are given for the shape [2]"));
    assert!(refusal(weather().factor("f", &[], &[f64::NAN])).contains("factor `f`: expected a weight"));
    assert!(
        refusal(weather().rule("S", &["z"], &[("x", "W")], &[]))
            .contains("rule 4, for `S`: there is no node named `z`")
    );
    assert!(refusal(weather().range("N", 2).rule("S", &["x"], &[("x", "N")], &[])).contains("is in the domain `N`"));
}

#[test]
fn positions_that_steer_a_recursion_are_solved_in_order() {
    // The binary trees over 20 leaves, of which there are Catalan(19).
    let table_of =
        |length: usize, holds: &dyn Fn(usize) -> bool| (0..length).map(|at| f64::from(holds(at))).collect::<Vec<_>>();
    let nodes = [("i", "P"), ("j", "P"), ("k", "P")];
    let model = Grammar::new()
        .range("P", 21)
        .factor("next", &["P", "P"], &table_of(21 * 21, &|at| at % 21 == at / 21 + 1))
        .factor("whole", &["P", "P"], &table_of(21 * 21, &|at| at == 20))
        .nonterminal("X", &["P", "P"])
        .nonterminal("S", &[])
        .rule("X", &["i", "j"], &nodes[..2], &[("next", &["i", "j"])])
        .rule("X", &["i", "j"], &nodes, &[("X", &["i", "k"]), ("X", &["k", "j"])])
        .rule("S", &[], &nodes[..2], &[("X", &["i", "j"]), ("whole", &["i", "j"])])
        .build("S")
        .unwrap();
    assert_eq!(table(&model, &Data::new()), "[]=1767263190");
    let tree = model.sample(&Data::new(), 1, &Options::new().trace(true)).unwrap().executions.remove(0);
    assert_eq!(tree.trace.iter().filter(|event| matches!(event, TraceEvent::Rule { number: 1, .. })).count(), 20);
}
