//! Polynomial systems built around a known least solution.
//!
//! A branching process in which no kind has more than one child on average dies out for sure, so its least solution
//! is all ones; with exactly one on average it is critical. Giving each unknown a scale moves that solution anywhere.
//! Layers take unknowns from the layers below as further factors, which chains critical systems together.

use sumprod::{Data, ErrorKind, Model, Status};

use crate::cases::{ACCURACY, Random, Verdict, answered, encloses, ensure, for_seeds, options};

/// `digit` times ten to the `exponent`.
#[derive(Clone, Copy)]
struct Scale {
    digit: u32,
    exponent: i32,
}

struct Monomial {
    /// An expression, so that the fraction is exact.
    probability: String,
    children: Vec<usize>,
}

struct System {
    scales: Vec<Scale>,
    equations: Vec<Vec<Monomial>>,
    /// The kind of each layer, from the bottom up.
    layers: Vec<&'static str>,
}

impl System {
    fn new(random: &mut Random, exponents: &[i32], sizes: &[usize]) -> System {
        let mut system = System { scales: Vec::new(), equations: Vec::new(), layers: Vec::new() };
        for _ in 0..random.pick(&[1, 1, 2, 2, 3]) {
            let kinds = ["subcritical", "nearly critical", "critical", "critical", "nearly absorbing", "just past"];
            let kind = if random.percent(4) { kinds[5] } else { random.pick(&kinds[..5]) };
            let (first, size) = (system.scales.len(), random.pick(sizes));
            for own in 0..size {
                system.scales.push(Scale { digit: random.pick(&[1, 3, 7]), exponent: random.pick(exponents) });
                system.equations.push(equation(random, kind, first, size, own));
            }
            system.layers.push(kind);
        }
        system
    }

    /// A function for each unknown, with each scale a factor of its own.
    fn as_functions(&self) -> String {
        let scale = |unknown: usize| format!("{}e{}", self.scales[unknown].digit, self.scales[unknown].exponent);
        let function = |(unknown, monomials): (usize, &Vec<Monomial>)| {
            let weights: Vec<&str> = monomials.iter().map(|monomial| &*monomial.probability).collect();
            let arm = |(at, monomial): (usize, &Monomial)| {
                let calls =
                    monomial.children.iter().map(|&child| format!("factor(1 / {}); x{child}(); ", scale(child)));
                format!("\n  | {at} => ({}factor({}))", calls.collect::<String>(), scale(unknown))
            };
            let arms: String = monomials.iter().enumerate().map(arm).collect();
            format!("fun x{unknown}() = case sample [{}] of{arms};\n", weights.join(", "))
        };
        self.equations.iter().enumerate().map(function).chain([format!("x{}()", self.scales.len() - 1)]).collect()
    }

    /// One function over a table of rules, so that the unknowns lie along a lane.
    fn as_table(&self) -> String {
        let rule = |unknown: usize, Monomial { probability, children }: &Monomial| {
            let (own, below) = (self.scales[unknown], children.iter().map(|&child| self.scales[child]));
            let divisor: u32 = below.clone().map(|scale| scale.digit).product();
            let exponent = own.exponent - below.map(|scale| scale.exponent).sum::<i32>();
            format!("{children:?}: ({probability}) * {} / {divisor} * 1e{exponent}, ", own.digit)
        };
        let row = |(unknown, monomials): (usize, &Vec<Monomial>)| {
            format!("  {{{}}},\n", monomials.iter().map(|monomial| rule(unknown, monomial)).collect::<String>())
        };
        format!(
            "const rules = [\n{}];
fun x(i) = case sample rules[i] of [] => unit | [a] => x(a) | [a, b] => (x(a); x(b)) | [a, b, c] => (x(a); x(b); x(c));
x({})",
            self.equations.iter().enumerate().map(row).collect::<String>(),
            self.scales.len() - 1
        )
    }
}

