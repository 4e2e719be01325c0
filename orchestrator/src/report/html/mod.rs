//! `report.html`: one file with no script, which loads nothing.

mod lead;
pub mod markup;
mod setup;
mod trial;

use self::markup::Html;
use super::Report;
use super::comparison::distinct;
use super::plot::Plots;
use super::ratio::NOISE_FACTOR;
use super::studies::{CONTEST_COLUMNS, Studies, Study};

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

/// A title, and what writes the rest.
type Section<'a> = (&'a str, Box<dyn Fn(&mut Html) + 'a>);

/// `plots` has those of each comparison.
pub(super) fn page(report: &Report, plots: &[Plots]) -> String {
    let Studies { overhead, tuning, scaling } = &report.studies;
    let mut sections = Vec::from_iter(overhead.iter().chain(tuning).map(study));
    for (comparison, plots) in report.comparisons.iter().zip(plots) {
        sections.push((&comparison.title, Box::new(|html| trial::write(html, comparison, plots))));
    }
    sections.extend(scaling.iter().map(study));
    sections.push(("Method", Box::new(|html| method(html, report))));
    sections.push(("Setup", Box::new(|html| setup::write(html, report.record, report.targets))));

    document(&format!("{}: Firn benchmark report", report.record.name()), |html| {
        lead::write(html, report);
        html.contents(sections.iter().map(|(title, _)| title));
        for (index, (title, content)) in sections.iter().enumerate() {
            html.section(index, title, content);
        }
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

fn study(study: &Study) -> Section<'_> {
    let content = |html: &mut Html| {
        study.plots.iter().for_each(|plot| html.plot(r#"figure class="wide""#, plot));
        html.element(r#"p class="muted""#, study.explanation);
        html.grouped_table(&study.table, CONTEST_COLUMNS);
    };
    (study.title, Box::new(content))
}

fn method(html: &mut Html, report: &Report) {
    let notes = report.comparisons.iter().flat_map(|comparison| comparison.notes);
    let mut notes = distinct(notes.map(String::as_str));
    if report.comparisons.iter().any(|comparison| !comparison.cases.is_empty()) {
        notes.extend([TIMING_NOTE, INTERVAL_NOTE]);
    }
    let ratio_note = format!(
        "Costs and speed-ups of queries, loads and probes are paired: each is the median of the ratios \
         within repetitions, with its 95% interval. A pass is all queries of one repetition. \
         Transactions have one run for each number of clients, and the best runs are compared. \
         Without an interval, a factor below {NOISE_FACTOR} is not called a difference."
    );
    let has_natives = report.comparisons.iter().any(|it| it.with_natives().next().is_some());
    if has_natives || report.studies.all().next().is_some() {
        notes.push(&ratio_note);
    }
    html.list("ul", notes);
}
