//! Random functions, each built around one kind of recursion.

use super::{Callee, Generator, Type, case, let_in, number, op, variable};
use crate::language::{Expr, Function, Head, Pattern, Value};

const SCHEMES: [&str; 10] = [
    "helper",
    "helper",
    "linear recursion",
    "nonlinear recursion",
    "mutual recursion",
    "counter recursion",
    "list recursion",
    "split points",
    "chain over a table",
    "parser",
];

fn with_given(callee: &Callee, given: impl Into<Vec<Expr>>) -> Callee {
    Callee { given: given.into(), ..callee.clone() }
}

fn cons_pattern() -> Pattern {
    Pattern::Cons([Pattern::Name("word"), Pattern::Name("rest")].into())
}

impl Generator {
    /// Each may call the earlier ones, and all are left in scope.
    pub(super) fn functions(&mut self) -> Vec<Function> {
        let mut functions = Vec::new();
        for _ in 0..self.random.pick(&[0, 1, 1, 1, 2, 2, 2, 3]) {
            let scheme = self.random.pick(&SCHEMES);
            let count = if scheme == "mutual recursion" { 2 } else { 1 };
            let group: Vec<Callee> = (0..count).map(|at| self.signature(scheme, functions.len() + at)).collect();
            for (at, own) in group.iter().enumerate() {
                functions.push(self.function(scheme, own, &group[(at + 1) % count]));
            }
            self.callees.extend(group);
        }
        functions
    }

    /// How the function is called from outside.
    fn signature(&mut self, scheme: &str, index: usize) -> Callee {
        let mut parameters: Vec<Type> = (0..self.random.pick(&[0, 1, 1, 2])).map(|_| self.any_type()).collect();
        let mut result = if self.random.percent(30) { self.subject_type() } else { self.data_type(1) };
        let given = match scheme {
            "counter recursion" => vec![op("length", [variable("w")])],
            "list recursion" | "chain over a table" | "parser" => vec![variable("w")],
            "split points" => vec![number(0.0), op("length", [variable("w")])],
            _ => Vec::new(),
        };
        match scheme {
            "parser" => (parameters, result) = (vec![self.state()], Type::List(Type::Symbol.into())),
            "chain over a table" => parameters = vec![self.state()],
            "split points" if self.random.percent(50) => parameters = vec![self.state()],
            _ => {}
        }
        Callee { index, given, parameters, result }
    }

    /// `next` is what it calls to recur.
    fn function(&mut self, scheme: &'static str, own: &Callee, next: &Callee) -> Function {
        let outer = self.variables.len();
        let drivers = match scheme {
            "counter recursion" => vec![("left", Type::Int(6))],
            "list recursion" | "chain over a table" | "parser" => vec![("words", Type::List(Type::Symbol.into()))],
            "split points" => vec![("i", Type::Int(6)), ("j", Type::Int(6))],
            _ => Vec::new(),
        };
        let mut parameters: Vec<Pattern> = drivers.iter().map(|driver| Pattern::Name(driver.0)).collect();
        self.variables.extend(drivers);
        let has_state = !own.given.is_empty() && own.parameters == [self.state()];
        if has_state {
            self.variables.push(("s", self.state()));
            parameters.push(Pattern::Name("s"));
        } else {
            parameters.extend(own.parameters.iter().map(|of| self.pattern(of, false, outer)));
        }
        let body = match scheme {
            "helper" => self.expr(&own.result, 3),
            "counter recursion" => self.countdown(own),
            "list recursion" | "chain over a table" => self.along_list(own, has_state),
            "split points" => self.over_splits(own, has_state),
            "parser" => self.parser(own),
            "nonlinear recursion" => self.by_chance(&own.result, &[next.clone(), next.clone()]),
            _ => self.by_chance(&own.result, std::slice::from_ref(next)),
        };
        self.variables.truncate(outer);
        Function { parameters, body, scheme }
    }

    fn by_chance(&mut self, of: &Type, calls: &[Callee]) -> Expr {
        let chance = op("flip", [number(self.random.pick(&[0.05, 0.1, 0.2, 0.3]))]);
        let test = match self.random.below(8) {
            0 => self.test(1),
            1 => op("and", [self.test(1), chance]),
            2 => op("sample", [op("list", [number(1.0), number(self.random.pick(&[0.2, 8.0]))])]),
            _ => chance,
        };
        let test = if matches!(test.head, Head::Op("sample")) { op("=", [test, number(1.0)]) } else { test };
        op("if", [test, self.block(of, calls, 1), self.expr(of, 2)])
    }

