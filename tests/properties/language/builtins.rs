//! What each built-in does to values. `None` is an error.

use super::Value;

/// Each result of an operation, with its weight, which may be zero.
pub fn outcomes(op: &str, args: &[Value]) -> Option<Vec<(Value, f64)>> {
    Some(match (op, args) {
        ("fail", []) => Vec::new(),
        ("sample", [distribution]) => support(distribution)?,
        ("flip", [_]) => support(&apply("bernoulli", args)?)?,
        ("observe", [point, distribution]) => vec![(point.clone(), density(distribution, point)?)],
        ("factor", [number]) => vec![(Value::Unit, weight(number)?)],
        ("condition", [test]) => vec![(Value::Unit, f64::from(test.truth()?))],
        _ => vec![(apply(op, args)?, 1.0)],
    })
}

fn weight(number: &Value) -> Option<f64> {
    number.double().filter(|&weight| weight >= 0.0)
}

fn support(distribution: &Value) -> Option<Vec<(Value, f64)>> {
    let Value::Compound(family, parameters) = distribution else {
        return distribution.entries()?.into_iter().map(|(key, entry)| Some((key, weight(&entry)?))).collect();
    };
    Some(match (&**family, &parameters[..]) {
        ("bernoulli", [p]) => vec![(Value::Bool(true), p.double()?), (Value::Bool(false), 1.0 - p.double()?)],
        ("uniform", &[Value::Int(low), Value::Int(high)]) => {
            (low..=high).map(|point| (Value::Int(point), 1.0 / (high - low + 1) as f64)).collect()
        }
        ("binomial", [Value::Int(n), p]) => {
            let (n, p) = (*n as i32, p.double()?);
            let ways = |k: i32| (0..k).map(|i| f64::from(n - i) / f64::from(i + 1)).product::<f64>();
            (0..=n).map(|k| (Value::Int(k.into()), ways(k) * p.powi(k) * (1.0 - p).powi(n - k))).collect()
        }
        _ => return None,
    })
}

fn density(distribution: &Value, point: &Value) -> Option<f64> {
    let count = if let Value::Int(count @ 0..) = *point { Some(count as i32) } else { None };
    if let Value::Compound(family, parameters) = distribution {
        let first = parameters[0].double()?;
        let density = match &**family {
            "geometric" => count.map(|k| first * (1.0 - first).powi(k)),
            "poisson" => count.map(|k| (1..=k).fold((-first).exp(), |mass, i| mass * first / f64::from(i))),
            "exponential" => weight(point).map(|x| first * (-first * x).exp()),
            "normal" => point
                .double()
                .zip(parameters[1].double())
                .map(|(x, sd)| (-0.5 * ((x - first) / sd).powi(2)).exp() / (sd * std::f64::consts::TAU.sqrt())),
            _ => support(distribution)?.into_iter().find(|(key, _)| key == point).map(|(_, weight)| weight),
        };
        return Some(density.unwrap_or(0.0));
    }
    Some(support(distribution)?.into_iter().find(|(key, _)| key == point).map_or(0.0, |(_, weight)| weight))
}

fn lookup(table: &Value, key: &Value) -> Option<Option<Value>> {
    Some(match (table, key) {
        (Value::Map(entries), _) => entries.iter().find(|(own, _)| own == key).map(|(_, entry)| entry.clone()),
        (_, Value::Int(position @ 0..)) => table.items()?.get(*position as usize).cloned(),
        _ => table.items().map(|_| None)?,
    })
}

fn apply(op: &str, args: &[Value]) -> Option<Value> {
    let is_probability = |p: &Value| p.double().is_some_and(|p| (0.0..=1.0).contains(&p));
    let is_positive = |x: &Value| x.double().is_some_and(|x| x > 0.0);
    let family_if = |is_valid: bool| is_valid.then(|| Value::compound(op, args));
    Some(match (op, args) {
        (";", [_, last]) => last.clone(),
        ("=", [left, right]) => Value::Bool(left == right),
        ("!=", [left, right]) => Value::Bool(left != right),
        ("not", [test]) => Value::Bool(!test.truth()?),
        ("tuple", _) => Value::compound("", args),
        ("inl" | "inr" | "Node", _) => Value::compound(op, args),
        ("list", _) => Value::List(args.into()),
        ("map", _) => Value::map(args.chunks(2).map(|pair| (pair[0].clone(), pair[1].clone())))?,
        ("fst" | "snd", [Value::Compound(name, parts)]) if name.is_empty() && parts.len() == 2 => {
            parts[usize::from(op == "snd")].clone()
        }
        ("fst" | "snd", _) => return None,
        ("::", [head, tail]) => Value::List([head].into_iter().chain(tail.items()?).cloned().collect()),
        ("car", [list]) => list.items()?.first()?.clone(),
        ("cdr", [list]) => Value::List(list.items()?.get(1..)?.into()),
        ("length", [table]) => Value::Int(table.entries()?.len() as i64),
        ("index", [table, key]) => lookup(table, key)??,
        ("has", [table, key]) => Value::Bool(lookup(table, key)?.is_some()),
        ("bernoulli", [p]) => family_if(is_probability(p))?,
        ("uniform", _) => family_if(matches!(args, [Value::Int(low), Value::Int(high)] if low <= high))?,
        ("binomial", [n, p]) => family_if(matches!(n, Value::Int(0..)) && is_probability(p))?,
        ("geometric", [p]) => family_if(is_probability(p) && is_positive(p))?,
        ("poisson", [rate]) => family_if(weight(rate).is_some())?,
        ("exponential", [rate]) => family_if(is_positive(rate))?,
        ("normal", [mean, sd]) => family_if(mean.double().is_some() && is_positive(sd))?,
        _ => on_numbers(op, args[0].double()?, args[args.len() - 1].double()?)?,
    })
}

/// The integers of generated programs are small, so doubles hold them exactly.
fn on_numbers(op: &str, a: f64, b: f64) -> Option<Value> {
    let number = match op {
        "<" => return Some(Value::Bool(a < b)),
        "<=" => return Some(Value::Bool(a <= b)),
        ">" => return Some(Value::Bool(a > b)),
        ">=" => return Some(Value::Bool(a >= b)),
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "//" => (a / b).floor(),
        "%" => a - b * (a / b).floor(),
        "min" => a.min(b),
        "max" => a.max(b),
        "abs" => a.abs(),
        "exp" => a.exp(),
        "log" => a.ln(),
        "sqrt" => a.sqrt(),
        "pow" => a.powf(b),
        _ => panic!("the interpreter has no `{op}`"),
    };
    number.is_finite().then(|| Value::number(number))
}
