//! Reads a factor's weights: a constant, nested lists, or a pattern, which stays sparse.

use super::json::Json;
use super::tables::{Cell, INFINITY, Positions, nested};
use super::{Grammar, Weights};
use crate::report::{Error, Result, counted};
use crate::stack::deeper;
use crate::value::{Store, Value};

/// A pattern may stand for this many entries.
const MOST_CELLS: usize = 1 << 25;

/// One axis of a factor, in terms of the physical ones.
enum Axis {
    Physical(usize),
    /// Each part with its length.
    Product(Vec<(Axis, usize)>),
    Offset(usize, Box<Axis>),
}

impl Axis {
    fn position(&self, physical: &[u32]) -> usize {
        match self {
            Axis::Physical(axis) => physical[*axis] as usize,
            Axis::Product(parts) => {
                parts.iter().fold(0, |outer, (part, length)| outer * length + part.position(physical))
            }
            Axis::Offset(before, term) => before + term.position(physical),
        }
    }
}

struct Reader<'a> {
    owner: &'a str,
    store: &'a mut Store,
    has_infinity: bool,
    support: usize,
}

/// `None` if the factor is there without weights.
pub(super) fn read(json: Json<'_>, grammar: &Grammar, label: usize, store: &mut Store) -> Result<Option<Weights>> {
    let (owner, sizes) = (&grammar.labels[label].title(), grammar.sizes(label));
    let (factor, mut reader) = (json.object(owner)?, Reader { owner, store, has_infinity: false, support: 0 });
    let function = factor.required("function", owner)?;
    let (table, is_constant) = match &*function.string(owner)? {
        "constant" => (reader.weight(factor.required("weight", owner)?)?, true),
        "finite" => match factor.defaulted("weights", owner)? {
            None => return Ok(None),
            Some(weights) if weights.is_object() => (reader.patterned(weights, &sizes)?, false),
            Some(weights) => (reader.dense(weights, &sizes)?, false),
        },
        _ => return Err(function.expected(owner, "the function `finite` or `constant`").into()),
    };
    Ok(Some(Weights { table, is_constant, has_infinity: reader.has_infinity, support: reader.support }))
}

fn product(lengths: &[usize]) -> usize {
    lengths.iter().fold(1, |product, &length| product.saturating_mul(length))
}

/// Every index into a table of this shape, in row-major order.
fn indices(shape: &[usize]) -> impl Iterator<Item = Positions> + '_ {
    (0..product(shape)).map(move |mut place| {
        let mut index = Positions::from_elem(0, shape.len());
        for (position, length) in index.iter_mut().zip(shape).rev() {
            (*position, place) = ((place % length) as u32, place / length);
        }
        index
    })
}

