//! A compiled model before any data: its grammars, and the names that data can be given under.

use std::sync::Arc;

use crate::exchange::Imported;
use crate::fgg::{Expr, Fgg, GlobalId, Meaning, NonterminalId};
use crate::graph::Components;
use crate::limits::Watch;
use crate::replay::Replay;
use crate::report::{Diagnostic, Error, Result, Source, Span, nearest};
use crate::syntax::{self, ast, lint};
use crate::translate::{Grain, translate};
use crate::value::{Store, Value};

pub(crate) struct Program {
    /// The translation at the grain of branches, unsimplified. Executions are replayed on it.
    pub plain: Fgg,
    pub globals: Vec<Global>,
    /// The globals in an order in which each `const` comes after those that it uses.
    order: Vec<GlobalId>,
    pub warnings: Vec<Diagnostic>,
    pub symbols: lint::Symbols,
    syntax: Option<ast::Program>,
    /// For a model that was read as a grammar.
    pub imported: Option<Imported>,
}

/// An input or a `const`.
pub(crate) struct Global {
    pub name: String,
    pub span: Span,
    /// The nonterminal of the plain grammar that computes a `const`.
    pub definition: Option<NonterminalId>,
}

impl Program {
    pub fn compile(source: Source, store: &mut Store) -> Result<Program> {
        let syntax = syntax::parse(&source, store)?;
        let (warnings, symbols) = (lint::warnings(&syntax, &source, store), lint::symbols(&syntax, store));
        Ok(Program { warnings, symbols, ..Self::translate(syntax, Arc::new(source)) })
    }

    fn translate(syntax: ast::Program, source: Arc<Source>) -> Program {
        let (plain, definitions) = translate(&syntax, &source, Grain::Branches);
        let global = |(global, definition): (&ast::Global, _)| Global {
            name: source.slice(global.name).to_owned(),
            span: global.name,
            definition,
        };
        let globals = syntax.globals.iter().zip(definitions).map(global).collect();
        Program { syntax: Some(syntax), ..Self::from_grammar(plain, globals) }
    }

    /// `plain` must be fit for [`Replay`].
    pub fn from_grammar(plain: Fgg, globals: Vec<Global>) -> Program {
        let mut order: Vec<GlobalId> = (0..globals.len()).map(GlobalId::new).collect();
        order.sort_by_key(|id| (globals[id.index()].definition.is_some(), globals[id.index()].span));
        Program {
            plain,
            globals,
            order,
            warnings: Vec::new(),
            symbols: lint::Symbols::default(),
            syntax: None,
            imported: None,
        }
    }

    /// The value of a constant expression that stands by itself.
    pub fn constant(source: &Arc<Source>, store: &mut Store, watch: &Watch<'_>) -> Result<Value> {
        let program = Self::translate(syntax::parse_constant(source, store)?, Arc::clone(source));
        if let Some(Global { name, span, .. }) = program.globals.first() {
            let advice =
                format!("for the word, write \"{name}\" in double quotes, which a shell must pass on: '\"{name}\"'");
            return Err(source
                .diagnostic(*span, format!("`{name}` is a name, and this expression can use none"))
                .help(advice)
                .into());
        }
        Ok(Replay { fgg: &program.plain, store, globals: &[], draws: &[], trace: None, weighs: true, watch }
            .run(program.plain.start)?
            .0)
    }

    /// The translation by the paper's rules alone.
    pub fn paper_grammar(&self) -> Fgg {
        self.syntax
            .as_ref()
            .map_or_else(|| self.plain.clone(), |syntax| translate(syntax, &self.plain.source, Grain::Expressions).0)
    }

    pub fn global(&self, name: &str) -> Option<GlobalId> {
        self.globals.iter().position(|global| global.name == name).map(GlobalId::new)
    }

    /// The global of this name, which the user asked for.
    pub fn wanted_global(&self, name: &str) -> Result<GlobalId> {
        self.global(name).ok_or_else(|| {
            let near = nearest(name, self.globals.iter().map(|global| &*global.name));
            let kind = if self.imported.is_some() { "factor" } else { "input or `const`" };
            Error::usage(
                Diagnostic::new(format!("{} has no {kind} named `{name}`", self.plain.source.name)).suggest(near),
            )
        })
    }

    pub fn functions(&self) -> impl Iterator<Item = (NonterminalId, &str)> {
        let fgg = &self.plain;
        fgg.ids()
            .filter(|&id| fgg[id].meaning == Meaning::Function)
            .filter_map(|id| Some((id, fgg[id].function.as_deref()?)))
    }

