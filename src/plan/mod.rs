//! Plans a grammar once, for any number of runs: which nodes are keys and which lanes, and each rule's contractions.

mod assemble;
mod eliminate;
mod factors;
mod faults;
mod join;
mod listing;
mod loops;
mod lower;
mod mass;
mod order;
mod peak;
mod positions;
mod presume;
mod program;
mod prune;
mod ranges;
mod reach;
mod roles;
mod rows;
mod schedule;
mod shared;
mod sparse;
mod split;
mod states;

use std::sync::Arc;

use assemble::{Demand, Head};
pub(crate) use factors::{Bench, Factor, FactorId, Factors, Recipe, Relation, Table};
pub(crate) use faults::fault_grammar;
use listing::Listing;
pub(crate) use mass::Masses;
pub(crate) use program::{Action, KeyStep, Layout, NonterminalPlan, Operand, RuleId, RulePlan, Site, Source, Tables};
pub(crate) use reach::{Allowance, Reach};
use roles::Roles;
pub(crate) use roles::{Domain, Role};
pub(crate) use rows::{Met, Rows};
pub(crate) use schedule::{Schedule, Step, Summing, Widest};
pub(crate) use shared::{SharedTable, SharedTables};

use crate::fgg::{Expr, Fgg, NonterminalId, Var, Wiring};
use crate::graph::Components;
use crate::limits::Watch;
use crate::report::{Diagnostic, Error, Result, in_units};
use crate::simplify::growth;
use crate::value::{Store, Value};

/// A tensor larger than this is avoided, where enumerating one of its large lanes as a key can do that.
const COMFORTABLE_ENTRIES: f64 = (1 << 25) as f64;
const LARGE_LANE: usize = 128;
const MOST_ENUMERATED_LANES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Style {
    /// Lanes wherever possible.
    Vectorised,
    /// Keys alone. Then only what has weight is explored, and what is left unexplored can be bounded.
    Scalar,
}

pub(crate) struct Plan {
    pub fgg: Fgg,
    pub store: Arc<Store>,
    pub nonterminals: Vec<NonterminalPlan>,
    pub rules: Vec<RulePlan>,
    pub factors: Factors,
    /// Only if each run brings data of its own, so that there may be many.
    pub shared: Option<SharedTables>,
    /// How far a search may go before it is taken to have no end; `None` if it must have one.
    pub reach: Option<Reach>,
    /// Only for [`Style::Scalar`].
    pub masses: Option<Masses>,
}

/// What the rules of one plan share.
struct Planner<'a> {
    store: &'a mut Store,
    watch: &'a Watch<'a>,
    nonterminals: &'a [NonterminalPlan],
    factors: Factors,
    registers: Vec<Value>,
    recursions: Components,
    is_scalar: bool,
}

enum Setback {
    /// This lane should be a key.
    Enumerate(Var),
    Failed(Error),
}

impl Plan {
    /// False if every weight is a single number.
    pub fn has_axes(&self) -> bool {
        self.nonterminals.iter().any(|own| own.has_lanes) || self.rules.iter().any(|rule| rule.schedule.is_some())
    }

    pub fn new(mut fgg: Fgg, mut store: Store, style: Style, watch: &Watch<'_>) -> Result<Plan> {
        let (mut may_turn, mut may_split) = (true, true);
        loop {
            let wiring = Wiring::new(&fgg);
            let growth = growth(&fgg, &wiring, &store);
            let listing = Listing::new(&wiring, &growth.steers, &mut store, watch)?;
            if let Some(turned) =
                std::mem::take(&mut may_turn).then(|| loops::run_forwards(&fgg, &wiring, &listing, style)).flatten()
            {
                fgg = turned;
                continue;
            }
            let mut keys = vec![style == Style::Scalar; wiring.var_count()];
            let mut roles = roles::roles(&fgg, &wiring, &listing, &store, keys.clone());
            if let Some(cut) = may_split.then(|| split::split(&fgg, &wiring, &roles)).flatten() {
                (fgg, may_split) = (cut, false);
                continue;
            }
            let mut spare = MOST_ENUMERATED_LANES;
            let (nonterminals, rules, factors) = loop {
                match plan_rules(&fgg, &wiring, &roles, &mut store, style, spare > 0, watch) {
                    Ok(planned) => break planned,
                    Err(Setback::Failed(error)) => return Err(error),
                    Err(Setback::Enumerate(var)) => keys[var.index()] = true,
                }
                (roles, spare) = (roles::roles(&fgg, &wiring, &listing, &store, keys.clone()), spare - 1);
            };
            let reach = (growth.can_grow || listing.overflowed).then(|| Reach::new(&fgg, &wiring, &listing, &store));
            let masses = (style == Style::Scalar).then(|| Masses::new(&fgg, &wiring, &listing, &mut store, watch));
            let shared = fgg.any_formula(|part| matches!(part, Expr::Global(_))).then(SharedTables::default);
            return Ok(Plan { fgg, store: Arc::new(store), nonterminals, rules, factors, shared, reach, masses });
        }
    }

    #[inline]
    pub fn rule(&self, id: RuleId) -> &RulePlan {
        &self.rules[id.index()]
    }

    /// Enough registers for any rule.
    pub fn registers(&self) -> Vec<Value> {
        vec![Value::ABSENT; self.rules.iter().map(|rule| rule.register_count).max().unwrap_or(0)]
    }

