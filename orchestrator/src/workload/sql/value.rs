//! A parameter's value: as a scenario gives it, as it is bound, and as SQL spells it.

use jiff::civil::Date;
use postgres_protocol::Oid;
use serde_json::Value;

use crate::scenario::{Mistake, Node};
use crate::workload::oltp::call;

#[derive(Clone, Copy)]
pub enum Type {
    Integer,
    BigInt,
    Numeric,
    Boolean,
    Date,
    /// Like a string in SQL, it takes the type that its place calls for.
    Text,
}

impl Type {
    pub fn of_integers(values: impl IntoIterator<Item = i64>) -> Self {
        let are_small = values.into_iter().all(|value| i32::try_from(value).is_ok());
        if are_small { Self::Integer } else { Self::BigInt }
    }

    pub fn of_all(values: &[Value]) -> Self {
        match values.iter().map(Value::as_i64).collect::<Option<Vec<_>>>() {
            Some(integers) => Self::of_integers(integers),
            None if values.iter().all(Value::is_number) => Self::Numeric,
            None if values.iter().all(Value::is_boolean) => Self::Boolean,
            None => Self::Text,
        }
    }

    pub fn oid(self) -> Oid {
        match self {
            Self::Integer => call::INTEGER,
            Self::BigInt => call::BIGINT,
            Self::Numeric => call::NUMERIC,
            Self::Boolean => call::BOOLEAN,
            Self::Date => call::DATE,
            Self::Text => call::UNSPECIFIED,
        }
    }

    pub fn read(self, node: &Node) -> Result<String, Mistake> {
        Ok(match self {
            Self::Integer | Self::BigInt => node.integer(i64::MIN..=i64::MAX)?.to_string(),
            Self::Numeric => match node.text()?.parse().is_ok_and(f64::is_finite) {
                true => node.text()?,
                false => return Err(node.expected("a number")),
            },
            Self::Boolean => node.switch()?.to_string(),
            Self::Date => read_date(node)?.to_string(),
            Self::Text => read_text(node)?,
        })
    }

    /// `value` was drawn or read as this type.
    pub fn literal(self, value: &str) -> String {
        let string = || format!("'{}'", value.replace('\'', "''"));
        match self {
            Self::Date => format!("DATE {}", string()),
            // What a backslash in a string means depends on a setting.
            Self::Text if value.contains('\\') => {
                format!("({})", string().replace('\\', "' || chr(92) || '"))
            }
            Self::Text => string(),
            // After a minus, another would start a comment.
            _ if value.starts_with(['-', '+']) => format!("({value})"),
            _ => value.to_owned(),
        }
    }
}

/// Any single value, with the blanks around it.
pub fn read_text(node: &Node) -> Result<String, Mistake> {
    match node.json() {
        Value::String(text) if text.contains('\0') => Err(node.expected("text without a NUL")),
        Value::String(text) => Ok(text),
        _ => node.text().map_err(|_| node.expected("a single value")),
    }
}

pub fn read_date(node: &Node) -> Result<Date, Mistake> {
    let date = Date::strptime("%F", node.text()?).ok().filter(|date| date.year() > 0);
    date.ok_or_else(|| node.expected("a date such as 2024-12-31"))
}
