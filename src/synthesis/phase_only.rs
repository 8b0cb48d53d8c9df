//! Beams and nulls by phase alone: Comisso, Palese, Babich, Vatta and Buttazzoni, "3D Multi-Beam and Null
//! Synthesis by Phase-Only Control for 5G Antenna Arrays", Electronics 8(6), 656, 2019.
//!
//! The cost (eq. 5) is a Hermitian form in the excitations: the mean power over the sphere, plus one rank-one term
//! for each beam and null. It is minimised one phase at a time, in closed form (eq. 14).

use rand::RngExt;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Calibration;
use super::{Method, Outcome, Setting, StopReason};
use crate::antenna::Antenna;
use crate::direction::{DirectionSpec, Region, RegionSpec, separation};
use crate::invalid::{Invalid, Within, each, require};
use crate::numerics::{Complex64, HermitianForm, Vec3, db, max_of, min_of, phasor, seeded, unit_phasor};
use crate::pattern::{
    Compliance, Intent, LimitLines, Lobes, Pattern, Requirement, Role, SampleDensity, gram, mesh_over,
};
use crate::progress::{Cost, Failure, Progress};
use crate::words::Warning;

/// The weights of the paper's examples, which suit any number of elements since every term grows alike with it.
const BEAM_WEIGHT: f64 = 1e3;
const EQUALIZE_WEIGHT: f64 = 1e3;
const NULL_WEIGHT: f64 = 1e6;
const SIDELOBE_WEIGHT: f64 = 1e2;
/// Notches across a lobe in a wide null. The paper's examples have from 2 to 10.
const NOTCH_DENSITY: f64 = 3.0;
/// What a null is judged by, unless it says.
const NULL_DB: f64 = -40.0;
const MAX_NOTCHES: usize = 2048;
const MAX_CONFLICTS: usize = 20;
/// The most entries in the cost history.
const HISTORY: usize = 10_000;

/// What to ask of the phase-only method.
#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct PhaseOnlySpec {
    /// Where the pattern should peak. Needed unless `steer` gives the one beam.
    #[serde(default)]
    #[schema(max_items = 64)]
    beams: Vec<WeightedBeam>,
    /// Notches and wide nulls.
    #[serde(default)]
    #[schema(max_items = 2048)]
    nulls: Vec<WeightedNull>,
    #[serde(default)]
    weights: CostWeights,
    #[serde(default)]
    start: PhaseStart,
    /// For the random start.
    #[serde(default)]
    #[schema(default = 0)]
    seed: u64,
    /// The most sweeps over all the elements.
    #[schema(minimum = 1, maximum = 1000000, default = 4000)]
    max_iterations: Option<u32>,
    /// It has converged when a sweep turns no phase by more than this. 0 runs every sweep.
    #[schema(minimum = 0, maximum = 180, default = 1e-6)]
    tolerance_deg: Option<f64>,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct WeightedBeam {
    direction: DirectionSpec,
    /// The paper's w_p. A higher weight makes this beam stronger.
    #[schema(exclusive_minimum = 0, maximum = 1e15, default = 1000)]
    weight: Option<f64>,
    /// Only for judging the result: the loss against all elements in phase. If left out, 3 dB more than an even
    /// share among the beams.
    #[schema(minimum = 0, maximum = 300)]
    max_loss_db: Option<f64>,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct WeightedNull {
    /// A region wider than a point is filled with notches, three to a lobe.
    region: RegionSpec,
    /// For each of this region's notches, in place of `weights.nulls`.
    #[schema(minimum = 0, maximum = 1e15)]
    weight: Option<f64>,
    /// Only for judging the result: the level below the strongest beam.
    #[schema(minimum = -300, maximum = 0, default = -40)]
    max_db: Option<f64>,
}

/// The weights of the cost's other terms.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
pub struct CostWeights {
    /// The paper's w_(P+1), on the differences between the beams' fields.
    #[schema(minimum = 0, maximum = 1e15, default = 1000)]
    equalize: Option<f64>,
    /// The paper's w_(P+2), on the power in each notch. If left out it rises to its default over the first
    /// sweeps, which converges much sooner.
    #[schema(minimum = 0, maximum = 1e15, default = 1000000)]
    nulls: Option<f64>,
    /// The paper's w_(P+3), on the mean power over the sphere.
    #[schema(minimum = 0, maximum = 1e15, default = 100)]
    sidelobes: Option<f64>,
}

/// The first phases: all zero as in the paper, steered to the beams, or random from `seed`.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(default = "zero")]
pub enum PhaseStart {
    #[default]
    Zero,
    Steered,
    Random,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize, ToSchema)]
