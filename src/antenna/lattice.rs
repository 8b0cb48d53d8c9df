//! The lattice that a planar array lies on: its rows in every direction, and the rotations that map it onto itself.

use nalgebra::{Matrix2, Vector2};

use super::response::model::Antenna;
use crate::direction::{Angles, Symmetry, turned};
use crate::numerics::{Complex64, Vec3, round_to};

/// How far off its site an element may be, as a share of a lattice step: what four typed digits leave.
const TOLERANCE: f64 = 2e-3;

pub struct Lattice {
    /// The two shortest steps, as columns.
    basis: Matrix2<f64>,
    /// Each element's site.
    sites: Vec<[i64; 2]>,
    /// The mean of the sites.
    middle: Vector2<f64>,
}

/// The array seen along one direction in which its elements fall into evenly spaced rows.
#[derive(Clone, Debug)]
pub struct Collapse {
    /// The direction across the rows, from 0 up to 180.
    pub phi_deg: f64,
    pub spacing: f64,
    /// The rows from the first element to the last.
    pub count: usize,
    /// Each element's row.
    pub rows: Vec<usize>,
    /// Where the array's centre lies, in rows.
    pub middle: f64,
}

impl Collapse {
    /// A uniform line in the x-y plane is its own one collapse.
    pub fn of_line(antenna: &Antenna) -> Option<Self> {
        let (axis, count) = (antenna.aperture.axis(), antenna.count());
        let phi_deg = round_to(axis.y.atan2(axis.x).to_degrees(), 8).rem_euclid(180.0);
        let spacing = antenna.aperture.length / (count - 1) as f64;
        let middle = 0.5 * (count - 1) as f64;
        let row = |position: &Vec3| {
            let row = turned(&(position - antenna.aperture.centre), -phi_deg).x / spacing + middle;
            ((row - row.round()).abs() <= TOLERANCE).then_some(row.round() as usize)
        };
        let rows = antenna.positions().iter().map(row).collect::<Option<_>>()?;
        let is_line = antenna.aperture.symmetry == Symmetry::Cone && antenna.is_in_xy_plane();
        is_line.then_some(Self { phi_deg, spacing, count, rows, middle })
    }
}

/// A basis of the lattice that `steps` generate, if they generate one that is not much finer than they are.
fn basis_of(steps: &[Vector2<f64>]) -> Option<Matrix2<f64>> {
    let shortest = |steps: &mut dyn Iterator<Item = &Vector2<f64>>| {
        steps.copied().min_by(|a, b| a.norm().total_cmp(&b.norm()))
    };
    let first = shortest(&mut steps.iter())?;
    let second =
        shortest(&mut steps.iter().filter(|step| step.perp(&first).abs() > 0.01 * first.norm_squared()))?;
    let mut basis = [first, second];
    loop {
        // Lagrange's reduction.
        while basis[0].norm() > 0.2 * first.norm() {
            basis[1] -= basis[0] * (basis[1].dot(&basis[0]) / basis[0].norm_squared()).round();
            if basis[1].norm() >= basis[0].norm() * (1.0 - TOLERANCE) {
                break;
            }
            basis.swap(0, 1);
        }
        let matrix = Matrix2::from_columns(&basis);
        let inverse = matrix.try_inverse().filter(|_| basis[0].norm() > 0.2 * first.norm())?;
        let offs = steps.iter().map(|step| (inverse * step).map(|site| site - site.round()));
        // A step that ends between sites shows a finer lattice.
        let Some(off) = offs.into_iter().find(|off| off.amax() > 10.0 * TOLERANCE) else {
            return Some(matrix);
        };
        basis[usize::from(off.y.abs() > 10.0 * TOLERANCE)] = matrix * off;
    }
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

impl Lattice {
    /// Nothing unless the elements lie on a lattice in a plane of constant z, and face +z.
    pub fn of(antenna: &Antenna) -> Option<Self> {
        if antenna.aperture.symmetry != Symmetry::Mirror
            || !antenna.is_in_xy_plane()
            || !antenna.front_is_stronger()
        {
            return None;
        }
        let points: Vec<Vector2<f64>> =
            antenna.positions().iter().map(|p| (p - antenna.positions()[0]).xy()).collect();
        let nearest = |(index, point): (usize, &Vector2<f64>)| {
            let mut steps: Vec<_> = points[..index].iter().map(|earlier| point - earlier).collect();
            steps.sort_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()));
            steps.into_iter().take(4)
        };
        let rough =
            basis_of(&points.iter().enumerate().flat_map(nearest).collect::<Vec<_>>())?.try_inverse()?;
        let sites: Vec<Vector2<f64>> = points.iter().map(|point| (rough * point).map(f64::round)).collect();
        // One step's rounding would add up across the array, so the basis is fitted to all the sites.
        let moment = |left: &[Vector2<f64>]| {
            left.iter().zip(&sites).map(|(left, site)| left * site.transpose()).sum::<Matrix2<f64>>()
        };
        let basis = moment(&points) * moment(&sites).try_inverse()?;
        let fits = points
            .iter()
            .zip(&sites)
            .all(|(point, site)| (rough * (point - basis * site)).amax() <= TOLERANCE);
        let middle = sites.iter().sum::<Vector2<f64>>() / sites.len() as f64;
        fits.then(|| Self {
            basis,
            middle,
            sites: sites.iter().map(|site| [site.x as i64, site.y as i64]).collect(),
        })
    }

    /// Every collapse of at most `max_rows`, the fewest rows first.
    pub fn collapses(&self, max_rows: usize) -> Vec<Collapse> {
        const REACH: i64 = 12;
        let dual = self.basis.try_inverse().unwrap_or_default().transpose();
        let collapse = |[h, k]: [i64; 2]| {
            let across = dual * Vector2::new(h as f64, k as f64);
            let phi_deg = round_to(across.y.atan2(across.x).to_degrees(), 8);
            let rows = || self.sites.iter().map(|site| h * site[0] + k * site[1]);
            let (first, last) = (rows().min()?, rows().max()?);
            let count = (last - first + 1) as usize;
            ((0.0..180.0).contains(&phi_deg) && count <= max_rows).then(|| Collapse {
                phi_deg,
                spacing: across.norm().recip(),
                count,
                rows: rows().map(|row| (row - first) as usize).collect(),
                middle: h as f64 * self.middle.x + k as f64 * self.middle.y - first as f64,
            })
        };
        let indices = (-REACH..=REACH).flat_map(|h| (-REACH..=REACH).map(move |k| [h, k]));
        let mut collapses: Vec<Collapse> =
            indices.filter(|&[h, k]| gcd(h, k) == 1).filter_map(collapse).collect();
        collapses.sort_by(|a, b| a.count.cmp(&b.count).then(a.phi_deg.total_cmp(&b.phi_deg)));
        collapses
    }
}

