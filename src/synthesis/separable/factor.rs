//! One factor of a separable design: a linear method, run and judged on a cut through the whole array's beam.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::antenna::{Antenna, CutPattern, Element, Feed, Geometry, Mounting, Shape, System};
use crate::design::Judge;
use crate::direction::{Region, in_front};
use crate::invalid::{Invalid, require};
use crate::numerics::{Complex64, LEAST_FIELD, LEAST_POWER, Vec3, db, max_of, phasor};
use crate::pattern::{Compliance, Goal, Intent, Limit, Lobes, Pattern, Requirement};
use crate::progress::{Failure, Progress};
use crate::synthesis::driver::Synthesis;
use crate::synthesis::given::{Given, GivenSpec, PatternsSpec};
use crate::synthesis::linear::classical::{Classical, ClassicalSpec, FourierSeries, WoodwardLawson};
use crate::synthesis::linear::fit::FitDetails;
use crate::synthesis::linear::orchard::{Orchard, OrchardDetails, OrchardSpec};
use crate::synthesis::linear::orthogonal::{Orthogonal, OrthogonalSpec};
use crate::synthesis::linear::schelkunoff::{Schelkunoff, SchelkunoffDetails, SchelkunoffSpec};
use crate::synthesis::linear::taper::{PhasedTaperSpec, Taper, TaperSpec, UniformAxis};
use crate::synthesis::mask::request::spec::MaskSpec;
use crate::synthesis::mask::{Mask, MaskDetails};
use crate::synthesis::phasing::PhasingSpec;
use crate::synthesis::{Method, NoDetails, Outcome};

/// A method for one row or column, with the fields that its own endpoint takes.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum LinearDesign {
    Given(GivenSpec),
    Taper(TaperSpec),
    OrchardElliott(OrchardSpec),
    Orthogonal(OrthogonalSpec),
    WoodwardLawson(ClassicalSpec),
    FourierSeries(ClassicalSpec),
    Schelkunoff(SchelkunoffSpec),
    Mask(Box<MaskSpec>),
}

/// The `details` that the method's own endpoint gives.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub enum LinearDetails {
    OrchardElliott(OrchardDetails),
    Fit(FitDetails),
    Schelkunoff(SchelkunoffDetails),
    Mask(MaskDetails),
    None(NoDetails),
}

pub struct Factor {
    pub excitations: Vec<Complex64>,
    pub details: LinearDetails,
    /// The ranges of the direction cosine along the axis that are its beams.
    pub beams: Vec<[f64; 2]>,
    /// The cosines of its aim, and of the middle of its beam. They differ for a difference pair.
    pub aim: f64,
    pub centre: f64,
    judge: Judge,
}

type DesignFactor = dyn FnOnce(&Progress) -> Result<Factor, Failure>;

/// A method that has been checked for one line.
pub struct Designer {
    pub requirements: Vec<Requirement>,
    pub design: Box<DesignFactor>,
}

fn designer<M: Method>(
    spec: M::Spec,
    (line, steer): (System, Option<Vec3>),
    wrap: fn(M::Details) -> LinearDetails,
) -> Result<Designer, Invalid> {
    let detail = format_args!("takes at most {} elements along one side", M::MAX_ELEMENTS);
    require(line.antenna.count() <= M::MAX_ELEMENTS, "/kind", detail)?;
    let synthesis = Synthesis::<M>::new(spec, line, steer)?;
    let requirements = synthesis.method.requirements();
    let design = move |progress: &Progress| {
        // What was proved of the line is not proved of the whole array.
        let mut outcome = Outcome { proofs: Vec::new(), ..synthesis.solve(progress)? };
        let design = synthesis.design(&outcome)?;
        let (pattern, axis) = (design.pattern(progress), design.system.antenna.aperture.axis());
        let lobes = Lobes::find(&pattern, &design.specification.intent)?;
        let judge = design.specification.judge.clone();
        synthesis.method.conclude(&mut outcome.details, &judge(&pattern, &lobes)?.goals);
        Ok(Factor {
            beams: lobes.beams.regions.iter().map(|region| region.cosines_from(&axis)).collect(),
            aim: lobes.beams.aim.dot(&axis),
            centre: lobes.centre(&pattern).dot(&axis),
            excitations: design.excitations,
            details: wrap(outcome.details.clone()),
            judge: Arc::new(move |pattern, lobes| Ok(outcome.qualify(judge(pattern, lobes)?))),
        })
    };
    Ok(Designer { requirements, design: Box::new(design) })
}

