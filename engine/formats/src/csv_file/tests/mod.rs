mod corpus;
mod layout;
mod properties;
mod types;

use super::*;

fn in_order(count: usize, task: &Task) -> Result<()> {
    (0..count).try_for_each(task)
}

fn all_rows<'a>(file: &'a CsvFile) -> Result<Vec<Vec<Value<'a>>>> {
    let (wanted, mut rows) = (Vec::from_iter(0..file.columns().len()), Vec::new());
    for chunk in 0..file.chunk_count() {
        file.read_chunk(chunk, &wanted, &Zone::UTC, |row| {
            rows.push(row.to_vec());
            Ok(())
        })?;
    }
    assert_eq!(rows.len() as u64, file.row_count());
    Ok(rows)
}

/// A file as the tests spell it: `a bigint|b text / 1|x / 2|∅`, then ` ! ` before each notice.
fn show(file: &CsvFile) -> Result<String> {
    let columns = file.columns();
    let mut lines =
        vec![columns.iter().map(|column| format!("{} {}", column.name, column.ty)).collect()];
    for row in all_rows(file)? {
        let cell = |(value, column): (&Value, &Column)| match value {
            Value::Null => "∅".to_owned(),
            _ => value.to_text(column.ty),
        };
        lines.push(row.iter().zip(columns).map(cell).collect::<Vec<_>>());
    }
    let table = lines.iter().map(|cells| cells.join("|")).collect::<Vec<_>>().join(" / ");
    Ok(file.notices().iter().fold(table, |shown, notice| shown + " ! " + &notice.message))
}

/// Also checks that a chunk for each row, surveyed from last to first, changes nothing.
#[track_caller]
fn read_with(bytes: impl AsRef<[u8]>, settings: &Settings) -> String {
    let outcome = |file: Result<CsvFile>| {
        file.and_then(|file| show(&file)).unwrap_or_else(|error| match error.context() {
            Some(context) => format!("ERROR {error} ({context})"),
            None => format!("ERROR {error}"),
        })
    };
    let backwards = |count, task: &Task| (0..count).rev().try_for_each(task);
    let whole = outcome(CsvFile::open(bytes.as_ref(), settings, in_order));
    assert_eq!(whole, outcome(CsvFile::open_in_chunks(bytes.as_ref(), settings, 1, backwards)));
    whole
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>) -> String {
    read_with(bytes, &Settings::default())
}

fn given(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

/// Reports all cases that differ, and not just the first.
#[track_caller]
fn check(read: impl Fn(&str) -> String, cases: &[(&str, &str)]) {
    let wrong = cases.iter().filter_map(|&(input, expected)| {
        let found = read(input);
        (found != expected).then(|| format!("{input:?}\n  gives {found:?}\n    not {expected:?}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}