pub struct PhaseOnlyDetails {
    /// Sweeps made.
    pub iterations: u32,
    pub stopped: StopReason,
    /// The cost (eq. 5) at the start and then after every `history_step` sweeps, and at the end. It never rises.
    pub cost_history: Vec<f64>,
    pub history_step: u32,
    /// How many notches each of `nulls` became.
    pub notches: Vec<usize>,
}

struct Null {
    region: Region,
    notches: Vec<Vec3>,
}

pub struct PhaseOnly {
    spec: PhaseOnlySpec,
    beams: Vec<Vec3>,
    nulls: Vec<Null>,
}

/// Directions that cover a region closely enough for the field between them to be held down too.
fn notches(antenna: &Antenna, region: &Region) -> Result<Vec<Vec3>, Invalid> {
    let too_wide = |count: f64| {
        let detail =
            format_args!("is too wide for this method: it needs over {MAX_NOTCHES} notches. Narrow it");
        require(count <= MAX_NOTCHES as f64, "", detail)
    };
    let apart = |a: &Vec3, b: &Vec3| {
        NOTCH_DENSITY * antenna.aperture.beamwidths_between(a, b).max(2.0 * (a - b).norm())
    };
    let mut points = Vec::from_iter(region.is_point().then_some(region.centre));
    for edge in &region.edges {
        let steps = edge.steps(apart).ceil().max(2.0);
        too_wide(points.len() as f64 + steps)?;
        points.extend(edge.points(steps as usize + 1));
    }
    if region.has_area() {
        let mesh =
            mesh_over(antenna, region, SampleDensity { density: 2.0, min_across: 2.0, is_weighted: false });
        too_wide(mesh.len() as f64 / 16.0)?;
        points.extend(mesh.directions().into_iter().filter(|point| region.contains(point)));
    }
    // Corners come twice, and a symmetric array sees many directions as one.
    let mut kept: Vec<Vec3> = Vec::new();
    for point in points {
        let near = if region.has_area() { 0.3 } else { 1e-6 };
        if kept.iter().all(|other| NOTCH_DENSITY * antenna.aperture.beamwidths_between(other, &point) > near)
        {
            kept.push(point);
            too_wide(kept.len() as f64)?;
        }
    }
    Ok(kept)
}

impl PhaseOnly {
    fn intent(&self) -> Intent {
        Intent { aim: None, beams: self.beams.iter().copied().map(Region::point).collect() }
    }

    fn losses(&self) -> impl Iterator<Item = Requirement> {
        let usual_db = db(self.beams.len() as f64) + 3.0;
        let beams = self.spec.beams.iter().enumerate();
        beams.map(move |(index, beam)| {
            Requirement::beam_loss(index, &beam.direction, beam.max_loss_db.or(Some(usual_db)))
        })
    }

    fn depths(&self) -> impl Iterator<Item = Requirement> {
        let nulls = self.spec.nulls.iter().enumerate();
        nulls.map(|(index, null)| {
            Requirement::null(
                format!("nulls/{index}/max_db"),
                &null.region.words(),
                null.max_db.or(Some(NULL_DB)),
            )
        })
    }

    /// Beams and nulls that are too close for the aperture to serve both.
    fn conflicts(&self, antenna: &Antenna) -> Vec<String> {
        let apart = |a: &Vec3, b: &Vec3| antenna.aperture.beamwidths_between(a, b);
        let mut warnings = Vec::new();
        for (index, beam) in self.beams.iter().enumerate() {
            for (other, earlier) in
                self.beams[..index].iter().enumerate().filter(|(_, earlier)| apart(beam, earlier) < 1.0)
            {
                let angle = separation(beam, earlier).to_degrees();
                warnings.push(format!(
                    "/beams/{other} and /beams/{index}, {angle:.1} degrees apart, lie within one beamwidth as the array sees them, and will merge."
                ));
            }
            for (null, Null { region, notches }) in self.nulls.iter().enumerate() {
                if region.contains(beam) || min_of(notches.iter().map(|notch| apart(beam, notch))) < 1.0 {
                    warnings.push(format!(
                        "/nulls/{null} lies within the main lobe of /beams/{index}, so the beam will lose gain or be pushed aside."
                    ));
                }
            }
        }
        warnings.truncate(MAX_CONFLICTS);
        warnings
    }

