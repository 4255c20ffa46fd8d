//! Sorts a rule's edges into steps over keys and operands over lanes, and tabulates those that need no key.

use std::sync::Arc;

use smallvec::SmallVec;

use super::factors::{Bench, Recipe, Relation, Use};
use super::program::Action;
use super::prune::{keep_one_of_each_kind, narrow};
use super::roles::{Domain, Role};
use super::sparse::are_sparse_tables;
use super::{NonterminalPlan, Planner};
use crate::fgg::{Edge, Expr, Label, NodeId, Rule};
use crate::limits::Stop;
use crate::value::{Op, Value};

/// A rule on its way to a plan. Its lanes have no axes yet, as pruning may still shrink them.
pub(super) struct Lowered {
    /// For each register. A lane's domain holds the values that it can still have.
    pub roles: Vec<Role>,
    /// The axis that a lane must have because it is attached to a nonterminal's.
    pub axes: Vec<Option<Domain>>,
    pub parts: Vec<(usize, Part)>,
    /// The lanes of the rule's own block, and the keys of its result; `None` if it weighs zero.
    pub result: Option<(Vec<NodeId>, Vec<Expr>)>,
}

pub(super) enum Part {
    Step(Action),
    Call(Action, Vec<NodeId>),
    Table(Box<Tabulated>),
}

pub(super) struct Tabulated {
    pub recipe: Recipe,
    /// Whether its slots record a draw.
    pub draws: bool,
    /// The rows, if they depend on no key; else the registers that they depend on.
    pub rows: Result<Relation, Vec<NodeId>>,
    /// The lane of each column.
    pub lanes: Vec<NodeId>,
    pub key_outputs: Vec<NodeId>,
    /// What its one key output must equal, and the edge that it was defined by.
    pub pinned: Option<(Expr, usize)>,
}

struct Lowering<'a, 'p> {
    planner: &'a mut Planner<'p>,
    uses: Vec<u32>,
    lowered: Lowered,
    /// The edge being lowered.
    at: usize,
    /// Whether the rule is run for many blocks, so that converting between axes would cost each time.
    is_hot: bool,
    /// Whether the rule fails just after that edge, so that only its errors matter.
    fails_next: bool,
}

pub(super) fn lower(
    planner: &mut Planner<'_>,
    own: &NonterminalPlan,
    rule: &Rule,
    roles: Vec<Role>,
) -> Result<Lowered, Stop> {
    let lowered = Lowered { axes: vec![None; roles.len()], roles, parts: Vec::new(), result: None };
    let is_hot = own.inputs.iter().chain(&own.outputs).any(|role| *role == Role::Key);
    let mut lowering = Lowering { planner, uses: rule.use_counts(), lowered, at: 0, is_hot, fails_next: false };
    let (mut block, mut keys) = (Vec::new(), Vec::new());
    lowering.attach(&rule.inputs, &own.inputs, &mut block, &mut Vec::new())?;
    let pins = lowering.pins(rule);
    let mut waiting = Vec::new();
    for (at, edge) in rule.edges.iter().enumerate() {
        lowering.at = at;
        lowering.fails_next = rule.edges.get(at + 1).is_some_and(|next| next.label == Label::Fail);
        let goes_on = match &edge.label {
            Label::Call(callee, args) => lowering.call(*callee, args, &edge.outputs)?,
            _ if pins.iter().any(|pin| pin.test == at) => lowering.select(edge, &mut waiting),
            _ => lowering.terminal(edge, pins.iter().find(|pin| pin.definition == at).map(|_| &mut waiting))?,
        };
        if !goes_on {
            lowering.push(Part::Step(Action::Fail));
            return Ok(lowering.lowered);
        }
    }
    if lowering.attach(&rule.outputs, &own.outputs, &mut block, &mut keys)? {
        lowering.lowered.result = Some((block, keys));
    }
    Ok(lowering.lowered)
}

/// A node that a table defines and a test then equates with a key. It is looked up instead of enumerated: so a
/// parser reads only the rules for the next word.
struct Pin {
    definition: usize,
    test: usize,
}

