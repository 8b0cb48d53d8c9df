//! What a constraint's level is measured against.

use std::ops::{Index, IndexMut};

use crate::antenna::Power;
use crate::numerics::Vec3;

/// As a goal states it.
#[derive(Clone, Copy, Debug)]
pub enum Base {
    /// The field toward a beam, or with none the middle of the first contour's ripple.
    Reference(Option<Vec3>),
    /// This field of all the elements in phase, times the largest amplitude, which makes the level a loss.
    Coherent(f64),
    Gain,
    Eirp(Power),
}

impl Base {
    /// What is added to a level to give the goal's own figure.
    pub fn unit_db(self) -> f64 {
        if let Self::Eirp(power) = self { power.dbm } else { 0.0 }
    }
}

/// A field that is 0 dB: toward a beam, or with none the middle of the first contour.
#[derive(Clone, Copy, PartialEq)]
pub struct Reference {
    pub scenario: usize,
    pub beam: Option<Vec3>,
}

/// The part of a base that varies with the weights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    /// The field of the problem's reference of this number.
    Reference(usize),
    /// The square root of the excitations' power.
    Norm,
    LargestAmplitude,
    /// The amplitude of one port. It stands in for the largest under an upper limit, where that errs on the safe side.
    LeadingAmplitude,
}

/// A number for each scale: its value, or a derivative by it.
#[derive(Clone)]
pub struct Scales {
    pub references: Vec<f64>,
    pub norm: f64,
    pub largest: f64,
    pub leading: f64,
}

impl Scales {
    /// Of weights whose largest amplitude is 1.
    pub fn new(references: Vec<f64>, norm: f64) -> Self {
        Self { references, norm, largest: 1.0, leading: 1.0 }
    }

    pub fn zeros(references: usize) -> Self {
        Self { references: vec![0.0; references], norm: 0.0, largest: 0.0, leading: 0.0 }
    }
}

impl Index<Scale> for Scales {
    type Output = f64;

    fn index(&self, scale: Scale) -> &f64 {
        match scale {
            Scale::Reference(number) => &self.references[number],
            Scale::Norm => &self.norm,
            Scale::LargestAmplitude => &self.largest,
            Scale::LeadingAmplitude => &self.leading,
        }
    }
}

impl IndexMut<Scale> for Scales {
    fn index_mut(&mut self, scale: Scale) -> &mut f64 {
        match scale {
            Scale::Reference(number) => &mut self.references[number],
            Scale::Norm => &mut self.norm,
            Scale::LargestAmplitude => &mut self.largest,
            Scale::LeadingAmplitude => &mut self.leading,
        }
    }
}
