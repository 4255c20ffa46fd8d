//! Recursions that return a tree or a path wrapped up with a position or a state, against the paper's translation.

use crate::cases::{Random, for_seeds};
use crate::spans::{TABLES, sentence};
use crate::translation::check;

const RECORD: &str = "{Made: MADE, Key: KEY}";
const WRAPPERS: [&str; 9] = [
    "Ok(MADE, KEY)",
    "Some((MADE, KEY))",
    "Some(Pair(KEY, MADE))",
    "inl(MADE, KEY)",
    "inr(inl([KEY, MADE]))",
    "[MADE, KEY]",
    "(Just(MADE), Just(KEY))",
    "Three(KEY, 7, MADE)",
    RECORD,
];
const DEAD_ENDS: [&str; 5] = ["fail", "fail", "None", "None", "inr(unit)"];
const HAZARDS: [&str; 7] =
    ["unit", "unit", "unit", "unit", "partial[xs[0]]", "if a = Leaf(2) then car([]) else unit", "factor(k + 1)"];

struct Writer<'a> {
    random: &'a mut Random,
    wrapper: &'static str,
    dead_end: &'static str,
}

impl Writer<'_> {
    /// Now and then in another way than everywhere else.
    fn wrap(&mut self, made: &str, key: &str) -> String {
        let wrapper = if self.random.below(25) == 0 { self.random.pick(&WRAPPERS) } else { self.wrapper };
        wrapper.replace("MADE", made).replace("KEY", key)
    }

    /// Binds two names to the parts of a call's result.
    fn open(&mut self, call: &str, [made, key]: [&str; 2], rest: &str) -> String {
        if self.wrapper == RECORD {
            return format!("(let r{key} = {call} in let {made} = r{key}[Made] in let {key} = r{key}[Key] in {rest})");
        }
        let (pattern, dead_end) = (self.wrapper.replace("MADE", made).replace("KEY", key), self.dead_end);
        let others = match self.random.below(6) {
            0 => String::new(),
            1 => "| other => other".to_owned(),
            2 if dead_end == "None" => "| None => None".to_owned(),
            _ => format!("| _ => {dead_end}"),
        };
        format!("(case {call} of {pattern} => {rest} {others})")
    }

    fn parser(&mut self, hazard: &str) -> String {
        let (leaf, pair) = (self.wrap("Leaf(word)", "i + 1"), self.wrap("Fork(x, a, b)", "j"));
        let second = self.open("f(z, k)", ["b", "j"], &format!("(({hazard}); {pair})"));
        let both = self.open("f(y, i)", ["a", "k"], &second);
        format!(
            "fun f(x, i) = case sample g[x] of
               inl word => if i < length(xs) and xs[i] = word then {leaf} else {} | inr (y, z) => {both};",
            self.dead_end
        )
    }

    fn chain(&mut self, hazard: &str) -> String {
        let (first, next) = (self.wrap("[]", "x"), self.wrap("k :: a", "sample emit[k]"));
        let rest = format!("(({hazard}); if sample emit[k] = xs[i] then {next} else {})", self.dead_end);
        let step = self.open("f(x, i + 1)", ["a", "k"], &rest);
        format!("fun f(x, i) = if i = length(xs) then {first} else {step};")
    }
}

fn wrapped(random: &mut Random) -> String {
    let words = sentence(random, 2, 4);
    let (wrapper, dead_end, hazard) = (random.pick(&WRAPPERS), random.pick(&DEAD_ENDS), random.pick(&HAZARDS));
    let end = random.pick(&["condition(n = 2)", "n", "(condition(n > 1); t)", "(t, n)", "factor(n)"]);
    let mut writer = Writer { random, wrapper, dead_end };
    let function = if writer.random.below(3) == 0 { writer.chain(hazard) } else { writer.parser(hazard) };
    writer.dead_end = writer.random.pick(&["fail", "fail", "fail", dead_end]);
    let main = if writer.random.below(8) == 0 { "f(0, 0)".to_owned() } else { writer.open("f(0, 0)", ["t", "n"], end) };
    format!("{TABLES}\nconst xs = {words:?};\n{function}\n{main}")
}

#[test]
fn wrapped_results_agree_with_the_papers_translation() {
    let coverage = for_seeds(500, |seed| check(wrapped(&mut Random::new(seed))));
    coverage.require(40.0, &["weight"]);
    coverage.require(10.0, &["error"]);
}
