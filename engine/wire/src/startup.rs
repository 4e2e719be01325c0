//! What comes before the first query: who the client is, and whether that is true.

use firn_db::{Database, Login};
use firn_types::{Error, Result, SqlState};
use pgwire::messages::response::{GssEncResponse, SslResponse};
use pgwire::messages::startup::{Authentication, NegotiateProtocolVersion};

use crate::frontend::{self, Fields, kind, violation};
use crate::peer::Peer;
use crate::registry::CancelKey;
use crate::scram::{MECHANISM, Verifier};

/// Packets that are not a login have a protocol version that will never exist.
const SPECIAL: u16 = 1234;
const CANCEL_REQUEST: u16 = 5678;
const SSL_REQUEST: u16 = 5679;
const GSS_REQUEST: u16 = 5680;

const MAJOR_VERSION: u16 = 3;

pub(crate) enum Opening {
    Login(Login),
    Cancel(CancelKey),
}

pub(crate) fn read_opening(peer: &mut Peer) -> Result<Opening> {
    let (mut asked_ssl, mut asked_gss) = (false, false);
    loop {
        let packet = peer.input.start_up_packet()?;
        let mut fields = Fields(&packet);
        match (fields.u16()?, fields.u16()?) {
            (SPECIAL, SSL_REQUEST) if !asked_ssl => {
                asked_ssl = true;
                peer.output.send(SslResponse::Refuse);
            }
            (SPECIAL, GSS_REQUEST) if !asked_gss => {
                asked_gss = true;
                peer.output.send(GssEncResponse::Refuse);
            }
            (SPECIAL, CANCEL_REQUEST) => {
                let key = CancelKey { process_id: fields.i32()?, secret: fields.i32()? };
                return Ok(Opening::Cancel(key));
            }
            (MAJOR_VERSION, minor) => {
                let (login, extensions) = read_login(fields)?;
                if minor > 0 || !extensions.is_empty() {
                    let version = i32::from(MAJOR_VERSION) << 16;
                    peer.output.send(NegotiateProtocolVersion::new(version, extensions));
                }
                return Ok(Opening::Login(login));
            }
            (major, minor) => {
                let message = format!(
                    "unsupported frontend protocol {major}.{minor}: server supports 3.0 to 3.0"
                );
                return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message));
            }
        }
        peer.output.flush()?;
    }
}

/// Also gives the protocol extensions that were asked for, of which Firn has none.
fn read_login(mut fields: Fields<'_>) -> Result<(Login, Vec<String>)> {
    let (mut user, mut database) = ("", "");
    let (mut options, mut settings, mut extensions) = (Vec::new(), Vec::new(), Vec::new());
    loop {
        let name = fields.string()?;
        if name.is_empty() {
            break;
        }
        match (name, fields.string()?) {
            ("user", value) => user = value,
            ("database", value) => database = value,
            ("options", value) => options = parse_options(value)?,
            ("replication", "false" | "off" | "no" | "0") => {}
            ("replication", _) => return Err(Error::unsupported("the replication protocol")),
            _ if name.starts_with("_pq_.") => extensions.push(name.to_owned()),
            (_, value) => settings.push((name.to_owned(), value.to_owned())),
        }
    }
    fields.finish()?;
    if user.is_empty() {
        let message = "no user name specified in startup packet";
        return Err(Error::new(SqlState::INVALID_AUTHORIZATION_SPECIFICATION, message));
    }
    let database = if database.is_empty() { user } else { database };
    // A setting given by itself comes last, and so overrides one in the options.
    options.append(&mut settings);
    Ok((Login { user: user.into(), database: database.into(), settings: options }, extensions))
}

/// Reads `-c name=value` and `--name=value`.
fn parse_options(options: &str) -> Result<Vec<(String, String)>> {
    let mut settings = Vec::new();
    let mut words = split_words(options).into_iter();
    while let Some(word) = words.next() {
        let assignment = match word.split_at_checked(2) {
            Some(("-c", "")) => words.next(),
            Some(("-c" | "--", assignment)) => Some(assignment.to_owned()),
            _ => None,
        };
        let Some((name, value)) = assignment.as_ref().and_then(|text| text.split_once('=')) else {
            let message = format!("invalid command-line argument for server process: {word}");
            return Err(Error::new(SqlState::SYNTAX_ERROR, message)
                .with_hint("Write each option as -c name=value."));
        };
        settings.push((name.replace('-', "_"), value.to_owned()));
    }
    Ok(settings)
}

/// Splits at white space, unless a backslash comes before it.
fn split_words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut word = String::new();
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => word.extend(characters.next()),
            _ if character.is_ascii_whitespace() => words.push(std::mem::take(&mut word)),
            _ => word.push(character),
        }
    }
    words.push(word);
    words.retain(|word| !word.is_empty());
    words
}

/// An unknown user goes through the same exchange and gets the same error as a wrong password.
pub(crate) fn check_password(
    peer: &mut Peer,
    verifier: &Verifier,
    database: &Database,
    user: &str,
) -> Result<()> {
    let reply = ask(peer, Authentication::SASL(vec![MECHANISM.to_owned()]))?;
    let mut fields = Fields(&reply);
    if fields.string()? != MECHANISM {
        return Err(violation("client selected an invalid SASL authentication mechanism"));
    }
    let client_first = match fields.value()? {
        Some(message) => message.to_vec(),
        None => ask(peer, Authentication::SASLContinue(Vec::new().into()))?,
    };
    let challenge = verifier.challenge(frontend::text(&client_first)?)?;
    let reply = ask(peer, Authentication::SASLContinue(challenge.server_first.clone().into()))?;
    match challenge.verify(frontend::text(&reply)?)? {
        Some(server_final) if database.has_user(user) => {
            peer.output.send(Authentication::SASLFinal(server_final.into()));
            Ok(())
        }
        _ => {
            let message = format!("password authentication failed for user \"{user}\"");
            Err(Error::new(SqlState::INVALID_PASSWORD, message))
        }
    }
}

fn ask(peer: &mut Peer, question: Authentication) -> Result<Vec<u8>> {
    peer.output.send(question);
    peer.output.flush()?;
    match peer.input.next_message()? {
        kind::PASSWORD => peer.input.body(),
        other => Err(violation(format!("expected SASL response, got message type {other}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_come_in_three_spellings() {
        let settings = parse_options(r" -c a=1  -cb=x\ y\\ --long-name=p=q").unwrap();
        let expected = [("a", "1"), ("b", r"x y\"), ("long_name", "p=q")];
        assert_eq!(settings, expected.map(|(name, value)| (name.to_owned(), value.to_owned())));
        for wrong in ["-c", "-c a", "-x", "a=1", "é"] {
            assert!(parse_options(wrong).is_err(), "{wrong}");
        }
    }
}
