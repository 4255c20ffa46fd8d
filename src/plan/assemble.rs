//! Turns a lowered and pruned rule into its plan.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Planner;
use super::factors::Relation;
use super::lower::{Lowered, Part, Registers, Tabulated};
use super::program::{Action, KeyStep, Layout, Operand, RulePlan, Site, Source, Tables};
use super::ranges::{self, RangeDraw};
use super::roles::{Domain, Role};
use super::schedule::{Input, TooWide, schedule};
use crate::fgg::{Expr, Label, NodeId, NonterminalId};

/// What the schedule should expect of a rule's use.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    pub has_many_blocks: bool,
    pub has_many_terms: bool,
}

pub(super) struct Head {
    pub nonterminal: NonterminalId,
    pub index: usize,
    pub key_inputs: Vec<NodeId>,
    pub demand: Demand,
}

pub(super) fn assemble(planner: &mut Planner<'_>, head: Head, lowered: Lowered) -> Result<RulePlan, TooWide> {
    let Lowered { roles, axes, mut parts, result } = lowered;
    let axis = |lane: &NodeId| match (&axes[lane.index()], &roles[lane.index()]) {
        (Some(axis), _) | (None, Role::Lane(axis)) => Arc::clone(axis),
        _ => Domain::default(),
    };
    let sizes: Vec<usize> = (0..roles.len()).map(|register| axis(&NodeId::new(register)).len().max(1)).collect();
    parts.retain(|(_, part)| !matches!(part, Part::Table(table) if is_all_ones(table, &sizes)));
    let is_constant = |table: &Tabulated| table.rows.is_ok() && table.key_outputs.is_empty() && !planner.is_scalar;
    let (constants, chosen): (Vec<_>, Vec<_>) =
        parts.into_iter().partition(|(_, part)| matches!(part, Part::Table(t) if is_constant(t)));
    let parts: Vec<(usize, Part)> = chosen.into_iter().chain(constants).collect();
    let mut inputs: Vec<Input> = parts.iter().filter_map(|(_, part)| input_of(part, &sizes, is_constant)).collect();
    let chosen_count = inputs.iter().filter(|input| input.varies).count();
    let mut schedule = match &result {
        Some((block, _)) => schedule(&mut inputs, block, &sizes, head.demand)?,
        None => None,
    };
    let (mut steps, mut operands, mut last_draw) = (Vec::new(), Vec::new(), None);
    for (edge, part) in parts {
        let mut add_operand = |source, edge, draws| {
            let input: &mut Input = &mut inputs[operands.len()];
            operands.push(Operand {
                source,
                edge,
                draws,
                lanes: input.lanes.clone(),
                layout: std::mem::take(&mut input.layout),
            });
            (operands.len() - 1, input.sort_by)
        };
        let action = match part {
            Part::Step(action) => action,
            Part::Call(action, _) => {
                add_operand(Source::Block, edge, false);
                action
            }
            Part::Table(table) => {
                let (is_probe, is_constant) = (table.is_probe(), is_constant(&table));
                let Tabulated { recipe, draws, rows, lanes, key_outputs, pinned } = *table;
                let (axes, defined_at): (Vec<Domain>, _) =
                    (lanes.iter().map(axis).collect(), pinned.as_ref().map_or(edge, |pin| pin.1));
                let (operand, sort_by) =
                    if is_probe { (usize::MAX, None) } else { add_operand(Source::ChosenFactor, defined_at, draws) };
                if let (Label::Sample(from, None), [_], [], None) =
                    (&recipe.label, &key_outputs[..], &lanes[..], &pinned)
                {
                    last_draw = Some(RangeDraw::after(&steps, operand, from));
                }
                let tables = match rows {
                    Ok(relation) => Tables::Planned(planner.factors.add(&relation, &axes, sort_by)),
                    Err(keys) => Tables::OnDemand { recipe: Box::new(recipe), keys, axes },
                };
                if let (true, Tables::Planned(table)) = (is_constant, &tables) {
                    operands[operand].source = Source::Constant(table.factor(0));
                    continue;
                }
                let site = Site { tables, key_outputs };
                match pinned {
                    _ if is_probe => Action::Probe(site),
                    Some((key, _)) => Action::Select(site, key),
                    None => Action::Each(site),
                }
            }
        };
        steps.push(KeyStep { action, edge, live: Registers::new() });
    }
    if let Some(schedule) = &mut schedule {
        schedule.complete(&operands, &planner.factors, head.demand);
    }
    let key_outputs = result.map(|(_, keys)| keys);
    mark_live(&mut steps, key_outputs.as_deref().unwrap_or_default());
    if let (Some(KeyStep { action: Action::Call { results, is_tail, .. }, .. }), Some(outputs)) =
        (steps.last_mut(), &key_outputs)
    {
        *is_tail = !planner.is_scalar && results.iter().copied().map(Expr::Node).eq(outputs.iter().cloned());
    }
    let Head { nonterminal, index, key_inputs, .. } = head;
    let rule = RulePlan {
        nonterminal,
        index,
        register_count: roles.len(),
        key_inputs,
        steps,
        key_outputs,
        operands,
        chosen_count,
        schedule,
        range: None,
    };
    let range = last_draw.filter(|draw| !planner.is_scalar && ranges::suits(&rule, draw, &planner.recursions));
    Ok(RulePlan { range, ..rule })
}

