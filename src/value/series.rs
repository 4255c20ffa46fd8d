//! A value for each of some rows, kept as a formula where they follow one: positions that go up or down evenly, or the
//! suffixes of one list. Arithmetic, comparisons and `cdr` on those take no longer for many rows than for one.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Range;
use std::rc::Rc;

use super::{Op, Store, Value};

/// Sums of two integers below this are still held in their ids.
const SMALL: i64 = 1 << 28;
/// Fewer suffixes than this do not repay writing out their list.
const LEAST_SUFFIXES: usize = 8;
/// Lists that are built along the way may all differ, so only this many are written out.
const MOST_SPINES: usize = 16;

/// Small integers that are a step apart.
#[derive(Clone, Copy)]
pub(crate) struct Even {
    pub first: i32,
    pub step: i32,
}

/// A list's suffixes by their length, and the first item of each.
pub(crate) struct Spine {
    suffixes: Vec<Value>,
    heads: Vec<Value>,
}

#[derive(Default)]
pub(crate) struct Spines(Vec<Rc<Spine>>);

/// It does not know its number of rows, which is never zero.
#[derive(Clone)]
pub(crate) enum Series {
    Same(Value),
    Integers(Even),
    /// Those of these lengths.
    Suffixes(Rc<Spine>, Even),
    /// This truth in some rows, and the other before and after them.
    Truths(bool, Range<usize>),
    Listed(Vec<Value>),
}

impl Even {
    /// `None` unless all rows are small.
    fn new(first: i64, step: i64, len: usize) -> Option<Even> {
        let step = if len > 1 { step } else { 0 };
        let last = first.saturating_add(step.saturating_mul(len as i64 - 1));
        [first, last]
            .iter()
            .all(|end| (-SMALL..SMALL).contains(end))
            .then_some(Even { first: first as i32, step: step as i32 })
    }

    fn between(first: i64, second: i64, len: usize) -> Option<Even> {
        Even::new(first, second - first, len)
    }

    #[inline]
    fn at(self, row: usize) -> i32 {
        self.first + self.step * row as i32
    }

    fn all(self, len: usize) -> impl Iterator<Item = i32> {
        let mut next = self.first;
        (0..len).map(move |_| {
            let own = next;
            next = next.wrapping_add(self.step);
            own
        })
    }

    fn ends(self, len: usize) -> (i32, i32) {
        (self.first.min(self.at(len - 1)), self.first.max(self.at(len - 1)))
    }

    /// The entries of a table at these places.
    fn read(self, table: &[Value], len: usize) -> Cow<'_, [Value]> {
        let first = self.first as usize;
        match self.step {
            1 => Cow::Borrowed(&table[first..][..len]),
            -1 => table[first + 1 - len..=first].iter().rev().copied().collect(),
            _ => self.all(len).map(|at| table[at as usize]).collect(),
        }
    }

    /// A truth for each row, which depends only on how it compares with zero.
    fn signs(self, len: usize, holds: impl Fn(Ordering) -> bool) -> Series {
        let sign = |row: usize| self.at(row).cmp(&0);
        if sign(0) == sign(len - 1) {
            return Series::Same(Value::bool(holds(sign(0))));
        }
        let (distance, step) = (self.first.unsigned_abs() as usize, self.step.unsigned_abs() as usize);
        let zeros = distance.div_ceil(step)..distance / step + 1;
        let [first, middle, last] = [sign(0), Ordering::Equal, sign(len - 1)].map(holds);
        match (first == last, first == middle) {
            (true, _) if first == middle || zeros.is_empty() => Series::Same(Value::bool(first)),
            (true, _) => Series::Truths(middle, zeros),
            (false, true) => Series::Truths(first, 0..zeros.end),
            (false, false) => Series::Truths(first, 0..zeros.start),
        }
    }

    /// What it would be if it started this many rows earlier.
    fn earlier(self, rows: usize) -> (i64, i32) {
        (i64::from(self.first) - i64::from(self.step) * rows as i64, self.step)
    }
}

impl Spines {
    /// One that has this list among its suffixes, and the list's length.
    fn of(&mut self, list: Value, store: &Store) -> Option<(Rc<Spine>, usize)> {
        let length = store.list_length(list).filter(|&length| (length as i64) < SMALL)?;
        if let Some(spine) = self.0.iter().find(|spine| spine.suffixes.get(length) == Some(&list)) {
            return Some((Rc::clone(spine), length));
        }
        (self.0.len() < MOST_SPINES).then_some(())?;
        let (mut suffixes, mut heads) = (vec![list; length + 1], vec![Value::ABSENT; length + 1]);
        for at in (1..=length).rev() {
            (heads[at], suffixes[at - 1]) = store.split_list(suffixes[at])?;
        }
        self.0.push(Rc::new(Spine { suffixes, heads }));
        Some((Rc::clone(self.0.last()?), length))
    }
}

