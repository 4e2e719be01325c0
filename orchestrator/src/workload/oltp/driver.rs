//! One timed run on one target: a thread for each client, a warm-up, and the measured time.

use std::sync::Mutex;
use std::sync::atomic::Ordering;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use nix::sys::prctl;
use nix::time::ClockId;

use super::call::Transaction;
use super::client::{Client, Pace, Phase};
use super::options::Options;
use super::tally::{Counts, Latencies, Tally};
use crate::client::Error;
use crate::interrupt;
use crate::results::{ALL_TRANSACTIONS, Metric, PERCENTILES, Recorder, Sample, Series, Telemetry};
use crate::scenario::Span;
use crate::telemetry::Meter;
use crate::workload::Trial;

const MOST_INTERVALS: u32 = 50;
const SHORTEST_INTERVAL: Duration = Duration::from_millis(100);

pub struct Measurement {
    pub tally: Tally,
    clients: u32,
    interval: Duration,
    duration: Duration,
    driver_cpu: Option<Duration>,
    telemetry: Telemetry,
}

/// The clocks at one moment.
struct Reading {
    wall: Instant,
    driver_cpu: Option<Duration>,
}

/// The processor time of the clients' threads. That of the whole process would include the threads
/// that shape the link and relay connections.
#[derive(Default)]
struct ClientClocks(Mutex<Vec<ClockId>>);

/// `beside` is called again and again, until the duration has passed or it gives `false`. It is
/// never cut short, so it can make the measured time longer.
pub fn drive(
    trial: &mut Trial,
    contender: usize,
    clients: Vec<Client>,
    options: &Options,
    mut beside: Option<impl FnMut(&mut Trial) -> Result<bool>>,
) -> Result<Measurement> {
    let (count, timeout) = (clients.len() as u32, trial.scenario.timeout);
    let phase = &Phase::new((options.duration.0 / MOST_INTERVALS).max(SHORTEST_INTERVAL));
    let (started, clocks) = (Instant::now(), &ClientClocks::default());
    let (readings, tallies) = thread::scope(|scope| {
        let start = |(client, number)| {
            let pace = pace(options.rate, started, number, count);
            scope.spawn(move || {
                clocks.add_this_thread();
                run_client(client, pace, phase, timeout)
            })
        };
        let threads: Vec<_> = clients.into_iter().zip(0..).map(start).collect();

        let mut measure = || -> Result<_> {
            wait(phase, started + options.warmup.0)?;
            let meter = Meter::start(&trial.contenders[contender].deployment);
            let first = Reading::take(clocks);
            let end = *phase.measured_from.get_or_init(|| first.wall) + options.duration.0;
            while let Some(work) = &mut beside
                && is_before(phase, end)
                && work(trial)?
            {}
            wait(phase, end)?;
            let telemetry = meter.stop(&trial.contenders[contender].deployment);
            Ok((first, Reading::take(clocks), telemetry))
        };
        let readings = measure();
        phase.is_over.store(true, Ordering::Relaxed);
        let tallies = threads.into_iter().map(|thread| thread.join().expect("a client panicked"));
        (readings, Vec::from_iter(tallies))
    });

    let tallies: Result<Vec<Tally>, Error> = tallies.into_iter().collect();
    let mut tallies = tallies
        .map_err(|error| trial.contenders[contender].failure("running transactions", error))?;
    let mut tally = tallies.pop().expect("a run has a client");
    tallies.into_iter().for_each(|other| tally.add(other));
    let (first, last, telemetry) = readings?;
    let spent = |from: Option<Duration>, to: Option<Duration>| to?.checked_sub(from?);
    Ok(Measurement {
        tally,
        clients: count,
        interval: phase.interval,
        duration: last.wall - first.wall,
        driver_cpu: spent(first.driver_cpu, last.driver_cpu),
        telemetry,
    })
}

/// At a fixed rate the clients take turns, so that requests are evenly spaced.
fn pace(rate: Option<u32>, started: Instant, client: u32, clients: u32) -> Pace {
    let time_of = |requests: u32, rate| Duration::from_secs(requests.into()) / rate;
    rate.map_or(Pace::Closed { remaining: u64::MAX }, |rate| Pace::Fixed {
        next: started + time_of(client, rate),
        period: time_of(clients, rate),
    })
}

