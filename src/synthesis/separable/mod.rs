//! A rectangular array as the product of two linear designs (Bruintjes, Kokkeler and Smit 2016, eq. 5).

mod factor;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::factor::{Cut, Factor, LinearDesign, LinearDetails};
use super::linear::taper::UniformAxis;
use super::{Frame, Method, Outcome, Setting};
use crate::antenna::{Antenna, Feed, Shape, System, numbered};
use crate::direction::{Region, Symmetry, in_front};
use crate::invalid::{Invalid, Within, require};
use crate::numerics::Vec3;
use crate::pattern::{Compliance, Goal, Intent, Limit, Lobes, Pattern, Requirement, RippleBand};
use crate::progress::{Cost, Failure, Progress, Stopped};

const NAMES: [&str; 2] = ["x", "y"];

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct SeparableSpec {
    /// The design of a row.
    x: LinearDesign,
    /// The design of a column.
    y: LinearDesign,
}

#[derive(Clone, Serialize, ToSchema)]
pub struct SeparableDetails {
    x: LinearDetails,
    y: LinearDetails,
    #[serde(skip)]
    factors: Arc<[Factor; 2]>,
}

pub struct Separable {
    designs: [LinearDesign; 2],
    sides: [UniformAxis; 2],
    /// In the array's own frame.
    steer: Option<Vec3>,
    /// Its lines are on the same mast, so that the directions in their goals are the site's.
    system: System,
    requirements: Vec<Requirement>,
}

/// The columns and the rows of an unmounted antenna.
fn grid_of(antenna: &Antenna) -> Result<[UniformAxis; 2], Invalid> {
    let is_grid = antenna.aperture.symmetry == Symmetry::Mirror && antenna.geometry.normals[0].z > 1.0 - 1e-9;
    let detail =
        "must be a full rectangular grid of at least 2 x 2 that faces +z: /v1/synthesis/mask takes any array";
    let sides =
        UniformAxis::of_grid(antenna).filter(|_| is_grid).ok_or_else(|| Invalid::at("/array", detail))?;
    let detail = "comes from a file, whose lobes behind the array the two lines cannot see: /v1/synthesis/mask takes any element";
    require(!matches!(antenna.element.shape, Shape::File(_)), "/element", detail).map(|()| sides)
}

impl Separable {
    /// The cut along one side, at this direction cosine along the other.
    fn cut(&self, side: usize, across: f64) -> Cut {
        let [axis, other] = [side, 1 - side].map(|side| self.sides[side].direction);
        Cut { axis, offset: across * other, mounting: self.system.antenna.mounting }
    }

    /// Where `steer` puts the cut along one side.
    fn steered_across(&self, side: usize) -> f64 {
        self.steer.map_or(0.0, |steer| steer[1 - side])
    }

    fn design(&self, side: usize, across: f64, progress: &Progress) -> Result<Factor, Failure> {
        let designer =
            self.designs[side].designer(&self.system, &self.sides[side], self.cut(side, across), self.steer);
        let why = |why| {
            Failure::NoSolution(format!(
                "In the cut through the beam, `{}` cannot be designed: {why}",
                NAMES[side]
            ))
        };
        (designer.map_err(why)?.design)(&progress.part())
    }

    /// The ripple over the rectangle of u and v in which both factors are shaped. Their ripples add there.
    fn ripple(&self, pattern: &Pattern, bands: [&RippleBand; 2]) -> Result<Goal, Stopped> {
        let cuts = [0, 1].map(|side| self.cut(side, 0.0));
        let region = Region::uv_box([0, 1].map(|side| bands[side].region.cosines_from(&cuts[side].axis)));
        let contour =
            |r: &Vec3| bands.iter().zip(&cuts).map(|(band, cut)| (band.contour_db)(&cut.on_line(r))).sum();
        Ok(pattern
            .ripple_about(&region, &contour)?
            .judged(&Requirement::ripple(bands.iter().map(|band| band.ripple_db).sum())))
    }
}

impl Method for Separable {
    type Spec = SeparableSpec;
    type Details = SeparableDetails;
    const MAX_ELEMENTS: usize = crate::limits::ELEMENTS;
    const FRAME: Frame = Frame::Own;

    /// A port of the grid is a port of its row and one of its column.
    fn feed(spec: &SeparableSpec, antenna: &Antenna) -> Result<Option<Feed>, Invalid> {
        let [columns, rows] = grid_of(antenna)?;
        let (x, y) = (spec.x.feed(&columns).within("/x")?, spec.y.feed(&rows).within("/y")?);
        if x.is_none() && y.is_none() {
            return Ok(None);
        }
        let (x, y) =
            (x.unwrap_or_else(|| Feed::direct(columns.count)), y.unwrap_or_else(|| Feed::direct(rows.count)));
        let places = || columns.places.iter().zip(&rows.places);
        let transceivers =
            numbered(places().map(|(&column, &row)| (x.transceivers[column], y.transceivers[row])));
        let (along_x, along_y) = (x.amplitudes(), y.amplitudes());
        let amplitudes = Vec::from_iter(places().map(|(&column, &row)| along_x[column] * along_y[row]));
        Ok(Some(Feed::new(transceivers, &amplitudes, x.states.times(y.states))))
    }

