//! Arrays: `ARRAY[...]`, subscripts, `||`, `ANY` over an array, and `unnest`.

use firn_functions::{CastContext, Function, can_cast};
use firn_types::{Array, Error, Result, SqlState, Type, Value};
use sqlparser::ast::{self, AccessExpr, Subscript, TableAlias};

use super::call::{types_of, undefined_function};
use super::coerce::Scales;
use super::describe::{first_token, operator_token};
use super::from::{FromItem, aliased};
use super::operator::undefined_operator;
use super::scope::Clause;
use super::{Binder, Output, Subplan, refuse, reuse};
use crate::parse::{At, TokenNumber};
use crate::plan::{CompareOp, Expr, ExprKind, Plan};

pub(super) const UNNEST: &str = "unnest";

impl Binder<'_> {
    /// `ARRAY[...]`. A cast around it gives the `element` type, to which each item is converted.
    pub(super) fn array(&mut self, items: &[ast::Expr], element: Option<Type>) -> Result<Expr> {
        let (items, element) = match element {
            Some(element) => {
                let convert = |item| {
                    let bound = self.expression(item)?;
                    refuse(&[(bound.ty.is_array(), "a multidimensional array")])?;
                    self.explicit_cast(bound, element).at(first_token(item))
                };
                (items.iter().map(convert).collect::<Result<_>>()?, element)
            }
            None if items.is_empty() => {
                let message = "cannot determine type of empty array";
                return Err(Error::new(SqlState::INDETERMINATE_DATATYPE, message).with_hint(
                    "Explicitly cast to the desired type, for example ARRAY[]::integer[].",
                ));
            }
            None => self.alternatives("ARRAY", &Vec::from_iter(items), Scales::AsWritten)?,
        };
        let ty = element.array().ok_or_else(|| Error::unsupported("a multidimensional array"))?;
        Ok(match items.iter().map(|item| item.as_literal().cloned()).collect::<Option<Vec<_>>>() {
            Some(values) => Expr::literal(Value::Array(Array::new(values)?), ty),
            None => Expr { kind: ExprKind::Call(Function::ArrayOf, items), ty },
        })
    }

    /// `array[position]`. The parser leaves the dots of a qualified name in the `chain`.
    pub(super) fn subscripted(&mut self, root: &ast::Expr, chain: &[AccessExpr]) -> Result<Expr> {
        let (name, subscripts) = qualified_name(root, chain);
        let array = match name {
            Some(name) => self.expression(&ast::Expr::CompoundIdentifier(name))?,
            None => self.expression(root)?,
        };
        match subscripts {
            [AccessExpr::Subscript(Subscript::Index { index })] => {
                let position = self.array_position(array.ty, index)?;
                self.call(Function::Subscript, vec![array, position])
            }
            [AccessExpr::Subscript(_)] => Err(Error::unsupported("an array slice")),
            [AccessExpr::Subscript(_), AccessExpr::Subscript(_), ..] => {
                Err(Error::unsupported("a multidimensional array"))
            }
            _ => Err(Error::unsupported("a field selection")),
        }
    }

    /// What stands in the brackets after a value of type `array`, as an integer.
    pub(super) fn array_position(&mut self, array: Type, written: &ast::Expr) -> Result<Expr> {
        if !array.is_array() {
            let message = format!(
                "cannot subscript type {} because it does not support subscripting",
                array.name()
            );
            return Err(Error::new(SqlState::DATATYPE_MISMATCH, message));
        }
        let position = self.expression(written)?;
        if !can_cast(position.ty, Type::Integer, CastContext::Assignment) {
            let message = "array subscript must have type integer";
            return Err(Error::new(SqlState::DATATYPE_MISMATCH, message).at(first_token(written)));
        }
        self.coerce(position, Type::Integer, CastContext::Assignment)
    }

    /// `value op ANY (array)`.
    pub(super) fn compare_with_any_element(
        &mut self,
        op: CompareOp,
        value: &ast::Expr,
        array: &ast::Expr,
    ) -> Result<Expr> {
        let operator = operator_token(array, 3);
        let (value, array) = (self.expression(value)?, self.expression(array)?);
        let Some(element) = array.ty.element().or((array.ty == Type::Unknown).then_some(array.ty))
        else {
            let message = "op ANY/ALL (array) requires array on right side";
            return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message).at(operator));
        };
        let function = match op {
            CompareOp::Equal => Function::EqualsAny,
            CompareOp::NotEqual => Function::DiffersFromAny,
            CompareOp::Less => Function::BelowAny,
            CompareOp::LessOrEqual => Function::AtMostAny,
            CompareOp::Greater => Function::AboveAny,
            CompareOp::GreaterOrEqual => Function::AtLeastAny,
        };
        if function.signature(&[value.ty, array.ty]).is_err() {
            return Err(undefined_operator(Some(value.ty), op.symbol(), element).at(operator));
        }
        self.call(function, vec![value, array])
    }

    /// `unnest(a, b)` in `FROM`: a series of positions, and each array's element there.
    pub(super) fn unnest(
        &mut self,
        arrays: &[&ast::Expr],
        with_ordinality: bool,
        alias: Option<&TableAlias>,
    ) -> Result<FromItem> {
        let (plan, fields) = self.in_clause(Clause::FromFunction, |binder| {
            let label = alias.filter(|_| arrays.len() == 1).map_or(UNNEST, |it| &it.name.value);
            let (mut arrays, mut named) = (binder.expressions(arrays.iter().copied())?, Vec::new());
            let mut lengths = Vec::new();
            for array in &mut arrays {
                binder.name_unless_copyable(array, &mut named);
                lengths.push(binder.unnested_length(array)?);
            }
            let longest = match lengths.len() {
                1 => lengths.remove(0),
                _ => binder.call(Function::Greatest, lengths)?,
            };
            let sequence = binder.sequence(vec![first_position(), longest])?;
            let position = binder.columns.read(sequence.column);
            let output = |name: &str, expr| Output {
                name: name.to_owned(),
                expr,
                token: TokenNumber::default(),
            };
            let mut outputs = Vec::new();
            for array in arrays {
                let element = binder.call(Function::Subscript, vec![array, position.clone()])?;
                outputs.push(output(label, element));
            }
            if with_ordinality {
                let number = binder.coerce(position, Type::BigInt, CastContext::Implicit)?;
                outputs.push(output("ordinality", number));
            }
            let plan = Plan::single_row().mapped(named).repeated(vec![sequence]);
            binder.materialize(Subplan { plan, outputs })
        })?;
        aliased(plan, fields, Some(UNNEST), alias)
    }

    /// `unnest(array)` in the select list.
    pub(super) fn unnest_in_expression(
        &mut self,
        arguments: Vec<Expr>,
        token: TokenNumber,
    ) -> Result<Expr> {
        let [array] = <[Expr; 1]>::try_from(arguments)
            .map_err(|arguments| undefined_function(UNNEST, &types_of(&arguments)))?;
        let is_read_once = array.has_subquery() || reuse::is_volatile(&array);
        refuse(&[(is_read_once, "unnest of a subquery or a volatile value outside FROM")])?;
        let length = self.unnested_length(&array)?;
        let position = self.series_in_expression(vec![first_position(), length], token)?;
        self.call(Function::Subscript, vec![array, position])
    }

    fn unnested_length(&mut self, array: &Expr) -> Result<Expr> {
        if !array.ty.is_array() {
            return Err(undefined_function(UNNEST, &[array.ty]));
        }
        let copy = self.copy_of(array)?;
        self.call(Function::Cardinality, vec![copy])
    }
}

/// What `||` means between values of these types.
pub(super) fn concatenation(left: Type, right: Type) -> Function {
    match (left, right) {
        (Type::Array(_), Type::Array(_) | Type::Unknown) | (Type::Unknown, Type::Array(_)) => {
            Function::ArrayCat
        }
        (Type::Array(_), _) => Function::ArrayAppend,
        (_, Type::Array(_)) => Function::ArrayPrepend,
        _ => Function::Concatenate,
    }
}

/// The parts of `a.b` in `a.b[1]`, if the name has several, and what follows the name.
fn qualified_name<'c>(
    root: &ast::Expr,
    chain: &'c [AccessExpr],
) -> (Option<Vec<ast::Ident>>, &'c [AccessExpr]) {
    let ast::Expr::Identifier(first) = root else { return (None, chain) };
    let rest = chain.iter().map_while(|access| match access {
        AccessExpr::Dot(ast::Expr::Identifier(name)) => Some(name),
        _ => None,
    });
    let names: Vec<_> = [first].into_iter().chain(rest).cloned().collect();
    let following = &chain[names.len() - 1..];
    ((names.len() > 1).then_some(names), following)
}

fn first_position() -> Expr {
    Expr::literal(Value::Integer(1), Type::Integer)
}
