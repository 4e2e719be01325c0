//! Finds where the table starts and whether it has a header, and names its columns.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};
use std::mem::discriminant;
use std::ops::Range;

use firn_types::Result;

use super::dialect::Sample;
use super::scan::{Field, Row, Rows, Syntax, line_at};
use super::spelling::{Spelling, is_typed, null_word};
use super::{Notice, Settings, excerpt};

const MAX_TITLE_ROWS: usize = 50;
/// How many rows show what a column holds.
const WITNESS_ROWS: usize = 50;
/// SQL cuts longer names, which could make two the same.
const MAX_NAME_BYTES: usize = 63;

/// The table's first row.
#[derive(Default)]
pub struct Top {
    pub start: usize,
    pub body_start: usize,
    /// Its number of fields, with and without the empty ones at its end.
    pub width: usize,
    pub extent: usize,
    /// Its values, if it is a header.
    pub names: Option<Vec<String>>,
}

pub fn find(
    text: &str,
    range: Range<usize>,
    syntax: Syntax,
    settings: &Settings,
    notices: &mut Vec<Notice>,
) -> Result<Top> {
    let sample = Sample::new(text, range.clone(), syntax);
    let may_have_title = settings.skip_lines.is_none() && settings.header != Some(false);
    let (title, rows) = sample.rows.split_at(if may_have_title { title_rows(&sample) } else { 0 });
    let Some((first, below)) = rows.split_first() else {
        return Ok(Top { start: range.start, body_start: range.start, ..Top::default() });
    };
    let line = line_at(text, first.start);
    if let Some(row) = title.first() {
        let words = excerpt(row.values().next().unwrap_or_default());
        let message = format!("the title above line {line} is skipped: it starts with {words}");
        notices.push(Notice::with_hint(
            message,
            "Give the number of lines to skip if it is no title.",
        ));
    }
    let is_header = settings.header.unwrap_or_else(|| {
        let Some(value) = first.values().find(|value| is_typed(value)) else { return true };
        let (is_header, value) = (stands_out(first, below), excerpt(value));
        let message = match is_header {
            true => format!("line {line} is read as the header, though it holds {value}"),
            false => {
                format!("line {line} is read as data and not as a header, because it holds {value}")
            }
        };
        notices.push(Notice::with_hint(message, "Say whether the file has a header."));
        is_header
    });
    let mut reader = Rows::new(text, first.start..range.end, syntax);
    if is_header {
        reader.read(&mut Row::default())?;
    }
    let extent = first.extent().max(1);
    let names = first.fields[..extent].iter().map(|field| field.value().to_owned());
    let names = is_header.then(|| names.collect());
    Ok(Top { start: first.start, body_start: reader.at, width: first.fields.len(), extent, names })
}

fn title_rows(sample: &Sample) -> usize {
    let rows = &sample.rows[..];
    let filled = |row: &Row| row.values().count();
    let is_header_below_title = |&index: &usize| {
        let (header, below) = (&rows[index], &rows[index + 1..]);
        // A title may be as full as the header only if it is a comment, or an empty row sets it off.
        let is_set_off = || {
            sample.after_gaps.contains(&index)
                && !sample.after_gaps.contains(&(index + 1))
                && !stands_out(&rows[0], &rows[1..index])
        };
        let is_comment = |row: &Row| row.fields[0].text.starts_with("# ");
        let title = || rows[..index].iter().filter(|row| !is_comment(row));
        // The corner above a column of row labels is often empty.
        let lacks_corner =
            |row: &Row| row.fields[0].value().is_empty() && filled(row) + 1 == filled(header);
        (title().all(|row| filled(row) < filled(header) && !lacks_corner(row)) || is_set_off())
            && header.fields.len() <= sample.width
            && !header.values().any(is_typed)
            && (stands_out(header, below)
                || rows[..index].iter().all(|row| 2 * filled(row) <= filled(header)))
    };
    // Above a row that is no plain header, only a lone text is a title.
    let is_lone_text = |row: &&Row| {
        row.extent() == 1
            && !row.values().any(is_typed)
            && (sample.width > 2 || row.fields.len() < sample.width)
    };
    (1..rows.len().min(MAX_TITLE_ROWS)).rfind(is_header_below_title).unwrap_or_else(|| {
        let lone = rows.iter().take_while(is_lone_text).count();
        if lone < MAX_TITLE_ROWS && lone + 1 < rows.len() { lone } else { 0 }
    })
}

/// Whether the values of `row` differ in kind from the typed columns below them. One that differs outweighs one that
/// agrees, because a name may look like data more easily than data like a name.
fn stands_out(row: &Row, below: &[Row]) -> bool {
    let is_value = |value: &&str| !value.is_empty() && null_word(value).is_none();
    let is_year = |value: &str| value.len() == 4 && matches!(value.parse(), Ok(1800..=2100));
    let kind = |value| match Spelling::of(value, &Settings::default()) {
        Spelling::Code => discriminant(&Spelling::Number([None; 2])),
        spelling => discriminant(&spelling),
    };
    let years: Vec<_> = row.values().filter(|value| is_year(value)).collect();
    let years_are_names = years.len() > 1
        && [Ordering::Less, Ordering::Greater]
            .iter()
            .any(|&order| years.windows(2).all(|pair| pair[0].cmp(pair[1]) == order));

    let mut votes = 0;
    for (index, name) in
        row.fields.iter().map(Field::value).enumerate().filter(|(_, name)| is_value(name))
    {
        let column = below.iter().take(WITNESS_ROWS).filter_map(|row| row.fields.get(index));
        let values: Vec<_> = column.map(Field::value).filter(is_value).collect();
        if 2 * values.iter().filter(|value| is_typed(value)).count() > values.len() {
            let is_name =
                years_are_names && is_year(name) && !values.iter().all(|value| is_year(value));
            let differs = is_name || values.iter().all(|value| kind(value) != kind(name));
            votes += if differs { 2 } else { -1 };
        }
    }
    votes > 0
}

/// At least `count` names, which differ in more than their case.
pub fn column_names(
    top: &Top,
    count: usize,
    settings: &Settings,
    notices: &mut Vec<Notice>,
) -> Vec<String> {
    let header = top.names.as_deref().unwrap_or_default();
    let fit = |name: &str, suffix: &str| {
        format!("{}{suffix}", &name[..name.floor_char_boundary(MAX_NAME_BYTES - suffix.len())])
    };
    let mut names: Vec<_> = (0..count.max(top.extent).max(settings.names.len()))
        .map(|index| {
            let name = settings.names.get(index).or(header.get(index)).map_or("", |name| name);
            match name.split_whitespace().collect::<Vec<_>>().join(" ") {
                name if name.is_empty() => format!("column{}", index + 1),
                name => fit(&name, ""),
            }
        })
        .collect();
    let mut taken: HashSet<_> = names.iter().map(|name| name.to_lowercase()).collect();
    let mut last_numbers = HashMap::new();
    for (position, name) in (1..).zip(&mut names) {
        let number =
            last_numbers.entry(name.to_lowercase()).and_modify(|last| *last += 1).or_insert(1);
        if *number == 1 {
            continue;
        }
        while !taken.insert(fit(name, &format!("_{number}")).to_lowercase()) {
            *number += 1;
        }
        let unique = fit(name, &format!("_{number}"));
        let message =
            format!("column {position} is named \"{unique}\", because \"{name}\" is taken");
        notices.push(Notice::new(message));
        *name = unique;
    }
    names
}
