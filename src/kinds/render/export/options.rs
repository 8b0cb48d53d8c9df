//! What a caller can ask of an export.

use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use crate::antenna::{HorizontalSense, Mounting, MountingSpec, VerticalSense};
use crate::formats::write::planning::Cutting;
use crate::formats::write::two_cuts::Planes;
use crate::kinds::stored::StoredBeam;
use crate::numerics::db;
use crate::problem::{Problem, require_parameters};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ExportFormat {
    Msi,
    Basta,
    Adf,
    Atoll,
    ExcitationsCsv,
    PositionsCsv,
    PatternCsv,
    SamplesCsv,
    Pafx,
    Oai,
    Hfss,
    Cst,
    Geojson,
    Npz,
    Ffd,
    Ffs,
}

impl ExportFormat {
    /// Whether it holds a pattern that is worked out afresh, and so can be given a mounting.
    pub(super) fn is_pattern(self) -> bool {
        self.has_two_cuts() || self.has_sphere()
    }

    pub(super) fn has_sphere(self) -> bool {
        self.has_fields() || matches!(self, Self::Basta | Self::PatternCsv)
    }

    /// Whether it holds the complex field, which an envelope has not.
    pub(super) fn has_fields(self) -> bool {
        matches!(self, Self::Npz | Self::Ffd | Self::Ffs)
    }

    /// Whether what it holds depends on the frequency.
    pub(super) fn names_frequency(self) -> bool {
        self.is_pattern() || self == Self::Cst
    }

    pub(super) fn has_two_cuts(self) -> bool {
        matches!(self, Self::Msi | Self::Adf | Self::Atoll | Self::Pafx)
    }
}

#[derive(Clone, Debug, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Export {
    /// pattern_csv is the gain over the whole sphere, and samples_csv the patterns that the job sampled. oai, hfss and cst
    /// are the weights for those programs. geojson is the contours of a `ground` pattern. npz, ffd
    /// and ffs are the complex far field, for numpy, HFSS and CST
    #[param(inline)]
    pub(super) format: ExportFormat,
    /// Of a job with several beams: one's number from 0, or `envelope`. If left out, all of them, in a ZIP archive
    /// where the format holds only one
    pub(super) beam: Option<String>,
    /// The antenna's name in the file
    #[param(max_length = 200)]
    pub(super) name: Option<String>,
    /// Its maker's
    #[param(max_length = 200)]
    pub(super) make: Option<String>,
    /// A comment for the file's header
    #[param(max_length = 200)]
    pub(super) comment: Option<String>,
    /// For the file's header, where the job has none; it cannot differ from the job's, but picks one of several
    /// that the job lists. adf, basta, pafx, ffs and cst need one
    #[param(minimum = 1, maximum = 1e18)]
    pub(super) frequency_hz: Option<f64>,
    /// Which way the horizontal angle runs, seen from above; clockwise if left out
    #[param(inline)]
    pub(super) horizontal_sense: Option<HorizontalSense>,
    /// Which way the vertical angle runs in front; if left out, down, but up in adf
    #[param(inline)]
    vertical_sense: Option<VerticalSense>,
    /// Where the two cuts lie: through the beam, or in the horizon and the upright through boresight. If left out, through
    /// the beam, but an antenna that is one file of two cuts keeps those
    #[param(inline)]
    cuts: Option<Planes>,
    /// A mechanical turn about the upright, counterclockwise seen from above (TR 38.901, section 7.1.3). A pattern file has
    /// only the mounting that is given here, never the job's
    #[param(minimum = -360, maximum = 360)]
    pub(super) bearing_deg: Option<f64>,
    /// A mechanical tilt; down is positive
    #[param(minimum = -360, maximum = 360)]
    pub(super) downtilt_deg: Option<f64>,
    /// A mechanical turn about boresight, right-handed
    #[param(minimum = -360, maximum = 360)]
    pub(super) slant_deg: Option<f64>,
    /// Between the samples of a whole sphere; 1 if left out. It must divide 180
    #[param(minimum = 0.25, maximum = 30)]
    pub(super) step_deg: Option<f64>,
    /// Takes the gain as the directivity times this, in place of the job's gain_dbi
    #[param(exclusive_minimum = 0, maximum = 1)]
    pub(super) efficiency: Option<f64>,
    /// Between the contours of geojson; 5 if left out
    #[param(minimum = 1, maximum = 20)]
    pub(super) step_db: Option<f64>,
}

impl Export {
    /// A beam's peak gain, as the file has it.
    pub(super) fn gain_dbi(&self, gain_dbi: f64, directivity_dbi: f64) -> f64 {
        self.efficiency.map_or(gain_dbi, |efficiency| directivity_dbi + db(efficiency))
    }

    pub(super) fn gain_of(&self, beam: &StoredBeam) -> f64 {
        self.gain_dbi(beam.measurement.metrics.gain_dbi, beam.measurement.metrics.directivity_dbi)
    }

    pub(super) fn cutting(&self) -> Cutting {
        let own = if self.format == ExportFormat::Adf { VerticalSense::Up } else { VerticalSense::Down };
        let is_flipped = self.vertical_sense.is_some_and(|sense| sense != own);
        Cutting { sense: self.horizontal_sense.unwrap_or_default(), is_flipped, planes: self.cuts }
    }

    /// The mounting, and the steps in 180 degrees.
    pub(super) fn checked(&self) -> Result<(Mounting, u32), Problem> {
        let angles = [self.bearing_deg, self.downtilt_deg, self.slant_deg].map(Option::unwrap_or_default);
        let (steps, texts) = (180.0 / self.step_deg.unwrap_or(1.0), [&self.name, &self.make, &self.comment]);
        let rules = [
            (
                angles.iter().all(|angle| angle.abs() <= 360.0),
                "bearing_deg, downtilt_deg and slant_deg must be from -360 to 360",
            ),
            (
                self.format.is_pattern() || angles == [0.0; 3],
                "a mounting applies only to the formats that hold a pattern",
            ),
            (
                self.format.has_two_cuts() || self.cuts.is_none() && self.vertical_sense.is_none(),
                "cuts and vertical_sense apply only to msi, adf, atoll and pafx",
            ),
            (
                (6.0..=720.0).contains(&steps) && (steps - steps.round()).abs() < 1e-9,
                "step_deg must divide 180, and be from 0.25 to 30",
            ),
            (
                self.frequency_hz.is_none_or(|hz| (1.0..=1e18).contains(&hz)),
                "frequency_hz must be from 1 to 1e18",
            ),
            (
                !self.format.has_fields() || self.beam.as_deref() != Some("envelope"),
                "an envelope has no complex field: choose a beam",
            ),
            (
                self.step_db
                    .is_none_or(|step| (1.0..=20.0).contains(&step) && self.format == ExportFormat::Geojson),
                "step_db applies only to geojson, and must be from 1 to 20",
            ),
            (
                self.efficiency.is_none_or(|share| share > 0.0 && share <= 1.0),
                "efficiency must be above 0 and at most 1",
            ),
            (
                texts.into_iter().flatten().all(|text| text.chars().count() <= 200),
                "name, make and comment can have at most 200 characters",
            ),
        ];
        let [bearing_deg, downtilt_deg, slant_deg] = angles;
        require_parameters(&rules)
            .map(|()| (MountingSpec { bearing_deg, downtilt_deg, slant_deg }.into(), steps.round() as u32))
    }
}
