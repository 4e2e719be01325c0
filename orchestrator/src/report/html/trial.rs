//! The page's part for one workload on one network.

use super::markup::Html;
use crate::report::comparison::Comparison;
use crate::report::format::counted;
use crate::report::plot::Plots;
use crate::report::studies::overhead_findings;
use crate::report::table::Table;
use crate::report::telemetry::{self, DISTURBED, Sheet};
use crate::report::{findings, loads, probes, table, transactions};

/// A longer table is folded, so that the plots stay near each other.
const MOST_OPEN_ROWS: usize = 24;

pub(super) fn write(html: &mut Html, comparison: &Comparison, plots: &Plots) {
    let sentences = findings::all(comparison).into_iter().chain(overhead_findings(comparison));
    html.list(r#"ul class="findings""#, sentences);
    if comparison.is_probing() {
        probe_results(html, comparison, plots);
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
    if comparison.is_loading() {
        load_results(html, comparison);
    }
    telemetry(html, comparison);
}

fn load_results(html: &mut Html, comparison: &Comparison) {
    html.table(&table::overview(comparison));
    html.element("h3", "Table by table");
    html.element(
        r#"p class="muted""#,
        "Medians in milliseconds, each with its 95% interval, or its range if it has fewer than \
         six samples. A ratio is the median of those within repetitions; below 1× the first is \
         faster.",
    );
    html.table(&loads::table(comparison));
    html.element("h3", "Counts and sums");
    html.table(&table::answers(comparison));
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
    html.element("h3", "Transactions");
    html.element(
        r#"p class="muted""#,
        "There is a run for each number of clients. Each target's best is in bold in the first \
         table, and is the one that is shown over time, by percentile and by transaction.",
    );
    plots.transactions.iter().for_each(|plot| html.plot(r#"figure class="wide""#, plot));
    folded_if_long(html, "Run by run", &transactions::throughput_table(comparison), 0);
    folded_if_long(html, "Transaction by transaction", &transactions::mix_table(comparison), 1);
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

fn telemetry(html: &mut Html, comparison: &Comparison) {
    let (sheets, disturbances) =
        (telemetry::sheets(comparison), telemetry::disturbances(comparison));
    if sheets.is_empty() && disturbances.rows.is_empty() {
        return;
    }
    html.element("h3", "Telemetry");
    html.element(
        r#"p class="muted""#,
        format_args!(
            "Beside each median result, the mean for one sample; of memory, the highest. \
             {DISTURBED} marks disturbed samples. What no layer tells has no column."
        ),
    );
    for Sheet { title, is_main, table } in &sheets {
        match is_main {
            true => folded_if_long(html, title, table, 1),
            false => html.folded(title, |html| html.grouped_table(table, 1)),
        }
    }
    if let count @ 1.. = disturbances.rows.len() as u64 {
        let title = counted(count, "disturbed sample, and why", "disturbed samples, and why");
        html.folded(title, |html| html.table(&disturbances));
    }
}

fn folded_if_long(html: &mut Html, title: &str, table: &Table, keys: usize) {
    html.nest(if table.rows.len() > MOST_OPEN_ROWS { "details" } else { "details open" }, |html| {
        html.element("summary", title);
        html.grouped_table(table, keys);
    });
}