    /// The rank-one terms of eq. 8a to 8c. `default_nulls` stands in for `weights.nulls` where that is left out.
    fn terms(&self, antenna: &Antenna, default_nulls: f64) -> Vec<(f64, Vec<Complex64>)> {
        let weights = self.spec.weights;
        // The sum over pairs of |F_p - F_q|^2 is 2 P sum |F_p|^2 - 2 |sum F_p|^2.
        let equalize =
            if self.beams.len() > 1 { 2.0 * weights.equalize.unwrap_or(EQUALIZE_WEIGHT) } else { 0.0 };
        let mut terms: Vec<_> = (self.beams.iter().zip(&self.spec.beams))
            .map(|(direction, beam)| {
                (
                    equalize * self.beams.len() as f64 - beam.weight.unwrap_or(BEAM_WEIGHT),
                    antenna.element_fields(direction),
                )
            })
            .collect();
        let all_beams =
            (0..antenna.count()).map(|n| terms.iter().map(|(_, response)| response[n]).sum()).collect();
        terms.push((-equalize, all_beams));
        for (null, spec) in self.nulls.iter().zip(&self.spec.nulls) {
            let weight = spec.weight.or(weights.nulls).unwrap_or(default_nulls);
            terms.extend(null.notches.iter().map(|notch| (weight, antenna.element_fields(notch))));
        }
        terms
    }

    fn start(&self, antenna: &Antenna) -> Vec<Complex64> {
        let mut random = seeded(self.spec.seed);
        let mut start = antenna.calibration();
        match self.spec.start {
            PhaseStart::Zero => {}
            PhaseStart::Random => start.fill_with(|| phasor(random.random())),
            PhaseStart::Steered => {
                let responses: Vec<_> = self.beams.iter().map(|beam| antenna.element_fields(beam)).collect();
                for (n, phase) in start.iter_mut().enumerate() {
                    let toward: Complex64 = responses.iter().map(|response| response[n].conj()).sum();
                    *phase = unit_phasor(toward).unwrap_or(Complex64::ONE);
                }
            }
        }
        // Element 0 is the phase reference.
        let reference = start[0].conj();
        start
            .iter()
            .enumerate()
            .map(|(n, phase)| if n == 0 { Complex64::ONE } else { phase * reference })
            .collect()
    }
}

impl Method for PhaseOnly {
    type Spec = PhaseOnlySpec;
    type Details = PhaseOnlyDetails;
    const CALIBRATION: Calibration = Calibration::InTheMethod;

    fn in_azimuth(spec: &PhaseOnlySpec) -> bool {
        spec.beams.iter().any(|beam| beam.direction.in_azimuth())
            || spec.nulls.iter().any(|null| null.region.in_azimuth())
    }

