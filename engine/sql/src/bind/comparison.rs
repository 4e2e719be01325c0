//! Comparisons of values and of rows, `BETWEEN`, and `IN` over a list.

use firn_functions::{CastContext, can_cast, cast, common_type};
use firn_types::{Error, Result, SqlState, Type, Value, Zone};
use sqlparser::ast::{self, BinaryOperator, FunctionArguments};

use super::coerce::{Scales, is_decimal};
use super::describe::{first_token, operator_token, unparenthesized};
use super::operator::{blame, undefined_operator};
use super::{Binder, build, call};
use crate::parse::At;
use crate::plan::{CompareOp, Expr, ExprKind};

pub(super) fn comparison_operator(op: &BinaryOperator) -> Option<CompareOp> {
    Some(match op {
        BinaryOperator::Eq => CompareOp::Equal,
        BinaryOperator::NotEq => CompareOp::NotEqual,
        BinaryOperator::Lt => CompareOp::Less,
        BinaryOperator::LtEq => CompareOp::LessOrEqual,
        BinaryOperator::Gt => CompareOp::Greater,
        BinaryOperator::GtEq => CompareOp::GreaterOrEqual,
        _ => return None,
    })
}

impl Binder<'_> {
    /// Binds the fields of a row. Anything else is a row of one.
    pub(super) fn row(&mut self, expr: &ast::Expr) -> Result<Vec<Expr>> {
        let fields = row_fields(expr)?.unwrap_or_else(|| vec![expr]);
        fields.into_iter().map(|field| self.expression_with(field, Scales::Widened)).collect()
    }

    pub(super) fn comparison(
        &mut self,
        left: &ast::Expr,
        op: CompareOp,
        right: &ast::Expr,
    ) -> Result<Expr> {
        let a = self.row(left)?;
        if let (2.., ast::Expr::Subquery(query)) = (a.len(), unparenthesized(right)) {
            return self.compare_with_only_row(op, a, query).at(operator_token(right, 1));
        }
        let (left_type, b) = (a[0].ty, self.row(right)?);
        self.compare_rows(op, a, b).map_err(|error| blame(error, left, left_type, right))
    }

    pub(super) fn compare_rows(
        &mut self,
        op: CompareOp,
        left: Vec<Expr>,
        right: Vec<Expr>,
    ) -> Result<Expr> {
        let width = same_width(&left, &right)?;
        let strict = match op {
            CompareOp::Less | CompareOp::LessOrEqual if width > 1 => CompareOp::Less,
            CompareOp::Greater | CompareOp::GreaterOrEqual if width > 1 => CompareOp::Greater,
            _ => {
                let tests = left.into_iter().zip(right).map(|(a, b)| self.compare(op, a, b));
                let tests = tests.collect::<Result<_>>()?;
                return Ok(if op == CompareOp::Equal {
                    build::and(tests)
                } else {
                    build::or(tests)
                });
            }
        };
        // (a, b) <= (x, y) is a < x OR (a = x AND b <= y).
        self.limits.stack(2 * width)?;
        self.reusing(left.into_iter().chain(right).collect(), |binder, fields| {
            let mut compare =
                |op, at: usize| binder.compare(op, fields[at].clone(), fields[width + at].clone());
            let mut rest = compare(op, width - 1)?;
            for field in (0..width - 1).rev() {
                let tied = build::and(vec![compare(CompareOp::Equal, field)?, rest]);
                rest = build::or(vec![compare(strict, field)?, tied]);
            }
            Ok(rest)
        })
    }

    pub(super) fn compare(&mut self, op: CompareOp, left: Expr, right: Expr) -> Result<Expr> {
        let mut tests = self.local_bounds(&left, op, &right)?;
        tests.extend(self.local_bounds(&right, op.mirrored(), &left)?);
        let [left, right] = self.comparable_pair(op, [left, right])?;
        tests.push(Expr::compare(op, left, right));
        Ok(build::and(tests))
    }

    fn comparable_pair(&mut self, op: CompareOp, mut pair: [Expr; 2]) -> Result<[Expr; 2]> {
        let Some(common) = comparison_type(&pair) else {
            return Err(undefined_operator(Some(pair[0].ty), op.symbol(), pair[1].ty));
        };
        self.make_comparable(&mut pair, common)?;
        Ok(pair)
    }

    /// Converts operands that compare as `common`, leaving a column bare where literals allow.
    fn make_comparable(&mut self, operands: &mut [Expr], common: Type) -> Result<()> {
        if common.is_string() {
            return self.make_strings_comparable(operands);
        }
        let variable =
            |operand: &&Expr| operand.ty != Type::Unknown && operand.as_literal().is_none();
        let anchor = operands.iter().find(variable).map(|operand| operand.ty);
        for operand in operands.iter_mut() {
            if is_decimal(common) {
                self.narrow_beside_decimal(operand)?;
            }
            if operand.ty == Type::Unknown {
                self.coerce_in_place(operand, common.unconstrained())?;
            }
            if let Some(converted) = anchor.and_then(|anchor| held_exactly(operand, anchor)) {
                *operand = converted;
            }
        }
        let common = comparison_type(&*operands).unwrap_or(common);
        for operand in operands {
            match (operand.ty, common) {
                (Type::Decimal { scale, .. }, Type::Decimal { scale: wanted, .. })
                    if scale == wanted => {}
                _ => self.coerce_in_place(operand, common)?,
            }
        }
        Ok(())
    }

    /// Beside a `char(n)`, trailing blanks do not count, unless another operand is `text`.
    fn make_strings_comparable(&mut self, operands: &mut [Expr]) -> Result<()> {
        let is_char = |operand: &Expr| matches!(operand.ty, Type::Char(_));
        let trims =
            operands.iter().any(is_char) && operands.iter().all(|operand| operand.ty != Type::Text);
        for operand in operands {
            self.settle_type(operand)?;
            match operand.as_literal() {
                _ if !trims || is_char(operand) => {}
                Some(Value::Text(text)) => {
                    *operand = build::text(text.trim_end_matches(' '), Type::Text);
                }
                _ => {
                    let untrimmed = std::mem::replace(operand, Expr::null(Type::Text));
                    *operand = self.call_by_name("rtrim", vec![untrimmed])?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn not_distinct(&mut self, left: &ast::Expr, right: &ast::Expr) -> Result<Expr> {
        let (left, right) = (self.row(left)?, self.row(right)?);
        same_width(&left, &right)?;
        let test = |(a, b)| {
            let [a, b] = self.comparable_pair(CompareOp::Equal, [a, b])?;
            Ok(Expr::predicate(ExprKind::NotDistinct(Box::new(a), Box::new(b))))
        };
        left.into_iter().zip(right).map(test).collect::<Result<_>>().map(build::and)
    }

    /// A row is NULL when all of its fields are, and not NULL when none is.
    pub(super) fn null_test(&mut self, operand: &ast::Expr, negated: bool) -> Result<Expr> {
        let mut fields = match self.names.record_fields(operand) {
            Some(fields) => fields.into_iter().map(|field| self.read(field)).collect(),
            None => self.row(operand)?,
        };
        fields.iter_mut().try_for_each(|field| self.settle_type(field))?;
        Ok(build::and(
            fields.into_iter().map(|field| build::not_if(negated, build::is_null(field))).collect(),
        ))
    }

    pub(super) fn between(
        &mut self,
        value: &ast::Expr,
        low: &ast::Expr,
        high: &ast::Expr,
        negated: bool,
    ) -> Result<Expr> {
        let value = self.row(value)?;
        let keyword = operator_token(low, 1 + usize::from(negated));
        self.reusing(value, |binder, value| {
            let mut tests = Vec::new();
            for (op, bound) in [(CompareOp::GreaterOrEqual, low), (CompareOp::LessOrEqual, high)] {
                let (op, fields) = (if negated { op.negated() } else { op }, binder.row(bound)?);
                tests.push(binder.compare_rows(op, value.to_vec(), fields).map_err(|error| {
                    let undefined = error.state() == SqlState::UNDEFINED_FUNCTION;
                    error.at(if undefined { keyword } else { first_token(bound) })
                })?);
            }
            Ok(if negated { build::or(tests) } else { build::and(tests) })
        })
    }

    pub(super) fn in_list(&mut self, value: &ast::Expr, list: &[ast::Expr]) -> Result<Expr> {
        self.compare_with_any(CompareOp::Equal, value, list)
    }

    /// The `OR` of comparing `value` with each item.
    pub(super) fn compare_with_any(
        &mut self,
        op: CompareOp,
        value: &ast::Expr,
        list: &[ast::Expr],
    ) -> Result<Expr> {
        let keyword = list.first().map(|first| operator_token(first, 2)).unwrap_or_default();
        let mut rows =
            [value].into_iter().chain(list).map(|row| self.row(row)).collect::<Result<Vec<_>>>()?;
        if op == CompareOp::Equal
            && list.len() > 1
            && rows.iter().all(|row| row.len() == 1)
            && let Some(common) = comparison_type(rows.iter().flatten())
        {
            let mut operands: Vec<_> = rows.into_iter().flatten().collect();
            self.make_comparable(&mut operands, common)?;
            let value = Box::new(operands.remove(0));
            return Ok(Expr::predicate(ExprKind::InList(value, operands)));
        }
        self.reusing(rows.remove(0), |binder, value| {
            let test = |item| {
                let value =
                    value.iter().map(|field| binder.copy_of(field)).collect::<Result<_>>()?;
                binder.compare_rows(op, value, item)
            };
            rows.into_iter().map(test).collect::<Result<_>>().map(build::or).at(keyword)
        })
    }
}

/// The fields of `(a, b)` or `ROW(a, b)`.
pub(super) fn row_fields(expr: &ast::Expr) -> Result<Option<Vec<&ast::Expr>>> {
    Ok(match unparenthesized(expr) {
        ast::Expr::Tuple(fields) => Some(fields.iter().collect()),
        ast::Expr::Function(ast::Function {
            name, args: FunctionArguments::List(list), ..
        }) if name.to_string() == "row" && !list.args.is_empty() => {
            Some(call::positional(&list.args)?)
        }
        _ => None,
    })
}

fn comparison_type<'e>(operands: impl IntoIterator<Item = &'e Expr>) -> Option<Type> {
    let mut known =
        operands.into_iter().map(|operand| operand.ty).filter(|&ty| ty != Type::Unknown);
    let first = known.next().unwrap_or(Type::Text);
    known.try_fold(first, |a, b| if a == b { Some(a) } else { common_type(a, b) })
}

/// The literal as one of type `ty`, if it then compares just as it did.
fn held_exactly(literal: &Expr, ty: Type) -> Option<Expr> {
    let value = literal.as_literal()?;
    if value.is_null() || literal.ty == ty {
        return Some(Expr::literal(value.clone(), ty));
    }
    // A float stands for many exact numbers, all of which it equals.
    let common = common_type(literal.ty, ty)?;
    let rounds =
        matches!(common, Type::Real | Type::Double) && !matches!(ty, Type::Real | Type::Double);
    if rounds || common.is_zoned() || !can_cast(literal.ty, ty, CastContext::Assignment) {
        return None;
    }
    let convert = |value: &Value<'static>, from, to| {
        cast(value.clone(), from, to, CastContext::Assignment, &Zone::UTC).ok()
    };
    let converted = convert(value, literal.ty, ty)?;
    let same =
        convert(&converted, ty, common)?.compare(&convert(value, literal.ty, common)?).is_eq();
    same.then(|| Expr::literal(converted, ty))
}

fn same_width(left: &[Expr], right: &[Expr]) -> Result<usize> {
    if left.len() == right.len() {
        return Ok(left.len());
    }
    Err(Error::new(SqlState::SYNTAX_ERROR, "unequal number of entries in row expressions"))
}
