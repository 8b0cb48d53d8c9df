//! A finished job as a short report for people.

mod report;
mod wording;

use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use self::report::Report;
use super::export::Download;
use crate::kinds::finished::Finished;
use crate::problem::Problem;
use crate::words::{Labelled, wrapped};

/// The columns that a paragraph is wrapped to.
const WIDTH: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SummaryFormat {
    Text,
    Json,
}

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Summary {
    /// text if left out. json is the same words in parts, for the page
    #[param(inline)]
    format: Option<SummaryFormat>,
    /// One of several beams, from 0, in place of the whole job
    beam: Option<u32>,
}

/// Lines of at most [`WIDTH`]. The first has the `lead` and the others as much space. A file's name or text in a warning must
/// not steer the terminal, so control characters become spaces.
fn paragraph(lead: &str, text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    let indent = lead.chars().count() + 1;
    format!("{lead} {}\n", wrapped(words, WIDTH - indent).join(&format!("\n{:indent$}", "")))
}

fn text(Report { title, label, verdict, figures, goals, warnings }: &Report) -> String {
    let width = figures.iter().map(|Labelled(label, _)| label.chars().count()).max().unwrap_or(0);
    let figures: String =
        figures.iter().map(|Labelled(label, value)| format!("  {label:width$}  {value}\n")).collect();
    let goals = goals.iter().map(|goal| {
        let bound = goal.bound.as_ref().map(|bound| format!("; proven bound {bound}")).unwrap_or_default();
        let levels = format!("Wanted {}; achieved {}{bound}.", goal.wanted, goal.achieved);
        let details: String =
            [&levels].into_iter().chain(&goal.advice).map(|text| paragraph("         ", text)).collect();
        paragraph(if goal.met { "  met    " } else { "  MISSED " }, &goal.words) + &details
    });
    let sections = [
        ("", figures),
        ("Goals\n", goals.collect()),
        ("Warnings\n", warnings.iter().map(|text| paragraph("  -", text)).collect()),
    ];
    let sections = sections
        .iter()
        .filter(|(_, body)| !body.is_empty())
        .map(|(heading, body)| format!("\n{heading}{body}"));
    let label = label.as_ref().map_or(String::new(), |label| format!("{label}\n"));
    format!("{label}{title}. {verdict}\n{}", sections.collect::<String>())
}

impl Summary {
    pub fn of(&self, job: &Finished) -> Result<Download, Problem> {
        let report = Report::of(job, self.beam.map(|beam| beam as usize))?;
        let (ending, media_type, text) = match self.format {
            Some(SummaryFormat::Json) => ("json", "application/json", serde_json::json!(report).to_string()),
            _ => ("txt", "text/plain; charset=utf-8", text(&report)),
        };
        Ok(Download {
            name: format!("{}-summary.{ending}", job.kind.name),
            media_type,
            bytes: text.into(),
            warnings: Vec::new(),
        })
    }
}
