//! Adaptive weights: those that take in the least noise and interference while the beams keep their levels.

mod lcmv;
mod measured;
mod spec;

use self::lcmv::{Lcmv, Weights};
use self::measured::{Measured, SINGULAR};
use self::spec::{AdaptiveDetails, AdaptiveSpec, Noise};
use super::mask::goals::LEVEL_TOLERANCE_DB;
use super::{Method, Outcome, Setting, beam_directions};
use crate::antenna::Antenna;
use crate::direction::Region;
use crate::invalid::{Invalid, Within, each, require};
use crate::numerics::{Complex64, Covariance, LEAST_POWER, Vec3, db, field_ratio, max_of};
use crate::pattern::{
    Compliance, Intent, LimitLines, Lobes, Pattern, Proof, Requirement, Role, Sample, gram,
};
use crate::progress::{Cost, Failure, Progress};
use crate::words::{Quantity, Warning};

const GAIN_GOAL: &str = "min_white_noise_gain_db";
/// Weights whose white-noise gain is this far below the highest are superdirective.
const SUPERDIRECTIVE_DB: f64 = 10.0;
/// Past this condition number, a covariance in single precision does not fix the weights.
const ILL_CONDITIONED: f64 = 1e7;
/// The error of the isotropic noise's matrix, over its diagonal: in closed form, and by quadrature. So much loading is always
/// added, or the weights would cancel that error instead of the noise.
const ROUNDING: [f64; 2] = [1e-12, 1e-8];
/// That loading gets a warning where it changes the weights by this share.
const ROUNDING_SHOWS: f64 = 1e-3;

pub struct Adaptive {
    spec: AdaptiveSpec,
    /// Each direction with its level below the strongest.
    beams: Vec<(Vec3, f64)>,
    interferers: Vec<Vec3>,
    measured: Option<Measured>,
    /// The elements' own gains, which measured data has in it.
    gains: Vec<Complex64>,
}

/// The noise that the weights are to reject.
struct NoiseModel {
    /// None for white noise.
    matrix: Option<Covariance>,
    /// In one isotropic element, on the matrix's scale.
    power: f64,
    /// The matrix's own error, over its diagonal.
    error: f64,
}

impl NoiseModel {
    /// The loading that covers that error.
    fn rounding(&self) -> f64 {
        self.matrix.as_ref().map_or(0.0, |matrix| self.error * max_of(matrix.diagonal()))
    }
}

/// The vector c with c^H a = `scale` F toward a direction.
fn response(antenna: &Antenna, direction: &Vec3, scale: f64) -> Vec<Complex64> {
    antenna.element_fields(direction).iter().map(|field| scale * field.conj()).collect()
}

/// Refuses the first beam whose response is a sum of the earlier ones, found by Gram-Schmidt.
fn require_independent(antenna: &Antenna, beams: &[Vec3]) -> Result<(), Invalid> {
    let (count, ports) = (beams.len(), antenna.count());
    let detail = format_args!("are {count} constraints, and {ports} ports can hold at most {ports}");
    require(count <= ports, "/beams", detail)?;
    let mut basis: Vec<nalgebra::DVector<Complex64>> = Vec::new();
    let check = |beam: &Vec3| {
        let mut rest = nalgebra::DVector::from_vec(response(antenna, beam, 1.0)).normalize();
        basis.iter().for_each(|earlier| rest.axpy(-earlier.dotc(&rest), earlier, Complex64::ONE));
        let detail = "is one that the array cannot tell from the earlier beams, as with a mirror image or a grating lobe: remove it";
        require(rest.norm() > 1e-7, "/direction", detail).map(|()| basis.push(rest.normalize()))
    };
    each("/beams", beams, check).map(drop)
}

