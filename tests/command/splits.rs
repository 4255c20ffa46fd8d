//! Drawn split points, against the Catalan numbers.

use sumprod::{Corpus, Data, Model, Options};

use crate::assert_near;

/// Each binary tree over `n` leaves has one execution, of weight 2 to the power of 1 - 2n.
fn trees(n: usize) -> String {
    format!(
        "const half = [0.5];
         fun tree(i, j) =
           (factor(half[0]);
            if j = i + 1 then [] else
            let k = sample uniform(i + 1, j - 1) in (factor(j - i - 1); [k, tree(i, k), tree(k, j)]));
         tree(0, {n})"
    )
}

/// The weight of all trees over `n` leaves.
fn total(n: usize) -> f64 {
    (1..n).map(|m| (2 * m - 1) as f64 / (2 * m + 2) as f64).product::<f64>() / 2.0
}

#[test]
fn a_long_span_takes_no_memory_for_each_split() {
    // Its 4.5 million terms would need several times this.
    let command = ["run", "-", "--total", "--max-memory", "80M"];
    assert_near(crate::json(&command, &trees(300))["total"].clone(), total(300));
}

#[test]
fn fractions_and_counts_are_those_of_all_trees() {
    let model = |n| Model::new(&trees(n)).unwrap();
    let answer = model(13).run(&Data::new(), &Options::new().total_only(true).exact(true)).unwrap();
    // 208,012 trees, over 2 to the power of 25.
    assert_eq!(answer.total.exact.as_deref(), Some("52003/8388608"));
    let counts = model(40).counts(&Corpus::from_iter([Data::new()]), &["half"], None, &Options::new()).unwrap();
    assert_near(counts.entries[0].count, 79.0);
}

#[test]
fn samples_split_where_the_weight_is() {
    const LEAVES: usize = 14;
    const SAMPLES: usize = 4000;
    let samples = crate::json(&["sample", "-", "-n", &SAMPLES.to_string(), "--seed", "1"], &trees(LEAVES));
    let mut found = [0.0; LEAVES];
    for sample in samples["executions"].as_array().unwrap() {
        let first = sample["value"].as_str().unwrap()[1..].split(',').next().unwrap();
        found[first.parse::<usize>().unwrap()] += 1.0;
    }
    for (k, found) in found.into_iter().enumerate().skip(1) {
        let expected = SAMPLES as f64 * 0.5 * total(k) * total(LEAVES - k) / total(LEAVES);
        assert!((found - expected).abs() < 5.0 * expected.sqrt(), "{found} splits at {k}, not about {expected}");
    }
}
