//! The classes of the extension module. They are a level down so that no name meets one of the command's.

mod fitting;
mod inputs;
mod model;
mod outputs;
mod work;

pub use fitting::Fitting;
pub use inputs::{Corpus, read_lines};
pub use model::Model;
pub use work::Options;

/// The classes that stand for values which Python lacks.
mod classes {
    use pyo3::prelude::*;
    use pyo3::sync::PyOnceLock;
    use pyo3::types::PyType;

    macro_rules! class {
        ($getter:ident, $name:literal) => {
            pub fn $getter(py: Python<'_>) -> PyResult<&Bound<'_, PyType>> {
                static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
                CLASS.import(py, "sumprod._values", $name)
            }
        };
    }

    class!(term, "Term");
    class!(file, "File");
    class!(key_list, "KeyList");
    class!(key_map, "KeyMap");
}

/// How deep an input, or a key of a map, may nest. Both are walked by recursion: one in Rust, the other by Python's hash.
const MOST_DEPTH: usize = 1000;