impl Adaptive {
    fn data_name(&self) -> &'static str {
        if self.spec.covariance.is_some() { "`covariance`" } else { "The covariance of `snapshots`" }
    }

    fn noise(&self, antenna: &Antenna, progress: &Progress) -> Result<NoiseModel, Failure> {
        if let Some(measured) = &self.measured {
            let matrix = measured.matrix(antenna.count(), progress)?.over_gains(&self.gains);
            let power = self.spec.noise_power.or_else(|| measured.noise_power(&matrix)).ok_or_else(|| {
                Failure::NoSolution(format!(
                    "{} is singular, and shows no noise: give noise_power, and diagonal_loading_db over it.",
                    self.data_name()
                ))
            })?;
            return Ok(NoiseModel { matrix: Some(matrix), power, error: 0.0 });
        }
        if self.spec.noise != Some(Noise::Isotropic) {
            return Ok(NoiseModel { matrix: None, power: 1.0, error: 0.0 });
        }
        // The noise comes in both polarisations.
        let parts = [antenna].into_iter().chain(antenna.uncounted()).map(|part| gram(part, &progress.part()));
        let parts = parts.collect::<Result<Vec<_>, _>>()?;
        let entry = |row, column| parts.iter().map(|part| part.entry(row, column)).sum();
        let matrix = Covariance::from_fn(antenna.count(), parts.iter().all(|part| part.is_real()), entry);
        Ok(NoiseModel {
            matrix: Some(matrix),
            power: 1.0,
            error: ROUNDING[usize::from(!antenna.element.is_isotropic())],
        })
    }

    fn intent(&self) -> Intent {
        Intent {
            aim: None,
            beams: self.beams.iter().map(|(direction, _)| Region::point(*direction)).collect(),
        }
    }

    /// A lone beam is 0 dB itself, and has none.
    fn levels(&self) -> impl Iterator<Item = Requirement> {
        let beams = self.spec.beams.iter().zip(&self.beams).enumerate().filter(|_| self.beams.len() > 1);
        beams.map(|(index, (beam, (_, level)))| {
            Requirement::beam_level(index, &beam.direction, *level, LEVEL_TOLERANCE_DB)
        })
    }

    fn depths(&self) -> impl Iterator<Item = Requirement> {
        self.spec.interferers.iter().enumerate().map(|(index, source)| {
            let words = format!("level on the interferer at {}", source.direction.words());
            Requirement::at_most(format!("interferers/{index}"), words, Quantity::NullDepth, None)
        })
    }

    fn least_gain(&self) -> Option<Requirement> {
        let wanted = self.spec.min_white_noise_gain_db;
        wanted.map(|_| Requirement::at_least(GAIN_GOAL, "white noise gain", Quantity::Level, wanted))
    }

    /// `best_db` is the highest white-noise gain that the beams allow.
    fn warnings(&self, weights: &Weights, noise: &NoiseModel, best_db: f64) -> Vec<Warning> {
        let (gain_db, ports) = (weights.white_noise_gain_db(), weights.excitations.len());
        let superdirective = (gain_db < best_db - SUPERDIRECTIVE_DB).then(|| format!(
            "The weights are superdirective: their white-noise gain is {:.0} dB below that of plainly steered beams, so small errors will ruin the pattern. A higher {GAIN_GOAL} makes them easier to build.",
            best_db - gain_db
        ));
        let is_set_by_rounding =
            weights.loading <= noise.rounding() && weights.condition * noise.error > ROUNDING_SHOWS;
        let rounding = is_set_by_rounding.then(|| format!(
            "The noise's covariance is ill-conditioned, so it was loaded by {:.0} dB to cover its rounding. Exact arithmetic would give other weights.",
            db(weights.loading)
        ));
        let condition = (self.measured.is_some() && weights.condition > ILL_CONDITIONED).then(|| format!(
            "{} is ill-conditioned, with a condition number of at least {:.0e}, so small errors in it change the weights greatly. diagonal_loading_db steadies them.",
            self.data_name(), weights.condition
        ));
        // Reed, Mallett and Brennan, IEEE Transactions on Aerospace and Electronic Systems 10(6), 1974.
        let count =
            self.measured.as_ref().and_then(Measured::snapshot_count).filter(|count| *count < 2 * ports);
        let few = count.map(|count| format!(
            "There are only {count} snapshots for {ports} elements, so the weights fit the noise in them, and sinr_gain_db is higher than new data will give. Without loading, {} snapshots come within 3 dB of the best weights.",
            2 * ports
        ));
        let estimated = (self.measured.is_some() && self.spec.noise_power.is_none()).then(|| format!(
            "The noise in one element was estimated as {:.3e} from the median eigenvalue, which holds while the sources are fewer than half the elements. sinr_gain_db and the loading are relative to it. Give noise_power if you know it.",
            noise.power
        ));
        [superdirective, rounding, condition, few, estimated]
            .into_iter()
            .flatten()
            .map(Warning::from)
            .collect()
    }
}

impl Method for Adaptive {
    type Spec = AdaptiveSpec;
    type Details = AdaptiveDetails;

    fn in_azimuth(spec: &AdaptiveSpec) -> bool {
        spec.beams.iter().any(|beam| beam.direction.in_azimuth())
            || spec.interferers.iter().any(|source| source.direction.in_azimuth())
    }

    fn new(spec: AdaptiveSpec, &Setting { system, antenna, steer }: &Setting) -> Result<Self, Invalid> {
        let directions = beam_directions(antenna, spec.beams.iter().map(|beam| &beam.direction), steer)?;
        require(!directions.is_empty(), "/beams", "must have at least one beam, or else give `steer`")?;
        require_independent(antenna, &directions)?;
        let strongest = max_of(spec.beams.iter().map(|beam| beam.level_db));
        let levels = spec.beams.iter().map(|beam| beam.level_db - strongest).chain([0.0]);
        let interferers = each("/interferers", &spec.interferers, |source| {
            source.direction.resolve().within("/direction")
        })?;

        let is_measured = spec.covariance.is_some() || spec.snapshots.is_some();
        require(
            spec.covariance.is_none() || spec.snapshots.is_none(),
            "/snapshots",
            "cannot stand beside `covariance`: keep one of them",
        )?;
        let detail = "cannot stand beside `covariance` or `snapshots`, which hold the interferers and the noise: remove it";
        require(!is_measured || interferers.is_empty(), "/interferers", detail)?;
        require(!is_measured || spec.noise.is_none(), "/noise", detail)?;
        require(
            is_measured || spec.noise_power.is_none(),
            "/noise_power",
            "is only for `covariance` or `snapshots`: remove it",
        )?;
        Ok(Self {
            beams: directions.into_iter().zip(levels).collect(),
            interferers,
            gains: system.antenna.geometry.gains.clone(),
            measured: spec.measured(&system.library, antenna.count())?,
            spec,
        })
    }

