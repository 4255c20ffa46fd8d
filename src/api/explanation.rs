//! What inference will cost, and why.

use std::fmt;

use super::{Data, Model, Options};
use crate::explain::Report;
use crate::query::{self, Purpose};
use crate::report::{Diagnostic, Result};

/// What [`Model::explain`] answers. It displays as a report for people.
#[derive(Clone, Debug)]
pub struct Explanation {
    report: Report,
    /// What is doubtful in the data of this call.
    pub warnings: Vec<Diagnostic>,
}

impl Explanation {
    /// The same facts as one JSON object, with nothing left out for brevity.
    pub fn to_json(&self) -> String {
        self.report.to_json().to_string()
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.report.fmt(f)
    }
}

impl Model {
    /// What [`run`](Model::run) would cost with the same arguments, and which lines cause it. No weight is computed.
    pub fn explain(&self, data: &Data, options: &Options) -> Result<Explanation> {
        let purpose = Purpose { keeps_result: !options.total_only, ..Purpose::summing() };
        let (report, warnings) = self.ask(data, options, purpose, |run| {
            Ok(Report::new(&self.program, &query::survey(run)?, !options.total_only, run.watch)?)
        })?;
        Ok(Explanation { report, warnings })
    }
}
