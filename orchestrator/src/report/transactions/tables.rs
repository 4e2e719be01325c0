//! The tables of a transactional workload.

use super::Load;
use crate::report::comparison::{Comparison, distinct};
use crate::report::entrant::Entrant;
use crate::report::format::figure;
use crate::report::table::{Entry, Table, Tone};
use crate::results::{ALL_TRANSACTIONS, Metric, PERCENTILES};

const OUTCOMES: [&str; 4] = [Metric::COMMITS, Metric::ROLLBACKS, Metric::RETRIES, Metric::ERRORS];

fn outcomes(load: &Load, case: &str) -> [Entry; 4] {
    OUTCOMES.map(|metric| Entry::optional(load.count(case, metric), |count| format!("{count:.0}")))
}

/// The median and the 99th percentile.
fn latencies(load: &Load, case: &str) -> [Entry; 2] {
    let [median, _, p99, ..] = &PERCENTILES;
    [median, p99].map(|it| Entry::optional(load.milliseconds(case, it.metric), figure))
}

fn table(header: &[&[&str]], rows: Vec<Vec<Entry>>) -> Table {
    Table::new(header.concat(), rows)
}

/// A row for each run.
pub fn throughput_table(comparison: &Comparison) -> Table {
    let row = |entrant: &Entrant, load: &Load| {
        let is_best = entrant.transactions.best().is_some_and(|it| it.clients == load.clients);
        let throughput = Entry {
            text: figure(load.throughput),
            aside: if load.is_driver_bound() { "driver-bound" } else { "" }.to_owned(),
            tone: if is_best { Tone::Best } else { Tone::Plain },
        };
        let throughput = throughput.flagged(load.is_disturbed());
        let mut row =
            vec![Entry::text(&entrant.target.label), Entry::text(load.clients), throughput];
        row.push(Entry::optional(load.per_server_second(), figure));
        row.extend(latencies(load, ALL_TRANSACTIONS));
        row.extend(outcomes(load, ALL_TRANSACTIONS));
        row.push(Entry::optional(load.driver_microseconds_each(), figure));
        row
    };
    let rows = comparison
        .entrants
        .iter()
        .flat_map(|entrant| entrant.transactions.loads.iter().map(move |load| row(entrant, load)));
    let lead = ["target", "clients", "tx/s", "per CPU second", "p50 (ms)", "p99 (ms)"];
    table(&[&lead, &OUTCOMES, &["driver (µs/tx)"]], rows.collect())
}

/// A row for each kind of transaction in each target's best run.
pub fn mix_table(comparison: &Comparison) -> Table {
    let runs: Vec<_> =
        comparison.entrants.iter().filter_map(|it| Some((it, it.transactions.best()?))).collect();
    let success_rate = |load: &Load, case: &str| {
        let commits = load.count(case, Metric::COMMITS).filter(|commits| *commits > 0.0)?;
        Some(100.0 * load.count(case, Metric::SUCCESSES)? / commits)
    };
    let cases = distinct(runs.iter().flat_map(|(_, load)| load.cases()));
    let has_rates =
        runs.iter().any(|(_, load)| cases.iter().any(|case| success_rate(load, case).is_some()));

    let mut rows = Vec::new();
    for case in cases {
        for (entrant, load) in &runs {
            let row = rows.push_mut(vec![Entry::text(case), Entry::name(&entrant.target.label)]);
            row.extend(latencies(load, case).into_iter().chain(outcomes(load, case)));
            row.extend(has_rates.then(|| Entry::optional(success_rate(load, case), figure)));
        }
    }
    let rate: &[&str] = if has_rates { &["succeeded (%)"] } else { &[] };
    table(&[&["transaction", "target", "p50 (ms)", "p99 (ms)"], &OUTCOMES, rate], rows)
}

pub fn conditions_table(comparison: &Comparison) -> Table {
    let entrants = &comparison.entrants;
    let all = entrants.iter().flat_map(|entrant| &entrant.transactions.conditions);
    let row = |name: &str| {
        let entry = |entrant: &Entrant| match entrant
            .transactions
            .conditions
            .iter()
            .find(|it| it.condition == name)
        {
            Some(checks) if checks.failure.is_none() => Entry::text(checks.held),
            Some(_) => Entry { tone: Tone::Failed, ..Entry::text("failed") },
            None => Entry::text("–"),
        };
        [Entry::text(name)].into_iter().chain(entrants.iter().map(entry)).collect()
    };
    let rows = distinct(all.map(|checks| checks.condition.as_str())).into_iter().map(row).collect();
    table(&[&["check"], &Vec::from_iter(entrants.iter().map(|it| it.target.label.as_str()))], rows)
}
