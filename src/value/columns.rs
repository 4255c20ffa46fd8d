//! The built-ins, applied to many rows at once.
//!
//! A column of one value stands for that value in every row. A row that is an error, or reads one, gets [`Value::ABSENT`].

use smallvec::SmallVec;

use super::{Op, Store, Value};

const RECENT_ROWS: usize = 64;

impl Value {
    /// How often it is in a column. The loop has no way out, so that it is done in vectors.
    #[inline]
    pub fn count_in(self, column: &[Value]) -> usize {
        column.iter().map(|&value| u32::from(value == self)).sum::<u32>() as usize
    }

    /// Whether two columns of one length are equal. This loop has no way out either.
    #[inline]
    pub fn are_same(a: &[Value], b: &[Value]) -> bool {
        a.iter().zip(b).fold(0, |differences, (a, b)| differences | (a.0 ^ b.0)) == 0
    }

    /// An integer that is known to be held in its id.
    #[inline(always)]
    pub(super) fn small(integer: i32) -> Value {
        Value(Value::ZERO.0.wrapping_add_signed(integer))
    }

    #[inline(always)]
    fn offset_from_zero(self) -> i32 {
        self.0.wrapping_sub(Value::ZERO.0) as i32
    }
}

/// Whether all are integers from -2^`bits` up to 2^`bits`.
#[inline(always)]
fn are_small(column: &[Value], bits: u32) -> bool {
    column.iter().fold(0, |all, value| all | value.offset_from_zero().wrapping_add(1 << bits)) >> (bits + 1) == 0
}

#[inline(always)]
fn pairwise(left: &[Value], right: &[Value], apply: impl Fn(Value, Value) -> Option<Value>) -> Vec<Value> {
    let apply = |a, b| apply(a, b).unwrap_or(Value::ABSENT);
    match (left, right) {
        (_, &[b]) => left.iter().map(|&a| apply(a, b)).collect(),
        (&[a], _) => right.iter().map(|&b| apply(a, b)).collect(),
        _ => left.iter().zip(right).map(|(&a, &b)| apply(a, b)).collect(),
    }
}

#[inline(always)]
fn in_row(column: &[Value], row: usize) -> Value {
    column[row.min(column.len() - 1)]
}

#[inline(always)]
fn on_integers(left: &[Value], right: &[Value], bits: u32, apply: impl Fn(i32, i32) -> Value) -> Option<Vec<Value>> {
    (are_small(left, bits) && are_small(right, bits))
        .then(|| pairwise(left, right, |a, b| Some(apply(a.offset_from_zero(), b.offset_from_zero()))))
}

impl Op {
    pub(super) fn apply_to_columns(self, store: &mut Store, args: &[&[Value]]) -> Vec<Value> {
        if let &[left, right] = args
            && let Some(results) = self.on_columns_of_integers(left, right)
        {
            return results;
        }
        let len = args.iter().map(|arg| arg.len()).max().unwrap_or(1);
        let mut results = self.on_common_values(store, args, len).unwrap_or_else(|| vec![Value::ABSENT; len]);
        if self == Op::Choose || Value::ABSENT.count_in(&results) == 0 {
            return results;
        }
        // Other values are mostly symbols, of which there are few.
        let mut recent = [([Value::ABSENT; 2], Value::ABSENT); RECENT_ROWS];
        for (at, result) in results.iter_mut().enumerate().filter(|(_, result)| **result == Value::ABSENT) {
            let mut apply = || {
                let row: SmallVec<[Value; 4]> = args.iter().map(|arg| in_row(arg, at)).collect();
                if row.contains(&Value::ABSENT) {
                    Value::ABSENT
                } else {
                    self.apply(store, &row).unwrap_or(Value::ABSENT)
                }
            };
            let (&[first @ last] | &[first, last]) = args else {
                *result = apply();
                continue;
            };
            let row = [in_row(first, at), in_row(last, at)];
            let known =
                &mut recent[(row[0].0.wrapping_mul(0x9e37_79b9) >> 24).wrapping_add(row[1].0) as usize % RECENT_ROWS];
            if known.0 != row {
                *known = (row, apply());
            }
            *result = known.1;
        }
        results
    }

