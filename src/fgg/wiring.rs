//! How values can pass between the nodes of all rules. Every flow analysis runs on this.

use std::collections::VecDeque;

use super::{Edge, Fgg, Label, NodeId, NonterminalId};
use crate::id::id_type;
use crate::lists::Lists;

id_type!(
    /// A node of the whole grammar. A rule's inputs are its nonterminal's parameters, and a nonterminal edge's
    /// outputs are its results: those share one `Var`.
    Var
);

#[derive(Clone, Copy)]
pub(crate) enum Link<'a> {
    /// From an argument to a parameter, or from a rule's output to a result.
    Pass(Var, Var),
    /// A terminal edge, with the `Var` of each node of its rule.
    Edge(&'a Edge, &'a [Var]),
}

/// A value's guards are looked for among this many edges before it is passed.
const GUARDS_WITHIN: usize = 32;

struct Pass<'a> {
    from: Var,
    to: Var,
    /// The node that is passed, and the edges of its rule up to there.
    node: NodeId,
    after: &'a [Edge],
}

pub(crate) struct Wiring<'a> {
    /// Each nonterminal's first parameter, and its first result.
    ports: Vec<(u32, u32)>,
    /// The index of each nonterminal's first rule among all rules.
    first_rule: Vec<usize>,
    vars: Lists<Var>,
    passes: Vec<Pass<'a>>,
    edges: Vec<(&'a Edge, usize)>,
    readers: Lists<u32>,
    writers: Lists<u32>,
}

impl<'a> Wiring<'a> {
    pub fn new(fgg: &'a Fgg) -> Self {
        let (mut ports, mut count) = (Vec::new(), 0);
        for nonterminal in &fgg.nonterminals {
            ports.push((count, count + nonterminal.inputs as u32));
            count += (nonterminal.inputs + nonterminal.outputs) as u32;
        }
        let (mut first_rule, mut vars, mut passes, mut edges) = (Vec::new(), Lists::default(), Vec::new(), Vec::new());
        for (nonterminal, &(parameters, results)) in fgg.nonterminals.iter().zip(&ports) {
            first_rule.push(vars.len());
            for rule in &nonterminal.rules {
                let mut own: Vec<Var> = (count..).take(rule.nodes.len()).map(Var).collect();
                count += own.len() as u32;
                rule.inputs.iter().zip(parameters..).for_each(|(node, port)| own[node.index()] = Var(port));
                let pass = |own: &[Var], node: NodeId, port: u32, at: usize| Pass {
                    from: own[node.index()],
                    to: Var(port),
                    node,
                    after: &rule.edges[..at],
                };
                for (at, edge) in rule.edges.iter().enumerate() {
                    let Label::Call(callee, args) = &edge.label else {
                        edges.push((edge, vars.len()));
                        continue;
                    };
                    let (parameters, results) = ports[callee.index()];
                    passes.extend(args.iter().zip(parameters..).map(|(&node, port)| pass(&own, node, port, at)));
                    edge.outputs.iter().zip(results..).for_each(|(node, port)| own[node.index()] = Var(port));
                }
                passes.extend(
                    rule.outputs.iter().zip(results..).map(|(&node, port)| pass(&own, node, port, rule.edges.len())),
                );
                vars.push(own);
            }
        }
        let (mut reads, mut writes) = (Vec::new(), Vec::new());
        for (link, &(edge, rule)) in (0u32..).zip(&edges) {
            reads.extend(edge.label.inputs().iter().map(|node| (vars[rule][node.index()].index(), link)));
            writes.extend(edge.outputs.iter().map(|node| (vars[rule][node.index()].index(), link)));
        }
        for (link, Pass { from, to, .. }) in (edges.len() as u32..).zip(&passes) {
            reads.push((from.index(), link));
            writes.push((to.index(), link));
        }
        let [readers, writers] = [reads, writes].map(|pairs| Lists::grouped(count as usize, pairs.iter().copied()));
        Self { ports, first_rule, vars, passes, edges, readers, writers }
    }

