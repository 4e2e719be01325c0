//! What went on beside the samples. It is shown, and never judged.

use super::comparison::{Comparison, distinct};
use super::entrant::Entrant;
use super::format::{bytes, counted, figure, time};
use super::probes;
use super::table::{Entry, Table, Tone};
use crate::results::{Metric, Sample, Telemetry};
use crate::stats;

/// Follows a figure of which some samples were disturbed.
pub const DISTURBED: &str = "†";

#[derive(Clone, Copy)]
pub struct Counter {
    /// As the samples call it.
    pub key: &'static str,
    title: &'static str,
    pub read: fn(&Telemetry) -> Option<f64>,
    write: fn(f64) -> String,
}

macro_rules! counter {
    ($key:ident, $title:literal, $write:expr) => {
        Counter {
            key: stringify!($key),
            title: $title,
            read: |telemetry| telemetry.$key.map(|value| value as f64),
            write: $write,
        }
    };
}

const PEAK_MEMORY: Counter = counter!(peak_memory_bytes, "peak memory", bytes);

pub const COUNTERS: [Counter; 13] = [
    counter!(cpu_ms, "CPU", time),
    PEAK_MEMORY,
    counter!(minor_faults, "minor faults", count),
    counter!(major_faults, "major faults", count),
    counter!(voluntary_switches, "voluntary switches", count),
    counter!(involuntary_switches, "involuntary switches", count),
    counter!(throttled_ms, "throttled", time),
    counter!(run_queue_ms, "run queue", time),
    counter!(other_cpu_ms, "others' CPU", time),
    counter!(steal_ms, "steal", time),
    counter!(bytes_sent, "sent", bytes),
    counter!(bytes_received, "received", bytes),
    counter!(energy_joules, "energy", |joules| format!("{} J", figure(joules))),
];

/// The telemetry of one metric, with a row for each case on each target.
pub struct Sheet {
    pub title: String,
    /// Whether the metric is what the workload is run for.
    pub is_main: bool,
    pub table: Table,
}

pub fn is_disturbed(sample: &Sample) -> bool {
    sample.telemetry.as_ref().is_some_and(|telemetry| !telemetry.disturbed.is_empty())
}

/// How many samples of these trials were disturbed, if any was.
pub fn finding(comparisons: &[Comparison]) -> Option<String> {
    let samples = Vec::from_iter(comparisons.iter().flat_map(metered).map(|(_, sample)| sample));
    let disturbed = samples.iter().filter(|sample| is_disturbed(sample)).count();
    (disturbed > 0).then(|| {
        format!(
            "{disturbed} of {} {} disturbed. Such samples count like the others, and their \
             figures are marked {DISTURBED}.",
            counted(samples.len() as u64, "sample", "samples"),
            if disturbed == 1 { "was" } else { "were" },
        )
    })
}

/// The main ones first. Without a single counter, there is none.
pub fn sheets(comparison: &Comparison) -> Vec<Sheet> {
    let metrics = distinct(metered(comparison).map(|(_, sample)| &*sample.metric));
    let mut sheets = Vec::from_iter(metrics.into_iter().filter_map(|it| sheet(comparison, it)));
    sheets.sort_by_key(|sheet| !sheet.is_main);
    sheets
}

/// A row for each disturbed sample.
pub fn disturbances(comparison: &Comparison) -> Table {
    let row = |(entrant, sample): (&Entrant, &Sample)| {
        let reasons = sample.telemetry.as_ref().map(|telemetry| telemetry.disturbed.join(", "));
        vec![
            Entry::name(case_name(comparison, sample)),
            Entry::name(&entrant.target.label),
            Entry::name(&sample.metric),
            Entry::text(sample.repetition),
            result(&[sample]),
            Entry::name(reasons.unwrap_or_default()),
        ]
    };
    let rows = metered(comparison).filter(|(_, sample)| is_disturbed(sample)).map(row);
    Table::new(["case", "target", "metric", "repetition", "result", "why"], rows)
}

fn metered<'a>(comparison: &'a Comparison) -> impl Iterator<Item = (&'a Entrant<'a>, &'a Sample)> {
    let entrants = comparison.entrants.iter();
    entrants.flat_map(|entrant| entrant.metered.iter().map(move |sample| (entrant, *sample)))
}

