//! The design that an analysis studies: named by its job, or given by value.

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{Designer, MAX_DEPTH, Request};
use crate::analysis::band::{BandSpec, BandSweep};
use crate::antenna::{ExcitationSpec, excitation};
use crate::design::Design;
use crate::invalid::{Invalid, Within, require};
use crate::kinds::designs::Designs;
use crate::kinds::stored::ChosenLayout;
use crate::numerics::Complex64;
use crate::progress::{Cost, Failure, Progress};

#[derive(Deserialize, ToSchema)]
pub struct DesignSource {
    /// The id of a job that has succeeded, on the service. Its design is copied when the request arrives.
    pub job: Option<String>,
    /// Which of its beams, from 0, if it has several. An exposure analysis takes them all if this is left out.
    beam: Option<u32>,
    design: Option<DesignSpec>,
}

/// A design by value, in place of `job`.
#[derive(Deserialize, ToSchema)]
#[schema(as = DesignInput)]
struct DesignSpec {
    /// Any kind that ends in excitations.
    kind: String,
    /// A request of that kind.
    #[schema(value_type = Object)]
    request: Value,
    /// Its result's. If left out, the request is solved first.
    excitations: Option<Vec<ExcitationSpec>>,
    /// In their place, those of each beam of a set.
    #[schema(max_items = 1024)]
    beams: Option<Vec<Vec<ExcitationSpec>>>,
    /// Required for a kind that chooses positions.
    layout: Option<ChosenLayout>,
}

/// One beam or all the beams of the design that a request names.
pub struct Studied {
    pub designs: Designs,
    /// Each has its number, and its excitations if they are known.
    beams: Vec<(usize, Option<Vec<Complex64>>)>,
}

impl Request<'_> {
    /// Of one beam.
    pub fn studied(&self) -> Result<Studied, Invalid> {
        let studied = self.studied_set()?;
        require(
            studied.beams() == 1,
            "/beam",
            format_args!("must be from 0 to {}", studied.designs.count - 1),
        )?;
        Ok(studied)
    }

    /// Of all the beams, unless the request names one.
    pub fn studied_set(&self) -> Result<Studied, Invalid> {
        let DesignSource { job, beam, design } = self.fields()?;
        let Some(DesignSpec { kind, mut request, excitations, beams, layout }) = design else {
            let why = job.map_or(
                "is required, or else `design`",
                |_| "can only be looked up by the service: give `design`",
            );
            return Err(Invalid::at("/job", why));
        };
        let detail = format_args!("ends a chain of over {MAX_DEPTH} designs: go on from an earlier one");
        require(self.depth < MAX_DEPTH, "/design", detail)?;
        let Designer { designs, chooses_positions } =
            self.designers.designer(&kind, &mut request, self.library).within("/design")?;
        let detail = match layout {
            Some(_) => "is only for a kind that chooses positions: remove it",
            None => "is required for a kind that chooses positions: copy them from its result",
        };
        require(layout.is_some() == chooses_positions, "/design/layout", detail)?;
        let inner = Request { json: &request, layout: layout.as_ref(), depth: self.depth + 1, ..*self };
        let designs = designs(&inner).within("/design/request")?;
        let (count, beam) = (designs.count, beam.map(|beam| beam as usize));
        require(
            beam.or(excitations.as_ref().map(|_| if count == 1 { 0 } else { count }))
                .is_none_or(|beam| beam < count),
            "/beam",
            format_args!("must be from 0 to {}", count - 1),
        )?;
        require(
            beams.is_none() || excitations.is_none(),
            "/design/beams",
            "cannot stand beside `excitations`: keep one of them",
        )?;
        let detail = format_args!("must have the excitations of each of the design's {count} beams");
        require(beams.as_ref().is_none_or(|beams| beams.len() == count), "/design/beams", detail)?;
        let with_known = |beam: usize| {
            let listed = beams.as_ref().map(|beams| (&beams[beam], format!("/design/beams/{beam}")));
            let known = listed.or(excitations.as_ref().map(|known| (known, "/design/excitations".into())));
            let known = known.map(|(known, pointer)| {
                excitation::resolve(known, designs.system.antenna.count()).within(pointer)
            });
            Ok((beam, known.transpose()?))
        };
        let beams =
            beam.map_or(0..count, |beam| beam..beam + 1).map(with_known).collect::<Result<_, Invalid>>()?;
        Ok(Studied { designs, beams })
    }
}

impl Studied {
    pub fn beams(&self) -> usize {
        self.beams.len()
    }

    /// Of solving it, if its excitations are not known.
    pub fn cost(&self) -> Cost {
        if self.beams[0].1.is_some() { Cost::default() } else { self.designs.cost }
    }

    /// Of its first beam.
    pub fn design(&self, progress: &Progress) -> Result<Design, Failure> {
        progress.stage("designing", 0.05);
        let (beam, known) = self.beams[0].clone();
        (self.designs.restore)(beam, known, &progress.part())
    }

    pub fn all_designs(&self, progress: &Progress) -> Result<Vec<Design>, Failure> {
        progress.stage("designing", 0.05);
        self.beams
            .iter()
            .map(|(beam, known)| (self.designs.restore)(*beam, known.clone(), &progress.part()))
            .collect()
    }

    pub fn band_sweep(&self, spec: BandSpec) -> Result<BandSweep, Invalid> {
        spec.resolve(
            &self.designs.system,
            self.designs.conditions.range.as_ref().and_then(|range| range.band.as_ref()),
        )
    }
}
