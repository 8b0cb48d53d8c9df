//! What a person at the terminal sees of a running job, and their Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::progress::Progress;

/// The exit status after Ctrl-C, as shells have it.
pub const INTERRUPTED: u8 = 130;
const STEPS: u64 = 1000;

/// A bar on standard error, if that is a terminal.
pub struct Watch {
    bar: ProgressBar,
    interruptions: Arc<AtomicU32>,
}

impl Watch {
    /// From now on, Ctrl-C ends the process only when it has come more than `patience` times.
    pub fn start(patience: u32) -> Self {
        let style = ProgressStyle::with_template("{msg:12} {wide_bar} {percent:>3}% {elapsed}");
        let bar = ProgressBar::new(STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        let watch = Self { bar: bar.clone(), interruptions: Arc::default() };
        let count = watch.interruptions.clone();
        let listen = async move {
            while tokio::signal::ctrl_c().await.is_ok() {
                match count.fetch_add(1, Relaxed) {
                    0 => bar.suspend(|| {
                        eprintln!("Ending with the best design so far. Ctrl-C again gives it up.")
                    }),
                    earlier if earlier >= patience => std::process::exit(INTERRUPTED.into()),
                    _ => {}
                }
            }
        };
        // Without the thread, Ctrl-C ends the process as usual.
        _ = std::thread::Builder::new().spawn(|| {
            tokio::runtime::Builder::new_current_thread()
                .enable_io()
                .build()
                .map(|runtime| runtime.block_on(listen))
        });
        watch
    }

    pub fn interruptions(&self) -> u32 {
        self.interruptions.load(Relaxed)
    }

    pub fn show(&self, stage: &str, fraction: f64) {
        self.bar.set_message(stage.replace(char::is_control, " "));
        self.bar.set_position((fraction * STEPS as f64) as u64);
    }

    /// Follows work in this process, and hurries it at an interruption.
    pub fn follow<T>(&self, compute: impl FnOnce(&Progress) -> T) -> T {
        let (progress, (running, ended)) = (&Progress::default(), channel::<()>());
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while ended.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
                    let status = progress.status();
                    self.show(status.stage, status.fraction);
                    if self.interruptions() > 0 {
                        progress.hurry();
                    }
                }
            });
            let _running = running;
            compute(progress)
        })
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
