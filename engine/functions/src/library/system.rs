//! Facts about the server and the connection.

use firn_types::Type::{BigInt, Boolean, Integer, Text};
use firn_types::{Error, Oid, SqlState, Type, Value};

use crate::call::Call;
use crate::definition::Definition;
use crate::signature::{Overload, Signature};

const FACT: &[Overload] = &[(&[], Text)];

/// Clients read the leading words to learn which dialect to speak.
pub(crate) const VERSION: Definition = Definition::new(FACT, |_| {
    let (version, architecture) = (env!("CARGO_PKG_VERSION"), std::env::consts::ARCH);
    Ok(format!("PostgreSQL 15.0 (Firn {version}) on {architecture}, {}-bit", usize::BITS).into())
})
.stable();

pub(crate) const CURRENT_DATABASE: Definition =
    Definition::new(FACT, |call| Ok(call.environment.database.clone().into())).stable();

pub(crate) const CURRENT_USER: Definition =
    Definition::new(FACT, |call| Ok(call.environment.user.clone().into())).stable();

/// Users' tables all live in one schema.
pub(crate) const CURRENT_SCHEMA: Definition =
    Definition::new(FACT, |_| Ok("public".into())).stable();

/// `current_setting(name[, missing is NULL])`
pub(crate) const CURRENT_SETTING: Definition =
    Definition::new(&[(&[Text], Text), (&[Text, Boolean], Text)], |call| {
        let name = call.text(0)?;
        match call.environment.settings.get(&name.to_ascii_lowercase()) {
            Some(value) => Ok(value.clone().into()),
            None if call.optional(1, Call::boolean)? == Some(true) => Ok(Value::Null),
            None => Err(Error::new(
                SqlState::UNDEFINED_OBJECT,
                format!("unrecognized configuration parameter \"{name}\""),
            )),
        }
    })
    .stable();

pub(crate) const BACKEND_PID: Definition = Definition::new(&[(&[], Integer)], |call| {
    Ok(Value::Integer(call.environment.process_id.into()))
})
.stable();

pub(crate) const TYPE_OF: Definition = Definition::generic(
    |arguments| (arguments.len() == 1).then(|| Signature::new(arguments, Text)),
    |call| Ok(call.types.first().ok_or_else(|| call.mismatch())?.name().into()),
)
.accepting_nulls();

/// `format_type(oid, modifier)`, where a NULL modifier is none.
pub(crate) const FORMAT_TYPE: Definition = Definition::new(&[(&[BigInt, Integer], Text)], |call| {
    if call.argument(0)?.is_null() {
        return Ok(Value::Null);
    }
    let modifier = if call.argument(1)?.is_null() { -1 } else { call.integer(1)? as i32 };
    let ty = u32::try_from(call.integer(0)?).ok().map(Oid).and_then(Type::from_oid);
    Ok(ty.map_or("???".into(), |ty| ty.with_modifier(modifier).to_string().into()))
})
.accepting_nulls();
