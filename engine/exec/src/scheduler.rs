//! Hands numbered tasks to the threads that are free.
//!
//! The thread that submits a job always works on it, as worker 0, so a short statement never waits
//! behind a long one. Pool threads join the job that has the fewest of them.

use std::any::Any;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use firn_storage::Workers;
use firn_types::{Error, Result};
use parking_lot::{Condvar, Mutex};

/// A query's pipelines follow each other within microseconds, and waking a thread under a
/// hypervisor takes longer than that. So a thread that runs out of work looks for more first.
const SPIN_BEFORE_SLEEP: Duration = Duration::from_micros(150);

/// A worker may be the one that compiles a pipeline, and LLVM recurses along chains of values.
const STACK_BYTES: usize = 64 << 20;

type Task<'a> = dyn Fn(usize, usize) -> Result<ControlFlow<()>> + Sync + 'a;

pub struct Scheduler {
    pool: Arc<Pool>,
    threads: Vec<JoinHandle<()>>,
}

#[derive(Default)]
struct Pool {
    queue: Mutex<Queue>,
    submitted: Condvar,
    /// How many jobs there have been, for threads that watch without the lock.
    submissions: AtomicUsize,
}

#[derive(Default)]
struct Queue {
    jobs: Vec<Arc<Job>>,
    closed: bool,
}

struct Job {
    /// Borrowed from the submitter, who waits until the job is out of the queue and has no helpers.
    task: &'static Task<'static>,
    tasks: usize,
    next: AtomicUsize,
    helpers: AtomicUsize,
    submitter: Thread,
    /// The error of the lowest task that failed.
    failure: Mutex<Option<(usize, Error)>>,
}

impl Scheduler {
    pub fn new(threads: usize) -> Self {
        let pool = Arc::new(Pool::default());
        let spawn = |worker| {
            let pool = pool.clone();
            let thread =
                thread::Builder::new().name(format!("worker-{worker}")).stack_size(STACK_BYTES);
            thread.spawn(move || pool.serve(worker)).expect("the system refuses a worker thread")
        };
        Self { threads: (1..threads).map(spawn).collect(), pool }
    }

    /// Runs `task(worker, index)` for each index below `tasks`. Once a task fails or breaks, no
    /// further one starts; all with a lower index have started by then, and they finish.
    pub fn run_until(&self, tasks: usize, parallel: bool, task: &Task<'_>) -> Result<()> {
        if !parallel || tasks <= 1 || self.threads.is_empty() {
            for index in 0..tasks {
                if task(0, index)?.is_break() {
                    break;
                }
            }
            return Ok(());
        }
        let job = Arc::new(Job {
            // SAFETY: only helpers call it, and this function does not return or unwind (`work`
            // catches panics) until the job can gain no helper and has none.
            task: unsafe { std::mem::transmute::<&Task<'_>, &'static Task<'static>>(task) },
            tasks,
            next: AtomicUsize::new(0),
            helpers: AtomicUsize::new(0),
            submitter: thread::current(),
            failure: Mutex::new(None),
        });
        self.pool.queue.lock().jobs.push(job.clone());
        self.pool.submissions.fetch_add(1, Ordering::Relaxed);
        self.pool.submitted.notify_all();

        job.work(0);

        self.pool.queue.lock().jobs.retain(|queued| !Arc::ptr_eq(queued, &job));
        while !spin_until(|| job.helpers.load(Ordering::Acquire) == 0) {
            thread::park();
        }
        job.failure.lock().take().map_or(Ok(()), |(_, error)| Err(error))
    }
}

impl Workers for Scheduler {
    fn count(&self) -> usize {
        self.threads.len() + 1
    }

