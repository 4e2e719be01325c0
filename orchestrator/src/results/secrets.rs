//! Keeps passwords out of a run folder, where text gets in that we did not write: errors of
//! servers and tools, the user's SQL, the user's files.

use std::env;
use std::ops::Range;

pub const MASK: &str = "[withheld]";

const VARIABLES: [&str; 2] = ["PGPASSWORD", "FIRN_PASSWORD"];
const WORD: &str = "password";
/// Beside one of these, `password=` is part of a connection string, and needs no quotes.
const CONNECTION_MARKS: [&str; 4] = ["://", "host=", "user=", "dbname="];

/// The passwords that this process knows.
pub struct Secrets {
    passwords: Vec<String>,
    scenario: String,
}

impl Secrets {
    /// Starts with those of the environment.
    pub fn beside(recorded_scenario: &serde_json::Value) -> Self {
        let mut secrets = Self { passwords: Vec::new(), scenario: recorded_scenario.to_string() };
        VARIABLES.iter().flat_map(env::var).for_each(|password| secrets.add(&password));
        secrets
    }

    /// To mask one that the scenario has as a word of its own, such as `postgres`, would give it
    /// away.
    pub fn add(&mut self, password: &str) {
        if !self.scenario.contains(password) && !self.passwords.iter().any(|it| it == password) {
            self.passwords.push(password.to_owned());
        }
    }

    pub fn remove_from(&self, text: &mut String) {
        *text = self.passwords.iter().fold(masked(text), |text, it| text.replace(it, MASK));
    }
}

/// Errs on the safe side: a table with a column of that name may well hold some.
pub fn may_hold_password(text: &str) -> bool {
    text.to_ascii_lowercase().contains(WORD) || masked(text) != text
}

/// Without whatever is spelled as a password: in a URL, in a connection string or in SQL.
pub fn masked(text: &str) -> String {
    let lower = text.to_ascii_lowercase();
    let takes_bare = CONNECTION_MARKS.iter().any(|mark| lower.contains(mark));
    let in_urls = text.match_indices("://").filter_map(|(at, it)| in_url(text, at + it.len()));
    let after_word = |(at, _)| after_word(text, at + WORD.len(), takes_bare);
    let mut places =
        Vec::from_iter(in_urls.chain(lower.match_indices(WORD).filter_map(after_word)));
    places.sort_by_key(|place| place.start);
    let (mut masked, mut done) = (String::new(), 0);
    for place in places {
        if place.start >= done {
            masked.extend([&text[done..place.start], MASK]);
        }
        done = done.max(place.end);
    }
    masked + &text[done..]
}

/// Of `USER:PASSWORD@HOST`, at `start`.
fn in_url(text: &str, start: usize) -> Option<Range<usize>> {
    let authority = text[start..].split(|c: char| c.is_whitespace() || c == '/').next()?;
    let (credentials, _) = authority.rsplit_once('@')?;
    Some(start + credentials.find(':')? + 1..start + credentials.len())
}

/// Of `PASSWORD 'x'`, `password = 'x'` or `password=x`, whose first word ends at `end`.
fn after_word(text: &str, end: usize, takes_bare: bool) -> Option<Range<usize>> {
    let after = text[end..].trim_start();
    let assigned = after.strip_prefix('=');
    let value = assigned.unwrap_or(after).trim_start();
    let start = text.len() - value.len();
    // Right after the word, a quote closes a string that ends with it.
    if let Some(quoted) = value.strip_prefix('\'').filter(|_| start > end) {
        // SQL doubles a quote, and libpq puts a backslash before it.
        let plain = quoted.replace("\\'", "..").replace("''", "..");
        return Some(start + 1..start + 1 + plain.find('\'').unwrap_or(plain.len()));
    }
    let length = value.find(|c: char| c.is_whitespace() || "&'".contains(c)).unwrap_or(value.len());
    (assigned.is_some() && takes_bare && length > 0).then_some(start..start + length)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn each_spelling_of_a_password_is_masked() {
        for (before, password, after) in [
            ("cannot reach postgres://ann:", "s:e@sam%C3é", "@127.0.0.1/shop today"),
            ("postgres://ann@127.0.0.1/shop?password=", "sesame", "&port=1"),
            ("dblink('host=127.0.0.1 password=", "sesame", "', 'SELECT 1')"),
            ("user=ann password = '", "open \\'sesame", "' dbname=shop"),
            ("CREATE USER ann PASSWORD\n'", "it''s my password ''x", "'; SELECT 1"),
        ] {
            let expected = format!("{before}{MASK}{after}");
            assert_eq!(masked(&format!("{before}{password}{after}")), expected);
            assert_eq!(masked(&expected), expected);
        }
    }

    #[test]
    fn other_text_stays() {
        for text in [
            "postgres://ann@127.0.0.1:5432/shop",
            "password authentication failed for user \"ann\"",
            "UPDATE users SET password = :fresh WHERE kind = 'password' AND name = 'ann'",
        ] {
            assert_eq!(masked(text), text);
        }
    }

    #[test]
    fn a_known_password_is_masked_anywhere_unless_that_gives_it_away() {
        let mut secrets = Secrets::beside(&json!({"engine": "postgres"}));
        ["sesame", "postgres", ""].iter().for_each(|password| secrets.add(password));
        let mut text = "postgres says: no sesame".to_owned();
        secrets.remove_from(&mut text);
        assert_eq!(text, "postgres says: no [withheld]");
    }
}
