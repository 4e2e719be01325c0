//! Runs one pipeline over its source, and decides when to compile it.
//!
//! A pipeline's function handles one batch of rows a call, so between any two batches a worker can
//! leave the interpreter for machine code. One worker compiles, and the others carry on.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use firn_ir::{Interpreter, MachineCode, Parameters, Routine};
use firn_storage::scan::VECTOR_ROWS;
use firn_types::{Error, Result};

use crate::ExecutionMode;
use crate::codegen::{Generated, Pipeline, Status};
use crate::execution::Execution;
use crate::profile::{PipelineProfile, Route};
use crate::runtime::{Source, Worker};

/// Less work than this is done sooner than another thread can join in.
const MIN_PARALLEL_ROWS: f64 = 8_192.0;

/// A pipeline that makes this many rows of each one may spend too long in one batch to wait for a
/// measurement, so its time in the interpreter is estimated beforehand.
const HIGH_FAN_OUT: f64 = 16.0;
const INTERPRETED_NANOS_PER_ROW: f64 = 50.0;

/// LLVM cannot be interrupted, so a function that would keep it for seconds is left to the
/// interpreter.
const MAX_ADAPTIVE_INSTRUCTIONS: usize = 50_000;

/// What the workers of one pipeline share.
struct Run<'a> {
    routine: &'a Routine,
    parameters: &'a Parameters,
    mode: ExecutionMode,
    compile_time: Duration,
    interpreted_nanos: AtomicU64,
    compile_nanos: AtomicU64,
}

impl Execution<'_> {
    /// Runs the pipeline, whose code reads the batches that `source` gives.
    pub fn drive(&self, pipeline: Pipeline<'_>, source: &dyn Source, name: &str) -> Result<()> {
        self.request.cancel.check()?;
        let Generated { function, parameters, needs, started } = pipeline.finish();
        let routine = self.executor.cache.routine(function);
        let cached = routine.code().is_some();
        let run = Run {
            routine: &routine,
            parameters: &parameters,
            mode: self.request.mode,
            compile_time: MachineCode::expected_compile_time(routine.function()),
            interpreted_nanos: AtomicU64::new(0),
            compile_nanos: AtomicU64::new(0),
        };
        let generation = started.elapsed();

        let rows = source.rows() as f64 * needs.fan_out;
        let long_batches = needs.fan_out >= HIGH_FAN_OUT
            && rows * INTERPRETED_NANOS_PER_ROW > run.compile_time.as_nanos() as f64;
        if run.mode == ExecutionMode::Compiled || (long_batches && run.may_compile()) {
            run.compile()?;
        }

        let number = self.profile.borrow().pipelines.len();
        let (workers, interpreters) = (&self.workers, self.per_worker(|_| None));
        let (errors, observer) = (&needs.errors, needs.observer.as_deref());
        let morsels = source.morsels();
        let batches_per_morsel = (source.rows() as f64 / (morsels * VECTOR_ROWS) as f64).max(1.0);
        let parallel = rows >= MIN_PARALLEL_ROWS && !needs.serial;
        self.executor.scheduler.run_until(morsels, parallel, &|index, morsel| {
            let (worker, interpreter) = (&mut *workers.lock(index), &mut *interpreters.lock(index));
            worker.check_cancel()?;
            let (mut batches, mut enough) = (0.0, false);
            source.read(index, morsel, &mut |batch| {
                if enough {
                    return Ok(());
                }
                batches += 1.0;
                let done =
                    (morsel as f64 + (batches / batches_per_morsel).min(1.0)) / morsels as f64;
                // SAFETY: the operator that made `source` generated the code that reads its batches,
                // and every address in the parameters outlives this call of `drive`.
                let status = unsafe { run.batch(interpreter, worker, batch, done) }?;
                worker.release_scratch();
                match Status::from_code(status) {
                    Status::Done => {}
                    Status::Enough => enough = true,
                    Status::WorkerFailed => return Err(worker.take_error()),
                    Status::Failed(error) => return Err(errors[error].clone()),
                }
                Ok(())
            })?;
            observer.map_or(Ok(ControlFlow::Continue(())), |observer| {
                observer.morsel_done(index, (number, morsel))
            })
        })?;

        let compile = generation + Duration::from_nanos(run.compile_nanos.load(Ordering::Relaxed));
        self.profile.borrow_mut().pipelines.push(PipelineProfile {
            source: name.to_owned(),
            source_rows: source.rows(),
            instructions: routine.function().instructions(),
            route: run.route(cached),
            compile,
            run: started.elapsed().saturating_sub(compile),
        });
        Ok(())
    }
}

impl<'a> Run<'a> {
    /// Runs the function on one batch. `done` is about how much of the source this one completes.
    ///
    /// # Safety
    /// The function is valid for this batch and the parameters.
    unsafe fn batch(
        &self,
        interpreter: &mut Option<Interpreter<'a>>,
        worker: &mut Worker<'_>,
        batch: *const (),
        done: f64,
    ) -> Result<u32> {
        let (worker, batch) = (std::ptr::from_mut(worker) as u64, batch as u64);
        if let Some(code) = self.code() {
            // SAFETY: the caller's promise. The cache only shares code between equal functions.
            return Ok(unsafe { code.run(self.parameters, worker, batch) });
        }
        let started = Instant::now();
        let interpreter = interpreter
            .get_or_insert_with(|| Interpreter::new(self.routine.function(), self.parameters));
        // SAFETY: the caller's promise.
        let status = unsafe { interpreter.run(worker, batch) };
        let spent = started.elapsed();

        let nanos = spent.as_nanos() as u64 + 1;
        let so_far = self.interpreted_nanos.fetch_add(nanos, Ordering::Relaxed) + nanos;
        let remaining = Duration::from_nanos((so_far as f64 * (1.0 - done) / done) as u64);
        // Earlier queries count too: a shape that keeps coming back earns its code in the end.
        let ever = self.routine.charge_interpretation(spent);
        if status == 0
            && remaining.max(ever) > self.compile_time
            && self.may_compile()
            && self.routine.claim_compilation()
        {
            self.compile()?;
        }
        Ok(status)
    }

    fn code(&self) -> Option<&MachineCode> {
        self.routine.code().filter(|_| self.mode != ExecutionMode::Interpreted)
    }

    fn may_compile(&self) -> bool {
        self.mode == ExecutionMode::Adaptive
            && self.routine.function().instructions() <= MAX_ADAPTIVE_INSTRUCTIONS
    }

    fn compile(&self) -> Result<()> {
        let started = Instant::now();
        self.routine.compile().map_err(|error| Error::internal(error.to_string()))?;
        self.compile_nanos.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
        Ok(())
    }

    fn route(&self, cached: bool) -> Route {
        match self.code() {
            None => Route::Interpreted,
            Some(_) if cached => Route::Cached,
            Some(_) if self.interpreted_nanos.load(Ordering::Relaxed) > 0 => Route::Switched,
            Some(_) => Route::Compiled,
        }
    }
}