/// A rotation about the array's centre that puts every element where another was.
#[derive(Clone, Debug)]
pub struct Rotation {
    pub angle_deg: f64,
    /// Where each element's excitation goes.
    targets: Vec<usize>,
}

impl Rotation {
    /// All the rotations that an array has, the identity first.
    pub fn all(positions: &[Vec3]) -> Vec<Self> {
        let centre = positions.iter().sum::<Vec3>() / positions.len() as f64;
        let turn = |angle_deg: f64| {
            let target = |p: &Vec3| {
                let moved = centre + turned(&(p - centre), angle_deg);
                positions.iter().position(|other| {
                    (other - moved).norm_squared() < if angle_deg == 0.0 { 1e-20 } else { 1e-6 }
                })
            };
            positions.iter().map(target).collect::<Option<_>>().map(|targets| Self { angle_deg, targets })
        };
        [0.0, 60.0, 90.0, 120.0, 180.0, 240.0, 270.0, 300.0].into_iter().filter_map(turn).collect()
    }

    /// The one of `turns` that brings the x axis nearest to the phi of `toward`.
    pub fn nearest<'a>(rotations: &'a [Self], toward: &Vec3) -> &'a Self {
        let offset = |turn: &Self| {
            ((turn.angle_deg - Angles::from(*toward).phi_deg + 180.0).rem_euclid(360.0) - 180.0).abs()
        };
        rotations.iter().fold(
            &rotations[0],
            |best, turn| {
                if offset(turn) < offset(best) - 1e-6 { turn } else { best }
            },
        )
    }

    /// Excitations whose pattern is the given one, turned.
    pub fn apply(&self, excitations: &[Complex64]) -> Vec<Complex64> {
        let mut moved = excitations.to_vec();
        self.targets.iter().zip(excitations).for_each(|(&target, excitation)| moved[target] = *excitation);
        moved
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::testing::{antenna, assert_near};

    fn lattice(array: Value) -> Option<Lattice> {
        Lattice::of(&antenna(array, json!({"kind": "isotropic"})))
    }

    /// Bruintjes, Kokkeler and Smit 2016, table 1, where 0.1201 is printed as 0.121.
    #[test]
    fn the_hexagons_collapses_are_the_papers_table() {
        let collapses =
            lattice(json!({"kind": "hexagonal", "rings": 7, "spacing": 0.5})).unwrap().collapses(85);
        for (angles, spacing, count) in [
            (&[0.0, 60.0][..], 0.25, 29),
            (&[10.89, 49.11, 70.89][..], 0.1636, 43),
            (&[16.10, 43.90, 76.10][..], 0.1201, 57),
            (&[19.11, 40.89][..], 0.09446, 71),
            (&[30.0, 90.0][..], 0.433, 15),
            (&[81.05][..], 0.07779, 85),
        ] {
            for angle in angles.iter().flat_map(|angle| [*angle, (180.0 - angle) % 180.0]) {
                let collapse =
                    collapses.iter().find(|collapse| (collapse.phi_deg - angle).abs() < 0.006).unwrap();
                assert_near(collapse.spacing, spacing, 1e-4);
                assert_eq!(collapse.count, count);
            }
        }
    }

    #[test]
    fn a_typed_thinned_lattice_is_found_and_a_spiral_is_not() {
        let site = |n: i32| {
            [0.5 * f64::from(n % 9) + 0.25 * f64::from(n / 9), round_to(0.433_012_7 * f64::from(n / 9), 4)]
        };
        let positions: Vec<_> = (0..81).filter(|n| n * n % 7 < 2).map(site).collect();
        assert_near(
            lattice(json!({"kind": "custom", "positions": positions})).unwrap().basis.determinant().abs(),
            0.2165,
            1e-4,
        );
        assert!(lattice(json!({"kind": "sunflower", "count": 60, "spacing": 0.5})).is_none());
    }
}
