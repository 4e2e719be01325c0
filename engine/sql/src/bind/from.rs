//! The items of `FROM`: tables, views, subqueries and functions.

use firn_storage::{IndexKind, Relation, Table, View};
use firn_types::{Error, Result, SqlState};
use sqlparser::ast::{self, TableAlias, TableFactor};

use super::scope::{Clause, Field, NamedTable, Namespace, check_distinct_tables};
use super::{Binder, refuse, relation};
use crate::parse::syntax::Name;
use crate::parse::{At, parse_query};
use crate::plan::{JoinKind, Operator, Plan, Scan};

pub(super) struct FromItem {
    pub plan: Plan,
    pub names: Namespace,
}

impl Binder<'_> {
    /// The product of the items, whose names it adds to the current level.
    pub(super) fn product(&mut self, items: &[ast::TableWithJoins]) -> Result<Plan> {
        let mut product: Option<Plan> = None;
        for item in items {
            let FromItem { plan, names } = self.joined_tables(item)?;
            check_distinct_tables(&self.level().from, &names)?;
            self.level().from.push(names);
            self.limits.stack(1)?;
            product = Some(match product {
                Some(left) => left.joined(JoinKind::Inner, plan, Vec::new()),
                None => plan,
            });
        }
        Ok(product.unwrap_or_else(Plan::single_row))
    }

    pub(super) fn table_factor(&mut self, factor: &TableFactor) -> Result<FromItem> {
        match factor {
            TableFactor::Table {
                name, alias, args, with_ordinality, sample, with_hints, ..
            } => {
                let name = relation::name_of(name)?;
                refuse(&[
                    (sample.is_some(), "TABLESAMPLE"),
                    (!with_hints.is_empty(), "a table hint"),
                ])
                .at(name.token)?;
                match args {
                    Some(arguments) => self.table_function(
                        &name,
                        &arguments.args,
                        *with_ordinality,
                        alias.as_ref(),
                    ),
                    None => self.named_relation(&name, alias.as_ref()),
                }
            }
            TableFactor::Function { name, args, alias, with_ordinality, .. } => self
                .table_function(&relation::name_of(name)?, args, *with_ordinality, alias.as_ref()),
            TableFactor::Derived { lateral, subquery, alias, sample } => {
                refuse(&[(sample.is_some(), "TABLESAMPLE")])?;
                let clause = if *lateral { Clause::From } else { Clause::DerivedTable };
                let subplan = self.in_clause(clause, |binder| binder.query(subquery))?;
                let (plan, fields) = self.materialize(subplan)?;
                aliased(plan, fields, None, alias.as_ref())
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                let item = self.descend(1, |binder| binder.joined_tables(table_with_joins))?;
                match alias {
                    Some(alias) => aliased(item.plan, item.names.fields, None, Some(alias)),
                    None => Ok(item),
                }
            }
            _ => Err(Error::unsupported("this kind of FROM item")),
        }
    }

    pub(super) fn named_relation(
        &mut self,
        name: &Name,
        alias: Option<&TableAlias>,
    ) -> Result<FromItem> {
        if let Some((plan, fields)) = self.read_common_table(name)? {
            return aliased(plan, fields, Some(&name.name), alias);
        }
        match self.relation(name).at(name.token)? {
            Relation::Table(table) => self.scan(table, alias),
            Relation::View(view) => {
                self.dependencies.push(view.oid);
                let (plan, fields) = self.expand_view(view)?;
                aliased(plan, fields, Some(&name.name), alias)
            }
            Relation::Sequence(_) => {
                Err(Error::unsupported("reading a sequence as a table").at(name.token))
            }
            Relation::Index(_) => {
                let message = format!("\"{}\" is an index", name.name);
                Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message).at(name.token))
            }
        }
    }

    pub(super) fn scan(&mut self, table: &Table, alias: Option<&TableAlias>) -> Result<FromItem> {
        self.dependencies.push(table.oid);
        self.limits.spend(table.columns.len())?;
        let define = |column: &firn_storage::ColumnDefinition| self.field(&column.name, column.ty);
        let fields: Vec<_> = table.columns.iter().map(define).collect();
        let mut indexes = self.catalog.indexes_of(table.oid);
        let primary = indexes.find(|index| index.kind == IndexKind::Primary);
        let primary_key = primary.iter().flat_map(|index| &index.columns);
        let primary_key = primary_key.map(|&position| fields[position].column).collect();
        let scan = Scan {
            table: table.oid,
            alias: alias.map_or(&table.name, |alias| &alias.name.value).clone(),
            columns: fields.iter().map(|field| field.column).enumerate().collect(),
            conditions: Vec::new(),
            access: None,
            row_id: None,
        };
        let mut item = aliased(Operator::Scan(scan).into(), fields, Some(&table.name), alias)?;
        item.names.tables[0].primary_key = primary_key;
        Ok(item)
    }

    /// Binds the view's text anew, out of sight of the query that reads it.
    pub(super) fn expand_view(&mut self, view: &View) -> Result<(Plan, Vec<Field>)> {
        self.limits.spend(view.sql.len())?;
        let subplan =
            self.in_stored_text(&view.sql, |binder| binder.query(&**parse_query(&view.sql)?))?;
        let (plan, fields) = self.materialize(subplan)?;
        let rename = |(field, name): (Field, &String)| Field { name: name.clone(), ..field };
        Ok((plan, fields.into_iter().zip(&view.column_names).map(rename).collect()))
    }

    /// A new column.
    pub(super) fn field(&mut self, name: &str, ty: firn_types::Type) -> Field {
        Field { name: name.to_owned(), column: self.columns.add(name, ty) }
    }
}

/// Puts a plan in scope under its alias, or else under its own name if it has one.
pub(super) fn aliased(
    plan: Plan,
    mut fields: Vec<Field>,
    own_name: Option<&str>,
    alias: Option<&TableAlias>,
) -> Result<FromItem> {
    let own_name = own_name.map(str::to_owned);
    let (name, hidden_name) = match alias {
        Some(alias) => {
            rename_fields(&mut fields, alias, "table")?;
            (Some(alias.name.value.clone()), own_name)
        }
        None => (own_name, None),
    };
    let names = match name {
        Some(name) => {
            Namespace::of_table(NamedTable { name, fields, primary_key: Vec::new(), hidden_name })
        }
        None => Namespace { fields, ..Namespace::default() },
    };
    Ok(FromItem { plan, names })
}

/// Applies the column list of `alias`, which names a table or a `WITH` query as `kind` says.
pub(super) fn rename_fields(fields: &mut [Field], alias: &TableAlias, kind: &str) -> Result<()> {
    let typed = alias.columns.iter().any(|column| column.data_type.is_some());
    refuse(&[(typed, "a column definition list"), (alias.at.is_some(), "AT in an alias")])?;
    if alias.columns.len() > fields.len() {
        let message = format!(
            "{kind} \"{}\" has {} columns available but {} columns specified",
            alias.name.value,
            fields.len(),
            alias.columns.len()
        );
        return Err(Error::new(SqlState::INVALID_COLUMN_REFERENCE, message));
    }
    for (field, column) in fields.iter_mut().zip(&alias.columns) {
        field.name.clone_from(&column.name.value);
    }
    Ok(())
}
