//! One choice of sites with its weights, and the small changes that lower its misfit.

use nalgebra::DVector;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::layout::sites::Sites;
use crate::numerics::{Complex64, LEAST_FIELD, max_of, minimise_while};
use crate::progress::{Progress, Stopped};
use crate::synthesis::mask::solvers::misfit::{Drive, Misfit, MisfitValue};

/// A choice whose samples pass the tightened limits by less than this share needs no more work.
const CLEAR: f64 = 0.03;
/// A fit has stalled when so many steps lower the misfit by less than this share.
const STALL: (usize, f64) = (5, 0.01);
const MAX_STEPS: usize = 150;
/// The changes that are tried from one choice before it counts as a local optimum.
const MAX_TRIALS: usize = 24;

#[derive(Clone)]
pub struct Choice {
    pub sites: Vec<usize>,
    pub weights: Vec<Complex64>,
    pub misfit: f64,
    /// The largest excess over a tightened limit, as a share of it.
    pub worst: f64,
}

impl Choice {
    pub fn new(sites: Vec<usize>, weights: Vec<Complex64>) -> Self {
        Self { sites, weights, misfit: f64::INFINITY, worst: f64::INFINITY }
    }

    fn largest(&self) -> f64 {
        max_of(self.weights.iter().map(|weight| weight.norm()))
    }

    /// The places in its lists of the elements that may go, the weakest first.
    fn weakest(&self, sites: &Sites) -> Vec<usize> {
        let mut places =
            Vec::from_iter((0..self.sites.len()).filter(|&place| !sites.is_fixed[self.sites[place]]));
        places.sort_by(|&a, &b| self.weights[a].norm_sqr().total_cmp(&self.weights[b].norm_sqr()));
        places
    }
}

/// One search's means, and the work that it has done.
pub struct Chooser<'a> {
    pub misfit: &'a Misfit,
    pub sites: &'a Sites,
    pub random: ChaCha8Rng,
    /// As `starts::Effort` reckons it.
    pub work: f64,
    pub progress: &'a Progress,
}

/// The seconds that the misfit takes for so many elements at so many samples.
pub fn evaluation_seconds(elements: usize, rows: usize) -> f64 {
    (elements as f64 + 10.0) * (2e-7 + 1.2e-9 * rows as f64)
}