    fn solve(&self, antenna: &Antenna, progress: &Progress) -> Result<Outcome<AdaptiveDetails>, Failure> {
        progress.stage("solving", 0.6);
        let (spec, noise) = (&self.spec, self.noise(antenna, progress)?);
        let constraints = Vec::from_iter(
            self.beams
                .iter()
                .map(|(direction, level)| (response(antenna, direction, 1.0), field_ratio(*level))),
        );
        let sources = self.interferers.iter().zip(&spec.interferers);
        let interferers = Vec::from_iter(
            sources.map(|(direction, source)| response(antenna, direction, field_ratio(source.level_db))),
        );
        let lcmv = Lcmv {
            noise: noise.matrix.as_ref(),
            constraints: &constraints,
            interferers: &interferers,
            progress,
        };

        let least = spec
            .diagonal_loading_db
            .map_or(0.0, |level| noise.power * field_ratio(2.0 * level))
            .max(noise.rounding());
        let weights = match spec.min_white_noise_gain_db {
            Some(floor_db) => lcmv.with_gain(least, floor_db)?,
            None => lcmv.weights(least)?,
        };
        let singular = || {
            match self.measured {
            Some(_) => Failure::NoSolution(format!("{} {SINGULAR}, or a higher one.", self.data_name())),
            None => Failure::NoSolution("The noise's covariance is singular for elements so close together: give a higher diagonal_loading_db.".into()),
        }
        };
        let (weights, plain) =
            (weights.ok_or_else(singular)?, Lcmv { noise: None, interferers: &[], ..lcmv }.weights(0.0)?);
        let (output, best_db) =
            (lcmv.output_power(&weights.excitations), plain.ok_or_else(singular)?.white_noise_gain_db());

        let details = AdaptiveDetails {
            sinr_gain_db: -db(output / noise.power),
            white_noise_gain_db: weights.white_noise_gain_db(),
            diagonal_loading_db: (weights.loading > noise.rounding())
                .then(|| db(weights.loading / noise.power)),
            noise_power: self.measured.as_ref().map(|_| noise.power),
        };
        Ok(Outcome {
            warnings: self.warnings(&weights, &noise, best_db),
            proofs: vec![Proof {
                goal: GAIN_GOAL.into(),
                bound: best_db,
                is_floor: true,
                trade_offs: Vec::new(),
            }],
            ..Outcome::new(weights.excitations, self.intent(), details)
        })
    }

    fn restore(&self, _: &Antenna, _: &Progress) -> Result<(Intent, AdaptiveDetails), Failure> {
        Ok((self.intent(), AdaptiveDetails::default()))
    }

    fn cost(&self, antenna: &Antenna) -> Cost {
        let (ports, columns) = (antenna.count() as f64, (self.beams.len() + self.interferers.len()) as f64);
        let is_dense = self.measured.is_some() || self.spec.noise == Some(Noise::Isotropic);
        let entries = if is_dense { ports * ports } else { 0.0 };
        let snapshots = self.measured.as_ref().and_then(Measured::snapshot_count).unwrap_or(0) as f64;
        let solves = if self.spec.min_white_noise_gain_db.is_some() { 20.0 } else { 1.0 };
        let each = 6e-11 * entries * ports + 2e-9 * columns * (entries + 3.0 * ports * columns);
        Cost {
            seconds: solves * each + entries * (2e-10 * snapshots + 5e-8),
            bytes: 40.0 * entries + 64.0 * columns * (ports + columns),
        }
    }

    fn requirements(&self) -> Vec<Requirement> {
        self.levels().chain(self.depths()).chain(self.least_gain()).collect()
    }

    fn judge(&self, pattern: &Pattern, _: &Lobes, _: &AdaptiveDetails) -> Result<Compliance, Failure> {
        let sample = |direction: &Vec3| Sample { direction: *direction, value: pattern.power(direction) };
        let reference =
            max_of(self.beams.iter().map(|(direction, _)| pattern.power(direction))).max(LEAST_POWER);
        let (mut goals, mut lines) = (Vec::new(), LimitLines::default());
        for (level, (direction, _)) in self.levels().zip(&self.beams) {
            goals.push(level.judged_at(Some(sample(direction)), reference));
        }
        for (depth, direction) in self.depths().zip(&self.interferers) {
            goals.push(depth.judged_at(Some(sample(direction)), reference));
            lines.level(Role::Null, Some(&Region::point(*direction)), None, reference);
        }
        let strongest = self.beams.iter().find(|(_, level)| *level == 0.0).unwrap_or(&self.beams[0]).0;
        goals.extend(
            self.least_gain().map(|floor| floor.judged_at(Some(sample(&strongest)), pattern.input_power())),
        );
        Ok(Compliance { goals, warnings: Vec::new(), lines })
    }
}
