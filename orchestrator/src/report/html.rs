//! `report.html`: one file with no script, which loads nothing.

use std::fmt::Display;

use super::comparison::Comparison;
use super::format::{counted, figure};
use super::plot::{Plot, Plots};
use super::table::{self, Entry, Table, Tone};
use super::{findings, transactions};
use crate::results::{RunRecord, TargetFacts};

const HEAD: &str = r#"<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"#;
const STYLE: &str = include_str!("style.css");

const TIMING_NOTE: &str = "Times are taken at the client and include planning and compilation. The first run of \
    each query is cold; the others are warm. DuckDB, a library, is timed inside its own process.";
const INTERVAL_NOTE: &str = "A median's 95% interval lies between two of its samples; with fewer than six, it is \
    their whole range and less than 95% sure. A geometric mean's interval is a bootstrap over repetitions. \
    Both show the spread within this run, including that from substitution values. \
    Two means whose intervals overlap are said to be within the noise.";

/// Markup comes only from literals and from plots. All else goes through `text`, which escapes it.
struct Html(String);

impl Html {
    fn markup(&mut self, markup: &'static str) {
        self.0 += markup;
    }

    fn text(&mut self, text: impl Display) {
        for character in text.to_string().chars() {
            match character {
                '&' => self.0 += "&amp;",
                '<' => self.0 += "&lt;",
                '>' => self.0 += "&gt;",
                '"' => self.0 += "&quot;",
                other => self.0.push(other),
            }
        }
    }

    /// `tag` may carry attributes.
    fn nest(&mut self, tag: &'static str, content: impl FnOnce(&mut Self)) {
        self.0 += &format!("<{tag}>");
        content(self);
        self.0 += &format!("</{}>\n", tag.split(' ').next().unwrap_or(tag));
    }

    fn element(&mut self, tag: &'static str, text: impl Display) {
        self.nest(tag, |html| html.text(text));
    }

    fn list(&mut self, tag: &'static str, items: impl IntoIterator<Item = impl Display>) {
        self.nest(tag, |html| items.into_iter().for_each(|item| html.element("li", item)));
    }

    fn definitions<'a>(&mut self, pairs: impl IntoIterator<Item = (&'a str, impl Display)>) {
        self.nest("dl", |html| {
            for (name, value) in pairs {
                html.element("dt", name);
                html.element("dd", value);
            }
        });
    }

    fn folded(&mut self, summary: impl Display, content: impl FnOnce(&mut Self)) {
        self.nest("details", |html| {
            html.element("summary", summary);
            content(html);
        });
    }

    /// plotters has escaped the text inside.
    fn plot(&mut self, tag: &'static str, plot: &Plot) {
        self.nest(tag, |html| html.0 += &plot.svg);
    }

    fn table(&mut self, table: &Table) {
        self.nest(r#"div class="scroll""#, |html| {
            html.nest("table", |html| {
                html.nest("thead", |html| {
                    html.nest("tr", |html| {
                        table.header.iter().for_each(|title| html.element("th", title));
                    });
                });
                html.nest("tbody", |html| table.rows.iter().for_each(|row| html.row(row)));
                html.nest("tfoot", |html| table.footer.iter().for_each(|row| html.row(row)));
            });
        });
    }

    fn row(&mut self, entries: &[Entry]) {
        self.nest("tr", |html| {
            for entry in entries {
                let tag = match entry.tone {
                    Tone::Plain => "td",
                    Tone::Best => r#"td class="best""#,
                    Tone::Failed => r#"td class="failed""#,
                };
                html.nest(tag, |html| {
                    html.text(&entry.text);
                    if !entry.aside.is_empty() {
                        html.element("small", &entry.aside);
                    }
                });
            }
        });
    }
}

pub fn page(record: &RunRecord, sections: &[(&Comparison, Plots)]) -> String {
    let mut html = Html("<!DOCTYPE html>\n".to_owned());
    html.nest(r#"html lang="en""#, |html| {
        html.nest("head", |html| {
            html.markup(HEAD);
            html.element("title", format_args!("{}: Firn benchmark report", record.name()));
            html.nest("style", |html| html.markup(STYLE));
        });
        html.nest("body", |html| {
            let has_repetitions = sections.iter().any(|(it, _)| !it.has_transactions());
            heading(html, record, has_repetitions);
            for (comparison, plots) in sections {
                html.nest("section", |html| results(html, comparison, plots));
            }
            html.nest("section", |html| method(html, sections));
            html.nest("section", |html| setup(html, record));
        });
    });
    html.0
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

fn results(html: &mut Html, comparison: &Comparison, plots: &Plots) {
    html.element("h2", &comparison.title);
    html.list(r#"ul class="findings""#, findings::all(comparison));
    if comparison.failures().next().is_some() {
        html.nest(r#"div class="alert""#, |html| {
            for (target, case, failure) in comparison.failures() {
                html.folded(format_args!("{case} on {target}: {failure}"), |html| {
                    html.element("pre", &failure.sql);
                });
            }
        });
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
    for plot in plots.queries.iter().chain(&plots.ratios) {
        html.plot(r#"figure class="wide""#, plot);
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

fn method(html: &mut Html, sections: &[(&Comparison, Plots)]) {
    let mut notes: Vec<&str> = Vec::new();
    for note in sections.iter().flat_map(|(comparison, _)| comparison.notes) {
        if !notes.contains(&note.as_str()) {
            notes.push(note);
        }
    }
    html.element("h2", "Method");
    if sections.iter().any(|(comparison, _)| !comparison.cases.is_empty()) {
        notes.extend([TIMING_NOTE, INTERVAL_NOTE]);
    }
    html.list("ul", notes);
}

fn setup(html: &mut Html, record: &RunRecord) {
    html.element("h2", "Setup");
    html.nest(r#"div class="cards""#, |html| {
        html.nest("article", |html| machine(html, record));
        for facts in &record.targets {
            html.nest("article", |html| target(html, facts));
        }
    });
    html.folded("The scenario, with every default filled in", |html| {
        html.element("pre", serde_yaml::to_string(&record.scenario).unwrap_or_default());
    });
}

fn machine(html: &mut Html, record: &RunRecord) {
    let host = &record.host;
    let facts = [
        ("processor", host.cpu.clone()),
        ("cores", host.cores.map(|cores| cores.to_string())),
        ("SIMD", Some(host.simd.join(", ")).filter(|flags| !flags.is_empty())),
        (
            "memory",
            host.memory_bytes
                .map(|bytes| format!("{} GiB", figure(bytes as f64 / f64::from(1 << 30)))),
        ),
        ("system", host.os.clone()),
        ("kernel", host.kernel.clone()),
        ("hypervisor", host.hypervisor.clone().or_else(|| Some("none seen".to_owned()))),
        ("container", host.container.clone()),
        ("firn", Some(record.firn_version.clone())),
        ("commit", record.commit.clone()),
    ];
    html.element("h4", "Machine");
    html.definitions(facts.into_iter().filter_map(|(name, value)| Some((name, value?))));
}

fn target(html: &mut Html, facts: &TargetFacts) {
    let general = [("layer", &facts.layer), ("keys", &facts.keys)];
    html.element("h4", &facts.target);
    html.element(r#"p class="muted""#, &facts.version);
    html.definitions(
        general
            .into_iter()
            .chain(facts.settings.iter().map(|(name, value)| (name.as_str(), value))),
    );
}
