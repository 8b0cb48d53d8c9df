//! A mask request's own fields.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::{ExcitationSpec, FeedSpec};
use crate::design::ErrorsSpec;
use crate::direction::{ContourSpec, RegionSpec};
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
    /// Holds every goal across a band, with fixed phases.
    pub band: Option<BandGoal>,
    /// Leaves the margin that random errors of amplitude and phase need.
    pub errors: Option<ErrorsSpec>,
}

impl MaskSpec {
    /// The pointers of the goals on the EIRP.
    pub fn eirp_goals(&self) -> impl Iterator<Item = String> {
        let SharedSpec { nulls, upper_limits, mean_limits, .. } = &self.shared;
        let floors = self.coverage.iter().enumerate().filter(|(_, goal)| goal.min_eirp_dbm.is_some());
        let lists = [("nulls", nulls), ("upper_limits", upper_limits), ("mean_limits", mean_limits)];
        let ceilings = lists.into_iter().flat_map(|(list, goals)| {
            let absolute = goals.iter().enumerate().filter(|(_, goal)| goal.max_eirp_dbm.is_some());
            absolute.map(move |(index, _)| format!("/{list}/{index}/max_eirp_dbm"))
        });
        floors.map(|(index, _)| format!("/coverage/{index}/min_eirp_dbm")).chain(ceilings)
    }

    pub fn in_azimuth(&self) -> bool {
        let limits = self
            .shared
            .nulls
            .iter()
            .chain(&self.shared.upper_limits)
            .chain(&self.shared.mean_limits)
            .map(|goal| &goal.region);
        let regions = limits
            .chain(self.shaped.iter().map(|goal| &goal.region))
            .chain(self.coverage.iter().map(|goal| &goal.region));
        regions.chain(self.lower_limits.iter().map(|goal| &goal.region)).any(RegionSpec::in_azimuth)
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
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct UpperLimit {
    pub region: RegionSpec,
    /// With neither number, as low as the other goals allow.
    #[schema(minimum = -200, maximum = 0)]
    pub max_db: Option<f64>,
    /// It needs `power`, and holds with the strongest port at amplitude 1.
    #[schema(minimum = -300, maximum = 300)]
    pub max_eirp_dbm: Option<f64>,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct LowerLimit {
    pub region: RegionSpec,
    /// If left out, as high as the other goals allow.
    #[schema(minimum = -100, maximum = 0)]
    pub min_db: Option<f64>,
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

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
pub struct BandGoal {
    /// The band's width over the design frequency, which is its middle.
    #[schema(minimum = 0, maximum = 1.6)]
    pub fractional_bandwidth: f64,
}
