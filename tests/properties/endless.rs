//! Counts without end, whose masses have closed forms, followed by weights that may be far above 1.

use std::f64::consts::TAU;

use sumprod::{Data, Model, Status};

use crate::cases::{Random, Verdict, answered, encloses, ensure, for_seeds, is_close, options};

/// Every series has shrunk below any rounding by this term.
const TERMS: i32 = 30_000;
/// How far the sums of those series are trusted.
const SLACK: f64 = 1e-11;

/// An expression in the count `n`, and its weight. The heavy ones lie where a search is tempted to stop short.
type Sequel = (&'static str, fn(f64) -> f64);

const SEQUELS: [Sequel; 11] = [
    ("unit", |_| 1.0),
    ("factor(1000)", |_| 1000.0),
    ("if n < 2500 then unit else factor(1e9)", |n| if n < 2500.0 { 1.0 } else { 1e9 }),
    ("factor(if n < 1500 then 1e-12 else 50)", |n| if n < 1500.0 { 1e-12 } else { 50.0 }),
    ("factor(min(n, 4000))", |n| n.min(4000.0)),
    ("observe min(n, 900) <- normal(900, 0.0001)", |n| if n < 900.0 { 0.0 } else { 1e4 / TAU.sqrt() }),
    ("observe n % 2 <- exponential(30)", |n| 30.0 * (-30.0 * (n % 2.0)).exp()),
    ("observe n % 3 <- [5, 0, 700]", |n| [5.0, 0.0, 700.0][n as usize % 3]),
    ("sample (if n > 1200 then {A: 4000, B: 6000} else {A: 0.5})", |n| if n > 1200.0 { 1e4 } else { 0.5 }),
    ("if n > 700 then (heavy(); heavy()) else unit", |n| if n > 700.0 { 1e4 } else { 1.0 }),
    ("(boost(n > 600); boost(true); boost(n > 1100))", |n| {
        40f64.powi(1 + i32::from(n > 600.0) + i32::from(n > 1100.0))
    }),
];

const HELPERS: &str = "fun heavy() = if sample {true: 10, false: 0.9} then unit else heavy();
fun boost(is_wanted) = if is_wanted then factor(40) else unit;";

/// A program that calls `finish` on a count, and each count's weight.
fn count(random: &mut Random) -> (&'static str, String, Vec<f64>) {
    let p: f64 = random.pick(&[0.5, 0.05, 0.01, 0.004]);
    let series = |first: f64, ratio: f64| (0..TERMS).map(|n| first * ratio.powi(n)).collect();
    let proper = series(p, 1.0 - p);
    match random.below(7) {
        0 => ("results", format!("fun tries() = if flip({p}) then 0 else 1 + tries();\nfinish(tries())"), proper),
        1 => ("calls", format!("fun up(n) = if flip({p}) then finish(n) else up(n + 1);\nup(0)"), proper),
        2 => (
            "calls",
            format!("fun up(n) = if flip({p}) then finish(n) else on(n);\nfun on(n) = up(n + 1);\nup(0)"),
            proper,
        ),
        3 => ("geometric", format!("finish(sample geometric({p}))"), proper),
        4 => {
            let source = format!(
                "fun up(n) = case sample {{Stop: 3, Go: (1 - {p}) / 2}} of Stop => finish(n) | Go => (factor(2); up(n + 1));
up(0)"
            );
            ("heavy steps", source, series(3.0, 1.0 - p))
        }
        5 => {
            let source = format!(
                "fun up(n) = if flip({p}) then finish(n) else let r = up(n + 1) in (factor(1 + {p} / 2); r);\nup(0)"
            );
            ("heavy steps", source, series(p, (1.0 - p) * (1.0 + p / 2.0)))
        }
        _ => {
            let rate: f64 = random.pick(&[0.5, 30.0, 650.0]);
            let next = |mass: &mut f64, n: i32| Some(std::mem::replace(mass, *mass * rate / f64::from(n)));
            ("poisson", format!("finish(sample poisson({rate}))"), (1..=TERMS).scan((-rate).exp(), next).collect())
        }
    }
}

fn check(seed: u64) -> Verdict {
    let mut random = Random::new(seed);
    let ((kind, counting, masses), (sequel, weight_at)) = (count(&mut random), random.pick(&SEQUELS));
    // A call for each count, with a result for each greater one, would be quadratic.
    let most_classes = if counting.contains("fun up") { 4 } else { TERMS as usize };
    let (classes, tolerance) = (random.pick(&[1, 3, most_classes]), random.pick(&[1e-12, 1e-6, 1e-2, 0.5]));
    let result = if classes == TERMS as usize { "n".to_owned() } else { format!("n % {classes}") };
    let source = format!("{HELPERS}\nfun finish(n) = (({sequel}); {result});\n{counting}");
    let mut expected = vec![0.0; classes];
    masses.iter().enumerate().rev().for_each(|(n, mass)| expected[n % classes] += mass * weight_at(n as f64));
    let total: f64 = expected.iter().rev().sum();
    // The series are summed in doubles, so they say nothing of weights near the end of that range.
    if total < 1e-200 {
        return Ok(Vec::new());
    }
    let model = answered(Model::new(&source), "compiling")?;
    let model = if random.percent(25) { model.unsimplified() } else { model };
    let (total_only, proves) = (random.percent(20), random.percent(40));
    let answer = model.run(&Data::new(), &options().tolerance(tolerance).total_only(total_only).bounds(proves));
    ensure(answer.is_ok(), "run answers", || format!("{answer:?}\n{source}"))?;
    let answer = answered(answer, "run")?;
    let (found, missing) = (answer.total.weight.to_f64(), answer.missing.map_or(0.0, |missing| missing.to_f64()));
    let detail = || format!("expected {total:e} to {tolerance}, found {:?} less {missing:e}\n{source}", answer.total);
    ensure((answer.status == Status::Truncated) == answer.missing.is_some(), "a cut is declared", detail)?;
    ensure(found <= total * (1.0 + SLACK), "no more is found than there is", detail)?;
    ensure(total * (1.0 - SLACK) <= found + missing, "no more is left out than `missing`", detail)?;
    ensure(missing <= tolerance * found * (1.0 + SLACK), "`missing` is within the tolerance", detail)?;
    ensure(!proves || encloses(&answer.total, total, SLACK), "the bounds enclose the total", detail)?;
    for outcome in &answer.outcomes {
        let class: usize = outcome.value.to_string().parse().expect("results are counts");
        let (found, expected) = (outcome.estimate.weight.to_f64(), expected.get(class).copied().unwrap_or(0.0));
        let is_within = found <= expected * (1.0 + SLACK) && expected * (1.0 - SLACK) <= found + missing;
        let is_right = is_within && (!proves || encloses(&outcome.estimate, expected, SLACK));
        ensure(is_right || expected < 1e-200, "each result is within `missing`", || {
            format!("{outcome:?}\n{}", detail())
        })?;
    }
    let is_visibly_cut = !is_close(found, total);
    Ok([kind].into_iter().chain(is_visibly_cut.then_some("visibly cut")).collect())
}

#[test]
fn what_is_left_out_is_within_the_stated_bound() {
    let coverage = for_seeds(70, check);
    coverage.require(4.0, &["results", "calls", "geometric", "poisson", "heavy steps", "visibly cut"]);
}
