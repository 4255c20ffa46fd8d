//! Times the whole `sumprod` command beside loops written by hand, on generated data: `cargo bench [NAME…]`.
//!
//! Each runs on one thread, at least three times and for at least a second, and its fastest run counts. The command's
//! time includes reading its files; a loop's is its computation alone. The answers must agree.

mod baselines;
mod workloads;

use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};

use workloads::Workload;

const LEAST_ROUNDS: usize = 3;
const LEAST_TIME: Duration = Duration::from_secs(1);

fn fastest<T>(mut run: impl FnMut() -> T) -> (f64, T) {
    let timed = |_| {
        let start = Instant::now();
        let answer = std::hint::black_box(run());
        (start.elapsed().as_secs_f64(), answer)
    };
    let start = Instant::now();
    (0..)
        .take_while(|&round| round < LEAST_ROUNDS || start.elapsed() < LEAST_TIME)
        .map(timed)
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .expect("there are rounds")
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
        let (theirs, expected) = fastest(&by_hand);
        for wording in wordings {
            let (ours, answers) = fastest(|| log_totals(&models.join(format!("{wording}.sp")), &arguments));
            let verdict = if agree(&answers, &expected) { format!("{:.2}", ours / theirs) } else { "WRONG".to_owned() };
            all_agree &= agree(&answers, &expected);
            println!("| {name} | {wording} | {ours:.3} s | {theirs:.3} s | {verdict} |");
        }
    }
    if all_agree { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
