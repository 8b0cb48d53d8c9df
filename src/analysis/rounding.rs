//! A design rounded to the steps of its phase shifters and attenuators, and what that costs.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Derivation, Derived};
use crate::antenna::{Attenuator, Feed, OFF, PortStates, System};
use crate::design::{Design, Specification};
use crate::invalid::{Invalid, require};
use crate::numerics::{Complex64, db, round_to};
use crate::pattern::{Lobes, Pattern};
use crate::progress::{Failure, Progress};
use crate::words::Warning;

#[derive(Deserialize, ToSchema)]
pub struct RoundingSpec {
    /// Each phase goes to the nearest multiple of 360 / 2^bits degrees.
    #[schema(minimum = 1, maximum = 16)]
    phase_bits: Option<u32>,
    attenuator: Option<Attenuator>,
}

#[derive(Serialize, ToSchema)]
pub struct RoundingDetails {
    /// How far the gain falls toward the design's beam.
    gain_loss_db: f64,
    /// How far the beam's peak moves.
    pointing_error_deg: f64,
    /// The design's highest sidelobe. The rounded one's is in `metrics`.
    #[schema(required)]
    sidelobe_before_db: Option<f64>,
    /// Over the elements that radiate.
    phase_error_rms_deg: f64,
    amplitude_error_rms_db: f64,
}

pub struct Rounding {
    /// Those of the request alone.
    steps: PortStates,
    system: System,
}

impl Derivation for Rounding {
    type Spec = RoundingSpec;
    type Details = RoundingDetails;

    const KEEPS_GOALS: bool = true;

    fn new(RoundingSpec { phase_bits, attenuator }: RoundingSpec, system: &System) -> Result<Self, Invalid> {
        require(
            phase_bits.is_some() || attenuator.is_some(),
            "/phase_bits",
            "is required, or else `attenuator`",
        )?;
        let (feed, amplitudes) =
            (&system.antenna.feed, attenuator.map(|attenuator| attenuator.states(f64::INFINITY)));
        let steps = PortStates { phase_bits, ..amplitudes.unwrap_or_default() };
        let states = PortStates {
            phase_only: feed.states.phase_only || steps.phase_only,
            phase_bits: phase_bits.or(feed.states.phase_bits),
            ..amplitudes.unwrap_or(feed.states)
        };
        // Where the amplitudes are fixed, it is they that the attenuators must make.
        let fixed = Vec::from_iter(
            feed.amplitudes()
                .into_iter()
                .map(|fixed| if fixed > OFF { steps.rounded(fixed.into()).norm() } else { 0.0 }),
        );
        Ok(Self {
            steps,
            system: system.clone().fed_by(Some(Feed::new(feed.transceivers.clone(), &fixed, states))),
        })
    }

    fn system(&self) -> &System {
        &self.system
    }

    fn derive(&self, design: &Design, progress: &Progress) -> Result<Derived<RoundingDetails>, Failure> {
        let round = |a: &Complex64| if a.norm() > OFF { self.steps.rounded(*a) } else { Complex64::ZERO };
        let excitations: Vec<Complex64> = design.excitations.iter().map(round).collect();
        let (before, live) = (design.pattern(progress), || {
            design.excitations.iter().zip(&excitations).filter(|(a, _)| a.norm() > OFF)
        });
        let (after, lobes) = (
            Pattern::new(&self.system.antenna, &excitations, progress),
            Lobes::find(&before, &design.specification.intent)?,
        );
        let (intent, beam) = (lobes.beams.intent(), lobes.beam.direction);
        let lobes_after = Lobes::find(&after, &intent)?;

        let gain_db = |pattern: &Pattern| db(pattern.power(&beam) / pattern.input_power());
        let rms = |error: fn(Complex64) -> f64| {
            round_to(
                (live().map(|(a, rounded)| error(rounded / a).powi(2)).sum::<f64>() / live().count() as f64)
                    .sqrt(),
                6,
            )
        };
        let details = RoundingDetails {
            gain_loss_db: gain_db(&before) - gain_db(&after),
            pointing_error_deg: round_to(
                lobes.pointing_error_deg(
                    &design.system.antenna,
                    &lobes_after.peak_near(&after, &beam)?.direction,
                ),
                4,
            ),
            sidelobe_before_db: lobes.sidelobe.map(|lobe| db(lobe.value / lobes.peak.value).min(0.0)),
            phase_error_rms_deg: rms(|ratio| ratio.arg().to_degrees()),
            amplitude_error_rms_db: rms(|ratio| db(ratio.norm_sqr())),
        };

        let specification = Specification { intent, ..design.specification.clone() };
        // The goals over the whole range. The errors' yield is left to the measurement.
        let worst = |pattern: &Pattern, lobes: &Lobes| {
            specification
                .survey((pattern, lobes), (specification.judge)(pattern, lobes)?.goals)
                .map(|survey| survey.worst)
        };
        let (was, is) = (worst(&before, &lobes)?, worst(&after, &lobes_after)?);
        let lost = was.iter().zip(&is).filter(|((was, _), (is, _))| was.met && !is.met).count();
        let lost = (lost > 0).then(|| format!(
            "Rounding loses {lost} of the goals that the design met. /v1/synthesis/mask takes the same phase_bits and attenuator, and designs for the steps."
        ));
        let half_step = (-0.5 * self.steps.amplitude_step().unwrap_or(0.0)).exp();
        let lifted = live().filter(|(a, _)| a.norm() < self.steps.floor * half_step * (1.0 - 1e-9)).count();
        let lifted = (lifted > 0).then(|| format!("The attenuator's range is too small for {lifted} of the elements, which are left at its max_db."));
        let warnings = lost.into_iter().chain(lifted).map(Warning::from).collect();
        Ok(Derived {
            design: Design { system: self.system.clone(), excitations, specification },
            details,
            warnings,
        })
    }
}
