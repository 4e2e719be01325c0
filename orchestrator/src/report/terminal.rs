//! The summary in the terminal.

use unicode_width::UnicodeWidthStr;

use super::comparison::Comparison;
use super::format::one_line;
use super::table::{self, Entry, Table};
use super::{Report, findings, lead, links, loads, probes, telemetry, transactions};

pub(super) fn summary(report: &Report) -> String {
    // Across layers the trials are many, and the table of their costs has each one's main figures.
    let is_brief = report.studies.overhead.is_some();
    let record = report.record;
    let mut text = String::new();
    if !record.links.is_empty() {
        text += &titled(links::TITLE, &links::table(record));
    }
    for comparison in report.comparisons.iter().filter(|it| !is_brief || it.is_probing()) {
        text += &trial(comparison);
    }
    for study in report.studies.all() {
        let sentences = Vec::from_iter(study.findings.iter().map(|it| it.sentence.clone()));
        text += &format!("{}\n{}", titled(study.title, &study.table), lines(&sentences));
    }

    let mut closing = findings::ground(record, report.targets);
    closing.extend(report.comparisons.iter().flat_map(findings::shortfalls));
    closing.extend(telemetry::finding(report.comparisons));
    closing.extend(findings::origins(record).into_iter().map(|(sentence, _)| sentence));
    if is_brief {
        closing.push(lead::checks(&record.checks));
        for comparison in report.comparisons.iter().filter(|it| !it.is_probing()) {
            let failures = failures(comparison);
            closing.extend(failures.first().map(|_| format!("{}:", comparison.title)));
            closing.extend(failures);
        }
    }
    closing.extend(findings::caveat(record));
    if !closing.is_empty() {
        text += &format!("\n{}", lines(&closing));
    }
    text
}

fn trial(comparison: &Comparison) -> String {
    let (title, mut text) = (&comparison.title, String::new());
    if comparison.has_transactions() {
        text += &titled(title, &transactions::throughput_table(comparison));
    }
    if !comparison.cases.is_empty() {
        let title = format!("{title}: median warm time in ms [{}]", comparison.interval_name());
        text += &titled(&title, &table::warm(comparison));
    }
    if comparison.is_loading() {
        text += &titled(&format!("{title}: median time in ms"), &loads::table(comparison));
    }
    text += &match (comparison.is_probing(), comparison.with_natives().next()) {
        (false, _) => format!("\n{}", render(&table::overview(comparison))),
        (true, None) => titled(&format!("{title}: medians"), &probes::table(comparison)),
        (true, Some(_)) => {
            titled(&format!("{title}: medians [cost over native]"), &probes::table(comparison))
        }
    };
    format!("{text}\n{}{}", lines(&findings::all(comparison)), lines(&failures(comparison)))
}

fn failures(comparison: &Comparison) -> Vec<String> {
    let failures = comparison.failures();
    failures.map(|(target, case, failure)| format!("  {case} on {target}: {failure}")).collect()
}

fn lines(lines: &[String]) -> String {
    lines.iter().map(|line| one_line(line) + "\n").collect()
}

fn titled(title: &str, table: &Table) -> String {
    format!("\n{}\n\n{}", one_line(title), render(table))
}

pub fn render(table: &Table) -> String {
    let rows: Vec<&Vec<Entry>> = table.rows.iter().chain(&table.footer).collect();
    let mut lines = vec![String::new(); rows.len() + 1];
    for (column, title) in table.header.iter().enumerate() {
        let cells = align_asides(rows.iter().map(|row| &row[column]));
        let cells = Vec::from_iter([title].into_iter().chain(&cells).map(|cell| one_line(cell)));
        let width = cells.iter().map(|cell| cell.width()).max().unwrap_or(0);
        for (line, cell) in lines.iter_mut().zip(cells) {
            let gap = if column == 0 { "" } else { "  " };
            let padding = " ".repeat(width - cell.width());
            *line += &match table.holds_names(column) {
                true => format!("{gap}{cell}{padding}"),
                false => format!("{gap}{padding}{cell}"),
            };
        }
    }
    let rule = "─".repeat(lines.iter().map(|line| line.trim_end().width()).max().unwrap_or(0));
    if table.footer.is_some() {
        lines.insert(lines.len() - 1, rule.clone());
    }
    lines.insert(1, rule);
    lines.iter().map(|line| format!("{}\n", line.trim_end())).collect()
}

/// Pads the asides of a column to one width, so that its figures line up.
fn align_asides<'a>(entries: impl Iterator<Item = &'a Entry> + Clone) -> Vec<String> {
    let aside = |entry: &Entry| {
        if entry.aside.is_empty() { String::new() } else { format!(" [{}]", entry.aside) }
    };
    let width = entries.clone().map(|entry| aside(entry).chars().count()).max().unwrap_or(0);
    entries.map(|entry| format!("{}{:<width$}", entry.text, aside(entry))).collect()
}
