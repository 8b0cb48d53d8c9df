//! Woodward-Lawson sampling (Woodward and Lawson, J. IEE 95(III), 1948) and the Fourier series. Both add
//! steered beams, w_n = sum over m of D(u_m) exp(-j 2 pi x_n u_m) for the desired pattern D, and differ only in
//! the directions u_m.

use std::marker::PhantomData;

use serde::Deserialize;
use utoipa::ToSchema;

use super::Line;
use super::desired::DesiredSpec;
use super::fit::{self, Fit, FitDetails};
use crate::antenna::Antenna;
use crate::invalid::Invalid;
use crate::numerics::{Complex64, FourierSum, Vec3, max_of};
use crate::pattern::{Compliance, Lobes, Pattern, Requirement};
use crate::progress::{Failure, Progress};
use crate::synthesis::{Frame, Method, Outcome, Setting};

/// The element's pattern is divided out down to this share of its peak field.
const MIN_ELEMENT_FIELD: f64 = 0.1;

#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct ClassicalSpec {
    desired: DesiredSpec,
}

pub trait Beams: Send + Sync + 'static {
    /// The u of each beam, and the share of one period of the pattern that it stands for.
    fn beams(fit: &Fit) -> Vec<(f64, f64)>;
}

/// One beam for each element, each with its peak on the others' nulls, so the pattern passes through the samples.
pub struct WoodwardLawson;

impl Beams for WoodwardLawson {
    fn beams(fit: &Fit) -> Vec<(f64, f64)> {
        let (count, spacing) = (fit.line.count() as f64, fit.line.spacing);
        let samples =
            (0..fit.line.count()).map(|beam| (beam as f64 - 0.5 * (count - 1.0)) / (count * spacing));
        samples.filter_map(|u| Some((fit.nearest_repeat(u)?, count.recip()))).collect()
    }
}

/// The integral over the period about the beam, with nothing wanted in invisible space.
pub struct FourierSeries;

impl Beams for FourierSeries {
    fn beams(fit: &Fit) -> Vec<(f64, f64)> {
        let spacing = fit.line.spacing;
        fit.nodes
            .iter()
            .filter(|(u, _)| fit.nearest_repeat(*u) == Some(*u))
            .map(|(u, weight)| (*u, 2.0 * weight * spacing))
            .collect()
    }
}

pub struct Classical<B>(Fit, PhantomData<B>);

impl<B: Beams> Method for Classical<B> {
    type Spec = ClassicalSpec;
    type Details = FitDetails;
    const MAX_ELEMENTS: usize = fit::MAX_ELEMENTS;
    const FRAME: Frame = Frame::Own;

    fn new(spec: ClassicalSpec, &Setting { antenna, steer, .. }: &Setting) -> Result<Self, Invalid> {
        Ok(Self(Fit::new(Line::evenly_spaced(antenna)?, &spec.desired, steer)?, PhantomData))
    }

    fn solve(&self, antenna: &Antenna, _: &Progress) -> Result<Outcome<FitDetails>, Failure> {
        let (fit, beams) = (&self.0, B::beams(&self.0));
        let weakest =
            MIN_ELEMENT_FIELD * max_of(fit.nodes.iter().map(|(u, _)| fit.element(antenna, *u).abs()));
        let weight = |&(u, share): &(f64, f64)| {
            let element = fit.element(antenna, u);
            Complex64::from(share * fit.desired.field(u) / element.abs().max(weakest).copysign(element))
        };
        let sum = FourierSum::unstructured(beams.iter().map(|(u, _)| -u * Vec3::x()).enumerate());
        let places: Vec<Vec3> = fit.line.offsets.iter().map(|offset| *offset * Vec3::x()).collect();
        Ok(fit.outcome(antenna, &sum.at(&beams.iter().map(weight).collect::<Vec<_>>(), &places), None))
    }

    fn requirements(&self) -> Vec<Requirement> {
        self.0.requirements()
    }

    fn judge(&self, pattern: &Pattern, lobes: &Lobes, _: &FitDetails) -> Result<Compliance, Failure> {
        self.0.judge(pattern, lobes)
    }
}
