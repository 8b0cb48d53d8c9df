//! A pattern known by a horizontal and a vertical cut, as planning tools keep it.
//!
//! The two losses add in decibels, less the loss where the cuts cross. A file does not say where that is, so the cuts are
//! placed where they agree best. `docs/files.md` has the formula.

use serde::Deserialize;
use utoipa::ToSchema;

use super::loss_cut::{LossCut, signed};
use crate::direction::azimuth_elevation;
use crate::numerics::{Vec3, field_ratio, sin_cos_deg};

/// Beyond this elevation the horizontal cut fades out, so that a pole has one gain.
const FADE_FROM_DEG: f64 = 60.0;
/// Where the horizontal cut is within this of its peak, the antenna radiates as well as there.
const ROUND_DB: f64 = 6.0;

/// Which way a planning file's horizontal angle runs, seen from above.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "clockwise")]
pub enum HorizontalSense {
    #[default]
    Clockwise,
    Counterclockwise,
}

impl HorizontalSense {
    /// Turns the file's angle into an azimuth, and back.
    pub fn sign(self) -> f64 {
        if self == Self::Clockwise { -1.0 } else { 1.0 }
    }
}

/// Which way a planning file's vertical angle runs in front. The formats' own is `down`, but `up` in ADF.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum VerticalSense {
    Down,
    Up,
}

impl VerticalSense {
    /// Turns the file's angle into a downtilt, and back.
    pub fn sign(self) -> f64 {
        if self == Self::Down { 1.0 } else { -1.0 }
    }
}

/// Where the two cuts lie.
#[derive(Clone, Copy, Debug, Default)]
struct Placing {
    /// The horizontal angle of the vertical cut's front half.
    vertical_deg: f64,
    /// Whether the horizontal cut follows the beam's downtilt. Otherwise it is the horizon.
    follows_beam: bool,
    /// In front and behind: how far the horizontal cut is lowered, to meet the vertical one.
    lowered_db: [f64; 2],
}

#[derive(Clone, Debug)]
pub struct Cuts {
    /// What the losses are below.
    pub gain_dbi: f64,
    /// Clockwise seen from above, from boresight.
    pub horizontal: LossCut,
    /// Down from the horizon in front.
    pub vertical: LossCut,
    /// The sense that the file's vertical angles were read in.
    pub read_as: VerticalSense,
    has_rear: bool,
    /// Whether it radiates both ways, as an omnidirectional antenna does.
    is_round: bool,
    /// The beam's, in the front and the rear half of the vertical cut. They differ for an omnidirectional antenna that leans.
    downtilts_deg: [f64; 2],
    placing: Placing,
    least_loss_db: f64,
}

/// How much the horizontal cut counts at an angle from the horizon.
fn fade(down: f64) -> f64 {
    let rest = ((90.0 - down.abs()) / (90.0 - FADE_FROM_DEG)).clamp(0.0, 1.0);
    rest * rest * (3.0 - 2.0 * rest)
}

/// The downtilt of least loss in the front or the rear half of a vertical cut.
fn downtilt_deg(vertical: &LossCut, is_rear: bool) -> f64 {
    let down = |angle: f64| signed(if is_rear { 180.0 - angle } else { angle });
    let half =
        vertical.rows().map(|[angle, loss]| [down(angle), loss]).filter(|[down, _]| down.abs() <= 90.0);
    signed(LossCut::new(half.chain([[0.0, vertical.at(down(0.0))]])).peak_deg())
}

