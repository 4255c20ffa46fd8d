//! The order in which values are listed for people. It depends on their structure alone, never on their ids.

use std::cmp::Ordering;

use super::arithmetic::numeric_order;
use super::{Store, Tag, Value, View};

fn rank(view: View<'_>) -> u8 {
    match view {
        View::Unit => 0,
        View::Bool(truth) => 1 + u8::from(truth),
        View::Int(_) | View::Real(_) => 3,
        View::Str(_) => 4,
        View::Nil => 5,
        View::Cons(..) => 6,
        View::Node(..) => 7,
    }
}

impl Store {
    pub fn order(&self, left: Value, right: Value) -> Ordering {
        let (mut next, mut pending) = (Some((left, right)), Vec::new());
        while let Some((left, right)) = next.take().or_else(|| pending.pop()) {
            if self.canonical(left) == self.canonical(right) {
                continue;
            }
            let order = match (self.view(left), self.view(right)) {
                (View::Str(a), View::Str(b)) => a.cmp(b),
                (View::Cons(a, rest), View::Cons(b, other_rest)) => {
                    pending.extend([(rest, other_rest), (a, b)]);
                    Ordering::Equal
                }
                (View::Node(tag, a), View::Node(other_tag, b)) => {
                    let (first, second) = (self.parts_in_order(left), self.parts_in_order(right));
                    // Parts in common come first, and the lengths break a tie.
                    pending.extend(Value::inline(a.len() as i64).zip(Value::inline(b.len() as i64)));
                    pending.extend(first.into_iter().zip(second).rev());
                    tag.cmp(&other_tag)
                }
                (a, b) => numeric_order(a, b).unwrap_or_else(|| rank(a).cmp(&rank(b))),
            };
            if order.is_ne() {
                return order;
            }
        }
        Ordering::Equal
    }

    /// A compound's parts, with a map's keys and entries sorted by key.
    pub fn parts_in_order(&self, value: Value) -> Vec<Value> {
        let mut parts = self.parts(value).to_vec();
        if matches!(self.view(value), View::Node(Tag::Map, _)) {
            let pairs = parts.as_chunks_mut::<2>().0;
            crate::stack::deeper(|| pairs.sort_by(|a, b| self.order(a[0], b[0])));
        }
        parts
    }
}
