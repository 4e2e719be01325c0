//! Function calls.

use firn_functions::{Function, Signature, resolve_function};
use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast::{self, DuplicateTreatment, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::aggregate::{Aggregate, AggregateSyntax};
use super::coerce::Scales;
use super::{Binder, array, build, data_type, refuse, relation, series};
use crate::parse::At;
use crate::parse::syntax::Name;
use crate::plan::{Expr, ExprKind};

impl Binder<'_> {
    pub(super) fn function(&mut self, call: &ast::Function, scales: Scales) -> Result<Expr> {
        let qualified = relation::name_of(&call.name)?;
        let name = builtin_name(&qualified)?;
        let FunctionArguments::List(list) = &call.args else {
            return Err(Error::unsupported(format!("{} over a subquery", name.to_uppercase())));
        };
        refuse(&[
            (call.over.is_some(), "a window function"),
            (!call.within_group.is_empty(), "WITHIN GROUP"),
            (call.parameters != FunctionArguments::None, "a second argument list"),
            (name == "row", "a row value outside a comparison"),
            (name == "grouping", "GROUPING"),
            (
                matches!(name, "current_timestamp" | "localtimestamp" | "localtime"),
                "a timestamp's precision",
            ),
            (Aggregate::is_missing(name), &format!("the aggregate {name}")),
        ])?;
        let star = matches!(list.args[..], [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)]);
        let arguments = if star { Vec::new() } else { positional(&list.args)? };
        let distinct = list.duplicate_treatment == Some(DuplicateTreatment::Distinct);
        let filter = call.filter.as_deref();
        let order_by = match &list.clauses[..] {
            [] => &[][..],
            [ast::FunctionArgumentClause::OrderBy(keys)] => keys,
            _ => return Err(Error::unsupported("this clause among a function's arguments")),
        };
        if let Some(aggregate) = Aggregate::named(name) {
            let token = qualified.token;
            return self.aggregate(
                aggregate,
                &AggregateSyntax { name, arguments, star, distinct, order_by, filter, token },
            );
        }
        let star_call = format!("{name}(*)");
        for (used, what) in [
            (star, &*star_call),
            (distinct, "DISTINCT"),
            (!order_by.is_empty(), "ORDER BY"),
            (filter.is_some(), "FILTER"),
        ] {
            if used {
                let message = format!("{what} specified, but {name} is not an aggregate function");
                return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message));
            }
        }
        match (name, &arguments[..]) {
            ("coalesce", [_, ..]) => self.coalesce(&arguments, scales),
            ("nullif", [value, unwanted]) => self.null_if(value, unwanted, scales),
            ("greatest" | "least", [_, ..]) => {
                let (values, _) = self.alternatives(&name.to_uppercase(), &arguments, scales)?;
                self.call_by_name(name, values)
            }
            ("nextval" | "currval" | "setval" | "lastval", _) => {
                self.sequence_function(name, &arguments)
            }
            ("pg_typeof", [value]) => {
                let mut value = self.expression(value)?;
                let name = value.ty.name();
                self.settle_type(&mut value)?;
                Ok(build::text(name, Type::Text))
            }
            (
                "bool" | "int2" | "int4" | "int8" | "float4" | "float8" | "text" | "date" | "bytea"
                | "uuid" | "timestamptz",
                [value],
            ) => {
                let value = self.expression(value)?;
                self.explicit_cast(value, data_type::named(name, &[])?)
            }
            _ => {
                let arguments = self.expressions(arguments)?;
                if let Some(routine) = self.user_function(&qualified, &arguments)? {
                    return self.invoke(routine, arguments);
                }
                match name {
                    array::UNNEST => self.unnest_in_expression(arguments, qualified.token),
                    series::NAME => self.series_in_expression(arguments, qualified.token),
                    _ => self.call_by_name(name, arguments),
                }
            }
        }
    }

    pub(super) fn call_by_name(&mut self, name: &str, arguments: Vec<Expr>) -> Result<Expr> {
        let (function, signature) = resolve_function(name, &types_of(&arguments))?;
        self.apply(function, &signature, arguments)
    }

    pub(super) fn call(&mut self, function: Function, arguments: Vec<Expr>) -> Result<Expr> {
        let signature = function.signature(&types_of(&arguments))?;
        self.apply(function, &signature, arguments)
    }

    fn apply(
        &mut self,
        function: Function,
        signature: &Signature,
        mut arguments: Vec<Expr>,
    ) -> Result<Expr> {
        for (argument, &ty) in arguments.iter_mut().zip(&signature.arguments) {
            self.coerce_in_place(argument, ty)?;
        }
        Ok(Expr { kind: ExprKind::Call(function, arguments), ty: signature.result })
    }
}

/// The name as a built-in function would have it. None of those is in `public`.
pub(super) fn builtin_name(name: &Name) -> Result<&str> {
    match name.schema.as_deref() {
        None | Some("pg_catalog") => Ok(name.name.as_str()),
        Some("public") => Ok(""),
        Some(schema) => Err(relation::undefined_schema(schema).at(name.token)),
    }
}

pub(super) fn positional(arguments: &[FunctionArg]) -> Result<Vec<&ast::Expr>> {
    let arguments = arguments.iter().map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Ok(expr),
        FunctionArg::Unnamed(_) => Err(Error::unsupported("a whole-row reference")),
        _ => Err(Error::unsupported("a named argument")),
    });
    arguments.collect()
}

pub(super) fn types_of(arguments: &[Expr]) -> Vec<Type> {
    arguments.iter().map(|argument| argument.ty).collect()
}

pub(super) fn undefined_function(name: &str, arguments: &[Type]) -> Error {
    let arguments: Vec<_> = arguments.iter().map(|&ty| ty.name()).collect();
    let message = format!("function {name}({}) does not exist", arguments.join(", "));
    Error::new(SqlState::UNDEFINED_FUNCTION, message).with_hint(
        "No function matches the given name and argument types. \
         You might need to add explicit type casts.",
    )
}
