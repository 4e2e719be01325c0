//! Finds what a workload's script creates.

/// Each object as `DROP` names it. An index is left out, since it goes with its table.
///
/// Fails with a statement that might do anything else, such as `CREATE OR REPLACE`.
pub fn created_by(script: &str) -> Result<Vec<String>, String> {
    let mut objects = Vec::new();
    for statement in statements(script) {
        let (head, rest) = statement.split_once('(').unwrap_or((&statement, ""));
        match Vec::from_iter(head.split_whitespace())[..] {
            [] => {}
            ["CREATE", "TABLE", name] => objects.push(format!("TABLE {name}")),
            ["CREATE", "INDEX", .., "ON", table] if objects.contains(&format!("TABLE {table}")) => {
            }
            // The parameters tell it from a procedure of the user's that has the same name.
            ["CREATE", "PROCEDURE", name] => {
                objects.push(format!("PROCEDURE {name}({})", up_to_closing_bracket(rest)));
            }
            _ => return Err(head.trim().to_owned()),
        }
    }
    Ok(objects)
}

/// Each on one line, without comments, strings and the bodies of procedures.
fn statements(script: &str) -> Vec<String> {
    const SKIPPED: [(&str, &str); 3] = [("--", "\n"), ("'", "'"), ("$$", "$$")];
    let (mut bare, mut rest) = (String::new(), script);
    while let Some((at, opening, closing)) = SKIPPED
        .iter()
        .filter_map(|&(opening, closing)| Some((rest.find(opening)?, opening, closing)))
        .min()
    {
        bare.extend([&rest[..at], " "]);
        rest = rest[at + opening.len()..].split_once(closing).map_or("", |(_, after)| after);
    }
    bare.push_str(rest);
    bare.split(';').map(|it| Vec::from_iter(it.split_whitespace()).join(" ")).collect()
}

fn up_to_closing_bracket(text: &str) -> &str {
    let mut depth = 1;
    let end = text.find(|c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0
    });
    text[..end.unwrap_or(text.len())].trim()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_and_procedures_are_found_among_comments_and_bodies() {
        let script = "-- It's not CREATE TABLE x (a int);
            CREATE TABLE t (a text DEFAULT ';--'); CREATE INDEX i ON t (a);
            CREATE PROCEDURE p(
                a char(2), OUT b numeric(4,4)) LANGUAGE plpgsql AS $$ BEGIN DELETE FROM t; END $$;";
        let expected = ["TABLE t", "PROCEDURE p(a char(2), OUT b numeric(4,4))"];
        assert_eq!(created_by(script).unwrap(), expected);
    }

    #[test]
    fn what_could_touch_the_users_objects_is_refused() {
        for script in [
            "CREATE TABLE IF NOT EXISTS t (a int)",
            "CREATE OR REPLACE PROCEDURE p() AS $$ $$",
            "CREATE INDEX i ON theirs (a)",
            "CREATE TABLE t (a int); DROP TABLE u",
        ] {
            assert!(created_by(script).is_err(), "{script}");
        }
    }
}
