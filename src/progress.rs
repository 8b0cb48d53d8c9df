//! The one handle through which a computation reports, and learns that it must stop.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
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

/// How far a job has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Status {
    pub stage: &'static str,
    /// Of the whole job, from 0 to 1. It never falls.
    pub fraction: f64,
}

/// The least overtime that a job gets to measure what its solver found.
const LEAST_OVERTIME: Duration = Duration::from_secs(10);

#[derive(Debug)]
struct State {
    status: Status,
    span: (f64, f64),
    limit: Option<(Instant, Duration)>,
    overtime: Duration,
}

#[derive(Debug)]
pub struct Progress {
    cancelled: AtomicBool,
    state: Mutex<State>,
}

impl Default for Progress {
    fn default() -> Self {
        let status = Status { stage: "starting", fraction: 0.0 };
        let state = State { status, span: (0.0, 0.0), limit: None, overtime: Duration::ZERO };
        Self { cancelled: AtomicBool::new(false), state: Mutex::new(state) }
    }
}

impl Progress {
    fn state(&self) -> std::sync::MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts the clock.
    pub fn limit_to(&self, limit: Duration) {
        self.state().limit = Some((Instant::now(), limit));
    }

    /// Lets [`Self::check`] pass for as long again as the limit. A solver that can return its best so far
    /// calls this, and watches [`Self::out_of_time`] itself, so that its result can still be measured.
    pub fn allow_overtime(&self) {
        let mut state = self.state();
        state.overtime = state.limit.map_or(Duration::ZERO, |(_, limit)| limit.max(LEAST_OVERTIME));
    }

    pub fn out_of_time(&self) -> bool {
        self.state().limit.is_some_and(|(start, limit)| start.elapsed() >= limit)
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Every long loop calls this several times a second.
    pub fn check(&self) -> Result<(), Stopped> {
        if self.cancelled.load(Relaxed) {
            return Err(Stopped::Cancelled);
        }
        let state = self.state();
        match state.limit {
            Some((start, limit)) if start.elapsed() >= limit + state.overtime => Err(Stopped::OutOfTime),
            _ => Ok(()),
        }
    }

    /// Begins a stage that is expected to take `share` of the time that remains.
    pub fn stage(&self, stage: &'static str, share: f64) {
        let mut state = self.state();
        let from = state.span.1;
        state.span = (from, from + share * (1.0 - from));
        state.status = Status { stage, fraction: from };
    }

    /// Reports how much of the current stage is done, from 0 to 1.
    pub fn report(&self, done: f64) {
        let mut state = self.state();
        let (from, to) = state.span;
        state.status.fraction = state.status.fraction.max(from + done.min(1.0) * (to - from));
    }

    pub fn status(&self) -> Status {
        self.state().status
    }
}