fn run_client(client: Client, pace: Pace, phase: &Phase, timeout: Span) -> Result<Tally, Error> {
    // By default the kernel may wake a thread 50 µs late, which would count as latency.
    let _ = prctl::set_timerslack(1);
    client.run(pace, phase, timeout).inspect_err(|_| phase.is_over.store(true, Ordering::Relaxed))
}

fn is_before(phase: &Phase, end: Instant) -> bool {
    Instant::now() < end && !phase.is_over.load(Ordering::Relaxed)
}

fn wait(phase: &Phase, end: Instant) -> Result<()> {
    while is_before(phase, end) {
        interrupt::check()?;
        thread::sleep(end.duration_since(Instant::now()).min(interrupt::POLL_INTERVAL));
    }
    Ok(())
}

impl ClientClocks {
    fn add_this_thread(&self) {
        let mut clock = 0;
        // SAFETY: the thread is the live one that calls, and `clock` is a place for the answer.
        if unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) } == 0 {
            self.0.lock().expect("a client panicked").push(ClockId::from_raw(clock));
        }
    }

    fn total(&self) -> Option<Duration> {
        self.0.lock().ok()?.iter().map(|clock| clock.now().ok().map(Duration::from)).sum()
    }
}

impl Reading {
    fn take(clocks: &ClientClocks) -> Self {
        Self { driver_cpu: clocks.total(), wall: Instant::now() }
    }
}

impl Measurement {
    pub fn record(
        &self,
        recorder: &mut Recorder,
        series: &Series,
        transactions: &[Transaction],
    ) -> Result<()> {
        let mut sample = |case: &str, metric, repetition| {
            recorder.write(Sample::new(series, case, metric, repetition).under_load(self.clients))
        };
        let (mut all_counts, mut all_latencies) = (Counts::default(), Latencies::new());
        for (index, transaction) in transactions.iter().enumerate() {
            let (counts, latencies) = (&self.tally.measured[index], &self.tally.latencies[index]);
            let successes = Metric::Count(Metric::SUCCESSES, counts.successes);
            let successes = transaction.reports_success.then_some(successes);
            for metric in outcomes(counts, latencies).chain(successes) {
                sample(&transaction.case, metric, 0)?;
            }
            all_counts.add(counts);
            all_latencies.add(latencies);
        }

        let rate = |finished: u64, time: Duration| finished as f64 / time.as_secs_f64();
        let whole_intervals = (self.duration.as_nanos() / self.interval.as_nanos()) as u32;
        for interval in 0..whole_intervals {
            let finished = self.tally.timeline.get(interval as usize).copied().unwrap_or(0);
            let progress = Metric::Rate(Metric::PROGRESS, rate(finished, self.interval));
            sample(ALL_TRANSACTIONS, progress, interval + 1)?;
        }
        let server_cpu = self.telemetry.cpu_ms.map(|time| Duration::from_secs_f64(time / 1e3));
        let times = [
            (Metric::DURATION, Some(self.duration)),
            (Metric::INTERVAL, Some(self.interval)),
            (Metric::SERVER_CPU, server_cpu),
            (Metric::DRIVER_CPU, self.driver_cpu),
        ];
        let times = times.into_iter().filter_map(|(name, time)| Some(Metric::Time(name, time?)));
        for metric in outcomes(&all_counts, &all_latencies).chain(times) {
            sample(ALL_TRANSACTIONS, metric, 0)?;
        }
        let throughput =
            Metric::Rate(Metric::THROUGHPUT, rate(all_counts.finished(), self.duration));
        let throughput = Sample::new(series, ALL_TRANSACTIONS, throughput, 0);
        recorder.write(throughput.under_load(self.clients).with(self.telemetry.clone()))
    }
}

fn outcomes(counts: &Counts, latencies: &Latencies) -> impl Iterator<Item = Metric> {
    let counts = [
        Metric::Count(Metric::COMMITS, counts.commits),
        Metric::Count(Metric::ROLLBACKS, counts.rollbacks),
        Metric::Count(Metric::RETRIES, counts.retries),
        Metric::Count(Metric::ERRORS, counts.errors),
    ];
    let latencies = PERCENTILES
        .iter()
        .filter_map(|it| Some(Metric::Time(it.metric, latencies.percentile(it.percent)?)));
    counts.into_iter().chain(latencies)
}
