//! Matching a value against a pattern.

use super::{Fault, Store, Tag, Value};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Pattern {
    Any,
    /// Binds the value. Bindings come out from left to right.
    Bind,
    /// A canonical value that is not compound.
    Literal(Value),
    Cons(Box<[Pattern; 2]>),
    /// A list of just this length.
    List(Vec<Pattern>),
    /// A constructor's first part is its name, as a literal.
    Node(Tag, Vec<Pattern>),
}

type Bound = smallvec::SmallVec<[Value; 4]>;

/// For patterns that match anything.
#[inline(always)]
fn bind(patterns: &[Pattern], values: &[Value], bound: &mut Bound) {
    for (pattern, &value) in patterns.iter().zip(values) {
        if matches!(pattern, Pattern::Bind) {
            bound.push(value);
        }
    }
}

fn all_match(patterns: &[Pattern], values: &[Value], store: &Store, bound: &mut Bound) -> Result<bool, Fault> {
    for (pattern, &value) in patterns.iter().zip(values) {
        if !pattern.matches(store, value, bound)? {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Pattern {
    /// Whether `value` matches. What it binds is pushed onto `bound`, and must be discarded if it does not.
    #[inline(always)]
    pub fn matches(&self, store: &Store, value: Value, bound: &mut Bound) -> Result<bool, Fault> {
        match self {
            Pattern::Any => {}
            Pattern::Bind => bound.push(value),
            Pattern::Literal(literal) => return store.equal(*literal, value),
            Pattern::Cons(parts) if parts.iter().all(Pattern::matches_all) => {
                let Some((head, tail)) = store.split_list(value) else { return Ok(false) };
                bind(&parts[..], &[head, tail], bound);
            }
            Pattern::Node(tag, patterns) => {
                let fits = |&(found, parts): &(Tag, &[Value])| found == *tag && parts.len() == patterns.len();
                let Some((_, parts)) = store.as_node(value).filter(fits) else { return Ok(false) };
                if !patterns.iter().all(Pattern::matches_all) {
                    return all_match(patterns, parts, store, bound);
                }
                bind(patterns, parts, bound);
            }
            Pattern::Cons(_) | Pattern::List(_) => return self.matches_list(store, value, bound),
        }
        Ok(true)
    }

    fn matches_list(&self, store: &Store, value: Value, bound: &mut Bound) -> Result<bool, Fault> {
        match (self, store.split_list(value)) {
            (Pattern::Cons(parts), Some((head, tail))) => all_match(&parts[..], &[head, tail], store, bound),
            (Pattern::List(patterns), _) if store.list_length(value) == Some(patterns.len()) => {
                all_match(patterns, &store.items(value).collect::<Bound>(), store, bound)
            }
            _ => Ok(false),
        }
    }

    #[inline]
    pub fn children(&self) -> &[Pattern] {
        match self {
            Pattern::Cons(parts) => &parts[..],
            Pattern::List(parts) | Pattern::Node(_, parts) => parts,
            _ => &[],
        }
    }

    pub fn binding_count(&self) -> usize {
        usize::from(*self == Pattern::Bind) + self.children().iter().map(Pattern::binding_count).sum::<usize>()
    }

    #[inline]
    pub fn matches_all(&self) -> bool {
        matches!(self, Pattern::Any | Pattern::Bind)
    }

    /// Whether this matches every value that `other` does.
    pub fn covers(&self, other: &Pattern) -> bool {
        let pairwise = |a: &[Pattern], b: &[Pattern]| a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.covers(b));
        match (self, other) {
            (Pattern::Any | Pattern::Bind, _) => true,
            (Pattern::Literal(a), Pattern::Literal(b)) => a == b,
            (Pattern::Cons(a), Pattern::Cons(b)) => pairwise(&a[..], &b[..]),
            (Pattern::Cons(parts), Pattern::List(items)) => items
                .split_first()
                .is_some_and(|(first, rest)| parts[0].covers(first) && parts[1].covers(&Pattern::list(rest.to_vec()))),
            (Pattern::List(a), Pattern::List(b)) => pairwise(a, b),
            (Pattern::Node(tag, a), Pattern::Node(other_tag, b)) => tag == other_tag && pairwise(a, b),
            _ => false,
        }
    }

    /// False only if no value matches both.
    pub fn overlaps(&self, other: &Pattern) -> bool {
        let pairwise = |a: &[Pattern], b: &[Pattern]| a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.overlaps(b));
        match (self, other) {
            (Pattern::Any | Pattern::Bind, _) | (_, Pattern::Any | Pattern::Bind) => true,
            (Pattern::Literal(a), Pattern::Literal(b)) => a == b,
            (Pattern::Cons(_), Pattern::List(_)) | (Pattern::List(_), Pattern::Cons(_)) => true,
            (Pattern::Cons(a), Pattern::Cons(b)) => pairwise(&a[..], &b[..]),
            (Pattern::List(a), Pattern::List(b)) => pairwise(a, b),
            (Pattern::Node(tag, a), Pattern::Node(other_tag, b)) => tag == other_tag && pairwise(a, b),
            _ => false,
        }
    }

    pub fn list(items: Vec<Pattern>) -> Pattern {
        if items.is_empty() { Pattern::Literal(Value::NIL) } else { Pattern::List(items) }
    }
}
