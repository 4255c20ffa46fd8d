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
