//! `beamsmith backup`.

use std::path::{Path, PathBuf};

use crate::jobs::store::sqlite::back_up;

#[derive(clap::Args)]
pub struct Backup {
    /// The database, as the service is given it
    #[arg(long, env = "BEAMSMITH_DATABASE", default_value = "sqlite://beamsmith.db", hide_env_values = true)]
    database: String,
    /// The file to make
    copy: PathBuf,
}

impl Backup {
    pub fn run(&self) -> Result<(), String> {
        let database = self
            .database
            .strip_prefix("sqlite://")
            .ok_or("--database must be sqlite:// and then a file: for PostgreSQL, use pg_dump")?;
        if self.copy.symlink_metadata().is_ok() {
            return Err(format!("{} exists already: give a new name", self.copy.display()));
        }
        let runtime =
            tokio::runtime::Runtime::new().map_err(|error| format!("cannot start the threads: {error}"))?;
        let copied = runtime.block_on(back_up(Path::new(database), &self.copy));
        copied.map_err(|error| format!("cannot copy {database} to {}: {error}", self.copy.display()))
    }
}