    fn countdown(&mut self, own: &Callee) -> Expr {
        let calls = vec![with_given(own, [op("-", [variable("left"), number(1.0)])]); self.random.pick(&[1, 1, 2])];
        let test = op(self.random.pick(&["=", "<="]), [variable("left"), number(0.0)]);
        op("if", [test, self.expr(&own.result, 1), self.block(&own.result, &calls, 2)])
    }

    /// The same callee, with its state given too.
    fn in_state(own: &Callee, given: impl Into<Vec<Expr>>) -> Callee {
        Callee { parameters: Vec::new(), ..with_given(own, given) }
    }

    fn along_list(&mut self, own: &Callee, has_state: bool) -> Expr {
        let (end, empty) = (self.expr(&own.result, 1), Value::List([].into()));
        self.variables.extend([("word", Type::Symbol), ("rest", Type::List(Type::Symbol.into()))]);
        let step = if has_state {
            self.variables.push(("t", self.state()));
            let rest = self.block(&own.result, &[Self::in_state(own, [variable("rest"), variable("t")])], 1);
            let emission = op("observe", [variable("word"), op("index", [variable("emit"), variable("t")])]);
            let row = op("index", [variable(self.random.pick(&["dense", "sparse"])), variable("s")]);
            let_in(Pattern::Name("t"), op("sample", [row]), op(";", [emission, rest]))
        } else {
            self.block(&own.result, &[with_given(own, [variable("rest")])], 2)
        };
        if self.random.percent(50) {
            return case(variable("words"), [(Pattern::List(Vec::new()), end), (cons_pattern(), step)]);
        }
        let step = let_in(Pattern::Name("rest"), op("cdr", [variable("words")]), step);
        let step = let_in(Pattern::Name("word"), op("car", [variable("words")]), step);
        op("if", [op("=", [variable("words"), Expr::literal(empty)]), end, step])
    }

    /// `case` on a rule of the grammar, for the state `s`.
    fn by_rule(word: Expr, pair: Expr) -> Expr {
        let children = Pattern::Compound("", vec![Pattern::Name("l"), Pattern::Name("r")]);
        let arms = [
            (Pattern::Compound("inl", vec![Pattern::Name("word")]), word),
            (Pattern::Compound("inr", vec![children]), pair),
        ];
        case(op("sample", [op("index", [variable("rules"), variable("s")])]), arms)
    }

    fn over_splits(&mut self, own: &Callee, has_state: bool) -> Expr {
        let [i, j, k] = ["i", "j", "k"].map(variable);
        let (width, base) = (op("-", [j.clone(), i.clone()]), self.expr(&own.result, 1));
        let inner = op("uniform", [op("+", [i.clone(), number(1.0)]), op("-", [j.clone(), number(1.0)])]);
        self.variables.push(("k", Type::Int(6)));
        let halves = if has_state {
            self.variables.extend([("l", self.state()), ("r", self.state())]);
            [Self::in_state(own, [i.clone(), k.clone(), variable("l")]), Self::in_state(own, [k, j, variable("r")])]
        } else {
            [with_given(own, [i.clone(), k.clone()]), with_given(own, [k, j])]
        };
        let split = let_in(Pattern::Name("k"), op("sample", [inner]), self.block(&own.result, &halves, 1));
        let is_wide = op(">", [width.clone(), number(1.0)]);
        if !has_state {
            return op("if", [is_wide, split, base]);
        }
        let is_word =
            op("and", [op("=", [width, number(1.0)]), op("=", [op("index", [variable("w"), i]), variable("word")])]);
        Self::by_rule(op("if", [is_word, base, op("fail", [])]), op(";", [op("condition", [is_wide]), split]))
    }

    /// Returns the words that are left over.
    fn parser(&mut self, own: &Callee) -> Expr {
        let call = |words: Expr, state| Expr { head: Head::Call(own.index), parts: vec![words, variable(state)] };
        let words = || variable("words");
        let is_left = op("!=", [words(), Expr::literal(Value::List([].into()))]);
        let is_next = op("and", [is_left, op("=", [op("car", [words()]), variable("word")])]);
        let word = op("if", [is_next, op("cdr", [words()]), op("fail", [])]);
        let pair = call(call(words(), "l"), "r");
        Self::by_rule(word, if self.random.percent(50) { op(";", [self.effect(1), pair]) } else { pair })
    }
}
