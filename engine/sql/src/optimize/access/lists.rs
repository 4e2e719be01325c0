//! Looks up the items of `id IN (1, 2)` or `id = ANY ($1)` in an index, by joining the table to
//! the distinct items.

use firn_functions::Function;
use firn_types::{Result, Type, Value};

use super::joins::{Driver, index_join};
use crate::optimize::estimate::Estimator;
use crate::plan::{
    ColumnId, Columns, CompareOp, Expr, ExprKind, JoinKind, Operator, Plan, Sequence,
};

/// `plan` is a planned scan.
pub(in crate::optimize) fn rewrite(
    plan: &mut Plan,
    estimator: &mut Estimator<'_>,
    columns: &mut Columns,
) -> Result<()> {
    let Operator::Scan(scan) = &plan.operator else { return Ok(()) };
    let indexes = estimator.catalog().indexes_of(scan.table);
    let indexed: Vec<usize> = indexes.flat_map(|index| index.columns.clone()).collect();
    let is_indexed = |value: &Expr| match value.reads()[..] {
        [column] => scan.position_of(column).is_some_and(|at| indexed.contains(&at)),
        _ => false,
    };
    for (at, condition) in scan.conditions.iter().enumerate() {
        let Some(value) = condition.operands().into_iter().next().filter(|it| is_indexed(it))
        else {
            continue;
        };
        let Some((rows, item)) = items(condition, columns) else { continue };
        let key = columns.add_like(item);
        let mut input = rows.aggregated(vec![(key, columns.read(item))], Vec::new());
        input.rewrite_upwards(&mut |plan| estimator.estimate(plan));
        let on = vec![Expr::compare(
            CompareOp::Equal,
            widened(value, columns[key].ty),
            columns.read(key),
        )];

        let Some(path) = Driver::of(&input, estimator).path_into(plan, &on, estimator)? else {
            continue;
        };
        if path.narrows(scan) {
            let mut scan = scan.clone();
            scan.conditions.remove(at);
            *plan = index_join(JoinKind::Inner, input, scan, on, path, estimator);
            break;
        }
    }
    Ok(())
}

/// `value`, comparable with items of type `ty`. Only integers can differ.
fn widened(value: &Expr, ty: Type) -> Expr {
    if ty.is_integer() { value.clone().cast_to(Type::BigInt) } else { value.clone() }
}

/// A plan with a row for each item that `condition` seeks, and its column.
fn items(condition: &Expr, columns: &mut Columns) -> Option<(Plan, ColumnId)> {
    let (rows, item) = match &condition.kind {
        ExprKind::InList(_, list) if list.iter().all(Expr::is_constant) => {
            let ty = item_type(list.first()?.ty);
            if list.iter().any(|item| item_type(item.ty) != ty) {
                return None;
            }
            let column = columns.add("item", ty);
            let rows = list.iter().map(|item| vec![item.clone().cast_to(ty)]).collect();
            return Some((Operator::Values { columns: vec![column], rows }.into(), column));
        }
        ExprKind::Call(Function::EqualsAny, arguments) => {
            let array = arguments.get(1).filter(|array| array.is_constant())?;
            let call =
                |function, arguments, ty| Expr { kind: ExprKind::Call(function, arguments), ty };
            let one = || Expr::literal(Value::Integer(1), Type::Integer);
            let length = match array.as_literal() {
                Some(Value::Array(array)) => {
                    Expr::literal(Value::Integer(array.len() as i64), Type::Integer)
                }
                _ => call(Function::Cardinality, vec![array.clone()], Type::Integer),
            };
            let column = columns.add("position", Type::Integer);
            let positions = Sequence { column, bounds: [one(), length, one()] };
            let arguments = vec![array.clone(), columns.read(column)];
            let item = call(Function::Subscript, arguments, array.ty.element()?);
            (Plan::single_row().repeated(vec![positions]), item)
        }
        _ => return None,
    };
    let ty = item_type(item.ty);
    let column = columns.add("item", ty);
    Some((rows.mapped(vec![(column, item.cast_to(ty))]), column))
}

fn item_type(ty: Type) -> Type {
    match ty {
        _ if ty.is_integer() => Type::BigInt,
        _ if ty.is_string() => Type::Text,
        _ => ty,
    }
}
