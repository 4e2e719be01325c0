//! Answers do not depend on the tuning.

use firn_db::{Config, Database};
use firn_host::{Host, Node, Tuning};
use sqllogictest::harness::{Failed, Trial};
use sqllogictest::{DB, DBOutput};

use crate::adapter::Adapter;

pub fn trial() -> Trial {
    Trial::test("tuning::table_order_holds_across_numa_nodes", table_order_holds)
}

/// The first two CPUs stand in for two nodes, and take turns to load the table.
fn table_order_holds() -> Result<(), Failed> {
    const PART_ROWS: usize = 70_000;
    let numa_nodes = (0..2).map(|id| Node { id, cpus: vec![id], memory_bytes: None }).collect();
    let tuning = Tuning::decide(&Host { cores: 3, numa_nodes, ..Host::default() }, true);
    let numa = tuning.numa.clone();
    let database = Database::new(&Config { tuning, ..Config::default() })?;
    let mut connection = Adapter::connect(&database, "compiled")?;
    let mut run = |sql: &str| match connection.run(sql)? {
        DBOutput::Rows { rows, .. } => Ok::<_, std::io::Error>(rows.concat()),
        _ => Ok(Vec::new()),
    };
    run("CREATE TABLE t (n bigint)")?;
    for part in 0..4 {
        numa.bind_thread(part % 2);
        let (first, last) = (part * PART_ROWS + 1, (part + 1) * PART_ROWS);
        run(&format!("INSERT INTO t SELECT generate_series({first}, {last})"))?;
    }

    let thousands = (1..=4 * PART_ROWS / 1000).map(|n| (n * 1000).to_string()).collect::<Vec<_>>();
    assert_eq!(run("SELECT n FROM t WHERE n % 1000 = 0")?, thousands);
    assert_eq!(run("SELECT n FROM t WHERE n % 1000 = 0 LIMIT 30")?, thousands[..30]);
    assert_eq!(run("SELECT n FROM t ORDER BY n DESC LIMIT 1")?, ["280000"]);
    // The other node's rows overflow, but the first row to fail divides by zero.
    let failing = "SELECT sum(1 / (n - 60000) + (n / 70001 * 3000000000)::int) FROM t";
    assert!(run(failing).unwrap_err().to_string().contains("division by zero"));
    Ok(())
}
