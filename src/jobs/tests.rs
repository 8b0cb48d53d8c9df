//! The queue and its workers, driven by a kind of job that does as it is told.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use futures_util::StreamExt;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::job::{Job, State};
use super::queue::{Queue, QueueSettings};
use super::store::postgres::PostgresStore;
use super::store::sqlite::SqliteStore;
use super::store::{Capacity, Claim, Ending, Lease, NewJob, Store, Text};
use crate::kinds::catalog::{Catalog, Kind, Recipe, SchemaParts, Task};
use crate::problem::{Code, Problem};
use crate::progress::Cost;
use crate::words::Warning;

#[path = "../../tests/product/database.rs"]
mod database;

const CAPACITY: Capacity = Capacity { in_all: 2, for_one_owner: 2 };

const LONG: Duration = Duration::from_secs(60);

#[derive(serde::Serialize)]
struct Deed {
    did: serde_json::Value,
    #[serde(skip)]
    warnings: Vec<Warning>,
}

static PUPPET: LazyLock<Catalog> = LazyLock::new(|| {
    let recipe = Recipe {
        describe: |_| SchemaParts {
            request: vec![json!({"properties": {"act": {"type": "string"}}})],
            result: Vec::new(),
        },
        open: |_| Ok(Default::default()),
        designs: None,
        studies: false,
        chooses_positions: false,
        is_pointed_by_steer: false,
        prepare: |request| {
            let act = request.json["act"].clone();
            Ok(request.work(
                Cost { seconds: 60.0, bytes: 0.0 },
                |deed: &mut Deed| &mut deed.warnings,
                move |progress| {
                    assert_ne!(act, "panic", "as told");
                    progress.stage("spinning", 1.0);
                    progress.report(0.5);
                    if act == "spin" {
                        loop {
                            progress.check()?;
                            std::thread::yield_now();
                        }
                    }
                    Ok(Deed { did: act, warnings: Vec::new() })
                },
            ))
        },
    };
    Catalog::new(vec![Kind {
        name: "puppet",
        path: "/",
        task: Task::Evaluate,
        title: "",
        summary: "",
        description: "",
        example: "{}",
        recipe,
    }])
});

async fn store(folder: &TempDir) -> Box<dyn Store> {
    match database::postgres_for(folder.path()).await {
        Some(url) => Box::new(PostgresStore::open(&url, 2, 4).await.unwrap()),
        None => Box::new(SqliteStore::open(&folder.path().join("jobs.db")).await.unwrap()),
    }
}

/// Waits for a job, which on PostgreSQL may take until a dead worker's lease ends.
async fn claim(store: &dyn Store) -> Claim {
    let claiming = async {
        loop {
            match store.claim(false, &[]).await.unwrap().pop() {
                Some(claim) => return claim,
                None => tokio::time::sleep(Duration::from_millis(100)).await,
            }
        }
    };
    tokio::time::timeout(LONG, claiming).await.unwrap()
}

async fn queue(folder: &TempDir, workers: usize) -> Arc<Queue> {
    let settings = QueueSettings {
        workers,
        short_workers: 0,
        threads: 1,
        memory_mib: 1024,
        quota_mib: None,
        capacity: CAPACITY,
        keep: None,
    };
    Queue::start(&PUPPET, store(folder).await, settings).unwrap()
}

async fn submit(queue: &Arc<Queue>, request: Value, key: Option<&str>) -> Result<Job, Problem> {
    queue.submit("", &PUPPET.kinds[0], request.to_string(), key.map(str::to_owned)).await.map(|job| job.value)
}

async fn finished(queue: &Arc<Queue>, request: Value) -> Value {
    let job = queue.job("", &submit(queue, request, None).await.unwrap().id, LONG).await.unwrap();
    serde_json::from_str(&job.value.into_json().unwrap()).unwrap()
}

/// Submits a job that never ends by itself, and returns its id once it reports progress.
async fn spinning(queue: &Arc<Queue>) -> String {
    let id = submit(queue, json!({"act": "spin"}), None).await.unwrap().id;
    let events = queue.clone().watch(String::new(), &id).await.unwrap();
    assert!(events.any(async |job| job.stage.as_deref() == Some("spinning") && job.progress == 0.5).await);
    id
}

fn new_job(id: &str) -> NewJob {
    let (owner, idempotency, is_short, files) = Default::default();
    NewJob {
        id: id.into(),
        owner,
        kind: "puppet",
        request: "{}".into(),
        idempotency,
        label: None,
        is_short,
        is_tiny: false,
        files,
    }
}

#[tokio::test]
async fn a_panic_fails_that_job_alone() {
    let folder = TempDir::new().unwrap();
    let queue = queue(&folder, 1).await;
    let failed = finished(&queue, json!({"act": "panic"})).await;
    assert_eq!((&failed["state"], &failed["error"]["code"]), (&json!("failed"), &json!("internal")));
    assert_eq!(finished(&queue, json!({"act": "bow"})).await["result"], json!({"did": "bow"}));
}

