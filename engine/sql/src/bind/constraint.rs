//! Constraints, in `CREATE TABLE` and in `ALTER TABLE`.

use firn_functions::{CastContext, Environment, Volatility, can_cast};
use firn_storage::{
    Action, ColumnDefinition, ConstraintDefinition, ForeignKeyDefinition, IndexDefinition,
    IndexKind, Relation,
};
use firn_types::{Error, Oid, Result, SqlState, Type, Value};
use sqlparser::ast::{self, Ident};

use super::definition::index_columns;
use super::scope::{Clause, NamedTable, Namespace};
use super::{Binder, refuse};
use crate::evaluate;
use crate::parse::At;
use crate::parse::syntax::{self, AlterTable, Constraint, ConstraintKind, Reference};
use crate::plan::ExprKind;
use crate::statement::{Alteration, Statement};

/// A table that gets constraints. It may not be in the catalog yet.
pub(super) struct Constrained<'a> {
    pub name: &'a str,
    pub columns: &'a [ColumnDefinition],
    pub primary_key: Option<Vec<usize>>,
}

impl Binder<'_> {
    pub(super) fn alter_table(&mut self, alter: &AlterTable) -> Result<Statement> {
        self.allows_parameters = false;
        if alter.if_exists && self.find_relation(&alter.table).is_none() {
            return Ok(Statement::AlterMissingTable { name: alter.table.name.clone() });
        }
        let table = self.table(&alter.table)?;
        let primary_key = self.primary_key(table.oid);
        let mut target = Constrained { name: &table.name, columns: &table.columns, primary_key };
        // As in PostgreSQL, drops come first and foreign keys last, whatever the written order.
        let mut written: Vec<_> = alter.alterations.iter().collect();
        written.sort_by_key(|alteration| match alteration {
            syntax::Alteration::Drop { .. } => 0,
            syntax::Alteration::Add(added) => added.kind.rank(),
        });
        let mut alterations = Vec::new();
        for alteration in written {
            alterations.push(match alteration {
                syntax::Alteration::Add(added) => {
                    Alteration::Add(self.constraint(added, &mut target)?)
                }
                &syntax::Alteration::Drop { ref name, if_exists, cascade } => {
                    Alteration::Drop { name: name.clone(), if_exists, cascade }
                }
            });
        }
        Ok(Statement::AlterTable { table: table.oid, alterations })
    }

    pub(super) fn constraint(
        &mut self,
        Constraint { name, kind, token }: &Constraint,
        table: &mut Constrained,
    ) -> Result<ConstraintDefinition> {
        let name = name.clone();
        Ok(match kind {
            ConstraintKind::Key { columns, primary } => {
                let key = key_index(name, columns, *primary, table.columns).at(*token)?;
                if *primary {
                    table.primary_key = Some(key.columns.clone());
                }
                ConstraintDefinition::Key(key)
            }
            ConstraintKind::Check { condition, text } => {
                let columns = self.checked_columns(condition, table)?;
                ConstraintDefinition::Check { name, sql: self.zone.stored(text), columns }
            }
            ConstraintKind::ForeignKey(reference) => {
                ConstraintDefinition::ForeignKey(self.foreign_key(name, reference, table)?)
            }
        })
    }

    /// Binds the condition of a check, and gives the columns that it reads.
    fn checked_columns(&mut self, written: &ast::Expr, table: &Constrained) -> Result<Vec<usize>> {
        let fields: Vec<_> =
            table.columns.iter().map(|column| self.field(&column.name, column.ty)).collect();
        let condition = self.in_level(Clause::Check, |binder| {
            binder.level().from.push(Namespace::of_table(NamedTable {
                name: table.name.to_owned(),
                fields: fields.clone(),
                primary_key: Vec::new(),
                hidden_name: None,
            }));
            binder.condition(written, "CHECK")
        })?;
        // Nothing would keep the routine or sequence from being dropped.
        let invokes = condition.contains(&|part| matches!(part.kind, ExprKind::Invoke(..)));
        refuse(&[(invokes, "a CHECK that calls a user-defined or sequence function")])?;
        let mut read = Vec::new();
        condition.for_each_column(&mut |column| read.push(column));
        Ok((0..fields.len()).filter(|&position| read.contains(&fields[position].column)).collect())
    }

    fn foreign_key(
        &mut self,
        name: Option<String>,
        reference: &Reference,
        table: &Constrained,
    ) -> Result<ForeignKeyDefinition> {
        const ROLE: &str = " referenced in foreign key constraint";
        let parent_name = &reference.parent.name;
        let is_own = parent_name == table.name
            && matches!(reference.parent.schema.as_deref(), None | Some("public"));
        let (parent, of_parent, primary_key) = if is_own {
            (None, table.columns, table.primary_key.clone())
        } else if let Relation::Table(parent) = self.relation(&reference.parent)? {
            (Some(parent.oid), &parent.columns[..], self.primary_key(parent.oid))
        } else {
            let message = format!("referenced relation \"{parent_name}\" is not a table");
            return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message));
        };

        let columns = index_columns(&reference.columns, table.columns, ROLE)?;
        let parent_columns = match &reference.parent_columns[..] {
            [] => primary_key.ok_or_else(|| {
                let message =
                    format!("there is no primary key for referenced table \"{parent_name}\"");
                Error::new(SqlState::UNDEFINED_OBJECT, message)
            })?,
            names => index_columns(names, of_parent, ROLE)?,
        };
        let invalid = |message| Err(Error::new(SqlState::INVALID_FOREIGN_KEY, message));
        if first_repeat(&parent_columns).is_some() {
            return invalid("foreign key referenced-columns list must not contain duplicates");
        }
        if columns.len() != parent_columns.len() {
            return invalid(
                "number of referencing and referenced columns for foreign key disagree",
            );
        }
        let referring: Vec<_> = columns.iter().map(|&column| &table.columns[column]).collect();
        for (child, &column) in referring.iter().zip(&parent_columns) {
            check_pair(child, &of_parent[column], || {
                let columns: Vec<_> = referring.iter().map(|column| &*column.name).collect();
                name.clone().unwrap_or(format!("{}_{}_fkey", table.name, columns.join("_")))
            })?;
        }
        let on_delete = self.action(reference.on_delete, &referring)?;
        let on_update = self.action(reference.on_update, &referring)?;
        Ok(ForeignKeyDefinition { name, columns, parent, parent_columns, on_delete, on_update })
    }

    fn action(&mut self, written: syntax::Action, columns: &[&ColumnDefinition]) -> Result<Action> {
        Ok(match written {
            syntax::Action::None => Action::NoAction,
            syntax::Action::Restrict => Action::Restrict,
            syntax::Action::Cascade => Action::Cascade,
            syntax::Action::SetNull => Action::SetNull,
            syntax::Action::SetDefault => Action::SetDefault(
                columns
                    .iter()
                    .map(|column| self.constant_default(column))
                    .collect::<Result<_>>()?,
            ),
        })
    }

    fn constant_default(&mut self, column: &ColumnDefinition) -> Result<Option<String>> {
        let not_constant = || Error::unsupported("SET DEFAULT with a default that is not constant");
        // A serial column's default names a sequence that is yet to be made.
        let default = self.default_of(column).map_err(|_| not_constant())?;
        let varies = default.contains(&|part| part.own_volatility() != Volatility::Immutable);
        if varies {
            return Err(not_constant());
        }
        let value = evaluate(&default, &|_| Value::Null, &[], &Environment::default())?;
        Ok((!value.is_null()).then(|| value.to_text(column.ty)))
    }

    fn primary_key(&self, table: Oid) -> Option<Vec<usize>> {
        let index = self.catalog.indexes_of(table).find(|index| index.kind == IndexKind::Primary);
        index.map(|index| index.columns.clone())
    }
}

