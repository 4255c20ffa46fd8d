//! A program to an FGG, with one small function for each of the paper's rules.

mod draft;

use std::sync::Arc;

use draft::Draft;

use crate::fgg::{Arm, Edge, Expr, Fgg, Label, Meaning, NodeId, Nonterminal, NonterminalId};
use crate::report::{Source, Span};
use crate::stack::deeper;
use crate::syntax::ast::{Binder, ExprId, Function, Kind, Program, VariableId};
use crate::value::{Op, Pattern, Value};

/// Which subexpressions get a nonterminal of their own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Grain {
    /// All, as in the paper.
    Expressions,
    /// Only `if` and `case`. The others' right-hand sides go straight into the rule around them, so that a chain
    /// of `let`s is one rule and takes linear time.
    Branches,
}

/// The grammar, and the nonterminal that defines each global, if it is a `const`.
pub(crate) fn translate(program: &Program, source: &Arc<Source>, grain: Grain) -> (Fgg, Vec<Option<NonterminalId>>) {
    // Functions come first, so that a call can name one before it is translated.
    let declare = |function: &Function| Nonterminal {
        meaning: Meaning::Function,
        function: Some(source.slice(function.name).into()),
        span: function.name,
        inputs: function.parameters.len(),
        outputs: 1,
        rules: Vec::new(),
        signature: None,
    };
    let nonterminals = program.functions.iter().map(declare).collect();
    let fgg = Fgg { source: Arc::clone(source), nonterminals, start: NonterminalId(0) };
    let mut translator = Translator { program, grain, fgg, function: None };
    for (index, function) in program.functions.iter().enumerate() {
        translator.definition(NonterminalId::new(index), function);
    }
    translator.function = None;
    translator.fgg.start = translator.program(program.main);
    let constants = program.globals.iter().map(|global| Some(translator.program(global.definition?))).collect();
    (translator.fgg, constants)
}

/// A nonterminal, and the free variables that its inputs stand for.
type Translated = (NonterminalId, Vec<VariableId>);

struct Translator<'a> {
    program: &'a Program,
    grain: Grain,
    fgg: Fgg,
    function: Option<Arc<str>>,
}

