//! Finds the directions that an array sees near a given one.

use std::collections::HashMap;

use crate::direction::{Aperture, Symmetry};
use crate::numerics::Vec3;

pub struct Neighbours {
    aperture: Aperture,
    /// Turns direction cosines into multiples of the radius.
    scales: Vec3,
    cells: HashMap<[i32; 3], Vec<(Vec3, usize)>>,
}

impl Neighbours {
    /// Directions are near within `radius` beamwidths.
    pub fn new(aperture: &Aperture, radius: f64) -> Self {
        let Aperture { length, width, .. } = *aperture;
        let scales = Vec3::new(length + 1.0, width + 1.0, width + 1.0) / radius;
        Self { aperture: *aperture, scales, cells: HashMap::new() }
    }

    /// Cells are two radii wide, so a neighbourhood meets two along each axis.
    fn cell(place: &Vec3) -> [i32; 3] {
        place.map(|part| (0.5 * part).floor() as i32).into()
    }

    fn place(&self, direction: &Vec3) -> Vec3 {
        self.aperture.seen(direction).component_mul(&self.scales)
    }

    pub fn insert(&mut self, direction: &Vec3, item: usize) {
        let place = self.place(direction);
        self.cells.entry(Self::cell(&place)).or_default().push((place, item));
    }

    /// The items near a direction.
    pub fn near(&self, direction: &Vec3) -> impl Iterator<Item = usize> {
        let (place, axes) =
            (self.place(direction), if self.aperture.symmetry == Symmetry::None { 3 } else { 2 });
        let corner = move |corner: usize| {
            Vec3::from_fn(|axis, _| if axis < axes { 2.0 * (corner >> axis & 1) as f64 - 1.0 } else { 0.0 })
        };
        let cells = (0..1 << axes).filter_map(move |n| self.cells.get(&Self::cell(&(place + corner(n)))));
        cells.flatten().filter(move |(other, _)| (other - place).norm_squared() < 1.0).map(|(_, item)| *item)
    }
}
