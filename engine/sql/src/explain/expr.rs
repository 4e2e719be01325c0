//! Prints expressions as SQL, with a name of its own for each column.

use firn_functions::Function;
use firn_storage::Catalog;
use firn_types::{Type, Value};
use rustc_hash::FxHashMap;

use super::commas;
use crate::plan::{
    AggregateCall, AggregateFunction, ColumnId, Expr, ExprKind, Operator, Plan, Query, Routine,
};

pub(super) struct Names<'a> {
    query: &'a Query,
    catalog: &'a Catalog,
    names: FxHashMap<ColumnId, String>,
    uses: FxHashMap<String, usize>,
}

impl<'a> Names<'a> {
    pub fn new(query: &'a Query, catalog: &'a Catalog) -> Self {
        let mut names =
            Self { query, catalog, names: FxHashMap::default(), uses: FxHashMap::default() };
        query.shared.iter().chain([&query.root]).for_each(|plan| names.name_columns(plan));
        names
    }

    fn name_columns(&mut self, plan: &Plan) {
        plan.inputs().into_iter().for_each(|input| self.name_columns(input));
        for column in plan.defined_columns() {
            let name = match (&plan.operator, self.query.columns[column].name.as_str()) {
                (Operator::Scan(scan) | Operator::IndexJoin { scan, .. }, name) => {
                    format!("{}.{name}", scan.alias)
                }
                (_, "" | "?column?") => "expr".to_owned(),
                (_, name) => name.to_owned(),
            };
            let uses = self.uses.entry(name.clone()).or_default();
            *uses += 1;
            self.names.insert(column, if *uses == 1 { name } else { format!("{name}_{uses}") });
        }
    }

    pub fn column(&self, column: ColumnId) -> &str {
        self.names.get(&column).unwrap_or(&self.query.columns[column].name)
    }

    pub fn definition(&self, column: ColumnId, value: &str) -> String {
        let name = self.column(column);
        let is_implied = value.split_once('.').is_some_and(|(_, unqualified)| unqualified == name);
        if is_implied { value.to_owned() } else { format!("{value} AS {name}") }
    }

