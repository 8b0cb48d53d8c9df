//! Holds the fast evaluation and the searches to brute force, on antennas of every kind.

use std::f64::consts::{PI, TAU};

use proptest::prelude::*;
use rand::RngExt;
use serde_json::{Value, json};

use super::field::Pattern;
use super::lobes::gram::gram;
use super::lobes::intent::Intent;
use super::lobes::main_lobe::Lobes;
use crate::antenna::Antenna;
use crate::direction::{Region, facing, theta_phi};
use crate::numerics::{Complex64, HermitianForm, Vec3, db, max_of, seeded, sinc};
use crate::progress::Progress;
use crate::testing::{antenna, cases, random_direction, random_weights};

fn arrays() -> impl Strategy<Value = Value> {
    let scattered = |scale: [f64; 3], shear: f64| {
        prop::collection::vec(prop::array::uniform3(-1.0..1.0f64), 2..20).prop_map(move |points| {
            let place =
                |[x, y, z]: &[f64; 3]| [x * scale[0], y * scale[1] + shear * x, z * scale[2] + shear * x];
            json!({"kind": "custom", "positions": points.iter().map(place).collect::<Vec<_>>()})
        })
    };
    prop_oneof![
        (1..20, 0.1..1.2).prop_map(|(count, spacing)| json!({"kind": "linear", "count": count, "spacing": spacing})),
        (1..9, 1..9, 0.3..0.9).prop_map(|(columns, rows, spacing)| {
            json!({"kind": "rectangular", "columns": columns, "rows": rows, "spacing_x": spacing, "spacing_y": 0.6})
        }),
        (2..8, 1..4, 60..361).prop_map(|(columns, rows, arc)| {
            json!({"kind": "cylinder", "columns": columns, "rows": rows, "radius": 1.1, "spacing_y": 0.5, "arc_deg": arc})
        }),
        scattered([2.0, 2.0, 2.0], 0.0),
        scattered([3.0, 0.0, 0.0], 1.3),
        scattered([3.0, 1.0, 0.0], 0.7),
    ]
}

fn elements() -> impl Strategy<Value = Value> {
    prop::sample::select(vec![
        json!({"kind": "isotropic"}),
        json!({"kind": "cosine"}),
        json!({"kind": "cosine", "exponent": 7, "applies_to": "field"}),
        json!({"kind": "dipole", "length": 1.3}),
        json!({"kind": "patch"}),
        json!({"kind": "3gpp"}),
    ])
}

fn plain_sum(antenna: &Antenna, excitations: &[Complex64], r: &Vec3) -> Complex64 {
    let elements = antenna.positions().iter().zip(&antenna.geometry.normals).zip(excitations);
    elements
        .map(|((p, normal), a)| {
            a * antenna.element.field(&(facing(normal) * r)) * Complex64::cis(TAU * p.dot(r))
        })
        .sum()
}

/// A Fibonacci lattice: directions of equal weight that line up with no edge of any element.
fn even_directions(count: usize) -> Vec<Vec3> {
    let point = |n: usize| {
        let theta = (1.0 - (2 * n + 1) as f64 / count as f64).acos();
        theta_phi(theta * 180.0 / PI, n as f64 * 137.507_764_050_037_85)
    };
    (0..count).map(point).collect()
}

/// Arrays large enough for every quick path: on a slanted line and plane, off the origin, on a lattice, and in a cloud.
#[test]
fn every_path_that_the_cost_model_picks_matches_the_plain_sum() {
    let mut random = seeded(4);
    let mut scattered = |axes: [Vec3; 3]| {
        let place = |_| {
            Vec3::new(3.0, -2.0, 0.0) + nalgebra::Matrix3::from_columns(&axes) * random_direction(&mut random)
        };
        json!({"kind": "custom", "positions": (0..700).map(place).map(<[f64; 3]>::from).collect::<Vec<_>>()})
    };
    let (zero, slanted, progress) = (Vec3::zeros(), Vec3::new(4.0, 1.0, 3.0), Progress::default());
    let arrays = [
        (scattered([20.0 * slanted, zero, zero]), true),
        (scattered([slanted, 3.0 * Vec3::y(), zero]), true),
        (scattered([5.0 * Vec3::x(), 3.0 * Vec3::y(), zero]), true),
        (json!({"kind": "rectangular", "columns": 40, "rows": 40, "spacing_x": 0.5, "spacing_y": 0.3}), true),
        (scattered([slanted, 3.0 * Vec3::y(), Vec3::z()]), false),
    ];
    for (array, is_planar) in arrays {
        let antenna = antenna(array, json!({"kind": "3gpp"}));
        let excitations = random_weights(&mut seeded(5), antenna.count());
        let pattern = Pattern::new(&antenna, &excitations, &progress);
        assert_eq!(!pattern.plan(1e5).is_empty(), is_planar);
        for half_turn in [5, 90] {
            let direction = |n: usize| {
                theta_phi(
                    180.0 * (n / (2 * half_turn)) as f64 / half_turn as f64,
                    180.0 * n as f64 / half_turn as f64,
                )
            };
            for (n, factor) in
                pattern.sphere_factors(half_turn).unwrap().iter().enumerate().step_by(half_turn + 7)
            {
                let field = factor * antenna.common_field(&direction(n));
                assert!(
                    (field - plain_sum(&antenna, &excitations, &direction(n))).norm() < 1e-7,
                    "{n} of {half_turn}"
                );
            }
        }
    }
}

