//! Tells in a few operations that a design is no better than the best so far, as nearly every design is.
//!
//! Each sample of a constraint puts a bound on that constraint's scale: from below under a ceiling, and from above over a floor.
//! A design fails as soon as the bounds on some scale cross. The samples that fail designs move toward the front, so a failure
//! takes only a few of them. The samples lie within their regions, so no better design is ever turned away.

use crate::numerics::{Complex64, LEAST_FIELD, NEPER, max_of};
use crate::progress::Stopped;
use crate::synthesis::mask::problem::constraint::{Scale, Tier};
use crate::synthesis::mask::problem::statement::{Candidate, Node, Problem};
use crate::synthesis::mask::problem::working_set::{ExactRow, WorkingSet};
use crate::synthesis::mask::settings::SETTINGS;

/// The squared norm and the squared largest amplitude of some weights.
#[derive(Clone, Copy, Default)]
pub struct Powers {
    pub total: f64,
    pub largest: f64,
}

impl Powers {
    pub fn of(weights: &[Complex64], port_powers: &[f64]) -> Self {
        let total = weights.iter().zip(port_powers).map(|(weight, power)| power * weight.norm_sqr()).sum();
        Self { total, largest: weights.iter().map(Complex64::norm_sqr).fold(0.0, f64::max) }
    }

    pub fn and(self, other: Self) -> Self {
        Self { total: self.total + other.total, largest: self.largest.max(other.largest) }
    }
}

/// The row of a direction, and the next too where two polarisations count.
#[derive(Clone, Copy)]
struct Place {
    row: usize,
    is_pair: bool,
}

impl Place {
    #[inline]
    fn power(self, field: impl Fn(usize) -> Complex64) -> f64 {
        field(self.row).norm_sqr() + if self.is_pair { field(self.row + 1).norm_sqr() } else { 0.0 }
    }
}

#[derive(Clone, Copy)]
struct Check {
    place: Place,
    constraint: usize,
    /// The place of its scale among the ranges.
    scale: usize,
    squared_factor: f64,
    is_floor: bool,
}

pub struct Sieve<'a> {
    pub problem: &'a Problem<'a>,
    pub best: Candidate,
    /// The most that the norm may be, over the first reference.
    pub max_norm: f64,
    /// The samples that it has looked at.
    pub work: usize,
    working_set: WorkingSet<ExactRow>,
    /// Each port's field at every row.
    pub columns: Vec<Vec<Complex64>>,
    /// Each constraint's rows, with their nodes.
    members: Vec<Vec<(Place, Node)>>,
    /// The row of each reference that is a beam.
    beams: Vec<Option<Place>>,
    checks: Vec<Check>,
    /// The slack under which each constraint must lie in a better design, if it matters.
    aims: Vec<Option<f64>>,
    /// One over each constraint's squared limit.
    strictness: Vec<f64>,
    /// What the squares of the norm, the largest amplitude and each reference can still be.
    ranges: Vec<[f64; 2]>,
}

impl<'a> Sieve<'a> {
    pub fn new(problem: &'a Problem<'a>, best: &Candidate, extent: f64) -> Result<Self, Stopped> {
        let mut sieve = Self {
            problem,
            best: best.clone(),
            max_norm: problem.max_norm,
            work: 0,
            working_set: WorkingSet::new(problem, extent)?,
            columns: Vec::new(),
            members: Vec::new(),
            beams: Vec::new(),
            checks: Vec::new(),
            aims: Vec::new(),
            strictness: Vec::new(),
            ranges: vec![[0.0; 2]; 2 + problem.references.len()],
        };
        sieve.offer(&best.weights)?;
        Ok(sieve)
    }

    /// Measures a design on the continuous pattern and keeps it if it is better. Its peaks join the rows, so all fields must
    /// be taken afresh.
    pub fn offer(&mut self, weights: &[Complex64]) -> Result<(), Stopped> {
        let (problem, inspected) = (self.problem, self.working_set.inspect(self.problem, weights)?);
        self.working_set.exchange(problem, &inspected, |_| true, 0.0);
        if problem.prefers(&inspected.design, &self.best) {
            self.best = inspected.design;
        }
        let (tier, slack) = problem.unfinished(&self.best).unwrap_or((Tier::Numbered, 0.0));
        let better = (slack - SETTINGS.fine_margin_db * NEPER).max(problem.enough(tier));
        let aim = |own: Tier| (own <= tier).then(|| if own == tier { better } else { problem.enough(own) });
        self.aims = problem.constraints.iter().map(|constraint| aim(constraint.tier)).collect();
        self.tabulate();
        self.let_through(0.0);
        Ok(())
    }