fn sheet(comparison: &Comparison, metric: &str) -> Option<Sheet> {
    let all = || metered(comparison).map(|(_, it)| it).filter(|it| it.metric == metric);
    let is_told = |counter: &&Counter| counter.values(all()).next().is_some();
    let counters = Vec::from_iter(COUNTERS.iter().filter(is_told));
    counters.first()?;

    let mut rows = Vec::new();
    for case in distinct(all().map(|sample| (&sample.case, sample.clients))) {
        for entrant in &comparison.entrants {
            let is_here = |it: &&Sample| it.metric == metric && (&it.case, it.clients) == case;
            let samples = Vec::from_iter(entrant.metered.iter().copied().filter(is_here));
            let Some(first) = samples.first() else { continue };
            let names = [&case_name(comparison, first), &entrant.target.label].map(Entry::name);
            let figures = counters.iter().map(|counter| counter.entry(&samples));
            rows.push(Vec::from_iter(names.into_iter().chain([result(&samples)]).chain(figures)));
        }
    }
    let (title, is_main) = match metric {
        Metric::WARM => ("Warm queries", true),
        Metric::THROUGHPUT => ("Runs of transactions", true),
        Metric::COST => ("Probes", true),
        Metric::BANDWIDTH => ("Bandwidth", false),
        Metric::COLD => ("Cold queries", false),
        Metric::LOAD => ("Loading", comparison.is_loading()),
        Metric::POWER => ("Power run", false),
        Metric::STREAMS => ("Throughput run", false),
        other => (other, false),
    };
    let header = ["case", "target", "result"].into_iter().chain(counters.iter().map(|it| it.title));
    Some(Sheet { title: title.to_owned(), is_main, table: Table::new(header, rows) })
}

fn case_name(comparison: &Comparison, sample: &Sample) -> String {
    match sample.clients.map(|clients| counted(clients.into(), "client", "clients")) {
        Some(clients) if sample.metric == Metric::THROUGHPUT => clients,
        Some(clients) => format!("{}, {clients}", sample.case),
        None if comparison.is_probing() => probes::title(&sample.case).to_owned(),
        None => sample.case.clone(),
    }
}

/// The median of samples of one metric, and how many of them were disturbed.
fn result(samples: &[&Sample]) -> Entry {
    let values = Vec::from_iter(samples.iter().map(|it| it.milliseconds().unwrap_or(it.value)));
    let Some((first, median)) = samples.first().zip(stats::median(&values)) else {
        return Entry::text("–");
    };
    let text = match &*first.unit {
        _ if first.milliseconds().is_some() => time(median.value),
        "1/s" => format!("{} tx/s", figure(median.value)),
        "bytes/s" => format!("{} GB/s", figure(median.value / 1e9)),
        unit => format!("{} {unit}", figure(median.value)),
    };
    let aside = match (samples.iter().filter(|it| is_disturbed(it)).count(), samples.len()) {
        (0, _) => String::new(),
        (_, 1) => DISTURBED.to_owned(),
        (disturbed, all) => format!("{DISTURBED} {disturbed} of {all}"),
    };
    Entry { text, aside, tone: Tone::Plain }
}

impl Counter {
    fn values<'a>(&self, samples: impl Iterator<Item = &'a Sample>) -> impl Iterator<Item = f64> {
        samples.filter_map(|sample| (self.read)(sample.telemetry.as_ref()?))
    }

    /// The mean, since a median would hide the one sample that was stolen from.
    fn entry(&self, samples: &[&Sample]) -> Entry {
        let values = Vec::from_iter(self.values(samples.iter().copied()));
        let Some(highest) = values.iter().copied().reduce(f64::max) else {
            return Entry::text("–");
        };
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        match if self.key == PEAK_MEMORY.key { highest } else { mean } {
            0.0 => Entry::text(0),
            value => Entry::text((self.write)(value)),
        }
    }
}

fn count(mean: f64) -> String {
    if mean < 9.95 && mean.fract() != 0.0 { format!("{mean:.1}") } else { format!("{mean:.0}") }
}
