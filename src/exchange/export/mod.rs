//! From the engine's grammar, with its data put in, to one with finite domains and a table for each factor.

mod domains;
mod reach;

use foldhash::HashMap;

use super::{Document, Factor, WrittenRule};
use crate::fgg::{Edge, Expr, Fgg, GlobalId, Label, NodeId, NonterminalId, Notation, Rule, Var, Wiring};
use crate::limits::Watch;
use crate::query::Prepared;
use crate::report::{Error, Result, Span, in_units};
use crate::value::{Slot, Store, Value, View};
use domains::{Domains, Names};
use reach::Reach;

/// The search for values may take one step for this many bytes that the file may have.
const BYTES_PER_STEP: usize = 50;
/// An entry takes at least a digit and a comma.
const BYTES_PER_ENTRY: f64 = 2.0;

pub(crate) struct Exported {
    pub json: String,
    /// Whether an error was written as zero. That is right only if no execution reaches it.
    pub has_faults: bool,
}

/// A factor's formula, its domains, and its weights' places and bits.
type Signature = (String, Vec<usize>, Vec<(usize, u64)>);

struct Exporter<'a> {
    prepared: &'a Prepared,
    fgg: &'a Fgg,
    wiring: &'a Wiring<'a>,
    store: &'a Store,
    globals: Vec<&'a str>,
    reach: &'a Reach,
    domains: &'a Domains,
    labels: Names,
    nonterminals: Vec<String>,
    factors: HashMap<Signature, String>,
    document: Document,
    most_bytes: usize,
    bytes: f64,
}

/// `show` prints a result.
pub(crate) fn export(
    prepared: &Prepared,
    most_bytes: usize,
    show: &dyn Fn(Value, &Store) -> String,
    watch: &Watch<'_>,
) -> Result<Exported> {
    let (mut fgg, mut store) = (prepared.main.fgg.clone(), Store::over(&prepared.store));
    // A node that nothing defines would be summed over.
    fgg.rules_mut().for_each(Rule::compact);
    let (fgg, wiring) = (&fgg, &Wiring::new(&fgg));
    let reach = &reach::reach(fgg, wiring, &mut store, (most_bytes / BYTES_PER_STEP).max(1 << 16), watch)?;
    let (store, mut labels) = (&store, Names::default());
    let domains = &Domains::new(fgg, wiring, reach, store);
    let globals = prepared.program.globals.iter().map(|global| &*global.name).collect();
    let nonterminals = fgg.ids().map(|id| labels.fresh(fgg.name(id))).collect();
    let document = Document { domains: domains.written(store, show), ..Document::default() };
    let factors = HashMap::default();
    let mut exporter = Exporter {
        prepared,
        fgg,
        wiring,
        store,
        globals,
        reach,
        domains,
        labels,
        nonterminals,
        factors,
        document,
        most_bytes,
        bytes: 0.0,
    };
    for id in fgg.ids() {
        let ports = wiring.ports(fgg, id).map(|port| domains.name(domains.of(port)).to_owned()).collect();
        exporter.document.nonterminals.push((exporter.nonterminals[id.index()].clone(), ports));
        for index in 0..fgg[id].rules.len() {
            watch.tick(10_000)?;
            exporter.rule(id, index)?;
        }
    }
    watch.reserve(2 * exporter.bytes as usize)?;
    let json = exporter.document.to_json(&exporter.nonterminals[fgg.start.index()]);
    if json.len() > most_bytes {
        return Err(exporter.too_large(fgg[fgg.start].span, format!("it would have {}", in_units(json.len() as f64))));
    }
    Ok(Exported { json, has_faults: reach.has_faults })
}

