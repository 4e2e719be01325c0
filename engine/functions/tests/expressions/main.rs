//! Runs the files in `cases/`. A line is `expression => type: text` or `expression => SQLSTATE
//! message`. The expressions are SQL, and each answer is PostgreSQL 15's in the `C` locale, except
//! in `differences.txt`.

mod evaluator;

use std::fs;

use firn_functions::{ArithmeticOp, Volatility, resolve_arithmetic, resolve_function};
use firn_types::Type;

#[test]
fn expressions_give_the_recorded_answers() {
    let (mut checked, mut failures) = (0, Vec::new());
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/expressions/cases");
    for entry in fs::read_dir(folder).unwrap() {
        let cases = fs::read_to_string(entry.unwrap().path()).unwrap();
        for line in cases.lines().filter(|line| !line.is_empty() && !line.starts_with("--")) {
            let (expression, expected) = line.split_once(" => ").unwrap();
            let actual = match evaluator::evaluate(expression) {
                Ok((value, ty)) if value.is_null() => format!("{}: NULL", ty.short_name()),
                Ok((value, ty)) => format!("{}: '{}'", ty.short_name(), value.to_text(ty)),
                Err(error) => format!("{} {error}", error.state()),
            };
            if actual != expected {
                failures.push(format!("{line}\n    got {actual}"));
            }
            checked += 1;
        }
    }
    assert!(checked > 0);
    assert!(
        failures.is_empty(),
        "{} of {checked} differ:\n{}",
        failures.len(),
        failures.join("\n")
    );
}

#[test]
fn decimal_arithmetic_stays_fixed_point_while_it_can() {
    use ArithmeticOp::{Add, Divide, Multiply};
    let decimal = |precision, scale| Type::Decimal { precision, scale };
    let cases = [
        (Add, Type::Integer, decimal(15, 2), [decimal(12, 2), decimal(15, 2)], decimal(16, 2)),
        (
            Multiply,
            decimal(15, 2),
            decimal(16, 2),
            [decimal(15, 2), decimal(16, 2)],
            decimal(31, 4),
        ),
        (
            Multiply,
            decimal(31, 4),
            decimal(16, 2),
            [decimal(31, 4), decimal(16, 2)],
            decimal(38, 6),
        ),
        (Multiply, decimal(30, 10), decimal(20, 3), [Type::Numeric; 2], Type::Numeric),
        (Divide, decimal(15, 2), Type::Integer, [Type::Numeric; 2], Type::Numeric),
        (Add, decimal(15, 2), Type::Unknown, [Type::Numeric; 2], Type::Numeric),
    ];
    for (op, left, right, operands, result) in cases {
        let signature = resolve_arithmetic(op, left, right).unwrap();
        assert_eq!((signature.arguments, signature.result), (operands.to_vec(), result));
    }
}

#[test]
fn only_pure_functions_may_be_folded() {
    let volatility = |name| resolve_function(name, &[]).unwrap().0.volatility();
    assert_eq!(volatility("pi"), Volatility::Immutable);
    assert_eq!(["now", "current_date", "current_user"].map(volatility), [Volatility::Stable; 3]);
    assert_eq!(["random", "clock_timestamp"].map(volatility), [Volatility::Volatile; 2]);
}