    fn tabulate(&mut self) {
        let (problem, ports) = (self.problem, self.problem.feed.ports());
        let mut columns = vec![Vec::new(); ports];
        let mut add = |rows: &[Complex64]| {
            let place = Place { row: columns[0].len(), is_pair: rows.len() > ports };
            rows.iter().enumerate().for_each(|(n, entry)| columns[n % ports].push(*entry));
            place
        };
        let beams = problem.references.iter().map(|reference| {
            Some(add(&problem.scenarios[reference.scenario].response.port_rows(&reference.beam?)))
        });
        self.beams = beams.collect();
        let members = |index: usize| {
            let response = problem.response_of(&problem.constraints[index]);
            self.working_set
                .members(index)
                .map(|member| (add(&member.row.ports(response)), member.node))
                .collect()
        };
        self.members = (0..problem.constraints.len()).map(members).collect();
        self.checks.clear();
        for (index, constraint) in problem.constraints.iter().enumerate() {
            let scale = match problem.scales[index] {
                Scale::Norm => 0,
                Scale::LargestAmplitude | Scale::LeadingAmplitude => 1,
                Scale::Reference(number) => 2 + number,
            };
            let counted =
                self.members[index].iter().filter(|_| self.aims[index].is_some() && !constraint.is_on_mean());
            self.checks.extend(counted.map(|&(place, Node { factor, .. })| Check {
                place,
                constraint: index,
                scale,
                squared_factor: factor * factor,
                is_floor: constraint.is_floor(),
            }));
        }
        self.work += columns.len() * columns[0].len();
        self.columns = columns;
    }

    /// Whether the best design leaves nothing to be wanted, or the time is up.
    pub fn is_done(&self) -> bool {
        self.problem.unfinished(&self.best).is_none() || self.problem.progress.out_of_time()
    }

    /// The field at every row of the weights of the ports from `first` on.
    pub fn fields(&self, first: usize, weights: &[Complex64]) -> Vec<Complex64> {
        let mut fields = vec![Complex64::ZERO; self.columns[0].len()];
        for (column, weight) in self.columns[first..].iter().zip(weights) {
            fields.iter_mut().zip(column).for_each(|(field, entry)| *field += entry * weight);
        }
        fields
    }

    /// From now on it admits the designs whose `shortfall` may be less than this.
    pub fn let_through(&mut self, shortfall: f64) {
        let limits = self.problem.constraints.iter().zip(&self.aims);
        self.strictness =
            limits.map(|(own, aim)| own.limit(aim.unwrap_or(0.0) + shortfall).powi(-2)).collect();
    }

    /// `field` gives a design's field at a row.
    pub fn admits(&mut self, field: impl Fn(usize) -> Complex64, powers: Powers) -> bool {
        (self.ranges[0], self.ranges[1]) = ([powers.total; 2], [powers.largest; 2]);
        for (range, beam) in self.ranges[2..].iter_mut().zip(&self.beams) {
            *range = beam.map_or([0.0, f64::INFINITY], |place| [place.power(&field); 2]);
        }
        let [least, most] = &mut self.ranges[2];
        *least = least.max(powers.total / (self.max_norm * self.max_norm));
        if least > most {
            return false;
        }
        let failed = self.checks.iter().position(|check| {
            let bound = check.place.power(&field) * check.squared_factor * self.strictness[check.constraint];
            let [least, most] = &mut self.ranges[check.scale];
            if check.is_floor {
                *most = most.min(bound);
            } else {
                *least = least.max(bound);
            }
            least > most
        });
        self.work += 2 + failed.unwrap_or(self.checks.len());
        failed.inspect(|&place| self.checks.swap(place, place / 2)).is_none()
    }

    /// By how much a design falls short of being better than the best, on the samples, in nepers.
    pub fn shortfall(&mut self, field: impl Fn(usize) -> Complex64, powers: Powers) -> f64 {
        let (problem, norm) = (self.problem, (powers.total / powers.largest).sqrt());
        let size = |place: Place| (place.power(&field) / powers.largest).sqrt().max(LEAST_FIELD);
        let scores = problem.constraints.iter().zip(&self.members).map(|(constraint, members)| {
            let scores =
                members.iter().map(|(place, node)| constraint.scored(node.level(size(*place), norm)));
            constraint.worst_score(&Vec::from_iter(scores))
        });
        let scores = Vec::from_iter(scores);
        let references = problem.references.iter().zip(&self.beams).map(|(reference, beam)| {
            let first = problem.constraints.partition_point(|own| own.scenario < reference.scenario);
            beam.map_or_else(|| (scores[first] / scores[first + 1]).sqrt(), size)
        });
        let violations = problem.violations(&scores, &Vec::from_iter(references), norm);
        self.work += 2 * self.members.iter().map(Vec::len).sum::<usize>();
        max_of(violations.iter().zip(&self.aims).filter_map(|(violation, aim)| Some(violation - (*aim)?)))
    }
}
