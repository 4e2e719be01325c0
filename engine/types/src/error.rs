//! The engine's one error type, shaped as PostgreSQL reports errors to clients.

use std::fmt;

use crate::{SqlState, Type};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Boxed, so that a `Result` stays small on the paths that succeed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Report>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Report {
    state: SqlState,
    message: String,
    detail: Option<String>,
    hint: Option<String>,
    context: Option<String>,
    position: Option<usize>,
}

impl Error {
    #[cold]
    pub fn new(state: SqlState, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Report {
            state,
            message,
            detail: None,
            hint: None,
            context: None,
            position: None,
        }))
    }

    /// "`what` is not supported".
    pub fn unsupported(what: impl fmt::Display) -> Self {
        Self::new(SqlState::FEATURE_NOT_SUPPORTED, format!("{what} is not supported"))
    }

    /// A bug in the engine, not in the input.
    pub fn internal(message: impl Into<String>) -> Self {
        Self::new(SqlState::INTERNAL_ERROR, message)
    }

    pub fn division_by_zero() -> Self {
        Self::new(SqlState::DIVISION_BY_ZERO, "division by zero")
    }

    /// A computed value does not fit its type.
    pub fn out_of_range(ty: Type) -> Self {
        let number = |message: &str| Self::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, message);
        match ty {
            Type::TimestampTz => Self::out_of_range(Type::Timestamp),
            Type::Date | Type::Time | Type::Timestamp | Type::Interval => {
                let name = ty.short_name();
                Self::new(SqlState::DATETIME_FIELD_OVERFLOW, format!("{name} out of range"))
            }
            Type::Decimal { precision, scale } => {
                let limit = match precision.saturating_sub(scale) {
                    0 => "1".to_owned(),
                    digits => format!("10^{digits}"),
                };
                number("numeric field overflow").with_detail(format!(
                    "A field with precision {precision}, scale {scale} must round to an absolute \
                     value less than {limit}."
                ))
            }
            Type::Numeric => number("value overflows numeric format"),
            Type::Real | Type::Double => number("value out of range: overflow"),
            _ => number(&format!("{ty} out of range")),
        }
    }

    pub(crate) fn invalid_syntax(ty: Type, text: &str) -> Self {
        let (state, name) = match ty {
            Type::TimestampTz => (SqlState::INVALID_DATETIME_FORMAT, ty.name()),
            Type::Date | Type::Time | Type::Timestamp | Type::Interval => {
                (SqlState::INVALID_DATETIME_FORMAT, ty.short_name())
            }
            _ => (SqlState::INVALID_TEXT_REPRESENTATION, ty.name()),
        };
        Self::new(state, format!("invalid input syntax for type {name}: \"{text}\""))
    }

    pub fn with_detail(mut self, detail: impl Into<String>) -> Self {
        self.0.detail = Some(detail.into());
        self
    }

    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Where it happened, such as the line of a `COPY`.
    pub fn with_context(mut self, context: impl Into<String>) -> Self {
        self.0.context = Some(context.into());
        self
    }

    /// The character of the statement's text that the error is about, counted from 1.
    pub fn with_position(mut self, position: usize) -> Self {
        self.0.position = Some(position);
        self
    }

    /// For an error in a text that the client did not send, such as a view's.
    #[must_use]
    pub fn without_position(mut self) -> Self {
        self.0.position = None;
        self
    }

    pub fn state(&self) -> SqlState {
        self.0.state
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn detail(&self) -> Option<&str> {
        self.0.detail.as_deref()
    }

    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    pub fn context(&self) -> Option<&str> {
        self.0.context.as_deref()
    }

    pub fn position(&self) -> Option<usize> {
        self.0.position
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl std::error::Error for Error {}
