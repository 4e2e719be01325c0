//! The layer that the server runs on, and what it costs.

use firn_types::Type::{Double, Text};
use firn_types::{Error, Result, Value};

use crate::HostAccess;
use crate::call::Call;
use crate::definition::Definition;

pub(crate) const REPORT: Definition =
    Definition::new(&[(&[], Text)], |call| Ok(host(call)?.report().into())).volatile();

pub(crate) const COST: Definition = Definition::new(&[(&[Text], Double)], |call| {
    Ok(host(call)?.cost(call.text(0)?)?.map_or(Value::Null, Value::Double))
})
.volatile();

fn host<'call>(call: &Call<'call, '_>) -> Result<&'call dyn HostAccess> {
    let host = call.environment.host.as_deref();
    host.ok_or_else(|| Error::unsupported("asking about the host outside a client's statement"))
}
