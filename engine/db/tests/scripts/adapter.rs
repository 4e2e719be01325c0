//! A [`Connection`] as sqllogictest wants it.

use std::io::Read;
use std::sync::Arc;

use firn_db::{Client, Column, Connection, Database, Login, Response, ResultSet, Severity, Tag};
use firn_types::{Error, Result, Value};
use sqllogictest::{DB, DBOutput, DefaultColumnType};

/// The route on which every table is frozen before each statement.
pub const FROZEN: &str = "frozen";

pub struct Adapter {
    connection: Connection,
    freezer: Option<Connection>,
}

impl Adapter {
    pub fn connect(database: &Arc<Database>, route: &str) -> Result<Self, std::io::Error> {
        let connect = |execution: &str| {
            let settings = vec![("firn.execution".to_owned(), execution.to_owned())];
            let login = Login { settings, ..Login::default() };
            database.connect(&login, &mut Recorder::default()).map_err(describe)
        };
        let connection = connect(if route == FROZEN { "interpreted" } else { route })?;
        let freezer = (route == FROZEN).then(|| connect("interpreted")).transpose()?;
        Ok(Self { connection, freezer })
    }
}

pub fn freeze(connection: &mut Connection) {
    connection.query("VACUUM FREEZE", &mut Recorder::default()).unwrap();
}

impl DB for Adapter {
    type Error = std::io::Error;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, record: &str) -> Result<DBOutput<DefaultColumnType>, Self::Error> {
        let (sql, stdin) = record.split_once("\n-- stdin\n").unwrap_or((record, ""));
        let mut recorder = Recorder { stdin, ..Recorder::default() };
        self.freezer.iter_mut().for_each(freeze);
        self.connection.query(sql, &mut recorder).map_err(describe)?;
        let (width, rows) = match recorder.last {
            Some(Response { rows: Some(rows), .. }) => (rows.columns().len(), print(&rows)),
            Some(Response {
                tag: Tag::Insert(count) | Tag::Update(count) | Tag::Delete(count) | Tag::Copy(count),
                ..
            }) => {
                return Ok(DBOutput::StatementComplete(count));
            }
            last => {
                let lines =
                    recorder.notices.into_iter().chain(last.map(|last| last.tag.to_string()));
                (1, lines.map(|line| vec![line]).collect())
            }
        };
        Ok(DBOutput::Rows { types: vec![DefaultColumnType::Any; width], rows })
    }

    fn engine_name(&self) -> &str {
        "firn"
    }
}

#[derive(Default)]
pub struct Recorder<'a> {
    stdin: &'a str,
    notices: Vec<String>,
    pub last: Option<Response>,
}

impl Client for Recorder<'_> {
    fn respond(&mut self, response: Response) -> Result<()> {
        self.last = Some(response);
        Ok(())
    }

    fn notice(&mut self, severity: Severity, notice: &Error) {
        self.notices.push(format!("{severity:?}: {}", notice.message()));
    }

    fn copy_in(&mut self, _columns: usize) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(self.stdin.as_bytes()))
    }
}

pub fn print(rows: &ResultSet) -> Vec<Vec<String>> {
    let text = |(value, column): (Value, &Column)| {
        if value.is_null() {
            return "NULL".to_owned();
        }
        let mut text = Vec::new();
        value.write_text_in(column.ty, &mut text, rows.zone());
        if text.is_empty() { "(empty)".to_owned() } else { String::from_utf8(text).unwrap() }
    };
    (0..rows.len()).map(|row| rows.row(row).zip(rows.columns()).map(text).collect()).collect()
}

fn describe(error: Error) -> std::io::Error {
    let parts = [Some(error.message()), error.detail(), error.context()];
    let text = parts.into_iter().flatten().collect::<Vec<_>>().join(" ");
    std::io::Error::other(format!("{}: {text}", error.state().code()))
}
