//! The built-ins, applied to many rows at once. A row that is an error, or reads one, gets [`Value::ABSENT`].

use smallvec::SmallVec;

use super::{Op, Store, Value};

impl Op {
    /// Each argument is a column of `len` values.
    pub fn apply_to_columns(self, store: &mut Store, args: &[&[Value]], len: usize) -> Vec<Value> {
        let mut results = self.apply_to_common_values(store, args).unwrap_or_else(|| vec![Value::ABSENT; len]);
        if results.contains(&Value::ABSENT) && self != Op::Choose {
            for (at, result) in results.iter_mut().enumerate().filter(|(_, result)| **result == Value::ABSENT) {
                let row: SmallVec<[Value; 4]> = args.iter().map(|arg| arg[at]).collect();
                if !row.contains(&Value::ABSENT) {
                    *result = self.apply(store, &row).unwrap_or(Value::ABSENT);
                }
            }
        }
        results
    }

    /// What positions and suffixes need, in tight loops. Any other row is left absent.
    fn apply_to_common_values(self, store: &Store, args: &[&[Value]]) -> Option<Vec<Value>> {
        let is_uniform = |column: &[Value]| column.iter().fold(true, |same, &value| same & (value == column[0]));
        let part = |lists: &[Value], pick: fn((Value, Value)) -> Value| {
            let part_of = |list| (list != Value::ABSENT).then(|| store.split_list(list)).flatten().map(pick);
            lists.iter().map(|&list| part_of(list).unwrap_or(Value::ABSENT)).collect()
        };
        Some(match (self, args) {
            (Op::Choose, &[conditions, yes, no]) => {
                let choose = |((&condition, &yes), &no): ((&Value, _), _)| match condition.truth() {
                    Ok(true) => yes,
                    Ok(false) => no,
                    Err(_) => Value::ABSENT,
                };
                conditions.iter().zip(yes).zip(no).map(choose).collect()
            }
            (Op::Car, &[lists]) => part(lists, |(head, _)| head),
            (Op::Cdr, &[lists]) => part(lists, |(_, tail)| tail),
            (Op::Index, &[lists @ &[list, ..], positions]) if list != Value::ABSENT && is_uniform(lists) => {
                let item = store.first_items(list);
                pairwise(lists, positions, |_, position| item(usize::try_from(position.as_inline()?).ok()?))
            }
            (Op::Equal, &[left, right]) => pairwise(left, right, |a, b| {
                (a != Value::ABSENT && b != Value::ABSENT).then(|| store.equal(a, b).ok().map(Value::bool))?
            }),
            (Op::Add, &[left, right]) => pairwise(left, right, |a, b| Op::Add.on_small_integers(a, b)),
            (Op::Subtract, &[left, right]) => pairwise(left, right, |a, b| Op::Subtract.on_small_integers(a, b)),
            (Op::Less, &[left, right]) => pairwise(left, right, |a, b| Op::Less.on_small_integers(a, b)),
            (Op::Greater, &[left, right]) => pairwise(left, right, |a, b| Op::Greater.on_small_integers(a, b)),
            (_, &[left, right]) => pairwise(left, right, |a, b| self.on_small_integers(a, b)),
            _ => return None,
        })
    }
}

#[inline(always)]
fn pairwise(left: &[Value], right: &[Value], apply: impl Fn(Value, Value) -> Option<Value>) -> Vec<Value> {
    left.iter().zip(right).map(|(&a, &b)| apply(a, b).unwrap_or(Value::ABSENT)).collect()
}
