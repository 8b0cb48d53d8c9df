//! The one handle through which a computation reports, and learns that it must stop.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Why a computation ended without a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stopped {
    Cancelled,
    OutOfTime,
}

/// Why a job has no result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    Stopped(Stopped),
    /// The method found nothing usable. The text says why, and what to change.
    NoSolution(String),
}

impl From<Stopped> for Failure {
    fn from(stopped: Stopped) -> Self {
        Self::Stopped(stopped)
    }
}

/// A guess at what a computation takes, good to within a few times. It decides who goes first, and what waits for memory.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// On one core.
    pub seconds: f64,
    pub bytes: f64,
}

impl std::ops::Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { seconds: self.seconds + other.seconds, bytes: self.bytes + other.bytes }
    }
}

impl Cost {
    /// Of doing the same so many times, with all the threads at it.
    pub fn times(self, count: usize) -> Self {
        Self {
            seconds: self.seconds * count as f64,
            bytes: self.bytes * count.min(rayon::current_num_threads()) as f64,
        }
    }
}

/// How far a job has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Status {
    pub stage: &'static str,
    /// Of the whole job, from 0 to 1. It never falls.
    pub fraction: f64,
}

/// The least overtime that a job gets to measure what its solver found.
const MIN_OVERTIME: Duration = Duration::from_secs(10);
/// The most that it gets for its size, and by what factor its cost may be too low.
const MAX_OVERTIME: Duration = Duration::from_secs(3600);
const COST_MARGIN: f64 = 10.0;

#[derive(Debug, Default)]
struct StopConditions {
    cancelled: bool,
    is_hurried: bool,
    limit: Option<(Instant, Duration)>,
    overtime: Duration,
}

#[derive(Debug)]
pub struct Progress {
    control: Arc<Mutex<StopConditions>>,
    /// With the fractions between which the current stage runs.
    status: Mutex<(Status, [f64; 2])>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Default for Progress {
    fn default() -> Self {
        Self {
            control: Arc::default(),
            status: Mutex::new((Status { stage: "starting", fraction: 0.0 }, [0.0; 2])),
        }
    }
}

impl Progress {
    /// A handle for one part of the job. It stops with the whole, but its reports go nowhere.
    pub fn part(&self) -> Self {
        Self { control: self.control.clone(), ..Self::default() }
    }

    /// Starts the clock, unless it runs already.
    pub fn limit_to(&self, limit: Duration) {
        let mut control = locked(&self.control);
        control.limit = Some((control.limit.map_or_else(Instant::now, |(start, _)| start), limit));
    }

    /// Leaves a wait out of the time that has been used.
    pub fn excuse(&self, wait: Duration) {
        locked(&self.control).limit.iter_mut().for_each(|(start, _)| *start += wait);
    }

    /// Lets [`Self::check`] pass for as long again as the limit. A solver that can return its best so far
    /// calls this, and watches [`Self::out_of_time`] itself, so that its result can still be measured.
    pub fn allow_overtime(&self) {
        self.allow_overtime_for(Cost::default());
    }

    /// The same, and for long enough to finish work of this cost, which cannot be cut short.
    pub fn allow_overtime_for(&self, cost: Cost) {
        let mut control = locked(&self.control);
        let needed = Duration::try_from_secs_f64(COST_MARGIN * cost.seconds)
            .unwrap_or(MAX_OVERTIME)
            .clamp(MIN_OVERTIME, MAX_OVERTIME);
        control.overtime =
            control.limit.map_or(Duration::ZERO, |(_, limit)| limit.max(needed).max(control.overtime));
    }

    pub fn out_of_time(&self) -> bool {
        let control = locked(&self.control);
        control.is_hurried || control.limit.is_some_and(|(start, limit)| start.elapsed() >= limit)
    }

    /// Makes an iterative method return its best design so far, as at its time limit. Any other goes on.
    pub fn hurry(&self) {
        locked(&self.control).is_hurried = true;
    }

    /// The share of the time limit that has passed.
    pub fn time_used(&self) -> f64 {
        if locked(&self.control).is_hurried {
            return 1.0;
        }

        locked(&self.control).limit.map_or(0.0, |(start, limit)| start.elapsed().div_duration_f64(limit))
    }

    pub fn cancel(&self) {
        locked(&self.control).cancelled = true;
    }

    /// Every long loop calls this several times a second.
    pub fn check(&self) -> Result<(), Stopped> {
        match *locked(&self.control) {
            StopConditions { cancelled: true, .. } => Err(Stopped::Cancelled),
            StopConditions { limit: Some((start, limit)), overtime, .. }
                if start.elapsed() >= limit + overtime =>
            {
                Err(Stopped::OutOfTime)
            }
            _ => Ok(()),
        }
    }

    /// Begins a stage that is expected to take `share` of the time that remains.
    pub fn stage(&self, stage: &'static str, share: f64) {
        let mut status = locked(&self.status);
        let from = status.1[1];
        *status = (Status { stage, fraction: from }, [from, from + share * (1.0 - from)]);
    }

    /// Reports how much of the current stage is done, from 0 to 1.
    pub fn report(&self, done: f64) {
        let (status, [from, to]) = &mut *locked(&self.status);
        status.fraction = status.fraction.max(*from + done.min(1.0) * (*to - *from));
    }

    pub fn status(&self) -> Status {
        locked(&self.status).0
    }
}
