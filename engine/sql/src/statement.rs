//! Bound statements: every name is resolved and every type is known.

use firn_formats::CopyOptions;
use firn_storage::{
    ConstraintDefinition, IndexDefinition, RoutineDefinition, SequenceDefinition, TableDefinition,
    ViewDefinition,
};
use firn_types::{Oid, Type};

use crate::plan::Query;
use crate::program::Program;

/// A statement and the types of its parameters, declared or inferred.
#[derive(Clone, Debug)]
pub struct Bound {
    pub statement: Statement,
    pub parameters: Vec<Type>,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Query(Query),
    /// The program's parameters are the statement's. It gives rows if it has a result.
    Program {
        program: Program,
        command: Command,
    },
    CopyFrom(CopyFrom),
    CreateTable {
        definition: TableDefinition,
        additions: TableAdditions,
        if_not_exists: bool,
    },
    /// `source` is a query or a program with rows for the table, unless it is `WITH NO DATA`.
    CreateTableAs {
        definition: TableDefinition,
        source: Option<Box<Statement>>,
        if_not_exists: bool,
    },
    CreateView {
        definition: ViewDefinition,
        replace: bool,
    },
    CreateIndex {
        table: Oid,
        definition: IndexDefinition,
        if_not_exists: bool,
    },
    CreateSequence {
        definition: SequenceDefinition,
        if_not_exists: bool,
    },
    AlterTable {
        table: Oid,
        alterations: Vec<Alteration>,
    },
    /// `ALTER TABLE IF EXISTS` of one that does not.
    AlterMissingTable {
        name: String,
    },
    Truncate {
        tables: Vec<Oid>,
        cascade: bool,
    },
    /// `missing` names the relations that `IF EXISTS` passed over.
    Drop {
        kind: RelationKind,
        relations: Vec<Oid>,
        missing: Vec<String>,
        cascade: bool,
    },
    CreateRoutine {
        definition: RoutineDefinition,
        replace: bool,
    },
    /// `kind` is as in the command tag, and `missing` has a notice for each that `IF EXISTS` passed
    /// over.
    DropRoutine {
        kind: &'static str,
        routines: Vec<Oid>,
        missing: Vec<String>,
    },
    Begin(TransactionModes),
    SetTransaction(TransactionModes),
    Commit,
    Rollback,
    Savepoint {
        name: String,
    },
    RollbackTo {
        name: String,
    },
    Release {
        name: String,
    },
    /// `name` is in lower case. `DEFAULT` and `RESET` have no value.
    Set {
        name: String,
        value: Option<String>,
        local: bool,
    },
    ResetAll,
    /// `SHOW ALL` has no name.
    Show {
        name: Option<String>,
    },
    /// `DEALLOCATE ALL` has no name.
    Deallocate {
        name: Option<String>,
    },
    /// `ANALYZE` or a plain `VACUUM`. Statistics are always current, so there is nothing to do.
    Analyze,
    /// `VACUUM FREEZE`.
    Freeze {
        tables: Vec<Oid>,
    },
    Checkpoint,
    Backup {
        folder: String,
    },
    /// `statement` is a query or a program.
    Explain {
        statement: Box<Statement>,
        analyze: bool,
    },
}

/// The statement that a program was made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Insert,
    Update,
    Delete,
    /// A query that locks rows, or reads the output parameters of a function.
    Select,
    Call,
    Do,
}

impl Command {
    /// As the command tag begins.
    pub fn name(self) -> &'static str {
        match self {
            Self::Insert => "INSERT",
            Self::Update => "UPDATE",
            Self::Delete => "DELETE",
            Self::Select => "SELECT",
            Self::Call => "CALL",
            Self::Do => "DO",
        }
    }
}

/// What a new table gets once it exists.
#[derive(Clone, Debug, Default)]
pub struct TableAdditions {
    /// The `serial` columns, each with the sequence that its default names.
    pub serials: Vec<(usize, SequenceDefinition)>,
    /// The other columns whose defaults name a sequence, each with that sequence.
    pub default_sequences: Vec<(usize, Oid)>,
    /// Checks and foreign keys.
    pub constraints: Vec<ConstraintDefinition>,
}

#[derive(Clone, Debug)]
pub enum Alteration {
    Add(ConstraintDefinition),
    Drop { name: String, if_exists: bool, cascade: bool },
}

#[derive(Clone, Debug)]
pub struct CopyFrom {
    pub table: Oid,
    /// The table columns that the fields of a line go to.
    pub columns: Vec<usize>,
    /// The omitted columns that have a default, and a query for one row of those defaults.
    pub defaults: Option<(Vec<usize>, Query)>,
    /// Whether each row needs a run of that query to itself.
    pub defaults_vary: bool,
    pub source: CopySource,
    pub options: CopyOptions,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CopySource {
    Stdin,
    File(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RelationKind {
    Table,
    View,
    Index,
    Sequence,
}

impl RelationKind {
    /// The kind as messages name it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Table => "table",
            Self::View => "view",
            Self::Index => "index",
            Self::Sequence => "sequence",
        }
    }
}

/// What a statement leaves out stays as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TransactionModes {
    pub isolation: Option<Isolation>,
    pub read_only: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isolation {
    ReadUncommitted,
    ReadCommitted,
    RepeatableRead,
    Serializable,
}

impl Isolation {
    /// The level as `SHOW transaction_isolation` prints it.
    pub fn name(self) -> &'static str {
        match self {
            Self::ReadUncommitted => "read uncommitted",
            Self::ReadCommitted => "read committed",
            Self::RepeatableRead => "repeatable read",
            Self::Serializable => "serializable",
        }
    }
}
