//! Where parallel work is started from.

/// Runs work that has thousands of short parallel steps. A thread outside a pool sleeps through each of those and must be
/// woken after it, which takes as long as the step. So the work gets a pool of its own, and leaves the shared one to other jobs.
pub fn in_own_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let is_outside = rayon::current_thread_index().is_none();
    match is_outside
        .then(|| rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build())
    {
        Some(Ok(pool)) => pool.install(work),
        _ => work(),
    }
}
