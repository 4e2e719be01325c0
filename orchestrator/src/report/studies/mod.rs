//! Questions that span a run's workloads: what a layer costs, what host tuning wins, and how far
//! threads help. Each is answered where the run has targets that differ in just that.

mod overhead;
mod scaling;
mod tuning;

use anyhow::Result;

use super::comparison::Comparison;
use super::entrant::Entrant;
use super::findings::listed;
use super::format::{factor, figure, ratio, time};
use super::lead::{Finding, WITHIN_NOISE};
use super::plot::Plot;
use super::ratio::{Costs, Ratio};
use super::table::{Entry, Table};
use super::transactions::Load;
use crate::results::{ALL_TABLES, Metric};
use crate::stats;

/// A study's table starts with the workload and the network.
pub const CONTEST_COLUMNS: usize = 2;

pub struct Study {
    pub title: &'static str,
    /// How to read the table.
    pub explanation: &'static str,
    pub findings: Vec<Finding>,
    pub plots: Vec<Plot>,
    pub table: Table,
}

pub struct Studies {
    /// Its table holds the main result of every target in every trial.
    pub overhead: Option<Study>,
    pub tuning: Option<Study>,
    pub scaling: Option<Study>,
}

impl Studies {
    /// `cores` are those of the run's machine.
    pub fn of(comparisons: &[Comparison], cores: Option<usize>) -> Result<Self> {
        let contests = Vec::from_iter(comparisons.iter().flat_map(Contest::all));
        Ok(Self {
            overhead: overhead::study(&contests)?,
            tuning: tuning::study(&contests)?,
            scaling: scaling::study(&contests, cores)?,
        })
    }

    /// The narrower questions lead, since a scenario that can answer them was written to.
    pub fn all(&self) -> impl Iterator<Item = &Study> {
        [&self.scaling, &self.overhead, &self.tuning].into_iter().flatten()
    }
}

/// What each layer costs in one trial.
pub fn overhead_findings(comparison: &Comparison) -> Vec<String> {
    overhead::findings(&Contest::all(comparison)).into_iter().map(|it| it.sentence).collect()
}

/// One trial, judged by one figure.
struct Contest<'a> {
    comparison: &'a Comparison<'a>,
    measure: Measure,
    /// Names the workload, but not the network.
    title: String,
    /// Starts the names of its plots.
    file_stem: String,
}

#[derive(Clone, Copy)]
enum Measure {
    /// That of the best run.
    Throughput,
    /// The time of all queries of a repetition.
    Pass,
    /// The time of all tables of a repetition.
    Load,
}

impl<'a> Contest<'a> {
    fn all(comparison: &'a Comparison) -> Vec<Self> {
        let contest = |measure, title_end: &str, stem_end: &str| Self {
            comparison,
            measure,
            title: comparison.short_title.clone() + title_end,
            file_stem: comparison.file_stem() + stem_end,
        };
        match (comparison.has_transactions(), !comparison.cases.is_empty()) {
            (true, true) => {
                vec![
                    contest(Measure::Throughput, "", ""),
                    contest(Measure::Pass, " (queries)", "-queries"),
                ]
            }
            (true, false) => vec![contest(Measure::Throughput, "", "")],
            (false, true) => vec![contest(Measure::Pass, "", "")],
            (false, false) if comparison.is_loading() => vec![contest(Measure::Load, "", "")],
            (false, false) => Vec::new(),
        }
    }

    fn entrants(&self) -> &'a [Entrant<'a>] {
        &self.comparison.entrants
    }

    /// With the network, and whether that was as asked.
    fn heading(&self) -> String {
        format!("{}{}", self.title, self.comparison.network_suffix())
    }

    /// The time that `entrant` needs for the same work, over that of `base`.
    fn cost(&self, entrant: &Entrant, base: &Entrant) -> Option<Ratio> {
        let costs = |entrant: &Entrant| match self.measure {
            Measure::Throughput => {
                Costs::from_iter(entrant.transactions.best().map(|it| (0, it.throughput.recip())))
            }
            Measure::Pass => entrant.passes.clone(),
            Measure::Load => entrant.loads.costs(ALL_TABLES),
        };
        Ratio::paired(&costs(entrant), &costs(base))
    }

    fn result(&self, entrant: &Entrant) -> Entry {
        let text = match self.measure {
            Measure::Throughput => {
                entrant.transactions.best().map(|it| format!("{} tx/s", figure(it.throughput)))
            }
            Measure::Pass => stats::median(&Vec::from_iter(entrant.passes.values().copied()))
                .map(|pass| format!("{} a pass", time(pass.value))),
            Measure::Load => {
                entrant.load_seconds.map(|it| format!("{} a load", time(it.value * 1e3)))
            }
        };
        let is_disturbed = match self.measure {
            Measure::Throughput => entrant.transactions.best().is_some_and(Load::is_disturbed),
            Measure::Pass => entrant.is_disturbed_in(Metric::WARM),
            Measure::Load => entrant.is_disturbed_in(Metric::LOAD),
        };
        Entry::text(text.as_deref().unwrap_or("–")).flagged(is_disturbed)
    }

    /// What a reader must know before trusting a row about these entrants.
    fn remarks(&self, entrants: &[&Entrant]) -> Vec<String> {
        let is_bound =
            |it: &&Entrant| it.transactions.best().is_some_and(|it| it.is_driver_bound());
        let (common, all) = (self.comparison.common_cases.len(), self.comparison.cases.len());
        let remarks = [
            (!self.comparison.shortfalls.is_empty()).then(|| "link fell short".to_owned()),
            match self.measure {
                Measure::Throughput => entrants.iter().any(is_bound).then(|| "driver-bound".into()),
                Measure::Pass => (common < all).then(|| format!("{common} of {all} queries")),
                Measure::Load => None,
            },
        ];
        remarks.into_iter().flatten().collect()
    }
}