impl Series {
    /// Finds the formula that the values follow, if any.
    pub fn of(values: &[Value], spines: &mut Spines, store: &Store) -> Series {
        let len = values.len();
        let mut guess = || {
            let (first, second) = (values[0], values[1.min(len - 1)]);
            if first == second {
                return Some(Series::Same(first));
            }
            if let Some((first, second)) = first.as_inline().zip(second.as_inline()) {
                return Even::between(first, second, len).map(Series::Integers);
            }
            let length = |list: Value| store.list_length(list).map(|length| length as i64);
            let lengths = Even::between(length(first)?, length(second)?, len).filter(|_| len >= LEAST_SUFFIXES)?;
            let ((spine, most), (least, greatest)) =
                (spines.of(if lengths.step > 0 { values[len - 1] } else { first }, store)?, lengths.ends(len));
            (least >= 0 && greatest as usize == most).then_some(Series::Suffixes(spine, lengths))
        };
        let fits = |guess: &Series| Value::are_same(&guess.listed(len), values);
        guess().filter(fits).unwrap_or_else(|| Series::Listed(values.to_vec()))
    }

    #[inline]
    pub fn at(&self, row: usize) -> Value {
        match self {
            Series::Same(value) => *value,
            Series::Integers(even) => Value::small(even.at(row)),
            Series::Suffixes(spine, lengths) => spine.suffixes[lengths.at(row) as usize],
            Series::Truths(truth, rows) => Value::bool(rows.contains(&row) == *truth),
            Series::Listed(values) => values[row],
        }
    }

    pub fn listed(&self, len: usize) -> Cow<'_, [Value]> {
        match self {
            Series::Same(value) => vec![*value; len].into(),
            Series::Integers(even) => even.all(len).map(Value::small).collect(),
            Series::Suffixes(spine, lengths) => lengths.read(&spine.suffixes, len),
            Series::Truths(truth, rows) => (0..len).map(|row| Value::bool(rows.contains(&row) == *truth)).collect(),
            Series::Listed(values) => values.into(),
        }
    }

    /// Turns it into a list, to be changed.
    pub fn listed_mut(&mut self, len: usize) -> &mut Vec<Value> {
        if !matches!(self, Series::Listed(_)) {
            *self = Series::Listed(self.listed(len).into_owned());
        }
        let Series::Listed(values) = self else { unreachable!("it has just been listed") };
        values
    }

    /// The one formula that two series follow, if they start at these rows and leave no gap.
    pub fn joined([(a, a_start), (b, b_start)]: [(&Series, usize); 2]) -> Option<Series> {
        let agree = |a: &Even, b: &Even| a.earlier(a_start) == b.earlier(b_start);
        let are_alike = match (a, b) {
            (Series::Same(a), Series::Same(b)) => a == b,
            (Series::Integers(a), Series::Integers(b)) => agree(a, b),
            (Series::Suffixes(own, a), Series::Suffixes(other, b)) => Rc::ptr_eq(own, other) && agree(a, b),
            _ => false,
        };
        are_alike.then(|| if a_start <= b_start { a } else { b }.clone())
    }

    /// The same, but one value stands for all that are the same.
    fn column(&self, len: usize) -> Cow<'_, [Value]> {
        if let Series::Same(value) = self { std::slice::from_ref(value).into() } else { self.listed(len) }
    }

    pub fn part(&self, rows: Range<usize>) -> Series {
        let later = |even: &Even| Even { first: even.at(rows.start), ..*even };
        match self {
            Series::Same(value) => Series::Same(*value),
            Series::Integers(even) => Series::Integers(later(even)),
            Series::Suffixes(spine, lengths) => Series::Suffixes(Rc::clone(spine), later(lengths)),
            Series::Truths(truth, own) => {
                let within = |row: usize| row.clamp(rows.start, rows.end) - rows.start;
                Series::Truths(*truth, within(own.start)..within(own.end))
            }
            Series::Listed(values) => Series::Listed(values[rows].to_vec()),
        }
    }

    pub fn picked(&self, rows: &[u32]) -> Series {
        match self {
            Series::Same(value) => Series::Same(*value),
            _ => Series::Listed(rows.iter().map(|&row| self.at(row as usize)).collect()),
        }
    }

    pub fn has_absent(&self) -> bool {
        match self {
            Series::Same(value) => *value == Value::ABSENT,
            Series::Listed(values) => Value::ABSENT.count_in(values) > 0,
            Series::Integers(_) | Series::Suffixes(..) | Series::Truths(..) => false,
        }
    }

    /// [`Store::sizes`], if they are known to be even.
    pub fn even_sizes(&self, store: &Store) -> Option<Even> {
        match self {
            Series::Same(value) => Some(Even { first: store.size(*value), step: 0 }),
            Series::Integers(even) | Series::Suffixes(_, even) => Some(*even),
            Series::Truths(..) | Series::Listed(_) => None,
        }
    }

    /// The rows that have a truth, if they are known to follow each other and all others to have the other.
    #[inline]
    pub fn rows_with(&self, wanted: bool, len: usize) -> Option<Range<usize>> {
        match self {
            Series::Same(truth) => truth.truth().ok().map(|truth| 0..if truth == wanted { len } else { 0 }),
            Series::Truths(truth, rows) if *truth == wanted => Some(rows.clone()),
            Series::Truths(_, rows) if rows.start == 0 => Some(rows.end..len),
            Series::Truths(_, rows) if rows.end == len => Some(0..rows.start),
            _ => None,
        }
    }

    /// The first and the step.
    fn integers(&self) -> Option<(i64, i64)> {
        match self {
            Series::Same(value) => value.as_inline().map(|integer| (integer, 0)),
            Series::Integers(even) => Some((even.first.into(), even.step.into())),
            _ => None,
        }
    }
}

