//! `WITH` queries. Each is bound once. An uncorrelated one becomes a shared plan, which the
//! optimizer inlines if it has one reader; a correlated one is copied to each place that reads it.

use firn_types::{Error, Result, SqlState};
use rustc_hash::FxHashMap;
use sqlparser::ast;

use super::scope::Field;
use super::{Binder, from, refuse};
use crate::parse::At;
use crate::parse::syntax::Name;
use crate::plan::{ColumnId, ExprKind, Operator, Plan, SharedId, SubqueryKind};

pub(super) struct CommonTable {
    name: String,
    fields: Vec<Field>,
    /// A scan of the shared plan, or the correlated plan itself.
    template: Plan,
    height: usize,
    /// The levels whose columns it reads.
    outer_levels: Vec<usize>,
}

impl Binder<'_> {
    /// Brings the queries into scope, for the caller to drop again.
    pub(super) fn define_common_tables(&mut self, with: &ast::With) -> Result<()> {
        refuse(&[(with.recursive, "WITH RECURSIVE")]).at(with.with_token.0.span)?;
        let first = self.common_tables.len();
        for table in &with.cte_tables {
            let ast::Ident { value: name, span, .. } = &table.alias.name;
            refuse(&[(table.from.is_some(), "FROM after a WITH query")])?;
            self.limits.spend(self.common_tables.len() / 16)?;
            if self.common_tables[first..].iter().any(|earlier| earlier.name == *name) {
                let message = format!("WITH query name \"{name}\" specified more than once");
                return Err(Error::new(SqlState::DUPLICATE_ALIAS, message).at(*span));
            }
            let start = self.clock;
            let (subplan, height) = self.measure(|binder| binder.query(&table.query))?;
            let (mut template, mut fields) = self.materialize(subplan)?;
            from::rename_fields(&mut fields, &table.alias, "WITH query").at(*span)?;
            let outer_levels = self.levels_read_since(start);
            if outer_levels.is_empty() {
                template = self.share(template, &mut fields);
            }
            let name = name.clone();
            self.common_tables.push(CommonTable { name, fields, template, height, outer_levels });
        }
        Ok(())
    }

    /// Moves `plan` to the shared plans, and returns a scan of it, to which `fields` then refer.
    fn share(&mut self, plan: Plan, fields: &mut [Field]) -> Plan {
        let shared = SharedId(self.shared.len() as u32);
        self.shared.push(plan);
        let rename = |field: &mut Field| {
            let own = self.columns.add(&field.name, self.columns[field.column].ty);
            (std::mem::replace(&mut field.column, own), own)
        };
        Operator::SharedScan { shared, columns: fields.iter_mut().map(rename).collect() }.into()
    }

    pub(super) fn read_common_table(&mut self, name: &Name) -> Result<Option<(Plan, Vec<Field>)>> {
        let named = |table: &&CommonTable| name.schema.is_none() && table.name == name.name;
        let Some(table) = self.common_tables.iter().rfind(named) else {
            return Ok(None);
        };
        self.limits.place(table.height)?;
        self.clock += 1;
        table.outer_levels.iter().for_each(|&level| self.levels[level].last_read = self.clock);
        let (mut plan, mut fields) = (table.template.clone(), table.fields.clone());

        let mut renaming = FxHashMap::default();
        let mut nodes = 0;
        visit_columns(&mut plan, &mut nodes, &mut |column, defines| {
            if defines {
                let info = self.columns[*column].clone();
                renaming.insert(*column, self.columns.add(info.name, info.ty));
            }
        });
        let mut rename =
            |column: &mut ColumnId, _| *column = *renaming.get(column).unwrap_or(column);
        visit_columns(&mut plan, &mut nodes, &mut rename);
        fields.iter_mut().for_each(|field| rename(&mut field.column, false));
        self.limits.spend(nodes + renaming.len())?;
        Ok(Some((plan, fields)))
    }
}

/// Visits each mention of a column in a bound plan and its subqueries, and says whether it defines
/// the column. It counts the operators and expressions in `nodes`.
fn visit_columns(plan: &mut Plan, nodes: &mut usize, visit: &mut impl FnMut(&mut ColumnId, bool)) {
    *nodes += 1;
    plan.inputs_mut().into_iter().for_each(|input| visit_columns(input, nodes, visit));
    let mut pending = plan.expressions_mut();
    while let Some(expr) = pending.pop() {
        *nodes += 1;
        if let ExprKind::Column(column) = &mut expr.kind {
            visit(column, false);
        } else if !matches!(expr.kind, ExprKind::Subquery(_)) {
            pending.extend(expr.operands_mut());
        } else if let ExprKind::Subquery(subquery) = &mut expr.kind {
            visit_columns(&mut subquery.plan, nodes, visit);
            match &mut subquery.kind {
                SubqueryKind::Scalar(column) => visit(column, false),
                SubqueryKind::Any(test) => pending.push(test),
                SubqueryKind::Exists => {}
            }
        }
    }
    match &mut plan.operator {
        Operator::Scan(scan) | Operator::IndexJoin { scan, .. } => {
            scan.defined_columns_mut().for_each(|own| visit(own, true));
        }
        Operator::Values { columns, .. } => columns.iter_mut().for_each(|own| visit(own, true)),
        Operator::SharedScan { columns, .. } => {
            columns.iter_mut().for_each(|(_, own)| visit(own, true));
        }
        Operator::Series { sequences, .. } => {
            sequences.iter_mut().for_each(|sequence| visit(&mut sequence.column, true));
        }
        Operator::Map { columns, .. } => columns.iter_mut().for_each(|(own, _)| visit(own, true)),
        Operator::Aggregate { keys, aggregates, .. } => {
            keys.iter_mut().for_each(|(own, _)| visit(own, true));
            aggregates.iter_mut().for_each(|(own, _)| visit(own, true));
        }
        Operator::Sort { keys, .. } => {
            keys.iter_mut().for_each(|key| visit(&mut key.column, false));
        }
        Operator::Limit { partition, .. } => partition.iter_mut().for_each(|key| visit(key, false)),
        Operator::UnionAll { columns, inputs } => {
            columns.iter_mut().for_each(|own| visit(own, true));
            inputs.iter_mut().flat_map(|(_, read)| read).for_each(|column| visit(column, false));
        }
        Operator::Filter { .. } | Operator::Join(_) => {}
    }
}
