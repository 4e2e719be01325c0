//! A prepared statement with its parameters, whose rows can be fetched a few at a time.

use std::sync::Arc;

use firn_db::{Connection, Prepared, ResultSet, Tag};
use firn_types::{Error, Result, SqlState, Type, Value, Zone};
use pgwire::messages::extendedquery::PortalSuspended;
use pgwire::messages::response::EmptyQueryResponse;

use crate::frontend::{self, Bind, Format, Formats, violation};
use crate::peer::Peer;

pub(crate) struct Portal {
    pub statement: Arc<Prepared>,
    pub result_formats: Formats,
    progress: Progress,
}

enum Progress {
    Bound(Vec<Value<'static>>),
    Fetching { rows: ResultSet, sent: usize, tag: Tag },
    Done,
}

impl Portal {
    pub fn new(statement: Arc<Prepared>, mut bind: Bind<'_>, zone: &Zone) -> Result<Self> {
        let types = statement.parameters();
        let supplied = bind.parameter_count;
        if let Some(formats) = bind.parameter_formats.mismatch(supplied) {
            return Err(violation(format!(
                "bind message has {formats} parameter formats but {supplied} parameters"
            )));
        }
        if supplied != types.len() {
            return Err(violation(format!(
                "bind message supplies {supplied} parameters, but prepared statement \"{}\" requires {}",
                bind.statement,
                types.len()
            )));
        }
        if let Some(columns) = statement.columns().map(<[_]>::len)
            && let Some(formats) = bind.result_formats.mismatch(columns)
        {
            return Err(violation(format!(
                "bind message has {formats} result formats but query has {columns} columns"
            )));
        }
        let mut parameters = Vec::with_capacity(supplied);
        for (index, &ty) in types.iter().enumerate() {
            let format = bind.parameter_formats.get(index);
            parameters.push(decode(bind.parameters.value()?, ty, format, zone).map_err(
                |error| {
                    error.with_context(match bind.portal {
                        "" => format!("unnamed portal parameter ${}", index + 1),
                        name => format!("portal \"{name}\" parameter ${}", index + 1),
                    })
                },
            )?);
        }
        let progress = Progress::Bound(parameters);
        Ok(Self { statement, result_formats: bind.result_formats, progress })
    }

    /// Runs the statement the first time, and sends up to `max_rows` of the rows that are left.
    pub fn execute(
        &mut self,
        name: &str,
        max_rows: Option<usize>,
        connection: &mut Connection,
        peer: &mut Peer,
    ) -> Result<()> {
        connection.admit(&self.statement)?;
        peer.cancel.reset();
        if let Progress::Bound(parameters) = &self.progress {
            let Some(response) = connection.execute(&self.statement, parameters, peer)? else {
                peer.output.send(EmptyQueryResponse::new());
                return Ok(());
            };
            let Some(rows) = response.rows else {
                self.progress = Progress::Done;
                peer.output.complete(response.tag);
                return Ok(());
            };
            self.progress = Progress::Fetching { rows, sent: 0, tag: response.tag };
        }
        let Progress::Fetching { rows, sent, tag } = &mut self.progress else {
            let message = format!("portal \"{name}\" cannot be run");
            return Err(Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, message));
        };

        let count = (rows.len() - *sent).min(max_rows.unwrap_or(usize::MAX));
        let range = *sent..*sent + count;
        connection.deliver(|| peer.output.rows(rows, range, &self.result_formats, &peer.cancel))?;
        *sent += count;
        match *tag {
            _ if max_rows == Some(count) => peer.output.send(PortalSuspended::new()),
            Tag::Select(_) => peer.output.complete(Tag::Select(count as u64)),
            tag => peer.output.complete(tag),
        }
        Ok(())
    }
}

fn decode(bytes: Option<&[u8]>, ty: Type, format: Format, zone: &Zone) -> Result<Value<'static>> {
    let value = match (bytes, format) {
        (None, _) => Value::Null,
        (Some(bytes), Format::Text) => Value::parse_text_in(ty, frontend::text(bytes)?, zone)?,
        (Some(bytes), Format::Binary) => Value::parse_binary(ty, bytes)?,
    };
    Ok(value.into_owned())
}