    pub fn var_count(&self) -> usize {
        self.readers.len()
    }

    pub fn link_count(&self) -> usize {
        self.edges.len() + self.passes.len()
    }

    pub fn parameter(&self, nonterminal: NonterminalId, index: usize) -> Var {
        Var(self.ports[nonterminal.index()].0 + index as u32)
    }

    pub fn result(&self, nonterminal: NonterminalId, index: usize) -> Var {
        Var(self.ports[nonterminal.index()].1 + index as u32)
    }

    /// A nonterminal's parameters, then its results.
    pub fn ports(&self, fgg: &Fgg, id: NonterminalId) -> impl Iterator<Item = Var> + use<> {
        (self.parameter(id, 0).0..self.result(id, fgg[id].outputs).0).map(Var)
    }

    /// The `Var` of each node of a rule.
    pub fn vars(&self, nonterminal: NonterminalId, rule: usize) -> &[Var] {
        &self.vars[self.first_rule[nonterminal.index()] + rule]
    }

    pub fn is_read(&self, var: Var) -> bool {
        !self.readers[var.index()].is_empty()
    }

    fn link(&self, index: usize) -> Link<'_> {
        match self.edges.get(index) {
            Some(&(edge, rule)) => Link::Edge(edge, &self.vars[rule]),
            None => {
                let Pass { from, to, .. } = self.passes[index - self.edges.len()];
                Link::Pass(from, to)
            }
        }
    }

    /// For a link that passes a value: its node, and the tests and matches of that node alone that it has got through.
    pub fn guards(&self, link: usize) -> (NodeId, impl Iterator<Item = &'a Label> + use<'a>) {
        let Pass { node, after, .. } = self.passes[link - self.edges.len()];
        let is_guard =
            move |label: &&Label| matches!(label, Label::Test(..) | Label::Match(..)) && label.inputs()[..] == [node];
        (node, after.iter().rev().take(GUARDS_WITHIN).map(|edge| &edge.label).filter(is_guard))
    }

    pub fn links(&self) -> impl Iterator<Item = Link<'_>> {
        (0..self.link_count()).map(|index| self.link(index))
    }

    /// Visits each link, and again whenever a visit reports a change to a `Var` that the link reads.
    pub fn forward(&self, visit: impl FnMut(usize, Link<'_>, &mut Vec<Var>)) {
        self.settle(&self.readers, (0..self.link_count() as u32).collect(), visit);
    }

    /// Visits each link, and again whenever a visit reports a change to a `Var` that the link writes.
    pub fn backward(&self, visit: impl FnMut(usize, Link<'_>, &mut Vec<Var>)) {
        self.settle(&self.writers, (0..self.link_count() as u32).rev().collect(), visit);
    }

    fn settle(
        &self,
        affected: &Lists<u32>,
        mut queue: VecDeque<u32>,
        mut visit: impl FnMut(usize, Link<'_>, &mut Vec<Var>),
    ) {
        let (mut queued, mut changed) = (vec![true; self.link_count()], Vec::new());
        while let Some(index) = queue.pop_front() {
            queued[index as usize] = false;
            visit(index as usize, self.link(index as usize), &mut changed);
            for &link in changed.drain(..).flat_map(|var: Var| &affected[var.index()]) {
                if !std::mem::replace(&mut queued[link as usize], true) {
                    queue.push_back(link);
                }
            }
        }
    }
}

impl Var {
    /// Sets this `Var`'s flag, and reports it if that is a change.
    pub fn raise(self, flags: &mut [bool], changed: &mut Vec<Var>) {
        if !std::mem::replace(&mut flags[self.index()], true) {
            changed.push(self);
        }
    }
}

impl NodeId {
    pub fn var(self, vars: &[Var]) -> Var {
        vars[self.index()]
    }
}