/// Rows that start with their contest, which only the first of each names, and end with remarks.
#[derive(Default)]
struct ContestTable {
    rows: Vec<Vec<Entry>>,
    last_heading: String,
}

impl ContestTable {
    fn add(&mut self, contest: &Contest, entries: Vec<Entry>, remarks: &[String]) {
        let is_first = self.last_heading != contest.heading();
        self.last_heading = contest.heading();
        let names = if is_first {
            [&*contest.title, contest.comparison.network]
        } else {
            [""; CONTEST_COLUMNS]
        };
        let row = names.map(Entry::name).into_iter().chain(entries);
        self.rows.push(row.chain([Entry::name(remarks.join(", "))]).collect());
    }

    fn finish(self, titles: &[&str]) -> Table {
        Table::new([&["workload", "network"], titles, &[""]].concat(), self.rows)
    }
}

/// Words ratios as "SUBJECT VERB 2.00× MEANING on A and 3.00× on B, and shows no clear difference on C."
struct Wording<'a> {
    subject: &'a str,
    verb: &'a str,
    meaning: &'a str,
    /// Follows "no clear difference" where the sentence has not yet said what is compared.
    between: &'a str,
    /// Stands under the figure.
    caption: &'static str,
}

impl Wording<'_> {
    /// Its figure spans the clear ratios, or all if none is.
    fn finding(&self, ratios: &[(String, Ratio)]) -> Option<Finding> {
        let is_clear = ratios.iter().any(|(_, it)| it.is_clear());
        let shown = ratios.iter().filter(|(_, it)| it.is_clear() == is_clear);
        let values = shown.map(|(_, it)| it.estimate.value);
        let (low, high) = (values.clone().reduce(f64::min)?, values.reduce(f64::max)?);
        Some(Finding {
            figure: match factor(low) == factor(high) {
                true => ratio(high),
                false => format!("{}–{}", factor(low), ratio(high)),
            },
            caption: if is_clear { self.caption } else { WITHIN_NOISE },
            sentence: self.sentence(ratios)?,
        })
    }

    fn sentence(&self, ratios: &[(String, Ratio)]) -> Option<String> {
        let Self { subject, verb, meaning, between, .. } = self;
        let (clear, unclear): (Vec<_>, Vec<_>) = ratios.iter().partition(|(_, it)| it.is_clear());
        let word = |(index, (title, it)): (usize, &(String, Ratio))| match index {
            0 => format!("{} {meaning} on {title}", ratio(it.estimate.value)),
            _ => format!("{} on {title}", ratio(it.estimate.value)),
        };
        let clear = listed(&Vec::from_iter(clear.into_iter().enumerate().map(word)));
        let unclear = listed(&Vec::from_iter(unclear.into_iter().map(|(title, _)| title.clone())));
        Some(match (clear.is_empty(), unclear.is_empty()) {
            (true, true) => return None,
            (false, true) => format!("{subject} {verb} {clear}."),
            (true, false) => format!("{subject} shows no clear difference {between} on {unclear}."),
            (false, false) => {
                format!("{subject} {verb} {clear}, and shows no clear difference on {unclear}.")
            }
        })
    }
}

/// Groups ratios by whom they are about. Of each, it keeps those of the first network: the table
/// has the rest, and a sentence must stay short.
fn by_subject<'a, S: PartialEq>(
    ratios: impl IntoIterator<Item = (S, &'a Contest<'a>, Ratio)>,
) -> Vec<(S, Vec<(String, Ratio)>)> {
    let mut groups: Vec<(S, &str, Vec<_>)> = Vec::new();
    for (subject, contest, ratio) in ratios {
        let (network, item) = (contest.comparison.network, (contest.heading(), ratio));
        match groups.iter_mut().find(|(known, ..)| *known == subject) {
            Some((_, first, items)) => items.extend((*first == network).then_some(item)),
            None => groups.push((subject, network, vec![item])),
        }
    }
    groups.into_iter().map(|(subject, _, items)| (subject, items)).collect()
}
