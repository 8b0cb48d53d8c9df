//! An adaptive request's own fields, and what its result adds.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::measured::{MatrixSpec, Measured};
use crate::antenna::Library;
use crate::direction::DirectionSpec;
use crate::invalid::{Invalid, Within};

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct AdaptiveSpec {
    /// The directions whose levels are held, in phase at the origin. Without these, `steer` gives one.
    #[serde(default)]
    #[schema(max_items = 256)]
    pub beams: Vec<AdaptiveBeam>,
    /// Point sources that are not correlated with each other.
    #[serde(default)]
    #[schema(max_items = 256)]
    pub interferers: Vec<Interferer>,
    pub noise: Option<Noise>,
    /// In place of `interferers` and `noise`: the mean of x x^H, where x is what the elements receive.
    pub covariance: Option<MatrixSpec>,
    /// In place of `interferers` and `noise`: a row for each x, with an entry for each element.
    pub snapshots: Option<MatrixSpec>,
    /// The noise in one element, on the scale of `covariance` or of the squared `snapshots`. If left out, it is estimated.
    #[schema(minimum = 1e-100, maximum = 1e100)]
    pub noise_power: Option<f64>,
    /// White noise to add while the weights are found, over the noise in one element.
    #[schema(minimum = -200, maximum = 200)]
    pub diagonal_loading_db: Option<f64>,
    /// The loading is raised until the white-noise gain, which is the gain toward the strongest beam in dBi, is this high.
    #[schema(minimum = -200, maximum = 200)]
    pub min_white_noise_gain_db: Option<f64>,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct AdaptiveBeam {
    pub direction: DirectionSpec,
    /// Relative to the other beams.
    #[serde(default)]
    #[schema(minimum = -100, maximum = 100, default = 0)]
    pub level_db: f64,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct Interferer {
    pub direction: DirectionSpec,
    /// What an isotropic element receives of it, over the noise in one element.
    #[schema(minimum = -100, maximum = 150, example = 30)]
    pub level_db: f64,
}

/// `white` noise is independent in each element, as a receiver's is. `isotropic` noise comes evenly from all directions, and
/// alone it gives the greatest directivity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "white")]
pub enum Noise {
    White,
    Isotropic,
}

#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct AdaptiveDetails {
    /// The output's signal to interference and noise, over one isotropic element's signal to noise, for a signal in the
    /// strongest beam.
    pub sinr_gain_db: f64,
    /// The same in white noise alone. The lower it is, the more the weights suffer from errors.
    pub white_noise_gain_db: f64,
    /// The loading that was used, over the noise in one element; `null` if there was none.
    #[schema(required)]
    pub diagonal_loading_db: Option<f64>,
    /// Only with `covariance` or `snapshots`: the noise in one element, as given or estimated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise_power: Option<f64>,
}

impl AdaptiveSpec {
    /// The covariance or the snapshots of so many ports, if the request has either.
    pub fn measured(&self, library: &Library, ports: usize) -> Result<Option<Measured>, Invalid> {
        let is_loaded = self.diagonal_loading_db.or(self.min_white_noise_gain_db).is_some();
        let covariance = |given: &MatrixSpec| Measured::covariance(given.resolve(library)?, ports, is_loaded);
        let snapshots = |given: &MatrixSpec| Measured::snapshots(given.resolve(library)?, ports, is_loaded);
        let covariance = self.covariance.as_ref().map(covariance).transpose().within("/covariance")?;
        Ok(covariance.or(self.snapshots.as_ref().map(snapshots).transpose().within("/snapshots")?))
    }
}