impl Chooser<'_> {
    fn evaluate(&mut self, drive: Drive) -> Result<MisfitValue, Stopped> {
        self.work += evaluation_seconds(drive.elements.len(), self.misfit.rows());
        self.progress.check().map(|()| self.misfit.evaluate(drive))
    }

    /// Lowers the misfit by the weights, for at most `steps`. With `scales`, each weight also costs its size squared over
    /// that of its scale, times its price.
    pub fn descend(
        &mut self,
        choice: &mut Choice,
        scales: Option<&[(f64, f64)]>,
        steps: usize,
    ) -> Result<(), Stopped> {
        let (unit, count, progress) = (choice.largest().max(LEAST_FIELD), choice.sites.len(), self.progress);
        let scale = |place: usize| scales.map_or((unit, 0.0), |scales| scales[place]);
        let parts =
            choice.weights.iter().enumerate().flat_map(|(n, w)| [w.re, w.im].map(|part| part / scale(n).0));
        let mut x = DVector::from_iterator(2 * count + 1, parts.chain([1.0]));
        let scaled = |x: &DVector<f64>, place: usize| Complex64::new(x[2 * place], x[2 * place + 1]);
        let weights = |x: &DVector<f64>| Vec::from_iter((0..count).map(|n| scaled(x, n) * scale(n).0));
        let mut at = |x: &DVector<f64>| {
            let (largest, is_final) = (unit * x[2 * count], scales.is_none());
            self.evaluate(Drive { elements: &choice.sites, weights: &weights(x), largest, is_final })
        };
        let evaluate = |x: &DVector<f64>, gradient: &mut DVector<f64>| {
            let MisfitValue { mut value, gradient: by_weights, by_largest, .. } = at(x)?;
            for (place, by_weight) in by_weights.into_iter().enumerate() {
                let (size, price) = scale(place);
                let whole = by_weight * size + scaled(x, place) * (2.0 * price);
                value += price * scaled(x, place).norm_sqr();
                (gradient[2 * place], gradient[2 * place + 1]) = (whole.re, whole.im);
            }
            gradient[2 * count] = by_largest * unit;
            Ok(value)
        };
        let is_gaining = |values: &[f64]| {
            let (last, earlier) = (values[values.len() - 1], values.len().checked_sub(1 + STALL.0));
            let is_stalled =
                scales.is_none() && earlier.is_some_and(|earlier| last > (1.0 - STALL.1) * values[earlier]);
            values.len() <= steps && last > CLEAR * CLEAR && !is_stalled && !progress.out_of_time()
        };
        minimise_while(&mut x, 0.5, evaluate, is_gaining)?;
        let MisfitValue { value, worst, .. } = at(&x)?;
        (choice.weights, choice.misfit, choice.worst) = (weights(&x), value, worst);
        Ok(())
    }

    pub fn fitted(&mut self, mut choice: Choice) -> Result<Choice, Stopped> {
        self.descend(&mut choice, None, MAX_STEPS).map(|()| choice)
    }

    /// The misfit's gradient by the weight at every site.
    fn gradients(&mut self, choice: &Choice) -> Result<Vec<Complex64>, Stopped> {
        let drive = Drive {
            elements: &choice.sites,
            weights: &choice.weights,
            largest: choice.largest(),
            is_final: true,
        };
        let evaluation = self.evaluate(drive)?;
        self.work += 0.5 * evaluation_seconds(self.sites.len(), self.misfit.rows());
        Ok((0..self.sites.len()).map(|site| self.misfit.gradient(&evaluation, site)).collect())
    }

    /// With `count` elements if there is room for them. Each that is added is where the misfit falls fastest.
    pub fn grown(&mut self, mut choice: Choice, count: usize) -> Result<Choice, Stopped> {
        while choice.sites.len() < count {
            let gradients = self.gradients(&choice)?;
            let mut order = Vec::from_iter(0..self.sites.len());
            order.sort_by(|&a, &b| gradients[b].norm_sqr().total_cmp(&gradients[a].norm_sqr()));
            // Neighbouring sites have like gradients, so only a few are added before those are taken again.
            let batch = (choice.sites.len() + 1 + choice.sites.len() / 32).min(count);
            let filled = self.sites.fill(choice.sites.iter().copied().chain(order), batch);
            let is_kept = self.sites.marked(&choice.sites);
            let added = Vec::from_iter(filled.into_iter().filter(|&site| !is_kept[site]));
            if added.is_empty() {
                break;
            }
            choice.sites.extend(added);
            choice.weights.resize(choice.sites.len(), Complex64::ZERO);
            choice = self.fitted(choice)?;
        }
        Ok(choice)
    }

    /// With `count` elements. Those that go are drawn mostly from the weakest.
    pub fn shrunk(&mut self, mut choice: Choice, count: usize) -> Result<Choice, Stopped> {
        while choice.sites.len() > count {
            let weakest = choice.weakest(self.sites);
            let Some(&place) =
                weakest.get((weakest.len() as f64 * self.random.random::<f64>().powi(4)) as usize)
            else {
                break;
            };
            choice.sites.swap_remove(place);
            choice.weights.swap_remove(place);
        }
        choice.weights = self.misfit.normalised(&choice.sites, &choice.weights);
        self.fitted(choice)
    }

    /// The changes to try, each as an element's place and its new site. Moves to a neighbouring site, the most promising first,
    /// take turns with moves of a weak element to where one is most wanted.
    fn changes(&mut self, choice: &Choice) -> Result<Vec<(usize, usize)>, Stopped> {
        let (sites, gradients, mut is_kept) =
            (self.sites, self.gradients(choice)?, self.sites.marked(&choice.sites));
        let weakest = choice.weakest(sites);
        let (mut shifts, mut leaps) = (Vec::new(), Vec::new());
        let mut wanted = Vec::from_iter((0..sites.len()).filter(|&site| !is_kept[site]));
        wanted.sort_by(|&a, &b| gradients[b].norm_sqr().total_cmp(&gradients[a].norm_sqr()));
        for (rank, &place) in weakest.iter().enumerate() {
            let (from, weight) = (choice.sites[place], choice.weights[place]);
            is_kept[from] = false;
            let is_free = |to: &usize| *to != from && !is_kept[*to] && sites.has_room(&is_kept, *to);
            for to in sites.neighbours(from).iter().copied().filter(is_free) {
                let slope = (gradients[to].conj() * self.misfit.moved(weight, from, to)).re;
                let length = (sites.positions[to] - sites.positions[from]).norm() * weight.norm();
                shifts.push((slope / length.max(LEAST_FIELD), place, to));
            }
            if rank < MAX_TRIALS / 8 {
                leaps.extend(wanted.iter().copied().filter(is_free).take(2).map(|to| (place, to)));
            }
            is_kept[from] = true;
        }
        self.work += 1e-8 * (weakest.len() * sites.len()) as f64;
        shifts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut changes = Vec::from_iter(
            shifts.into_iter().map(|(_, place, to)| (place, to)).take(MAX_TRIALS - leaps.len()),
        );
        for (turn, leap) in leaps.into_iter().enumerate() {
            changes.insert(changes.len().min(4 * turn + 2), leap);
        }
        Ok(changes)
    }

    /// Moves one element after another for as long as that lowers the misfit, and the work stays under `max_work`.
    pub fn improved(&mut self, mut choice: Choice, max_work: f64) -> Result<Choice, Stopped> {
        'moving: while choice.worst > CLEAR {
            for (place, to) in self.changes(&choice)? {
                if self.work > max_work || self.progress.out_of_time() {
                    break;
                }
                let mut trial = choice.clone();
                trial.weights[place] = self.misfit.moved(trial.weights[place], trial.sites[place], to);
                trial.sites[place] = to;
                let trial = self.fitted(trial)?;
                if trial.misfit < (1.0 - STALL.1) * choice.misfit {
                    choice = trial;
                    continue 'moving;
                }
            }
            break;
        }
        Ok(choice)
    }
}
