//! Inlines a nonterminal that has one rule, and one that is nearly all of its only caller's rule, as a function's body is.

use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, Nonterminal, NonterminalId, Rule};

/// A rule of at most this many edges is copied to all its callers.
const SMALL: usize = 24;
/// The terminal edges of a rule are repeated for each rule of its one nonterminal, if neither are more than this.
const MOST_REPEATED_EDGES: usize = 8;
const MOST_SPREAD_RULES: usize = 64;

pub(super) fn inline(fgg: &mut Fgg) -> bool {
    inline_where(fgg, |_| true)
}

pub(super) fn inline_where(fgg: &mut Fgg, is_wanted: impl Fn(&Nonterminal) -> bool) -> bool {
    // What a cycle returns to is not inlined, unless it only calls something that cannot be.
    let ((order, mut stays), mentions) = (fgg.callees_first(), fgg.mention_counts());
    let cannot_be = |id: NonterminalId| fgg[id].rules.len() > 1 && mentions[id.index()] > 1;
    for id in fgg.ids() {
        stays[id.index()] &= !forwards_to(&fgg[id]).is_some_and(cannot_be);
        stays[id.index()] |= fgg[id].signature.is_some() || !is_wanted(&fgg[id]);
    }
    let mut inliner = Inliner { stays, mentions, changed: false };
    for id in order {
        let rules = std::mem::take(&mut fgg[id].rules);
        fgg[id].rules = rules.into_iter().flat_map(|rule| inliner.rewrite(fgg, rule)).collect();
    }
    inliner.changed
}

fn forwards_to(own: &Nonterminal) -> Option<NonterminalId> {
    let [Rule { edges, .. }] = &own.rules[..] else { return None };
    if let [only] = &edges[..] { only.callee() } else { None }
}

struct Inliner {
    stays: Vec<bool>,
    mentions: Vec<usize>,
    changed: bool,
}

impl Inliner {
    fn rewrite(&mut self, fgg: &mut Fgg, mut rule: Rule) -> Vec<Rule> {
        for edge in std::mem::take(&mut rule.edges) {
            let Some(callee) = edge.callee().filter(|callee| !self.stays[callee.index()]) else {
                rule.edges.push(edge);
                continue;
            };
            let body = match &mut fgg[callee].rules[..] {
                [only] if self.mentions[callee.index()] == 1 => std::mem::take(only),
                [only] if only.edges.len() <= SMALL => {
                    // The copy's own callees are now mentioned once more.
                    only.edges.iter().filter_map(Edge::callee).for_each(|inner| self.mentions[inner.index()] += 1);
                    only.clone()
                }
                _ => {
                    rule.edges.push(edge);
                    continue;
                }
            };
            self.changed = true;
            replace(&mut rule, &edge, body);
        }
        self.spread_only_call(fgg, rule)
    }

    /// Gives a short rule with one nonterminal edge a copy for each rule of that nonterminal.
    fn spread_only_call(&mut self, fgg: &mut Fgg, rule: Rule) -> Vec<Rule> {
        let mut calls = rule.edges.iter().enumerate().filter_map(|(at, edge)| Some((at, edge.callee()?)));
        let (Some((at, callee)), None) = (calls.next(), calls.next()) else { return vec![rule] };
        let spreads = self.mentions[callee.index()] == 1
            && !self.stays[callee.index()]
            && rule.edges.len() <= MOST_REPEATED_EDGES + 1
            && (rule.edges.len() == 1 || fgg[callee].rules.len() <= MOST_SPREAD_RULES)
            && !could_become_a_formula(&fgg[callee].rules);
        if !spreads {
            return vec![rule];
        }
        self.changed = true;
        with_each_arm(rule, at, std::mem::take(&mut fgg[callee].rules))
    }
}

/// A copy of the rule for each of `arms`, which stands in place of the nonterminal edge at `at`.
pub(super) fn with_each_arm(mut rule: Rule, at: usize, arms: Vec<Rule>) -> Vec<Rule> {
    let rest = rule.edges.split_off(at);
    let spread = |body| {
        let mut copy = rule.clone();
        replace(&mut copy, &rest[0], body);
        copy.edges.extend_from_slice(&rest[1..]);
        copy
    };
    arms.into_iter().map(spread).collect()
}

/// Whether these are the two arms of an `if` that only compute, which are better made one factor.
fn could_become_a_formula(rules: &[Rule]) -> bool {
    let only_computes = |rule: &Rule| {
        matches!(
            rule.edges.iter().map(|edge| &edge.label).collect::<Vec<_>>()[..],
            [Label::Test(..)] | [Label::Test(..), Label::Compute(_)]
        )
    };
    rules.len() == 2 && rules.iter().all(|rule| rule.outputs.len() == 1 && only_computes(rule))
}

/// Appends `body` to `rule` in place of the nonterminal edge `call`.
fn replace(rule: &mut Rule, call: &Edge, body: Rule) {
    let Label::Call(_, args) = &call.label else { return };
    let mut renamed: Vec<Option<NodeId>> = vec![None; body.nodes.len()];
    body.inputs.iter().zip(args).for_each(|(input, &arg)| renamed[input.index()] = Some(arg));
    let mut equalities = Vec::new();
    for (output, &result) in body.outputs.iter().zip(&call.outputs) {
        match renamed[output.index()] {
            Some(earlier) => equalities.push(Edge::compute(result, Expr::Node(earlier), call.span)),
            None => {
                renamed[output.index()] = Some(result);
                rule.nodes[result.index()] = rule.nodes[result.index()].or(body.nodes[output.index()]);
            }
        }
    }
    let renamed: Vec<NodeId> =
        renamed.into_iter().zip(body.nodes).map(|(node, name)| node.unwrap_or_else(|| rule.add_node(name))).collect();
    for mut edge in body.edges {
        edge.rename(&mut |node| renamed[node.index()]);
        edge.mark_as_inlined_through(call);
        rule.edges.push(edge);
    }
    rule.edges.extend(equalities);
}
