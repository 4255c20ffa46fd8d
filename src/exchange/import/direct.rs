//! Gives each edge a direction: it reads the nodes that earlier edges have defined, and defines the rest.

use std::sync::Arc;

use foldhash::HashMap;

use super::draft::{Draft, tuple};
use super::order::order;
use super::steering::steering_domains;
use super::tables::{Layout, TableView};
use super::{Grammar, Hyperedge, Node, Production};
use crate::fgg::{Arm, Edge, Expr, Fgg, GlobalId, Label, Meaning, NodeId, Nonterminal, NonterminalId, Rule};
use crate::report::Span;
use crate::value::{Family, Op, Pattern, Store, Tag, Value};

/// Past this many directions of one nonterminal, an edge gives it all of its nodes.
const MOST_VARIANTS: usize = 8;
/// Each arm of a choice looks at all the others, so many rules are chosen among in steps.
const MOST_ARMS: usize = 8;
/// No longer list is made of ones, or of rows that are mostly empty.
const MOST_FILLER: usize = 1 << 16;

/// One direction of a nonterminal. It returns the tuple of the external nodes that it is not given.
pub(super) struct Variant {
    pub label: usize,
    pub given: Vec<bool>,
    /// For each rule, the nodes that each of its draws and calls defines, in order.
    pub definitions: Vec<Vec<Vec<usize>>>,
}

struct Director<'a> {
    grammar: &'a Grammar,
    store: &'a mut Store,
    fgg: Fgg,
    first_view: usize,
    views: HashMap<TableView, usize>,
    /// For each label, the directions that have been asked for.
    variants: Vec<Vec<(Vec<bool>, NonterminalId)>>,
    pending: Vec<(NonterminalId, usize, Vec<bool>)>,
    ones: HashMap<usize, Value>,
    /// For each domain, whether its nodes are to be keys.
    steers: Vec<bool>,
    list_end: Option<NonterminalId>,
}

pub(super) fn direct(
    grammar: &Grammar,
    first_view: usize,
    store: &mut Store,
) -> (Fgg, Vec<TableView>, HashMap<NonterminalId, Variant>) {
    let fgg = Fgg { source: Arc::clone(&grammar.source), nonterminals: Vec::new(), start: NonterminalId(0) };
    let steers = steering_domains(grammar);
    let (views, pending, ones, list_end) = Default::default();
    let variants = vec![Vec::new(); grammar.labels.len()];
    let mut director = Director { grammar, store, fgg, first_view, views, variants, pending, ones, steers, list_end };
    director.start();
    let mut variants = HashMap::default();
    while let Some((id, label, given)) = director.pending.pop() {
        let drafts = grammar.labels[label].rules.iter().map(|rule| director.rule(rule, &given));
        let (rules, definitions) = drafts.map(|draft| (draft.rule, draft.definitions)).unzip();
        director.fgg[id].rules = director.choice(id, rules);
        variants.insert(id, Variant { label, given, definitions });
    }
    let mut views: Vec<_> = director.views.into_iter().collect();
    views.sort_unstable_by_key(|view| view.1);
    (director.fgg, views.into_iter().map(|view| view.0).collect(), variants)
}

fn is_nil(list: NodeId) -> Expr {
    Expr::Apply(Op::Equal, vec![Expr::Node(list), Expr::Constant(Value::NIL)])
}