impl Translator<'_> {
    fn program(&mut self, main: ExprId) -> NonterminalId {
        let mut rule = Draft::default();
        let result = self.subexpression(&mut rule, main);
        self.nonterminal(Meaning::Program, self.program[main].span, vec![(rule, result)]).0
    }

    fn definition(&mut self, id: NonterminalId, function: &Function) {
        self.function.clone_from(&self.fgg[id].function);
        let mut rule = Draft::default();
        for parameter in &function.parameters {
            let node = rule.add_input();
            self.bind(&mut rule, parameter, node);
        }
        let result = self.subexpression(&mut rule, function.body);
        self.fgg[id].rules = vec![rule.finish(&[], result, self.program)];
    }

    /// Puts a subexpression into a rule, and returns the node of its value.
    fn subexpression(&mut self, rule: &mut Draft, id: ExprId) -> NodeId {
        let span = self.program[id].span;
        deeper(|| match (&self.program[id].kind, self.grain) {
            (Kind::If(..) | Kind::Case(..), _) | (_, Grain::Branches) => self.right_hand_side(rule, id),
            (Kind::Let(bindings, body), Grain::Expressions) => {
                let chain = self.nested_lets(bindings, *body, span);
                rule.attach(&chain, None, span)
            }
            (_, Grain::Expressions) => {
                let mut own = Draft::default();
                let result = self.right_hand_side(&mut own, id);
                rule.attach(&self.nonterminal(Meaning::Expression, span, vec![(own, result)]), None, span)
            }
        })
    }

    fn right_hand_side(&mut self, rule: &mut Draft, id: ExprId) -> NodeId {
        let span = self.program[id].span;
        match &self.program[id].kind {
            Kind::Literal(value) => rule.compute(Expr::Constant(*value), span),
            Kind::Global(global) => rule.compute(Expr::Global(*global), span),
            Kind::Variable(variable) => {
                let node = rule.node_of(*variable);
                if self.grain == Grain::Branches { node } else { rule.compute(Expr::Node(node), span) }
            }
            Kind::Builtin(op, args) => self.builtin(rule, *op, args, span),
            Kind::Call(function, args) => {
                let args = args.iter().map(|&arg| self.subexpression(rule, arg)).collect();
                rule.define(Label::Call(NonterminalId(function.0), args), span)
            }
            Kind::Sample(distribution) => {
                let distribution = self.subexpression(rule, *distribution);
                rule.define(Label::Sample(Expr::Node(distribution), None), span)
            }
            Kind::Observe(value, distribution) => {
                let [value, distribution] = [value, distribution].map(|&part| self.subexpression(rule, part));
                rule.push(Edge::new(Label::Observe(Expr::Node(value), Expr::Node(distribution)), [], span));
                value
            }
            Kind::Factor(weight) => {
                let weight = self.subexpression(rule, *weight);
                rule.push(Edge::new(Label::Factor(Expr::Node(weight)), [], span));
                rule.compute(Expr::Constant(Value::UNIT), span)
            }
            Kind::Fail => rule.define(Label::Fail, span),
            Kind::If(condition, yes, no) => self.conditional(rule, *condition, [*yes, *no], span),
            Kind::Case(scrutinee, arms) => self.case(rule, *scrutinee, arms, span),
            Kind::Let(bindings, body) => {
                bindings.iter().for_each(|binding| self.binding(rule, binding));
                self.subexpression(rule, *body)
            }
        }
    }

    fn builtin(&mut self, rule: &mut Draft, op: Op, args: &[ExprId], span: Span) -> NodeId {
        let args = args.iter().map(|&arg| Expr::Node(self.subexpression(rule, arg))).collect();
        rule.compute(Expr::Apply(op, args), span)
    }

    fn conditional(&mut self, rule: &mut Draft, condition: ExprId, arms: [ExprId; 2], span: Span) -> NodeId {
        let (shared, tested, outside) = self.shared_start(rule, condition);
        let arm = |(branch, body): (u32, ExprId)| {
            let mut own = shared.clone();
            let test = Label::Test(Expr::Node(tested), branch == 0);
            own.push(Edge { branch, ..Edge::new(test, [], self.program[condition].span) });
            let result = self.subexpression(&mut own, body);
            (own, result)
        };
        let rules = (0..).zip(arms).map(arm).collect();
        rule.attach(&self.nonterminal(Meaning::Branch, span, rules), outside, span)
    }

    fn case(&mut self, rule: &mut Draft, scrutinee: ExprId, arms: &[(Binder, ExprId)], span: Span) -> NodeId {
        let (shared, tested, outside) = self.shared_start(rule, scrutinee);
        let patterns: Arc<[Pattern]> = arms.iter().map(|(binder, _)| binder.pattern.clone()).collect();
        let arm = |(index, (binder, body)): (usize, &(Binder, ExprId))| {
            let mut own = shared.clone();
            own.destructure(tested, Arm { patterns: Arc::clone(&patterns), index }, binder, span);
            let result = self.subexpression(&mut own, *body);
            (own, result)
        };
        let rules = arms.iter().enumerate().map(arm).collect();
        rule.attach(&self.nonterminal(Meaning::Branch, span, rules), outside, span)
    }

    /// How each rule of an `if` or a `case` starts, and the node that it tests.
    ///
    /// The paper puts the tested expression into every rule. At the coarser grain it is put once into the rule
    /// outside, whose node is then returned too. A plain draw stays inside, where it can fuse with the arms.
    fn shared_start(&mut self, outer: &mut Draft, tested: ExprId) -> (Draft, NodeId, Option<NodeId>) {
        let mut shared = Draft::default();
        if self.grain == Grain::Expressions || self.is_plain_draw(tested) {
            let node = self.subexpression(&mut shared, tested);
            return (shared, node, None);
        }
        let node = shared.add_input();
        (shared, node, Some(self.subexpression(outer, tested)))
    }

    fn is_plain_draw(&self, id: ExprId) -> bool {
        let Kind::Sample(distribution) = self.program[id].kind else { return false };
        let (mut pending, mut variables) = (vec![distribution], 0);
        for _ in 0..64 {
            let Some(part) = pending.pop() else { return variables <= 2 };
            match &self.program[part].kind {
                Kind::Builtin(_, args) => pending.extend(args),
                Kind::Variable(_) => variables += 1,
                Kind::Literal(_) | Kind::Global(_) => {}
                _ => break,
            }
        }
        false
    }

    fn binding(&mut self, rule: &mut Draft, (binder, value): &(Binder, ExprId)) {
        let node = self.subexpression(rule, *value);
        self.bind(rule, binder, node);
    }

    /// A nonterminal for each `let` of a chain, innermost first, so that a long chain needs no stack.
    fn nested_lets(&mut self, bindings: &[(Binder, ExprId)], body: ExprId, span: Span) -> Translated {
        let mut inner: Option<(Translated, Span)> = None;
        for (index, binding) in bindings.iter().enumerate().rev() {
            let mut rule = Draft::default();
            self.binding(&mut rule, binding);
            let result = match &inner {
                Some((rest, rest_span)) => rule.attach(rest, None, *rest_span),
                None => self.subexpression(&mut rule, body),
            };
            let own_span = if index == 0 { span } else { Span { start: binding.0.span.start, ..span } };
            inner = Some((self.nonterminal(Meaning::Expression, own_span, vec![(rule, result)]), own_span));
        }
        inner.expect("a chain has a binding").0
    }

    /// Any pattern but a name or `_` is a `case` with one arm.
    fn bind(&mut self, rule: &mut Draft, binder: &Binder, node: NodeId) {
        match binder.pattern {
            Pattern::Any => {}
            Pattern::Bind => rule.name(node, binder.variables[0]),
            _ => {
                rule.destructure(node, Arm { patterns: [binder.pattern.clone()].into(), index: 0 }, binder, binder.span)
            }
        }
    }

    /// Its inputs are those that its rules were given, then the variables that are free in any of them.
    fn nonterminal(&mut self, meaning: Meaning, span: Span, drafts: Vec<(Draft, NodeId)>) -> Translated {
        let mut free: Vec<VariableId> = drafts.iter().flat_map(|(draft, _)| draft.free()).copied().collect();
        free.sort_unstable();
        free.dedup();
        let rules: Vec<_> =
            drafts.into_iter().map(|(draft, result)| draft.finish(&free, result, self.program)).collect();
        let (function, inputs) = (self.function.clone(), rules[0].inputs.len());
        (self.fgg.add(Nonterminal { meaning, function, span, inputs, outputs: 1, rules, signature: None }), free)
    }
}
