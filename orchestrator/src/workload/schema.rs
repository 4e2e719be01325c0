//! Creates and loads a workload's tables, with the keys that suit each engine.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::client::Error;
use crate::console::Stage;
use crate::provision::{Deployment, Keys};

/// Order keys reach six million times the scale.
pub const MAX_SCALE_FOR_INTEGER_KEYS: f64 = 300.0;

/// Every column is NOT NULL. A table comes after those that it refers to.
pub struct Table {
    pub name: &'static str,
    /// Names and SQL types.
    pub columns: Vec<(&'static str, &'static str)>,
    pub primary_key: &'static [&'static str],
    /// Columns, and the table whose primary key they refer to.
    pub foreign_keys: &'static [(&'static [&'static str], &'static str)],
}

pub fn csv_file(folder: &Path, table: &str) -> PathBuf {
    folder.join(format!("{table}.csv"))
}

/// Gives the time from the first CREATE TABLE until the data is ready for queries.
pub fn load(
    deployment: &mut Deployment,
    tables: &[Table],
    folder: &Path,
    stage: &Stage,
) -> Result<Duration, Error> {
    let load = |table: &Table| {
        stage.show(table.name.to_owned());
        table.load(deployment, tables, folder).inspect(|_| stage.advance())
    };
    tables.iter().map(load).sum()
}

impl Table {
    /// Likewise for one of `tables`.
    pub fn load(
        &self,
        deployment: &mut Deployment,
        tables: &[Table],
        folder: &Path,
    ) -> Result<Duration, Error> {
        let started = Instant::now();
        deployment.create(&self.create(deployment.keys, tables))?;
        deployment.connection.load_csv(self.name, &csv_file(folder, self.name))?;
        if deployment.keys == Keys::Indexed {
            self.index().iter().try_for_each(|sql| deployment.connection.execute(sql))?;
        }
        Ok(started.elapsed())
    }

    pub fn create(&self, keys: Keys, tables: &[Table]) -> String {
        let mut parts: Vec<String> =
            self.columns.iter().map(|(name, ty)| format!("{name} {ty} NOT NULL")).collect();
        let primary_key = self.primary_key.join(", ");
        match keys {
            Keys::Omitted | Keys::Indexed => {}
            Keys::Enforced => parts.push(format!("PRIMARY KEY ({primary_key})")),
            Keys::Assumed => {
                parts.push(format!("ASSUMED PRIMARY KEY ({primary_key})"));
                for (columns, parent) in self.foreign_keys {
                    let parent = tables.iter().find(|table| table.name == *parent);
                    let parent = parent.expect("a foreign key refers to a table of its schema");
                    parts.push(format!(
                        "ASSUMED FOREIGN KEY ({}) REFERENCES {} ({})",
                        columns.join(", "),
                        parent.name,
                        parent.primary_key.join(", ")
                    ));
                }
            }
        }
        format!("CREATE TABLE {} ({})", self.name, parts.join(", "))
    }

    fn index(&self) -> Vec<String> {
        let name = self.name;
        let mut statements =
            vec![format!("ALTER TABLE {name} ADD PRIMARY KEY ({})", self.primary_key.join(", "))];
        for (columns, _) in self.foreign_keys {
            if !self.primary_key.starts_with(columns) {
                statements.push(format!("CREATE INDEX ON {name} ({})", columns.join(", ")));
            }
        }
        statements.push(format!("VACUUM ANALYZE {name}"));
        statements
    }
}
