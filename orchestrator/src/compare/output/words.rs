//! Says what a judgement found.

use super::tables::{self, Group};
use crate::compare::row::{Change, Row, Verdict};
use crate::compare::{Design, Judgement};
use crate::measure::{Role, Subject, WHOLE};
use crate::report::format::{self, counted};
use crate::results::Metric;

const MOST_NAMED: usize = 5;
const LONGEST_NOTE: usize = 160;

pub fn headline(judgement: &Judgement) -> String {
    let threshold = judgement.criteria.threshold;
    let meaning = match (judgement.verdict, judgement.design) {
        (Verdict::Unchanged, _) => format!("No workload moved by {threshold} or more."),
        (Verdict::Faster, _) => "Something gained, and nothing lost.".to_owned(),
        (Verdict::Inconclusive, Design::Separate { .. }) => format!(
            "These two runs cannot rule out a change of {threshold}; `firn ab` can tell more."
        ),
        (Verdict::Inconclusive, Design::Interleaved) => {
            format!("The budget ended before a change of {threshold} was shown or ruled out.")
        }
        (Verdict::Slower, _) => format!("Something lost {threshold} or more."),
        (Verdict::Missing, _) => "Some of the base's cases were not run.".to_owned(),
        (Verdict::Failed, _) => "A failure is never a pass.".to_owned(),
    };
    format!("Verdict: {}. {meaning}", judgement.verdict)
}

/// The worst first.
pub fn findings(judgement: &Judgement) -> Vec<String> {
    let groups = tables::groups(judgement);
    let mut findings = Vec::from_iter(judgement.failure.iter().map(|it| shortened(it)));
    for verdict in [Verdict::Failed, Verdict::Missing, Verdict::Slower, Verdict::Faster] {
        findings.extend(groups.iter().filter_map(|group| finding(group, verdict)));
        if verdict.is_change() {
            findings.extend(groups.iter().filter_map(|group| layer_alone(group, &groups, verdict)));
        }
    }
    let undecided = judgement.rows.iter().filter(|row| row.is_open).count() as u64;
    if undecided > 0 {
        findings.push(format!("{} too noisy to call.", counted(undecided, "case is", "cases are")));
    }
    findings
}

fn finding(group: &Group, verdict: Verdict) -> Option<String> {
    let rows = Vec::from_iter(group.rows.iter().filter(|row| row.verdict == verdict));
    let is_whole = rows.first()?.role == Role::Main && verdict.is_change();
    let is_told = |row: &&&&Row| !is_whole || row.role != Role::Part;
    let told = rows.iter().filter(is_told).take(MOST_NAMED).map(|row| match row.change {
        Some(it) => format!("{} {} [{}]", case(&row.subject), percent(it.estimate), interval(it)),
        None if verdict == Verdict::Missing => case(&row.subject),
        None => {
            format!("{} ({})", case(&row.subject), shortened(row.note.as_deref().unwrap_or("")))
        }
    });
    let told = Vec::from_iter(told);
    let rest = match rows.len() - told.len() {
        0 => String::new(),
        more => format!(", and {more} more"),
    };
    Some(format!("{}: {verdict} in {}{rest}.", group.title(), told.join(", ")))
}

/// Names the layer if the same workload, engine and network did not do the same under any other.
fn layer_alone(group: &Group, all: &[Group], verdict: Verdict) -> Option<String> {
    let shows = |it: &Group| it.rows.iter().any(|row| row.verdict == verdict);
    let series = group.series;
    let others = Vec::from_iter(all.iter().filter(|it| {
        it.series.layer != series.layer
            && (&it.series.target, &it.series.workload, &it.series.network)
                == (&series.target, &series.workload, &series.network)
    }));
    if !shows(group) || others.is_empty() || others.iter().any(|it| shows(it)) {
        return None;
    }
    let state = |it: &&Group| {
        let worst = it.with_role(Role::Main).map(|row| row.verdict).max();
        format!("under {} it is {}", layer(it.rows[0]), worst.unwrap_or(Verdict::Inconclusive))
    };
    let others = Vec::from_iter(others.iter().map(state)).join(", and ");
    let (workload, layer) = (&series.workload, layer(group.rows[0]));
    Some(format!("{workload} is {verdict} only under layer {layer}; {others}."))
}

pub fn method(judgement: &Judgement) -> String {
    let Judgement { criteria, comparisons, .. } = judgement;
    let how = match judgement.design {
        Design::Separate { drift } => format!(
            "The runs were made one after the other, so a change must also stand out from a drift \
             of {drift}."
        ),
        Design::Interleaved => {
            let rounds = judgement.rows.iter().map(|row| row.samples).max().unwrap_or(0) as u64;
            let rounds = counted(rounds, "round", "rounds");
            format!("The builds took turns, in up to {rounds} on freshly started servers.")
        }
    };
    format!(
        "All {comparisons} intervals hold at once with {} confidence. A case is slower or faster if \
         its interval leaves out zero and it moved by {threshold} or more, and unchanged if its \
         interval lies within {threshold}. {how}",
        criteria.confidence,
        threshold = criteria.threshold,
    )
}

pub fn place(row: &Row) -> String {
    let series = &row.subject.series;
    format!("{} on {} ({}, network {})", series.workload, series.target, layer(row), series.network)
}

fn layer(row: &Row) -> String {
    format!("{}{}", row.subject.series.layer, if row.emulated { ", emulated" } else { "" })
}

pub fn case(subject: &Subject) -> String {
    let Subject { case, metric, .. } = subject;
    let name = match (case == WHOLE, &**metric) {
        (true, Metric::WARM) => "all queries".to_owned(),
        (true, Metric::COLD) => "all queries, cold".to_owned(),
        (true, Metric::POWER) => "power run".to_owned(),
        (true, Metric::LOAD) => "all tables".to_owned(),
        (true, metric) => metric.replace('_', " "),
        (false, _) => case.clone(),
    };
    match subject.clients {
        Some(clients) => format!("{name} at {}", counted(clients.into(), "client", "clients")),
        None => name,
    }
}

pub fn figure(value: Option<f64>, unit: Option<&str>) -> String {
    match (value, unit.unwrap_or_default()) {
        (None, _) => "–".to_owned(),
        (Some(time), "ms") => format::time(time),
        (Some(rate), "1/s") => format!("{}/s", format::figure(rate)),
        (Some(rate), "bytes/s") => format!("{} GB/s", format::figure(rate / 1e9)),
        (Some(value), unit) => format!("{} {unit}", format::figure(value)),
    }
}

pub fn percent(change: f64) -> String {
    match change {
        10_000.0.. => "over +9999%".to_owned(),
        100.0.. => format!("{change:+.0}%"),
        -0.05..0.05 => "0.0%".to_owned(),
        _ => format!("{change:+.1}%"),
    }
}

pub fn interval(change: Change) -> String {
    let both = |[low, high]: [f64; 2]| format!("{} to {}", percent(low), percent(high));
    change.interval.map(both).unwrap_or_default()
}

/// The JSON has the whole text.
pub fn shortened(text: &str) -> String {
    let line = Vec::from_iter(text.split_whitespace()).join(" ");
    match line.char_indices().nth(LONGEST_NOTE) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line,
    }
}
