//! The page's first part: what went wrong, and then what was found.

use super::markup::Html;
use crate::report::format::{counted, date};
use crate::report::lead::{self, Finding, Trouble, WITHIN_NOISE};
use crate::report::{Report, findings, telemetry};
use crate::results::RunRecord;

/// Further failures are folded, so that they do not push the findings off the screen.
const MOST_TROUBLES_SHOWN: usize = 4;

pub(super) fn write(html: &mut Html, report: &Report) {
    let record = report.record;
    heading(html, record, report.comparisons.iter().any(|it| !it.cases.is_empty()));
    troubles(html, &lead::troubles(report.comparisons));
    let shortfalls = report.comparisons.iter().flat_map(findings::shortfalls);
    let warnings = Vec::from_iter(findings::caveat(record).into_iter().chain(shortfalls));
    if !warnings.is_empty() {
        html.nest(r#"div class="alert""#, |html| {
            warnings.iter().for_each(|sentence| html.element("p", sentence));
            record.failure.iter().for_each(|failure| html.element("pre", failure));
        });
    }

    let of_trials = lead::of_trials(report);
    let of_studies = report.studies.all().flat_map(|study| &study.findings);
    html.nest(r#"ul class="lead""#, |html| {
        of_studies.chain(&of_trials).for_each(|it| finding(html, it));
    });
    let ground = [lead::checks(&record.checks)]
        .into_iter()
        .chain(telemetry::finding(report.comparisons))
        .chain(findings::ground(record, report.targets));
    html.nest(r#"div class="ground""#, |html| {
        ground.for_each(|sentence| html.element("p", sentence));
        for (sentence, differences) in findings::origins(record) {
            html.element("p", sentence);
            if !differences.is_empty() {
                html.list(r#"ul class="muted""#, differences);
            }
        }
    });
}

fn heading(html: &mut Html, record: &RunRecord, has_repetitions: bool) {
    html.nest("header", |html| {
        html.element(r#"p class="kicker""#, "Firn benchmark report");
        html.element("h1", record.name());
        let facts = [
            Some(date(&record.started)),
            record.host.cpu.clone(),
            record.host.cores.map(|cores| counted(cores as u64, "core", "cores")),
            record.host.hypervisor.as_ref().map(|name| format!("under {name}")),
            record.scenario["repetitions"]
                .as_u64()
                .filter(|_| has_repetitions)
                .map(|count| counted(count, "repetition", "repetitions")),
        ];
        html.element(r#"p class="muted""#, Vec::from_iter(facts.into_iter().flatten()).join(" · "));
    });
}

fn troubles(html: &mut Html, troubles: &[Trouble]) {
    if troubles.is_empty() {
        return;
    }
    let write = |html: &mut Html, troubles: &[Trouble]| {
        for Trouble { place, failure } in troubles {
            html.folded(format_args!("{place}: {failure}"), |html| {
                html.element("pre", &failure.sql);
            });
        }
    };
    let (shown, rest) = troubles.split_at(troubles.len().min(MOST_TROUBLES_SHOWN));
    html.nest(r#"div class="alert""#, |html| {
        html.element("h3", lead::tally(troubles));
        html.element("p", "What has failed on a target has no figures there.");
        write(html, shown);
        if !rest.is_empty() {
            html.folded(format_args!("{} more", rest.len()), |html| write(html, rest));
        }
    });
}

fn finding(html: &mut Html, Finding { figure, caption, sentence }: &Finding) {
    html.nest(if *caption == WITHIN_NOISE { r#"li class="noise""# } else { "li" }, |html| {
        html.nest("div", |html| {
            html.element("strong", figure);
            html.element("small", caption);
        });
        html.element("p", sentence);
    });
}
