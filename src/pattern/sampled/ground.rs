//! The power flux density on a square of level ground about the mast, in free space.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::Component;
use crate::direction::{Site, USUAL_HEIGHT, spreading_db};
use crate::invalid::{Invalid, require};
use crate::numerics::{Vec3, db, round_to};
use crate::pattern::field::Pattern;
use crate::progress::Stopped;

/// The steps from the mast to a side, unless the request gives their length.
const USUAL_STEPS: f64 = 100.0;

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
#[schema(as = GroundSampling)]
pub struct GroundSpec {
    /// How far it reaches east, west, north and south.
    #[schema(minimum = 0.01, maximum = 1e6)]
    radius_m: f64,
    /// A hundredth of that if left out.
    #[schema(minimum = 0.0001, maximum = 1e6)]
    step_m: Option<f64>,
    /// Above the ground.
    #[schema(minimum = 0, maximum = 100000, default = 1.5)]
    height_m: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct GroundGrid {
    site: Site,
    step: f64,
    /// From the mast to a side.
    steps: f64,
    height: f64,
}

impl GroundSpec {
    /// `site` is given if the request has both that and a power.
    pub fn resolve(&self, site: Option<Site>) -> Result<GroundGrid, Invalid> {
        let site = site.ok_or_else(|| {
            Invalid::at("/kind", "is a map of the flux density, which needs the request's `site` and `power`")
        })?;
        let (step, height) =
            (self.step_m.unwrap_or(self.radius_m / USUAL_STEPS), self.height_m.unwrap_or(USUAL_HEIGHT));
        let horizon = site.horizon(height)?;
        require(
            self.radius_m <= horizon,
            "/radius_m",
            format_args!("must be within the horizon, which is {horizon:.0} m away"),
        )?;
        require(step <= self.radius_m, "/step_m", "must be at most radius_m")?;
        Ok(GroundGrid { site, step, steps: (self.radius_m / step + 1e-9).floor(), height })
    }
}

impl GroundGrid {
    pub fn count(&self) -> f64 {
        (2.0 * self.steps + 1.0).powi(2)
    }

    /// The metres east of each column, which are also the metres north of each row.
    pub fn axis(&self) -> Vec<f64> {
        (-self.steps as i64..=self.steps as i64).map(|step| round_to(step as f64 * self.step, 9)).collect()
    }

    /// From the antenna to each point, row by row from the south.
    pub fn ways(&self) -> Vec<Vec3> {
        let (axis, up) = (self.axis(), self.height - self.site.height_m);
        axis.iter()
            .flat_map(|&north| axis.iter().map(move |&east| self.site.way([east, north], up)))
            .collect()
    }
}

/// In dBW/m² at the end of each way, of both polarisations. An antenna without a power gives none.
pub fn flux_densities(pattern: &Pattern, ways: &[Vec3]) -> Result<Vec<f64>, Stopped> {
    let Some(power) = pattern.antenna.power else { return Ok(Vec::new()) };
    let powers =
        pattern.counting(Component::Total).powers(&Vec::from_iter(ways.iter().map(Vec3::normalize)))?;
    let fed_dbm = power.fed_dbm(pattern.input_power()) - db(pattern.input_power());
    Ok(powers
        .iter()
        .zip(ways)
        .map(|(power, way)| round_to(fed_dbm + db(*power) + spreading_db(way.norm()), 4))
        .collect())
}
