//! The order in which the tasks of a job start.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Numbered tasks, each handed out once. After [`Self::stop_after`] a task, all lower ones have
/// started or still will.
pub enum Tasks {
    /// Those that ever start have no gap between them, which a `LIMIT` relies on.
    InOrder { next: AtomicUsize, count: usize },
    /// A worker takes those of its own NUMA node in order, and then helps the other nodes.
    LocalFirst { queues: Vec<Queue>, end: AtomicUsize },
}

/// On a cache line of its own, which stays on its node.
#[derive(Default)]
#[repr(align(128))]
pub struct Queue {
    /// Ascending.
    tasks: Vec<usize>,
    next: AtomicUsize,
}

impl Tasks {
    pub fn in_order(count: usize) -> Self {
        Self::InOrder { next: AtomicUsize::new(0), count }
    }

    /// `homes` has the node of each task.
    pub fn local_first(homes: &[usize], nodes: usize) -> Self {
        let mut queues: Vec<_> = (0..nodes).map(|_| Queue::default()).collect();
        homes.iter().enumerate().for_each(|(task, &node)| queues[node].tasks.push(task));
        Self::LocalFirst { queues, end: AtomicUsize::new(homes.len()) }
    }

    /// The next task for a worker on `node`.
    pub fn take(&self, node: usize) -> Option<usize> {
        match self {
            Self::InOrder { next, count } => Some(next.fetch_add(1, Relaxed)).filter(|n| n < count),
            Self::LocalFirst { queues, end } => {
                let (before, from_own) = queues.split_at(node);
                let take = |queue: &Queue| queue.at(queue.next.fetch_add(1, Relaxed), end);
                from_own.iter().chain(before).find_map(take)
            }
        }
    }

    pub fn any_left(&self) -> bool {
        match self {
            Self::InOrder { next, count } => next.load(Relaxed) < *count,
            Self::LocalFirst { queues, end } => {
                queues.iter().any(|queue| queue.at(queue.next.load(Relaxed), end).is_some())
            }
        }
    }

    pub fn stop_after(&self, task: usize) {
        match self {
            Self::InOrder { next, count } => next.fetch_max(*count, Relaxed),
            Self::LocalFirst { end, .. } => end.fetch_min(task + 1, Relaxed),
        };
    }
}

impl Queue {
    fn at(&self, position: usize, end: &AtomicUsize) -> Option<usize> {
        self.tasks.get(position).copied().filter(|&task| task < end.load(Relaxed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drain(tasks: &Tasks, node: usize) -> Vec<usize> {
        std::iter::from_fn(|| tasks.take(node)).collect()
    }

    #[test]
    fn a_worker_steals_only_when_its_node_has_nothing_left() {
        let tasks = Tasks::local_first(&[0, 1, 2, 1, 0, 2], 3);
        assert_eq!(tasks.take(0), Some(0));
        assert_eq!(drain(&tasks, 1), [1, 3, 2, 5, 4]);
        assert!(!tasks.any_left());
    }

    #[test]
    fn a_stop_leaves_the_lower_tasks_of_other_nodes() {
        let tasks = Tasks::local_first(&[0, 0, 1, 0, 1], 2);
        assert_eq!(tasks.take(1), Some(2));
        tasks.stop_after(2);
        assert!(tasks.any_left());
        assert_eq!(drain(&tasks, 1), [0, 1]);
    }
}