    fn in_azimuth(spec: &SeparableSpec) -> bool {
        spec.x.in_azimuth() || spec.y.in_azimuth()
    }

    fn new(spec: SeparableSpec, &Setting { system, antenna, steer }: &Setting) -> Result<Self, Invalid> {
        let (designs, sides) = ([spec.x, spec.y], grid_of(antenna)?);
        let mut method = Self {
            designs,
            sides,
            steer,
            system: system.clone(),
            requirements: vec![Requirement::ripple(None)],
        };
        let mut has_steps = false;
        for (side, name) in NAMES.iter().enumerate() {
            let (design, cut) = (&method.designs[side], method.cut(side, method.steered_across(side)));
            let designer =
                design.designer(system, &method.sides[side], cut, steer).within(format_args!("/{name}"))?;
            has_steps |= design.feed(&method.sides[side])?.is_some_and(|feed| feed.states.is_discrete());
            let words = format!("along {name}");
            method
                .requirements
                .extend(designer.requirements.into_iter().map(|own| own.of_part(name, &words)));
        }
        if has_steps && !antenna.feed.states.is_discrete() {
            system.library.warn("The two lines do not have the same steps, so the excitations of their product are on none. Give both the same phase_bits and attenuator.".into());
        }
        Ok(method)
    }

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<SeparableDetails>, Failure> {
        progress.stage("designing", 0.7);
        // Each factor's cut passes through the other's beam, which is known only once that is designed.
        let mut x = self.design(0, self.steered_across(0), progress)?;
        let y = self.design(1, x.centre, progress)?;
        if !antenna.element.is_isotropic() && (y.centre - self.steered_across(0)).abs() > 1e-9 {
            x = self.design(0, y.centre, progress)?;
        }
        let places = self.sides[0].places.iter().zip(&self.sides[1].places);
        let excitations = places.map(|(&column, &row)| x.excitations[column] * y.excitations[row]).collect();
        let beams =
            x.beams.iter().flat_map(|&u| y.beams.iter().map(move |&v| Region::uv_box([u, v]))).collect();
        let intent = Intent { aim: Some(in_front(&Vec3::new(x.aim, y.aim, 0.0))), beams };
        let details = SeparableDetails { x: x.details.clone(), y: y.details.clone(), factors: [x, y].into() };
        Ok(Outcome::new(excitations, intent, details))
    }

    fn cost(&self, antenna: &Antenna) -> Cost {
        Cost { seconds: 1e-3 * antenna.count() as f64, bytes: 1e7 + 2e4 * antenna.count() as f64 }
    }

    fn requirements(&self) -> Vec<Requirement> {
        self.requirements.clone()
    }

    /// Judges each factor in its cut through the beam, and their ripple together.
    fn judge(
        &self,
        pattern: &Pattern,
        lobes: &Lobes,
        details: &SeparableDetails,
    ) -> Result<Compliance, Failure> {
        let (mut whole, mut bands, mut ceilings) = (Compliance::default(), Vec::new(), Vec::new());
        for (side, (factor, name)) in details.factors.iter().zip(NAMES).enumerate() {
            let cut = self.cut(side, details.factors[1 - side].centre);
            let Compliance { goals, warnings, lines } =
                factor.judge(pattern, lobes, &self.sides[side], cut)?;
            whole
                .goals
                .extend(goals.into_iter().map(|goal| Goal { name: format!("{name}/{}", goal.name), ..goal }));
            whole.warnings.extend(warnings.iter().map(|warning| format!("Along {name}: {warning}").into()));
            bands.extend(lines.bands.into_iter().next());
            let (in_cut, everywhere): (Vec<Limit>, Vec<Limit>) =
                lines.limits.into_iter().partition(|limit| limit.region.is_some());
            whole.lines.limits.extend(in_cut);
            ceilings.extend(everywhere);
        }
        // The product's sidelobes are the higher of its factors'.
        let level = |limit: &Limit| (limit.level_db)(&Vec3::z());
        whole.lines.limits.extend(ceilings.into_iter().max_by(|a, b| level(a).total_cmp(&level(b))));
        if let [x, y] = &bands[..] {
            let ripple = self.ripple(pattern, [x, y])?;
            if !ripple.met && whole.goals.iter().all(|goal| goal.met) {
                whole.warnings.push("The ripple holds in the two cuts through the beam but not between them, where the element's pattern is no product of two factors. /v1/synthesis/mask shapes the whole region.".into());
            }
            whole.goals.push(ripple);
        }
        Ok(whole)
    }
}
