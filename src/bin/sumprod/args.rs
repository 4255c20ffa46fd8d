//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};

/// Exact inference for recursive probabilistic programs.
#[derive(Parser)]
#[command(
    name = "sumprod",
    version,
    max_term_width = 100,
    after_help = "Example:\n  sumprod run model.sp --data p=grammar.pcfg --text 'w=time flies'"
)]
pub struct CommandLine {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// The weight of each result
    #[command(after_help = "Example:\n  sumprod run parse.sp --data p=grammar.pcfg --each w=sentences.txt --json")]
    Run {
        #[command(flatten)]
        shared: Shared,
        /// Find the total alone, so that results which are only built cost nothing
        #[arg(long)]
        total: bool,
        /// Prove a lower and an upper bound on each weight
        #[arg(long)]
        bounds: bool,
        /// Give each weight as a fraction, where one can be proven
        #[arg(long)]
        exact: bool,
    },
    /// The heaviest executions
    #[command(after_help = "Example:\n  sumprod best tree.sp -k 3 --data p=grammar.pcfg --text 'w=time flies'")]
    Best {
        #[command(flatten)]
        shared: Shared,
        /// How many
        #[arg(short = 'k', value_name = "N", default_value_t = 1)]
        count: usize,
        /// Show each execution's calls and draws
        #[arg(long)]
        trace: bool,
    },
    /// Independent executions, drawn in proportion to their weight
    #[command(after_help = "Example:\n  sumprod sample story.sp -n 10 --seed 1")]
    Sample {
        #[command(flatten)]
        shared: Shared,
        /// How many
        #[arg(short = 'n', value_name = "N", default_value_t = 1)]
        count: usize,
        /// Makes the draws repeatable [default: a new one each time]
        #[arg(long, value_name = "S")]
        seed: Option<u64>,
        /// Show each execution's calls and draws
        #[arg(long)]
        trace: bool,
    },
    /// Gradients, expected counts, and posteriors of calls
    #[command(after_help = "Example:\n  sumprod counts parse.sp --of p --data p=grammar.pcfg --each w=sentences.txt")]
    Counts {
        #[command(flatten)]
        shared: Shared,
        /// The inputs or consts whose numbers get a gradient and a count
        #[arg(long, value_name = "NAME", num_args = 1.., required_unless_present = "calls")]
        of: Vec<String>,
        /// The function whose calls are counted
        #[arg(long, value_name = "FUNCTION")]
        calls: Option<String>,
    },
    /// Learn tables by expectation maximisation
    #[command(
        after_help = "Example:\n  sumprod fit parse.sp --learn p --data p=grammar.pcfg --each w=sentences.txt -o learnt"
    )]
    Fit {
        #[command(flatten)]
        shared: Shared,
        /// The inputs or consts to learn
        #[arg(long, value_name = "NAME", num_args = 1.., required = true)]
        learn: Vec<String>,
        /// Stop after this many iterations, if it has not converged
        #[arg(long, value_name = "N", default_value_t = 100)]
        iterations: usize,
        /// Add this pseudo-count to every weight of a row that is used
        #[arg(long, value_name = "COUNT", default_value_t = 0.0)]
        smooth: f64,
        /// The folder for the learnt tables, which are written after each iteration
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
    },
    /// Write the model and its data as a grammar, in the JSON of the fggs package
    #[command(
        after_help = "Example:\n  sumprod compile parse.sp --data p=grammar.pcfg --text 'w=time flies' -o parse.json"
    )]
    Compile {
        #[command(flatten)]
        shared: Shared,
        /// The file to write, or - for standard output
        #[arg(short, long, value_name = "FILE.json")]
        output: PathBuf,
        /// Refuse to write more than this
        #[arg(long, value_name = "SIZE", value_parser = size, default_value = "100M", help_heading = "Limits")]
        max_size: usize,
    },
    /// Report errors and warnings, without inference
    #[command(after_help = "Example:\n  sumprod check parse.sp --data p=grammar.pcfg --each w=sentences.txt")]
    Check {
        #[command(flatten)]
        shared: Shared,
    },
    /// Draw the rules of the model's grammar, which needs no data
    #[command(after_help = "Example:\n  sumprod draw parse.sp -o parse.html")]
    Draw {
        #[command(flatten)]
        shared: Shared,
        /// Also draw the heaviest derivation and the factor graph that it yields, which needs the data
        #[arg(long)]
        best: bool,
        /// The file to write: .svg, .html, .tex or .dot
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
    },
    /// Say what inference will cost, and which lines cause it
    #[command(after_help = "Example:\n  sumprod explain parse.sp --data p=grammar.pcfg --each w=sentences.txt")]
    Explain {
        #[command(flatten)]
        shared: Shared,
        /// Explain the work for the total alone, which is also that of best, sample and counts
        #[arg(long)]
        total: bool,
    },
    /// Print a script that completes commands and options in a shell
    #[command(after_help = "Example:\n  sumprod completions bash > ~/.local/share/bash-completion/completions/sumprod")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Shared {
    /// A program (.sp), a grammar (.json), or - for standard input
    pub model: PathBuf,
    /// Bind an input to a file (.json, .jsonl, .txt, .csv, .tsv, .pcfg); without NAME, bind each key of a JSON object
    #[arg(long, value_name = "[NAME=]FILE", help_heading = "Data")]
    pub data: Vec<String>,
    /// Bind an input to a constant expression
    #[arg(long, value_name = "NAME=EXPR", value_parser = binding, help_heading = "Data")]
    pub set: Vec<(String, String)>,
    /// Bind an input to a list of strings, split at white space
    #[arg(long, value_name = "NAME=WORDS", value_parser = binding, help_heading = "Data")]
    pub text: Vec<(String, String)>,
    /// Answer for each non-blank line of a .txt or .jsonl file
    #[arg(long, value_name = "NAME=FILE", value_parser = binding, help_heading = "Data")]
    pub each: Option<(String, String)>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// 0 translates by the paper's rules alone; 1 also simplifies
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    pub level: u8,
    /// How many threads to use; no result depends on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = "Limits")]
    pub threads: Option<u16>,
    /// Give up beyond this much memory, as in 500M [default: half of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    pub max_memory: Option<usize>,
    /// Give up after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Limits")]
    pub timeout: Option<Duration>,
    /// Where calls or results have no end, the share of the weight that may be left out [default: 1e-12]
    #[arg(long, value_name = "SHARE", value_parser = share, help_heading = "Limits")]
    pub tolerance: Option<f64>,
}

fn binding(text: &str) -> Result<(String, String), String> {
    let parts = text.split_once('=').map(|(name, value)| (name.trim().to_owned(), value.to_owned()));
    parts.filter(|(name, _)| !name.is_empty()).ok_or_else(|| "expected a name, `=`, and its value".to_owned())
}

fn size(text: &str) -> Result<usize, String> {
    let upper = text.trim().to_uppercase();
    let bare = upper.trim_end_matches("IB").trim_end_matches('B');
    let unit = bare.chars().last().and_then(|last| "KMGT".find(last));
    let amount =
        bare[..bare.len() - usize::from(unit.is_some())].trim().parse::<f64>().ok().filter(|&amount| amount > 0.0);
    let bytes = amount.map(|amount| amount * 1024f64.powi(unit.map_or(0, |unit| unit as i32 + 1)));
    bytes.map(|bytes| bytes as usize).ok_or_else(|| "expected a size such as 500M or 2G".to_owned())
}

fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "expected a number of seconds above 0, such as 2.5".to_owned())
}

fn share(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|&share| share > 0.0 && share < 1.0)
        .ok_or_else(|| "expected a number between 0 and 1, such as 1e-6".to_owned())
}
