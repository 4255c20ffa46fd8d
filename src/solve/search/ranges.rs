//! Takes all the points of a uniform draw at once, where only comparisons and the keys of two calls depend on them.
//!
//! As the point moves, each call moves along a *line*, such as the spans that start at one place. Ranges overlap on
//! their lines, so each call is looked up once for a line and not once for a term. The calls are not waited for: each
//! gets its block at once, which at worst weighs zero.

use std::collections::VecDeque;
use std::ops::Range;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::linear::Linear;
use super::steps::spell_out;
use super::{Cursor, Search};
use crate::fgg::{Env, Expr, Label, NodeId, NonterminalId, Row};
use crate::limits::Stop;
use crate::lists::{Grouping, Lists};
use crate::plan::{Action, FactorId, Relation, Role, Site, Tables};
use crate::solve::Keys;
use crate::solve::chart::{NO_OPERAND, factor_operand};
use crate::solve::ranges::{Ranges, TermRange};
use crate::value::{Family, Op, Slot, Value};

/// Fewer points are taken one by one.
const FEWEST_POINTS: i64 = 8;
/// About what the search keeps for a call and its block.
const CALL_BYTES: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Still(Value),
    Moving { base: i64, slope: i64 },
}

/// A call whose keys are linear in its position.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Course {
    callee: NonterminalId,
    keys: SmallVec<[Key; 3]>,
}

/// The blocks of the calls at neighbouring positions.
struct Line {
    first: i64,
    blocks: VecDeque<u32>,
}

/// The ranges found so far. Their offsets are the low bits of positions, until the lines have stopped growing.
#[derive(Default)]
pub(super) struct OpenRanges {
    /// For left calls and for right ones.
    lines: [Vec<Line>; 2],
    latest: [HashMap<Course, u32>; 2],
    ranges: Grouping<TermRange>,
    /// By their number, the factor that stands for all points of a draw, as they weigh the same.
    factors: HashMap<i64, FactorId>,
}

impl OpenRanges {
    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    pub fn finish(self, block_count: usize) -> Ranges {
        if self.len() == 0 {
            return Ranges::default();
        }
        let mut of_blocks = self.ranges.finish(block_count);
        for TermRange { lines, offsets, .. } in of_blocks.items_mut() {
            for (side, offset) in offsets.iter_mut().enumerate() {
                *offset = offset.wrapping_sub(self.lines[side][lines[side] as usize].first as u32);
            }
        }
        let lines = self.lines.each_ref().map(|lines| {
            let mut flat = Lists::default();
            lines.iter().for_each(|line| flat.push(line.blocks.iter().copied()));
            flat
        });
        Ranges { of_blocks, lines }
    }
}

/// The rest of a rule, run for all points at once.
struct Outline {
    at: Cursor,
    operand_count: u32,
    points: Range<i64>,
    moving: SmallVec<[(NodeId, Linear); 4]>,
    calls: SmallVec<[MovingCall; 2]>,
}

struct MovingCall {
    course: Course,
    /// Its position at point zero.
    start: i64,
    operand: u32,
}

impl Outline {
    fn linear(&self, node: NodeId) -> Option<Linear> {
        self.moving.iter().find(|own| own.0 == node).map(|own| own.1)
    }

    fn moves(&self, formula: &Expr) -> bool {
        formula.any(&|part| part.as_node().is_some_and(|node| self.linear(node).is_some()))
    }

    fn moves_table(&self, site: &Site) -> bool {
        matches!(&site.tables, Tables::OnDemand { keys, .. } if keys.iter().any(|&key| self.linear(key).is_some()))
    }
}

