//! Finds what a workload's script creates.

use crate::sql_text::{self, Token, after};

/// In the order in which they can be dropped.
pub const KINDS: [&str; 5] = ["VIEW", "TABLE", "SEQUENCE", "PROCEDURE", "FUNCTION"];
/// First words of statements that create nothing, and name no table to change.
const HARMLESS: &[&str] =
    &["select", "call", "do", "set", "begin", "commit", "analyze", "vacuum", "checkpoint"];
/// What precedes the name of a table that a statement changes.
const CHANGES: &[&str] =
    &["insert into", "update", "delete from", "copy", "alter table only", "alter table"];

/// The names of the tables that a run has created.
#[derive(Default)]
pub struct Tables(Vec<String>);

impl Tables {
    /// Each object as `DROP` names it. An index is left out, since it goes with its table.
    ///
    /// Fails with the start of a statement that might replace or change what is the user's, such as
    /// `CREATE OR REPLACE`.
    pub fn created_by(&mut self, script: &str) -> Result<Vec<String>, String> {
        let mut objects = Vec::new();
        for statement in sql_text::statements(script).map_err(|flaw| flaw.to_string())? {
            let tokens = &statement.tokens[..];
            if let Some(object) = self.creation(tokens) {
                objects.push(object);
            } else if !tokens[0].is_any(HARMLESS) && !self.holds_changed_table(tokens) {
                let head = tokens.iter().take(8).take_while(|token| !token.is("("));
                return Err(spaced(head));
            }
        }
        Ok(objects)
    }

    fn creation(&mut self, tokens: &[Token]) -> Option<String> {
        let rest = after(tokens, "create")?;
        let (kind, rest) = KINDS.iter().find_map(|&kind| Some((kind, after(rest, kind)?)))?;
        let (name, rest) = name(rest).filter(|_| after(rest, "if not").is_none())?;
        match kind {
            "TABLE" => self.0.extend(name.name()),
            // The parameters tell it from a routine of the user's that has the same name.
            "PROCEDURE" | "FUNCTION" => {
                return Some(format!("{kind} {}({})", name.text, signature(after(rest, "(")?)));
            }
            _ => {}
        }
        Some(format!("{kind} {}", name.text))
    }

    fn holds_changed_table(&self, tokens: &[Token]) -> bool {
        let indexed = || {
            let rest = after(tokens, "create index").or(after(tokens, "create unique index"))?;
            Some(&rest[rest.iter().position(|token| token.is("on"))? + 1..])
        };
        let rest = CHANGES.iter().find_map(|words| after(tokens, words)).or_else(indexed);
        let table = rest.and_then(name).filter(|(_, rest)| after(rest, "rename").is_none());
        table.and_then(|(name, _)| name.name()).is_some_and(|name| self.0.contains(&name))
    }
}

/// Also gives what follows. Firn has no other schema than `public`.
fn name<'t, 'a>(tokens: &'t [Token<'a>]) -> Option<(&'t Token<'a>, &'t [Token<'a>])> {
    let (name, rest) = after(tokens, "public .").unwrap_or(tokens).split_first()?;
    (name.name().is_some() && after(rest, ".").is_none()).then_some((name, rest))
}

/// The parameters up to the closing bracket, without their defaults.
fn signature(tokens: &[Token]) -> String {
    let end = tokens.iter().position(|token| token.depth == 0).unwrap_or(0);
    let parameters = tokens[..end].split(|token| token.depth == 1 && token.is(","));
    let bare =
        |tokens: &[Token]| spaced(tokens.iter().take_while(|it| !it.is_any(&["default", "="])));
    Vec::from_iter(parameters.map(bare)).join(", ")
}

fn spaced<'t, 'a: 't>(tokens: impl Iterator<Item = &'t Token<'a>>) -> String {
    Vec::from_iter(tokens.map(|token| token.text)).join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn objects_are_found_among_comments_and_bodies() {
        let script = "-- It's not CREATE TABLE x (a int);
            create table T (a text DEFAULT ';--'); CREATE INDEX i ON t (a);
            CREATE VIEW public.\"A view\" AS TABLE t;
            CREATE PROCEDURE p(
                OUT b numeric(4,4), a text = ')') LANGUAGE plpgsql AS $$ BEGIN DELETE FROM t; END $$;";
        let expected =
            ["TABLE T", "VIEW \"A view\"", "PROCEDURE p(OUT b numeric ( 4 , 4 ), a text)"];
        let mut tables = Tables::default();
        assert_eq!(tables.created_by(script).unwrap(), expected);
        assert_eq!(tables.created_by("INSERT INTO \"t\" VALUES ('')"), Ok(Vec::new()));
    }

    #[test]
    fn what_could_touch_the_users_objects_is_refused() {
        for script in [
            "CREATE TABLE IF NOT EXISTS t (a int)",
            "CREATE OR REPLACE PROCEDURE p() AS $$ $$",
            "CREATE INDEX i ON theirs (a)",
            "CREATE TABLE t (a int); DROP TABLE u",
            "CREATE TABLE t (a int); DELETE FROM \"T\"",
            "CREATE TABLE t (a int); ALTER TABLE t RENAME TO u",
            "COPY theirs FROM STDIN",
        ] {
            assert!(Tables::default().created_by(script).is_err(), "{script}");
        }
    }
}