    fn run(&self, tasks: usize, task: &(dyn Fn(usize, usize) -> Result<()> + Sync)) -> Result<()> {
        self.run_until(tasks, true, &|worker, index| task(worker, index).map(ControlFlow::Continue))
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        self.pool.queue.lock().closed = true;
        self.pool.submitted.notify_all();
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

impl Pool {
    fn serve(&self, worker: usize) {
        while let Some(job) = self.join_job() {
            job.work(worker);
            if job.helpers.fetch_sub(1, Ordering::Release) == 1 {
                job.submitter.unpark();
            }
        }
    }

    /// Waits for a job with tasks left and becomes its helper. `None` when the pool closes.
    fn join_job(&self) -> Option<Arc<Job>> {
        let mut queue = self.queue.lock();
        let mut may_spin = true;
        while !queue.closed {
            let open = queue.jobs.iter().filter(|job| job.next.load(Ordering::Relaxed) < job.tasks);
            if let Some(job) = open.min_by_key(|job| job.helpers.load(Ordering::Relaxed)) {
                job.helpers.fetch_add(1, Ordering::Relaxed);
                return Some(job.clone());
            }
            if may_spin {
                let seen = self.submissions.load(Ordering::Relaxed);
                drop(queue);
                may_spin = spin_until(|| self.submissions.load(Ordering::Relaxed) != seen);
                queue = self.queue.lock();
            } else {
                self.submitted.wait(&mut queue);
            }
        }
        None
    }
}

impl Job {
    fn work(&self, worker: usize) {
        loop {
            let index = self.next.fetch_add(1, Ordering::Relaxed);
            if index >= self.tasks {
                return;
            }
            match without_panic(|| (self.task)(worker, index)) {
                Ok(ControlFlow::Continue(())) => continue,
                Ok(ControlFlow::Break(())) => {}
                Err(error) => {
                    let mut failure = self.failure.lock();
                    if failure.as_ref().is_none_or(|&(lowest, _)| index < lowest) {
                        *failure = Some((index, error));
                    }
                }
            }
            self.next.fetch_max(self.tasks, Ordering::Relaxed);
        }
    }
}

/// Whether `condition` came true before it was time to sleep.
fn spin_until(condition: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > SPIN_BEFORE_SLEEP {
            return false;
        }
        std::hint::spin_loop();
    }
    true
}

/// Turns a panic into an error, so that a bug fails one statement and nothing else. Code that
/// cannot return its [`Error`] may unwind to here with it.
#[inline]
pub fn without_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(panic_error(&*panic)))
}

/// The error that a caught panic stands for.
#[cold]
pub fn panic_error(panic: &(dyn Any + Send)) -> Error {
    if let Some(error) = panic.downcast_ref::<Error>() {
        return error.clone();
    }
    let text = panic.downcast_ref::<&str>().copied();
    let message = text.or_else(|| panic.downcast_ref::<String>().map(String::as_str));
    Error::internal(message.unwrap_or("panic"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn concurrent_jobs_run_each_task_once_and_never_share_a_worker() {
        let scheduler = Scheduler::new(4);
        let submit = || {
            let runs: Vec<_> = (0..500).map(|_| AtomicUsize::new(0)).collect();
            let busy: Vec<_> = (0..4).map(|_| Mutex::new(())).collect();
            let task = |worker: usize, index: usize| {
                let _busy = busy[worker].try_lock().expect("two threads have one worker number");
                runs[index].fetch_add(1, Ordering::Relaxed);
                Ok(())
            };
            scheduler.run(runs.len(), &task).unwrap();
            assert!(runs.iter().all(|count| count.load(Ordering::Relaxed) == 1));
        };
        thread::scope(|scope| {
            (0..3).for_each(|_| _ = scope.spawn(|| (0..50).for_each(|_| submit())));
        });
    }

    #[test]
    fn the_lowest_failure_wins_and_a_panic_is_one() {
        let scheduler = Scheduler::new(3);
        let task = |_, index| match index {
            ..40 => Ok(()),
            40 => panic!("task {index}"),
            _ => Err(Error::internal("a later task")),
        };
        assert!(scheduler.run(usize::MAX / 2, &task).unwrap_err().message().contains("task 40"));
    }
}
