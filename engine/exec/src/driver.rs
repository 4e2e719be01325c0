//! Runs one pipeline over its source, on all workers.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use firn_storage::scan::VECTOR_ROWS;
use firn_types::Result;

use crate::adaptive::AdaptiveRun;
use crate::codegen::{Generated, Pipeline};
use crate::execution::Execution;
use crate::profile::PipelineProfile;
use crate::runtime::Source;

/// Less work than this is done sooner than another thread can join in.
const MIN_PARALLEL_ROWS: f64 = 8_192.0;

impl Execution<'_> {
    /// Runs the pipeline, whose code reads the batches that `source` gives.
    pub fn drive(&self, pipeline: Pipeline<'_>, source: &dyn Source, name: &str) -> Result<()> {
        self.request.cancel.check()?;
        let Generated { function, parameters, needs, started } = pipeline.finish();
        let routine = self.executor.cache.routine(function);
        let generation = started.elapsed();
        let rows = source.rows();
        let (mode, clock) = (self.request.mode, self.executor.clock);
        let run = AdaptiveRun::start(&routine, &parameters, mode, clock, rows, needs.fan_out)?;

        let number = self.profile.borrow().pipelines.len();
        let (workers, interpreters) = (&self.workers, self.per_worker(|_| None));
        let (needs, observer) = (&needs, needs.observer.as_deref());
        let morsels = source.morsels();
        let batches_per_morsel = (rows as f64 / (morsels * VECTOR_ROWS) as f64).max(1.0);
        let parallel = rows as f64 * needs.fan_out >= MIN_PARALLEL_ROWS && !needs.serial;
        let morsels_begun = AtomicUsize::new(0);
        let task = |index, morsel| {
            let (worker, interpreter) = (&mut *workers.lock(index), &mut *interpreters.lock(index));
            worker.check_cancel()?;
            let earlier = morsels_begun.fetch_add(1, Ordering::Relaxed) as f64;
            let (mut batches, mut enough) = (0.0, false);
            source.read(index, morsel, &mut |batch| {
                if enough {
                    return Ok(());
                }
                worker.check_cancel()?;
                batches += 1.0;
                let done = (earlier + (batches / batches_per_morsel).min(1.0)) / morsels as f64;
                // SAFETY: the operator that made `source` generated the code that reads its batches,
                // and every address in the parameters outlives this call of `drive`.
                let status = unsafe { run.batch(interpreter, worker, batch, done) }?;
                worker.release_scratch();
                enough = needs.check(status, worker)?.is_break();
                Ok(())
            })?;
            observer.map_or(Ok(ControlFlow::Continue(())), |observer| {
                observer.morsel_done(index, (number, morsel))
            })
        };
        let scheduler = &self.executor.scheduler;
        let in_any_order = parallel && morsels > 1 && !observer.is_some_and(|o| o.may_break());
        match (in_any_order && scheduler.spans_nodes()).then(|| source.nodes()).flatten() {
            Some(nodes) => scheduler.run_near(&nodes, &task),
            None => scheduler.run_until(morsels, parallel, &task),
        }?;

        let compile = generation + run.compile_time();
        self.profile.borrow_mut().pipelines.push(PipelineProfile {
            source: name.to_owned(),
            source_rows: rows,
            instructions: routine.function().instructions(),
            route: run.route(),
            compile,
            run: started.elapsed().saturating_sub(compile),
        });
        Ok(())
    }
}
