//! The summary in the terminal.

use super::comparison::Comparison;
use super::table::{self, Entry, Table};
use super::{findings, format, transactions};
use crate::results::RunRecord;

pub fn summary(record: &RunRecord, comparisons: &[Comparison]) -> String {
    let mut text = String::new();
    for comparison in comparisons {
        if comparison.has_transactions() {
            text += &format!("\n{}\n\n", comparison.title);
            text += &render(&transactions::throughput_table(comparison));
        }
        if !comparison.cases.is_empty() {
            let (title, interval) = (&comparison.title, comparison.interval_name());
            text += &format!("\n{title}: median warm time in ms [{interval}]\n\n");
            text += &render(&table::warm(comparison));
        }
        text += &format!("\n{}\n", render(&table::overview(comparison)));
        for finding in findings::all(comparison) {
            text += &format!("{finding}\n");
        }
        for (target, case, failure) in comparison.failures() {
            text += &format!("  {case} on {target}: {failure}\n");
        }
    }
    if let Some(caveat) = findings::caveat(record) {
        text += &format!("\n{caveat}\n");
    }
    format::printable(&text)
}

fn render(table: &Table) -> String {
    let rows: Vec<&Vec<Entry>> = table.rows.iter().chain(&table.footer).collect();
    let mut lines = vec![String::new(); rows.len() + 1];
    for (column, title) in table.header.iter().enumerate() {
        let cells = align_asides(rows.iter().map(|row| &row[column]));
        let width = cells.iter().chain([title]).map(|cell| cell.chars().count()).max().unwrap_or(0);
        for (line, cell) in lines.iter_mut().zip([title].into_iter().chain(&cells)) {
            *line +=
                &if column == 0 { format!("{cell:<width$}") } else { format!("  {cell:>width$}") };
        }
    }
    let rule = "─".repeat(lines[0].chars().count());
    if table.footer.is_some() {
        lines.insert(lines.len() - 1, rule.clone());
    }
    lines.insert(1, rule);
    lines.iter().flat_map(|line| [line.trim_end(), "\n"]).collect()
}

/// Pads the asides of a column to one width, so that its figures line up.
fn align_asides<'a>(entries: impl Iterator<Item = &'a Entry> + Clone) -> Vec<String> {
    let aside = |entry: &Entry| {
        if entry.aside.is_empty() { String::new() } else { format!(" [{}]", entry.aside) }
    };
    let width = entries.clone().map(|entry| aside(entry).chars().count()).max().unwrap_or(0);
    entries.map(|entry| format!("{}{:<width$}", entry.text, aside(entry))).collect()
}
