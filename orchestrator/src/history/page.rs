//! `history.html`: the findings first, then each workload's trends, layer by layer.

use anyhow::Result;

use super::History;
use super::change::State;
use super::findings::Finding;
use super::plot::Chart;
use super::steps::LEAST_RUNS;
use super::track::{Track, Trend};
use super::words;
use crate::report::format::counted;
use crate::report::html::{document, markup::Html};
use crate::report::plot::{PHONE, Plot};
use crate::report::table::{Entry, Table};

/// With more figures in view than this, a track's are drawn small.
const MOST_WIDE_CHARTS: usize = 3;

const LEGEND: &str = "The thin line joins the runs, each at its median. A thick line is their \
    level, and an upright line is a change. An arrowhead is a run beyond the scale. \
    Axes do not start at zero.";

/// The charts of one track.
struct Panel<'a> {
    track: &'a Track,
    wide: Vec<Plot>,
    small: Vec<Plot>,
    folded: Vec<Plot>,
}

pub(super) fn page(history: &History) -> Result<String> {
    let mut sections: Vec<Vec<Panel>> = Vec::new();
    for track in history.tracks {
        let (panel, title) = (Panel::draw(history, track)?, section_title(track));
        match sections.iter_mut().find(|panels| section_title(panels[0].track) == title) {
            Some(panels) => panels.push(panel),
            None => sections.push(vec![panel]),
        }
    }
    let findings = history.findings();
    Ok(document("Firn performance history", |html| {
        html.nest("header", |html| {
            html.element(r#"p class="kicker""#, "Firn performance history");
            html.element("h1", history.verdict(&findings));
            html.element(r#"p class="muted""#, history.extent());
        });
        findings.iter().for_each(|it| finding(html, it));
        let notes = history.notes();
        if !notes.is_empty() {
            html.list("ul", notes);
        }
        if !history.omissions.is_empty() {
            let count = history.omissions.len();
            html.folded(format_args!("Passed over ({count})"), |html| {
                let omissions = history.omissions.iter();
                html.list("ul", omissions.map(|it| format!("{}: {}", it.run, it.reason)));
            });
        }
        for panels in &mut sections {
            panels.sort_by_key(|Panel { track, .. }| {
                (track.has_ended(history.stamps.len()), layer_position(history, track))
            });
            html.nest("section", |html| {
                html.element("h2", section_title(panels[0].track));
                panels.iter().for_each(|panel| panel.write(html, history));
            });
        }
        html.nest("section", |html| method(html, history));
    }))
}

fn finding(html: &mut Html, finding: &Finding) {
    let tag = match finding.state {
        State::Regression => r#"div class="alert""#,
        _ => r#"div class="ground""#,
    };
    html.nest(tag, |html| {
        html.nest("p", |html| {
            html.element("strong", format_args!("{}: {}", finding.state.word(), finding.headline));
        });
        finding.lines.iter().for_each(|line| html.element("p", line));
        finding.figures.iter().for_each(|line| html.element(r#"p class="muted""#, line));
    });
}

fn section_title(track: &Track) -> String {
    format!("{}{}", track.series.workload, words::over(&track.series.network))
}

/// Layers are numbered in the order in which the history first has them.
fn layer_position(history: &History, track: &Track) -> usize {
    let mut layers: Vec<&str> = Vec::new();
    for layer in history.tracks.iter().map(|it| it.series.layer.as_str()) {
        if !layers.contains(&layer) {
            layers.push(layer);
        }
    }
    layers.iter().take_while(|layer| **layer != track.series.layer).count()
}

impl<'a> Panel<'a> {
    fn draw(history: &History, track: &'a Track) -> Result<Self> {
        let mut panel = Self { track, wide: Vec::new(), small: Vec::new(), folded: Vec::new() };
        let layer = layer_position(history, track);
        let is_in_view = |trend: &Trend| {
            let mut leads = history.changes.iter().map(|change| change.lead().trend);
            track.is_headed_by(trend) || leads.any(|lead| std::ptr::eq(lead, trend))
        };
        let is_wide = track.trends.iter().filter(|it| is_in_view(it)).count() <= MOST_WIDE_CHARTS;
        let mut trends = Vec::from_iter(&track.trends);
        trends.sort_by_key(|trend| trend.figure.role);
        for trend in trends {
            let title = words::name(&trend.figure);
            let chart = Chart { title, trend, stamps: history.stamps, layer };
            let small = || anyhow::Ok(Plot::named("", Some(chart.draw(PHONE)?)));
            if is_in_view(trend) && is_wide {
                panel.wide.extend(Plot::responsive("", |width| chart.draw(width).map(Some))?);
            } else if is_in_view(trend) {
                panel.small.extend(small()?);
            } else {
                panel.folded.extend(small()?);
            }
        }
        Ok(panel)
    }

    fn write(&self, html: &mut Html, history: &History) {
        let track = self.track;
        html.element("h3", format_args!("{} under {}", track.series.target, track.layer()));
        let mut facts = vec![counted(track.runs.len() as u64, "run", "runs")];
        facts.extend((!track.distinction.is_empty()).then(|| track.distinction.clone()));
        facts.extend(track.has_ended(history.stamps.len()).then(|| "no longer run".to_owned()));
        html.element(r#"p class="muted""#, facts.join(" · "));
        if track.setup.is_emulated() {
            html.element(
                r#"p class="muted""#,
                "These are times of emulation, not of a hypervisor.",
            );
        }
        self.wide.iter().for_each(|plot| html.plot(r#"figure class="wide""#, plot));
        grid(html, &self.small);
        if !self.folded.is_empty() {
            let figures = counted(self.folded.len() as u64, "other figure", "other figures");
            html.folded(figures, |html| grid(html, &self.folded));
        }
    }
}

fn grid(html: &mut Html, plots: &[Plot]) {
    if !plots.is_empty() {
        html.nest(r#"div class="grid""#, |html| {
            plots.iter().for_each(|plot| html.plot("figure", plot));
        });
    }
}

fn method(html: &mut Html, history: &History) {
    html.element("h2", "Method");
    let detection = format!(
        "Changes are found by E-divisive with a permutation test, corrected for the number of \
         figures. One takes a step of at least {} and at least {LEAST_RUNS} runs on each side. A \
         commit range goes from the last run before it to the first run after.",
        history.threshold
    );
    let series = "Runs on other hardware, or with other settings, form a series of their own, and \
        are never compared. The mean query time is a geometric mean.";
    let audit = "Workloads that are derived from TPC benchmarks are unaudited, and their figures \
        cannot be compared with published results.";
    html.list("ul", [LEGEND, &detection, series, audit]);
    let rows = history.stamps.iter().rev().map(|stamp| {
        let commit = stamp.short_commit().unwrap_or_else(|| "–".to_owned());
        vec![Entry::name(&stamp.run), Entry::name(&stamp.started), Entry::name(commit)]
    });
    html.folded("All runs", |html| html.table(&Table::new(["run", "started", "commit"], rows)));
}
