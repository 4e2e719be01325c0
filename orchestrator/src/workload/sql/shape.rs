//! Reads from a query's ORDER BY and LIMIT which rows of its answer may move or be left out.

use crate::sql_text::{self, Kind, Token, after};
use crate::workload::answer::Shape;

/// What can follow a select list.
const CLAUSES: &[&str] = &[
    "from",
    "where",
    "group",
    "having",
    "window",
    "union",
    "intersect",
    "except",
    "order",
    "limit",
    "offset",
    "fetch",
    "for",
];

/// Also gives the query without the LIMIT that the shape holds.
pub fn of(sql: &str) -> (&str, Shape) {
    let tokens = sql_text::tokens(sql).unwrap_or_default();
    let has_offset = find(&tokens, &["offset"]).is_some();
    let (unlimited, limit) = match &tokens[..] {
        [.., last, word, count] if word.is("limit") && !has_offset => {
            count.text.parse().map_or((sql, None), |count| (&sql[..last.end()], Some(count)))
        }
        _ => (sql, None),
    };
    (unlimited, Shape { columns: &[], sort_keys: sort_keys(&tokens), limit })
}

fn sort_keys(tokens: &[Token]) -> Option<Vec<usize>> {
    let order = find(tokens, &["order"]).and_then(|at| after(&tokens[at..], "order by"));
    let Some(order) = order else { return Some(Vec::new()) };
    let outputs = find(tokens, &["select"]).map(|at| list(without_quantifier(&tokens[at + 1..])));
    let mut outputs = outputs.unwrap_or_default();
    // Where the columns after a star stand is not known.
    let is_star = |output: &&[Token]| output.last().is_some_and(|last| last.is("*"));
    outputs.truncate(outputs.iter().position(is_star).unwrap_or(usize::MAX));
    list(order).into_iter().map(|key| position(without_direction(key), &outputs)).collect()
}

/// Outside all brackets. After a dot or AS, even a key word is a name.
fn find(tokens: &[Token], words: &[&str]) -> Option<usize> {
    (0..tokens.len()).find(|&at| {
        let is_name = at > 0 && tokens[at - 1].is_any(&[".", "as"]);
        tokens[at].depth == 0 && tokens[at].is_any(words) && !is_name
    })
}

/// The items up to the next clause.
fn list<'t, 'a>(tokens: &'t [Token<'a>]) -> Vec<&'t [Token<'a>]> {
    let end = find(tokens, CLAUSES).unwrap_or(tokens.len());
    tokens[..end].split(|token| token.depth == 0 && token.is(",")).collect()
}

fn without_quantifier<'t, 'a>(tokens: &'t [Token<'a>]) -> &'t [Token<'a>] {
    match after(tokens, "distinct on (") {
        Some(rest) => &rest[rest.iter().position(|it| it.depth == 0).map_or(0, |at| at + 1)..],
        None => after(tokens, "distinct").or(after(tokens, "all")).unwrap_or(tokens),
    }
}

fn without_direction<'t, 'a>(key: &'t [Token<'a>]) -> &'t [Token<'a>] {
    match key {
        [rest @ .., nulls, _] if nulls.is("nulls") => without_direction(rest),
        [rest @ .., direction] if direction.is_any(&["asc", "desc"]) => rest,
        _ => key,
    }
}

/// As in SQL, a key is an output's number, or else its name, or else an expression.
fn position(key: &[Token], outputs: &[&[Token]]) -> Option<usize> {
    if let [number @ Token { kind: Kind::Number, .. }] = key {
        return number.text.parse::<usize>().ok()?.checked_sub(1);
    }
    let is_same = |a: &[Token], b: &[Token]| {
        let spelling = |token: &Token| token.name().unwrap_or_else(|| token.text.to_owned());
        a.iter().map(spelling).eq(b.iter().map(spelling))
    };
    let outputs = Vec::from_iter(outputs.iter().map(|output| expression_and_name(output)));
    let by_name = outputs.iter().position(|(_, name)| is_same(key, name));
    by_name.or_else(|| outputs.iter().position(|(expression, _)| is_same(key, expression)))
}

fn expression_and_name<'t, 'a>(output: &'t [Token<'a>]) -> (&'t [Token<'a>], &'t [Token<'a>]) {
    let (rest, last) = output.split_at(output.len().saturating_sub(1));
    match rest {
        [expression @ .., word] if word.is("as") => (expression, last),
        [_, dot] if dot.is(".") => (output, last),
        // A name without AS. After a word it could be an operand, as in `a AND b`.
        [.., end] if end.is(")") => (rest, last),
        [column] | [_, _, column] if column.name().is_some() && !column.is("not") => {
            let is_column = rest.len() == 1 || rest[1].is(".");
            if is_column { (rest, last) } else { (output, &[]) }
        }
        _ => (output, &[]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sort_keys_are_found_among_the_outputs() {
        for (sql, keys) in [
            ("SELECT a, b FROM (SELECT * FROM t ORDER BY a) AS t", Some(&[][..])),
            ("SELECT rank() OVER (ORDER BY a) FROM t", Some(&[])),
            ("SELECT * FROM t ORDER BY 2 DESC, 1", Some(&[1, 0])),
            ("SELECT t.a, f(b, c) AS \"n\" FROM t ORDER BY N DESC NULLS LAST, a", Some(&[1, 0])),
            ("SELECT a AS b, b AS a FROM t ORDER BY a OFFSET 1", Some(&[1])),
            ("SELECT t.a x, sum(b) total FROM t GROUP BY a ORDER BY SUM(b), x", Some(&[1, 0])),
            ("WITH w AS (SELECT b, a) SELECT DISTINCT ON (a) a, b FROM w ORDER BY a", Some(&[0])),
            ("SELECT a, b FROM t UNION SELECT b, a FROM t ORDER BY b", Some(&[1])),
            ("SELECT a + b, NOT b FROM t ORDER BY b", None),
            ("SELECT a FROM t ORDER BY a, b", None),
            ("SELECT *, a FROM t ORDER BY a", None),
        ] {
            assert_eq!(of(sql).1.sort_keys.as_deref(), keys, "{sql}");
        }
    }

    #[test]
    fn only_a_plain_limit_at_the_end_is_taken_off() {
        let limit = |sql| (of(sql).0, of(sql).1.limit);
        assert_eq!(limit("TABLE t -- all\nLIMIT 3"), ("TABLE t", Some(3)));
        for sql in ["TABLE t OFFSET 1 LIMIT 3", "(TABLE t LIMIT 3)", "TABLE t LIMIT ALL"] {
            assert_eq!(limit(sql), (sql, None));
        }
    }
}
