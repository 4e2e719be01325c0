//! Programs: what procedures and statements that write are bound to.
//!
//! The steps are few and primitive, and everything else is spelled with them. With variables `v0`
//! and up, `UPDATE t SET n = n + 1 WHERE n < $1` becomes:
//!
//! ```text
//! StartStatement
//! ForRows (SELECT row id, n FROM t WHERE n < v0) into v1, v2
//!     Block L
//!         Lock v1, reload n into v2, outcome into v3
//!         If v3 = gone or (v3 = changed and not v2 < v0): Leave L
//!         Update v1 set n = v2 + 1
//!         v4 := v4 + 1
//! FinishStatement
//! ```
//!
//! Expressions in steps read no column and have no subquery. They, and those within a query, read
//! variable `n` as `ExprKind::Parameter(n)`.

use firn_storage::LockWait;
use firn_types::{Oid, Type};
use serde::{Deserialize, Serialize};

use crate::plan::{Expr, ExprKind, OutputColumn, Query};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct VariableId(pub u16);

/// Names a block. It is unique in its program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct BlockId(pub u32);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Program {
    /// The first `parameters` start as the arguments, and the others as NULL.
    pub variables: Vec<Type>,
    pub parameters: usize,
    pub body: Vec<Step>,
    /// The names and types of the rows that it emits.
    pub result: Vec<(String, Type)>,
    /// A bigint that ends as the number of rows written, for the command tag.
    pub row_count: Option<VariableId>,
}