    /// `None` unless all are so small that the results are held in their ids too.
    fn on_columns_of_integers(self, left: &[Value], right: &[Value]) -> Option<Vec<Value>> {
        let int = Value::small;
        match self {
            Op::Add => on_integers(left, right, 28, |a, b| int(a + b)),
            Op::Subtract => on_integers(left, right, 28, |a, b| int(a - b)),
            Op::Multiply => on_integers(left, right, 14, |a, b| int(a * b)),
            Op::Min => on_integers(left, right, 28, |a, b| int(a.min(b))),
            Op::Max => on_integers(left, right, 28, |a, b| int(a.max(b))),
            Op::Equal => on_integers(left, right, 28, |a, b| Value::bool(a == b)),
            Op::NotEqual => on_integers(left, right, 28, |a, b| Value::bool(a != b)),
            Op::Less => on_integers(left, right, 28, |a, b| Value::bool(a < b)),
            Op::LessOrEqual => on_integers(left, right, 28, |a, b| Value::bool(a <= b)),
            Op::Greater => on_integers(left, right, 28, |a, b| Value::bool(a > b)),
            Op::GreaterOrEqual => on_integers(left, right, 28, |a, b| Value::bool(a >= b)),
            _ => None,
        }
    }

    /// What sequences need, in tight loops. Any other row is left absent.
    fn on_common_values(self, store: &Store, args: &[&[Value]], len: usize) -> Option<Vec<Value>> {
        if let (Op::Choose, &[conditions, yes, no]) = (self, args) {
            let chosen =
                |row: usize| in_row(conditions, row).truth().map(|truth| in_row(if truth { yes } else { no }, row));
            return Some((0..len).map(|row| chosen(row).unwrap_or(Value::ABSENT)).collect());
        }
        args.iter().all(|arg| Value::ABSENT.count_in(arg) == 0).then_some(())?;
        Some(match (self, args) {
            (Op::Car, &[lists]) => {
                let cell = store.nearby_lists(lists);
                lists.iter().map(|&list| cell(list).map_or(Value::ABSENT, |(head, ..)| head)).collect()
            }
            (Op::Cdr, &[lists]) => {
                let cell = store.nearby_lists(lists);
                lists.iter().map(|&list| cell(list).map_or(Value::ABSENT, |(_, tail, _)| tail)).collect()
            }
            (Op::Index, &[lists @ &[list], positions]) if store.list_length(list).is_some() => {
                let item = store.first_items(list);
                // The offset of any value that is no small integer is negative, or beyond the longest list.
                pairwise(lists, positions, |_, position| item(position.offset_from_zero() as u32 as usize))
            }
            (Op::Equal, &[left, right @ &[Value::NIL]]) => pairwise(left, right, |a, b| Some(Value::bool(a == b))),
            (Op::Equal, &[left, right]) => pairwise(left, right, |a, b| store.equal(a, b).ok().map(Value::bool)),
            (_, &[left, right]) if self.is_arithmetic() || self.is_predicate() => {
                pairwise(left, right, |a, b| self.on_small_integers(a, b))
            }
            _ => return None,
        })
    }
}

impl Store {
    /// A small integer itself, or the length of a list; else zero.
    pub(super) fn size(&self, value: Value) -> i32 {
        value.as_inline().or_else(|| Some(self.list_length(value)? as i64)).unwrap_or(0) as i32
    }

    /// The size of each value.
    pub fn sizes(&self, column: &[Value]) -> Vec<i32> {
        if are_small(column, 28) {
            return column.iter().map(|value| value.offset_from_zero()).collect();
        }
        let cell = self.nearby_lists(column);
        column.iter().map(|&value| cell(value).map_or_else(|| self.size(value), |(.., length)| length as i32)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_row_is_what_the_built_in_gives_alone() {
        let mut store = Store::new();
        let integers =
            [0, 1, -1, 2, 1 << 14, -(1 << 14), (1 << 28) - 1, -(1 << 28), (1 << 30) - 1, -(1 << 30), 1 << 40];
        let mut values = integers.map(|integer| store.int(integer)).to_vec();
        let shared = store.list(&values[..2]);
        values.extend([store.real(0.5), store.string("a"), shared, Value::NIL, Value::TRUE, Value::ABSENT]);
        values.push(store.cons(Value::ONE, shared).unwrap());
        let ops = [Op::Add, Op::Subtract, Op::Multiply, Op::Modulo, Op::Min, Op::Max, Op::Index, Op::Car, Op::Cdr];
        let tests = [Op::Equal, Op::NotEqual, Op::Less, Op::LessOrEqual, Op::Greater, Op::GreaterOrEqual];
        for op in ops.into_iter().chain(tests) {
            for (&a, &b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
                let row = &[a, b][..if matches!(op, Op::Car | Op::Cdr) { 1 } else { 2 }];
                let alone = (!row.contains(&Value::ABSENT)).then(|| op.apply(&mut store, row).ok()).flatten();
                let columns: Vec<&[Value]> = row.chunks(1).collect();
                assert_eq!(
                    op.apply_to_columns(&mut store, &columns),
                    [alone.unwrap_or(Value::ABSENT)],
                    "{op:?} {row:?}"
                );
            }
        }
    }
}
