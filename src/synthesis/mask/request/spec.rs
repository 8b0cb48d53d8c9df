//! A mask request's own fields.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::{Component, ExcitationSpec, FeedSpec};
use crate::design::{BandGoal, ErrorsSpec, ScanGoal};
use crate::direction::{ContourSpec, EnvelopeSpec, RegionSpec};
use crate::synthesis::mask::goals::BeamGoal;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct MaskSpec {
    /// Point beams. The strongest is 0 dB. Without these, `steer` gives one.
    #[serde(default)]
    #[schema(max_items = 64)]
    pub beams: Vec<BeamGoal>,
    /// Regions that follow a contour. Without beams, the middle of the first one's ripple is 0 dB.
    #[serde(default)]
    #[schema(max_items = 16)]
    pub shaped: Vec<ShapedGoal>,
    /// Regions that need a least gain. Without beams or contours, the centre of the first is 0 dB.
    #[serde(default)]
    #[schema(max_items = 16)]
    pub coverage: Vec<CoverageGoal>,
    /// Regions that must stay above a level, as for null fill.
    #[serde(default)]
    #[schema(max_items = 16)]
    pub lower_limits: Vec<LowerLimit>,
    #[serde(flatten)]
    pub shared: SharedSpec,
    /// Excitations to begin from, such as another method's, in place of the solver's own starts.
    #[schema(value_type = Option<crate::antenna::excitation::ExcitationsSpec>)]
    pub start: Option<Vec<ExcitationSpec>>,
    /// Holds every goal as the feed steers the design. Regions move with the beam by the same step in u and v, and 0 dB is the
    /// level toward the new aim.
    pub scan: Option<ScanGoal>,
}

/// The pointers of those of some fields of the object `at` that are given.
fn given<const N: usize>(at: String, fields: [(&str, bool); N]) -> impl Iterator<Item = String> {
    fields.into_iter().filter(|(_, is_given)| *is_given).map(move |(field, _)| format!("{at}/{field}"))
}

impl MaskSpec {
    /// Each upper limit, with its pointer.
    pub fn ceilings_listed(&self) -> impl Iterator<Item = (String, &UpperLimit)> {
        let SharedSpec { nulls, upper_limits, mean_limits, .. } = &self.shared;
        let lists = [("nulls", nulls), ("upper_limits", upper_limits), ("mean_limits", mean_limits)];
        lists.into_iter().flat_map(|(list, goals)| {
            goals.iter().enumerate().map(move |(index, goal)| (format!("/{list}/{index}"), goal))
        })
    }

    /// The pointers of the goals that need a power.
    pub fn eirp_goals(&self) -> impl Iterator<Item = String> {
        let floors = self.coverage.iter().enumerate().flat_map(|(index, goal)| {
            given(
                format!("/coverage/{index}"),
                [
                    ("min_eirp_dbm", goal.min_eirp_dbm.is_some()),
                    ("min_pfd_dbw_m2", goal.min_pfd_dbw_m2.is_some()),
                ],
            )
        });
        let ceilings = self.ceilings_listed().flat_map(|(at, goal)| {
            given(
                at,
                [
                    ("max_eirp_dbm", goal.max_eirp_dbm.is_some()),
                    ("max_pfd_dbw_m2", goal.max_pfd_dbw_m2.is_some()),
                ],
            )
        });
        floors.chain(ceilings)
    }

    /// Each goal's region, with its pointer.
    fn regions(&self) -> impl Iterator<Item = (String, &RegionSpec)> {
        fn listed<'a, T>(
            list: &'static str,
            goals: &'a [T],
            region: fn(&T) -> &RegionSpec,
        ) -> impl Iterator<Item = (String, &'a RegionSpec)> {
            goals
                .iter()
                .enumerate()
                .map(move |(index, goal)| (format!("/{list}/{index}/region"), region(goal)))
        }
        self.ceilings_listed()
            .map(|(at, goal)| (at + "/region", &goal.region))
            .chain(listed("shaped", &self.shaped, |goal| &goal.region))
            .chain(listed("coverage", &self.coverage, |goal| &goal.region))
            .chain(listed("lower_limits", &self.lower_limits, |goal| &goal.region))
    }

    /// The pointers of all that only a whole antenna can be held to, and not one of its lines.
    pub fn of_whole_antenna(&self) -> impl Iterator<Item = String> {
        let conditions = [
            ("band", self.shared.band.is_some()),
            ("errors", self.shared.errors.is_some()),
            ("scan", self.scan.is_some()),
        ];
        let of_limits = self.ceilings_listed().flat_map(|(at, goal)| {
            given(
                at,
                [("max_gain_dbi", goal.max_gain_dbi.is_some()), ("component", goal.component.is_some())],
            )
        });
        let of_beams = self.beams.iter().enumerate().flat_map(|(index, beam)| {
            let fields = [
                ("min_directivity_dbi", beam.min_directivity_dbi.is_some()),
                ("max_axial_ratio_db", beam.max_axial_ratio_db.is_some()),
            ];
            given(format!("/beams/{index}"), fields)
        });
        given(String::new(), conditions)
            .chain(self.eirp_goals())
            .chain(of_limits)
            .chain(of_beams)
            .chain(self.regions().filter(|(_, region)| region.is_on_earth()).map(|(at, _)| at))
    }

    pub fn in_azimuth(&self) -> bool {
        self.regions().any(|(_, region)| region.in_azimuth())
            || self.beams.iter().any(|beam| beam.direction.in_azimuth())
    }
}