/// The directions whose cosine along `axis` runs, while the other stays at that of `offset`. Both are in the array's own frame.
#[derive(Clone, Copy)]
pub struct Cut {
    pub axis: Vec3,
    pub offset: Vec3,
    /// The whole array's. Its lines have it too, so that the directions in their goals are the site's.
    pub mounting: Mounting,
}

impl Cut {
    /// The direction in the cut that has the same cosine as a line's `direction`.
    fn placed(&self, direction: &Vec3) -> Vec3 {
        self.offset + self.axis * self.axis.dot(direction)
    }

    /// The direction in the line's own plane that has the same cosine.
    pub fn on_line(&self, direction: &Vec3) -> Vec3 {
        in_front(&(self.axis * self.axis.dot(direction)))
    }

    /// The part of the cut that has a region's cosines.
    fn across(&self, region: &Region) -> Region {
        let [from, to] = region.cosines_from(&self.axis).map(|cosine| self.offset + cosine * self.axis);
        Region::uv_line(from, to)
    }

    /// The co-polar pattern of an unmounted antenna's element along the cut, times `scale`.
    fn element(&self, antenna: &Antenna, scale: f64) -> Element {
        let (sum, Self { axis, offset, .. }) = (antenna.sum.clone(), *self);
        let field = Arc::new(move |direction: &Vec3| sum.common_field(direction));
        Element::new(Shape::Cut(CutPattern { field, extent: antenna.element.extent(), axis, offset }), scale)
    }

    fn line(&self, places: impl Iterator<Item = f64>, element: Element) -> Result<Antenna, Invalid> {
        let line = Antenna::new(Geometry::planar(places.map(|place| place * self.axis)), element)?;
        Ok(line.installed(self.mounting, None))
    }
}

impl LinearDesign {
    /// The feed of a line along this side, if the design names one.
    pub fn feed(&self, side: &UniformAxis) -> Result<Option<Feed>, Invalid> {
        let Self::Mask(spec) = self else { return Ok(None) };
        spec.shared
            .feed
            .resolve(&Geometry::planar((0..side.count).map(|n| n as f64 * side.spacing * side.direction)))
    }

    pub fn in_azimuth(&self) -> bool {
        match self {
            Self::Mask(spec) => spec.in_azimuth(),
            Self::Schelkunoff(spec) => Schelkunoff::in_azimuth(spec),
            _ => false,
        }
    }

