//! `kill -9` at random moments. `FIRN_KILLS` sets how many, and `FIRN_SEED` the random choices.

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal;
use postgres::Client;

use crate::durability::number;
use crate::process::{Firnd, command};

const WRITERS: usize = 3;
/// How many of its latest transactions each writer has entries for.
const KEPT: i64 = 5;
/// Enough for the load to span batches.
const LOADED_ROWS: i64 = 2500;

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// It freezes every block as soon as it can, so that the kills meet blocks in every state.
fn start(folder: &Path) -> Firnd {
    Firnd::start_with(command().args(["--freeze-after", "0", "--data"]).arg(folder))
}

/// A client whose transactions each set its row of `progress` to their number.
#[derive(Default)]
struct Worker {
    acknowledged: i64,
    tickets: Vec<i64>,
}

impl Worker {
    fn write(&mut self, id: usize, client: &mut Client) -> Outcome {
        let n = self.acknowledged + 1;
        self.tickets.push(client.query_one("SELECT nextval('tickets')", &[])?.get(0));
        client.batch_execute(&format!(
            "UPDATE accounts SET balance = balance - {n} WHERE id = 0;
             INSERT INTO entries VALUES ({id}, {n}, 'transaction number {n}');
             DELETE FROM entries WHERE writer = {id} AND n = {n} - {KEPT};
             UPDATE accounts SET balance = balance + {n} WHERE id = 1 + {n} % 4;
             UPDATE progress SET n = {n} WHERE id = {id}"
        ))?;
        self.acknowledged = n;
        Ok(())
    }

    fn load(&mut self, id: usize, client: &mut Client) -> Outcome {
        let n = self.acknowledged + 1;
        let mut transaction = client.transaction()?;
        transaction.batch_execute(match n % 2 {
            0 => "TRUNCATE loaded",
            _ => "DROP TABLE loaded; CREATE TABLE loaded (id int PRIMARY KEY, n bigint, pad text)",
        })?;
        let mut copy = transaction.copy_in("COPY loaded FROM STDIN")?;
        let pad = "x".repeat(1000);
        (0..LOADED_ROWS).try_for_each(|row| writeln!(copy, "{row}\t{n}\t{pad}"))?;
        copy.finish()?;
        transaction.batch_execute(&format!("UPDATE progress SET n = {n} WHERE id = {id}"))?;
        transaction.commit()?;
        self.acknowledged = n;
        Ok(())
    }
}

/// Repeats `step` until the server is gone. The server itself must report no error.
fn until_killed(mut step: impl FnMut() -> Outcome) {
    let error = std::iter::repeat_with(&mut step).find_map(Result::err).unwrap();
    let reported = error.downcast_ref().and_then(postgres::Error::as_db_error);
    assert!(reported.is_none(), "{reported:?}");
}

fn verify(client: &mut Client, workers: &mut [Worker]) {
    let mut moved = 0;
    for (id, worker) in workers.iter_mut().enumerate() {
        let n = number(client, &format!("SELECT n FROM progress WHERE id = {id}"));
        let acknowledged = std::mem::replace(&mut worker.acknowledged, n);
        assert!(n == acknowledged || n == acknowledged + 1, "{id}: {n} after {acknowledged}");
        if id < WRITERS {
            let sql = format!("SELECT n, note FROM entries WHERE writer = {id} ORDER BY n");
            let rows = client.query(&sql, &[]).unwrap();
            let found: Vec<(i64, String)> =
                rows.iter().map(|row| (row.get(0), row.get(1))).collect();
            let kept = (1.max(n - KEPT + 1)..=n).map(|n| (n, format!("transaction number {n}")));
            assert_eq!(found, kept.collect::<Vec<_>>());
            moved += n * (n + 1) / 2;
        } else {
            let rows = n.min(1) * LOADED_ROWS;
            assert_eq!(number(client, "SELECT count(*) FROM loaded"), rows);
            let whole = format!("SELECT count(*) FROM loaded WHERE n = {n} AND length(pad) = 1000");
            assert_eq!(number(client, &whole), rows);
        }
    }
    assert_eq!(number(client, "SELECT balance FROM accounts WHERE id = 0"), -moved);
    assert_eq!(number(client, "SELECT sum(balance)::bigint FROM accounts"), 0);
}

fn kill_while_starting(folder: &Path, after: Duration) {
    let mut firnd = command();
    firnd.args(["--listen", "127.0.0.1:0", "--data"]).arg(folder).stderr(Stdio::null());
    let mut child = firnd.spawn().unwrap();
    std::thread::sleep(after);
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().code(), None, "it ended by itself");
}

#[test]
fn no_kill_loses_an_acknowledged_commit_or_leaves_part_of_one() {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let seed = setting("FIRN_SEED").unwrap_or_else(|| fastrand::u64(..));
    println!("FIRN_SEED={seed}");
    let mut random = fastrand::Rng::with_seed(seed);
    let folder = tempfile::tempdir().unwrap();

    kill_while_starting(folder.path(), Duration::from_millis(random.u64(..50)));
    let mut server = start(folder.path());
    let schema = format!(
        "CREATE TABLE accounts (id int PRIMARY KEY, balance bigint);
         CREATE TABLE progress (id int PRIMARY KEY, n bigint);
         CREATE TABLE entries (writer int, n bigint, note text, PRIMARY KEY (writer, n));
         CREATE TABLE loaded (id int PRIMARY KEY, n bigint, pad text);
         CREATE SEQUENCE tickets;
         INSERT INTO accounts SELECT i, 0 FROM generate_series(0, 4) AS g(i);
         INSERT INTO progress SELECT i, 0 FROM generate_series(0, {WRITERS}) AS g(i)"
    );
    server.connect().batch_execute(&schema).unwrap();

    let mut workers: [Worker; WRITERS + 1] = Default::default();
    for _ in 0..setting("FIRN_KILLS").unwrap_or(12) {
        std::thread::scope(|scope| {
            for (id, worker) in workers.iter_mut().enumerate() {
                let step = if id < WRITERS { Worker::write } else { Worker::load };
                let mut client = server.connect();
                scope.spawn(move || until_killed(|| step(worker, id, &mut client)));
            }
            if random.bool() {
                let mut client = server.connect();
                scope.spawn(move || until_killed(|| Ok(client.batch_execute("CHECKPOINT")?)));
            }
            std::thread::sleep(Duration::from_millis(random.u64(..800)));
            server.stop(Signal::SIGKILL);
        });
        if random.bool() {
            kill_while_starting(folder.path(), Duration::from_millis(random.u64(..150)));
        }
        server = start(folder.path());
        verify(&mut server.connect(), &mut workers);
    }

    assert!(workers[..WRITERS].iter().all(|worker| worker.acknowledged > 0));
    let mut seen = HashSet::new();
    let repeated = workers.iter().flat_map(|worker| &worker.tickets).find(|&n| !seen.insert(n));
    assert_eq!(repeated, None, "a sequence gave a value twice");
}
