//! The tables that the terminal and the page both show.

use super::comparison::Comparison;
use super::entrant::{Cell, Entrant};
use super::format::{figure, interval, ratio};
use super::ratio::Ratio;
use super::telemetry::DISTURBED;
use crate::results::Metric;
use crate::stats::Estimate;

/// The first column names the row; the others hold figures.
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<Entry>>,
    pub footer: Option<Vec<Entry>>,
}

#[derive(Default)]
pub struct Entry {
    pub text: String,
    /// Shown smaller, after the text.
    pub aside: String,
    pub tone: Tone,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Tone {
    #[default]
    Plain,
    /// Words, which are set to the left.
    Name,
    Best,
    Failed,
}

impl Table {
    pub fn new<'a>(
        header: impl IntoIterator<Item = &'a str>,
        rows: impl IntoIterator<Item = Vec<Entry>>,
    ) -> Self {
        let header = header.into_iter().map(str::to_owned).collect();
        Self { header, rows: rows.into_iter().collect(), footer: None }
    }

    pub fn holds_names(&self, column: usize) -> bool {
        column == 0 || self.rows.iter().any(|row| row[column].tone == Tone::Name)
    }
}

impl Entry {
    pub fn name(text: impl ToString) -> Self {
        Self { tone: Tone::Name, ..Self::text(text) }
    }

    pub fn text(text: impl ToString) -> Self {
        Self { text: text.to_string(), ..Self::default() }
    }

    pub fn optional(value: Option<f64>, write: fn(f64) -> String) -> Self {
        Self::text(value.map_or_else(|| "–".to_owned(), write))
    }

    /// Marks a figure if some of its samples were disturbed.
    pub fn flagged(self, is_disturbed: bool) -> Self {
        if is_disturbed { self.remarked(DISTURBED) } else { self }
    }

    pub fn remarked(self, remark: &str) -> Self {
        Self { aside: format!("{} {remark}", self.aside).trim_start().to_owned(), ..self }
    }

    pub fn estimate(estimate: Option<Estimate>) -> Self {
        let aside = estimate.and_then(interval).unwrap_or_default();
        Self { aside, ..Self::optional(estimate.map(|estimate| estimate.value), figure) }
    }

    fn time(cell: &Cell, time: Option<Estimate>) -> Self {
        if let Some(failure) = cell.failure() {
            return Self { tone: Tone::Failed, ..Self::text(failure.kind) };
        }
        let entry = Self::estimate(time);
        if time.is_some() && cell.is_unchecked() { entry.remarked("unchecked") } else { entry }
    }
}

/// Medians with their intervals, then the subject's ratio to each other target.
pub fn warm(comparison: &Comparison) -> Table {
    let mut table =
        times(comparison, |cell| (cell.warm, cell.disturbed > 0), |entrant| entrant.warm_mean);
    let subject = &comparison.subject().target.label;
    let mut add_ratios = |name: &str, by_case: &dyn Fn(usize) -> Option<f64>, mean: Option<f64>| {
        table.header.push(format!("{subject} ÷ {name}"));
        for (case, row) in table.rows.iter_mut().enumerate() {
            row.push(Entry::optional(by_case(case), ratio));
        }
        table.footer.get_or_insert_default().push(Entry::optional(mean, ratio));
    };
    for other in comparison.others() {
        add_ratios(
            &other.target.label,
            &|case| comparison.ratio(other, case),
            comparison.mean_ratio(other),
        );
    }
    if comparison.peers().count() > 1 {
        add_ratios(
            "fastest",
            &|case| Some(comparison.fastest_peer(case)?.1),
            comparison.mean_ratio_to_fastest(),
        );
    }
    table
}

/// Each query's time over native's, for the targets that have one to be held to.
pub fn over_native(comparison: &Comparison) -> Option<Table> {
    let pairs = Vec::from_iter(comparison.with_natives());
    let row = |name: &str, entry: &dyn Fn(&Entrant, &Entrant) -> Entry| {
        let entries = pairs.iter().map(|(entrant, native)| entry(entrant, native));
        Vec::from_iter([Entry::text(name)].into_iter().chain(entries))
    };
    let rows = comparison.cases.iter().enumerate().map(|(case, name)| {
        row(name, &|entrant, native| {
            let (cell, base) = (&entrant.cells[case], &native.cells[case]);
            let ratio = cell.over(base);
            Ratio::entry(ratio).flagged(ratio.is_some() && cell.disturbed + base.disturbed > 0)
        })
    });
    let labels = pairs.iter().map(|(entrant, _)| entrant.target.label.as_str());
    let footer =
        Some(row("all", &|it, native| Ratio::entry(Ratio::paired(&it.passes, &native.passes))));
    (!pairs.is_empty())
        .then(|| Table { footer, ..Table::new(["query"].into_iter().chain(labels), rows) })
}

