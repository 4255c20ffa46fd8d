//! A program with its names resolved and its sugar removed.

use crate::fgg::GlobalId;
use crate::id::id_type;
use crate::report::Span;
use crate::value::{Op, Pattern, Value};

id_type!(ExprId);
id_type!(VariableId);
id_type!(FunctionId);

/// Expressions live in one vector, so that no depth of nesting can overflow the stack when a program is dropped.
pub(crate) struct Program {
    pub exprs: Vec<Expr>,
    /// Where each variable is bound.
    pub variables: Vec<Span>,
    pub functions: Vec<Function>,
    /// The `const`s and inputs.
    pub globals: Vec<Global>,
    pub main: ExprId,
}

pub(crate) struct Function {
    pub name: Span,
    pub parameters: Vec<Binder>,
    pub body: ExprId,
}

pub(crate) struct Global {
    /// Its name in its definition, or else at its first use.
    pub name: Span,
    pub definition: Option<ExprId>,
}

/// A pattern, and the variables that it binds from left to right.
pub(crate) struct Binder {
    pub pattern: Pattern,
    pub variables: Vec<VariableId>,
    pub span: Span,
}

pub(crate) struct Expr {
    pub kind: Kind,
    pub span: Span,
}

pub(crate) enum Kind {
    Literal(Value),
    Variable(VariableId),
    Global(GlobalId),
    Builtin(Op, Vec<ExprId>),
    Call(FunctionId, Vec<ExprId>),
    Sample(ExprId),
    /// The value, then the distribution.
    Observe(ExprId, ExprId),
    Factor(ExprId),
    Fail,
    If(ExprId, ExprId, ExprId),
    Case(ExprId, Vec<(Binder, ExprId)>),
    /// A whole chain of `let`s, and its body.
    Let(Vec<(Binder, ExprId)>, ExprId),
}

impl std::ops::Index<ExprId> for Program {
    type Output = Expr;
    fn index(&self, id: ExprId) -> &Expr {
        &self.exprs[id.index()]
    }
}

impl Kind {
    pub fn children(&self) -> Vec<ExprId> {
        match self {
            Kind::Literal(_) | Kind::Variable(_) | Kind::Global(_) | Kind::Fail => Vec::new(),
            Kind::Builtin(_, args) | Kind::Call(_, args) => args.clone(),
            Kind::Sample(only) | Kind::Factor(only) => vec![*only],
            Kind::Observe(value, distribution) => vec![*value, *distribution],
            Kind::If(condition, yes, no) => vec![*condition, *yes, *no],
            Kind::Case(other, bound) | Kind::Let(bound, other) => {
                bound.iter().map(|(_, expr)| *expr).chain([*other]).collect()
            }
        }
    }
}