impl Op {
    /// A row that is an error, or reads one, gets [`Value::ABSENT`].
    pub fn apply_to_series(self, store: &mut Store, spines: &mut Spines, args: &[&Series], len: usize) -> Series {
        self.by_formula(store, spines, args, len).unwrap_or_else(|| {
            let results = match args {
                [only] => self.apply_to_columns(store, &[&only.column(len)]),
                [left, right] => self.apply_to_columns(store, &[&left.column(len), &right.column(len)]),
                _ => {
                    let columns: Vec<_> = args.iter().map(|arg| arg.column(len)).collect();
                    self.apply_to_columns(store, &columns.iter().map(|column| &**column).collect::<Vec<_>>())
                }
            };
            if let [one] = results[..] { Series::Same(one) } else { Series::Listed(results) }
        })
    }

    fn by_formula(self, store: &Store, spines: &mut Spines, args: &[&Series], len: usize) -> Option<Series> {
        let has_heads = |lengths: &Even| lengths.ends(len).0 > 0;
        Some(match (self, args) {
            (_, [Series::Same(Value::ABSENT), ..]) => Series::Same(Value::ABSENT),
            (Op::Choose, &[Series::Same(truth), yes, no]) => if truth.truth().ok()? { yes } else { no }.clone(),
            (Op::Choose, [left, right, Series::Same(Value::FALSE)]) => {
                let (left, right) = (left.rows_with(true, len)?, right.rows_with(true, len)?);
                let both = left.start.max(right.start)..left.end.min(right.end);
                if both.is_empty() { Series::Same(Value::FALSE) } else { Series::Truths(true, both) }
            }
            (Op::Length, [Series::Suffixes(_, lengths)]) => Series::Integers(*lengths),
            (Op::Length, [Series::Same(list)]) => Series::Same(Value::inline(store.list_length(*list)? as i64)?),
            (Op::Car, [Series::Suffixes(spine, lengths)]) if has_heads(lengths) => {
                Series::Listed(lengths.read(&spine.heads, len).into_owned())
            }
            (Op::Cdr, [Series::Suffixes(spine, lengths)]) if has_heads(lengths) => {
                Series::Suffixes(Rc::clone(spine), Even { first: lengths.first - 1, ..*lengths })
            }
            (Op::Index, [Series::Same(list), Series::Integers(positions)]) => {
                let (spine, length) = spines.of(*list, store).filter(|_| positions.ends(len).0 >= 0)?;
                let lengths = Even { first: length as i32 - positions.first, step: -positions.step };
                Series::Listed(has_heads(&lengths).then(|| lengths.read(&spine.heads, len))?.into_owned())
            }
            (Op::Equal | Op::NotEqual, [Series::Suffixes(_, lengths), Series::Same(Value::NIL)]) => {
                lengths.signs(len, |sign| sign.is_eq() == (self == Op::Equal))
            }
            (_, [left, right]) => self.on_even_integers(left.integers()?, right.integers()?, len)?,
            _ => return None,
        })
    }