    /// Fills in each `const` that is absent, is not `open`, and uses no absent global.
    pub fn fill_in_constants(
        &self,
        values: &mut [Value],
        open: &[GlobalId],
        store: &mut Store,
        watch: &Watch<'_>,
    ) -> Result<()> {
        self.evaluate_constants(values, open, store, watch, |_, value, _| value)
    }

    /// The same, with `adjust` seeing each value in turn.
    pub fn evaluate_constants(
        &self,
        values: &mut [Value],
        open: &[GlobalId],
        store: &mut Store,
        watch: &Watch<'_>,
        mut adjust: impl FnMut(GlobalId, Value, &mut Store) -> Value,
    ) -> Result<()> {
        if let Some(imported) = &self.imported {
            return imported.evaluate(values, open, store, watch, adjust);
        }
        for &id in self.order.iter().filter(|id| !open.contains(id)) {
            if let (Value::ABSENT, Some(definition)) = (values[id.index()], self.globals[id.index()].definition)
                && self.globals_used_by(definition).all(|used| values[used.index()] != Value::ABSENT)
            {
                values[id.index()] =
                    Replay { fgg: &self.plain, store, globals: values, draws: &[], trace: None, weighs: true, watch }
                        .run(definition)?
                        .0;
            }
            if values[id.index()] != Value::ABSENT {
                values[id.index()] = adjust(id, values[id.index()], store);
            }
        }
        Ok(())
    }

    /// A `const` calls no function, so its nonterminals form a tree.
    fn globals_used_by(&self, definition: NonterminalId) -> impl Iterator<Item = GlobalId> + '_ {
        let mut pending = vec![definition];
        let nonterminals = std::iter::from_fn(move || {
            pending.pop().map(|id| &self.plain[id]).inspect(|own| pending.extend(own.callees()))
        });
        nonterminals.flat_map(globals_in)
    }

    /// Fails unless `is_given` holds for each input that the program, or a `const` without data, can read.
    pub fn require_inputs(&self, is_given: impl Fn(GlobalId) -> bool, unused_names: &[&str]) -> Result<()> {
        if let Some(imported) = &self.imported {
            return Error::unless_empty(imported.unbound(true, is_given));
        }
        if self.order.iter().all(|&id| is_given(id) || self.globals[id.index()].definition.is_some()) {
            return Ok(());
        }
        let defaults =
            self.order.iter().filter(|&&id| !is_given(id)).filter_map(|id| self.globals[id.index()].definition);
        let reached =
            Components::reachable(&self.plain.call_graph(), defaults.chain([self.plain.start]).map(|id| id.0));
        let mut missing: Vec<GlobalId> =
            reached.members.items().iter().flat_map(|&id| globals_in(&self.plain[NonterminalId(id)])).collect();
        missing.retain(|&id| !is_given(id) && self.globals[id.index()].definition.is_none());
        missing.sort_unstable();
        missing.dedup();
        Error::unless_empty(
            missing
                .into_iter()
                .take(20)
                .map(|id| self.describe_missing(&self.globals[id.index()], unused_names))
                .collect(),
        )
    }

    fn describe_missing(&self, Global { name, span, .. }: &Global, unused_names: &[&str]) -> Diagnostic {
        let source = &self.plain.source;
        if self.functions().any(|(_, function)| function == name)
            || (self.syntax.is_some() && syntax::is_builtin_function(name))
        {
            let problem = source.diagnostic(*span, format!("`{name}` is a function, and a function is not a value"));
            return problem
                .help(format!("call it, as in `{name}(…)`; or, if an input is meant, give it with --data or --set"));
        }
        let variables: Vec<&str> =
            self.syntax.iter().flat_map(|syntax| &syntax.variables).map(|&variable| source.slice(variable)).collect();
        let mut problem = source.diagnostic(*span, format!("`{name}` is not defined, and no data is given for it"));
        if variables.contains(&&**name) {
            problem = problem.note(format!(
                "there is a variable `{name}`, but it is not in scope here; a `let` reaches only as far as the next `;`"
            ));
        }
        let known = variables
            .into_iter()
            .chain(self.globals.iter().map(|global| &*global.name))
            .chain(unused_names.iter().copied());
        problem.suggest(nearest(name, known)).help(format!(
            "if it is an input, give it with `--data {name}=FILE`, `--set {name}=EXPR` or `--text {name}=WORDS`"
        ))
    }
}

fn globals_in(nonterminal: &crate::fgg::Nonterminal) -> impl Iterator<Item = GlobalId> + '_ {
    let formulas = nonterminal.rules.iter().flat_map(|rule| &rule.edges).flat_map(|edge| edge.label.formulas());
    formulas.flat_map(Expr::globals)
}
