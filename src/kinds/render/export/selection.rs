//! The beams that an export holds, and what their files are called.

use super::options::Export;
use crate::antenna::System;
use crate::formats::write::Label;
use crate::kinds::finished::Finished;
use crate::kinds::stored::{StoredBeam, StoredResult};
use crate::problem::{Problem, wrong_parameter};

pub struct Selection<'a> {
    pub export: &'a Export,
    pub design: &'a StoredResult<'a>,
    pub system: &'a System,
    /// Each with its number.
    pub beams: Vec<(usize, &'a StoredBeam<'a>)>,
    pub with_envelope: bool,
    /// Of the whole antenna.
    pub label: Label,
}

impl<'a> Selection<'a> {
    pub fn new(export: &'a Export, job: &'a Finished, design: &'a StoredResult<'a>) -> Result<Self, Problem> {
        let system @ System { antenna, frequency_hz: job_hz, .. } = &job.designs(design)?.system;
        let (beams, with_envelope) = match export.beam.as_deref() {
            None => (
                design.beams.iter().enumerate().collect(),
                design.beams.len() > 1 && !export.format.has_fields(),
            ),
            Some(_) if design.beams.is_empty() => {
                return Err(wrong_parameter("beam has no use here, since the job is of one beam"));
            }
            Some("envelope") => (Vec::new(), true),
            Some(number) => {
                let number = number.parse().unwrap_or(usize::MAX);
                let beam =
                    design.beam(number).map_err(|why| wrong_parameter(format!("beam {why}, or `envelope`")));
                (vec![(number, beam?)], false)
            }
        };
        let name = export.name.clone().filter(|name| !name.trim().is_empty());

        let label = Label {
            name: name.unwrap_or(format!("Beamsmith {}", job.kind.name)),
            make: export.make.clone().unwrap_or("Beamsmith".into()),
            comment: export.comment.clone().unwrap_or_default(),
            frequency_hz: export.frequency_hz.or(*job_hz).or(antenna.element.frequency_hz()),
            tilt_deg: None,
            date: job.date,
        };
        Ok(Self { export, design, system, beams, with_envelope, label })
    }

    /// Refuses a frequency that is not the job's.
    pub fn require_own_frequency(&self) -> Result<(), Problem> {
        let differs = |(asked, own): &(f64, f64)| {
            (asked / own - 1.0).abs() > 1e-9 && self.export.format.names_frequency()
        };
        self.export.frequency_hz.zip(self.system.frequency_hz).filter(differs).map_or(Ok(()), |(_, own)| {
            Err(wrong_parameter(format!(
                "frequency_hz must be the job's own {own} Hz, since the file is that frequency's: run the job again at the other one"
            )))
        })
    }

    /// The name of a beam, or with no number the envelope's.
    pub fn name_of(&self, number: Option<usize>) -> String {
        // The name is cut first, so that the formats' own limits leave the beams apart.
        let name = &self.label.name;
        match number {
            _ if self.design.beams.len() == 1 => name.clone(),
            Some(number) => format!("{name:.22} beam {number}"),
            None => format!("{name:.22} envelope"),
        }
    }

    /// For a format that cannot do without one.
    pub fn frequency_hz(&self) -> Result<f64, Problem> {
        let why = "this format needs a frequency, and the job has none: add frequency_hz";
        self.label.frequency_hz.ok_or_else(|| wrong_parameter(why))
    }
}
