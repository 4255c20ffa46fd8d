//! A model with its data put in, simplified for one kind of question, and its plans.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};

use super::tracking::Numbers;
use crate::fgg::{Expr, Fgg, GlobalId, Link, NodeId, NonterminalId, Piece, Place, Wiring};
use crate::limits::Watch;
use crate::plan::{Plan, Style, fault_grammar};
use crate::program::Program;
use crate::report::Result;
use crate::simplify::{
    DrawOrder, drop_unreachable, erase, erase_fully, part_from_errors, refine, simplify, specialise,
};
use crate::solve::Compiled;
use crate::value::{Op, Store, Value};

/// All that a preparation depends on besides the model and its data.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Purpose {
    pub keeps_result: bool,
    /// The globals that each run gives anew.
    pub open: Vec<GlobalId>,
    /// The globals whose numbers get gradients.
    pub tracked: Vec<GlobalId>,
    /// Whether only counts are wanted, so that nothing behind a zero need be explored, and a line may weigh zero.
    pub skips_zeros: bool,
    /// The function whose calls are counted.
    pub counted: Option<NonterminalId>,
    pub draw_order: DrawOrder,
}

impl Purpose {
    /// For a question that only adds executions up, and rebuilds none.
    pub fn summing() -> Purpose {
        Purpose { draw_order: DrawOrder::Free, ..Purpose::default() }
    }
}

pub(crate) struct Prepared {
    pub program: Arc<Program>,
    pub store: Arc<Store>,
    /// Absent where they depend on the run.
    pub globals: Vec<Value>,
    pub numbers: Numbers,
    pub main: Plans,
    /// What stands in for `main`, as long as the search for errors has an end.
    pub parted: Option<PartedPlans>,
    /// Whether a run's own data can be a table that is drawn from, so that only a plan for that data can have lanes.
    pub draws_from_open: bool,
}

pub(crate) struct PartedPlans {
    pub for_weights: Plans,
    pub for_errors: Plans,
    /// Where a search of this meets no error, nor does one of `for_errors`.
    pub loose: Option<Plans>,
    /// If so, an error in `for_errors` need not be one of the program.
    pub is_woven: bool,
}

/// A grammar and its plans, each made when it is first needed.
pub(crate) struct Plans {
    pub fgg: Fgg,
    /// The simplified grammar, where `fgg` is the paper's or a refined one. What a search leaves out is bounded far better on it.
    simplified: Option<Fgg>,
    store: Arc<Store>,
    planned: [Mutex<Option<Arc<Planned>>>; 2],
}

pub(crate) struct Planned {
    pub compiled: Compiled,
    faults: Mutex<BTreeMap<BTreeSet<Place>, Arc<Plans>>>,
}

impl Prepared {
    pub fn new(
        program: &Arc<Program>,
        data: &Arc<Store>,
        given: &[Value],
        simplifies: bool,
        purpose: &Purpose,
        watch: &Watch<'_>,
    ) -> Result<Prepared> {
        let (mut store, mut globals, mut numbers) = (Store::over(data), given.to_vec(), Numbers::default());
        purpose.open.iter().for_each(|id| globals[id.index()] = Value::ABSENT);
        program.evaluate_constants(&mut globals, &purpose.open, &mut store, watch, |id, value, store| {
            let mut track = |store: &mut Store, number, index| match purpose.skips_zeros && number == Value::ZERO {
                true => number,
                false => store.input(number, index as u32),
            };
            if purpose.tracked.contains(&id) { numbers.visit(id, value, store, &mut track) } else { value }
        })?;
        let finish = |mut fgg: Fgg, simplifies: bool, store: &mut Store| {
            purpose.counted.iter().for_each(|&id| fgg[id].signature = Some(vec![Piece::Port; fgg[id].inputs + 1]));
            drop_unreachable(&mut fgg);
            specialise(&mut fgg, &globals);
            if simplifies {
                simplify(&mut fgg, store);
                return erase_fully(&fgg, store, purpose.keeps_result);
            }
            if purpose.keeps_result { fgg } else { erase(&fgg, store, false) }
        };
        let simplified = finish(program.plain.clone(), true, &mut store);
        let draws_from_open = !purpose.open.is_empty() && draws_from_a_global(&simplified);
        let other = if simplifies {
            refine(&simplified, &mut store)
        } else {
            Some(finish(program.paper_grammar(), false, &mut store))
        };
        let best = other.as_ref().unwrap_or(&simplified);
        let parted = simplifies.then(|| part_from_errors(&simplified, best, purpose.draw_order, &mut store));
        let mut with_refined = |fgg: Fgg| (refine(&fgg, &mut store), fgg);
        let parted = parted.flatten().map(|own| {
            ([own.for_weights, own.for_errors].map(&mut with_refined), own.loose.map(with_refined), own.is_woven)
        });
        let store = Arc::new(store);
        let plans = |(other, simplified): (Option<Fgg>, Fgg)| {
            let (fgg, simplified) = match other {
                Some(other) => (other, Some(simplified)),
                None => (simplified, None),
            };
            Plans { fgg, simplified, store: Arc::clone(&store), planned: Default::default() }
        };
        let main = plans((other, simplified));
        let parted = parted.map(|([weights, errors], loose, is_woven)| PartedPlans {
            for_weights: plans(weights),
            for_errors: plans(errors),
            loose: loose.map(plans),
            is_woven,
        });
        Ok(Prepared { program: Arc::clone(program), store, globals, numbers, main, parted, draws_from_open })
    }