fn key_index(
    name: Option<String>,
    names: &[Ident],
    primary: bool,
    table: &[ColumnDefinition],
) -> Result<IndexDefinition> {
    let columns = index_columns(names, table, " named in key")?;
    let (kind, constraint) =
        if primary { (IndexKind::Primary, "primary key") } else { (IndexKind::Unique, "unique") };
    if let Some(repeat) = first_repeat(&columns) {
        let name = &names[repeat].value;
        let message = format!("column \"{name}\" appears twice in {constraint} constraint");
        return Err(Error::new(SqlState::DUPLICATE_COLUMN, message));
    }
    Ok(IndexDefinition { name, columns, kind })
}

/// Storage looks a child's value up in the parent's index as it is, without a cast.
fn check_pair(
    child: &ColumnDefinition,
    parent: &ColumnDefinition,
    key_name: impl FnOnce() -> String,
) -> Result<()> {
    let alike = match (child.ty, parent.ty) {
        (Type::Decimal { scale, .. }, Type::Decimal { scale: other, .. }) => {
            scale == other && child.ty.layout() == parent.ty.layout()
        }
        (from, to) => {
            from == to
                || (from.is_integer() && to.is_integer())
                || (from.is_string() && to.is_string())
        }
    };
    if alike {
        return Ok(());
    }
    if can_cast(child.ty, parent.ty, CastContext::Implicit) {
        let what = format!("a foreign key from type {} to type {}", child.ty, parent.ty);
        return Err(Error::unsupported(what).with_hint("Give both columns the same type."));
    }
    let message = format!("foreign key constraint \"{}\" cannot be implemented", key_name());
    Err(Error::new(SqlState::DATATYPE_MISMATCH, message).with_detail(format!(
        "Key columns \"{}\" and \"{}\" are of incompatible types: {} and {}.",
        child.name,
        parent.name,
        child.ty.name(),
        parent.ty.name()
    )))
}

fn first_repeat(columns: &[usize]) -> Option<usize> {
    (0..columns.len()).find(|&at| columns[..at].contains(&columns[at]))
}
