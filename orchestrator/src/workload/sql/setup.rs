//! The items of `setup`: scripts and data, each for all engines or for some.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Serialize;

use super::data::{self, Data};
use super::source::Source;
use crate::client::Error;
use crate::console::Stage;
use crate::image::digest;
use crate::provision::{Change, ENGINES, Engine, Keys};
use crate::scenario::{Mistake, Node};
use crate::sql_text::{Flaw, Statement};
use crate::workload::{Contender, cache};

/// Of the copies of data files.
const FORMAT_VERSION: u32 = 1;
const OWN_TABLES: &str = "SELECT quote_ident(tablename) FROM pg_tables \
                          WHERE schemaname = current_schema()";

#[derive(Default, Serialize)]
pub struct Setup(Vec<Step>);

#[derive(Serialize)]
struct Step {
    #[serde(flatten)]
    work: Work,
    #[serde(skip_serializing_if = "Option::is_none")]
    engines: Option<Vec<&'static str>>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Work {
    Script {
        #[serde(flatten)]
        source: Source,
        /// Each with its line.
        #[serde(skip)]
        statements: Vec<(usize, String)>,
    },
    Data(Data),
}

impl Step {
    fn read(item: &Node) -> Result<Self, Mistake> {
        if item.json().is_string() {
            return Ok(Self { work: Work::script(item, Source::of_file(item)?)?, engines: None });
        }
        let fields = item.fields(&[&["file", "sql", "engines"], data::KEYS].concat())?;
        let given = item.json();
        let has_any = |keys: &[&str]| keys.iter().any(|key| !given[key].is_null());
        let work = match (has_any(&["file", "sql"]), has_any(data::KEYS)) {
            (true, false) => Work::script(item, Source::read(item, &fields)?)?,
            (false, true) => Work::Data(Data::read(item, &fields)?),
            _ => return Err(item.mistake("give either `file`, or `sql`, or `table` and `csv`")),
        };
        let engine = |node: &Node| Ok(node.choice("engine", ENGINES, |it| it.name)?.name);
        let engines = fields.optional("engines", |node| match node.is_list() {
            true => node.distinct_items(engine),
            false => Ok(vec![engine(node)?]),
        })?;
        Ok(Self { work, engines })
    }

    fn is_for(&self, engine: &Engine) -> bool {
        self.engines.as_ref().is_none_or(|names| names.contains(&engine.name))
    }
}

impl Work {
    fn script(item: &Node, source: Source) -> Result<Self, Mistake> {
        let is_csv = |file: &PathBuf| file.extension().is_some_and(|it| it == "csv");
        if source.file.as_ref().is_some_and(is_csv) {
            return Err(item.mistake("data is loaded by {table: NAME, csv: FILE}"));
        }
        let statements = source.parse(item, |all| all.iter().map(with_line).collect())?;
        Ok(Self::Script { source, statements })
    }
}

fn with_line(statement: &Statement) -> Result<(usize, String), Flaw> {
    let tokens = &statement.tokens;
    if tokens[0].is("copy") && tokens.iter().any(|it| it.is_any(&["stdin", "stdout"])) {
        return Err(statement.flaw("COPY has no client here; use {table: NAME, csv: FILE}"));
    }
    Ok((statement.line, statement.text().to_owned()))
}

impl Setup {
    pub fn read(list: &Node) -> Result<Self, Mistake> {
        super::items(list)?.iter().map(Step::read).collect::<Result<_, _>>().map(Self)
    }

    pub fn steps(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.iter().filter_map(|step| match &step.work {
            Work::Script { source, .. } => source.file.as_ref(),
            Work::Data(data) => Some(&data.csv),
        })
    }

    /// Makes the copies of the data files, and gives their folder.
    pub fn prepare(&self) -> Result<PathBuf> {
        let data = self.0.iter().filter_map(|step| match &step.work {
            Work::Data(data) => Some(data),
            Work::Script { .. } => None,
        });
        let digest = digest::of_bytes(String::from_iter(data.clone().map(|data| &*data.digest)));
        cache::folder(&format!("sql-v{FORMAT_VERSION}-{}", digest::digits(&digest)), |folder| {
            data.into_iter().try_for_each(|data| data.write_copy(folder))
        })
    }

    /// An error names the file and the line that it came from.
    pub fn run(
        &self,
        contender: &mut Contender,
        folder: &Path,
        stage: &Stage,
    ) -> Result<(), Error> {
        let Contender { engine, deployment, .. } = contender;
        for (step, number) in self.0.iter().zip(1..).filter(|(step, _)| step.is_for(engine)) {
            let within =
                |place, error: Error| error.within(format!("step {number} of `setup`: {place}"));
            match &step.work {
                Work::Script { source, statements } => {
                    for (line, sql) in statements {
                        deployment.create(sql).map_err(|error| within(source.at(line), error))?;
                    }
                }
                Work::Data(data) => data
                    .load(deployment, folder)
                    .map_err(|error| within(data.csv.display().to_string(), error))?,
            }
            stage.advance();
        }
        Ok(())
    }
}

/// The upkeep of the built-in workloads, for tables whose names only the engine knows.
pub fn settle(contender: &mut Contender, after: Change, is_durable: bool) -> Result<(), Error> {
    let deployment = &mut contender.deployment;
    if deployment.keys == Keys::Indexed {
        let rows = deployment.connection.query(OWN_TABLES, None)?.rows;
        let tables = Vec::from_iter(rows.iter().flatten().flatten().map(String::as_str));
        // With no table named, it would vacuum all that a user's server holds.
        if tables.is_empty() { Ok(()) } else { deployment.settle(&tables, after) }
    } else if is_durable && contender.engine.has_procedures {
        deployment.settle(&[], after)
    } else {
        Ok(())
    }
}