impl Search<'_> {
    /// Finishes a rule from the first step of its range on. False if the points must be taken one by one.
    #[inline(never)]
    pub(super) fn take_range(&mut self, at: Cursor) -> Result<bool, Stop> {
        // Where executions die is told from the blocks that are really found.
        let Some(draw) = self.plan.rule(at.rule).range.as_ref().filter(|_| self.found.deaths.is_none()) else {
            return Ok(false);
        };
        let at = Cursor { step: draw.step, ..at };
        let (Action::Each(site), Some((points, factor))) = (&self.step_at(at).action, self.points(&draw.distribution))
        else {
            return Ok(false);
        };
        let mut outline = Outline {
            at: self.past(at, factor_operand(factor, false), |_| 0.0),
            operand_count: draw.operand + 1,
            points,
            moving: SmallVec::from_slice(&[(site.key_outputs[0], Linear::POINT)]),
            calls: SmallVec::new(),
        };
        while (outline.at.step as usize) < self.plan.rule(at.rule).steps.len() {
            // A call must be made for all the points that get to it, since it may meet an error.
            let settled = (!outline.calls.is_empty()).then(|| outline.points.clone());
            if self.extend_outline(&mut outline)?.is_none() || settled.is_some_and(|points| points != outline.points) {
                return Ok(false);
            }
            if outline.points.is_empty() {
                return Ok(true);
            }
        }
        let Range { start, end } = outline.points;
        let [first, last] = [start, end - 1].map(|point| self.comes_back(at.call, &outline.calls, point));
        outline.points = start + i64::from(first)..end - i64::from(last);
        if outline.points.is_empty() || ((first || last) && site.is_planned()) {
            return Ok(false);
        }
        self.add_range(&outline, draw.operand)?;
        if let Some(source) = (first || last).then(|| self.evaluate(&draw.distribution)).flatten() {
            self.take_singly(at, source, [first.then_some(start), last.then_some(end - 1)].into_iter().flatten());
        }
        Ok(true)
    }

    /// The points of a distribution and their factor, if it is uniform and has enough of them.
    fn points(&mut self, distribution: &Expr) -> Option<(Range<i64>, FactorId)> {
        let points = match distribution {
            // Each call has bounds of its own, which are not worth a place in the store.
            Expr::Apply(Op::Distribution(Family::Uniform), bounds) => {
                self.evaluate(&bounds[0])?.as_inline()?..self.evaluate(&bounds[1])?.as_inline()? + 1
            }
            _ => self.evaluate(distribution).and_then(|own| self.found.store.uniform_points(own))?,
        };
        let count = Some(points.end - points.start).filter(|&count| count >= FEWEST_POINTS)?;
        if let Some(&factor) = self.ranges.factors.get(&count) {
            return Some((points, factor));
        }
        let slot = Slot { source: self.evaluate(distribution)?, point: self.found.store.int(points.start) };
        let factor = self.found.factors.add_number(slot);
        self.ranges.factors.insert(count, factor);
        Some((points, factor))
    }

    fn take_singly(&mut self, at: Cursor, source: Value, points: impl Iterator<Item = i64>) {
        let values: Vec<Value> = points.map(|point| self.found.store.int(point)).collect();
        let slots = values.iter().map(|&point| Slot { source, point }).collect();
        let table = self.found.factors.add(&Relation { width: 1, values, slots, ..Relation::default() }, &[], None);
        self.branch_among(at, table);
    }

    /// Runs one more step; `None` if it is no step that can be run for all points at once, or is an error.
    fn extend_outline(&mut self, outline: &mut Outline) -> Result<Option<()>, Stop> {
        let at = outline.at;
        outline.at.step += 1;
        Ok(match &self.step_at(at).action {
            Action::Apply(label, defined) => self.apply_to_all(label, defined, outline),
            Action::Hoist(formula, register) if !outline.moves(formula) => {
                self.evaluate(formula).map(|value| self.registers[register.index()] = value)
            }
            Action::Suspect => {
                self.suspect(at);
                Some(())
            }
            Action::Each(site) if !outline.moves_table(site) => {
                let table = self.table(at, site, 0)?;
                outline.operand_count += 1;
                (table.len == 1).then(|| outline.at = self.take_factor(at, site, table, 0))
            }
            Action::Call { callee, keys, .. } => self.moving_call(*callee, keys, outline).map(|call| {
                outline.calls.push(call);
                (outline.at, outline.operand_count) = (self.past(at, NO_OPERAND, |_| 0.0), outline.operand_count + 1);
            }),
            _ => None,
        })
    }

    fn apply_to_all(&mut self, label: &Label, defined: &[NodeId], outline: &mut Outline) -> Option<()> {
        match label {
            _ if !label.formulas().any(|formula| outline.moves(formula)) => {
                let (env, mut outputs) = (Env { nodes: &self.registers, globals: &self.found.globals }, Row::new());
                if !label.holds(&mut self.found.store, env, &mut outputs).ok()? {
                    outline.points = 0..0;
                }
                defined.iter().zip(outputs).for_each(|(node, value)| self.registers[node.index()] = value);
            }
            Label::Compute(formula) => outline.moving.push((defined[0], self.linear(formula, outline)?)),
            Label::Test(Expr::Apply(op, sides), wanted) if sides.len() == 2 => {
                let (left, right) = (self.linear(&sides[0], outline)?, self.linear(&sides[1], outline)?);
                outline.points = left.narrow(*op, right, *wanted, outline.points.clone())?;
            }
            _ => return None,
        }
        Some(())
    }

    fn linear(&mut self, formula: &Expr, outline: &Outline) -> Option<Linear> {
        match formula {
            _ if !outline.moves(formula) => Some(Linear { base: self.evaluate(formula)?.as_inline()?, slope: 0 }),
            Expr::Apply(op @ (Op::Add | Op::Subtract), args) => {
                self.linear(&args[0], outline)?.combine(*op, self.linear(&args[1], outline)?)
            }
            _ => outline.linear(formula.as_node()?),
        }
    }

    /// The first key that moves by one gives the position, so that all ranges on one line have the same course.
    fn moving_call(&mut self, callee: NonterminalId, keys: &[Expr], outline: &Outline) -> Option<MovingCall> {
        let linear = |key: &Expr| outline.linear(key.as_node()?);
        let pivot = keys.iter().filter_map(linear).find(|key| key.slope.abs() == 1)?;
        let start = pivot.slope * pivot.base;
        let mut course = Course { callee, keys: SmallVec::new() };
        for key in keys {
            course.keys.push(match linear(key) {
                Some(Linear { base, slope }) => Key::Moving { base: base - slope * start, slope },
                None => Key::Still(self.evaluate(key)?),
            });
        }
        Some(MovingCall { course, start, operand: outline.operand_count })
    }

    fn keys_at(&mut self, course: &Course, position: i64) -> Keys {
        let value = |key: &Key| match *key {
            Key::Still(value) => value,
            Key::Moving { base, slope } => self.found.store.int(Linear { base, slope }.at(position)),
        };
        let values: Row = course.keys.iter().map(value).collect();
        Keys::of(&values, &mut self.found.store)
    }

    /// Whether the point leads to the caller's own keys. That is a cycle only if the other call finds anything, as it
    /// seldom does for an empty span, so both are better waited for.
    fn comes_back(&self, caller: u32, calls: &[MovingCall], point: i64) -> bool {
        let (id, own) = self.found.calls[caller as usize];
        let count = Role::key_count(&self.plan.nonterminals[id.index()].inputs);
        calls.iter().any(|MovingCall { course, start, .. }| {
            let is_own = |(index, key): (usize, &Key)| match (*key, own.get(&self.found.store, index, count)) {
                (Key::Still(value), own) => value == own,
                (Key::Moving { base, slope }, own) => own.as_inline() == Some(Linear { base, slope }.at(start + point)),
            };
            course.keys.len() == count && course.keys.iter().enumerate().all(is_own)
        })
    }

    fn add_range(&mut self, Outline { at, points, calls, .. }: &Outline, draw: u32) -> Result<(), Stop> {
        let (mut lines, mut positions) = ([0; 2], [0; 2]);
        for (side, MovingCall { course, start, .. }) in calls.iter().enumerate() {
            positions[side] = start + points.start;
            lines[side] = self.cover(side, course, positions[side]..start + points.end, at.call)?;
        }
        let range = TermRange {
            head: spell_out(&self.trails, *at, at.trail, NO_OPERAND, &mut self.operands),
            draw,
            calls: [0, 1].map(|side| calls[side].operand),
            first_point: points.start as i32,
            len: (points.end - points.start) as u32,
            lines,
            offsets: positions.map(|position| position as u32),
        };
        let block = self.add_result(at.call, Keys::NONE);
        self.ranges.ranges.add(block, range);
        Ok(())
    }

    /// The number of a line that has all these positions.
    fn cover(&mut self, side: usize, course: &Course, wanted: Range<i64>, caller: u32) -> Result<u32, Stop> {
        let (lines, latest) = (&mut self.ranges.lines[side], &mut self.ranges.latest[side]);
        let covered = |line: &Line| line.first..line.first + line.blocks.len() as i64;
        let touches = |known: Range<i64>| known.start <= wanted.end && wanted.start <= known.end;
        let number = latest.get(course).copied().filter(|&number| touches(covered(&lines[number as usize])));
        let number = number.unwrap_or_else(|| {
            latest.insert(course.clone(), lines.len() as u32);
            lines.push(Line { first: wanted.start, blocks: VecDeque::new() });
            lines.len() as u32 - 1
        });
        let (known, depth) = (covered(&lines[number as usize]), self.calls[caller as usize].depth + 1);
        let fresh = (known.start - wanted.start).max(0) + (wanted.end - known.end).max(0);
        self.watch.reserve(fresh as usize * CALL_BYTES)?;
        for position in (wanted.start..known.start).rev().chain(known.end..wanted.end) {
            self.watch.tick(100)?;
            let keys = self.keys_at(course, position);
            let block = self.presume_block(course.callee, keys, depth);
            let line = &mut self.ranges.lines[side][number as usize];
            if position < line.first {
                line.first = position;
                line.blocks.push_front(block);
            } else {
                line.blocks.push_back(block);
            }
        }
        Ok(number)
    }
}
