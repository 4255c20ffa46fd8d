//! Times the whole `sumprod` command beside loops written by hand, on generated data: `cargo bench [NAME…]`.
//!
//! The loop and each wording take turns on one thread, at least three times, and the fastest run of each counts. The
//! command's time includes reading its files; a loop's is its computation alone. The answers must agree.

mod baselines;
mod workloads;

use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};

use workloads::Workload;

const LEAST_ROUNDS: usize = 3;
const LEAST_TIME: Duration = Duration::from_secs(5);

/// The least time and the answer of each contender. They take turns, so that a slow spell of the machine meets all.
fn fastest(contenders: usize, run: impl Fn(usize) -> Vec<f64>) -> Vec<(f64, Vec<f64>)> {
    let (start, mut best) = (Instant::now(), vec![(f64::INFINITY, Vec::new()); contenders]);
    for _ in (0..).take_while(|&round| round < LEAST_ROUNDS || start.elapsed() < LEAST_TIME) {
        for (contender, (least, answer)) in best.iter_mut().enumerate() {
            let start = Instant::now();
            *answer = std::hint::black_box(run(contender));
            *least = least.min(start.elapsed().as_secs_f64());
        }
    }
    best
}

/// The logarithm of each total that the command prints.
fn log_totals(model: &Path, arguments: &[String]) -> Vec<f64> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sumprod"));
    let output = command
        .arg("run")
        .arg(model)
        .args(arguments)
        .args(["--json", "--threads", "1"])
        .output()
        .expect("the command starts");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let answers = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    answers.map(|answer| answer.expect("it prints JSON")["log_total"].as_f64().unwrap_or(f64::NEG_INFINITY)).collect()
}

fn agree(ours: &[f64], theirs: &[f64]) -> bool {
    ours.len() == theirs.len()
        && ours.iter().zip(theirs).all(|(a, b)| a == b || (a - b).abs() <= 1e-8 + 1e-11 * b.abs())
}

fn main() -> ExitCode {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let (models, mut all_agree) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/speed/models"), true);
    println!("| workload | model | sumprod | by hand | ratio |\n|---|---|---|---|---|");
    for (name, make) in
        workloads::ALL.into_iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|w| w == name))
    {
        let folder = tempfile::tempdir().expect("a temporary folder can be made");
        let Workload { wordings, arguments, by_hand } = make(folder.path());
        let mut results = fastest(wordings.len() + 1, |contender| match wordings.get(contender) {
            Some(wording) => log_totals(&models.join(format!("{wording}.sp")), &arguments),
            None => by_hand(),
        });
        let (theirs, expected) = results.pop().expect("the loop comes last");
        for (wording, (ours, answers)) in wordings.iter().zip(results) {
            let verdict = if agree(&answers, &expected) { format!("{:.2}", ours / theirs) } else { "WRONG".to_owned() };
            all_agree &= agree(&answers, &expected);
            println!("| {name} | {wording} | {ours:.3} s | {theirs:.3} s | {verdict} |");
        }
    }
    if all_agree { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