    pub fn list<'e>(&self, items: impl IntoIterator<Item = &'e Expr>) -> String {
        commas(items.into_iter().map(|item| self.expr(item)))
    }

    pub fn conjunction(&self, conditions: &[Expr]) -> String {
        self.connected(conditions, " AND ")
    }

    pub fn binary(&self, left: &Expr, operator: &str, right: &Expr) -> String {
        format!("({} {operator} {})", self.expr(left), self.expr(right))
    }

    pub fn call(&self, call: &AggregateCall) -> String {
        let name = match call.function {
            AggregateFunction::Count if call.arguments.is_empty() => return "count(*)".to_owned(),
            AggregateFunction::Count => "count",
            AggregateFunction::Sum => "sum",
            AggregateFunction::Min => "min",
            AggregateFunction::Max => "max",
            AggregateFunction::Any => "any_value",
            AggregateFunction::Concatenate => "string_agg",
        };
        let distinct = if call.distinct { "DISTINCT " } else { "" };
        format!("{name}({distinct}{})", self.list(&call.arguments))
    }

    pub fn expr(&self, expr: &Expr) -> String {
        match &expr.kind {
            ExprKind::Column(column) => self.column(*column).to_owned(),
            ExprKind::Literal(value) => literal(value, expr.ty),
            ExprKind::Parameter(index) => format!("${}", u32::from(*index) + 1),
            ExprKind::Cast(input, _) => format!("{}::{}", self.expr(input), expr.ty),
            ExprKind::Compare(op, left, right) => self.binary(left, op.symbol(), right),
            ExprKind::NotDistinct(left, right) => self.binary(left, "IS NOT DISTINCT FROM", right),
            ExprKind::InList(value, list) => {
                format!("({} IN ({}))", self.expr(value), self.list(list))
            }
            ExprKind::And(items) => format!("({})", self.conjunction(items)),
            ExprKind::Or(items) => format!("({})", self.connected(items, " OR ")),
            ExprKind::Not(input) => match &input.kind {
                ExprKind::IsNull(value) => format!("({} IS NOT NULL)", self.expr(value)),
                _ => format!("(NOT {})", self.expr(input)),
            },
            ExprKind::IsNull(value) => format!("({} IS NULL)", self.expr(value)),
            ExprKind::Arithmetic(op, left, right) => self.binary(left, op.symbol(), right),
            ExprKind::Case { branches, otherwise } => {
                let branch = |(when, then): &(Expr, Expr)| {
                    format!("WHEN {} THEN {}", self.expr(when), self.expr(then))
                };
                let branches: Vec<_> = branches.iter().map(branch).collect();
                format!("CASE {} ELSE {} END", branches.join(" "), self.expr(otherwise))
            }
            ExprKind::Coalesce(items) => format!("COALESCE({})", self.list(items)),
            ExprKind::Call(function, arguments) => self.function(*function, arguments),
            ExprKind::Invoke(routine, arguments) => self.invocation(*routine, arguments),
            ExprKind::Subquery(_) => "(subquery)".to_owned(),
        }
    }

    fn function(&self, function: Function, arguments: &[Expr]) -> String {
        let name = function.name();
        let is_operator = !name.starts_with(char::is_alphabetic);
        match (function, arguments) {
            (Function::Like, [text, pattern]) => self.binary(text, "LIKE", pattern),
            (Function::ILike, [text, pattern]) => self.binary(text, "ILIKE", pattern),
            (Function::ArrayOf, _) => format!("ARRAY[{}]", self.list(arguments)),
            (Function::Subscript, [array, position]) => {
                format!("{}[{}]", self.expr(array), self.expr(position))
            }
            (Function::Extract(field), [value]) => {
                format!(
                    "EXTRACT({} FROM {})",
                    format!("{field:?}").to_lowercase(),
                    self.expr(value)
                )
            }
            (_, [operand]) if is_operator => format!("({name} {})", self.expr(operand)),
            (_, [left, right]) if is_operator => self.binary(left, name, right),
            _ => format!("{name}({})", self.list(arguments)),
        }
    }

    fn invocation(&self, routine: Routine, arguments: &[Expr]) -> String {
        let (name, sequence) = match routine {
            Routine::Function(oid) => {
                (self.catalog.routine(oid).map_or("function", |it| &it.definition.name), None)
            }
            Routine::NextValue(oid) => ("nextval", Some(oid)),
            Routine::CurrentValue(oid) => ("currval", Some(oid)),
            Routine::SetValue(oid) => ("setval", Some(oid)),
            Routine::LastValue => ("lastval", None),
        };
        let sequence = sequence.and_then(|oid| self.catalog.sequence(oid).ok());
        let sequence = sequence.map(|it| literal(&it.name.as_str().into(), Type::Text));
        format!(
            "{name}({})",
            commas(sequence.into_iter().chain(arguments.iter().map(|it| self.expr(it))))
        )
    }

    fn connected(&self, items: &[Expr], connective: &str) -> String {
        items.iter().map(|item| self.expr(item)).collect::<Vec<_>>().join(connective)
    }
}

fn literal(value: &Value<'_>, ty: Type) -> String {
    let text = || {
        let mut bytes = Vec::new();
        value.write_text(ty, &mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    };
    match value {
        Value::Null => "NULL".to_owned(),
        Value::Boolean(truth) => truth.to_string(),
        Value::Integer(_) | Value::Real(_) | Value::Double(_) | Value::Numeric(_) => text(),
        Value::Text(text) => format!("'{}'", text.replace('\'', "''")),
        _ => format!("'{}'::{ty}", text().replace('\'', "''")),
    }
}
