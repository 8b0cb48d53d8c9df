//! Refuses goals that no excitations could meet together, or that ask for nothing.

use crate::antenna::{Antenna, Component};
use crate::design::{OperatingPoint, OperatingRange};
use crate::direction::{Contour, Region};
use crate::invalid::{Invalid, require};
use crate::numerics::{Vec3, nearest_on_segment};
use crate::synthesis::mask::goals::{Goals, LimitKind, PointBeam};

/// Directions closer than this, in radians, are the same.
const SAME: f64 = 1e-4;

/// A region, with what is needed to ask quickly whether it covers a direction.
struct Cover<'a> {
    region: &'a Region,
    antenna: &'a Antenna,
    edges: Vec<Vec<Vec3>>,
    /// Points of the region to try on others.
    points: Vec<Vec3>,
}

impl<'a> Cover<'a> {
    fn new(region: &'a Region, antenna: &'a Antenna) -> Self {
        let per_edge = (256 / region.edges.len().max(1)).max(2) + 1;
        let mut points = region.outline(per_edge.div_ceil(8).max(2));
        points.extend(region.contains(&region.centre).then_some(region.centre));
        let mut cover = Self { region, antenna, edges: Vec::new(), points };
        cover.edges = match region.is_point() {
            true => vec![vec![cover.seen(&region.centre); 2]],
            // A hole's edge may run through another hole, or through the mirror image of one.
            false if region.is_complement() => Vec::new(),
            false => region
                .edges
                .iter()
                .map(|edge| edge.points(per_edge).map(|point| cover.seen(&point)).collect())
                .collect(),
        };
        cover
    }

    /// With isotropic elements a direction's images have its level too.
    fn seen(&self, direction: &Vec3) -> Vec3 {
        if self.antenna.element.is_isotropic() { self.antenna.aperture.seen(direction) } else { *direction }
    }

    fn covers(&self, direction: &Vec3) -> bool {
        let (seen, mirrored) = (self.seen(direction), self.antenna.aperture.mirrored(direction));
        let mut pieces = self.edges.iter().flat_map(|edge| edge.windows(2));
        self.region.contains(direction)
            || self.antenna.element.is_isotropic() && self.region.contains(&mirrored)
            || pieces.any(|piece| (seen - nearest_on_segment(&seen, &piece[0], &piece[1])).norm() < SAME)
    }
}

/// A region where the level must reach a contour plus `min_db`.
struct Strong<'a> {
    pointer: String,
    cover: Cover<'a>,
    contour: &'a Contour,
    min_db: f64,
}

pub fn check(goals: &Goals, antenna: &Antenna) -> Result<(), Invalid> {
    let asks = !goals.beams.is_empty()
        || !goals.contours.is_empty()
        || goals.limits_of(LimitKind::Coverage).next().is_some();
    require(asks, "/beams", "is missing or empty: give `beams`, `shaped` or `coverage`, or `steer`")?;
    let has_top =
        goals.beams.is_empty() || goals.beams.iter().any(|beam| beam.spec.level_db.unwrap_or(0.0) == 0.0);
    require(has_top, "/beams/0/level_db", "is relative to the strongest beam, so one beam must be at 0")?;

    let (flat, beams) = (Contour::FLAT, goals.intent().beams);
    let beam = |(index, (beam, region)): (usize, (&PointBeam, _))| Strong {
        pointer: format!("/beams/{index}/direction"),
        cover: Cover::new(region, antenna),
        contour: &flat,
        min_db: beam.spec.level_db.unwrap_or(0.0),
    };
    let shaped = goals.contours.iter().enumerate().map(|(index, shaped)| Strong {
        pointer: format!("/shaped/{index}/region"),
        cover: Cover::new(&shaped.region, antenna),
        contour: &shaped.contour,
        min_db: shaped.level_db() - 0.5 * shaped.ripple.wanted.unwrap_or(0.0),
    });
    let floors =
        goals.limits_of(LimitKind::Floor).filter_map(|limit| Some((limit, limit.requirement.wanted?)));
    // Coverage names no level, but one that is 20 dB down covers nothing.
    let floors = floors.chain(goals.limits_of(LimitKind::Coverage).map(|limit| (limit, -20.0))).map(
        |(limit, min_db)| Strong {
            pointer: limit.pointer.clone(),
            cover: Cover::new(&limit.region, antenna),
            contour: if limit.is_relative() { &limit.envelope } else { &flat },
            min_db,
        },
    );
    let strong: Vec<Strong> =
        goals.beams.iter().zip(&beams).enumerate().map(beam).chain(shaped).chain(floors).collect();

    for Strong { pointer, cover, .. } in &strong {
        let lit = cover.points.iter().all(|point| antenna.coherent_field(point) > 1e-9);
        require(lit, pointer, "reaches where no element radiates: narrow it, or use another element")?;
    }
    for limit in goals.limits_of(LimitKind::Null).chain(goals.limits_of(LimitKind::Ceiling)).filter(|limit| {
        limit.is_relative()
            && limit.component != Some(Component::Cross)
            && (limit.component.is_none() || antenna.component() == Component::Co)
    }) {
        let (weak, max_db) =
            (Cover::new(&limit.region, antenna), limit.requirement.wanted.unwrap_or(f64::NEG_INFINITY));
        for strong in &strong {
            let clashes = |point: &&Vec3| {
                strong.contour.level_db(point) + strong.min_db > max_db + limit.envelope.level_db(point)
            };
            let theirs = weak.points.iter().filter(|_| !limit.region.is_complement());
            if strong.cover.points.iter().filter(clashes).any(|point| weak.covers(point))
                || theirs.filter(clashes).any(|point| strong.cover.covers(point))
            {
                let (low, high) = (&limit.pointer, &strong.pointer);
                let fix = "as the array sees it: move one of them, or raise the limit";
                return Err(Invalid::at(low, format!("holds down a direction that {high} holds up, {fix}"))
                    .and(high, format!("holds up a direction that {low} holds down, {fix}")));
            }
        }
    }
    Ok(())
}

/// Refuses a scan that takes what must be lit out of view, or to where no element radiates.
pub fn check_scan(goals: &Goals, range: &OperatingRange, antenna: &Antenna) -> Result<(), Invalid> {
    let lit = Vec::from_iter(goals.intent().beams.into_iter().filter(|region| region.earth.is_none()));
    for (aim, pointer) in range.scan.iter().flat_map(|scan| scan.outline()) {
        let Some(motion) = range.goal_motion(antenna, OperatingPoint { ratio: 1.0, aim: Some(aim) }) else {
            continue;
        };
        let stays_lit =
            |point: &Vec3| motion.keeps_visible(point) && antenna.coherent_field(&motion.apply(point)) > 1e-9;
        let is_reached = (motion.apply(&range.aim) - aim).norm() < SAME;
        let detail =
            "lies on the other side of the array from the design's own aim, where no steering takes it";
        require(is_reached, &format!("/scan{pointer}"), detail)?;
        let detail = "takes a beam or a lit region beyond the horizon, or to where no element radiates: scan less far, or narrow the region";
        let all_stay =
            lit.iter().all(|region| region.outline(9).iter().chain([&region.centre]).all(stays_lit));
        require(all_stay, &format!("/scan{pointer}"), detail)?;
    }
    Ok(())
}
