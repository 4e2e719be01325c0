//! A comment for a pull request: the verdict and what moved, with the full tables folded away.

use super::{tables, words};
use crate::compare::Judgement;
use crate::compare::row::Row;
use crate::measure::Role;
use crate::report::format::printable;

/// GitHub refuses a comment of more than 65,536 characters.
const ROOM: usize = 60_000;

pub fn text(judgement: &Judgement) -> String {
    let Judgement { scenario, verdict, base, new, .. } = judgement;
    let mut text = format!("## Benchmark {}: {verdict}\n\n", escaped(scenario));
    text += &format!("{}\n\n", words::headline(judgement));
    text += &format!("- Base: {}\n- New: {}\n", escaped(base), escaped(new));
    let findings = words::findings(judgement).into_iter().map(|it| format!("- {}\n", escaped(&it)));
    let warnings = judgement.warnings.iter().map(|it| format!("- **Warning:** {}\n", escaped(it)));
    let mut pieces = Vec::from_iter(findings.chain(warnings));

    let groups = tables::groups(judgement);
    for group in &groups {
        let stands_out = |row: &&Row| {
            row.role == Role::Main || row.verdict.is_change() || row.verdict.is_regression()
        };
        let table = table(group.rows.iter().copied().filter(stands_out));
        pieces.push(format!("\n### {}\n\n{table}", escaped(&group.title())));
    }
    for group in &groups {
        let (title, table) = (escaped(&group.title()), table(group.rows.iter().copied()));
        pieces.push(format!(
            "\n<details><summary>Every case</summary>\n\n#### {title}\n\n{table}\n</details>\n"
        ));
    }
    for piece in pieces {
        if text.len() + piece.len() > ROOM {
            text += "\nThe rest would not fit in a comment. The JSON has every case.\n";
            break;
        }
        text += &piece;
    }
    format!("{text}\n{}\n", words::method(judgement))
}

fn table<'j>(rows: impl Iterator<Item = &'j Row>) -> String {
    let mut text = format!("| {} |\n|---|--:|--:|--:|---|---|\n", tables::HEADER.join(" | "));
    for row in rows {
        for entry in tables::entries(row) {
            let mark =
                if row.verdict.is_regression() && !entry.text.is_empty() { "**" } else { "" };
            text += &format!("| {mark}{}{mark} ", escaped(&entry.text));
            if !entry.aside.is_empty() {
                text += &format!("({}) ", entry.aside);
            }
        }
        text += "|\n";
    }
    text
}

/// Also keeps a name from becoming a link, a mention, an emoji, a formula or a list.
fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    let characters = Vec::from_iter(printable(text.trim()).chars());
    for (position, &character) in characters.iter().enumerate() {
        let is_word_end = characters.get(position + 1).is_none_or(|next| next.is_whitespace());
        let opens_list = is_word_end && characters[..position].iter().all(char::is_ascii_digit);
        match character {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '\n' | '\t' => escaped.push(' '),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '#' | '$' | '@' | '=' => {
                escaped.extend(['\\', character]);
            }
            ':' if !is_word_end => escaped += "\\:",
            '-' | '+' | '.' | ')' if opens_list => escaped.extend(['\\', character]),
            _ => escaped.push(character),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::escaped;

    #[test]
    fn names_stay_text() {
        assert_eq!(escaped("<b>a|b</b>\n![x](y)"), r"&lt;b&gt;a\|b&lt;/b&gt; !\[x\](y)");
        assert_eq!(escaped("=1 & `a` *b* \\"), r"\=1 &amp; \`a\` \*b\* \\");
        assert_eq!(escaped("1. http://a"), r"1\. http\://a");
        assert_eq!(escaped("-1.5% on a-b: slower."), "-1.5% on a-b: slower.");
    }
}
