//! What a report opens with: the run's main findings, each a figure and a sentence.

use super::Report;
use super::comparison::Comparison;
use super::entrant::Entrant;
use super::format::{counted, figure, ratio, time};
use super::ratio::exceeds_noise;
use super::transactions::Load;
use super::{findings, loads, probes};
use crate::results::{Checks, Failure, FailureKind};

pub const WITHIN_NOISE: &str = "within the noise";

pub struct Finding {
    pub figure: String,
    /// A few words under the figure, which say what it counts.
    pub caption: &'static str,
    pub sentence: String,
}

/// A query, condition or probe that has failed.
pub struct Trouble<'a> {
    /// The case, the target, and the trial if there are several.
    pub place: String,
    pub failure: &'a Failure,
}

/// Wrong answers first.
pub fn troubles<'a>(comparisons: &'a [Comparison]) -> Vec<Trouble<'a>> {
    let mut troubles = Vec::new();
    for comparison in comparisons {
        let trial = match comparisons.len() {
            1 => String::new(),
            _ => format!(", in {}", comparison.heading()),
        };
        troubles.extend(comparison.failures().map(|(target, case, failure)| Trouble {
            place: format!("{case} on {target}{trial}"),
            failure,
        }));
    }
    troubles.sort_by_key(|trouble| trouble.failure.kind != FailureKind::Wrong);
    troubles
}

/// As in "1 wrong answer and 2 errors".
pub fn tally(troubles: &[Trouble]) -> String {
    let kinds = [
        (FailureKind::Wrong, "wrong answer", "wrong answers"),
        (FailureKind::Error, "error", "errors"),
        (FailureKind::Timeout, "time-out", "time-outs"),
    ];
    let count = |(kind, one, many)| {
        let count = troubles.iter().filter(|trouble| trouble.failure.kind == kind).count();
        (count > 0).then(|| counted(count as u64, one, many))
    };
    findings::listed(&Vec::from_iter(kinds.into_iter().filter_map(count)))
}

pub fn checks(checks: &Checks) -> String {
    let (passed, failed) = (counted(checks.passed, "check", "checks"), checks.failed);
    let unchecked = counted(checks.unchecked, "answer is", "answers are");
    format!("{passed} passed, {failed} failed, and {unchecked} unchecked.")
}

/// Those of single trials. Where studies compare the targets of one engine, only a contest with
/// another engine adds to them.
pub(super) fn of_trials(report: &Report) -> Vec<Finding> {
    let has_studies = report.studies.all().next().is_some();
    let mut found = Vec::new();
    for comparison in report.comparisons {
        let engine = comparison.subject().target.engine;
        let rivals = comparison.peers().filter(|it| !has_studies || it.target.engine != engine);
        let rivals = Vec::from_iter(rivals);
        if !has_studies || !rivals.is_empty() {
            found.extend(throughput(comparison, &rivals));
            found.extend(query_time(comparison, &rivals));
            found.extend(loads::finding(comparison, &rivals));
        }
        found.extend(probes::dearest(comparison));
    }
    found
}

fn throughput(comparison: &Comparison, rivals: &[&Entrant]) -> Option<Finding> {
    let of = |it: &Entrant| Some(it.transactions.best()?.throughput).filter(|rate| *rate > 0.0);
    let ours = of(comparison.subject())?;
    let start = format!("{} runs {} transactions a second", opening(comparison), figure(ours));
    let rivals = Vec::from_iter(rivals.iter().filter_map(|it| Some((*it, ours / of(it)?))));
    Some(match rivals.iter().min_by(|(_, a), (_, b)| a.total_cmp(b)) {
        None => Finding {
            figure: figure(ours),
            caption: "tx/s",
            sentence: format!("{start}.{}", limit(&[comparison.subject()])),
        },
        Some(&(rival, value)) => Finding {
            figure: ratio(value),
            caption: if exceeds_noise(value) { "the peer's throughput" } else { WITHIN_NOISE },
            sentence: format!(
                "{start}, {} the throughput of {}.{}",
                ratio(value),
                fastest(rival, rivals.len()),
                limit(&[comparison.subject(), rival])
            ),
        },
    })
}

fn query_time(comparison: &Comparison, rivals: &[&Entrant]) -> Option<Finding> {
    let ours = comparison.subject().warm_mean?;
    let over = match (comparison.common_cases.len(), comparison.cases.len()) {
        (1, 1) => "median".to_owned(),
        (common, all) if common == all => format!("geometric mean of {all}"),
        (common, all) => format!("geometric mean of {common} of the {all}"),
    };
    let start = format!("{} takes {} a query ({over})", opening(comparison), time(ours.value));
    let rivals = Vec::from_iter(rivals.iter().filter_map(|it| Some((*it, it.warm_mean?))));
    Some(match rivals.iter().min_by(|(_, a), (_, b)| a.value.total_cmp(&b.value)) {
        None => Finding { figure: time(ours.value), caption: "a query", sentence: start + "." },
        Some(&(rival, theirs)) => {
            let figure = ratio(ours.value / theirs.value);
            let rival = fastest(rival, rivals.len());
            Finding {
                caption: if findings::overlap(ours, theirs) {
                    WITHIN_NOISE
                } else {
                    "the peer's time"
                },
                sentence: format!("{start}, {figure} the time of {rival}."),
                figure,
            }
        }
    })
}

/// A further sentence, if the driver held one of these back.
fn limit(entrants: &[&Entrant]) -> String {
    let bound =
        entrants.iter().filter(|it| it.transactions.best().is_some_and(Load::is_driver_bound));
    match Vec::from_iter(bound.map(|it| it.target.label.clone())).as_slice() {
        [] => String::new(),
        labels => format!(" The driver was the limit on {}.", findings::listed(labels)),
    }
}

pub fn opening(comparison: &Comparison) -> String {
    format!("On {}, {}", comparison.heading(), comparison.subject().target.label)
}

pub fn fastest(rival: &Entrant, among: usize) -> String {
    match among {
        1 => rival.target.label.clone(),
        _ => format!("{}, the fastest of {among} peers", rival.target.label),
    }
}
