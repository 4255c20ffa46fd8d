//! The derivation, in any form of a model's grammar, that makes some given draws.
//!
//! Simplifying keeps the order of the draws, and the draws decide everything else. So of a nonterminal's rules just one
//! runs to its end, and trying each finds it.

use foldhash::HashMap;

use crate::fgg::{Env, Fgg, Label, NonterminalId, Row};
use crate::limits::Watch;
use crate::number::Wide;
use crate::report::Result;
use crate::stack::deeper;
use crate::value::{Store, Value};

/// One use of a rule.
pub(super) struct Rewrite {
    pub nonterminal: NonterminalId,
    pub rule: usize,
    pub nodes: Vec<Value>,
    pub edges: Vec<Used>,
    /// How many draws have been made by its end.
    draws_made: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Used {
    Factor(Wide),
    /// The rewrite of a nonterminal edge.
    Child(usize),
}

pub(crate) struct Derivation {
    pub(super) rewrites: Vec<Rewrite>,
    pub(super) root: usize,
}

struct Finder<'a> {
    fgg: &'a Fgg,
    store: &'a mut Store,
    globals: &'a [Value],
    draws: &'a [Value],
    watch: &'a Watch<'a>,
    rewrites: Vec<Rewrite>,
    /// Sibling rules can start with the same call, which would otherwise double the work at each level.
    known: HashMap<(NonterminalId, Row, usize), Option<usize>>,
}

impl Derivation {
    pub fn find(fgg: &Fgg, store: &mut Store, globals: &[Value], draws: &[Value], watch: &Watch<'_>) -> Result<Self> {
        let mut finder = Finder { fgg, store, globals, draws, watch, rewrites: Vec::new(), known: HashMap::default() };
        let root = finder.call(fgg.start, Row::new(), 0)?;
        let root = root.filter(|&root| finder.rewrites[root].draws_made == draws.len()).ok_or_else(|| {
            fgg.source.diagnostic(fgg[fgg.start].span, "internal error: an execution has no derivation")
        })?;
        Ok(Derivation { rewrites: finder.rewrites, root })
    }
}

impl Finder<'_> {
    fn call(&mut self, id: NonterminalId, args: Row, draws_made: usize) -> Result<Option<usize>> {
        let key = (id, args, draws_made);
        if let Some(&known) = self.known.get(&key) {
            return Ok(known);
        }
        let mut found = None;
        for rule in 0..self.fgg[id].rules.len() {
            if let Some(rewrite) = deeper(|| self.attempt(id, rule, &key.1, draws_made))? {
                found = Some(self.rewrites.len());
                self.rewrites.push(rewrite);
                break;
            }
        }
        self.known.insert(key, found);
        Ok(found)
    }

    fn attempt(&mut self, id: NonterminalId, index: usize, args: &[Value], made: usize) -> Result<Option<Rewrite>> {
        let (fgg, mut draws_made, mut edges) = (self.fgg, made, Vec::new());
        let rule = &fgg[id].rules[index];
        let mut nodes = vec![Value::ABSENT; rule.nodes.len()];
        rule.inputs.iter().zip(args).for_each(|(node, &value)| nodes[node.index()] = value);
        for edge in &rule.edges {
            self.watch.tick(200)?;
            let mut outputs = Row::new();
            if let Label::Call(callee, args) = &edge.label {
                let args = args.iter().map(|node| nodes[node.index()]).collect();
                let Some(child) = self.call(*callee, args, draws_made)? else { return Ok(None) };
                let done = &self.rewrites[child];
                outputs.extend(fgg[*callee].rules[done.rule].outputs.iter().map(|node| done.nodes[node.index()]));
                draws_made = done.draws_made;
                edges.push(Used::Child(child));
            } else {
                let Some(weight) = self.weigh(&edge.label, &nodes, draws_made, &mut outputs) else { return Ok(None) };
                draws_made += usize::from(edge.label.draws());
                edges.push(Used::Factor(weight));
            }
            edge.outputs.iter().zip(outputs).for_each(|(node, value)| nodes[node.index()] = value);
        }
        Ok(Some(Rewrite { nonterminal: id, rule: index, nodes, edges, draws_made }))
    }

    /// A factor's weight, unless that is zero. The execution is known to meet no error, so a rule that does is not its own.
    fn weigh(&mut self, label: &Label, nodes: &[Value], draws_made: usize, outputs: &mut Row) -> Option<Wide> {
        let env = Env { nodes, globals: self.globals };
        let slot = match label {
            Label::Sample(formula, arm) => {
                let (distribution, drawn) = (formula.evaluate(self.store, env).ok()?, *self.draws.get(draws_made)?);
                match arm {
                    Some(arm) => arm.takes(self.store, drawn, outputs).ok()?.then_some(())?,
                    None => outputs.push(drawn),
                }
                self.store.observe(distribution, drawn)
            }
            Label::Observe(..) | Label::Factor(_) => label.slot(self.store, env),
            _ => return label.holds(self.store, env, outputs).ok()?.then_some(Wide::ONE),
        };
        Some(self.store.weight(slot.ok()??))
    }
}
