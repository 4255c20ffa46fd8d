//! Holds a program's answers against those of the paper's translation, which is neither simplified nor refined.

use sumprod::{Corpus, Data, ErrorKind, Model, Result};

use crate::cases::{Verdict, answered, ensure, is_close, options};

fn numbers(question: &str, model: &Model) -> Result<Vec<f64>> {
    Ok(match question {
        "run" => vec![model.run(&Data::new(), &options())?.total.weight.to_f64()],
        "best" => model.best(&Data::new(), 2, &options())?.executions.iter().map(|own| own.weight.to_f64()).collect(),
        _ => {
            let counts = model.counts(&Corpus::from_iter([Data::new()]), &["emit"], None, &options())?;
            counts.entries.iter().map(|entry| entry.gradient).collect()
        }
    })
}

/// The program must have a table `emit`.
pub fn check(text: String) -> Verdict {
    let (model, mut features) = (answered(Model::new(&text), "compiling")?, Vec::new());
    for question in ["run", "best", "counts"] {
        let (found, expected) = (numbers(question, &model), numbers(question, &model.unsimplified()));
        let agree = match (&found, &expected) {
            (Ok(a), Ok(b)) => a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| is_close(a, b)),
            (Err(a), Err(b)) => a.kind() == b.kind() && a.kind() != ErrorKind::Limit,
            _ => false,
        };
        ensure(agree, &format!("{question} agrees with -O0"), || format!("{found:?} but {expected:?}\n{text}"))?;
        if question == "run" {
            features.push(found.map_or("error", |total| if total[0] > 0.0 { "weight" } else { "zero" }));
        }
    }
    Ok(features)
}