impl Exporter<'_> {
    fn too_large(&self, span: Span, cause: String) -> Error {
        let message = format!("the file would be larger than the limit of {}", in_units(self.most_bytes as f64));
        Error::limit(self.fgg.source.diagnostic(span, message).note(cause).help("--max-size raises the limit"))
    }

    /// The edge, with the names of the tables that were put in as constants.
    fn with_names(&self, edge: &Edge) -> Edge {
        let mut edge = edge.clone();
        for formula in edge.label.formulas_mut() {
            formula.rewrite(&mut |part| {
                if let Expr::Constant(value) = *part
                    && matches!(self.store.view(value), View::Cons(..) | View::Node(..))
                    && let Some(global) = self.prepared.globals.iter().position(|&own| own == value)
                {
                    *part = Expr::Global(GlobalId::new(global));
                }
            });
        }
        edge
    }

    fn rule(&mut self, id: NonterminalId, index: usize) -> Result<()> {
        let (fgg, domains, store, vars) = (self.fgg, self.domains, self.store, self.wiring.vars(id, index));
        let (rule, globals, mut names) = (&fgg[id].rules[index], self.globals.clone(), Names::default());
        let notation = Notation::new(fgg, rule, store, &globals);
        let node =
            |(at, &var): (usize, &Var)| (names.fresh(notation.node(NodeId::new(at)).to_owned()), domains.of(var));
        let mut nodes: Vec<(String, usize)> = vars.iter().enumerate().map(node).collect();
        let mut edges = Vec::new();
        for (at, edge) in rule.edges.iter().enumerate() {
            let attached =
                |inputs: &[NodeId]| inputs.iter().chain(&edge.outputs).map(|node| node.index()).collect::<Vec<_>>();
            if let Label::Call(callee, args) = &edge.label {
                edges.push((self.nonterminals[callee.index()].clone(), attached(args)));
                continue;
            }
            let (attached, table) = (attached(&edge.label.inputs()), self.reach.tables.get(&(id, index, at)));
            let rows = table.into_iter().flatten().flat_map(|(inputs, rows)| {
                rows.iter().map(move |(outputs, slot)| (inputs.iter().chain(outputs).copied().collect(), *slot))
            });
            let axes = attached.iter().map(|&node| nodes[node].1).collect();
            edges.push((self.factor(notation.edge(&self.with_names(edge)), axes, rows, edge.span)?, attached));
        }
        let mut externals: Vec<usize> = rule.inputs.iter().map(|node| node.index()).collect();
        for (port, output) in rule.outputs.iter().map(|node| node.index()).enumerate() {
            let (own, wanted) = (nodes[output].1, domains.of(self.wiring.result(id, port)));
            if own == wanted && !externals.contains(&output) {
                externals.push(output);
                continue;
            }
            // The paper's external nodes are distinct, and the start symbol's has a domain of its own.
            let (name, copy) = (names.fresh("result".to_owned()), nodes.len());
            let copied = |value| if own == wanted { value } else { store.canonical(value) };
            let rows = domains.values(own).iter().map(|&value| (vec![value, copied(value)], Slot::ONE));
            let label = self.factor(format!("{name} = {}", nodes[output].0), vec![own, wanted], rows, fgg[id].span)?;
            edges.push((label, vec![output, copy]));
            nodes.push((name, wanted));
            externals.push(copy);
        }
        let nodes = nodes.into_iter().map(|(name, domain)| (name, domains.name(domain).to_owned())).collect();
        self.document.rules.push(WrittenRule { lhs: self.nonterminals[id.index()].clone(), nodes, edges, externals });
        Ok(())
    }

    /// The label of a factor with these rows, which is added unless it is there.
    fn factor(
        &mut self,
        formula: String,
        axes: Vec<usize>,
        rows: impl Iterator<Item = (Vec<Value>, Slot)>,
        span: Span,
    ) -> Result<String> {
        let (domains, mut cells) = (self.domains, Vec::new());
        let shape: Vec<usize> = axes.iter().map(|&axis| domains.size(axis)).collect();
        for (values, slot) in rows {
            let positions: Option<Vec<usize>> =
                axes.iter().zip(values).map(|(&axis, value)| domains.position(axis, value)).collect();
            let weight = self.store.weight(slot);
            if !weight.to_f64().is_normal() {
                let message = format!(
                    "a weight here is {}, which is beyond the range of the file's numbers",
                    weight.to_decimal(3)
                );
                return Err(Error::limit(self.fgg.source.diagnostic(span, message)));
            }
            cells.extend(positions.map(|positions| (positions, weight.to_f64())));
        }
        let is_diagonal = matches!(shape[..], [rows, columns] if rows == columns && rows > 4)
            && cells.iter().all(|cell| cell.0[0] == cell.0[1]);
        let stored = if is_diagonal { &shape[..1] } else { &shape[..] };
        let bytes = BYTES_PER_ENTRY * stored.iter().map(|&size| size as f64).product::<f64>();
        let place = |positions: &[usize]| {
            positions.iter().zip(stored).fold(0, |outer: usize, (at, size)| outer.wrapping_mul(*size).wrapping_add(*at))
        };
        let mut entries: Vec<(usize, u64)> =
            cells.iter().map(|(positions, weight)| (place(positions), weight.to_bits())).collect();
        entries.sort_unstable();
        let signature = (format!("{is_diagonal} {formula}"), axes, entries);
        if let Some(label) = self.factors.get(&signature) {
            return Ok(label.clone());
        }
        self.bytes += bytes;
        if self.bytes > self.most_bytes as f64 {
            let cause = format!(
                "the factor `{formula}` has the shape {shape:?}, and the format writes its zeros too: {}",
                in_units(bytes)
            );
            return Err(self.too_large(span, cause));
        }
        let entries = signature.2.iter().map(|&(place, bits)| (place, f64::from_bits(bits)));
        let factor = if is_diagonal {
            let mut weights = vec![0.0; shape[0]];
            entries.for_each(|(place, weight)| weights[place] = weight);
            Factor::Diagonal(weights)
        } else {
            Factor::Table(shape, entries.collect())
        };
        let (label, names) =
            (self.labels.fresh(formula), signature.1.iter().map(|&axis| domains.name(axis).to_owned()).collect());
        self.document.terminals.push((label.clone(), names, factor));
        self.factors.insert(signature, label.clone());
        Ok(label)
    }
}