    pub fn has_the_numbers_of(&self, other: &Prepared) -> bool {
        let doubles =
            |of: &Prepared| of.numbers.all.iter().map(|number| of.store.as_f64(number.value)).collect::<Vec<_>>();
        doubles(self) == doubles(other)
    }
}

/// Whether the formula's value is a part of a global, or of a node that is.
fn is_part_of_a_global(formula: &Expr, is_marked: &impl Fn(NodeId) -> bool) -> bool {
    match formula {
        Expr::Global(_) => true,
        Expr::Node(node) => is_marked(*node),
        Expr::Apply(Op::Choose, args) => args[1..].iter().any(|arm| is_part_of_a_global(arm, is_marked)),
        Expr::Apply(Op::Index | Op::Fst | Op::Snd | Op::Field(_) | Op::Car | Op::Cdr, args) => {
            is_part_of_a_global(&args[0], is_marked)
        }
        _ => false,
    }
}

fn draws_from_a_global(fgg: &Fgg) -> bool {
    let wiring = Wiring::new(fgg);
    let (mut marked, mut found) = (vec![false; wiring.var_count()], false);
    wiring.forward(|_, link, changed| match link {
        Link::Pass(from, to) if marked[from.index()] => to.raise(&mut marked, changed),
        Link::Edge(edge, vars)
            if edge
                .label
                .formulas()
                .any(|formula| is_part_of_a_global(formula, &|node| marked[node.var(vars).index()])) =>
        {
            found |= edge.label.draws();
            edge.outputs.iter().for_each(|node| node.var(vars).raise(&mut marked, changed));
        }
        _ => {}
    });
    found
}

impl Plans {
    pub fn planned(&self, style: Style, watch: &Watch<'_>) -> Result<Arc<Planned>> {
        // Other threads wait here rather than plan the same again.
        let mut slot = self.planned[style as usize].lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(planned) = &*slot {
            return Ok(Arc::clone(planned));
        }
        let fgg = self.simplified.as_ref().filter(|_| style == Style::Scalar).unwrap_or(&self.fgg);
        let compiled = Compiled::new(Plan::new(fgg.clone(), Store::over(&self.store), style, watch)?);
        Ok(Arc::clone(slot.insert(Arc::new(Planned { compiled, faults: Mutex::default() }))))
    }
}

impl Planned {
    pub fn plan(&self) -> &Plan {
        &self.compiled.plan
    }

    /// The plans for the executions that end in an error at one of these edges.
    pub fn faults(&self, suspects: &BTreeSet<Place>) -> Arc<Plans> {
        let make = || {
            let (fgg, store) = (fault_grammar(&self.plan().fgg, suspects), Arc::clone(&self.plan().store));
            Arc::new(Plans { fgg, simplified: None, store, planned: Default::default() })
        };
        Arc::clone(
            self.faults.lock().unwrap_or_else(PoisonError::into_inner).entry(suspects.clone()).or_insert_with(make),
        )
    }
}
