//! PL/pgSQL as it was written.

use sqlparser::ast::{DataType, Expr, Ident, Query};

use crate::parse::routine::Call;
use crate::parse::syntax::Name;
use crate::parse::write::Write;
use crate::program::Level;

pub(crate) struct Body {
    pub preference: Preference,
    pub block: Block,
}

/// What a name means that is both a variable and a column: `#variable_conflict`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Preference {
    #[default]
    Neither,
    Variable,
    Column,
}

pub(crate) struct Block {
    pub label: Option<String>,
    pub declarations: Vec<(String, Declaration)>,
    pub statements: Vec<Statement>,
    pub handlers: Vec<Handler>,
}

pub(crate) enum Declaration {
    Variable { ty: TypeName, constant: bool, not_null: bool, default: Option<Box<Expr>> },
    Alias(Target),
}

pub(crate) enum TypeName {
    Plain(DataType),
    /// `name%TYPE`, of a variable or a column.
    Like(Vec<Ident>),
    /// `table%ROWTYPE`.
    Row(Name),
}

pub(crate) struct Handler {
    /// As [`crate::program::Handler`] has them.
    pub states: Vec<String>,
    pub statements: Vec<Statement>,
}

/// A variable, a record or a field, perhaps after a label.
pub(crate) type Target = Vec<Ident>;

pub(crate) enum Statement {
    Block(Block),
    Assign {
        target: Target,
        subscript: Option<Box<Expr>>,
        value: Box<Expr>,
    },
    /// `IF`, or `CASE`, which fails without a branch to take.
    Choice {
        operand: Option<Box<Expr>>,
        branches: Vec<(Vec<Expr>, Vec<Statement>)>,
        otherwise: Option<Vec<Statement>>,
    },
    Loop {
        label: Option<String>,
        head: Box<LoopHead>,
        statements: Vec<Statement>,
    },
    /// `EXIT` or `CONTINUE`.
    Jump {
        continues: bool,
        label: Option<String>,
        condition: Option<Box<Expr>>,
    },
    Return(Option<Box<Expr>>),
    Raise(Box<Raise>),
    Reraise,
    Assert {
        condition: Box<Expr>,
        message: Option<Box<Expr>>,
    },
    Diagnostics(Vec<(Target, Diagnostic)>),
    Query(Box<Query>, Option<Into>),
    Perform(Box<Query>),
    Write(Box<Write>, Option<Into>),
    Call(Call),
    Null,
}

pub(crate) enum LoopHead {
    Forever,
    While(Expr),
    Range(Range),
    Query(Vec<Target>, Box<Query>),
    Elements(Target, Expr),
}

pub(crate) struct Range {
    pub name: String,
    pub reverse: bool,
    pub from: Box<Expr>,
    pub to: Box<Expr>,
    pub step: Option<Box<Expr>>,
}

pub(crate) struct Into {
    pub targets: Vec<Target>,
    pub strict: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Diagnostic {
    RowCount,
    State,
    Message,
}

pub(crate) struct Raise {
    pub level: Level,
    /// The condition as it was written, and its code.
    pub condition: Option<(String, String)>,
    /// The format's text around its placeholders: one piece more than there are arguments.
    pub format: Vec<String>,
    pub arguments: Vec<Expr>,
    pub message: Option<Expr>,
    pub detail: Option<Expr>,
    pub hint: Option<Expr>,
    pub code: Option<Expr>,
}