impl Lowering<'_, '_> {
    fn is_lane(&self, node: NodeId) -> bool {
        matches!(self.lowered.roles[node.index()], Role::Lane(_))
    }

    fn has_lane(&self, formula: &Expr) -> bool {
        formula.any(&|part| part.as_node().is_some_and(|node| self.is_lane(node)))
    }

    fn add_register(&mut self, role: Role) -> NodeId {
        self.lowered.roles.push(role);
        self.lowered.axes.push(None);
        self.uses.push(1);
        NodeId::new(self.uses.len() - 1)
    }

    fn push(&mut self, part: Part) {
        self.lowered.parts.push((self.at, part));
    }

    fn with_fixed_values(&self, mut formula: Expr) -> Expr {
        formula.rewrite(&mut |part| {
            if let Some(Role::Fixed(value)) = part.as_node().map(|node| &self.lowered.roles[node.index()]) {
                *part = Expr::Constant(*value);
            }
        });
        formula
    }

    fn pins(&self, rule: &Rule) -> Vec<Pin> {
        let roles = &self.lowered.roles;
        let is_plain = |node: NodeId| match &roles[node.index()] {
            Role::Lane(domain) => {
                domain.len() > 8 && domain.iter().all(|&value| self.planner.store.canonical(value) == value)
            }
            _ => false,
        };
        let mut pins = Vec::new();
        let is_table = |edge: &Edge| match edge.label {
            Label::Match(Expr::Node(whole), _) => self.is_lane(whole),
            _ => edge.label.draws(),
        };
        for (definition, edge) in rule.edges.iter().enumerate().filter(|(_, edge)| is_table(edge)) {
            let &[node] = &edge.outputs[..] else { continue };
            let mut following = rule.edges.iter().enumerate().skip(definition + 1).take(16);
            let Some((test, reader)) = following.find(|(_, edge)| edge.label.inputs().contains(&node)) else {
                continue;
            };
            let Label::Test(Expr::Apply(Op::Equal, sides), true) = &reader.label else { continue };
            let other = sides.iter().position(|side| *side == Expr::Node(node)).map(|at| &sides[1 - at]);
            let is_key = |other: &Expr| !self.has_lane(other) && !matches!(other, Expr::Constant(_));
            if other.is_some_and(is_key) && self.uses[node.index()] == 1 && pins.len() < 64 && is_plain(node) {
                pins.push(Pin { definition, test });
            }
        }
        pins
    }

    fn select(&mut self, test: &Edge, waiting: &mut Vec<(usize, Box<Tabulated>)>) -> bool {
        let sides = test.label.formulas().next().map_or(&[][..], Expr::args);
        let pinned = |table: &Tabulated| sides.iter().position(|side| side.as_node() == Some(table.key_outputs[0]));
        let found = waiting.iter().enumerate().find_map(|(index, (_, table))| Some((index, pinned(table)?)));
        let (index, side) = found.expect("a pinned table waits for its test");
        let (definition, mut table) = waiting.swap_remove(index);
        table.pinned = Some((self.with_fixed_values(sides[1 - side].clone()), definition));
        self.push(Part::Table(table));
        true
    }

    /// Sorts the nodes on a nonterminal's ports into its lanes and its keys. False if one has no value.
    fn attach(
        &mut self,
        nodes: &[NodeId],
        ports: &[Role],
        lanes: &mut Vec<NodeId>,
        keys: &mut Vec<Expr>,
    ) -> Result<bool, Stop> {
        for (&node, port) in nodes.iter().zip(ports) {
            let axis = match port {
                Role::Fixed(_) => continue,
                Role::Key => {
                    keys.push(self.with_fixed_values(Expr::Node(node)));
                    continue;
                }
                Role::Lane(axis) => axis,
            };
            let own = &mut self.lowered.axes[node.index()];
            let fits = match (&self.lowered.roles[node.index()], &*own) {
                (Role::Lane(_), Some(own)) => Arc::ptr_eq(own, axis),
                (Role::Lane(live), None) => self.is_hot || axis.len() <= 4 * live.len(),
                _ => false,
            };
            let lane = if fits { node } else { self.add_register(port.clone()) };
            self.lowered.axes[lane.index()] = Some(Arc::clone(axis));
            if !fits && !self.terminal(&Edge::compute(lane, Expr::Node(node), Default::default()), None)? {
                return Ok(false);
            }
            lanes.push(lane);
        }
        Ok(true)
    }

