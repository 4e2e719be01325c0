//! Statements that are deep, long or explosive.

use firn_types::SqlState;

use super::Database;

/// Runs on a stack like a connection's.
fn with_database(test: fn(&mut Database)) {
    let thread = std::thread::Builder::new().stack_size(256 << 20);
    thread.spawn(move || test(&mut Database::new())).unwrap().join().unwrap();
}

fn nest(before: &str, core: &str, after: &str, depth: usize) -> String {
    format!("{}{core}{}", before.repeat(depth), after.repeat(depth))
}

#[test]
fn deep_nesting_is_refused() {
    with_database(|database| {
        for (before, core, after) in [
            ("(", "1", ")"),
            ("", "id", " + 1"),
            ("", "id", "::int"),
            ("not ", "true", ""),
            ("abs(", "1", ")"),
            ("(select ", "1", ")"),
            ("case when true then ", "1", " end"),
            ("", "true", " and exists (select)"),
            ("", "1", " except select 1"),
            ("* from (select ", "1", ") s"),
        ] {
            let sql = format!("select {} from t", nest(before, core, after, 3000));
            let state = database.bind(&sql, &[]).err().map(|error| error.state());
            assert_eq!(state, Some(SqlState::STATEMENT_TOO_COMPLEX), "{before}{core}{after}");
        }
        let joins: String = (0..2000).map(|n| format!(" cross join t t{n}")).collect();
        assert!(database.answer(&format!("select from t {joins}")).starts_with("54001"));
        let chain: String = (0..2000).map(|n| format!(", c{} as (table c{n})", n + 1)).collect();
        assert!(
            database.answer(&format!("with c0 as (select 1){chain} select")).starts_with("54001")
        );
    });
}

#[test]
fn nesting_near_the_limit_can_be_optimized() {
    with_database(|database| {
        for (before, after, depth) in
            [("", " + 1", 950), ("abs(", ")", 950), ("(select ", ")", 150)]
        {
            let sql =
                format!("select {} > 0 as x from t where id = 1", nest(before, "id", after, depth));
            assert_eq!(database.answer(&sql), "x boolean: (t)");
        }
    });
}

#[test]
fn long_chains_are_flattened() {
    with_database(|database| {
        for (core, link) in [
            ("select 1 from t where true", " and id > 0"),
            ("select 1 from t where false", " or id = 1"),
            ("select 1", " union all select 1"),
            ("values (1)", ", (1)"),
        ] {
            assert_eq!(database.query(&nest("", core, link, 10_000)).output.len(), 1);
        }
    });
}

#[test]
fn a_small_stack_can_parse_and_drop_a_long_chain() {
    let chain = nest("", "select 1", "+1", 100_000);
    assert_eq!(crate::parse(&chain).unwrap().len(), 1);
    assert_eq!(crate::parse(&(chain + "+")).unwrap_err().state(), SqlState::SYNTAX_ERROR);
}

#[test]
fn copied_operands_do_not_multiply() {
    with_database(|database| {
        for (before, core, after) in [
            ("nullif(", "id", ", 2)"),
            ("case ", "id", " when 1 then 1 when 2 then 2 end"),
            ("(", "id", " between 1 and 2)::int"),
        ] {
            let sql = format!("select {} as x from t where id = 1", nest(before, core, after, 60));
            assert_eq!(database.answer(&sql), "x integer: (1)");
        }
    });
}

#[test]
fn a_volatile_operand_is_evaluated_once_a_row() {
    let sql = "select count(*) = count(nullif(x, 0)) and count(x) between 1 and 199 as once
               from (select nullif((random() < 0.5)::int, 0) x from generate_series(1, 200)) s where x is not null";
    assert_eq!(Database::new().answer(sql), "once boolean: (t)");
}

#[test]
fn views_that_double_at_each_level_are_refused() {
    with_database(|database| {
        database.execute(&format!("create view v0 as select '{}'", "x".repeat(100_000)));
        for level in 1..10 {
            let sql = format!("create view v{level} as table v{0} union all table v{0}", level - 1);
            match database.bind(&sql, &[]) {
                Ok(_) => database.execute(&sql),
                Err(error) => return assert_eq!(error.state(), SqlState::STATEMENT_TOO_COMPLEX),
            }
        }
        panic!("the expansion is unbounded");
    });
}

#[test]
fn blocks_nest_to_a_limit() {
    let nested = |depth| format!("do '{}{}'", "begin ".repeat(depth), "end; ".repeat(depth));
    let database = Database::new();
    assert_eq!(database.answer(&nested(100)), "bound");
    assert!(database.answer(&nested(10_000)).starts_with("54001"));
}