    fn new(mut spec: PhaseOnlySpec, &Setting { system, antenna, steer }: &Setting) -> Result<Self, Invalid> {
        let beams = super::beam_directions(antenna, spec.beams.iter().map(|beam| &beam.direction), steer)?;
        require(!beams.is_empty(), "/beams", "is missing or empty: give at least one beam, or `steer`")?;
        if spec.beams.is_empty() {
            spec.beams.push(WeightedBeam {
                direction: DirectionSpec::default(),
                weight: None,
                max_loss_db: None,
            });
        }
        let mut total = 0;
        let nulls = each("/nulls", &spec.nulls, |null| {
            let region = null.region.resolve(system.site.as_ref()).within("/region")?;
            let notches = notches(antenna, &region).within("/region")?;
            total += notches.len();
            let detail = format_args!(
                "brings the notches to {total}, and the limit is {MAX_NOTCHES}: narrow the nulls"
            );
            require(total <= MAX_NOTCHES, "/region", detail).map(|()| Null { region, notches })
        })?;
        nulls
            .iter()
            .enumerate()
            .for_each(|(index, null)| system.doubt(&null.region, &format!("/nulls/{index}/region")));
        Ok(Self { spec, beams, nulls })
    }

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<PhaseOnlyDetails>, Failure> {
        let most = self.spec.max_iterations.unwrap_or(4000);
        let tolerance = self.spec.tolerance_deg.unwrap_or(1e-6).to_radians();
        progress.stage("integrating", if antenna.element.is_isotropic() { 0.02 } else { 0.3 });
        let sidelobes = self.spec.weights.sidelobes.unwrap_or(SIDELOBE_WEIGHT);
        let dense =
            (sidelobes > 0.0).then(|| gram(antenna, progress).map(|gram| (sidelobes, gram))).transpose()?;
        let mut form = HermitianForm::new(antenna.count(), dense);
        let mut phasors = self.start(antenna);

        progress.stage("sweeping", 0.85);
        progress.allow_overtime();
        let mut iterations = 0;
        // Heavy notches pin every phase, so that it can only creep. Lighter ones first let the beams form.
        let eases_in =
            self.spec.weights.nulls.is_none() && self.spec.nulls.iter().any(|null| null.weight.is_none());
        for weight in [1e-3, 3e-3, 1e-2, 3e-2, 1e-1, 3e-1].into_iter().filter(|_| eases_in) {
            form.set_terms(&self.terms(antenna, weight * NULL_WEIGHT));
            let mut descent = form.descend_from(&phasors);
            let until = iterations + most / 10;
            while iterations < until && !progress.out_of_time() {
                progress.check()?;
                progress.report(f64::from(iterations) / f64::from(most));
                iterations += 1;
                if descent.sweep() < tolerance {
                    break;
                }
            }
            phasors = descent.phasors();
        }

        form.set_terms(&self.terms(antenna, NULL_WEIGHT));
        let mut descent = form.descend_from(&phasors);
        let history_step = most.div_ceil(HISTORY as u32);
        let mut cost_history = vec![descent.cost()];
        let stopped = loop {
            progress.check()?;
            progress.report(f64::from(iterations) / f64::from(most));
            let turned = descent.sweep();
            iterations += 1;
            let stopped = if turned < tolerance {
                Some(StopReason::Converged)
            } else if iterations >= most {
                Some(StopReason::MaxIterations)
            } else {
                progress.out_of_time().then_some(StopReason::TimeLimit)
            };
            if stopped.is_some() || iterations % history_step == 0 {
                cost_history.push(descent.cost());
            }
            if let Some(stopped) = stopped {
                break stopped;
            }
        };
        let notches = self.nulls.iter().map(|null| null.notches.len()).collect();
        Ok(Outcome {
proofs: Vec::new(),
            excitations: descent.phasors(),
            intent: self.intent(),
            details: PhaseOnlyDetails { iterations, stopped, cost_history, history_step, notches },
            warnings: self.conflicts(antenna).into_iter().map(Warning::from).chain(stopped.warning()).collect(),
 if_unmet: Some("This method minimises a cost and does not aim at the goals' numbers. /v1/synthesis/mask does.".into()),
        })
    }

    fn cost(&self, antenna: &Antenna) -> Cost {
        let (count, sweeps) = (antenna.count() as f64, f64::from(self.spec.max_iterations.unwrap_or(4000)));
        let entries = count * (count + self.nulls.iter().map(|null| null.notches.len() as f64).sum::<f64>());
        Cost { seconds: 5e-10 * sweeps * (entries + 100.0 * count), bytes: 48.0 * entries }
    }

    fn restore(&self, _: &Antenna, _: &Progress) -> Result<(Intent, PhaseOnlyDetails), Failure> {
        Ok((self.intent(), PhaseOnlyDetails::default()))
    }

    fn requirements(&self) -> Vec<Requirement> {
        self.losses().chain(self.depths()).collect()
    }

    fn judge(&self, pattern: &Pattern, _: &Lobes, _: &PhaseOnlyDetails) -> Result<Compliance, Failure> {
        let loss =
            |(limit, beam): (Requirement, &Vec3)| limit.judged(Some(pattern.loss_db(beam)), Some(*beam));
        let mut goals = Vec::from_iter(self.losses().zip(&self.beams).map(loss));
        let (strongest, mut lines) = (max_of(pattern.powers(&self.beams)?), LimitLines::default());
        for (limit, null) in self.depths().zip(&self.nulls) {
            goals.push(limit.judged_at(Some(pattern.highest_in(&null.region)?), strongest));
            lines.level(Role::Null, Some(&null.region), limit.wanted, strongest);
        }
        Ok(Compliance { goals, lines, warnings: Vec::new() })
    }
}