    fn call(&mut self, callee: crate::fgg::NonterminalId, args: &[NodeId], outputs: &[NodeId]) -> Result<bool, Stop> {
        let ports = &self.planner.nonterminals[callee.index()];
        let (mut lanes, mut keys, mut results) = (Vec::new(), Vec::new(), Vec::new());
        if !self.attach(args, &ports.inputs, &mut lanes, &mut keys)? {
            return Ok(false);
        }
        for (&node, port) in outputs.iter().zip(&ports.outputs) {
            match port {
                Role::Fixed(_) => {}
                Role::Key => results.push(node),
                Role::Lane(axis) => {
                    self.lowered.axes[node.index()] = Some(Arc::clone(axis));
                    lanes.push(node);
                }
            }
        }
        self.push(Part::Call(Action::Call { callee, keys, results, is_tail: false }, lanes));
        Ok(!ports.outputs.iter().any(|port| matches!(port, Role::Lane(axis) if axis.is_empty())))
    }

    /// Replaces each largest part that reads keys and no lane by a register, so that tables are shared widely:
    /// `observe w[i] <- emit[s]` is tabulated once for each word, not for each position.
    fn hoist(&mut self, formula: &mut Expr, keys: &mut Vec<NodeId>) {
        if self.has_lane(formula) {
            if let Expr::Apply(_, args) = formula {
                args.iter_mut().for_each(|arg| self.hoist(arg, keys));
            }
        } else if let Expr::Node(key) = formula {
            keys.push(*key);
        } else if formula.any(&|part| matches!(part, Expr::Node(_) | Expr::Global(_))) {
            let register = self.add_register(Role::Key);
            self.push(Part::Step(Action::Hoist(std::mem::replace(formula, Expr::Node(register)), register)));
            keys.push(register);
        }
    }

    /// The lanes that a label reads, with the values that they can still have.
    fn lanes_of(&self, label: &Label) -> Vec<(NodeId, Domain)> {
        let live = |node: NodeId| match &self.lowered.roles[node.index()] {
            Role::Lane(domain) => Some((node, Arc::clone(domain))),
            _ => None,
        };
        label.inputs().into_iter().filter_map(live).collect()
    }

