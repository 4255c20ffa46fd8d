//! The language once more, sharing nothing with the crate: its programs, its values and a direct interpreter.

mod builtins;
mod interpreter;
mod syntax;
mod value;

pub use interpreter::{Heaviest, Interpreter, Meaning, Stop};
pub use syntax::{Expr, Function, Global, Head, Pattern, Program};
pub use value::Value;
