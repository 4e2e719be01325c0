//! What can be said of a statement before it is planned.

use firn_sql::{Command, RelationKind, Statement};

#[derive(Clone, Copy)]
pub(crate) struct Summary {
    /// As the command tag begins.
    pub name: &'static str,
    /// The name of the command by which it is sure to change the database.
    pub writes: Option<&'static str>,
    pub uses_snapshot: bool,
}

impl Summary {
    pub fn of(statement: &Statement, first_word: &str) -> Self {
        let writing = |name| Self { name, writes: Some(name), uses_snapshot: true };
        let reading = |name| Self { name, writes: None, uses_snapshot: true };
        let utility = |name| Self { name, writes: None, uses_snapshot: false };
        match statement {
            Statement::Query(_) => reading("SELECT"),
            Statement::Program { command, .. } => match command {
                Command::Insert | Command::Update | Command::Delete => writing(command.name()),
                Command::Select | Command::Call | Command::Do => reading(command.name()),
            },
            Statement::Explain { statement, analyze } => {
                let writes = Self::of(statement, first_word).writes.filter(|_| *analyze);
                Self { writes, ..reading("EXPLAIN") }
            }
            Statement::CopyFrom(_) => writing("COPY FROM"),
            Statement::Truncate { .. } => writing("TRUNCATE TABLE"),
            Statement::CreateTable { .. } => writing("CREATE TABLE"),
            Statement::CreateTableAs { .. } if first_word == "create" => writing("CREATE TABLE AS"),
            Statement::CreateTableAs { .. } => writing("SELECT INTO"),
            Statement::CreateView { .. } => writing("CREATE VIEW"),
            Statement::CreateIndex { .. } => writing("CREATE INDEX"),
            Statement::CreateSequence { .. } => writing("CREATE SEQUENCE"),
            Statement::CreateRoutine { definition, .. } if definition.is_procedure => {
                writing("CREATE PROCEDURE")
            }
            Statement::CreateRoutine { .. } => writing("CREATE FUNCTION"),
            Statement::AlterTable { .. } | Statement::AlterMissingTable { .. } => {
                writing("ALTER TABLE")
            }
            Statement::Drop { kind, .. } => writing(match kind {
                RelationKind::Table => "DROP TABLE",
                RelationKind::View => "DROP VIEW",
                RelationKind::Index => "DROP INDEX",
                RelationKind::Sequence => "DROP SEQUENCE",
            }),
            Statement::DropRoutine { kind, .. } => writing(match *kind {
                "FUNCTION" => "DROP FUNCTION",
                "PROCEDURE" => "DROP PROCEDURE",
                _ => "DROP ROUTINE",
            }),
            Statement::Begin(_) if first_word == "start" => utility("START TRANSACTION"),
            Statement::Begin(_) => utility("BEGIN"),
            Statement::Commit => utility("COMMIT"),
            Statement::Rollback | Statement::RollbackTo { .. } => utility("ROLLBACK"),
            Statement::Savepoint { .. } => utility("SAVEPOINT"),
            Statement::Release { .. } => utility("RELEASE"),
            Statement::Set { .. } | Statement::ResetAll if first_word == "reset" => {
                utility("RESET")
            }
            Statement::Set { .. } | Statement::ResetAll | Statement::SetTransaction(_) => {
                utility("SET")
            }
            Statement::Show { .. } => utility("SHOW"),
            Statement::Deallocate { name: Some(_) } => utility("DEALLOCATE"),
            Statement::Deallocate { name: None } => utility("DEALLOCATE ALL"),
            Statement::Analyze if first_word == "vacuum" => utility("VACUUM"),
            Statement::Analyze => utility("ANALYZE"),
            Statement::Freeze { .. } => utility("VACUUM"),
            Statement::Checkpoint => utility("CHECKPOINT"),
            Statement::Backup { .. } => utility("BACKUP"),
        }
    }
}
