//! What the syntax of an expression says: where it starts, and what its column is called.

use sqlparser::ast::{
    AccessExpr, ArrayElemTypeDef, CastKind, DataType, Expr, ObjectName, TrimWhereField,
};

use crate::parse::TokenNumber;

pub(super) fn unparenthesized(mut expr: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// The first token that is not a parenthesis, which is where PostgreSQL points.
pub(super) fn first_token(expr: &Expr) -> TokenNumber {
    opening_token(unparenthesized(expr))
}

/// The operator that stands `distance` tokens before its right operand.
pub(super) fn operator_token(right: &Expr, distance: usize) -> TokenNumber {
    opening_token(right).back(distance)
}

/// Finds the leftmost token that has a number, and counts back over those before it.
fn opening_token(mut expr: &Expr) -> TokenNumber {
    let mut before = 0;
    let numbered = loop {
        let (leftmost, tokens): (&Expr, usize) = match expr {
            Expr::Identifier(name) => break name.span.into(),
            Expr::CompoundIdentifier(names) if !names.is_empty() => break names[0].span.into(),
            Expr::Value(value) => break value.span.into(),
            Expr::Function(function) => break name_token(&function.name),
            Expr::TypedString(literal) => break type_token(&literal.data_type),
            Expr::Case { case_token, .. } => break case_token.0.span.into(),
            Expr::Subquery(query) => break query_token(query).back(1),
            Expr::Exists { subquery, negated } => {
                break query_token(subquery).back(2 + usize::from(*negated));
            }
            Expr::BinaryOp { left, .. } | Expr::AnyOp { left, .. } | Expr::AllOp { left, .. } => {
                (left, 0)
            }
            Expr::IsNull(left)
            | Expr::IsNotNull(left)
            | Expr::IsTrue(left)
            | Expr::IsNotTrue(left)
            | Expr::IsFalse(left)
            | Expr::IsNotFalse(left)
            | Expr::IsUnknown(left)
            | Expr::IsNotUnknown(left)
            | Expr::IsDistinctFrom(left, _)
            | Expr::IsNotDistinctFrom(left, _) => (left, 0),
            Expr::In { expr, .. }
            | Expr::Between { expr, .. }
            | Expr::Like { expr, .. }
            | Expr::ILike { expr, .. }
            | Expr::SimilarTo { expr, .. }
            | Expr::Collate { expr, .. }
            | Expr::AtTimeZone { timestamp: expr, .. }
            | Expr::CompoundFieldAccess { root: expr, .. }
            | Expr::Cast { kind: CastKind::DoubleColon, expr, .. } => (expr, 0),
            Expr::Nested(expr) | Expr::UnaryOp { expr, .. } => (expr, 1),
            Expr::Tuple(fields) if !fields.is_empty() => (&fields[0], 1),
            Expr::Array(array) if !array.elem.is_empty() => (&array.elem[0], 2),
            Expr::Cast { expr, .. }
            | Expr::Position { expr, .. }
            | Expr::Substring { expr, .. }
            | Expr::Overlay { expr, .. } => (expr, 2),
            Expr::Trim { trim_where, trim_what, expr, .. } => {
                (trim_what.as_ref().unwrap_or(expr), 2 + usize::from(trim_where.is_some()))
            }
            Expr::Extract { expr, .. } => (expr, 4),
            _ => break TokenNumber::default(),
        };
        (expr, before) = (leftmost, before + tokens);
    };
    numbered.back(before)
}

pub(super) fn query_token(query: &sqlparser::ast::Query) -> TokenNumber {
    use sqlparser::ast::SetExpr;
    if let Some(with) = &query.with {
        return with.with_token.0.span.into();
    }
    let mut body = &*query.body;
    while let SetExpr::SetOperation { left, .. } = body {
        body = left;
    }
    match body {
        SetExpr::Select(select) => select.select_token.0.span.into(),
        SetExpr::Query(query) => query_token(query).back(1),
        _ => TokenNumber::default(),
    }
}

fn name_token(name: &ObjectName) -> TokenNumber {
    name.0.first().and_then(|part| part.as_ident()).map(|it| it.span.into()).unwrap_or_default()
}

/// The type itself, or that of its elements.
pub(super) fn scalar_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Array(ArrayElemTypeDef::SquareBracket(element, _)) => element,
        _ => data_type,
    }
}

pub(super) fn type_token(data_type: &DataType) -> TokenNumber {
    match scalar_type(data_type) {
        DataType::Custom(name, _) => name_token(name),
        _ => TokenNumber::default(),
    }
}

/// The name of an output that has no alias. `subquery` is that of its scalar subquery's column.
pub(super) fn column_name<'a>(expr: &'a Expr, subquery: &'a str) -> &'a str {
    own_name(expr, subquery).unwrap_or_else(|| match unparenthesized(expr) {
        Expr::Case { .. } => "case",
        Expr::CompoundFieldAccess { root, .. } => column_name(root, subquery),
        Expr::Cast { data_type, .. } => type_name(data_type),
        Expr::TypedString(literal) => type_name(&literal.data_type),
        _ => "?column?",
    })
}

/// A name that is good enough to show through a cast or a `CASE`.
fn own_name<'a>(expr: &'a Expr, subquery: &'a str) -> Option<&'a str> {
    Some(match expr {
        Expr::Identifier(name) => &name.value,
        Expr::CompoundIdentifier(names) => &names.last()?.value,
        Expr::Function(function) => last_part(&function.name)?,
        Expr::Nested(expr) | Expr::Cast { expr, .. } | Expr::Collate { expr, .. } => {
            own_name(expr, subquery)?
        }
        Expr::Case { else_result, .. } => own_name(else_result.as_ref()?, subquery)?,
        Expr::Array(_) => "array",
        Expr::CompoundFieldAccess { root, access_chain } => {
            let last_name = access_chain.iter().rev().find_map(|access| match access {
                AccessExpr::Dot(name) => Some(name),
                AccessExpr::Subscript(_) => None,
            });
            own_name(last_name.unwrap_or(root), subquery)?
        }
        Expr::Subquery(_) => subquery,
        Expr::Exists { negated: false, .. } => "exists",
        Expr::Extract { .. } => "extract",
        Expr::AtTimeZone { .. } => "timezone",
        Expr::Position { .. } => "position",
        Expr::Substring { .. } => "substring",
        Expr::Overlay { .. } => "overlay",
        Expr::Trim { trim_where, .. } => trim_function(trim_where.as_ref()),
        _ => return None,
    })
}

pub(super) fn trim_function(side: Option<&TrimWhereField>) -> &'static str {
    match side {
        None | Some(TrimWhereField::Both) => "btrim",
        Some(TrimWhereField::Leading) => "ltrim",
        Some(TrimWhereField::Trailing) => "rtrim",
    }
}

pub(super) fn type_name(data_type: &DataType) -> &str {
    match scalar_type(data_type) {
        DataType::Custom(name, _) => last_part(name).unwrap_or_default(),
        _ => "",
    }
}

fn last_part(name: &ObjectName) -> Option<&str> {
    Some(&name.0.last()?.as_ident()?.value)
}
