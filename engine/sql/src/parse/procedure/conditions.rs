//! The names by which PL/pgSQL knows SQLSTATE codes.

use firn_types::{Error, Result, SqlState};

/// On each line a code and its name: all that Firn raises, their classes, and a few more.
const CONDITIONS: &str = include_str!("conditions.txt");

pub(crate) fn code_of(name: &str) -> Result<&'static str> {
    let mut conditions = CONDITIONS.lines().filter_map(|line| line.split_once(' '));
    conditions.find(|&(_, known)| known == name).map(|(code, _)| code).ok_or_else(|| {
        Error::new(
            SqlState::UNDEFINED_OBJECT,
            format!("unrecognized exception condition \"{name}\""),
        )
    })
}
