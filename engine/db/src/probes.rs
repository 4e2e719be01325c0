//! What `firn_host()` and `firn_host_cost()` answer.

use std::path::PathBuf;
use std::sync::Arc;

use firn_functions::HostAccess;
use firn_host::{Host, Probe, Report, Tuning};
use firn_storage::{Cancel, MemoryBudget, Reservation};
use firn_types::{Error, Result, SqlState};
use parking_lot::Mutex;

#[derive(Debug)]
pub(crate) struct Probes {
    tuning: Tuning,
    data_folder: Option<PathBuf>,
    budget: MemoryBudget,
    /// Two probes at once would measure each other.
    turn: Mutex<()>,
}

#[derive(Debug)]
struct ConnectionProbes {
    probes: Arc<Probes>,
    cancel: Cancel,
}

impl Probes {
    pub fn new(tuning: Tuning, data_folder: Option<PathBuf>, budget: MemoryBudget) -> Arc<Self> {
        Arc::new(Self { tuning, data_folder, budget, turn: Mutex::default() })
    }

    pub fn for_connection(self: &Arc<Self>, cancel: &Cancel) -> Arc<dyn HostAccess> {
        Arc::new(ConnectionProbes { probes: Arc::clone(self), cancel: cancel.clone() })
    }
}

impl HostAccess for ConnectionProbes {
    fn report(&self) -> String {
        Report::new(Host::detect(), self.probes.tuning.clone()).to_json()
    }

    fn cost(&self, name: &str) -> Result<Option<f64>> {
        let probe = Probe::from_name(name).ok_or_else(|| {
            let names = Probe::ALL.map(Probe::name).join(", ");
            Error::new(SqlState::INVALID_PARAMETER_VALUE, format!("unrecognized probe \"{name}\""))
                .with_hint(format!("Valid probes are: {names}."))
        })?;
        let Probes { data_folder, budget, turn, .. } = &*self.probes;
        let _turn = turn.lock();
        // The executor looks only between batches, and a batch of probes would take minutes.
        self.cancel.check()?;
        let _memory = Reservation::new(budget, probe.memory_bytes())?;
        Ok(probe.measure(data_folder.as_deref()))
    }
}
