//! JSON and JSON Lines. The reader is our own because a number's text, not its double, is its weight.

mod read;
mod write;

pub(super) use read::{read, read_lines};
pub(super) use write::{write, write_lines};

/// How deep arrays and objects may nest.
const MOST_DEPTH: usize = 1000;

/// An object with one of these as its only key stands for a value that JSON lacks. Each comes with an example.
const EXTENSIONS: [(&str, &str); 5] = [
    ("$map", r#"{"$map": [[0, 0.25], [true, 0.75]]}"#),
    ("$tuple", r#"{"$tuple": ["A", "B"]}"#),
    ("$inl", r#"{"$inl": "yes"}"#),
    ("$inr", r#"{"$inr": "no"}"#),
    ("$constructor", r#"{"$constructor": ["Node", "Leaf", 1]}"#),
];

#[cfg(test)]
mod tests {
    use crate::data::Format::{Json, JsonLines};
    use crate::data::testing::{assert_reads, assert_refused, outcome};
    use crate::report::{ErrorKind, Source};
    use crate::value::Store;

    #[test]
    fn every_kind_of_value_is_read() {
        let text = r#" {"B": [1, -2.50, 1e3, []], "A": {"7": null, "\u00e9\n\ud83d\ude00": true}, "C": {}} "#;
        assert_reads(Json, text, r#"{A: {"7": unit, "é\n😀": true}, B: [1, -2.5, 1000, []], C: {}}"#);
        assert_reads(JsonLines, "[1]\n \n\"null\"\n", r#"[[1], "null"]"#);
    }

    #[test]
    fn a_number_keeps_the_fraction_that_it_spells() {
        let mut store = Store::new();
        let long = super::read(&Source::new("file", "0.10000000000000000001"), &mut store).unwrap();
        let fraction = "10000000000000000001/100000000000000000000".parse().unwrap();
        assert_eq!(store.exactness(long), crate::value::Exactness::Fraction(fraction));
    }

    #[test]
    fn extensions_spell_what_json_lacks() {
        let text = r#"{"$map": [[0, 0.25], [{"$tuple": ["A", "B"]}, 0.5], [true, {"$inl": {"$inr": null}}]]}"#;
        assert_reads(Json, text, "{true: inl(inr(unit)), 0: 0.25, (A, B): 0.5}");
        assert_reads(Json, r#"{"$constructor": ["Node", "Leaf", 1]}"#, "Node(Leaf, 1)");
        assert_reads(Json, r#"{"$map": 1, "$other": 2}"#, r#"{"$map": 1, "$other": 2}"#);
        assert_refused(Json, r#"{"$map": [[1, 2, 3]]}"#, "1:2 `$map` cannot hold [[1, 2, 3]]");
        assert_refused(Json, r#"{"$map": [[1, 2], [1.0, 3]]}"#, "1:2 the key 1 is in this object twice");
        assert_refused(Json, r#"{"$tuple": [1]}"#, "1:2 `$tuple` cannot hold");
        assert_refused(Json, r#"{"$constructor": ["node", 1]}"#, "1:2 `$constructor` cannot hold");
    }

    #[test]
    fn mistakes_are_located() {
        for (text, expected) in [
            ("", "1:1 expected a value, but the JSON ends here"),
            ("[1,\n2,]", "2:3 expected a value, but found `]`"),
            ("[1 2]", "1:4 expected `,` or `]`, but found `2`"),
            ("[1]\n[2]", "2:1 expected nothing after the value"),
            ("[NaN]", "1:2 `NaN` is not a finite number"),
            ("[-Infinity]", "1:2 `-Infinity` is not a finite number"),
            ("[1e999]", "1:2 the number `1e999` is out of range"),
            ("[007]", "1:2 expected a value, but found `007`"),
            ("{'a': 1}", "1:2 expected a key"),
            (r#"{"A": {"B": 1}, "B": 2, "A": 3}"#, "1:25 the key A is in this object twice"),
            (r#"["C:\data"]"#, "1:2 this string has a bad escape"),
            ("[\"é\\", "1:2 this string is never closed"),
        ] {
            assert_refused(Json, text, expected);
        }
        assert_refused(JsonLines, "1\n[2,\n3]", "2:4 expected a value, but the JSON ends here");
    }

    #[test]
    fn nesting_has_a_limit() {
        let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
        assert_reads(Json, &nested(1000), &nested(1000));
        for text in [nested(1001), "{\"a\":".repeat(100_000)] {
            assert_eq!(outcome(Json, &text).unwrap_err().kind(), ErrorKind::Limit);
        }
    }
}