    /// Refuses a plan whose largest table cannot fit, before anything is allocated.
    pub fn check_width(&self, bytes_per_entry: usize, watch: &Watch<'_>) -> Result<()> {
        let widths = self.rules.iter().filter_map(|rule| Some((rule, &rule.schedule.as_ref()?.widest)));
        let Some((rule, widest)) = widths.max_by(|a, b| a.1.entries.total_cmp(&b.1.entries)) else { return Ok(()) };
        watch.reserve(widest.entries as usize * bytes_per_entry).map_err(|stop| {
            stop.error(|message| describe_width(&self.fgg, rule.nonterminal, rule.index, widest, message))
        })
    }
}

fn plan_rules(
    fgg: &Fgg,
    wiring: &Wiring<'_>,
    roles: &Roles,
    store: &mut Store,
    style: Style,
    may_enumerate: bool,
    watch: &Watch<'_>,
) -> Result<(Vec<NonterminalPlan>, Vec<RulePlan>, Factors), Setback> {
    let role = |var: Var| roles.of[var.index()].clone();
    let (mut nonterminals, mut rule_count) = (Vec::new(), 0);
    for id in fgg.ids() {
        let inputs: Vec<Role> = (0..fgg[id].inputs).map(|at| role(wiring.parameter(id, at))).collect();
        let outputs: Vec<Role> = (0..fgg[id].outputs).map(|at| role(wiring.result(id, at))).collect();
        let (block_len, first) = (inputs.iter().chain(&outputs).map(Role::size).product(), rule_count);
        rule_count += fgg[id].rules.len() as u32;
        let has_lanes = inputs.iter().chain(&outputs).any(|port| matches!(port, Role::Lane(_)));
        nonterminals.push(NonterminalPlan {
            inputs,
            outputs,
            block_len,
            has_lanes,
            is_presumed: false,
            rules: first..rule_count,
        });
    }
    let is_scalar = style == Style::Scalar;
    let mut planner = Planner {
        store,
        watch,
        nonterminals: &nonterminals,
        factors: Factors::default(),
        registers: Vec::new(),
        recursions: Components::all(&fgg.call_graph()),
        is_scalar,
    };
    let mut rules = Vec::new();
    for (id, own) in fgg.ids().zip(&nonterminals) {
        for (index, rule) in fgg[id].rules.iter().enumerate() {
            let vars = wiring.vars(id, index);
            let mut lowered = lower::lower(&mut planner, own, rule, vars.iter().map(|&var| role(var)).collect())
                .map_err(|stop| {
                    let note = format!("the tables of {} were being listed", fgg[id].owner());
                    Setback::Failed(stop.error(|message| fgg.source.diagnostic(fgg[id].span, message).note(note)))
                })?;
            prune::prune(&mut lowered);
            join::join_parts(&mut lowered);
            let has_many_terms = rule.edges.iter().any(|edge| split::enumerates(edge, vars, roles));
            let has_many_blocks =
                has_many_terms || own.inputs.iter().chain(&own.outputs).any(|role| *role == Role::Key);
            let key_inputs = rule
                .inputs
                .iter()
                .zip(&own.inputs)
                .filter(|(_, role)| **role == Role::Key)
                .map(|(&node, _)| node)
                .collect();
            let head = Head { nonterminal: id, index, key_inputs, demand: Demand { has_many_blocks, has_many_terms } };
            let planned = assemble::assemble(&mut planner, head, lowered);
            let widest = match &planned {
                Ok(plan) => plan.schedule.as_ref().map(|schedule| &schedule.widest),
                Err(too_wide) => Some(&too_wide.0),
            };
            if let Some(widest) = widest.filter(|widest| may_enumerate && widest.entries > COMFORTABLE_ENTRIES)
                && let Some(&var) =
                    widest.lanes.iter().filter_map(|lane| vars.get(lane.index())).max_by_key(|&&var| role(var).size())
                && role(var).size() >= LARGE_LANE
            {
                return Err(Setback::Enumerate(var));
            }
            rules.push(planned.map_err(|too_wide| {
                let message = "this model is too wide to solve: a table may have 2^32 entries at most".to_owned();
                Setback::Failed(Error::limit(describe_width(fgg, id, index, &too_wide.0, message)))
            })?);
        }
    }
    let factors = planner.factors;
    if !is_scalar {
        presume::presume(&mut nonterminals, &rules, fgg.start);
    }
    Ok((nonterminals, rules, factors))
}

fn describe_width(fgg: &Fgg, id: NonterminalId, rule: usize, widest: &Widest, message: String) -> Diagnostic {
    let named: Vec<_> = widest.lanes.iter().filter_map(|lane| *fgg[id].rules[rule].nodes.get(lane.index())?).collect();
    let name = |span: &crate::report::Span| {
        format!("`{}` (line {})", fgg.source.slice(*span), fgg.source.position(*span).line)
    };
    let examples: Vec<String> = named.iter().take(6).map(name).collect();
    let among = if examples.is_empty() { String::new() } else { format!(", among them {}", examples.join(", ")) };
    let (count, size) = (widest.lanes.len(), in_units(8.0 * widest.entries));
    fgg.source
        .diagnostic(named.first().copied().unwrap_or(fgg[id].span), message)
        .note(format!(
            "{} needs a table of {size} over {count} variables that all depend on each other{among}",
            fgg[id].owner()
        ))
        .help("observe or fix some of them, or let fewer depend on each other")
}
