//! `JOIN` with `ON`, `USING` or `NATURAL`.

use firn_functions::CastContext;
use firn_types::{Error, Result, SqlState};
use sqlparser::ast::{self, JoinConstraint, JoinOperator};

use super::coerce::Scales;
use super::from::FromItem;
use super::scope::{Clause, Field, NamedTable, Namespace, check_distinct_tables};
use super::{Binder, build, relation};
use crate::parse::TokenNumber;
use crate::plan::{ColumnId, CompareOp, Expr, JoinKind};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Cross,
    Inner,
    Left,
    Right,
    Full,
}

/// What a join's constraint comes to.
#[derive(Default)]
struct Matching {
    conditions: Vec<Expr>,
    /// The `USING` columns, and the definitions of those that are neither side's own.
    merged: Vec<Field>,
    computed: Vec<(ColumnId, Expr)>,
}

impl Binder<'_> {
    pub(super) fn joined_tables(&mut self, tables: &ast::TableWithJoins) -> Result<FromItem> {
        let first = self.table_factor(&tables.relation)?;
        tables.joins.iter().try_fold(first, |left, join| self.join(left, join))
    }

    fn join(&mut self, left: FromItem, join: &ast::Join) -> Result<FromItem> {
        let (kind, constraint) = match &join.join_operator {
            JoinOperator::CrossJoin(on) => (Kind::Cross, on),
            JoinOperator::Join(on) | JoinOperator::Inner(on) => (Kind::Inner, on),
            JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (Kind::Left, on),
            JoinOperator::Right(on) | JoinOperator::RightOuter(on) => (Kind::Right, on),
            JoinOperator::FullOuter(on) => (Kind::Full, on),
            _ => return Err(Error::unsupported("this kind of join")),
        };

        // The right side may refer to the left one laterally.
        let forbids_lateral = matches!(kind, Kind::Right | Kind::Full);
        self.level().from.push(Namespace { forbids_lateral, ..left.names });
        let right = self.table_factor(&join.relation)?;
        let left_names = self.level().from.pop().unwrap_or_default();
        let mut sides = vec![Namespace { forbids_lateral: false, ..left_names }, right.names];
        check_distinct_tables(&sides[..1], &sides[1])?;
        self.limits.stack(1)?;

        let Matching { conditions, merged, computed } =
            self.matching(kind, constraint, &mut sides)?;
        let mut names = Namespace { fields: merged, ..Namespace::default() };
        if let JoinConstraint::UsingAlias(_, alias) = constraint {
            let (name, fields) = (alias.value.clone(), names.fields.clone());
            names.tables.push(NamedTable {
                name,
                fields,
                primary_key: Vec::new(),
                hidden_name: None,
            });
            check_distinct_tables(&sides, &names)?;
        }
        for side in sides {
            names.tables.extend(side.tables);
            names.fields.extend(side.fields);
        }
        let plan = match kind {
            Kind::Cross | Kind::Inner => left.plan.joined(JoinKind::Inner, right.plan, conditions),
            Kind::Left => left.plan.joined(JoinKind::Left, right.plan, conditions),
            Kind::Right => right.plan.joined(JoinKind::Left, left.plan, conditions),
            Kind::Full => left.plan.joined(JoinKind::Full, right.plan, conditions),
        };
        Ok(FromItem { plan: plan.mapped(computed), names })
    }

    fn matching(
        &mut self,
        kind: Kind,
        constraint: &JoinConstraint,
        sides: &mut Vec<Namespace>,
    ) -> Result<Matching> {
        let names: Vec<String> = match constraint {
            JoinConstraint::None if kind == Kind::Cross => Vec::new(),
            JoinConstraint::None => {
                return Err(Error::new(SqlState::SYNTAX_ERROR, "JOIN needs ON or USING"));
            }
            JoinConstraint::On(condition) => {
                // Of its own level, the condition sees only the two sides.
                std::mem::swap(&mut self.level().from, sides);
                let condition =
                    self.in_clause(Clause::On, |it| it.condition(condition, "JOIN/ON"))?;
                std::mem::swap(&mut self.level().from, sides);
                return Ok(Matching {
                    conditions: build::conjuncts(condition),
                    ..Matching::default()
                });
            }
            JoinConstraint::Using(names) | JoinConstraint::UsingAlias(names, _) => {
                let plain = |name| Ok(relation::name_of(name)?.to_string());
                names.iter().map(plain).collect::<Result<_>>()?
            }
            JoinConstraint::Natural => {
                let common =
                    |name: &String| sides[1].fields.iter().any(|field| field.name == *name);
                sides[0].fields.iter().map(|field| field.name.clone()).filter(common).collect()
            }
        };
        let mut matching = Matching::default();
        for name in names {
            if matching.merged.iter().any(|field| field.name == name) {
                let message =
                    format!("column name \"{name}\" appears more than once in USING clause");
                return Err(Error::new(SqlState::DUPLICATE_COLUMN, message));
            }
            let left = self.columns.read(take_field(&mut sides[0], &name, "left")?);
            let right = self.columns.read(take_field(&mut sides[1], &name, "right")?);
            let value = self.merged_value(kind, left.clone(), right.clone())?;
            matching.conditions.push(self.compare(CompareOp::Equal, left, right)?);
            let column = value.as_column().unwrap_or_else(|| {
                let column = self.columns.add(&name, value.ty);
                matching.computed.push((column, value));
                column
            });
            matching.merged.push(Field { name, column });
        }
        Ok(matching)
    }

    fn merged_value(&mut self, kind: Kind, left: Expr, right: Expr) -> Result<Expr> {
        let nowhere = TokenNumber::default();
        let sides = [(&left, nowhere), (&right, nowhere)];
        let ty = super::coerce::result_type("JOIN/USING", sides, Scales::AsWritten)?;
        let left = self.coerce(left, ty, CastContext::Implicit)?;
        let right = self.coerce(right, ty, CastContext::Implicit)?;
        Ok(match kind {
            Kind::Cross | Kind::Inner | Kind::Left => left,
            Kind::Right => right,
            Kind::Full => left.or_else(right),
        })
    }
}

/// Removes a `USING` column from those that unqualified names see.
fn take_field(names: &mut Namespace, name: &str, side: &str) -> Result<ColumnId> {
    let taken: Vec<_> = names.fields.extract_if(.., |field| field.name == name).collect();
    match &taken[..] {
        [field] => Ok(field.column),
        [] => Err(Error::new(
            SqlState::UNDEFINED_COLUMN,
            format!("column \"{name}\" specified in USING clause does not exist in {side} table"),
        )),
        _ => Err(Error::new(
            SqlState::AMBIGUOUS_COLUMN,
            format!("common column name \"{name}\" appears more than once in {side} table"),
        )),
    }
}
