//! The error for a call that fits no function.

use firn_types::{Error, SqlState, Type};

/// Functions of PostgreSQL that a user may well expect. One that ends in `_` is a prefix.
const UNSUPPORTED: &str = "acosd acosh array_agg array_dims array_ndims array_positions \
    array_remove array_replace array_to_json asind asinh atan2d atand atanh bit_length convert \
    cosd cotd current_schemas current_time factorial format_type isfinite json_ jsonb_ justify_ \
    min_scale normalize num_nonnulls num_nulls pg_ regexp_ row_to_json set_config setseed \
    sind string_to_ tand timeofday to_json to_jsonb \
    to_number to_regclass to_regtype to_tsquery to_tsvector trim_array txid_current";

/// Tells what Firn lacks from what PostgreSQL lacks too.
pub(crate) fn error(name: &str, arguments: &[Type]) -> Error {
    let types: Vec<_> = arguments.iter().map(|ty| ty.name()).collect();
    let is_operator = name.starts_with(|c: char| c.is_ascii_punctuation() && c != '_');
    let operation = match types.as_slice() {
        [operand] if is_operator => format!("{name} {operand}"),
        [left, right] if is_operator => format!("{left} {name} {right}"),
        _ => format!("{name}({})", types.join(", ")),
    };
    let kind = if is_operator { "operator" } else { "function" };
    if is_unsupported(name, arguments) {
        return Error::unsupported(format!("{kind} {operation}"));
    }
    let message = if is_operator {
        format!("operator does not exist: {operation}")
    } else {
        format!("function {operation} does not exist")
    };
    Error::new(SqlState::UNDEFINED_FUNCTION, message).with_hint(format!(
        "No {kind} matches the given name and argument types. You might need to add explicit \
         type casts."
    ))
}

fn is_unsupported(name: &str, arguments: &[Type]) -> bool {
    let is_text = |ty: &Type| ty.is_string() || *ty == Type::Unknown;
    match (name, arguments) {
        // Regular expressions.
        ("~" | "~*" | "!~" | "!~*" | "substring", [_, _, ..]) => arguments.iter().all(is_text),
        // It would give a `timetz`.
        ("timezone", [_, Type::Time]) => true,
        ("array_fill", [_, _, _]) => true,
        ("to_char", [value, pattern]) => {
            (value.is_number() || *value == Type::Interval) && is_text(pattern)
        }
        _ => UNSUPPORTED
            .split(' ')
            .any(|known| name == known || (known.ends_with('_') && name.starts_with(known))),
    }
}
