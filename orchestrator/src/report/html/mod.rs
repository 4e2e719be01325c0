//! `report.html`: one file with no script, which loads nothing.

pub mod markup;
mod setup;

use std::slice;

use self::markup::Html;
use super::comparison::{Comparison, distinct};
use super::format::counted;
use super::plot::Plots;
use super::ratio::NOISE_FACTOR;
use super::studies::{Study, overhead_findings};
use super::{Report, findings, probes, table, transactions};
use crate::results::RunRecord;

const HEAD: &str = r#"<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"#;
const STYLE: &str = include_str!("../style.css");

const TIMING_NOTE: &str = "Times are taken at the client and include planning and compilation. The first run of \
    each query is cold; the others are warm. DuckDB, a library, is timed inside its own process.";
const INTERVAL_NOTE: &str = "A median's 95% interval lies between two of its samples; with fewer than six, it is \
    their whole range and less than 95% sure. A geometric mean's interval is a bootstrap over repetitions. \
    Both show the spread within this run, including that from substitution values. \
    Two means whose intervals overlap are said to be within the noise.";

/// `plots` has those of each comparison.
pub(super) fn page(report: &Report, plots: &[Plots]) -> String {
    let record = report.record;
    document(&format!("{}: Firn benchmark report", record.name()), |html| {
        heading(html, record, report.comparisons.iter().any(|it| !it.has_transactions()));
        for sentence in findings::ground(record, report.targets) {
            html.element(r#"p class="ground""#, sentence);
        }
        if report.studies.all().next().is_some() {
            alerts(html, report.comparisons);
        }
        report.studies.all().for_each(|it| html.nest("section", |html| study(html, it)));
        for (comparison, plots) in report.comparisons.iter().zip(plots) {
            html.nest("section", |html| results(html, comparison, plots));
        }
        html.nest("section", |html| method(html, report));
        html.nest("section", |html| setup::write(html, record, report.targets));
    })
}

/// A whole page in the reports' style.
pub fn document(title: &str, body: impl FnOnce(&mut Html)) -> String {
    Html::document(|html| {
        html.nest("head", |html| {
            html.markup(HEAD);
            html.element("title", title);
            html.nest("style", |html| html.markup(STYLE));
        });
        html.nest("body", body);
    })
}

fn heading(html: &mut Html, record: &RunRecord, has_repetitions: bool) {
    html.nest("header", |html| {
        html.element(r#"p class="kicker""#, "Firn benchmark report");
        html.element("h1", record.name());
        let facts = [
            Some(record.started.replace('T', " ").replace('Z', " UTC")),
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
    if let Some(caveat) = findings::caveat(record) {
        html.nest(r#"div class="alert""#, |html| {
            html.element("p", caveat);
            record.failure.iter().for_each(|failure| html.element("pre", failure));
        });
    }
}

/// Whatever went wrong in these trials.
fn alerts(html: &mut Html, comparisons: &[Comparison]) {
    let is_troubled =
        |it: &&Comparison| it.failures().next().is_some() || !it.shortfalls.is_empty();
    for comparison in comparisons.iter().filter(is_troubled) {
        html.nest(r#"div class="alert""#, |html| {
            if comparisons.len() > 1 {
                html.element("h4", &comparison.title);
            }
            findings::shortfalls(comparison).for_each(|sentence| html.element("p", sentence));
            for (target, case, failure) in comparison.failures() {
                html.folded(format_args!("{case} on {target}: {failure}"), |html| {
                    html.element("pre", &failure.sql);
                });
            }
        });
    }
}

fn study(html: &mut Html, study: &Study) {
    html.element("h2", study.title);
    html.list("ul", &study.findings);
    study.plots.iter().for_each(|plot| html.plot(r#"figure class="wide""#, plot));
    html.element(r#"p class="muted""#, study.explanation);
    html.table(&study.table);
}

fn results(html: &mut Html, comparison: &Comparison, plots: &Plots) {
    html.element("h2", &comparison.title);
    let sentences = findings::all(comparison).into_iter().chain(overhead_findings(comparison));
    html.list(r#"ul class="findings""#, sentences);
    alerts(html, slice::from_ref(comparison));
    if comparison.is_probing() {
        return probe_results(html, comparison, plots);
    }
    html.nest(r#"div class="grid""#, |html| {
        plots.overview.iter().for_each(|plot| html.plot("figure", plot));
    });
    if comparison.has_transactions() {
        transaction_results(html, comparison, plots);
    }
    if !comparison.cases.is_empty() {
        query_results(html, comparison, plots);
    }
}

fn probe_results(html: &mut Html, comparison: &Comparison, plots: &Plots) {
    plots.probes.iter().for_each(|plot| html.plot(r#"figure class="wide""#, plot));
    html.element(
        r#"p class="muted""#,
        "Medians. Under each, where there is a native target, is its cost over native's: above 1× \
         is slower, for the bandwidth too.",
    );
    html.table(&probes::table(comparison));
}

fn transaction_results(html: &mut Html, comparison: &Comparison, plots: &Plots) {
    html.element("h3", "Run by run");
    html.element(
        r#"p class="muted""#,
        "Each target's best run is in bold. All else shows that run.",
    );
    html.table(&transactions::throughput_table(comparison));
    for plot in &plots.transactions {
        html.plot(r#"figure class="wide""#, plot);
    }
    html.element("h3", "Transaction by transaction");
    html.table(&transactions::mix_table(comparison));
    html.folded("Checks, and how often each held", |html| {
        html.table(&transactions::conditions_table(comparison));
    });
}

fn query_results(html: &mut Html, comparison: &Comparison, plots: &Plots) {
    html.element("h3", "Query by query");
    for plot in &plots.queries {
        html.plot(r#"figure class="wide""#, plot);
    }
    if let Some(table) = table::over_native(comparison) {
        html.element("h3", "Time over native's");
        html.table(&table);
    }
    html.element("h3", "Warm times");
    html.element(
        r#"p class="muted""#,
        format_args!(
            "Medians in milliseconds, each with its {}; the lowest is in bold. \
             A ratio is one median over another, so below 1× the first is faster.",
            comparison.interval_name()
        ),
    );
    html.table(&table::warm(comparison));
    html.folded("Cold times, in milliseconds", |html| html.table(&table::cold(comparison)));
    html.element("h3", "Answers");
    html.table(&table::answers(comparison));
}

fn method(html: &mut Html, report: &Report) {
    let notes = report.comparisons.iter().flat_map(|comparison| comparison.notes);
    let mut notes = distinct(notes.map(String::as_str));
    if report.comparisons.iter().any(|comparison| !comparison.cases.is_empty()) {
        notes.extend([TIMING_NOTE, INTERVAL_NOTE]);
    }
    let ratio_note = format!(
        "Costs and speed-ups of queries and probes are paired: each is the median of the ratios \
         within repetitions, with its 95% interval. A pass is all queries of one repetition. \
         Transactions have one run for each number of clients, and the best runs are compared. \
         Without an interval, a factor below {NOISE_FACTOR} is not called a difference."
    );
    let has_natives = report.comparisons.iter().any(|it| it.with_natives().next().is_some());
    if has_natives || report.studies.all().next().is_some() {
        notes.push(&ratio_note);
    }
    html.element("h2", "Method");
    html.list("ul", notes);
}
