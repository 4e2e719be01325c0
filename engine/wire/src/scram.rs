//! SCRAM-SHA-256 (RFC 5802 and RFC 7677), without channel binding.
//!
//! ```text
//! client   n,,n=,r=<client nonce>
//! server   r=<both nonces>,s=<salt>,i=4096
//! client   c=biws,r=<both nonces>,p=<proof that it knows the password>
//! server   v=<proof that the server knows it too>
//! ```

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use firn_types::{Error, Result};
use hmac::{Hmac, Mac};
use sha2::{Digest, Sha256};

use crate::frontend::violation;

pub(crate) const MECHANISM: &str = "SCRAM-SHA-256";
const ITERATIONS: u32 = 4096;

type Key = [u8; 32];

/// Enough to check a password, but not to recover it.
pub(crate) struct Verifier {
    salt: [u8; 16],
    stored_key: Key,
    server_key: Key,
}

/// An exchange that awaits the client's proof.
pub(crate) struct Challenge<'a> {
    verifier: &'a Verifier,
    /// The first message's header in base 64, which the last must repeat.
    binding: String,
    nonce: String,
    client_first_bare: String,
    pub server_first: String,
}

impl Verifier {
    pub fn new(password: &str) -> Result<Self> {
        Ok(Self::with_salt(password, random()?))
    }

    fn with_salt(password: &str, salt: [u8; 16]) -> Self {
        // As in PostgreSQL, a password that SASLprep refuses is used as it is.
        let password = stringprep::saslprep(password).unwrap_or(password.into());
        let mut round = hmac(password.as_bytes(), &[&salt[..], &1u32.to_be_bytes()].concat());
        let mut salted = round;
        for _ in 1..ITERATIONS {
            round = hmac(password.as_bytes(), &round);
            salted = xor(salted, round);
        }
        let stored_key = Sha256::digest(hmac(&salted, b"Client Key")).into();
        Self { salt, stored_key, server_key: hmac(&salted, b"Server Key") }
    }

    pub fn challenge(&self, client_first: &str) -> Result<Challenge<'_>> {
        self.challenge_with_nonce(client_first, &BASE64.encode(random::<18>()?))
    }

    fn challenge_with_nonce(&self, client_first: &str, own_nonce: &str) -> Result<Challenge<'_>> {
        let Some((header @ ("n,," | "y,,"), bare)) = client_first.split_at_checked(3) else {
            return Err(malformed("Channel binding and authorization identities are not offered."));
        };
        // The user is the one in the start-up packet, so this name goes unused.
        let mut attributes = bare.split(',');
        attribute(attributes.next(), "n=")?;
        let nonce = format!("{}{own_nonce}", attribute(attributes.next(), "r=")?);
        Ok(Challenge {
            verifier: self,
            binding: BASE64.encode(header),
            client_first_bare: bare.to_owned(),
            server_first: format!("r={nonce},s={},i={ITERATIONS}", BASE64.encode(self.salt)),
            nonce,
        })
    }
}

impl Challenge<'_> {
    /// The server's last message, or `None` if the password is wrong.
    pub fn verify(&self, client_final: &str) -> Result<Option<String>> {
        let (signed, proof) =
            client_final.rsplit_once(",p=").ok_or_else(|| malformed("The proof is missing."))?;
        let mut attributes = signed.split(',');
        if attribute(attributes.next(), "c=")? != self.binding {
            return Err(malformed("The channel binding does not match."));
        }
        if attribute(attributes.next(), "r=")? != self.nonce {
            return Err(malformed("The nonce does not match."));
        }
        let proof = BASE64.decode(proof).ok().and_then(|proof| Key::try_from(proof).ok());
        let proof = proof.ok_or_else(|| malformed("The proof is not 32 bytes in base 64."))?;

        let Verifier { stored_key, server_key, .. } = self.verifier;
        let transcript = [&self.client_first_bare, &self.server_first, signed].join(",");
        let client_key = xor(proof, hmac(stored_key, transcript.as_bytes()));
        // Looks at every byte, so the time taken does not tell where the keys differ.
        let difference = xor(Sha256::digest(client_key).into(), *stored_key);
        let is_right = difference.into_iter().fold(0, |any, byte| any | byte) == 0;
        Ok(is_right
            .then(|| format!("v={}", BASE64.encode(hmac(server_key, transcript.as_bytes())))))
    }
}

pub(crate) fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::internal(format!("could not get random bytes: {error}")))?;
    Ok(bytes)
}

fn attribute<'a>(attribute: Option<&'a str>, prefix: &str) -> Result<&'a str> {
    let value = attribute.and_then(|attribute| attribute.strip_prefix(prefix));
    value.ok_or_else(|| malformed(&format!("Expected attribute \"{prefix}\".")))
}

fn malformed(detail: &str) -> Error {
    violation("malformed SCRAM message").with_detail(detail)
}

fn hmac(key: &[u8], message: &[u8]) -> Key {
    let mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.chain_update(message).finalize().into_bytes().into()
}

fn xor(left: Key, right: Key) -> Key {
    std::array::from_fn(|index| left[index] ^ right[index])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The test vector of RFC 7677, section 3.
    #[test]
    fn the_standard_exchange_passes_with_its_password_only() {
        let salt = BASE64.decode("W22ZaJ0SNY7soEsUEjb6gQ==").unwrap().try_into().unwrap();
        let own_nonce = "%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0";
        let proof = "dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=";
        let client_final = format!("c=biws,r=rOprNGfwEbeRWgbNEkqO{own_nonce},p={proof}");
        let exchange = |password, own_nonce| {
            Verifier::with_salt(password, salt)
                .challenge_with_nonce("n,,n=user,r=rOprNGfwEbeRWgbNEkqO", own_nonce)?
                .verify(&client_final)
        };
        assert_eq!(
            exchange("pencil", own_nonce).unwrap().unwrap(),
            "v=6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4="
        );
        assert_eq!(exchange("pen", own_nonce).unwrap(), None);
        assert!(exchange("pencil", "a replay meets another nonce").is_err());
    }
}
