//! Many calls on their way through one rule, with a series of values for each register.

use std::borrow::Cow;
use std::ops::Range;

use super::indices::Indices;
use super::{Ended, require};
use crate::fgg::{Arm, Expr, Label, NodeId, Row};
use crate::plan::RulePlan;
use crate::solve::Found;
use crate::value::{Op, Pattern, Series, Spines, Store, Value};

/// The ways in which some calls have got through a rule so far. If there are none, only `len` means anything.
#[derive(Clone)]
pub(super) struct Rows {
    len: usize,
    /// Each row's call, by its place in the wave.
    pub callers: Indices,
    /// The level of each row's callee, and its place in the wave there.
    pub levels: Indices,
    pub callees: Indices,
    /// For each factor that has been chosen, where its weights start.
    pub factors: Vec<Indices>,
    pub registers: Vec<Series>,
}

/// What formulas are evaluated in.
pub(super) struct Scope<'a> {
    pub found: &'a mut Found,
    pub spines: Spines,
}

impl Scope<'_> {
    fn apply(&mut self, op: Op, args: &[&Series], len: usize) -> Series {
        op.apply_to_series(&mut self.found.store, &mut self.spines, args, len)
    }
}

impl Rows {
    /// `keys` are those of the whole wave.
    pub fn of(rule: &RulePlan, keys: &[Series], calls: Range<usize>) -> Rows {
        let mut registers = vec![Series::Same(Value::ABSENT); rule.register_count];
        rule.key_inputs.iter().zip(keys).for_each(|(node, key)| registers[node.index()] = key.part(calls.clone()));
        let (callers, levels, callees) = (Indices::From(calls.start as u32), Indices::Same(0), Indices::Same(0));
        Rows { len: calls.len(), callers, levels, callees, factors: Vec::new(), registers }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    fn indices(&mut self) -> impl Iterator<Item = &mut Indices> {
        [&mut self.callers, &mut self.levels, &mut self.callees].into_iter().chain(&mut self.factors)
    }

    fn varying(&mut self) -> impl Iterator<Item = &mut Series> {
        self.registers.iter_mut().filter(|register| !matches!(register, Series::Same(_)))
    }

    /// Goes on with these rows, of which any may be listed several times.
    pub fn pick(&mut self, rows: &[u32]) {
        self.len = rows.len();
        self.indices().for_each(|own| own.pick(rows));
        self.varying().for_each(|register| *register = register.picked(rows));
    }

    /// Goes on with the `count` rows that pass. Mostly only some at the ends do not.
    pub fn retain(&mut self, passes: impl Fn(usize) -> bool, count: usize) {
        let len = self.len;
        if count == len || count == 0 {
            return self.keep(0..count);
        }
        let first = (0..len).find(|&row| passes(row)).unwrap_or(0);
        let kept = first..first + count;
        let is_gapless = if count < len - kept.end { kept.clone().all(&passes) } else { !(kept.end..len).any(&passes) };
        if !is_gapless {
            return self.pick(&(0..len as u32).filter(|&row| passes(row as usize)).collect::<Vec<_>>());
        }
        self.keep(kept);
    }

    fn keep(&mut self, kept: Range<usize>) {
        if std::mem::replace(&mut self.len, kept.len()) == kept.len() || kept.is_empty() {
            return;
        }
        self.indices().for_each(|own| own.keep(kept.clone()));
        self.varying().for_each(|register| *register = register.part(kept.clone()));
    }

    pub fn evaluate(&self, formula: &Expr, scope: &mut Scope<'_>) -> Cow<'_, Series> {
        Cow::Owned(match formula {
            Expr::Node(node) => return Cow::Borrowed(&self.registers[node.index()]),
            Expr::Constant(value) => Series::Same(*value),
            Expr::Global(global) => Series::Same(scope.found.globals[global.index()]),
            Expr::Apply(op, args) => {
                let mut evaluate = |arg| self.evaluate(arg, scope);
                match &args[..] {
                    [only] => {
                        let only = evaluate(only);
                        scope.apply(*op, &[&only], self.len)
                    }
                    [left, right] => {
                        let (left, right) = (evaluate(left), evaluate(right));
                        scope.apply(*op, &[&left, &right], self.len)
                    }
                    _ => {
                        let args: Vec<_> = args.iter().map(evaluate).collect();
                        scope.apply(*op, &args.iter().map(|arg| &**arg).collect::<Vec<_>>(), self.len)
                    }
                }
            }
        })
    }

    pub fn without_error(&self, formula: &Expr, scope: &mut Scope<'_>) -> Result<Series, Ended> {
        let values = self.evaluate(formula, scope);
        require(!values.has_absent()).map(|()| values.into_owned())
    }

    fn test(&mut self, truths: &Series, wanted: bool) -> Result<(), Ended> {
        if let Some(rows) = truths.rows_with(wanted, self.len) {
            self.keep(rows);
            return Ok(());
        }
        let (truths, [wanted, unwanted]) = (truths.listed(self.len), [wanted, !wanted].map(Value::bool));
        let count = wanted.count_in(&truths);
        require(count == self.len || count + unwanted.count_in(&truths) == self.len)?;
        self.retain(|row| truths[row] == wanted, count);
        Ok(())
    }

    pub fn apply(&mut self, label: &Label, defined: &[NodeId], scope: &mut Scope<'_>) -> Result<(), Ended> {
        match label {
            Label::Compute(formula) => self.registers[defined[0].index()] = self.without_error(formula, scope)?,
            Label::Test(formula, wanted) => {
                let truths = self.evaluate(formula, scope).into_owned();
                self.test(&truths, *wanted)?
            }
            Label::Match(formula, arm) => {
                let values = self.without_error(formula, scope)?;
                match takes_lists(arm).filter(|_| !scope.are_other_than_lists(&values)) {
                    Some(takes) => self.match_lists(arm, takes, values, defined, scope)?,
                    None => self.match_each(arm, &values, defined, &scope.found.store)?,
                }
            }
            _ => return Err(Ended::Unsuited),
        }
        Ok(())
    }

    fn match_each(&mut self, arm: &Arm, values: &Series, defined: &[NodeId], store: &Store) -> Result<(), Ended> {
        let mut bound = Row::new();
        if let Series::Same(value) = *values {
            self.len *= usize::from(arm.takes(store, value, &mut bound).or(Err(Ended::Unsuited))?);
            defined.iter().zip(bound).for_each(|(node, value)| self.registers[node.index()] = Series::Same(value));
            return Ok(());
        }
        let (mut passes, mut columns) = (vec![false; self.len], vec![vec![Value::ABSENT; self.len]; defined.len()]);
        for (row, &value) in values.listed(self.len).iter().enumerate() {
            passes[row] = arm.takes(store, value, &mut bound).or(Err(Ended::Unsuited))?;
            columns.iter_mut().zip(&bound).for_each(|(column, &value)| column[row] = value);
        }
        defined.iter().zip(columns).for_each(|(node, column)| self.registers[node.index()] = Series::Listed(column));
        self.retain(|row| passes[row], passes.iter().filter(|&&passes| passes).count());
        Ok(())
    }

    /// The lists wait in the first register that the arm defines, while the rows that do not take it are dropped.
    fn match_lists(
        &mut self,
        arm: &Arm,
        [takes_empty, takes_others]: [bool; 2],
        lists: Series,
        defined: &[NodeId],
        scope: &mut Scope<'_>,
    ) -> Result<(), Ended> {
        let are_empty = scope.apply(Op::Equal, &[&lists, &Series::Same(Value::NIL)], self.len);
        defined.first().into_iter().for_each(|node| self.registers[node.index()] = lists.clone());
        if takes_empty == takes_others {
            self.len *= usize::from(takes_empty);
        } else {
            self.test(&are_empty, takes_empty)?;
        }
        if let (Pattern::Cons(parts), Some(first), 1..) = (arm.pattern(), defined.first(), self.len) {
            let lists = std::mem::replace(&mut self.registers[first.index()], Series::Same(Value::ABSENT));
            let bound = [Op::Car, Op::Cdr].into_iter().zip(&**parts).filter(|(_, part)| **part == Pattern::Bind);
            for (node, (op, _)) in defined.iter().zip(bound) {
                self.registers[node.index()] = scope.apply(op, &[&lists], self.len);
            }
        }
        Ok(())
    }
}

impl Scope<'_> {
    fn are_other_than_lists(&self, values: &Series) -> bool {
        let is_other = |&value: &Value| self.found.store.list_length(value).is_none();
        match values {
            Series::Same(value) => is_other(value),
            Series::Integers(_) | Series::Truths(..) => true,
            Series::Suffixes(..) => false,
            Series::Listed(all) => all.iter().any(is_other),
        }
    }
}

/// Whether the empty list takes an arm, and whether any other does; `None` unless that is all that the arms ask.
fn takes_lists(arm: &Arm) -> Option<[bool; 2]> {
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
    Some([takes(true)?, takes(false)?])
}