/// A value always has the very type of the variable or column that it goes to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "steps are few, and are compiled before they run")]
pub enum Step {
    Assign(VariableId, Expr),
    If {
        condition: Expr,
        then: Vec<Step>,
        otherwise: Vec<Step>,
    },
    /// With handlers, an error undoes the body's writes and runs the first handler that matches.
    Block {
        id: BlockId,
        body: Vec<Step>,
        handlers: Vec<Handler>,
    },
    /// Repeats until a `Leave`. To continue is to leave a block within it.
    Loop(Vec<Step>),
    /// Goes on after an enclosing block.
    Leave(BlockId),
    /// Runs `body` for each row, with its values in `into`. The query sees nothing that the body
    /// does. Without a row the variables keep their values.
    ForRows {
        query: Query,
        into: Vec<VariableId>,
        body: Vec<Step>,
    },
    /// Adds a row to the result. A routine with a value or OUT parameters emits them as one row.
    Emit(Vec<Expr>),
    Raise(Raise),
    /// Within a handler: raises the error that it caught again.
    Reraise,
    /// Calls a procedure or function, and puts the row that it emits in `into`.
    Call {
        routine: Oid,
        arguments: Vec<Expr>,
        into: Vec<VariableId>,
    },
    /// Comes before each SQL statement: under read committed it takes a new snapshot.
    StartStatement,
    /// Comes after each statement that writes: it checks foreign keys and takes their actions.
    FinishStatement,
    /// One value for each column of the table.
    Insert {
        table: Oid,
        values: Vec<Expr>,
        conflict: Option<Conflict>,
    },
    /// Waits for the right to write `row`, a bigint, and sets the integer `outcome` to a
    /// [`LockOutcome`]. Unless that is `Unchanged` or `Gone`, `row` and the variables of `reload`
    /// are set to the newest version and its columns; with `always_reload` they are for `Unchanged`
    /// too.
    Lock {
        table: Oid,
        row: VariableId,
        wait: LockWait,
        reload: Vec<(usize, VariableId)>,
        always_reload: bool,
        outcome: VariableId,
    },
    /// The row is locked.
    Update {
        table: Oid,
        row: VariableId,
        assignments: Vec<(usize, Expr)>,
    },
    /// The row is locked.
    Delete {
        table: Oid,
        row: VariableId,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockOutcome {
    Unchanged = 0,
    /// Another transaction changed it after this statement's snapshot, under read committed.
    Changed = 1,
    /// The current statement has already written it.
    Written = 2,
    /// It is deleted, or was passed over for `SKIP LOCKED`.
    Gone = 3,
}

/// If one of these unique indexes has the key, nothing is inserted and the bigint `existing` is set
/// to that row. Otherwise it is set to NULL.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conflict {
    pub indexes: Vec<Oid>,
    pub existing: VariableId,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Handler {
    /// Codes of five characters, or classes of two. With none it catches all but a cancel.
    pub states: Vec<String>,
    /// Text variables for the error's code and message.
    pub state: VariableId,
    pub message: VariableId,
    pub body: Vec<Step>,
}

/// All four are text, and the last two may be NULL.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Raise {
    pub level: Level,
    pub state: Expr,
    pub message: Expr,
    pub detail: Expr,
    pub hint: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Level {
    Debug,
    Log,
    Info,
    Notice,
    Warning,
    Exception,
}

impl Program {
    /// Emits the rows of `query`, whose parameters and outputs together are at most 65,536.
    pub fn of_query(query: Query, parameters: &[Type]) -> Self {
        let output = |it: &OutputColumn| (it.name.clone(), query.columns[it.column].ty);
        let result: Vec<_> = query.output.iter().map(output).collect();
        let variables: Vec<_> =
            parameters.iter().copied().chain(result.iter().map(|it| it.1)).collect();
        let outputs = (0..=u16::MAX).zip(&variables).skip(parameters.len());
        let (into, values) = outputs
            .map(|(number, &ty)| {
                (VariableId(number), Expr { kind: ExprKind::Parameter(number), ty })
            })
            .unzip();
        let rows = Step::ForRows { query, into, body: vec![Step::Emit(values)] };
        let body = vec![Step::StartStatement, rows];
        Self { variables, parameters: parameters.len(), body, result, row_count: None }
    }

    /// Every step at any depth, in the order of the text.
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        let mut pending: Vec<_> = self.body.iter().rev().collect();
        std::iter::from_fn(move || {
            let step = pending.pop()?;
            pending.extend(step.bodies().into_iter().flatten().rev());
            Some(step)
        })
    }

    pub fn queries(&self) -> impl Iterator<Item = &Query> {
        self.steps().filter_map(|step| match step {
            Step::ForRows { query, .. } => Some(query),
            _ => None,
        })
    }
}

impl Step {
    /// The expressions of this step itself.
    pub(crate) fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Assign(_, value) | Self::If { condition: value, .. } => vec![value],
            Self::Emit(values)
            | Self::Call { arguments: values, .. }
            | Self::Insert { values, .. } => values.iter_mut().collect(),
            Self::Raise(Raise { state, message, detail, hint, .. }) => {
                vec![state, message, detail, hint]
            }
            Self::Update { assignments, .. } => assignments.iter_mut().map(|(_, it)| it).collect(),
            _ => Vec::new(),
        }
    }

    pub(crate) fn bodies_mut(&mut self) -> Vec<&mut Vec<Step>> {
        match self {
            Self::If { then, otherwise, .. } => vec![then, otherwise],
            Self::Block { body, handlers, .. } => {
                [body].into_iter().chain(handlers.iter_mut().map(|it| &mut it.body)).collect()
            }
            Self::Loop(body) | Self::ForRows { body, .. } => vec![body],
            _ => Vec::new(),
        }
    }

    /// The lists of steps directly within this one.
    pub fn bodies(&self) -> Vec<&[Step]> {
        match self {
            Self::If { then, otherwise, .. } => vec![then, otherwise],
            Self::Block { body, handlers, .. } => [&body[..]]
                .into_iter()
                .chain(handlers.iter().map(|handler| &handler.body[..]))
                .collect(),
            Self::Loop(body) | Self::ForRows { body, .. } => vec![body],
            _ => Vec::new(),
        }
    }
}
