//! Which variable, `const` or input a name stands for.

use foldhash::HashMap;

use super::ast::{Binder, ExprId, Global, Kind, VariableId};
use super::lexer::{Class, Token};
use crate::fgg::GlobalId;
use crate::report::Span;

#[derive(Default)]
pub(super) struct Names<'a> {
    pub variables: Vec<Token<'a>>,
    in_scope: HashMap<&'a str, VariableId>,
    /// Each name that came into scope, with the variable that it hid.
    entered: Vec<(&'a str, Option<VariableId>)>,
    pub globals: Vec<Global>,
    global_ids: HashMap<&'a str, GlobalId>,
    /// Calls by name, to be resolved once all functions are known.
    pub calls: Vec<(ExprId, Token<'a>, Vec<ExprId>)>,
}

impl<'a> Names<'a> {
    pub fn declare(&mut self, name: Token<'a>) {
        self.variables.push(name);
    }

    /// A variable that the program did not write. Its span is empty.
    pub fn declare_unnamed(&mut self) {
        self.declare(Token { class: Class::Name, text: "", span: Span::default() });
    }

    pub fn depth(&self) -> usize {
        self.entered.len()
    }

    pub fn enter(&mut self, binder: &Binder) {
        for &variable in &binder.variables {
            let name = self.variables[variable.index()].text;
            self.entered.push((name, self.in_scope.insert(name, variable)));
        }
    }

    /// Goes back to what was in scope at an earlier [`Names::depth`].
    pub fn leave(&mut self, depth: usize) {
        for (name, hidden) in self.entered.drain(depth..).rev() {
            match hidden {
                Some(variable) => self.in_scope.insert(name, variable),
                None => self.in_scope.remove(name),
            };
        }
    }

    pub fn mention(&mut self, name: Token<'a>) -> Kind {
        match self.in_scope.get(name.text) {
            Some(&variable) => Kind::Variable(variable),
            None => Kind::Global(self.global(name)),
        }
    }

    fn global(&mut self, name: Token<'a>) -> GlobalId {
        *self.global_ids.entry(name.text).or_insert_with(|| {
            self.globals.push(Global { name: name.span, definition: None });
            GlobalId::new(self.globals.len() - 1)
        })
    }

    /// Fails with the place of an earlier definition.
    pub fn define_constant(&mut self, name: Token<'a>, definition: ExprId) -> Result<(), Span> {
        let id = self.global(name);
        let global = &mut self.globals[id.index()];
        if global.definition.is_some() {
            return Err(global.name);
        }
        *global = Global { name: name.span, definition: Some(definition) };
        Ok(())
    }
}
