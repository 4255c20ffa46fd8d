//! Puts the plan and the counts together, under the names and lines of the source.

use foldhash::{HashMap, HashSet};

use super::census::{Census, Cycles, EXAMPLES, RuleCount};
use super::{Line, Part, Port, Recursion, Report, RuleCost, WidestStep};
use crate::fgg::{Edge, Meaning, NodeId, NonterminalId, Rule};
use crate::graph::Components;
use crate::limits::{Stop, Watch};
use crate::plan::{Action, Plan, Role, RulePlan, Step};
use crate::program::Program;
use crate::query::Survey;
use crate::report::Span;
use crate::value::{Store, Value};

/// Roughly what a search keeps for each call, block and stored term, in bytes.
const CALL_BYTES: f64 = 40.0;
const BLOCK_BYTES: f64 = 120.0;
const TERM_BYTES: f64 = 40.0;
/// How much is shown of a line, and of a value or an expression, in characters.
const LINE_LENGTH: usize = 90;
const PHRASE_LENGTH: usize = 24;

struct Gatherer<'a> {
    plan: &'a Plan,
    store: &'a Store,
    census: Census,
    /// For each nonterminal, the rules that start by calling it.
    takers: HashMap<NonterminalId, Vec<&'a Rule>>,
}

fn phrase(text: &str, most: usize) -> String {
    let mut chars = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = chars.by_ref().take(most).collect();
    if chars.next().is_some() { format!("{}…", start.trim_end()) } else { start }
}

fn operations(rule: &RulePlan, count: RuleCount) -> f64 {
    let Some(schedule) = rule.schedule.as_ref().filter(|_| count.terms > 0) else {
        return count.terms as f64 * rule.operands.len().max(1) as f64;
    };
    let cost = |steps: &[Step]| steps.iter().map(|step| step.cost).sum::<f64>();
    cost(schedule.constant_steps())
        + count.terms as f64 * schedule.term_cost
        + count.blocks as f64 * cost(schedule.block_steps())
}

/// The terms of a tail call are joined when they are needed, and not kept.
fn stored_terms(rule: &RulePlan, count: RuleCount) -> usize {
    let is_tail = rule.steps.last().is_some_and(|step| matches!(step.action, Action::Call { is_tail: true, .. }));
    if is_tail { count.blocks } else { count.terms }
}

impl Report {
    pub fn new(program: &Program, survey: &Survey, keeps_result: bool, watch: &Watch<'_>) -> Result<Report, Stop> {
        let (plan, found) = (survey.planned.plan(), &survey.chart.found);
        let mut takers = HashMap::<_, Vec<_>>::default();
        for rule in plan.fgg.nonterminals.iter().flat_map(|own| &own.rules) {
            rule.edges
                .first()
                .and_then(Edge::callee)
                .into_iter()
                .for_each(|id| takers.entry(id).or_default().push(rule));
        }
        let gatherer = Gatherer { plan, store: &found.store, census: Census::new(survey, watch)?, takers };
        let counted = || plan.rules.iter().zip(gatherer.census.rules.iter().copied());
        let mut parts: Vec<Part> = plan.fgg.ids().map(|id| gatherer.part(id)).collect();
        parts.retain(|part| part.calls > 0);
        parts.sort_by(|a, b| b.operations.total_cmp(&a.operations).then(b.calls.cmp(&a.calls)));
        let used = counted().filter(|(_, count)| count.terms > 0);
        let mut rules: Vec<RuleCost> = used.map(|(rule, count)| gatherer.rule_cost(rule, count)).collect();
        rules.sort_by(|a, b| b.operations.total_cmp(&a.operations));
        let own = plan.fgg.nonterminals.iter().filter(|own| matches!(own.meaning, Meaning::Function | Meaning::Loop));
        let kept: HashSet<&str> = own.filter_map(|own| own.function.as_deref()).collect();
        let inlined = program.functions().filter(|(_, name)| !kept.contains(name)).map(|(_, name)| name.to_owned());
        let widest = gatherer.widest();
        let entries = gatherer.census.entries + widest.as_ref().map_or(0.0, |widest| widest.entries);
        Ok(Report {
            extent: survey.extent,
            operations: rules.iter().fold(0.0, |sum, rule| sum + rule.operations),
            weight_memory: size_of::<f64>() as f64 * entries,
            search_memory: CALL_BYTES * found.calls.len() as f64
                + BLOCK_BYTES * found.blocks.len() as f64
                + TERM_BYTES * counted().map(|(rule, count)| stored_terms(rule, count)).sum::<usize>() as f64,
            parts,
            rules,
            inlined: inlined.collect(),
            widest,
            recursions: gatherer.recursions(),
            lists_results: keeps_result && plan.nonterminals[plan.fgg.start.index()].outputs.contains(&Role::Key),
        })
    }
}