pub fn cold(comparison: &Comparison) -> Table {
    times(
        comparison,
        |cell| (cell.cold.map(Estimate::single), cell.is_cold_disturbed),
        |entrant| entrant.cold_mean.map(Estimate::single),
    )
}

/// `time` also tells whether a sample was disturbed.
fn times(
    comparison: &Comparison,
    time: fn(&Cell) -> (Option<Estimate>, bool),
    mean: fn(&Entrant) -> Option<Estimate>,
) -> Table {
    let entrants = &comparison.entrants;
    let row = |name: &str, entry: &dyn Fn(&Entrant) -> (Entry, Option<Estimate>)| {
        let (mut entries, times): (Vec<Entry>, Vec<_>) = entrants.iter().map(entry).unzip();
        let timed = times
            .iter()
            .enumerate()
            .filter_map(|(index, time)| Some((index, time.as_ref()?.value)));
        if let Some((best, _)) =
            timed.min_by(|(_, a), (_, b)| a.total_cmp(b)).filter(|_| entrants.len() > 1)
        {
            entries[best].tone = Tone::Best;
        }
        entries.insert(0, Entry::text(name));
        entries
    };
    let case_row = |(case, name): (usize, &&str)| {
        row(name, &|entrant| {
            let cell = &entrant.cells[case];
            let (time, is_disturbed) = time(cell);
            (Entry::time(cell, time).flagged(is_disturbed), time)
        })
    };
    Table {
        header: ["query".to_owned()]
            .into_iter()
            .chain(entrants.iter().map(|entrant| entrant.target.label.clone()))
            .collect(),
        rows: comparison.cases.iter().enumerate().map(case_row).collect(),
        footer: Some(row("geomean", &|entrant| (Entry::estimate(mean(entrant)), mean(entrant)))),
    }
}

type Figure = fn(&Entrant) -> Option<f64>;

const OVERVIEW: [(&str, Figure); 9] = [
    ("warm (ms)", |entrant| entrant.warm_mean.map(|mean| mean.value)),
    ("cold (ms)", |entrant| entrant.cold_mean),
    ("power run (ms)", |entrant| entrant.power_mean),
    ("throughput run (s)", |entrant| entrant.streams_seconds),
    ("load (s)", |entrant| entrant.load_seconds.map(|time| time.value)),
    ("rate (MB/s)", |entrant| Some(entrant.loads.median(Metric::LOAD_RATE, 1e6)?.value)),
    ("first load (s)", |entrant| entrant.loads.first_seconds()),
    ("peak memory (MiB)", |entrant| entrant.peak_mebibytes),
    ("final memory (MiB)", |entrant| entrant.final_mebibytes.map(|held| held.value)),
];

/// A figure that no target has is left out.
pub fn overview(comparison: &Comparison) -> Table {
    let entrants = &comparison.entrants;
    let columns = OVERVIEW.iter().filter(|(_, value)| entrants.iter().find_map(value).is_some());
    let row = |entrant: &Entrant| {
        let figures = columns.clone().map(|(_, value)| Entry::optional(value(entrant), figure));
        [Entry::text(&entrant.target.label)].into_iter().chain(figures).collect()
    };
    let titles = columns.clone().map(|(title, _)| *title);
    Table::new(["target"].into_iter().chain(titles), entrants.iter().map(row))
}

pub fn answers(comparison: &Comparison) -> Table {
    let row =
        |entrant: &Entrant| {
            let failed = entrant.answers(|checks| checks.failure.is_some().into());
            vec![
                Entry::text(&entrant.target.label),
                Entry::text(entrant.answers(|checks| {
                    checks.matched_official.saturating_add(checks.matched_expected)
                })),
                Entry::text(entrant.answers(|checks| checks.matched_reference)),
                Entry::text(entrant.answers(|checks| checks.served_as_reference)),
                Entry::text(entrant.answers(|checks| checks.unchecked)),
                Entry {
                    tone: if failed > 0 { Tone::Failed } else { Tone::Plain },
                    ..Entry::text(failed)
                },
            ]
        };
    let header = [
        "target",
        "match the official or expected",
        &format!("match {}'s", comparison.reference),
        "are the reference",
        "unchecked",
        "failed",
    ];
    Table::new(header, comparison.entrants.iter().map(row))
}
