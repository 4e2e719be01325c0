//! Cuts SQL into tokens by PostgreSQL's rules, and leaves out blanks and comments.

use super::Flaw;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A key word, or a name without quotes.
    Word,
    QuotedName,
    /// In single quotes or dollar quotes.
    Text,
    Number,
    /// `:name`.
    Parameter,
    /// `$1`.
    Position,
    /// `::`, or any other single character.
    Symbol,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// In bytes from the start of the script.
    pub start: usize,
    /// How many brackets are open around it. A bracket is outside its own pair.
    pub depth: usize,
}

impl Token<'_> {
    /// Whether it is this key word or symbol.
    pub fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    pub fn is_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.is(word))
    }

    /// The name that it stands for, if it can be one.
    pub fn name(&self) -> Option<String> {
        match self.kind {
            Kind::Word => Some(self.text.to_ascii_lowercase()),
            Kind::QuotedName => Some(self.text[1..self.text.len() - 1].replace("\"\"", "\"")),
            _ => None,
        }
    }

    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }
}

pub fn tokens(script: &str) -> Result<Vec<Token<'_>>, Flaw> {
    if let Some(at) = script.find('\0') {
        return Err(Flaw::at(script, at, "SQL cannot hold a NUL character"));
    }
    let (mut tokens, mut brackets, mut start) = (Vec::new(), Vec::new(), 0);
    while start < script.len() {
        let flaw = |cause| Flaw::at(script, start, cause);
        let (kind, length) = next(&script[..start], &script[start..]).map_err(flaw)?;
        let text = &script[start..start + length];
        if matches!(text, ")" | "]") {
            let pair = brackets.pop().map(|(opening, _)| [opening, text]);
            if !matches!(pair, Some(["(", ")"] | ["[", "]"])) {
                return Err(flaw("this line closes a bracket that is not open"));
            }
        }
        tokens.extend(kind.map(|kind| Token { kind, text, start, depth: brackets.len() }));
        if matches!(text, "(" | "[") {
            brackets.push((text, start));
        }
        start += length;
    }
    match brackets.first() {
        Some(&(_, at)) => Err(Flaw::at(script, at, "a bracket opens here and is never closed")),
        None => Ok(tokens),
    }
}

/// The kind and length of what `rest` starts with. Blanks and comments have no kind.
fn next(before: &str, rest: &str) -> Result<(Option<Kind>, usize), &'static str> {
    const OPEN_TEXT: &str = "a string opens here and is never closed";
    let run = |from: usize, goes_on: fn(char) -> bool| {
        rest[from..].find(|c| !goes_on(c)).map_or(rest.len(), |length| from + length)
    };
    let mut characters = rest.chars();
    let (first, second) = (characters.next().unwrap_or(' '), characters.next().unwrap_or(' '));
    // The colon of `a[1:n]` follows an operand.
    let follows_operand = || before.ends_with(|c| continues_word(c) || "])'\"".contains(c));
    let (kind, length) = match (first, second) {
        (' ' | '\t'..='\r', _) => return Ok((None, 1)),
        ('-', '-') => return Ok((None, run(0, |c| c != '\n'))),
        ('/', '*') => {
            return Ok((None, comment(rest).ok_or("a comment opens here and is never closed")?));
        }
        ('\'', _) => (Kind::Text, quoted(rest, false).ok_or(OPEN_TEXT)?),
        ('e' | 'E', '\'') => (Kind::Text, 1 + quoted(&rest[1..], true).ok_or(OPEN_TEXT)?),
        ('"', _) => {
            let length = quoted(rest, false).ok_or("a quoted name opens here and is never closed");
            (Kind::QuotedName, length?)
        }
        ('$', '0'..='9') => (Kind::Position, run(1, |c| c.is_ascii_digit())),
        ('$', _) => match rest.split_at(run(1, |c| c != '$' && continues_word(c))) {
            (tag, after) if after.starts_with('$') => {
                let body = after[1..].find(&rest[..=tag.len()]);
                let body = body.ok_or("a dollar quote opens here and is never closed")?;
                (Kind::Text, body + 2 * (tag.len() + 1))
            }
            _ => (Kind::Symbol, 1),
        },
        (':', ':') => (Kind::Symbol, 2),
        (':', _) if starts_word(second) && !follows_operand() => {
            (Kind::Parameter, run(1, continues_word))
        }
        ('0'..='9', _) => (Kind::Number, run(0, |c| c.is_ascii_digit() || c == '.')),
        _ if starts_word(first) => (Kind::Word, run(0, continues_word)),
        ('\\', _) => return Err("a command of psql or pgbench is not SQL; remove it"),
        ('`', _) => return Err("a backtick is not SQL; a name is quoted as \"name\""),
        _ if is_curly_quote(first) => return Err("a curly quote is not SQL; use ' or \""),
        _ if !first.is_ascii() => return Err("this line has an invisible or no-break space"),
        _ => (Kind::Symbol, 1),
    };
    Ok((Some(kind), length))
}

/// PostgreSQL takes any character beyond ASCII, but these few come from pasting.
fn starts_word(c: char) -> bool {
    let is_blank = c.is_whitespace() || matches!(c, '\u{200B}' | '\u{FEFF}');
    c.is_ascii_alphabetic() || c == '_' || !(c.is_ascii() || is_blank || is_curly_quote(c))
}

fn continues_word(c: char) -> bool {
    starts_word(c) || c.is_ascii_digit() || c == '$'
}

fn is_curly_quote(c: char) -> bool {
    matches!(c, '‘' | '’' | '“' | '”')
}

fn quoted(text: &str, has_escapes: bool) -> Option<usize> {
    let (bytes, mut at) = (text.as_bytes(), 1);
    loop {
        match *bytes.get(at)? {
            b'\\' if has_escapes => at += 2,
            byte if byte != bytes[0] => at += 1,
            _ if bytes.get(at + 1) == Some(&bytes[0]) => at += 2,
            _ => return Some(at + 1),
        }
    }
}

/// Comments nest.
fn comment(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        match text.as_bytes().get(at..at + 2)? {
            b"/*" => (depth, at) = (depth + 1, at + 2),
            b"*/" => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
    Some(at)
}
