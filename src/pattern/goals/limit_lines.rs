//! What was asked of a pattern, in a form that can be drawn over it.

use nalgebra::Matrix3;

use crate::antenna::Component;
use crate::direction::{Contour, Region};
use crate::numerics::{Vec3, db};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Null,
    Ceiling,
    Floor,
    /// A curve to copy, which no point can violate.
    Target,
}

/// A level in decibels for each direction.
type Level = Box<dyn Fn(&Vec3) -> f64 + Send + Sync>;

/// One line of a mask.
pub struct Limit {
    pub role: Role,
    /// With none, it holds for every sidelobe.
    pub region: Option<Region>,
    /// Of |F|^2 in decibels. A null that is to be as deep as it can be has minus infinity.
    pub level_db: Level,
    /// What it limits, if that is not what the pattern counts.
    pub component: Option<Component>,
}

impl Limit {
    /// A level line, `wanted` decibels over the power `reference`. Without a number only a null has one.
    pub fn level(role: Role, region: Option<&Region>, wanted: Option<f64>, reference: f64) -> Option<Self> {
        let wanted = wanted.or((role == Role::Null).then_some(f64::NEG_INFINITY))?;
        let level_db = Box::new(move |_: &Vec3| wanted + db(reference));
        Some(Self { role, region: region.cloned(), level_db, component: None })
    }

    /// The same line with a contour added to it.
    pub fn following(self, contour: Contour) -> Self {
        let level_db = self.level_db;
        Self { level_db: Box::new(move |r| level_db(r) + contour.level_db(r)), ..self }
    }
}

/// A region in which the pattern should follow a contour.
pub struct RippleBand {
    pub region: Region,
    pub contour_db: Level,
    pub ripple_db: Option<f64>,
}

#[derive(Default)]
pub struct LimitLines {
    /// The ripple goals that some of `limits` draw.
    pub bands: Vec<RippleBand>,
    pub beams: Vec<Region>,
    pub limits: Vec<Limit>,
    /// The |F|^2 that is 0 dB for the request's levels, if that need not be the beam's peak.
    pub reference: Option<f64>,
}

impl LimitLines {
    /// One line over every sidelobe.
    pub fn on_sidelobes(wanted: Option<f64>, reference: f64) -> Self {
        let mut lines = Self::default();
        lines.level(Role::Ceiling, None, wanted, reference);
        lines
    }

    /// The same lines in another frame.
    pub fn rotated(self, rotation: &Matrix3<f64>) -> Self {
        let back = rotation.transpose();
        let level = |level: Level| -> Level { Box::new(move |r| level(&(back * r))) };
        let band = |RippleBand { region, contour_db, ripple_db }| RippleBand {
            region: region.rotated(rotation),
            contour_db: level(contour_db),
            ripple_db,
        };
        let limit = |Limit { role, region, level_db, component }| Limit {
            role,
            component,
            region: region.map(|region| region.rotated(rotation)),
            level_db: level(level_db),
        };
        Self {
            bands: self.bands.into_iter().map(band).collect(),
            beams: self.beams.iter().map(|beam| beam.rotated(rotation)).collect(),
            limits: self.limits.into_iter().map(limit).collect(),
            reference: self.reference,
        }
    }

    /// Adds a level line, `wanted` decibels over the power `reference`.
    pub fn level(&mut self, role: Role, region: Option<&Region>, wanted: Option<f64>, reference: f64) {
        self.limits.extend(Limit::level(role, region, wanted, reference));
    }

    /// Adds the two lines of a ripple about a contour whose 0 dB has the power `middle`.
    pub fn band(&mut self, region: &Region, contour: &Contour, ripple_db: Option<f64>, middle: f64) {
        let own = contour.clone();
        let contour_db = Box::new(move |r: &Vec3| own.level_db(r));
        self.bands.push(RippleBand { region: region.clone(), contour_db, ripple_db });
        let edges = ripple_db.map_or(vec![(Role::Target, 0.0)], |ripple| {
            vec![(Role::Ceiling, 0.5 * ripple), (Role::Floor, -0.5 * ripple)]
        });
        for (role, offset) in edges {
            let contour = contour.clone();
            let level_db = Box::new(move |r: &Vec3| db(middle) + contour.level_db(r) + offset);
            self.limits.push(Limit { role, region: Some(region.clone()), level_db, component: None });
        }
    }
}
