//! Where a query's time went, for EXPLAIN ANALYZE.

use std::fmt::{self, Display};
use std::time::Duration;

use firn_ir::Effort;
use firn_sql::plan::Plan;
use rustc_hash::FxHashMap;

#[derive(Debug, Default)]
pub struct Profile {
    /// Generating IR and compiling it. While one worker compiles, the others go on interpreting.
    pub compile: Duration,
    /// The rest of the time from start to end.
    pub run: Duration,
    pub pipelines: Vec<PipelineProfile>,
    /// By the operator's address.
    pub(crate) rows: FxHashMap<usize, u64>,
}

#[derive(Debug)]
pub struct PipelineProfile {
    pub(crate) source: String,
    pub(crate) source_rows: u64,
    pub(crate) instructions: usize,
    pub(crate) route: Route,
    pub(crate) compile: Duration,
    pub(crate) run: Duration,
}

/// How a pipeline's code ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    Interpreted,
    Switched(Effort),
    Compiled(Effort),
    Cached(Effort),
}

impl Profile {
    /// The rows that came out of `plan`, a part of the very query that ran. `None` if rows were not
    /// counted or the operator was never needed.
    pub fn actual_rows(&self, plan: &Plan) -> Option<u64> {
        self.rows.get(&Self::key(plan)).copied()
    }

    pub(crate) fn key(plan: &Plan) -> usize {
        std::ptr::from_ref(plan).addr()
    }
}

impl Display for PipelineProfile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { source, source_rows, instructions, .. } = self;
        let manner = |effort| if effort == Effort::Quick { " without optimization" } else { "" };
        let (route, manner) = match self.route {
            Route::Interpreted => ("interpreted", ""),
            Route::Switched(effort) => ("interpreted, then compiled", manner(effort)),
            Route::Compiled(effort) => ("compiled", manner(effort)),
            Route::Cached(effort) => ("cached machine code", manner(effort)),
        };
        let [compile, run] = [self.compile, self.run].map(|time| time.as_secs_f64() * 1e3);
        write!(
            formatter,
            "{source} ({source_rows} rows): {instructions} instructions, {route}{manner}, "
        )?;
        write!(formatter, "compile {compile:.3} ms, run {run:.3} ms")
    }
}