    fn on_even_integers(self, (a, a_step): (i64, i64), (b, b_step): (i64, i64), len: usize) -> Option<Series> {
        let integers = |first, step| {
            let even = Even::new(first, step, len)?;
            Some(if even.step == 0 { Series::Same(Value::small(even.first)) } else { Series::Integers(even) })
        };
        let holds = match self {
            Op::Add => return integers(a + b, a_step + b_step),
            Op::Subtract => return integers(a - b, a_step - b_step),
            Op::Multiply if a_step == 0 || b_step == 0 => return integers(a * b, a * b_step + a_step * b),
            Op::Equal => Ordering::is_eq,
            Op::NotEqual => Ordering::is_ne,
            Op::Less => Ordering::is_lt,
            Op::LessOrEqual => Ordering::is_le,
            Op::Greater => Ordering::is_gt,
            Op::GreaterOrEqual => Ordering::is_ge,
            _ => return None,
        };
        Some(Even::new(a - b, a_step - b_step, len)?.signs(len, holds))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEN: usize = 9;

    /// Integers and suffixes, even and not, some of which reach or pass the end of a list.
    fn columns(store: &mut Store) -> Vec<Vec<Value>> {
        let items: Vec<Value> = (0..20).map(|item| store.int(item * 7 % 5)).collect();
        // An earlier list shares the end, so the suffixes' ids have a gap.
        store.list(&items[17..]);
        let symbol = store.string("a");
        let mut all = vec![vec![store.list(&items); LEN], vec![Value::NIL; LEN], vec![symbol; LEN]];
        all.push(vec![Value::ABSENT; LEN]);
        let evens =
            [(0, 0), (4, 0), (0, 1), (8, -1), (12, 1), (11, 1), (-3, 2), (20, -2), (7, -3), (1 << 28, -1 << 20)];
        for (first, step) in evens.into_iter().chain([((1 << 30) - 4, 1), (1 << 27, 1 << 20)]) {
            let integers = (0..LEN as i64).map(|row| first + step * row);
            all.push(integers.clone().map(|integer| store.int(integer)).collect());
            all.push(integers.map(|skipped| store.list(&items[skipped.clamp(0, 20) as usize..])).collect());
        }
        all
    }

    #[test]
    fn each_row_is_what_the_built_in_gives_alone() {
        let (mut store, mut spines) = (Store::new(), Spines::default());
        let columns = columns(&mut store);
        let all: Vec<Series> = columns.iter().map(|column| Series::of(column, &mut spines, &store)).collect();
        assert!(all.iter().filter(|series| matches!(series, Series::Suffixes(..))).count() >= 5);
        let unary = [Op::Car, Op::Cdr, Op::Length];
        let tests = [Op::Equal, Op::NotEqual, Op::Less, Op::LessOrEqual, Op::Greater, Op::GreaterOrEqual];
        for op in [Op::Add, Op::Subtract, Op::Multiply, Op::Index].into_iter().chain(unary).chain(tests) {
            let arity = if unary.contains(&op) { 1 } else { 2 };
            for (a, b) in (0..all.len()).flat_map(|a| (0..all.len()).map(move |b| (a, b))) {
                for rows in [0..LEN, 1..LEN - 1, LEN - 1..LEN] {
                    let args = [&all[a].part(rows.clone()), &all[b].part(rows.clone())];
                    let found = op.apply_to_series(&mut store, &mut spines, &args[..arity], rows.len());
                    let alone = |row: usize| {
                        let args = &[columns[a][row], columns[b][row]][..arity];
                        (!args.contains(&Value::ABSENT)).then(|| op.apply(&mut store, args).ok())?
                    };
                    let expected: Vec<_> = rows.clone().map(alone).map(|own| own.unwrap_or(Value::ABSENT)).collect();
                    assert_eq!(found.listed(rows.len()), expected, "{op:?} of columns {a} and {b}, rows {rows:?}");
                }
            }
        }
    }

    #[test]
    fn stretches_of_truths_are_joined_row_by_row() {
        let (mut store, mut spines, no) = (Store::new(), Spines::default(), Series::Same(Value::FALSE));
        let stretches = [0..0, 0..4, 3..4, 2..7, 4..LEN, 0..LEN];
        let all = stretches.map(|rows| [true, false].map(|truth| Series::Truths(truth, rows.clone()))).concat();
        for (a, b) in all.iter().flat_map(|a| all.iter().map(move |b| (a, b))) {
            let found = Op::Choose.apply_to_series(&mut store, &mut spines, &[a, b, &no], LEN).part(1..LEN);
            let both = |row: usize| Value::bool(a.at(row) == Value::TRUE && b.at(row) == Value::TRUE);
            assert_eq!(found.listed(LEN - 1), (1..LEN).map(both).collect::<Vec<_>>());
        }
    }
}
