//! What can be told about SQL without an engine: where its statements, strings and names are.

mod token;

use std::fmt;

pub use self::token::{Kind, Token, tokens};

/// What is wrong with a user's text, and where.
#[derive(Debug)]
pub struct Flaw {
    pub line: usize,
    pub cause: String,
}

pub struct Statement<'a> {
    pub script: &'a str,
    /// At least one, and without the semicolon.
    pub tokens: Vec<Token<'a>>,
    pub line: usize,
}

impl Flaw {
    pub fn at(text: &str, offset: usize, cause: impl ToString) -> Self {
        Self { line: 1 + text[..offset].matches('\n').count(), cause: cause.to_string() }
    }
}

impl fmt::Display for Flaw {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "line {}: {}", self.line, self.cause)
    }
}

impl<'a> Statement<'a> {
    pub fn text(&self) -> &'a str {
        self.text_of(&self.tokens)
    }

    /// From the first of these tokens to the last.
    pub fn text_of(&self, tokens: &[Token]) -> &'a str {
        let ends = tokens.first().zip(tokens.last());
        ends.map_or("", |(first, last)| &self.script[first.start..last.end()])
    }

    pub fn flaw(&self, cause: impl ToString) -> Flaw {
        Flaw { line: self.line, cause: cause.to_string() }
    }
}

pub fn statements(script: &str) -> Result<Vec<Statement<'_>>, Flaw> {
    let (mut statements, mut line, mut counted) = (Vec::new(), 1, 0);
    let tokens = tokens(script)?;
    // The body of `BEGIN ATOMIC` has semicolons outside any quotes.
    let (mut blocks, mut follows_begin) = (0, false);
    let ends_statement = |token: &Token| {
        if (follows_begin && token.is("atomic")) || (blocks > 0 && token.is("case")) {
            blocks += 1;
        } else if blocks > 0 && token.is("end") {
            blocks -= 1;
        }
        follows_begin = token.is("begin");
        token.is(";") && token.depth == 0 && blocks == 0
    };
    for tokens in tokens.split(ends_statement).filter(|tokens| !tokens.is_empty()) {
        line += script[counted..tokens[0].start].matches('\n').count();
        counted = tokens[0].start;
        statements.push(Statement { script, tokens: tokens.to_vec(), line });
    }
    Ok(statements)
}

/// What follows `words`, if the tokens start with them.
pub fn after<'t, 'a>(tokens: &'t [Token<'a>], words: &str) -> Option<&'t [Token<'a>]> {
    words.split(' ').try_fold(tokens, |rest, word| rest.first()?.is(word).then(|| &rest[1..]))
}

pub fn quoted_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_semicolon_ends_a_statement_only_outside_quotes_comments_and_bodies() {
        let expected = [
            r"SELECT ';''', E'\';', 'a\', a$b$ FROM t",
            "SELECT \";\"\"\" -- ; it's\n, /* ; /* ' */ ; */ 1",
            "DO $f$ BEGIN x := $$;$$; END $f$",
            "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 'é')",
            "CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN a THEN 1 END; END",
            "BEGIN",
            "END",
        ];
        let script = format!("-- first;\n;{}; -- last", expected.join(";\n"));
        let found = statements(&script).unwrap();
        assert_eq!(Vec::from_iter(found.iter().map(Statement::text)), expected);
        assert_eq!(Vec::from_iter(found.iter().map(|it| it.line)), [2, 3, 5, 6, 7, 8, 9]);
    }

    #[test]
    fn a_parameter_is_told_from_a_cast_a_slice_and_text() {
        let found = tokens("SELECT :a::text, x[1:n], x[:b], ':c', y=:d -- :e").unwrap();
        let parameters = found.iter().filter(|it| it.kind == Kind::Parameter).map(|it| it.text);
        assert_eq!(Vec::from_iter(parameters), [":a", ":b", ":d"]);
    }

    #[test]
    fn a_flaw_is_found_where_it_starts() {
        for (text, cause) in [
            ("'a\n", "a string opens"),
            ("E'\\'\n", "a string opens"),
            ("\"a\n", "a quoted name opens"),
            ("$a$ $b$\n", "a dollar quote opens"),
            ("/* /* */\n", "a comment opens"),
            ("(;\n()", "a bracket opens"),
            ("(]", "closes a bracket"),
            ("\\set a 1", "psql"),
            ("x = ‘a’", "curly quote"),
            ("a\u{A0}b", "no-break space"),
        ] {
            let flaw = tokens(&format!("SELECT 1;\n{text}")).unwrap_err();
            assert!(flaw.line == 2 && flaw.cause.contains(cause), "{text}: {flaw}");
        }
    }
}
