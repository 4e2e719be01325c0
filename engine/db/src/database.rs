//! What all connections share.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use firn_exec::Executor;
use firn_host::Tuning;
use firn_log::DataFolder;
use firn_storage::{MemoryBudget, Store};
use firn_types::{Error, Result, SqlState};

use crate::durability::stop_process;
use crate::files::FileAccess;
use crate::freezer::Freezer;
use crate::probes::Probes;
use crate::routines::SharedRoutines;
use crate::timer::Timer;
use crate::{Client, Connection};

const SUPERUSER: &str = "firn";
const DATABASE: &str = "firn";

#[derive(Clone, Debug, Default)]
pub struct Config {
    /// The threads, the memory limit, and how to adapt to the host.
    pub tuning: Tuning,
    /// The only folder whose files SQL may read and write.
    pub allowed_files: Option<PathBuf>,
    /// Where the data is kept. Without it, nothing outlives the process.
    pub data_folder: Option<PathBuf>,
    /// How long a block goes without a write before it freezes. Without it, none does by itself.
    pub freeze_after: Option<Duration>,
}

/// Who connects, to what, and with which settings.
#[derive(Clone, Debug)]
pub struct Login {
    pub user: String,
    pub database: String,
    /// Names and values. They are also what `RESET` goes back to.
    pub settings: Vec<(String, String)>,
}

impl Default for Login {
    fn default() -> Self {
        Self { user: SUPERUSER.to_owned(), database: DATABASE.to_owned(), settings: Vec::new() }
    }
}

pub struct Database {
    _freezer: Freezer,
    pub(crate) store: Arc<Store>,
    pub(crate) data: Option<DataFolder>,
    pub(crate) executor: Executor,
    pub(crate) budget: MemoryBudget,
    pub(crate) files: FileAccess,
    pub(crate) timer: Timer,
    pub(crate) routines: SharedRoutines,
    pub(crate) probes: Arc<Probes>,
    connections_made: AtomicU32,
}

impl Database {
    /// Recovers the database in the data folder, or makes an empty one.
    pub fn new(config: &Config) -> Result<Arc<Self>> {
        let files = FileAccess::new(config.allowed_files.as_deref())?;
        let budget = MemoryBudget::tuned(&config.tuning);
        let executor = Executor::new(&config.tuning, budget.clone());
        let open = |path| DataFolder::open(path, &budget, executor.workers(), stop_process);
        let data = config.data_folder.as_deref().map(open).transpose()?;
        let store = data.as_ref().map_or_else(|| Store::new(budget.clone()), DataFolder::store);
        store.set_check_binder(crate::action_checks::bind);
        store.allow_spinning(config.tuning.spin);
        let probes = Probes::new(config.tuning.clone(), config.data_folder.clone(), budget.clone());
        Ok(Arc::new(Self {
            _freezer: Freezer::start(&store, config.freeze_after)?,
            store,
            data,
            executor,
            budget,
            files,
            timer: Timer::start()?,
            routines: SharedRoutines::default(),
            probes,
            connections_made: AtomicU32::new(0),
        }))
    }

    /// How many transactions are asleep until another lets go of a lock.
    pub fn waiting_transactions(&self) -> usize {
        self.store.waiting_transactions()
    }

    /// Makes serializable no stronger than repeatable read, to show that a test can tell them apart.
    #[doc(hidden)]
    pub fn disable_validation(&self) {
        self.store.disable_validation();
    }

    pub fn has_user(&self, name: &str) -> bool {
        name == SUPERUSER
    }

    /// Opens a connection for a user whom the caller has authenticated.
    pub fn connect(self: &Arc<Self>, login: &Login, client: &mut dyn Client) -> Result<Connection> {
        if !self.has_user(&login.user) {
            let message = format!("role \"{}\" does not exist", login.user);
            return Err(Error::new(SqlState::INVALID_AUTHORIZATION_SPECIFICATION, message)
                .with_hint(format!("Connect as user \"{SUPERUSER}\".")));
        }
        if login.database != DATABASE {
            let message = format!("database \"{}\" does not exist", login.database);
            return Err(Error::new(SqlState::INVALID_CATALOG_NAME, message)
                .with_hint(format!("Connect to database \"{DATABASE}\".")));
        }
        let number = self.connections_made.fetch_add(1, Ordering::Relaxed);
        let process_id = (number % i32::MAX.cast_unsigned()).cast_signed() + 1;
        Connection::new(Arc::clone(self), login, process_id, client)
    }
}