/// What a single mask and the beams of a codebook have in common.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct SharedSpec {
    /// Regions to keep deep.
    #[serde(default)]
    #[schema(max_items = 256)]
    pub nulls: Vec<UpperLimit>,
    pub sidelobes: Option<SidelobeGoal>,
    /// Further regions that must stay below a level, such as all above the horizon.
    #[serde(default)]
    #[schema(max_items = 32)]
    pub upper_limits: Vec<UpperLimit>,
    /// Regions whose mean power must stay below a level. The mean is by solid angle, or by length along an arc.
    #[serde(default)]
    #[schema(max_items = 16)]
    pub mean_limits: Vec<UpperLimit>,
    /// Holds every goal across a band.
    pub band: Option<BandGoal>,
    /// Leaves the margin that random errors of amplitude and phase need.
    pub errors: Option<ErrorsSpec>,
    #[serde(flatten)]
    pub feed: FeedSpec,
    /// Without this, the excitations' power stays within 10 dB of what plainly steered beams would need.
    #[serde(default)]
    #[schema(default = false)]
    pub allow_superdirective: bool,
    /// For the starts and the discrete search.
    #[serde(default)]
    #[schema(default = 0)]
    pub seed: u64,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct ShapedGoal {
    pub region: RegionSpec,
    /// Flat if left out.
    pub contour: Option<ContourSpec>,
    /// From peak to peak. If left out, as small as the other goals allow.
    #[schema(minimum = 0.001, maximum = 60)]
    pub ripple_db: Option<f64>,
    /// Where the contour's 0 dB lies.
    #[schema(minimum = -60, maximum = 0, default = 0)]
    pub level_db: Option<f64>,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct CoverageGoal {
    pub region: RegionSpec,
    /// If left out, as high as the other goals allow.
    #[schema(minimum = -100, maximum = 100)]
    pub min_gain_dbi: Option<f64>,
    /// It needs `power`. With `power` and neither number, it is the EIRP that is made as high as it can be.
    #[schema(minimum = -300, maximum = 300)]
    pub min_eirp_dbm: Option<f64>,
    /// The power flux density in free space, of both polarisations. It needs `power` and a region on the earth, for which it
    /// is what is raised if there is no number.
    #[schema(minimum = -400, maximum = 300)]
    pub min_pfd_dbw_m2: Option<f64>,
    /// Makes that, and the EIRP, what falls within any band of so many hertz. It needs the `bandwidth_hz` of `power`.
    #[schema(minimum = 1, maximum = 1e15)]
    pub per_hz: Option<f64>,
    /// Added to the number, by the angle from the region's centre.
    pub envelope: Option<EnvelopeSpec>,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct UpperLimit {
    pub region: RegionSpec,
    /// With no number, as low as the other goals allow.
    #[schema(minimum = -200, maximum = 0)]
    pub max_db: Option<f64>,
    /// It needs `power`, and holds with the strongest port at amplitude 1.
    #[schema(minimum = -300, maximum = 300)]
    pub max_eirp_dbm: Option<f64>,
    /// The power flux density in free space. It needs `power` and a region on the earth, and is of both polarisations unless
    /// `component` says otherwise.
    #[schema(minimum = -400, maximum = 300)]
    pub max_pfd_dbw_m2: Option<f64>,
    /// Makes that, and the EIRP, a limit on what falls within any band of so many hertz. It needs the `bandwidth_hz` of `power`.
    #[schema(minimum = 1, maximum = 1e15)]
    pub per_hz: Option<f64>,
    #[schema(minimum = -200, maximum = 100)]
    pub max_gain_dbi: Option<f64>,
    /// What it limits. If left out, the `component` of the request's `polarization`, which 0 dB is always of.
    pub component: Option<Component>,
    /// Added to the number, by the angle from the region's centre.
    pub envelope: Option<EnvelopeSpec>,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct LowerLimit {
    pub region: RegionSpec,
    /// If left out, as high as the other goals allow.
    #[schema(minimum = -100, maximum = 0)]
    pub min_db: Option<f64>,
    /// Added to the number, by the angle from the region's centre.
    pub envelope: Option<EnvelopeSpec>,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct SidelobeGoal {
    /// If left out, as low as the other goals allow.
    #[schema(minimum = -200, maximum = 0)]
    pub max_db: Option<f64>,
    /// The limit holds everywhere outside this region, or these. If left out, it holds for every lobe but the
    /// main ones, whose extent the solver finds. For a linear array a region may be an arc.
    pub outside: Option<Regions>,
}

/// One region, or a list.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Regions {
    Several(Vec<RegionSpec>),
    One(Box<RegionSpec>),
}
