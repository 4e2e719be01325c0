//! The rows of a judgement, by cell of the matrix.

use super::words;
use crate::compare::Judgement;
use crate::compare::row::{Row, Verdict};
use crate::measure::Role;
use crate::report::table::{Entry, Table, Tone};
use crate::results::Series;

pub const HEADER: [&str; 6] = ["case", "base", "new", "change", "verdict", "note"];

/// One workload on one target and network.
pub struct Group<'j> {
    pub series: &'j Series,
    /// The main figures first.
    pub rows: Vec<&'j Row>,
}

pub fn groups(judgement: &Judgement) -> Vec<Group<'_>> {
    let mut groups: Vec<Group> = Vec::new();
    for row in &judgement.rows {
        match groups.iter_mut().find(|group| *group.series == row.subject.series) {
            Some(group) => group.rows.push(row),
            None => groups.push(Group { series: &row.subject.series, rows: vec![row] }),
        }
    }
    for group in &mut groups {
        group.rows.sort_by_key(|row| row.role);
    }
    groups
}

impl Group<'_> {
    pub fn title(&self) -> String {
        words::place(self.rows[0])
    }

    pub fn table(&self) -> Table {
        Table::new(HEADER, self.rows.iter().map(|row| entries(row)))
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = &Row> {
        self.rows.iter().copied().filter(move |row| row.role == role)
    }
}

pub fn entries(row: &Row) -> Vec<Entry> {
    let figure = |value| Entry::text(words::figure(value, row.unit.as_deref()));
    let change = match row.change {
        Some(it) => {
            Entry { aside: words::interval(it), ..Entry::text(words::percent(it.estimate)) }
        }
        None => Entry::text("–"),
    };
    let tone = match row.verdict {
        Verdict::Faster => Tone::Best,
        verdict if verdict.is_regression() => Tone::Failed,
        _ => Tone::Plain,
    };
    let disturbed = (row.disturbed > 0).then(|| format!("{} disturbed", row.disturbed));
    let notes = Vec::from_iter(row.note.iter().map(|note| words::shortened(note)).chain(disturbed));
    vec![
        Entry::name(words::case(&row.subject)),
        figure(row.base),
        figure(row.new),
        change,
        Entry { tone, ..Entry::text(row.verdict) },
        Entry::name(notes.join("; ")),
    ]
}
