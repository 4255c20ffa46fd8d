//! Many calls on their way through one rule, with a column for each register.

use std::borrow::Cow;
use std::ops::Range;

use smallvec::SmallVec;

use super::wave::Wave;
use super::{Ended, pick, require};
use crate::fgg::{Arm, Expr, Label, NodeId, Row};
use crate::plan::{FactorId, RulePlan};
use crate::solve::Found;
use crate::value::{Op, Pattern, Store, Value};

/// The ways in which some calls have got through a rule so far. A column is empty until a step fills it.
pub(super) struct Rows {
    /// Each row's call, by its place in the wave.
    pub callers: Vec<u32>,
    /// The level of each row's callee, and its place in the wave there.
    pub levels: Vec<i32>,
    pub callees: Vec<u32>,
    /// A column for each factor that has been chosen, and whether it is the plan's.
    pub factors: Vec<(bool, Vec<FactorId>)>,
    pub registers: Vec<Vec<Value>>,
}

impl Rows {
    pub fn of(rule: &RulePlan, wave: &Wave, calls: Range<usize>) -> Rows {
        let mut registers = vec![Vec::new(); rule.register_count];
        for (node, column) in rule.key_inputs.iter().zip(wave.keys()) {
            registers[node.index()] = column[calls.clone()].to_vec();
        }
        let callers = (calls.start as u32..calls.end as u32).collect();
        Rows { callers, levels: Vec::new(), callees: Vec::new(), factors: Vec::new(), registers }
    }

    pub fn len(&self) -> usize {
        self.callers.len()
    }

    /// Goes on with these rows, of which any may be listed several times.
    pub fn pick(&mut self, rows: &[u32]) {
        pick(&mut self.callers, rows);
        pick(&mut self.levels, rows);
        pick(&mut self.callees, rows);
        self.factors.iter_mut().for_each(|(_, column)| pick(column, rows));
        self.registers.iter_mut().for_each(|column| pick(column, rows));
    }

    /// Goes on with the rows that pass. Mostly only some at the ends do not.
    pub fn retain(&mut self, passes: impl Fn(usize) -> bool, count: usize) {
        fn trim<T>(column: &mut Vec<T>, kept: &Range<usize>) {
            column.truncate(kept.end);
            column.drain(..kept.start.min(column.len()));
        }
        let len = self.len();
        if count == len {
            return;
        }
        let first = (0..len).find(|&row| count == 0 || passes(row)).unwrap_or(0);
        let kept = first..first + count;
        if (kept.end..len).any(|row| count > 0 && passes(row)) {
            return self.pick(&(0..len as u32).filter(|&row| passes(row as usize)).collect::<Vec<_>>());
        }
        trim(&mut self.callers, &kept);
        trim(&mut self.levels, &kept);
        trim(&mut self.callees, &kept);
        self.factors.iter_mut().for_each(|(_, column)| trim(column, &kept));
        self.registers.iter_mut().for_each(|column| trim(column, &kept));
    }

    /// A column, or one value for all rows.
    fn evaluate<'a>(&'a self, formula: &'a Expr, store: &mut Store, globals: &'a [Value]) -> Cow<'a, [Value]> {
        Cow::Borrowed(match formula {
            Expr::Node(node) => &self.registers[node.index()],
            Expr::Constant(value) => std::slice::from_ref(value),
            Expr::Global(global) => &globals[global.index()..=global.index()],
            Expr::Apply(op, args) => {
                let mut evaluate = |arg| self.evaluate(arg, store, globals);
                return Cow::Owned(if let [left, right] = &args[..] {
                    let (left, right) = (evaluate(left), evaluate(right));
                    op.apply_to_columns(store, &[&left, &right])
                } else {
                    let args: SmallVec<[_; 3]> = args.iter().map(evaluate).collect();
                    op.apply_to_columns(store, &args.iter().map(|arg| &**arg).collect::<SmallVec<[_; 3]>>())
                });
            }
        })
    }

    pub fn column(&self, formula: &Expr, found: &mut Found) -> Vec<Value> {
        match self.evaluate(formula, &mut found.store, &found.globals) {
            values if values.len() == self.len() => values.into_owned(),
            one => vec![one[0]; self.len()],
        }
    }

    pub fn column_without_error(&self, formula: &Expr, found: &mut Found) -> Result<Vec<Value>, Ended> {
        let values = self.column(formula, found);
        require(Value::ABSENT.count_in(&values) == 0).map(|()| values)
    }

    pub fn apply(&mut self, label: &Label, defined: &[NodeId], found: &mut Found) -> Result<(), Ended> {
        match label {
            Label::Compute(formula) => {
                self.registers[defined[0].index()] = self.column_without_error(formula, found)?
            }
            Label::Test(formula, wanted) => {
                let (values, [wanted, unwanted]) = (self.column(formula, found), [*wanted, !wanted].map(Value::bool));
                let count = wanted.count_in(&values);
                require(count == self.len() || count + unwanted.count_in(&values) == self.len())?;
                self.retain(|row| values[row] == wanted, count);
            }
            Label::Match(formula, arm) => {
                let values = self.column_without_error(formula, found)?;
                let (passes, bound) = match_lists(arm, &values, &mut found.store)
                    .map_or_else(|| match_each(arm, &values, &found.store), Ok)?;
                defined.iter().zip(bound).for_each(|(node, column)| self.registers[node.index()] = column);
                self.retain(|row| passes[row], passes.iter().map(|&passes| u32::from(passes)).sum::<u32>() as usize);
            }
            _ => return Err(Ended::Unsuited),
        }
        Ok(())
    }
}

/// Whether each value takes an arm, and a column for each variable that the arm binds.
type Matched = (Vec<bool>, Vec<Vec<Value>>);

fn match_each(arm: &Arm, values: &[Value], store: &Store) -> Result<Matched, Ended> {
    let (mut passes, mut bound) = (vec![false; values.len()], Row::new());
    let mut columns = vec![values.to_vec(); arm.pattern().binding_count()];
    for (row, &value) in values.iter().enumerate() {
        passes[row] = arm.takes(store, value, &mut bound).or(Err(Ended::Unsuited))?;
        columns.iter_mut().zip(&bound).for_each(|(column, &value)| column[row] = value);
    }
    Ok((passes, columns))
}

/// `None` unless all values are lists, and the arms ask only whether a list is empty.
fn match_lists(arm: &Arm, lists: &[Value], store: &mut Store) -> Option<Matched> {
    let takes = |is_empty: bool| {
        for (index, pattern) in arm.patterns.iter().enumerate() {
            let is_for_empty = match pattern {
                Pattern::Any | Pattern::Bind => is_empty,
                Pattern::Literal(Value::NIL) => true,
                Pattern::Cons(parts) if parts.iter().all(Pattern::matches_all) => false,
                _ => return None,
            };
            if is_for_empty == is_empty {
                return Some(index == arm.index);
            }
        }
        None
    };
    let (empty, other, tails) = (takes(true)?, takes(false)?, Op::Cdr.apply_to_columns(store, &[lists]));
    (Value::ABSENT.count_in(&tails) == Value::NIL.count_in(lists)).then_some(())?;
    let bound = match arm.pattern() {
        Pattern::Bind => vec![lists.to_vec()],
        Pattern::Cons(parts) => {
            let heads = (parts[0] == Pattern::Bind).then(|| Op::Car.apply_to_columns(store, &[lists]));
            heads.into_iter().chain((parts[1] == Pattern::Bind).then_some(tails)).collect()
        }
        _ => Vec::new(),
    };
    Some((lists.iter().map(|&list| if list == Value::NIL { empty } else { other }).collect(), bound))
}