impl Gatherer<'_> {
    fn excerpt(&self, span: Span) -> String {
        let words: Vec<&str> = self.plan.fgg.source.slice(span).split_whitespace().take(PHRASE_LENGTH).collect();
        phrase(&words.join(" "), PHRASE_LENGTH)
    }

    fn lines(&self, spans: impl IntoIterator<Item = Span>) -> Vec<Line> {
        let source = &self.plan.fgg.source;
        let line = |span: Span| {
            let (before, after) = source.text.split_at_checked(span.start as usize).unwrap_or_default();
            let (before, after) =
                (before.rsplit('\n').next().unwrap_or("").trim_start(), after.lines().next().unwrap_or(""));
            let before =
                if before.len() > LINE_LENGTH / 2 && before.len() + after.len() > LINE_LENGTH { "…" } else { before };
            let text =
                before.to_owned() + &phrase(after.trim_end(), LINE_LENGTH - before.chars().count().min(LINE_LENGTH));
            Line { number: source.position(span).line, text }
        };
        let mut spans: Vec<Span> = spans.into_iter().collect();
        spans.sort_unstable();
        spans.dedup_by_key(|span| source.position(*span).line);
        spans.into_iter().map(line).collect()
    }

    fn owner(&self, id: NonterminalId) -> &str {
        self.plan.fgg[id].function.as_deref().unwrap_or("the program")
    }

    fn bears_its_functions_name(&self, id: NonterminalId) -> bool {
        self.plan.fgg.source.slice(self.plan.fgg[id].span) == self.owner(id)
    }

    fn ends_a_loop(&self, id: NonterminalId) -> bool {
        self.plan.fgg[id].callees().any(|callee| self.plan.fgg[callee].meaning == Meaning::Loop)
    }

    /// The variable on a port. What a loop or a prefix gives is named where it is taken up.
    fn variable(&self, id: NonterminalId, side: usize, index: usize) -> Option<Span> {
        let own = &self.plan.fgg[id];
        match (side, own.meaning) {
            (0, _) => own.rules.iter().find_map(|rule| rule.nodes[rule.inputs[index].index()]),
            (_, Meaning::Loop | Meaning::Prefix) => {
                self.takers.get(&id)?.iter().find_map(|rule| rule.nodes[rule.edges[0].outputs[index].index()])
            }
            _ => None,
        }
    }

    fn name(&self, id: NonterminalId) -> String {
        let own = &self.plan.fgg[id];
        match own.meaning {
            Meaning::Function | Meaning::Program => self.owner(id).to_owned(),
            Meaning::Prefix => format!("{}, up to `{}`", self.owner(id), self.excerpt(own.span)),
            Meaning::Loop if self.bears_its_functions_name(id) => format!("{}, run forwards", self.owner(id)),
            Meaning::Expression if self.bears_its_functions_name(id) && self.ends_a_loop(id) => {
                format!("the end of {}", self.owner(id))
            }
            _ => format!("`{}` in {}", self.excerpt(own.span), self.owner(id)),
        }
    }

    /// `side` is 0 for the inputs and 1 for the outputs.
    fn ports(&self, id: NonterminalId, side: usize) -> Vec<Port> {
        let (fgg, planned) = (&self.plan.fgg, &self.plan.nonterminals[id.index()]);
        let (roles, mut keys) =
            ([&planned.inputs, &planned.outputs][side], self.census.nonterminals[id.index()].keys[side].iter());
        let noun = if side == 0 || fgg[id].meaning == Meaning::Loop { "argument" } else { "result" };
        let port = |(index, role): (usize, &Role)| {
            let named = self.variable(id, side, index);
            let number = if roles.len() > 1 { format!(" {}", index + 1) } else { String::new() };
            let name = named.map_or(format!("{}{number}", noun), |span| self.excerpt(span));
            let (role, size, values): (_, _, &[Value]) = match role {
                Role::Fixed(value) => ("fixed", 1, std::slice::from_ref(value)),
                Role::Lane(domain) => ("lane", domain.len(), domain),
                Role::Key => keys.next().map_or(("key", 0, &[]), |seen| ("key", seen.all.len(), &seen.first)),
            };
            let example = |&value| phrase(&self.store.brief(value), PHRASE_LENGTH);
            let mut examples: Vec<String> = values.iter().take(EXAMPLES).map(example).collect();
            examples.dedup();
            Port { name, role, size, examples }
        };
        roles.iter().enumerate().map(port).collect()
    }

    fn part(&self, id: NonterminalId) -> Part {
        let (own, planned) = (&self.plan.fgg[id], &self.plan.nonterminals[id.index()]);
        let rules = || planned.rules.clone().map(|at| (&self.plan.rules[at as usize], self.census.rules[at as usize]));
        let (mut arguments, mut results) = (self.ports(id, 0), self.ports(id, 1));
        if own.meaning == Meaning::Loop {
            // Its outputs are the arguments that the loop gets to.
            arguments.append(&mut results);
        }
        Part {
            name: self.name(id),
            is_whole: matches!(own.meaning, Meaning::Function | Meaning::Program | Meaning::Loop),
            line: self.plan.fgg.source.position(own.span).line,
            arguments,
            results,
            calls: self.census.nonterminals[id.index()].calls,
            blocks: self.census.nonterminals[id.index()].blocks,
            block_len: planned.block_len,
            terms: rules().map(|(_, count)| count.terms).sum(),
            operations: rules().fold(0.0, |sum, (rule, count)| sum + operations(rule, count)),
        }
    }

    fn rule(&self, planned: &RulePlan) -> &Rule {
        &self.plan.fgg[planned.nonterminal].rules[planned.index]
    }

    fn rule_cost(&self, rule: &RulePlan, count: RuleCount) -> RuleCost {
        let mut spans: Vec<Span> =
            rule.operands.iter().map(|operand| self.rule(rule).edges[operand.edge].span).collect();
        if spans.is_empty() {
            spans.push(self.rule(rule).edges.last().map_or(self.plan.fgg[rule.nonterminal].span, |edge| edge.span));
        }
        let (part, lines) = (self.name(rule.nonterminal), self.lines(spans));
        RuleCost { part, lines, terms: count.terms, blocks: count.blocks, operations: operations(rule, count) }
    }

    fn widest(&self) -> Option<WidestStep> {
        let all = self.plan.rules.iter().zip(&self.census.rules);
        let all = all.filter_map(|(rule, count)| Some((rule, &rule.schedule.as_ref()?.widest, count.terms)));
        let all = all.filter(|(_, widest, _)| !widest.lanes.is_empty());
        let (planned, widest, _) = all.max_by(|a, b| a.1.entries.total_cmp(&b.1.entries).then(a.2.cmp(&b.2)))?;
        let rule = self.rule(planned);
        // A lane is known by its variable, or else by the expression that gives its value.
        let place = |lane: &NodeId| {
            let definition = || rule.edges.iter().find(|edge| edge.outputs.contains(lane)).map(|edge| edge.span);
            rule.nodes.get(lane.index()).copied().flatten().or_else(definition)
        };
        let name = |lane| place(lane).map_or("an argument".to_owned(), |span| self.excerpt(span));
        let on_a_lane =
            planned.operands.iter().filter(|it| it.lanes.iter().any(|&lane| widest.lanes.contains(&NodeId(lane))));
        Some(WidestStep {
            part: self.name(planned.nonterminal),
            entries: widest.entries,
            lanes: widest.lanes.iter().map(name).zip(widest.sizes.iter().copied()).collect(),
            lines: self.lines(on_a_lane.map(|operand| rule.edges[operand.edge].span)),
        })
    }

    fn recursions(&self) -> Vec<Recursion> {
        let (fgg, components) = (&self.plan.fgg, Components::all(&self.plan.fgg.call_graph()));
        let recursion = |(component, members): (usize, &[u32])| {
            let members = || members.iter().map(|&id| NonterminalId(id));
            let calls_back =
                |edge: &&Edge| edge.callee().is_some_and(|id| components.of[id.index()] as usize == component);
            let rules = members().flat_map(|id| &fgg[id].rules);
            let mut calls: Vec<Vec<&Edge>> = rules.map(|rule| rule.edges.iter().filter(calls_back).collect()).collect();
            let is_linear = calls.iter().all(|calls| calls.len() < 2);
            calls.retain(|calls| is_linear || calls.len() > 1);
            let mut functions: Vec<String> = members().map(|id| self.owner(id).to_owned()).collect();
            functions.sort_unstable();
            functions.dedup();
            let cycles =
                members().map(|id| self.census.nonterminals[id.index()].cycles).fold(Cycles::default(), Cycles::and);
            Recursion { functions, is_linear, lines: self.lines(calls.iter().flatten().map(|edge| edge.span)), cycles }
        };
        components
            .members
            .iter()
            .enumerate()
            .filter(|&(component, _)| components.is_cyclic[component])
            .filter(|(_, members)| members.iter().any(|&id| self.census.nonterminals[id as usize].calls > 0))
            .map(recursion)
            .collect()
    }
}