#[tokio::test]
async fn a_job_fails_at_its_time_limit() {
    let folder = TempDir::new().unwrap();
    let failed = finished(&queue(&folder, 1).await, json!({"act": "spin", "time_limit_s": 0.01})).await;
    assert_eq!((&failed["error"]["code"], &failed["progress"]), (&json!("time_limit"), &json!(0.5)));
}

#[tokio::test]
async fn cancelling_or_deleting_a_running_job_frees_its_worker() {
    let folder = TempDir::new().unwrap();
    let queue = queue(&folder, 1).await;
    let id = spinning(&queue).await;
    assert_eq!(queue.clone().cancel(String::new(), id.clone()).await.unwrap().state, State::Cancelled);
    queue.clone().delete(String::new(), spinning(&queue).await).await.unwrap();
    assert_eq!(finished(&queue, json!({})).await["state"], "succeeded");
    assert_eq!(queue.job("", &id, LONG).await.unwrap().value.state, State::Cancelled);
}

#[tokio::test]
async fn a_full_queue_still_answers_a_repeated_key() {
    let folder = TempDir::new().unwrap();
    let queue = queue(&folder, 0).await;
    let first = submit(&queue, json!({"act": "a", "time_limit_s": 1}), Some("key")).await.unwrap();
    submit(&queue, json!({}), None).await.unwrap();
    assert_eq!(submit(&queue, json!({}), None).await.unwrap_err().code, Code::QueueFull);
    assert_eq!(
        submit(&queue, json!({"time_limit_s": 1, "act": "a"}), Some("key")).await.unwrap().id,
        first.id
    );
    assert_eq!(
        submit(&queue, json!({"act": "b"}), Some("key")).await.unwrap_err().code,
        Code::IdempotencyKeyReused
    );
}

#[tokio::test]
async fn stopping_queues_the_running_job_again_and_answers_who_waits() {
    let folder = TempDir::new().unwrap();
    let queue = queue(&folder, 1).await;
    let id = spinning(&queue).await;
    let (waited, ()) = tokio::join!(queue.job("", &id, Duration::from_secs(3600)), queue.stop());
    assert!(!waited.unwrap().value.state.has_ended());
    assert_eq!(
        queue.store.claim(false, &[]).await.unwrap().pop().map(|claim| (claim.id, claim.attempt)),
        Some((id, 1))
    );
    assert_eq!(submit(&queue, json!({}), None).await.unwrap_err().code, Code::ShuttingDown);
}

#[tokio::test]
async fn a_job_that_was_running_at_three_deaths_fails() {
    let folder = TempDir::new().unwrap();
    for attempt in 1..=3 {
        let store = store(&folder).await;
        if attempt == 1 {
            store.admit(&new_job("fatal"), CAPACITY).await.unwrap();
        }
        assert_eq!(claim(&*store).await.attempt, attempt);
        store.close().await;
    }
    let job = json!(queue(&folder, 1).await.job("", "fatal", LONG).await.unwrap().value);
    assert_eq!(job["error"]["code"], "worker_lost");
}

#[tokio::test]
async fn only_the_current_attempt_can_end_a_job() {
    let folder = TempDir::new().unwrap();
    let first = store(&folder).await;
    first.admit(&new_job("once"), CAPACITY).await.unwrap();
    let stale = claim(&*first).await;
    first.close().await;
    drop(first);

    let second = store(&folder).await;
    let current = claim(&*second).await;
    let status = crate::progress::Progress::default().status();
    assert_eq!(second.renew(&stale, status).await.unwrap(), Lease::Lost);
    assert_eq!(second.renew(&current, status).await.unwrap(), Lease::Held);
    let ending = |text: &str| Ending::Succeeded(text.into(), None);
    assert_eq!(
        second.finish(&[(&stale, &ending("1")), (&current, &ending("2"))]).await.unwrap(),
        [false, true]
    );
    assert_eq!(second.finish(&[(&current, &ending("3"))]).await.unwrap(), [false]);
    assert_eq!(second.text(Text::Result, "once", 1).await.unwrap(), Some((1, Some("2".into()))));
}

#[tokio::test]
async fn one_process_at_a_time_may_open_an_sqlite_file() {
    let folder = TempDir::new().unwrap();
    let _first = SqliteStore::open(&folder.path().join("jobs.db")).await.unwrap();
    assert!(SqliteStore::open(&folder.path().join("jobs.db")).await.is_err());
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("jobs.db", folder.path().join("link.db")).unwrap();
        assert!(SqliteStore::open(&folder.path().join("link.db")).await.is_err());
    }
}

#[tokio::test]
async fn the_bundled_sqlite_has_the_fix_for_the_wal_reset_fault() {
    let mut link = <sqlx::SqliteConnection as sqlx::Connection>::connect("sqlite::memory:").await.unwrap();
    let version: String = sqlx::query_scalar("SELECT sqlite_version()").fetch_one(&mut link).await.unwrap();
    assert!(Vec::from_iter(version.split('.').map(|part| part.parse::<u32>().unwrap())) >= vec![3, 51, 3]);
}
