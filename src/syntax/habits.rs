//! Advice for the mistakes that habits from other languages lead to.

use super::lexer::{Class, Token};

/// What to try when `found` stands where `wanted` should. `before` holds the tokens up to it.
pub(super) fn advice(before: &[Token<'_>], found: Token<'_>, wanted: &str) -> Option<&'static str> {
    let previous = before.last().map_or("", |token| token.text);
    let foreign = for_token(found).or_else(|| for_foreign_word(previous)).or_else(|| for_foreign_word(found.text));
    foreign.or_else(|| for_context(previous, found, wanted))
}

fn for_context(previous: &str, found: Token<'_>, wanted: &str) -> Option<&'static str> {
    Some(match (wanted, found.text) {
        (_, "<-") => "`<-` is always one token: to compare with a negative number, write `x < -1`",
        (_, "=" | "!=" | "<" | "<=" | ">" | ">=") if wanted != "an expression" && wanted != "a pattern" => {
            "comparisons do not chain, and only `let` and `const` bind: write `a < b and b < c`, or `let x = … in …`"
        }
        ("`else`", _) => "an `if` always has an `else`: write `else unit` to do nothing, or `else fail` to reject",
        ("`then`", _) => "a conditional is written `if … then … else …`",
        ("`in`", _) => "a `let` needs `in` before the expression that uses it: `let x = … in …`",
        ("`of`" | "`=>`", _) => "a `case` is written `case … of pattern => … | pattern => …`",
        ("`<-`", _) => "write `observe value <- distribution`, or `condition(…)` to require that something is true",
        ("`=`", ":" | "{") => "a definition is written `fun name(x, y) = …;`",
        ("`;`", "fun" | "const" | "") => "each definition ends with `;`, and the program's own expression comes last",
        (_, "fun" | "const") => "definitions come first, each ending with `;`, and cannot be nested",
        _ if matches!(previous, "inl" | "inr") => "in an expression, `inl` and `inr` need parentheses: `inl(x)`",
        ("`;`", _) => "each definition ends with `;`",
        ("the end of the program", _) if previous == ";" => "to run one thing after another, write `(a; b)`",
        ("an expression", "//") => "a comment starts with `#`",
        ("an expression", "not") => "put `not …` in parentheses here",
        ("an expression", "") => "a program ends with the expression whose results are wanted",
        _ => return None,
    })
}

fn for_token(found: Token<'_>) -> Option<&'static str> {
    Some(match (found.class, found.text) {
        (Class::Unknown, "==") => "equality is written `=`",
        (Class::Unknown, "&&" | "&") => "write `and`",
        (Class::Unknown, "||") => "write `or`",
        (Class::Unknown, "!") => "write `not`",
        (Class::Unknown, "<>") => "write `!=`",
        (Class::Unknown, "->") => "the arms of a `case` are written with `=>`",
        (Class::Unknown, "**" | "^") => "write `pow(x, y)`",
        (Class::Unknown, ":=") => "write `let x = … in …`",
        (Class::Unknown, "~") => "to draw a value, write `let x = sample distribution in …`",
        (Class::Unknown, "/*") => "a comment starts with `#` and runs to the end of the line",
        (Class::Unknown, "'" | "“" | "”" | "‘" | "’" | "`") => {
            "strings are written in plain double quotes: \"word\""
        }
        (Class::Unknown, ".") => "a number has digits on both sides of its point (`0.5`), and there are no fields",
        (Class::Unknown, "?") => "a conditional is written `if … then … else …`",
        _ => return None,
    })
}

/// Advice for a word that means something elsewhere, and is only a name here.
pub(super) fn for_foreign_word(word: &str) -> Option<&'static str> {
    Some(match word {
        "def" | "fn" | "func" | "function" | "rec" => "a function is defined as `fun name(x, y) = …;`",
        "return" => "there is no `return`: a function's result is the value of its body",
        "elif" | "elseif" | "elsif" => "write `else if`",
        "match" | "switch" | "with" => "a `case` is written `case … of pattern => … | pattern => …`",
        "var" | "val" => "write `let x = … in …`",
        "for" | "while" => "there are no loops: write a recursive function",
        "len" => "write `length(…)`",
        "head" | "hd" => "write `car(…)`, or match on `x :: rest`",
        "tail" | "tl" => "write `cdr(…)`, or match on `x :: rest`",
        "assert" | "assume" | "require" => "write `condition(…)`",
        "floor" | "int" => "`a // b` divides and rounds down",
        "categorical" | "choice" | "discrete" => "write `sample {A: 0.3, B: 0.7}` or `sample [0.3, 0.7]`",
        _ => return None,
    })
}