impl Reader<'_> {
    fn weight(&mut self, json: Json<'_>) -> Result<Value> {
        let weight = if json.text() == "Infinity" {
            self.has_infinity = true;
            self.store.string(INFINITY)
        } else {
            let number = self.store.decimal(json.text()).filter(|&number| self.store.factor(number).is_ok());
            number.ok_or_else(|| json.expected(self.owner, "a weight, which is a number that is not negative"))?
        };
        self.support += usize::from(weight != Value::ZERO);
        Ok(weight)
    }

    fn dense(&mut self, json: Json<'_>, shape: &[usize]) -> Result<Value> {
        let Some((&length, inner)) = shape.split_first() else { return self.weight(json) };
        let items = json.list(self.owner)?;
        if items.len() != length {
            let what = format!("this list has {}, where its axis has {length}", counted(items.len(), "item"));
            return Err(json.problem(self.owner, what).into());
        }
        let items = items.into_iter().map(|item| deeper(|| self.dense(item, inner))).collect::<Result<Vec<_>>>()?;
        Ok(self.store.list(&items))
    }

    /// An axis and its length. It marks the physical axes that it uses.
    fn axis(&self, json: Json<'_>, shape: &[usize], used: &mut [bool]) -> Result<(Axis, usize)> {
        let owner = self.owner;
        if json.is_list() {
            let parts = json.list(owner)?.into_iter().map(|part| deeper(|| self.axis(part, shape, used)));
            let parts = parts.collect::<Result<Vec<_>>>()?;
            let length = product(&parts.iter().map(|part| part.1).collect::<Vec<_>>());
            return Ok((Axis::Product(parts), length));
        }
        if json.is_object() {
            let sum = json.object(owner)?;
            let (before, after) =
                (sum.required("before", owner)?.natural(owner)?, sum.required("after", owner)?.natural(owner)?);
            let (term, length) = deeper(|| self.axis(sum.required("term", owner)?, shape, used))?;
            return Ok((Axis::Offset(before, Box::new(term)), before.saturating_add(length).saturating_add(after)));
        }
        let axis = json.natural(owner)?;
        let absent = || {
            json.problem(
                owner,
                format!("there is no axis {axis}: `expand` and `physical` have {}, numbered from 0", shape.len()),
            )
        };
        *used.get_mut(axis).ok_or_else(absent)? = true;
        Ok((Axis::Physical(axis), shape[axis]))
    }

    /// The factor's axes, which must have its sizes and place each physical entry somewhere of its own.
    fn axes(&self, pattern: Json<'_>, vaxes: Option<Json<'_>>, shape: &[usize], sizes: &[usize]) -> Result<Vec<Axis>> {
        let mut used = vec![vaxes.is_none(); shape.len()];
        let (axes, lengths): (Vec<Axis>, Vec<usize>) = match vaxes {
            Some(vaxes) => vaxes
                .list(self.owner)?
                .into_iter()
                .map(|axis| self.axis(axis, shape, &mut used))
                .collect::<Result<_>>()?,
            None => ((0..shape.len()).map(Axis::Physical).collect(), shape.to_vec()),
        };
        let what = match (0..shape.len()).find(|&axis| !used[axis] && shape[axis] != 1) {
            _ if lengths != sizes => format!("the pattern has the shape {lengths:?}, but the domains have {sizes:?}"),
            Some(axis) => format!("`vaxes` leaves out axis {axis}"),
            None => return Ok(axes),
        };
        Err(vaxes.unwrap_or(pattern).problem(self.owner, what).into())
    }

    fn patterned(&mut self, json: Json<'_>, sizes: &[usize]) -> Result<Value> {
        let (owner, pattern) = (self.owner, json.object(self.owner)?);
        let expand =
            pattern.defaulted("expand", owner)?.map(|expand| expand.list(owner)).transpose()?.unwrap_or_default();
        let mut shape = expand.iter().map(|length| length.natural(owner)).collect::<Result<Vec<_>>>()?;
        let physical = pattern.required("physical", owner)?;
        let mut first = Some(physical);
        while let Some(items) = first.and_then(|list| list.list(owner).ok()) {
            shape.push(items.len());
            first = items.first().copied();
        }
        let mut weights = vec![self.dense(physical, &shape[expand.len()..])?];
        for _ in expand.len()..shape.len() {
            weights = weights.iter().flat_map(|&list| self.store.items(list)).collect();
        }
        let axes = self.axes(json, pattern.defaulted("vaxes", owner)?, &shape, sizes)?;
        let default = pattern.defaulted("default", owner)?.map_or(Ok(Value::ZERO), |default| self.weight(default))?;
        let count = product(if default == Value::ZERO { &shape } else { sizes });
        if count > MOST_CELLS {
            let problem = json.problem(
                owner,
                format!("the pattern stands for {:.1e} entries, and may for 2^25 at most", count as f64),
            );
            return Err(Error::limit(problem.note("the entries that a `default` of 0 covers do not count")));
        }
        let placed = |index: Positions| axes.iter().map(|axis| axis.position(&index) as u32).collect();
        let mut cells: Vec<Cell> = indices(&shape).map(placed).zip(weights.iter().copied().cycle()).collect();
        if default != Value::ZERO {
            cells.extend(indices(sizes).map(|index| (index, default)));
        }
        // The sort is stable, so a physical entry comes before the default.
        cells.sort_by(|a, b| a.0.cmp(&b.0));
        cells.dedup_by(|later, earlier| later.0 == earlier.0);
        self.support = cells.iter().filter(|cell| cell.1 != Value::ZERO).count();
        Ok(nested(&cells, 0, sizes.len(), self.store))
    }
}