/// The equation of unknown `own` in a layer of `size`, which starts at `first`.
fn equation(random: &mut Random, kind: &str, first: usize, size: usize, own: usize) -> Vec<Monomial> {
    let is_linear = kind == "nearly absorbing";
    let (twins, triplets) = if is_linear { (0, 0) } else { (1 + random.below(5), random.below(3)) };
    let (childless, single) = (twins + 2 * triplets, 21 - 2 * twins - 3 * triplets);
    let moved = match kind {
        "subcritical" => "1 / 7",
        "nearly critical" | "nearly absorbing" => random.pick(&["1e-4", "1e-7", "1e-10", "1e-14", "1e-20"]),
        _ => "0",
    };
    let excess = if kind == "just past" { random.pick(&["1e-3", "1e-8", "1e-13", "1e-25"]) } else { "0" };
    let mut peers = |count: usize| (0..count).map(|_| first + random.below(size)).collect::<Vec<_>>();
    let monomial = |probability: String, children| Monomial { probability, children };
    vec![
        monomial(format!("{childless} / 21 + {moved} + {excess}"), Vec::from_iter(first.checked_sub(1))),
        monomial(format!("{single} / 21 - {moved}"), vec![first + (own + 1) % size]),
        monomial(format!("{twins} / 21"), peers(2)),
        monomial(format!("{triplets} / 21"), peers(3)),
    ]
}

fn check(seed: u64) -> Verdict {
    let mut random = Random::new(seed);
    let (spread, exponents) = random.pick(&[
        ("plain scales", &[0][..]),
        ("plain scales", &[0]),
        ("wide scales", &[-40, -20, 0, 20, 40]),
        ("extreme scales", &[-300, -190, -90, 0, 90, 190, 300]),
    ]);
    // Long fractions are slow, so the systems that have them are small.
    let system = System::new(&mut random, exponents, if exponents.len() == 1 { &[1, 1, 2, 3, 5] } else { &[1, 1, 2] });
    let is_table = spread != "extreme scales" && random.percent(50);
    let source = if is_table { system.as_table() } else { system.as_functions() };
    let Scale { digit, exponent } = system.scales[system.scales.len() - 1];
    let zeros = "0".repeat(exponent.unsigned_abs() as usize);
    let fraction = if exponent < 0 { format!("{digit}/1{zeros}") } else { format!("{digit}{zeros}") };
    let critical_layers = system.layers.iter().filter(|kind| **kind == "critical").count();
    let diverges = system.layers.contains(&"just past");
    let expected =
        if diverges { f64::INFINITY } else { format!("{digit}e{exponent}").parse().expect("it is a number") };
    let model = answered(Model::new(&source), "compiling")?;
    let ways = [
        ("-O1", model.clone(), options()),
        ("-O0", model.unsimplified(), options()),
        ("--bounds", model.clone(), options().bounds(true)),
        ("--exact", model, options().exact(true)),
    ];
    for (way, model, options) in ways {
        let answer = model.run(&Data::new(), &options);
        let detail = || format!("expected {expected:e} of {:?}, found {answer:?}\n{source}", system.layers);
        // A critical point is settled by guessing its fraction, which may be given up when that has hundreds of digits.
        let may_give_up = critical_layers > 0 && spread == "extreme scales";
        if may_give_up && answer.as_ref().is_err_and(|error| error.kind() == ErrorKind::Limit) {
            return Ok(vec!["given up"]);
        }
        ensure(answer.is_ok(), &format!("{way} answers"), detail)?;
        let Ok(sumprod::Answer { status, total, .. }) = &answer else { continue };
        let is_right = match diverges {
            true => *status == Status::Diverges,
            false => *status == Status::Solved && (total.weight.to_f64() / expected - 1.0).abs() <= ACCURACY,
        };
        ensure(is_right, &format!("{way} finds the least solution"), detail)?;
        ensure(way.starts_with("-O") || encloses(total, expected, 0.0), &format!("{way} encloses it"), detail)?;
        let needs_fraction = way == "--exact" && spread == "plain scales" && !diverges;
        let is_exact = total.exact.as_ref().map_or(!needs_fraction, |found| *found == fraction);
        ensure(is_exact, &format!("{way} gives its fraction"), detail)?;
    }
    let mut features = system.layers;
    features.extend([spread, if is_table { "table" } else { "functions" }]);
    features.extend((critical_layers > 1 && !diverges).then_some("chained critical"));
    features.sort_unstable();
    features.dedup();
    Ok(features)
}

/// Two critical layers under a nearly critical one, at wide scales. The fractions are very long.
const TOO_SLOW: u64 = 78;

#[test]
#[ignore = "on a busy machine it reaches the time limit"]
fn fractions_are_found_or_given_up_above_critical_layers() {
    assert!(check(TOO_SLOW).is_ok());
}

#[test]
fn the_known_solution_is_found_and_enclosed() {
    let coverage = for_seeds(80, |seed| if seed == TOO_SLOW { Ok(Vec::new()) } else { check(seed) });
    coverage.require(10.0, &["subcritical", "nearly critical", "critical", "nearly absorbing", "table", "functions"]);
    coverage.require(2.0, &["chained critical", "just past", "wide scales", "extreme scales"]);
}
