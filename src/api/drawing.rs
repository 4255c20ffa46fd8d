//! Drawings of a model's grammar, and of its heaviest derivation.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{Data, Model, Options, Outcome, Status};
use crate::data;
use crate::draw::{self, Bar, Derivation, Grammar, Panel, Results};
use crate::fgg::Fgg;
use crate::query::{self, Purpose};
use crate::replay::Event;
use crate::report::{Diagnostic, Error, ErrorKind, Result};
use crate::simplify::simplify;
use crate::value::Store;

/// How long a page waits for its chart, unless the options have a time limit.
const PATIENCE: Duration = Duration::from_secs(10);
const MOST_BARS: usize = 20;

/// The language that a [`Drawing`] is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DrawingFormat {
    /// An image that needs no other program.
    Svg,
    /// One page with the source beside the rules, and a chart of the results if every input has data.
    Html,
    /// A LaTeX document with TikZ pictures.
    Tex,
    /// A graph for Graphviz.
    Dot,
}

/// What [`Model::draw`] and [`Model::draw_best`] answer. It displays as the content of its file.
#[derive(Clone, Debug)]
pub struct Drawing {
    text: String,
    /// The files that the model has read.
    inputs: Vec<PathBuf>,
    /// What is doubtful in the data, and why a page has no chart although it has data.
    pub warnings: Vec<Diagnostic>,
}

impl fmt::Display for Drawing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Drawing {
    /// Writes the file beside its place and then renames it, so it is never left half written.
    ///
    /// Its folder is created. Nothing is written if that would replace a file that the model has read, or one of `protected`.
    pub fn save(&self, path: impl AsRef<Path>, protected: &[&Path]) -> Result<()> {
        let inputs: Vec<PathBuf> = self.inputs.iter().cloned().chain(protected.iter().map(PathBuf::from)).collect();
        data::save(path.as_ref(), &inputs, || Ok(self.text.clone()))
    }
}

impl Model {
    /// Draws the rules of the model's factor graph grammar. Inputs keep their names, and need no data.
    pub fn draw(&self, data: &Data, format: DrawingFormat, options: &Options) -> Result<Drawing> {
        let (model, mut store) = (self.bind(data)?, Store::over(&self.store));
        let fgg = model.grammar_to_draw(&mut store);
        model.render(&Grammar::new(&fgg, &store, &model.global_names()).panels(), format, options)
    }

    /// Draws the derivation tree of the heaviest execution, the factor graph that it yields, and then the rules.
    pub fn draw_best(&self, data: &Data, format: DrawingFormat, options: &Options) -> Result<Drawing> {
        let (model, watch) = (self.bind(data)?, &options.limits.watch());
        let (best, _) = model.ask(&Data::new(), options, Purpose::default(), |run| query::best(run, 1, true))?;
        let Some((result, weight, events)) = best.executions.first() else {
            let (plain, message) = (&model.program.plain, "there is no execution to draw: the total weight is zero");
            let mut error = Error::from(plain.source.diagnostic(plain[plain.start].span, message));
            for why in &best.notes {
                let place = why.position().map_or(String::new(), |position| format!("{position}: "));
                error = error.amend(|problem| problem.note(place + why.message()));
            }
            return Err(error);
        };
        let drawn = |event: &Event| if let Event::Draw(_, value) = event { Some(*value) } else { None };
        let draws: Vec<_> = events.iter().filter_map(drawn).collect();
        let (mut store, mut globals) = (Store::over(&best.store), model.given.to_vec());
        model.program.fill_in_constants(&mut globals, &[], &mut store, watch)?;
        let (fgg, names) = (model.grammar_to_draw(&mut store), model.global_names());
        let derivation = Derivation::find(&fgg, &mut store, &globals, &draws, watch)?;
        let grammar = Grammar::new(&fgg, &store, &names);
        let mut panels = draw::best_panels(&grammar, &derivation, *result, *weight);
        panels.extend(grammar.panels());
        model.render(&panels, format, options)
    }

    fn global_names(&self) -> Vec<&str> {
        self.program.globals.iter().map(|global| &*global.name).collect()
    }

    fn grammar_to_draw(&self, store: &mut Store) -> Fgg {
        if !self.simplifies {
            return self.program.paper_grammar();
        }
        let mut fgg = self.program.plain.clone();
        simplify(&mut fgg, store);
        fgg
    }

    fn render(&self, panels: &[Panel], format: DrawingFormat, options: &Options) -> Result<Drawing> {
        let (source, watch) = (&self.program.plain.source, &options.limits.watch());
        let mut warnings: Vec<Diagnostic> = self.program.warnings.iter().chain(&self.data_warnings).cloned().collect();
        let text = match format {
            DrawingFormat::Svg => draw::svg(panels, watch)?,
            DrawingFormat::Tex => draw::tikz(panels, watch)?,
            DrawingFormat::Dot => draw::dot(panels),
            DrawingFormat::Html => draw::html(panels, source, watch, || self.results(options, &mut warnings))?,
        };

        Ok(Drawing { text, inputs: self.input_files(&[]), warnings })
    }

    /// The rules are worth seeing even if the model cannot be solved, so that is a warning here.
    fn results(&self, options: &Options, warnings: &mut Vec<Diagnostic>) -> Result<Results> {
        if let Err(missing) = self.require_inputs(&[], &[]) {
            let lines: Vec<&str> = missing.diagnostics().iter().map(Diagnostic::message).collect();
            return Ok(Results { bars: Vec::new(), caption: format!("There is no chart:\n{}", lines.join("\n")) });
        }
        let (deadline, asked) = (Instant::now() + PATIENCE, options.limits.interrupt.clone());
        let is_impatient = options.limits.timeout.is_none();
        let is_late = move || is_impatient && Instant::now() > deadline;
        let options = options.clone().interrupt(move || is_late() || asked.as_ref().is_some_and(|asked| asked()));
        let answer = match self.run(&Data::new(), &options.total_only(false)) {
            Ok(answer) => answer,
            Err(error) => {
                let why = match error.kind() {
                    ErrorKind::Interrupted if !is_late() => return Err(error),
                    ErrorKind::Interrupted => {
                        Diagnostic::new(format!("the results were not found within {} s", PATIENCE.as_secs()))
                            .help("--timeout sets how long to wait")
                    }
                    _ => error.diagnostics()[0].clone(),
                };
                let caption = format!("There is no chart: {}.", why.message());
                warnings.push(why.warning().note("the page has no chart of the results"));
                return Ok(Results { bars: Vec::new(), caption });
            }
        };
        let mut caption = format!("The total weight is {:.6}.", answer.total.weight);
        if answer.outcomes.len() > MOST_BARS {
            caption += &format!(" These are the heaviest {MOST_BARS} of {} results.", answer.outcomes.len());
        }
        if let Some(missing) = answer.missing.filter(|_| answer.status == Status::Truncated) {
            caption += &format!(" The search was cut short, leaving out a weight of at most {missing:.3}.");
        }
        let bar = |Outcome { value, estimate, probability, .. }: &Outcome| Bar {
            value: value.store.brief(value.id),
            weight: format!("{:.6}", estimate.weight),
            probability: *probability,
        };
        let bars = answer.outcomes.iter().take(MOST_BARS).map(bar).collect();
        warnings.extend(answer.warnings);
        Ok(Results { bars, caption })
    }
}