impl Cuts {
    pub fn new(gain_dbi: f64, horizontal: LossCut, vertical: LossCut, read_as: VerticalSense) -> Self {
        let (beam_deg, least_loss_db) =
            (horizontal.peak_deg(), horizontal.min_loss().min(vertical.min_loss()));
        let has_rear = vertical.rows().any(|[angle, _]| signed(angle).abs() > 90.0);
        let [is_ahead, is_round] =
            [0.0, beam_deg + 180.0].map(|across| horizontal.at(across) - horizontal.min_loss() <= ROUND_DB);
        let halves = if is_round { [false, has_rear] } else { [signed(vertical.peak_deg()).abs() > 90.0; 2] };
        let downtilts_deg = halves.map(|is_rear| downtilt_deg(&vertical, is_rear));
        let is_near_horizon = downtilts_deg.iter().all(|down| down.abs() <= FADE_FROM_DEG);
        let downtilts_deg = if is_near_horizon { downtilts_deg } else { [0.0; 2] };
        let placing = Placing::default();
        let mut cuts = Self {
            gain_dbi,
            horizontal,
            vertical,
            read_as,
            has_rear,
            is_round,
            downtilts_deg,
            placing,
            least_loss_db,
        };

        // The peak of an omnidirectional antenna is only ripple, so its vertical cut is on boresight.
        let across = [if is_round && is_ahead { 0.0 } else { beam_deg }, 0.0];
        let tried = across
            .into_iter()
            .flat_map(|across| [true, false].map(|follows_beam| cuts.placed(across, follows_beam)));
        let best = tried.reduce(|best, next| if next.1 < best.1 - 1e-9 { next } else { best });
        cuts.placing = best.map_or(placing, |(placing, _)| placing);
        cuts.least_loss_db = least_loss_db.min(cuts.top(&cuts.placing).1.max(0.0));
        cuts
    }

    /// The cuts in one of their possible places, and how badly they fit there: by how much their fields differ where they
    /// cross, and their peak from the stated gain.
    fn placed(&self, vertical_deg: f64, follows_beam: bool) -> (Placing, f64) {
        let [front, rear] = if follows_beam { self.downtilts_deg } else { [0.0; 2] };
        let crossings = [[vertical_deg, front], [vertical_deg + 180.0, 180.0 - rear]]
            .map(|[across, down]| [self.horizontal.at(across), self.vertical.at(down)]);
        // Makers often scale each cut to its own peak, so of two levels in one direction the lower stands.
        let placing =
            Placing { vertical_deg, follows_beam, lowered_db: crossings.map(|[h, v]| (v - h).max(0.0)) };
        let apart = |[a, b]: [f64; 2]| (field_ratio(-a) - field_ratio(-b)).abs();
        let misfit: f64 = crossings.into_iter().take(1 + usize::from(self.has_rear)).map(apart).sum();
        (placing, misfit + apart([self.top(&placing).1, 0.0]))
    }

    /// What lies between the values in front and behind, at a horizontal angle.
    fn blend(&self, placing: &Placing, across: f64) -> impl Fn([f64; 2]) -> f64 + use<> {
        let off = signed(across - placing.vertical_deg).abs();
        let share = match (self.has_rear, self.is_round) {
            (false, _) => 0.0,
            (true, true) => 0.5 * (1.0 - sin_cos_deg(off).1),
            (true, false) => (off / 90.0 - 1.0).max(0.0),
        };
        move |[front, rear]| front + share * (rear - front)
    }

    fn loss_db(&self, placing: &Placing, across: f64, down: f64) -> f64 {
        let blend = self.blend(placing, across);
        let downtilt = blend(self.downtilts_deg);
        // Each half is moved to the beam's downtilt here, so that two beams blend into one between them.
        let vertical = |down: f64| {
            let [front, rear] = self.downtilts_deg.map(|own| down + fade(down) * (own - downtilt));
            blend([self.vertical.at(front), self.vertical.at(180.0 - rear)])
        };
        let crossing = vertical(if placing.follows_beam { downtilt } else { 0.0 });
        vertical(down) + fade(down) * (self.horizontal.at(across) + blend(placing.lowered_db) - crossing)
    }

    /// The beam's horizontal angle and downtilt, with its loss.
    fn top(&self, placing: &Placing) -> ([f64; 2], f64) {
        let across = self.horizontal.peak_deg();
        let steepest = sin_cos_deg(self.vertical.peak_deg()).0.asin().to_degrees();
        let [beam, other] = [self.blend(placing, across)(self.downtilts_deg), steepest]
            .map(|down| ([across, down], self.loss_db(placing, across, down)));
        if other.1 < beam.1 - 1e-9 { other } else { beam }
    }

    fn field(&self, across: f64, down: f64) -> f64 {
        field_ratio(self.gain_dbi - self.loss_db(&self.placing, across, down).max(self.least_loss_db))
    }

    pub fn amplitude(&self, r: &Vec3) -> f64 {
        self.field(-r.x.atan2(r.z + 0.0).to_degrees(), -r.y.clamp(-1.0, 1.0).asin().to_degrees())
    }

