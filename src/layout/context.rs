//! What every layout method is given, and what it gives back.

use crate::antenna::Element;
use crate::numerics::Vec3;
use crate::words::Warning;

/// What a request says of the antenna, other than where its elements are.
#[derive(Clone)]
pub struct LayoutContext {
    pub element: Element,
    pub frequency_hz: Option<f64>,
    pub max_scan_deg: Option<f64>,
    /// In the frame of the antenna that the method sees.
    pub steer: Option<Vec3>,
    /// Only if the request gives one.
    pub time_limit_s: Option<f64>,
}

pub struct LayoutOutcome<D> {
    pub positions: Vec<Vec3>,
    pub warnings: Vec<Warning>,
    /// A warning to give only if the measurement finds a goal that is not met.
    pub if_unmet: Option<Warning>,
    pub details: D,
}