impl Director<'_> {
    fn nonterminal(&mut self, meaning: Meaning, label: usize, inputs: usize, rules: Vec<Rule>) -> NonterminalId {
        let own = &self.grammar.labels[label];
        let function = Some(own.name.as_str().into());
        self.fgg.add(Nonterminal { meaning, function, span: own.span, inputs, outputs: 1, rules, signature: None })
    }

    /// The engine's start symbol has one rule, with one edge for the file's.
    fn start(&mut self) {
        let (label, own) = (self.grammar.start, &self.grammar.labels[self.grammar.start]);
        let (nodes, span) = (own.domains.iter().map(|&domain| Node { name: None, domain }).collect(), own.span);
        let externals: Vec<usize> = (0..own.domains.len()).collect();
        let edges = vec![Hyperedge { label, nodes: externals.clone(), span }];
        let rule =
            self.rule(&Production { number: 0, span, nodes, edges, externals }, &vec![false; own.domains.len()]).rule;
        self.fgg.start = self.nonterminal(Meaning::Program, label, 0, vec![rule]);
    }

    fn rule(&mut self, production: &Production, given: &[bool]) -> Draft {
        let externals = |are_given: bool| -> Vec<usize> {
            production.externals.iter().zip(given).filter(|(_, is)| **is == are_given).map(|(&node, _)| node).collect()
        };
        let (inputs, span) = (externals(true), production.span);
        let mut draft = Draft { nodes: vec![None; production.nodes.len()], ..Draft::with_inputs(inputs.len()) };
        inputs.iter().enumerate().for_each(|(at, &index)| draft.identify(index, NodeId::new(at), span));
        for edge in order(self.grammar, production, draft.nodes.iter().map(Option::is_some).collect()) {
            if self.grammar.labels[edge.label].rules.is_empty() {
                self.factor(&mut draft, production, edge);
            } else {
                self.call(&mut draft, production, edge);
            }
        }
        (0..production.nodes.len()).for_each(|index| self.draw_freely(&mut draft, production, index));
        for (node, own) in draft.nodes.iter().flatten().zip(&production.nodes) {
            draft.rule.nodes[node.index()] = own.name.as_ref().map(|name| name.1);
        }
        let result = tuple(&draft.defined(&externals(false)));
        draft.finish(result, span)
    }

    /// Lets a node that is not yet defined take each value of its domain, with weight one.
    fn draw_freely(&mut self, draft: &mut Draft, production: &Production, index: usize) {
        if draft.nodes[index].is_some() {
            return;
        }
        let (size, store) = (self.grammar.domains[production.nodes[index].domain].size, &mut *self.store);
        let distribution = if size <= MOST_FILLER {
            *self.ones.entry(size).or_insert_with(|| store.list(&vec![Value::ONE; size]))
        } else {
            let (count, last) = (store.int(size as i64), store.int(size as i64 - 1));
            draft.require(Label::Factor(Expr::Constant(count)), production.span);
            store.node(Tag::Distribution(Family::Uniform), &[Value::ZERO, last])
        };
        self.draw(draft, production, Expr::Constant(distribution), vec![index], production.span);
    }

    /// Draws these nodes, and makes keys of those that steer.
    ///
    /// The planner makes a key of whatever may be the result of a walk down a list. So such a node `x` becomes
    /// `if end = nil then x else end`, which is `x`, for the end of the empty list.
    fn draw(&mut self, draft: &mut Draft, production: &Production, from: Expr, indices: Vec<usize>, span: Span) {
        let steering: Vec<usize> =
            indices.iter().copied().filter(|&index| self.steers[production.nodes[index].domain]).collect();
        let end = (!steering.is_empty()).then(|| {
            let empty = draft.define(Label::Compute(Expr::Constant(Value::NIL)), span);
            draft.define(Label::Call(self.list_end(), vec![empty]), span)
        });
        draft.produce(Label::Sample(from, None), indices, span);
        for index in steering {
            let Some((end, drawn)) = end.zip(draft.nodes[index]) else { continue };
            let key = Expr::Apply(Op::Choose, vec![is_nil(end), Expr::Node(drawn), Expr::Node(end)]);
            draft.nodes[index] = Some(draft.define(Label::Compute(key), span));
        }
    }

    /// `end(w) = if w = nil then w else end(cdr(w))`.
    fn list_end(&mut self) -> NonterminalId {
        if let Some(id) = self.list_end {
            return id;
        }
        let id = self.nonterminal(Meaning::Branch, self.grammar.start, 1, Vec::new());
        let (list, span) = (NodeId(0), self.fgg[id].span);
        let arm = |is_empty: bool| {
            let (mut draft, mut end) = (Draft::with_inputs(1), list);
            let test = Edge::new(Label::Test(is_nil(list), is_empty), [], span);
            draft.rule.edges.push(Edge { branch: u32::from(!is_empty), ..test });
            if !is_empty {
                let rest = draft.define(Label::Compute(Expr::Apply(Op::Cdr, vec![Expr::Node(list)])), span);
                end = draft.define(Label::Call(id, vec![rest]), span);
            }
            draft.finish(Expr::Node(end), span).rule
        };
        self.fgg[id].rules = [true, false].map(arm).into();
        *self.list_end.insert(id)
    }

    fn call(&mut self, draft: &mut Draft, production: &Production, edge: &Hyperedge) {
        let mut given: Vec<bool> = edge.nodes.iter().map(|&index| draft.nodes[index].is_some()).collect();
        let variants = &self.variants[edge.label];
        if variants.len() >= MOST_VARIANTS && variants.iter().all(|variant| variant.0 != given) {
            edge.nodes.iter().for_each(|&index| self.draw_freely(draft, production, index));
            given.fill(true);
        }
        let args = draft.defined(&edge.nodes);
        let known = self.variants[edge.label].iter().find(|variant| variant.0 == given).map(|variant| variant.1);
        let callee = known.unwrap_or_else(|| {
            let id = self.nonterminal(Meaning::Function, edge.label, args.len(), Vec::new());
            self.variants[edge.label].push((given.clone(), id));
            self.pending.push((id, edge.label, given));
            id
        });
        let results = edge.nodes.iter().copied().filter(|&index| draft.nodes[index].is_none()).collect();
        draft.produce(Label::Call(callee, args), results, edge.span);
    }

    fn view(&mut self, label: usize, layout: Layout) -> Expr {
        let next = self.first_view + self.views.len();
        Expr::Global(GlobalId::new(*self.views.entry(TableView { label, layout }).or_insert(next)))
    }

    fn factor(&mut self, draft: &mut Draft, production: &Production, edge: &Hyperedge) {
        let own = &self.grammar.labels[edge.label];
        let attached = if own.is_constant() { &[] } else { &edge.nodes[..] };
        if attached.is_empty() {
            draft.require(Label::Factor(self.view(edge.label, Layout::Number)), edge.span);
        } else {
            self.table(draft, production, edge);
        }
        if own.has_infinity() {
            let places = self.view(edge.label, Layout::Infinities);
            let is_infinite = Expr::Apply(Op::Has, vec![places, tuple(&draft.defined(attached))]);
            let is_infinite = draft.define(Label::Compute(is_infinite), edge.span);
            draft.define(Label::Call(self.infinity(edge.label), vec![is_infinite]), edge.span);
        }
    }

    /// Draws the nodes that are not yet defined from the row of those that are; or, if all are, observes the last.
    fn table(&mut self, draft: &mut Draft, production: &Production, edge: &Hyperedge) {
        let mut distinct = Vec::new();
        let nodes_in_order = [true, false].into_iter().flat_map(|is_defined| {
            let nodes = &draft.nodes;
            edge.nodes.iter().filter(move |&&index| nodes[index].is_some() == is_defined)
        });
        for &index in nodes_in_order {
            if !distinct.contains(&index) {
                distinct.push(index);
            }
        }
        let mut keys = draft.defined(&distinct);
        let observed = if keys.len() == distinct.len() { keys.pop() } else { None };
        let size = |&index: &usize| self.grammar.domains[production.nodes[index].domain].size.max(1);
        let rows = distinct[..keys.len()].iter().map(size).fold(1, usize::saturating_mul);
        let is_dense =
            rows <= MOST_FILLER.max(self.grammar.labels[edge.label].weights.map_or(0, |weights| 4 * weights.support));
        let nodes = edge.nodes.iter().filter_map(|index| distinct.iter().position(|own| own == index)).collect();
        let table = self.view(edge.label, Layout::Rows { nodes, keys: keys.len(), is_dense });
        let row = if is_dense {
            keys.iter().fold(table, |table, &key| Expr::Apply(Op::Index, vec![table, Expr::Node(key)]))
        } else {
            let [has, row] = [Op::Has, Op::Index].map(|op| Expr::Apply(op, vec![table.clone(), tuple(&keys)]));
            Expr::Apply(Op::Choose, vec![has, row, Expr::Constant(Value::NIL)])
        };
        match observed {
            Some(node) => draft.require(Label::Observe(Expr::Node(node), row), edge.span),
            None => self.draw(draft, production, row, distinct.split_off(keys.len()), edge.span),
        }
    }

    /// A nonterminal that weighs 1 for `false`, and 1 + 2 + 4 + … for `true`.
    fn infinity(&mut self, label: usize) -> NonterminalId {
        let (id, span) = (self.nonterminal(Meaning::Branch, label, 1, Vec::new()), self.grammar.labels[label].span);
        let (mut again, two) = (Draft::with_inputs(1), self.store.int(2));
        again.require(Label::Test(Expr::Node(NodeId(0)), true), span);
        again.require(Label::Factor(Expr::Constant(two)), span);
        again.define(Label::Call(id, vec![NodeId(0)]), span);
        // No execution through here is ever replayed unless it takes the first rule, so the two need no draw.
        self.fgg[id].rules = [Draft::with_inputs(1), again].map(|draft| draft.finish(tuple(&[]), span).rule).into();
        id
    }

    /// Makes the rules of `id` draw which of them is used. The last such draw is the rule's index; any before are negative.
    fn choice(&mut self, id: NonterminalId, rules: Vec<Rule>) -> Vec<Rule> {
        if rules.len() == 1 {
            return rules;
        }
        let like = Nonterminal { meaning: Meaning::Branch, ..self.fgg[id].clone() };
        let mut arms: Vec<(i64, Rule)> = (0..).zip(rules).collect();
        while arms.len() > MOST_ARMS {
            let mut rest = std::mem::take(&mut arms).into_iter();
            while rest.len() > 0 {
                let rules = self.arms(rest.by_ref().take(MOST_ARMS).collect(), like.span);
                let (group, mut draft) =
                    (self.fgg.add(Nonterminal { rules, ..like.clone() }), Draft::with_inputs(like.inputs));
                let result = draft.define(Label::Call(group, draft.rule.inputs.clone()), like.span);
                arms.push((-1 - arms.len() as i64, draft.finish(Expr::Node(result), like.span).rule));
            }
        }
        self.arms(arms, like.span)
    }

    /// Each rule starts with the same draw, into the same node, and goes on if that is its own key.
    fn arms(&mut self, arms: Vec<(i64, Rule)>, span: Span) -> Vec<Rule> {
        let keys: Vec<Value> = arms.iter().map(|arm| self.store.int(arm.0)).collect();
        let ones = self.store.map(keys.iter().map(|&key| (key, Value::ONE)).collect()).expect("the keys are distinct");
        let patterns: Arc<[Pattern]> = keys.into_iter().map(Pattern::Literal).collect();
        let arm = |(index, (_, mut rule)): (usize, (i64, Rule))| {
            let (drawn, arm) = (rule.add_node(None), Arm { patterns: Arc::clone(&patterns), index });
            let test = Edge { branch: index as u32, ..Edge::new(Label::Match(Expr::Node(drawn), arm), [], span) };
            rule.edges.splice(0..0, [Edge::new(Label::Sample(Expr::Constant(ones), None), [drawn], span), test]);
            rule.compact();
            rule
        };
        arms.into_iter().enumerate().map(arm).collect()
    }
}