    pub fn peak(&self) -> Vec3 {
        let [across, down] = self.top(&self.placing).0;
        azimuth_elevation(-across, -down)
    }

    /// How far the beam is below the stated gain.
    pub fn peak_loss_db(&self) -> f64 {
        self.top(&self.placing).1.max(self.least_loss_db)
    }

    /// Whether the cuts are the horizon and the upright plane through boresight.
    pub fn are_principal(&self) -> bool {
        self.placing.vertical_deg == 0.0 && (!self.placing.follows_beam || self.downtilts_deg == [0.0; 2])
    }

    /// The gain averaged over the sphere, by the midpoint rule on whole degrees.
    pub fn mean_gain(&self) -> f64 {
        let midpoints = |from: i32, to: i32| (from..to).map(|angle| f64::from(angle) + 0.5);
        let ring = |down: f64| {
            sin_cos_deg(down).1
                * midpoints(0, 360).map(|across| self.field(across, down).powi(2)).sum::<f64>()
        };
        midpoints(-90, 90).map(ring).sum::<f64>() * 0.5f64.to_radians() / 360.0
    }

    pub fn steepness(&self) -> f64 {
        self.horizontal.steepness().max(self.vertical.steepness())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::db;
    use crate::testing::assert_near;

    fn parabola(off: f64, width: f64) -> f64 {
        (12.0 * (signed(off) / width).powi(2)).min(30.0)
    }

    /// The cuts of a pattern of losses, through the direction `[across, down]`.
    fn cut(loss: impl Fn(f64, f64) -> f64, [across, down]: [f64; 2]) -> Cuts {
        let sampled = |loss: &dyn Fn(f64) -> f64| {
            LossCut::new((0..360).map(f64::from).map(|angle| [angle, loss(angle)]))
        };
        let upright = |angle: f64| match signed(angle) {
            front @ -90.0..=90.0 => loss(across, front),
            _ => loss(across + 180.0, signed(180.0 - angle)),
        };
        Cuts::new(10.0, sampled(&|angle| loss(angle, down)), sampled(&upright), VerticalSense::Down)
    }

    fn loss_db(cuts: &Cuts, across: f64, down: f64) -> f64 {
        10.0 - db(cuts.amplitude(&azimuth_elevation(-across, -down)).powi(2))
    }

    #[test]
    fn a_panned_and_tilted_beam_comes_back_from_cuts_in_any_of_their_planes() {
        let loss = |across: f64, down: f64| parabola(across - 30.0, 40.0) + parabola(down - 6.0, 16.0);
        for through in [[0.0, 0.0], [30.0, 0.0], [0.0, 6.0], [30.0, 6.0]] {
            let cuts = cut(loss, through);
            for [across, down] in [[30.0, 6.0], [0.0, 0.0], [55.0, -10.0], [-20.0, 40.0], [170.0, 3.0]] {
                assert_near(loss_db(&cuts, across, down), loss(across, down), 1e-9);
            }
            assert!((cuts.peak() - azimuth_elevation(-30.0, -6.0)).norm() < 1e-12);
            // A pole is one direction, whichever way it is reached.
            assert_near(loss_db(&cuts, 100.0, 89.9999), loss_db(&cuts, -45.0, 89.9999), 0.01);
        }
    }

    #[test]
    fn an_omnidirectional_antenna_leans_the_way_that_its_vertical_cut_does() {
        let ripple = |across: f64| 0.5 + 0.5 * sin_cos_deg(3.0 * across).1;
        let loss =
            |across: f64, down: f64| ripple(across) + parabola(down - 6.0 * sin_cos_deg(across).1, 8.0);
        let cuts = cut(loss, [0.0; 2]);
        let along_beam = LossCut::new((0..360).map(f64::from).map(|across| [across, ripple(across)]));
        for cuts in [Cuts::new(10.0, along_beam, cuts.vertical.clone(), VerticalSense::Down), cuts] {
            for [across, down] in
                [[0.0, 6.0], [0.0, -3.0], [180.0, -6.0], [60.0, 3.0], [90.0, 0.0], [-120.0, 1.0]]
            {
                assert_near(loss_db(&cuts, across, down), loss(across, down), 1e-6);
            }
        }
    }
}
