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

use firn_host::{Allowance, Numa, Spin, Tuning};
use firn_storage::Workers;
use firn_storage::memory::Account;
use firn_types::{Error, Result};
use parking_lot::{Condvar, Mutex};

use crate::tasks::Tasks;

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
    /// A query's pipelines follow each other within microseconds, and waking a thread may take
    /// longer than that. So a thread that runs out of work looks for more first.
    spin: Spin,
    numa: Numa,
    /// Under a CPU quota: the first of the workers that may use only its spare time.
    burst: Option<(usize, Allowance)>,
}

#[derive(Default)]
struct Queue {
    jobs: Vec<Arc<Job>>,
    closed: bool,
}

struct Job {
    /// Borrowed from the submitter, who waits until the job is out of the queue and has no helpers.
    task: &'static Task<'static>,
    tasks: Tasks,
    helpers: AtomicUsize,
    submitter: Thread,
    account: Option<Account>,
    /// The error of the lowest task that failed.
    failure: Mutex<Option<(usize, Error)>>,
}

impl Scheduler {
    pub fn new(tuning: &Tuning) -> Self {
        let burst = tuning.burst.map(|burst| (tuning.threads, burst.allowance()));
        let pool = Arc::new(Pool {
            spin: tuning.spin,
            numa: tuning.numa.clone(),
            burst,
            ..Pool::default()
        });
        let spawn = |worker| {
            let pool = pool.clone();
            let thread =
                thread::Builder::new().name(format!("worker-{worker}")).stack_size(STACK_BYTES);
            thread.spawn(move || pool.serve(worker)).expect("the system refuses a worker thread")
        };
        let workers = tuning.burst.map_or(tuning.threads, |burst| burst.threads);
        Self { threads: (1..workers).map(spawn).collect(), pool }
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
        self.share(Tasks::in_order(tasks), task)
    }

    /// Whether it matters to [`Self::run_near`] where a task's data lies.
    pub fn spans_nodes(&self) -> bool {
        self.pool.numa.nodes() > 1 && !self.threads.is_empty()
    }

    /// Runs a task for each of `homes`, if it can be on that NUMA node. Once a task fails or breaks,
    /// all with a lower index still run, but some with a higher one may have run already.
    pub fn run_near(&self, homes: &[usize], task: &Task<'_>) -> Result<()> {
        self.share(Tasks::local_first(homes, self.pool.numa.nodes()), task)
    }

    fn share(&self, tasks: Tasks, task: &Task<'_>) -> Result<()> {
        let job = Arc::new(Job {
            // SAFETY: only helpers call it, and this function does not return or unwind (`work`
            // catches panics) until the job can gain no helper and has none.
            task: unsafe { std::mem::transmute::<&Task<'_>, &'static Task<'static>>(task) },
            tasks,
            helpers: AtomicUsize::new(0),
            submitter: thread::current(),
            account: Account::current(),
            failure: Mutex::new(None),
        });
        self.pool.queue.lock().jobs.push(job.clone());
        self.pool.submissions.fetch_add(1, Ordering::Relaxed);
        self.pool.submitted.notify_all();

        job.work(0, &self.pool);

        self.pool.queue.lock().jobs.retain(|queued| !Arc::ptr_eq(queued, &job));
        while !self.pool.spin.until(|| job.helpers.load(Ordering::Acquire) == 0) {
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
        self.numa.bind_thread(self.numa.node_of_worker(worker));
        while let Some(job) = self.join_job(worker) {
            Account::pay_for(job.account.as_ref(), || job.work(worker, self));
            if job.helpers.fetch_sub(1, Ordering::Release) == 1 {
                job.submitter.unpark();
            }
        }
    }

    fn may_work(&self, worker: usize) -> bool {
        self.burst.as_ref().is_none_or(|(first, quota)| worker < *first || quota.has_spare_time())
    }

    /// Waits for a job with tasks left and becomes its helper. `None` when the pool closes.
    fn join_job(&self, worker: usize) -> Option<Arc<Job>> {
        let mut queue = self.queue.lock();
        let mut may_spin = self.spin != Spin::NEVER;
        while !queue.closed {
            let open = queue.jobs.iter().filter(|job| job.tasks.any_left());
            if let Some(job) = open.min_by_key(|job| job.helpers.load(Ordering::Relaxed))
                && self.may_work(worker)
            {
                job.helpers.fetch_add(1, Ordering::Relaxed);
                return Some(job.clone());
            }
            if may_spin {
                let seen = self.submissions.load(Ordering::Relaxed);
                drop(queue);
                may_spin = self.spin.until(|| self.submissions.load(Ordering::Relaxed) != seen);
                queue = self.queue.lock();
            } else {
                self.submitted.wait(&mut queue);
            }
        }
        None
    }
}

impl Job {
    fn work(&self, worker: usize, pool: &Pool) {
        // The submitter is not bound to a node, and may move.
        while pool.may_work(worker)
            && let Some(index) = self.tasks.take(pool.numa.current_node())
        {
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
            self.tasks.stop_after(index);
        }
    }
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
    use firn_host::{Cgroup, Host, Node};

    use super::*;

    /// Pretends that the first two CPUs are a NUMA node each.
    fn on_two_nodes(threads: usize) -> Scheduler {
        let numa_nodes = (0..2).map(|id| Node { id, cpus: vec![id], memory_bytes: None }).collect();
        Scheduler::new(&Tuning::decide(
            &Host { cores: threads, numa_nodes, ..Host::default() },
            true,
        ))
    }

    #[test]
    fn concurrent_jobs_run_each_task_once_and_never_share_a_worker() {
        let scheduler = on_two_nodes(4);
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
    fn a_quota_without_spare_time_keeps_the_further_workers_out() {
        let cgroup = Cgroup { cpu_quota: Some(1e-9), ..Cgroup::default() };
        let host = Host { cores: 4, cgroup, ..Host::default() };
        let scheduler = Scheduler::new(&Tuning::decide(&host, true));
        assert_eq!(scheduler.count(), 4);
        let by_others = AtomicUsize::new(0);
        let task = |worker, _| {
            by_others.fetch_add(usize::from(worker > 0), Ordering::Relaxed);
            thread::yield_now();
            Ok(())
        };
        scheduler.run(2_000, &task).unwrap();
        assert_eq!(by_others.into_inner(), 0);
    }

    #[test]
    fn the_lowest_failure_wins_and_a_panic_is_one() {
        let scheduler = on_two_nodes(3);
        let task = |_, index| match index {
            ..40 => Ok(()),
            40 => panic!("task {index}"),
            _ => Err(Error::internal("a later task")),
        };
        assert!(scheduler.run(usize::MAX / 2, &task).unwrap_err().message().contains("task 40"));
        let homes: Vec<_> = (0..100).map(|index| usize::from(index <= 40)).collect();
        let task = |worker, index| task(worker, index).map(ControlFlow::Continue);
        assert!(scheduler.run_near(&homes, &task).unwrap_err().message().contains("task 40"));
    }
}
