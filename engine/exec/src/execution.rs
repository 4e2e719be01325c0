//! The state of one run of one query.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Instant;

use firn_sql::plan::{Plan, Query, SharedId};
use firn_storage::{Arena, TableSnapshot, Workers};
use firn_types::{Oid, Result};
use rustc_hash::FxHashMap;

use crate::codegen::{Context, Pipeline};
use crate::operators::{Demand, Materialized};
use crate::rows::Rows;
use crate::runtime::{PerWorker, Worker};
use crate::{Executor, Outcome, Profile, Request};

pub struct Execution<'q> {
    pub executor: &'q Executor,
    pub query: &'q Query,
    pub request: &'q Request<'q>,
    /// One snapshot for each table, so that the domains describe exactly what is scanned.
    pub snapshots: FxHashMap<Oid, TableSnapshot>,
    pub context: Context<'q>,
    pub workers: PerWorker<Worker<'q>>,
    pub shared: RefCell<FxHashMap<SharedId, Rc<Materialized>>>,
    pub row_counters: RefCell<FxHashMap<usize, Rc<PerWorker<u64>>>>,
    pub profile: RefCell<Profile>,
    started: Instant,
}

impl<'q> Execution<'q> {
    pub fn new(executor: &'q Executor, query: &'q Query, request: &'q Request<'q>) -> Result<Self> {
        let started = Instant::now();
        let context = Context::for_query(request, &executor.budget);
        let snapshots = context.domains.analyze(query, request.transaction)?;
        let worker = |index| Worker::new(index, executor, request);
        Ok(Self {
            executor,
            query,
            request,
            snapshots,
            context,
            workers: PerWorker::new(executor.scheduler.count(), worker),
            shared: RefCell::default(),
            row_counters: RefCell::default(),
            profile: RefCell::default(),
            started,
        })
    }

    pub fn run(self) -> Result<Outcome> {
        let output = self.query.output.iter().map(|output| output.column);
        let Materialized { tuples, record } =
            self.materialize(&self.query.root, Demand::of(output.clone()))?;
        let fields = output.map(|column| record.field(column)).collect();

        let computed = self.workers.into_values().map(Worker::into_strings);
        let computed: Vec<Arena> = computed.chain([self.context.into_strings()]).collect();
        let strings = (computed, self.snapshots.into_values().collect());
        // SAFETY: a materialized string is stored in a table, is a constant, or was copied to a
        // worker's lasting arena.
        let rows = unsafe { Rows::of_tuples(tuples, fields, strings) };

        let mut profile = self.profile.into_inner();
        let counters = self.row_counters.into_inner().into_iter();
        profile.rows =
            counters.map(|(plan, rows)| (plan, rows.iter().map(|rows| *rows).sum())).collect();
        profile.compile = profile.pipelines.iter().map(|pipeline| pipeline.compile).sum();
        profile.run = self.started.elapsed().saturating_sub(profile.compile);
        Ok(Outcome { rows, profile })
    }

    pub fn pipeline(&self) -> Pipeline<'_> {
        Pipeline::new(&self.context)
    }

    pub fn per_worker<T>(&self, make: impl FnMut(usize) -> T) -> PerWorker<T> {
        PerWorker::new(self.executor.scheduler.count(), make)
    }

    pub fn row_counter(&self, plan: &Plan) -> Rc<PerWorker<u64>> {
        let mut counters = self.row_counters.borrow_mut();
        counters
            .entry(Profile::key(plan))
            .or_insert_with(|| Rc::new(self.per_worker(|_| 0)))
            .clone()
    }
}