    fn bench(&mut self) -> Bench<'_> {
        let planner = &mut *self.planner;
        planner.registers.resize(planner.registers.len().max(self.uses.len()), Value::ABSENT);
        Bench { store: planner.store, registers: &mut planner.registers, globals: &[], watch: planner.watch }
    }

    /// Lists sparse tables now, as for a pinned draw, and looks the observed key up among their rows. False if they are not.
    fn observe_in_all(&mut self, value: &Expr, tables: &Expr) -> Result<bool, Stop> {
        let is_key =
            |part: &Expr| matches!(part, Expr::Global(_)) || part.as_node().is_some_and(|node| !self.is_lane(node));
        if self.has_lane(value) || !value.any(&is_key) || tables.any(&is_key) {
            return Ok(false);
        }
        let label = Label::Sample(tables.clone(), None);
        let recipe = Recipe { lanes: self.lanes_of(&label), label, outputs: vec![Use::Key] };
        if !are_sparse_tables(tables, &recipe.lanes, self.bench()) {
            return Ok(false);
        }
        let lanes: Vec<NodeId> = recipe.lanes.iter().map(|(node, _)| *node).collect();
        let (rows, key_outputs) = (self.tabulate(&recipe, Vec::new(), &lanes)?, vec![self.add_register(Role::Key)]);
        let pinned = Some((value.clone(), self.at));
        self.push(Part::Table(Box::new(Tabulated { recipe, draws: false, rows, lanes, key_outputs, pinned })));
        Ok(true)
    }

    /// False if the edge has no rows, so that the rule ends here. A pinned table goes to `waiting`.
    fn terminal(&mut self, edge: &Edge, waiting: Option<&mut Vec<(usize, Box<Tabulated>)>>) -> Result<bool, Stop> {
        let mut label = edge.label.clone();
        label.formulas_mut().for_each(|formula| *formula = self.with_fixed_values(formula.take()));
        let defines_lane = edge.outputs.iter().any(|&node| self.is_lane(node));
        if label.is_deterministic() && !defines_lane && !label.formulas().any(|formula| self.has_lane(formula)) {
            let is_idle = edge.is_inert() && matches!(self.lowered.roles[edge.outputs[0].index()], Role::Fixed(_));
            if !is_idle && label != Label::Fail {
                self.push(Part::Step(Action::Apply(label, edge.outputs.clone())));
            }
            return Ok(edge.label != Label::Fail);
        }
        if let Label::Observe(value, tables) = &label
            && self.observe_in_all(value, tables)?
        {
            return Ok(true);
        }
        let mut keys = Vec::new();
        label.formulas_mut().for_each(|formula| self.hoist(formula, &mut keys));
        let use_of = |node: &NodeId| match self.lowered.roles[node.index()] {
            _ if self.uses[node.index()] == 0 => Use::Dropped,
            Role::Fixed(_) => Use::Dropped,
            Role::Lane(_) if waiting.is_none() => Use::Lane,
            _ => Use::Key,
        };
        let outputs: Vec<Use> = edge.outputs.iter().map(use_of).collect();
        let defined =
            |wanted| edge.outputs.iter().zip(&outputs).filter(move |(_, used)| **used == wanted).map(|(node, _)| *node);
        let mut read = self.lanes_of(&label);
        if self.fails_next {
            keep_one_of_each_kind(&label, &mut read, self.planner.store);
        }
        let lanes: Vec<NodeId> = read.iter().map(|(node, _)| *node).chain(defined(Use::Lane)).collect();
        let key_outputs = defined(Use::Key).collect();
        let recipe = Recipe { label, lanes: read, outputs };
        let rows = self.tabulate(&recipe, keys, &lanes)?;
        let has_rows = rows.as_ref().map_or(true, |relation| !relation.slots.is_empty());
        let table = Box::new(Tabulated { draws: recipe.label.draws(), recipe, rows, lanes, key_outputs, pinned: None });
        match waiting {
            Some(waiting) => {
                if let Err(keys) = &table.rows {
                    let (recipe, rows) = (table.recipe.clone(), Err(keys.clone()));
                    let (lanes, key_outputs) = (table.lanes.clone(), table.key_outputs.clone());
                    let probe = Tabulated {
                        recipe,
                        draws: table.draws,
                        rows,
                        lanes,
                        key_outputs,
                        pinned: Some((Expr::Constant(Value::ABSENT), self.at)),
                    };
                    self.push(Part::Table(Box::new(probe)));
                }
                waiting.push((self.at, table));
            }
            None if has_rows => self.push(Part::Table(table)),
            None => {}
        }
        Ok(has_rows)
    }

    /// Tabulates now what needs no key and has an end, and narrows the lanes to the values in its rows.
    fn tabulate(
        &mut self,
        recipe: &Recipe,
        keys: Vec<NodeId>,
        lanes: &[NodeId],
    ) -> Result<Result<Relation, Vec<NodeId>>, Stop> {
        if !keys.is_empty() {
            return Ok(Err(keys));
        }
        let relation = recipe.tabulate(self.bench(), 0..0)?;
        if relation.met.unfinished.is_some() {
            return Ok(Err(keys));
        }
        if relation.met.fault {
            self.push(Part::Step(Action::Suspect));
        }
        for (column, lane) in lanes.iter().enumerate() {
            narrow(&mut self.lowered.roles[lane.index()], relation.column(column));
        }
        Ok(Ok(relation))
    }
}

impl Tabulated {
    /// Whether it only stands where the errors of a pinned table must be met.
    pub fn is_probe(&self) -> bool {
        matches!(self.pinned, Some((Expr::Constant(Value::ABSENT), _)))
    }
}

pub(super) type Registers = SmallVec<[NodeId; 4]>;