    /// Checks the request. The method sees the element as it is along `cut`, so that it can make up for it there.
    pub fn designer(
        &self,
        system: &System,
        side: &UniformAxis,
        cut: Cut,
        steer: Option<Vec3>,
    ) -> Result<Designer, Invalid> {
        let antenna = system.antenna.unmounted();
        let element =
            if antenna.element.is_isotropic() { Element::ISOTROPIC } else { cut.element(antenna, 1.0) };
        let places = (0..side.count).map(|n| (n as f64 - 0.5 * (side.count - 1) as f64) * side.spacing);
        let line = (
            system.standing_in(cut.line(places, element)?),
            steer.map(|steer| cut.mounting.on_site(&cut.on_line(&steer))),
        );
        match self.clone() {
            Self::Given(spec) => designer::<Given>(
                PatternsSpec { given: spec, phasing: PhasingSpec::default() },
                line,
                LinearDetails::None,
            ),
            Self::Taper(spec) => designer::<Taper>(
                PhasedTaperSpec { taper: spec, phasing: PhasingSpec::default() },
                line,
                LinearDetails::None,
            ),
            Self::OrchardElliott(spec) => designer::<Orchard>(spec, line, LinearDetails::OrchardElliott),
            Self::Orthogonal(spec) => designer::<Orthogonal>(spec, line, LinearDetails::Fit),
            Self::WoodwardLawson(spec) => {
                designer::<Classical<WoodwardLawson>>(spec, line, LinearDetails::Fit)
            }
            Self::FourierSeries(spec) => designer::<Classical<FourierSeries>>(spec, line, LinearDetails::Fit),
            Self::Schelkunoff(spec) => designer::<Schelkunoff>(spec, line, LinearDetails::Schelkunoff),
            Self::Mask(spec) => {
                let refused = spec.of_whole_antenna().next();
                match refused {
                    Some(pointer) => Err(Invalid::at(
                        pointer,
                        "is for a whole antenna, not for one of its lines: use /v1/synthesis/mask",
                    )),
                    None => designer::<Mask>(*spec, line, LinearDetails::Mask),
                }
            }
        }
    }
}

impl Factor {
    /// Judges the whole array's pattern along `cut`. There it equals the pattern of a line whose excitations are the sums
    /// over the array's rows, phased for the cut. The bands that come back are the line's own.
    pub fn judge(
        &self,
        pattern: &Pattern,
        lobes: &Lobes,
        side: &UniformAxis,
        cut: Cut,
    ) -> Result<Compliance, Failure> {
        let (antenna, toward) = (pattern.antenna, in_front(&(cut.offset + self.centre * cut.axis)));
        let (mut places, mut sums) = (vec![0.0; side.count], vec![Complex64::ZERO; side.count]);
        let elements = || antenna.positions().iter().zip(&side.places);
        elements().for_each(|(p, &row)| {
            places[row] += p.dot(&cut.axis) * side.count as f64 / antenna.count() as f64
        });
        for ((p, &row), a) in elements().zip(antenna.sum.projected(pattern.excitations).iter()) {
            sums[row] += a * phasor((p - places[row] * cut.axis).dot(&toward));
        }
        let largest = max_of(sums.iter().map(|sum| sum.norm())).max(LEAST_FIELD);
        sums.iter_mut().for_each(|sum| *sum /= largest);
        // With this scale on its element, the line has the whole array's gain.
        let power_ratio =
            sums.iter().map(Complex64::norm_sqr).sum::<f64>() / pattern.input_power().max(LEAST_POWER);
        let element = cut.element(antenna, largest * power_ratio.sqrt());
        let line = cut
            .line(places.into_iter(), element)
            .map_err(|why| Failure::NoSolution(format!("A line of the array {why}")))?;

        let own = Cut { offset: Vec3::zeros(), ..cut };
        let beams = lobes.beams.regions.iter().map(|region| own.across(region)).collect();
        let pattern = Pattern::new(&line, &sums, pattern.progress);
        let intent = Intent { aim: Some(cut.on_line(&lobes.beams.aim)), beams }.on_site(&cut.mounting);
        let on_site = (self.judge)(&pattern, &Lobes::find(&pattern, &intent)?)?;
        let mut compliance = on_site.rotated(&cut.mounting.rotation.transpose());
        let place = |Goal { worst_at, .. }: &mut Goal| {
            *worst_at = worst_at.map(|at| in_front(&cut.placed(&at.into())).into())
        };
        compliance.goals.iter_mut().for_each(place);
        let in_cut = |Limit { role, region, level_db, component }: Limit| Limit {
            component,
            role,
            region: region.filter(|region| !region.is_complement()).map(|region| cut.across(&region)),
            level_db: Box::new(move |r| level_db(&cut.on_line(r)) - db(power_ratio)),
        };
        compliance.lines.limits = compliance.lines.limits.into_iter().map(in_cut).collect();
        Ok(compliance)
    }
}
