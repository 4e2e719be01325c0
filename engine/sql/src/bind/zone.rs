//! What depends on the session's time zone.
//!
//! As in PostgreSQL, a `timestamptz` literal without an offset is read once, in the zone of whoever
//! writes it. A view, default or check is stored as text, so one with such a literal names that zone
//! in a comment before it. Everything else that depends on the zone is left for execution, since a
//! plan outlives a `SET`, and all connections share a routine.

use firn_functions::{CastContext, Function};
use firn_types::{Error, Result, Type, Value, Zone};

use super::{Binder, build};
use crate::plan::{CompareOp, Expr, ExprKind};

#[derive(Default)]
pub(super) struct LiteralZone {
    /// A value of `TimeZone`. A routine's text has none.
    name: Option<String>,
    has_mattered: bool,
}

impl LiteralZone {
    pub fn named(name: &str) -> Self {
        Self { name: Some(name.to_owned()), has_mattered: false }
    }

    pub fn of_stored(text: &str) -> Self {
        let comment = text.strip_prefix("/* ").and_then(|rest| rest.split_once(" */"));
        comment.map(|(name, _)| Self::named(name)).unwrap_or_default()
    }

    /// How to store the text that has just been bound.
    pub fn stored(&mut self, text: &str) -> String {
        match (std::mem::take(&mut self.has_mattered), &self.name) {
            (true, Some(name)) => format!("/* {name} */ {text}"),
            _ => text.to_owned(),
        }
    }

    /// A literal of a type that [is zoned](Type::is_zoned).
    pub fn literal(&mut self, text: &str, ty: Type) -> Result<Expr> {
        let read = |zone: &Zone| Value::parse_text_in(ty, text, zone).map(Value::into_owned);
        let in_utc = read(&Zone::UTC)?;
        if read(&Zone::fixed(1)).as_ref() == Ok(&in_utc) {
            return Ok(Expr::literal(in_utc, ty));
        }
        let Some(name) = &self.name else {
            let text = Box::new(build::text(text, Type::Text));
            return Ok(Expr { kind: ExprKind::Cast(text, CastContext::Explicit), ty });
        };
        self.has_mattered = true;
        let (zone, _) = Zone::from_setting(name)
            .ok_or_else(|| Error::internal(format!("the time zone \"{name}\" is gone")))?;
        Ok(Expr::literal(read(&zone)?, ty))
    }
}

impl Binder<'_> {
    /// What `local op instant` implies for a date or `timestamp` column itself, which a scan can
    /// test. It cannot replace the comparison, because clocks go back.
    pub(super) fn local_bounds(
        &mut self,
        local: &Expr,
        op: CompareOp,
        instant: &Expr,
    ) -> Result<Vec<Expr>> {
        use CompareOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let applies = matches!(local.ty, Type::Date | Type::Timestamp)
            && instant.ty == Type::TimestampTz
            && local.as_column().is_some()
            && !instant.has_subquery()
            && instant.is_constant();
        let (low, high) =
            ((GreaterOrEqual, Function::EarliestLocal), (LessOrEqual, Function::LatestLocal));
        let bounds = match op {
            _ if !applies => return Ok(Vec::new()),
            Equal => vec![low, high],
            Greater | GreaterOrEqual => vec![low],
            Less | LessOrEqual => vec![high],
            NotEqual => Vec::new(),
        };
        let local = self.coerce(local.clone(), Type::Timestamp, CastContext::Implicit)?;
        let bound = |(op, function)| {
            Ok(Expr::compare(op, local.clone(), self.call(function, vec![instant.clone()])?))
        };
        bounds.into_iter().map(bound).collect()
    }
}
