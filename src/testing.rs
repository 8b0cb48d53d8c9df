//! Helpers that the unit tests share.

use proptest::test_runner::{Config, RngSeed};
use rand::{Rng, RngExt};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::antenna::{Antenna, ArraySpec, Element, LengthUnit, System, SystemSpec};
use crate::numerics::{Complex64, Vec3};
use crate::synthesis::driver::Synthesis;
use crate::synthesis::mask::Mask;

/// A property test's settings: the same cases on every run.
pub fn cases(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn random_direction(random: &mut impl Rng) -> Vec3 {
    let (z, phi): (f64, f64) =
        (random.random_range(-1.0..1.0), random.random_range(0.0..std::f64::consts::TAU));
    let radius = (1.0 - z * z).sqrt();
    Vec3::new(radius * phi.cos(), radius * phi.sin(), z)
}

pub fn random_weights(random: &mut impl Rng, count: usize) -> Vec<Complex64> {
    (0..count)
        .map(|_| Complex64::new(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0)))
        .collect()
}

pub fn spec<T: DeserializeOwned>(value: Value) -> T {
    serde_json::from_value(value).unwrap()
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance, "{actual} is not within {tolerance} of {expected}");
}

/// The antenna of a request's `array` and `element`, in wavelengths.
pub fn antenna(array: Value, element: Value) -> Antenna {
    let geometry = spec::<ArraySpec>(array).resolve(1.0, usize::MAX).unwrap();
    Antenna::new(geometry, self::element(element)).unwrap()
}

pub fn element(element: Value) -> Element {
    spec::<SystemSpec>(json!({"element": element}))
        .lone_element(LengthUnit::WAVELENGTHS, &Default::default())
        .unwrap()
}

/// A mask request's method, on the antenna of its `array`, `element` and `power`.
pub fn mask(request: Value) -> Synthesis<Mask> {
    let geometry = spec::<ArraySpec>(request["array"].clone()).resolve(1.0, usize::MAX).unwrap();
    let system =
        System::new(spec(request.clone()), geometry, LengthUnit::WAVELENGTHS, &Default::default()).unwrap();
    Synthesis::new(spec(request), system, None).unwrap()
}
