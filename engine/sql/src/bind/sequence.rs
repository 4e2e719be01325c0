//! Sequences: their definitions, and the functions that use them.

use firn_storage::{Relation, SequenceDefinition};
use firn_types::{Error, Oid, Result, SqlState, Type, Value};
use sqlparser::ast::{self, DataType};

use super::call::{types_of, undefined_function};
use super::definition::new_name;
use super::describe::{first_token, type_name, unparenthesized};
use super::{Binder, data_type};
use crate::parse::syntax::{CreateSequence, SequenceOptions};
use crate::parse::{At, parse_name};
use crate::plan::{Expr, ExprKind, Routine};
use crate::statement::Statement;

impl Binder<'_> {
    pub(super) fn create_sequence(&self, sequence: &CreateSequence) -> Result<Statement> {
        let ty = sequence.data_type.as_ref().map_or(Ok(Type::BigInt), data_type::resolve)?;
        let definition = define(new_name(&sequence.name)?, ty, &sequence.options)?;
        Ok(Statement::CreateSequence { definition, if_not_exists: sequence.if_not_exists })
    }

    /// `nextval`, `currval`, `setval` or `lastval`.
    pub(super) fn sequence_function(&mut self, name: &str, written: &[&ast::Expr]) -> Result<Expr> {
        let (routine, arguments) = match (name, written) {
            ("lastval", []) => (Routine::LastValue, Vec::new()),
            ("nextval", [named]) => (Routine::NextValue(self.named_sequence(named)?), Vec::new()),
            ("currval", [named]) => {
                (Routine::CurrentValue(self.named_sequence(named)?), Vec::new())
            }
            ("setval", [named, rest @ ..]) if matches!(rest.len(), 1 | 2) => {
                let sequence = self.named_sequence(named)?;
                let mut arguments = self.expressions(rest.iter().copied())?;
                let given = types_of(&arguments);
                arguments.resize(2, Expr::boolean(true));
                let fits = (arguments[0].ty.is_integer() || arguments[0].ty == Type::Unknown)
                    && matches!(arguments[1].ty, Type::Boolean | Type::Unknown);
                if !fits {
                    return Err(undefined_function(name, &[&[Type::Unknown], &given[..]].concat()));
                }
                self.coerce_in_place(&mut arguments[0], Type::BigInt)?;
                self.coerce_in_place(&mut arguments[1], Type::Boolean)?;
                (Routine::SetValue(sequence), arguments)
            }
            _ => {
                let arguments = self.expressions(written.iter().copied())?;
                return Err(undefined_function(name, &types_of(&arguments)));
            }
        };
        Ok(Expr { kind: ExprKind::Invoke(routine, arguments), ty: Type::BigInt })
    }

    /// The sequence that `'name'` or `'name'::regclass` stands for.
    fn named_sequence(&mut self, written: &ast::Expr) -> Result<Oid> {
        let token = first_token(written);
        let literal = match unparenthesized(written) {
            ast::Expr::Cast { expr, data_type, .. } if type_name(data_type) == "regclass" => expr,
            other => other,
        };
        let ExprKind::Literal(Value::Text(text)) = self.expression(literal)?.kind else {
            return Err(Error::unsupported("a sequence's name that is not a constant").at(token));
        };
        let invalid = |_| Error::new(SqlState::INVALID_NAME, "invalid name syntax").at(token);
        let name = parse_name(&text).map_err(invalid)?;
        let Relation::Sequence(sequence) = self.relation(&name).at(token)? else {
            let message = format!("\"{}\" is not a sequence", name.name);
            return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message));
        };
        self.dependencies.push(sequence.oid);
        Ok(sequence.oid)
    }
}

/// The type of a column that is declared `serial` or the like.
pub(super) fn serial_type(data_type: &DataType) -> Option<Type> {
    match type_name(data_type) {
        _ if matches!(data_type, DataType::Array(_)) => None,
        "smallserial" | "serial2" => Some(Type::SmallInt),
        "serial" | "serial4" => Some(Type::Integer),
        "bigserial" | "serial8" => Some(Type::BigInt),
        _ => None,
    }
}

pub(super) fn define(
    name: String,
    ty: Type,
    options: &SequenceOptions,
) -> Result<SequenceDefinition> {
    let invalid = |message: String| Err(Error::new(SqlState::INVALID_PARAMETER_VALUE, message));
    let (least, greatest) = match ty {
        Type::SmallInt => (i16::MIN.into(), i16::MAX.into()),
        Type::Integer => (i32::MIN.into(), i32::MAX.into()),
        Type::BigInt => (i64::MIN, i64::MAX),
        _ => return invalid("sequence type must be smallint, integer, or bigint".into()),
    };
    let increment = options.increment.unwrap_or(1);
    let ascends = increment > 0;
    let min = options.min.unwrap_or(if ascends { 1 } else { least });
    let max = options.max.unwrap_or(if ascends { greatest } else { -1 });
    let start = options.start.unwrap_or(if ascends { min } else { max });
    let beyond_type = [("MAXVALUE", max), ("MINVALUE", min)]
        .into_iter()
        .find(|(_, bound)| !(least..=greatest).contains(bound));
    if increment == 0 {
        invalid("INCREMENT must not be zero".into())
    } else if let Some((option, bound)) = beyond_type {
        invalid(format!("{option} ({bound}) is out of range for sequence data type {ty}"))
    } else if min >= max {
        invalid(format!("MINVALUE ({min}) must be less than MAXVALUE ({max})"))
    } else if start < min {
        invalid(format!("START value ({start}) cannot be less than MINVALUE ({min})"))
    } else if start > max {
        invalid(format!("START value ({start}) cannot be greater than MAXVALUE ({max})"))
    } else if let Some(cache @ ..=0) = options.cache {
        // All connections draw from one counter in memory, so any valid size does the same.
        invalid(format!("CACHE ({cache}) must be greater than zero"))
    } else {
        Ok(SequenceDefinition { name, start, increment, min, max, cycle: options.cycle })
    }
}
