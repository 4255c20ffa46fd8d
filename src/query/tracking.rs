//! Numbers the numbers inside some inputs, so that gradients can find their way back to them.

use crate::fgg::GlobalId;
use crate::stack::deeper;
use crate::value::{Store, Tag, Value, View};

const ROOT: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(crate) struct Number {
    pub global: GlobalId,
    pub value: Value,
    /// Its last key, as an index into the paths.
    path: u32,
}

#[derive(Default)]
pub(crate) struct Numbers {
    pub all: Vec<Number>,
    /// Whether some number is not directly in a map or a list.
    pub has_loose_number: bool,
    /// A tree of keys: each with its parent.
    paths: Vec<(u32, Value)>,
}

/// What to put in place of a number, given it and its index.
type Replace<'a> = dyn FnMut(&mut Store, Value, usize) -> Value + 'a;

impl Numbers {
    /// Records each number in `value`, in order, and returns `value` with each replaced.
    pub fn visit(&mut self, global: GlobalId, value: Value, store: &mut Store, replace: &mut Replace<'_>) -> Value {
        self.has_loose_number |= store.as_f64(value).is_some();
        self.visit_at(global, ROOT, value, store, replace)
    }

    fn visit_at(
        &mut self,
        global: GlobalId,
        path: u32,
        value: Value,
        store: &mut Store,
        replace: &mut Replace<'_>,
    ) -> Value {
        let (tag, mut parts) = match store.view(value) {
            View::Int(_) | View::Real(_) => {
                self.all.push(Number { global, value, path });
                return replace(store, value, self.all.len() - 1);
            }
            View::Cons(..) => (None, store.items(value).collect()),
            View::Node(tag, parts) => (Some(tag), parts.to_vec()),
            _ => return value,
        };
        let (first, step) = match tag {
            Some(Tag::Map) => (1, 2),
            Some(Tag::Constructor) => (1, 1),
            _ => (0, 1),
        };
        for at in (first..parts.len()).step_by(step) {
            self.paths.push((path, if tag == Some(Tag::Map) { parts[at - 1] } else { store.int((at - first) as i64) }));
            self.has_loose_number |= !matches!(tag, None | Some(Tag::Map)) && store.as_f64(parts[at]).is_some();
            parts[at] = deeper(|| self.visit_at(global, self.paths.len() as u32 - 1, parts[at], store, replace));
        }
        match tag {
            Some(tag) => store.node(tag, &parts),
            None => store.list(&parts),
        }
    }

    /// The keys that lead to a number, outermost first.
    pub fn keys(&self, number: &Number) -> Vec<Value> {
        let path =
            std::iter::successors(self.paths.get(number.path as usize), |(parent, _)| self.paths.get(*parent as usize));
        let mut keys: Vec<Value> = path.map(|&(_, key)| key).collect();
        keys.reverse();
        keys
    }

    /// Names the innermost table that a number is in; `None` for a number that stands alone.
    pub fn row(&self, number: &Number) -> Option<(GlobalId, u32)> {
        self.paths.get(number.path as usize).map(|&(parent, _)| (number.global, parent))
    }
}

/// `value` with its numbers replaced by the next ones of `numbers`.
pub(crate) fn with_numbers(value: Value, store: &mut Store, numbers: &mut impl Iterator<Item = f64>) -> Value {
    let mut replace = |store: &mut Store, old, _| {
        numbers.next().filter(|&new| Some(new) != store.as_f64(old)).map_or(old, |new| store.real(new))
    };
    Numbers::default().visit(GlobalId(0), value, store, &mut replace)
}