proptest! {
    #![proptest_config(cases(60))]

    #[test]
    fn fields_match_the_plain_sum(array in arrays(), element in elements(), seed: u64) {
        let (antenna, mut random) = (antenna(array, element), seeded(seed));
        let excitations = random_weights(&mut random, antenna.count());
        let directions: Vec<Vec3> = (0..37).map(|_| random_direction(&mut random)).collect();
        for (r, field) in directions.iter().zip(antenna.field(&excitations, &directions)) {
            let by_response: Complex64 = antenna.element_fields(r).iter().zip(&excitations).map(|(f, a)| f * a).sum();
            let plain = plain_sum(&antenna, &excitations, r);
            prop_assert!((field - plain).norm() < 1e-9 && (by_response - plain).norm() < 1e-9);
        }
    }

    #[test]
    fn the_peak_and_the_mean_power_match_a_dense_sampling(array in arrays(), element in elements(), seed: u64) {
        let (antenna, progress) = (antenna(array, element), Progress::default());
        let excitations = random_weights(&mut seeded(seed), antenna.count());
        let pattern = Pattern::new(&antenna, &excitations, &progress);
        let lobes = Lobes::find(&pattern, &Intent::default()).unwrap();
        let powers = pattern.powers(&even_directions(150_000)).unwrap();
        let mean = powers.iter().sum::<f64>() / powers.len() as f64;

        prop_assert!(db(lobes.grid.mean_power / mean).abs() < 0.005, "{} dB", db(lobes.grid.mean_power / mean));
        prop_assert!(db(max_of(powers) / lobes.peak.value) < 1e-6);
        prop_assert!((plain_sum(&antenna, &excitations, &lobes.peak.direction).norm_sqr() / lobes.peak.value - 1.0).abs() < 1e-9);

        let gram = gram(&antenna, &progress).unwrap();
        let by_gram = HermitianForm::new(antenna.count(), Some((1.0, gram))).descend_from(&excitations).cost();
        prop_assert!(db(by_gram / mean).abs() < 0.1, "{} dB", db(by_gram / mean));
    }

    #[test]
    fn the_mean_power_of_isotropic_elements_is_the_closed_form(array in arrays(), stretch in 1.0..12.0f64, seed: u64) {
        let positions = antenna(array, json!({"kind": "isotropic"})).geometry.positions;
        let positions: Vec<[f64; 3]> = positions.iter().map(|p| (p * stretch).into()).collect();
        let antenna = antenna(json!({"kind": "custom", "positions": positions}), json!({"kind": "isotropic"}));
        let excitations = random_weights(&mut seeded(seed), antenna.count());
        let progress = Progress::default();
        let pattern = Pattern::new(&antenna, &excitations, &progress);
        let elements = || antenna.positions().iter().zip(&excitations);
        let exact: f64 = elements().flat_map(|(p, a)| elements().map(move |(q, b)| (a * b.conj()).re * sinc(2.0 * (p - q).norm()))).sum();
        prop_assert!((super::lobes::sphere_grid::SphereGrid::of(&pattern).unwrap().mean_power / exact - 1.0).abs() < 1e-9);
    }

    #[test]
    fn nothing_in_a_region_exceeds_its_highest_point(array in arrays(), element in elements(), is_box: bool, seed: u64) {
        let (antenna, mut random) = (antenna(array, element), seeded(seed));
        let excitations = random_weights(&mut random, antenna.count());
        let progress = Progress::default();
        let pattern = Pattern::new(&antenna, &excitations, &progress);
        let (azimuth, elevation, size) = (random.random_range(-180.0..180.0), random.random_range(-90.0..60.0), random.random_range(2.0..100.0));
        let region = match is_box {
            true => Region::spanning([azimuth, azimuth + 2.0 * size], [elevation, elevation + size]).unwrap(),
            false => Region::cone(random_direction(&mut random), size),
        };
        let mut samples = even_directions(60_000);
        samples.retain(|direction| region.contains(direction));
        samples.extend(region.outline(2000));
        let (found, sampled) = (pattern.highest_in(&region).unwrap().value, max_of(pattern.powers(&samples).unwrap()));
        prop_assert!((-1e-4..0.3).contains(&(db(found) - db(sampled))), "{found} against {sampled}");
    }
}
