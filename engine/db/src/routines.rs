//! Routines are compiled at their first call, and then serve all connections.
//!
//! A routine finds those that it calls only as it runs, so recursion needs nothing special.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use firn_exec::Procedure;
use firn_storage::{Cancel, Transaction};
use firn_types::{Oid, Result};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::Database;
use crate::plan::{Planner, TableSizes};

struct Compiled {
    procedure: Arc<Procedure>,
    sizes: TableSizes,
}

/// By catalog version and OID. Only connections keep a routine alive, since it keeps its tables so.
#[derive(Default)]
pub(crate) struct SharedRoutines(Mutex<HashMap<(u64, Oid), Weak<Compiled>>>);

/// The routines of one catalog version that a connection has called.
#[derive(Default)]
pub(crate) struct Routines {
    /// Each with the statement in which its plans were last found current.
    known: FxHashMap<Oid, (Arc<Compiled>, u64)>,
    statement: u64,
}

impl Routines {
    pub fn start_statement(&mut self) {
        self.statement += 1;
    }

    pub fn forget_all(&mut self) {
        self.known.clear();
    }

    pub fn get(
        &mut self,
        routine: Oid,
        database: &Database,
        transaction: &Transaction,
        cancel: &Cancel,
    ) -> Result<Arc<Procedure>> {
        if let Some((compiled, checked_in)) = self.known.get_mut(&routine)
            && (*checked_in == self.statement || compiled.sizes.still_hold(transaction)?)
        {
            *checked_in = self.statement;
            return Ok(Arc::clone(&compiled.procedure));
        }
        let compiled = find_or_compile(routine, database, transaction, cancel)?;
        let procedure = Arc::clone(&compiled.procedure);
        self.known.insert(routine, (compiled, self.statement));
        Ok(procedure)
    }
}

#[cold]
fn find_or_compile(
    routine: Oid,
    database: &Database,
    transaction: &Transaction,
    cancel: &Cancel,
) -> Result<Arc<Compiled>> {
    let SharedRoutines(shared) = &database.routines;
    let catalog = transaction.catalog();
    let key = (catalog.version(), routine);
    let found = shared.lock().get(&key).and_then(Weak::upgrade);
    if let Some(compiled) = found
        && compiled.sizes.still_hold(transaction)?
    {
        return Ok(compiled);
    }
    let mut planner = Planner::new(&database.executor, transaction, cancel);
    let procedure =
        planner.procedure(firn_sql::bind_routine(catalog.routine(routine)?, catalog)?)?;
    let compiled = Arc::new(Compiled { procedure: Arc::new(procedure), sizes: planner.sizes });
    let mut shared = shared.lock();
    shared.retain(|_, other| other.strong_count() > 0);
    shared.insert(key, Arc::downgrade(&compiled));
    Ok(compiled)
}
