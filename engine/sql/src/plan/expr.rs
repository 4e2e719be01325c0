//! Typed scalar expressions.

use firn_functions::{ArithmeticOp, CastContext, Function, Volatility};
use firn_types::{Oid, Type, Value};
use serde::{Deserialize, Serialize};

use super::{ColumnId, Plan};
use crate::interrupt::checkpoint;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
}

/// The binder makes every conversion an explicit cast. Two operands are *comparable* when they
/// have the same type, are both string types, or are both fixed-scale numerics of the same scale.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ExprKind {
    Column(ColumnId),
    Literal(Value<'static>),
    /// `$1` is `Parameter(0)`.
    Parameter(u16),
    Cast(Box<Expr>, CastContext),
    /// The operands are comparable.
    Compare(CompareOp, Box<Expr>, Box<Expr>),
    /// `IS NOT DISTINCT FROM`. The operands are comparable.
    NotDistinct(Box<Expr>, Box<Expr>),
    /// The list's items are comparable with the value.
    InList(Box<Expr>, Vec<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
    IsNull(Box<Expr>),
    /// The operands have the types that `firn_functions::resolve_arithmetic` asks for.
    Arithmetic(ArithmeticOp, Box<Expr>, Box<Expr>),
    /// Evaluated lazily. Every result has the type of the whole.
    Case {
        branches: Vec<(Expr, Expr)>,
        otherwise: Box<Expr>,
    },
    /// Evaluated lazily. Every item has the type of the whole.
    Coalesce(Vec<Expr>),
    Call(Function, Vec<Expr>),
    /// A call that needs the transaction. It is volatile, and only the executor can make it.
    Invoke(Routine, Vec<Expr>),
    /// Only in bound plans: the optimizer turns each into a join.
    Subquery(Box<Subquery>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum CompareOp {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Routine {
    /// A user's function. Its value is the one that its program emits.
    Function(Oid),
    /// `nextval`, `currval` and `setval(bigint, boolean)` of a sequence, and `lastval`.
    NextValue(Oid),
    CurrentValue(Oid),
    SetValue(Oid),
    LastValue,
}

/// `plan` may read the columns of any enclosing query.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Subquery {
    pub plan: Plan,
    pub kind: SubqueryKind,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum SubqueryKind {
    /// The column's value in the only row: NULL without a row, an error with two.
    Scalar(ColumnId),
    Exists,
    /// The three-valued OR of the test over all rows. The test reads columns of both the subquery
    /// and the enclosing query. `IN`, `ANY` and, negated twice, `ALL` are bound to this.
    Any(Expr),
}

impl CompareOp {
    /// The operator that gives the same answer with its operands swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            symmetric => symmetric,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::NotEqual => "<>",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
        }
    }

    pub fn holds_for(self, order: std::cmp::Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
        }
    }
}

/// The body of `operands` and `operands_mut`, which differ only in how they borrow.
macro_rules! operands {
    ($kind:expr, $($borrow:tt)+) => {
        match $kind {
            ExprKind::Column(_) | ExprKind::Literal(_) | ExprKind::Parameter(_) => Vec::new(),
            ExprKind::Subquery(_) => Vec::new(),
            ExprKind::Cast(input, _) | ExprKind::Not(input) | ExprKind::IsNull(input) => {
                vec![$($borrow)+ **input]
            }
            ExprKind::Compare(_, left, right)
            | ExprKind::NotDistinct(left, right)
            | ExprKind::Arithmetic(_, left, right) => vec![$($borrow)+ **left, $($borrow)+ **right],
            ExprKind::InList(value, list) => [$($borrow)+ **value].into_iter().chain(list).collect(),
            ExprKind::And(items)
            | ExprKind::Or(items)
            | ExprKind::Coalesce(items)
            | ExprKind::Invoke(_, items)
            | ExprKind::Call(_, items) => items.into_iter().collect(),
            ExprKind::Case { branches, otherwise } => branches
                .into_iter()
                .flat_map(|(when, then)| [when, then])
                .chain([$($borrow)+ **otherwise])
                .collect(),
        }
    };
}

impl Expr {
    pub fn column(column: ColumnId, ty: Type) -> Self {
        Self { kind: ExprKind::Column(column), ty }
    }

    pub fn literal(value: Value<'static>, ty: Type) -> Self {
        Self { kind: ExprKind::Literal(value), ty }
    }

    pub fn boolean(value: bool) -> Self {
        Self::literal(Value::Boolean(value), Type::Boolean)
    }

    pub fn predicate(kind: ExprKind) -> Self {
        Self { kind, ty: Type::Boolean }
    }

    pub fn compare(op: CompareOp, left: Self, right: Self) -> Self {
        Self::predicate(ExprKind::Compare(op, Box::new(left), Box::new(right)))
    }

    pub fn as_column(&self) -> Option<ColumnId> {
        match self.kind {
            ExprKind::Column(column) => Some(column),
            _ => None,
        }
    }

    /// That of the topmost operation alone.
    pub fn own_volatility(&self) -> Volatility {
        let declared = match self.kind {
            ExprKind::Invoke(..) => Volatility::Volatile,
            ExprKind::Call(function, _) => function.volatility(),
            _ => Volatility::Immutable,
        };
        if self.may_read_zone() { declared.max(Volatility::Stable) } else { declared }
    }

    fn may_read_zone(&self) -> bool {
        matches!(self.kind, ExprKind::Cast(..) | ExprKind::Arithmetic(..) | ExprKind::Call(..))
            && (self.ty.is_zoned() || self.operands().iter().any(|operand| operand.ty.is_zoned()))
    }

    /// The direct operands, in evaluation order. A subquery has none.
    pub fn operands(&self) -> Vec<&Self> {
        checkpoint();
        operands!(&self.kind, &)
    }

    pub fn operands_mut(&mut self) -> Vec<&mut Self> {
        checkpoint();
        operands!(&mut self.kind, &mut)
    }

    /// Visits this expression and all below it, parents first. It does not enter subqueries.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        let mut pending = vec![self];
        while let Some(expr) = pending.pop() {
            visit(expr);
            pending.extend(expr.operands().into_iter().rev());
        }
    }

    /// Visits each column that is read outside subqueries.
    pub fn for_each_column(&self, visit: &mut impl FnMut(ColumnId)) {
        self.walk(&mut |expr| expr.as_column().into_iter().for_each(&mut *visit));
    }
}
