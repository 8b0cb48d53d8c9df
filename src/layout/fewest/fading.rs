//! A first choice of sites, from a design that drives them all.
//!
//! Each weight is charged for its power, the more the weaker it already is, so most fade away. That is iteratively reweighted
//! least squares (Gorodnitsky and Rao, IEEE Transactions on Signal Processing 45(3), 1997), taken here from the sum of the
//! amplitudes to their count. An element that belongs between two sites is left as a pair, so close sites are then merged.

use rand::RngExt;

use super::choice::{Choice, Chooser};
use crate::numerics::{Complex64, LEAST_FIELD, Vec3, max_of};
use crate::progress::Stopped;

const ROUNDS: usize = 30;
const STEPS_PER_ROUND: usize = 20;
/// A weight with less than this share of the largest has faded away.
const FADED: f64 = 2e-3;
/// Sites that are nearer than this many wavelengths act as one element.
const MERGING_DISTANCE: f64 = 0.24;

impl Chooser<'_> {
    /// What is left of a choice. An element costs `price` in misfit, and `spread` varies that from site to site at random.
    pub fn faded(&mut self, mut choice: Choice, price: f64, spread: f64) -> Result<Choice, Stopped> {
        let sites = self.sites;
        let luck =
            Vec::from_iter((0..sites.len()).map(|_| (spread * self.random.random_range(-1.0..1.0)).exp()));
        for round in 0..ROUNDS {
            let (done, mut sizes) = (round as f64 / (ROUNDS - 1) as f64, vec![0.0; sites.len()]);
            choice.sites.iter().zip(&choice.weights).for_each(|(&site, weight)| sizes[site] = weight.norm());
            let largest = max_of(sizes.iter().copied()).max(LEAST_FIELD);
            let lives = |&(site, _): &(usize, Complex64)| {
                round == 0 || sites.is_fixed[site] || sizes[site] >= FADED * largest
            };
            (choice.sites, choice.weights) =
                choice.sites.into_iter().zip(choice.weights).filter(lives).unzip();
            let scale = |&site: &usize| {
                let size =
                    largest * (sizes[site] / largest).max(FADED).powf(0.5 + 0.5 * (1.5 * done).min(1.0));
                let is_crowded = |&other: &u16| {
                    sites.is_fixed[usize::from(other)] || sizes[usize::from(other)] > sizes[site]
                };
                match sites.is_fixed[site] {
                    true => (largest, 0.0),
                    false if done > 0.5 && sites.conflicts[site].iter().any(is_crowded) => {
                        (size, 2.0 * price)
                    }
                    false => (size, price * luck[site].powf(1.0 - done)),
                }
            };
            let scales = Vec::from_iter(choice.sites.iter().map(scale));
            self.descend(&mut choice, Some(&scales), STEPS_PER_ROUND)?;
        }
        let merged = self.merged(choice);
        self.fitted(merged)
    }

    /// From the strongest down, each site takes in those near it, and moves to the free site that is nearest to their middle.
    fn merged(&self, Choice { sites: chosen, weights, .. }: Choice) -> Choice {
        let (sites, largest) = (self.sites, max_of(weights.iter().map(|weight| weight.norm())));
        let mut left = Vec::from_iter(chosen.into_iter().zip(weights));
        left.retain(|(site, weight)| sites.is_fixed[*site] || weight.norm() >= FADED * largest);
        let rank = |(site, weight): &(usize, Complex64)| {
            if sites.is_fixed[*site] { f64::INFINITY } else { weight.norm() }
        };
        left.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
        let (mut is_kept, mut merged) = (sites.is_fixed.clone(), Choice::new(Vec::new(), Vec::new()));
        while let Some((first, weight)) = left.pop() {
            let distance = |site: usize, to: &Vec3| (sites.positions[site] - to).norm();
            let is_near = |(site, _): &mut (usize, Complex64)| {
                let is_close = (1e-9..MERGING_DISTANCE).contains(&distance(*site, &sites.positions[first]));
                !sites.is_fixed[*site] && (is_close || sites.conflicts[first].contains(&(*site as u16)))
            };
            let group = Vec::from_iter(left.extract_if(.., is_near).chain([(first, weight)]));
            let total = group.iter().map(|(_, weight)| weight.norm()).sum::<f64>().max(LEAST_FIELD);
            let middle: Vec3 =
                group.iter().map(|(site, weight)| sites.positions[*site] * (weight.norm() / total)).sum();
            let free = [first]
                .into_iter()
                .chain(0..sites.len())
                .filter(|&site| !is_kept[site] && sites.has_room(&is_kept, site));
            let nearest = || free.min_by(|&a, &b| distance(a, &middle).total_cmp(&distance(b, &middle)));
            if let Some(to) = sites.is_fixed[first].then_some(first).or_else(nearest) {
                is_kept[to] = true;
                merged.sites.push(to);
                merged
                    .weights
                    .push(group.iter().map(|&(from, weight)| self.misfit.moved(weight, from, to)).sum());
            }
        }
        merged
    }
}
