//! The formula of a terminal edge: built-ins composed over nodes.

use smallvec::SmallVec;

use super::{GlobalId, NodeId};
use crate::value::{Fault, Op, Store, Value};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Node(NodeId),
    Constant(Value),
    Global(GlobalId),
    Apply(Op, Vec<Expr>),
}

/// The values of a rule's nodes and of the globals.
#[derive(Clone, Copy)]
pub(crate) struct Env<'a> {
    pub nodes: &'a [Value],
    pub globals: &'a [Value],
}

impl Expr {
    #[inline(always)]
    pub fn evaluate(&self, store: &mut Store, env: Env<'_>) -> Result<Value, Fault> {
        match self {
            Expr::Node(node) => Some(env.nodes[node.index()]).filter(|&v| v != Value::ABSENT).ok_or(Fault::Absent),
            Expr::Constant(value) => Ok(*value),
            Expr::Global(global) => Ok(env.globals[global.index()]),
            Expr::Apply(op, args) => Self::apply(*op, args, store, env),
        }
    }

    fn apply(op: Op, args: &[Expr], store: &mut Store, env: Env<'_>) -> Result<Value, Fault> {
        match args {
            [condition, yes, no] if op == Op::Choose => {
                if condition.evaluate(store, env)?.truth()? { yes } else { no }.evaluate(store, env)
            }
            [only] => {
                let value = only.evaluate(store, env)?;
                op.apply(store, &[value])
            }
            [left, right] => {
                let (left, right) = (left.evaluate(store, env)?, right.evaluate(store, env)?);
                op.on_small_integers(left, right).map_or_else(|| op.apply(store, &[left, right]), Ok)
            }
            _ => {
                let values: SmallVec<[Value; 4]> =
                    args.iter().map(|a| a.evaluate(store, env)).collect::<Result<_, _>>()?;
                op.apply(store, &values)
            }
        }
    }

    pub fn args(&self) -> &[Expr] {
        match self {
            Expr::Apply(_, args) => args,
            _ => &[],
        }
    }

    pub fn is_atom(&self) -> bool {
        !matches!(self, Expr::Apply(..))
    }

    pub fn as_node(&self) -> Option<NodeId> {
        match self {
            Expr::Node(node) => Some(*node),
            _ => None,
        }
    }

    pub fn depth(&self) -> usize {
        1 + self.args().iter().map(Expr::depth).max().unwrap_or(0)
    }

    /// Whether it has a value whatever the values of its nodes.
    pub fn is_total(&self) -> bool {
        match self {
            Expr::Apply(Op::Choose, args) => args[0].is_boolean() && args.iter().all(Expr::is_total),
            Expr::Apply(op, args) => op.is_total() && args.iter().all(Expr::is_total),
            _ => true,
        }
    }

    /// Whether any value that it has is a Boolean.
    pub fn is_boolean(&self) -> bool {
        match self {
            Expr::Constant(value) => value.truth().is_ok(),
            Expr::Apply(Op::Choose, args) => args[1..].iter().all(Expr::is_boolean),
            Expr::Apply(op, _) => op.is_predicate(),
            _ => false,
        }
    }

    /// Whether this or any part of it passes `test`.
    pub fn any(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        test(self) || self.args().iter().any(|arg| arg.any(test))
    }

    pub fn for_each_node(&self, visit: &mut impl FnMut(NodeId)) {
        match self {
            Expr::Node(node) => visit(*node),
            _ => self.args().iter().for_each(|arg| arg.for_each_node(visit)),
        }
    }

    pub fn globals(&self) -> Vec<GlobalId> {
        match self {
            Expr::Global(global) => vec![*global],
            _ => self.args().iter().flat_map(Expr::globals).collect(),
        }
    }

    /// Rewrites each part, innermost first.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Expr)) {
        if let Expr::Apply(_, args) = self {
            args.iter_mut().for_each(|arg| arg.rewrite(change));
        }
        change(self);
    }

    pub fn rename(&mut self, new_name: &mut impl FnMut(NodeId) -> NodeId) {
        self.rewrite(&mut |part| {
            if let Expr::Node(node) = part {
                *node = new_name(*node);
            }
        });
    }

    pub fn take(&mut self) -> Expr {
        std::mem::replace(self, Expr::Constant(Value::UNIT))
    }
}