/// Whether it is a test that every combination of its lanes passes.
fn is_all_ones(table: &Tabulated, sizes: &[usize]) -> bool {
    let combinations = || table.lanes.iter().map(|lane| sizes[lane.index()] as f64).product::<f64>();
    let is_test = table.recipe.label.is_deterministic()
        && table.key_outputs.is_empty()
        && table.lanes.len() == table.recipe.lanes.len();
    is_test && table.rows.as_ref().is_ok_and(|relation| relation.slots.len() as f64 == combinations())
}

fn input_of(part: &Part, sizes: &[usize], is_constant: impl Fn(&Tabulated) -> bool) -> Option<Input> {
    let input = |lanes: &[NodeId], varies, rows, distinct| Input {
        lanes: lanes.iter().map(|lane| lane.0).collect(),
        varies,
        rows,
        distinct,
        layout: Layout::Scalar,
        sort_by: None,
    };
    let table = match part {
        Part::Table(table) if !table.is_probe() => table,
        Part::Call(_, lanes) => return Some(input(lanes, true, None, Vec::new())),
        _ => return None,
    };
    let product = |lanes: &[NodeId]| lanes.iter().map(|lane| sizes[lane.index()] as f64).product::<f64>();
    let read = product(&table.lanes[..table.recipe.lanes.len()]);
    let rows = match &table.rows {
        Ok(relation) if table.key_outputs.is_empty() => relation.slots.len() as f64,
        _ if table.lanes.len() < 2 => read.max(product(&table.lanes)),
        Ok(relation) => relation.slots.len() as f64 / 4.0,
        Err(_) if table.recipe.label.is_deterministic() => read,
        Err(_) if product(&table.lanes) > 65536.0 => 8.0 * read,
        Err(_) => product(&table.lanes),
    };
    let distinct = |relation: &Relation| {
        (0..table.lanes.len()).map(|at| relation.column(at).collect::<foldhash::HashSet<_>>().len()).collect()
    };
    let is_sparse = super::schedule::is_sparse(rows, product(&table.lanes));
    Some(input(
        &table.lanes,
        !is_constant(table),
        Some(rows),
        table.rows.as_ref().ok().filter(|_| is_sparse).map_or(Vec::new(), distinct),
    ))
}

/// Records, at each step that can be resumed, the registers that it and the later ones read.
fn mark_live(steps: &mut [KeyStep], outputs: &[Expr]) {
    let mut live = BTreeSet::new();
    outputs.iter().for_each(|output| output.for_each_node(&mut |node| _ = live.insert(node)));
    for step in steps.iter_mut().rev() {
        let (mut read, defined): (Vec<NodeId>, &[NodeId]) = match &step.action {
            Action::Apply(label, outputs) => (label.inputs().to_vec(), outputs),
            Action::Hoist(_, register) => (Vec::new(), std::slice::from_ref(register)),
            Action::Suspect | Action::Fail => continue,
            Action::Each(site) | Action::Probe(site) | Action::Select(site, _) => match &site.tables {
                Tables::Planned(_) => (Vec::new(), &site.key_outputs),
                Tables::OnDemand { keys, .. } => (keys.clone(), &site.key_outputs),
            },
            Action::Call { results, .. } => (Vec::new(), results),
        };
        defined.iter().for_each(|node| _ = live.remove(node));
        match &step.action {
            Action::Hoist(formula, _) | Action::Select(_, formula) => {
                formula.for_each_node(&mut |node| read.push(node))
            }
            Action::Call { keys, .. } => {
                step.live = live.iter().copied().collect();
                keys.iter().for_each(|key| key.for_each_node(&mut |node| read.push(node)));
            }
            _ => {}
        }
        live.extend(read);
        if matches!(&step.action, Action::Each(Site { tables: Tables::OnDemand { recipe, .. }, .. }) if recipe.label.draws())
        {
            step.live = live.iter().copied().collect();
        }
    }
}
