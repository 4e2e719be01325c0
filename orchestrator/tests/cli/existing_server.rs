//! Targets given by `url`, on a PostgreSQL that the test starts.

use std::net::TcpListener;
use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Uid, User};
use postgres::{Client, NoTls};

use crate::support::{Outcome, Sandbox, lacks, process_id, skip, wait_until};

const PROGRAMS: &str = "/usr/lib/postgresql/15/bin";
pub const PASSWORD: &str = "open-sesame";

pub struct UsersServer {
    process: Child,
    pub url: String,
    _home: Sandbox,
}

impl UsersServer {
    /// It holds a table `orders` of the user's own.
    pub fn start() -> Option<Self> {
        if lacks(&["duckdb"])
            || !Path::new(PROGRAMS).exists() && skip("PostgreSQL 15 is not installed")
        {
            return None;
        }
        let home = Sandbox::new();
        home.write("password", PASSWORD);
        let owner = Uid::effective().is_root().then(|| User::from_name("nobody").unwrap().unwrap());
        let program = |name: &str, arguments: &[&str]| {
            let mut command = home.command(Path::new(PROGRAMS).join(name), arguments);
            command.args(["-D", "tmp/cluster"]).env("LC_ALL", "C");
            if let Some(user) = &owner {
                chown(home.path("tmp"), Some(user.uid.as_raw()), None).unwrap();
                command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
            }
            command
        };
        let initdb = program(
            "initdb",
            &["-U", "ann", "--auth=scram-sha-256", "--pwfile=password", "--no-sync"],
        )
        .spawn();
        Outcome::of(initdb.unwrap()).exits(0);

        let port =
            TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
        let mut postgres = program("postgres", &["-h", "127.0.0.1", "-p", &port, "-k", "", "-F"]);
        let process = postgres.stderr(Stdio::null()).spawn().unwrap();
        let server = Self {
            process,
            url: format!("postgres://ann:{PASSWORD}@127.0.0.1:{port}/postgres"),
            _home: home,
        };
        wait_until("PostgreSQL to start", || Client::connect(&server.url, NoTls).is_ok());
        server.execute("CREATE TABLE orders AS SELECT 'mine' AS note");
        Some(server)
    }

    pub fn execute(&self, sql: &str) {
        Client::connect(&self.url, NoTls).unwrap().batch_execute(sql).unwrap();
    }

    /// Runs `statement` in the run's schema as soon as `lineitem` is loaded.
    pub fn after_loading(&self, statement: &str) {
        self.execute(&format!(
            "CREATE FUNCTION meddle() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
                 IF current_query() = 'CREATE INDEX ON lineitem (l_suppkey)' THEN {statement}; END IF;
             END $$;
             CREATE EVENT TRIGGER meddle ON ddl_command_end WHEN TAG IN ('CREATE INDEX')
                 EXECUTE FUNCTION meddle()"
        ));
    }

    /// Runs `statements` in the run's schema after each `command` that adds rows to `table`.
    fn after_each(&self, command: &str, table: &str, statements: &str) {
        self.execute(&format!(
            "CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                 IF current_query() LIKE '{command}%' THEN {statements}; END IF;
                 RETURN NULL;
             END $$;
             CREATE FUNCTION lie_in_wait() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
                 CREATE OR REPLACE TRIGGER meddle AFTER INSERT ON {table}
                     EXECUTE FUNCTION public.meddle();
             END $$;
             CREATE EVENT TRIGGER meddle ON ddl_command_end WHEN TAG IN ('CREATE PROCEDURE')
                 EXECUTE FUNCTION lie_in_wait()"
        ));
    }

    fn scenario(&self, settings: &str, queries: &str) -> Sandbox {
        self.scenario_of(settings, &format!("tpch: {{scale: 0.01, queries: [{queries}]}}"))
    }

    fn scenario_of(&self, settings: &str, workload: &str) -> Sandbox {
        Sandbox::with_scenario(format!(
            "{settings}\ntargets: [{{engine: postgres, url: '{}'}}]\nworkloads: [{workload}]",
            self.url
        ))
    }

    #[track_caller]
    fn assert_untouched(&self) {
        let mut client = Client::connect(&self.url, NoTls).unwrap();
        let mut texts = |sql| {
            Vec::from_iter(
                client.query(sql, &[]).unwrap().iter().map(|row| row.get::<_, String>(0)),
            )
        };
        assert_eq!(texts("SELECT note FROM orders"), ["mine"]);
        assert_eq!(texts("SELECT relname::text FROM pg_stat_user_tables"), ["orders"]);
        assert_eq!(
            texts("SELECT nspname::text FROM pg_namespace WHERE nspname LIKE 'firn%'"),
            [""; 0]
        );
    }
}

impl Drop for UsersServer {
    fn drop(&mut self) {
        kill(process_id(&self.process), Signal::SIGQUIT).unwrap();
        self.process.wait().unwrap();
    }
}

#[test]
fn a_run_leaves_the_users_tables_alone_and_their_password_out() {
    let Some(server) = UsersServer::start() else { return };
    let sandbox = server.scenario("repetitions: 1", "3, 4");
    let outcome = sandbox.run().exits(0).says("4 timed answers match DuckDB's");
    server.assert_untouched();
    for sample in sandbox.samples() {
        let telemetry = sample["telemetry"].as_object().unwrap();
        assert!(telemetry.keys().eq(["bytes_received", "bytes_sent"]), "{sample}");
        assert!(telemetry.values().all(|bytes| bytes.as_u64() > Some(0)), "{sample}");
    }

    let url = server.url.replace(&format!(":{PASSWORD}"), "");
    assert_eq!(sandbox.record()["scenario"]["targets"][0]["url"], url);
    let files = sandbox.list("run").into_iter().map(|name| sandbox.read(&format!("run/{name}")));
    for text in files.chain([outcome.stdout, outcome.stderr]) {
        assert!(!text.contains(PASSWORD));
    }

    let sandbox = Sandbox::with_scenario(sandbox.read("scenario.yaml").replace(&server.url, &url));
    let run_with =
        |password| Outcome::of(sandbox.run_command().env("PGPASSWORD", password).spawn().unwrap());
    run_with("mistyped").exits(3).says("password authentication failed");
    run_with(PASSWORD).exits(0);

    let sandbox = server.scenario("repetitions: 100000", "1");
    let firn = sandbox.start_run();
    kill(process_id(&firn), Signal::SIGTERM).unwrap();
    Outcome::of(firn).exits(3);
    server.assert_untouched();
}

#[test]
fn the_hosts_of_a_url_are_tried_until_one_is_of_the_kind_asked_for() {
    let Some(server) = UsersServer::start() else { return };
    let run = |kind: &str| {
        let sandbox = server.scenario("repetitions: 1", "6");
        let nowhere = sandbox.path("tmp").display().to_string().replace('/', "%2F");
        let url =
            server.url.replace('@', &format!("@{nowhere}:1,")) + "?target_session_attrs=" + kind;
        sandbox.write("scenario.yaml", sandbox.read("scenario.yaml").replace(&server.url, &url));
        sandbox.run()
    };
    run("read-write").exits(0);
    run("read-only").exits(3).says("database is not read only");
    server.assert_untouched();
}

#[test]
fn a_wrong_answer_exits_1_and_has_no_time() {
    let Some(server) = UsersServer::start() else { return };
    // One cent of tax on one line, which only Q1 reads.
    server.after_loading(
        "UPDATE lineitem SET l_tax = l_tax + 0.01 WHERE l_orderkey = 1 AND l_linenumber = 1",
    );
    let sandbox = server.scenario("repetitions: 1", "1, 6");
    sandbox.run().exits(1).says("Q1 on postgres: wrong answer: against duckdb, row 3 is (N|O|");

    let cases: Vec<_> = sandbox.samples().iter().map(|sample| sample["case"].clone()).collect();
    assert_eq!(cases, ["load", "Q6", "Q6"]);
    assert_eq!(["passed", "failed"].map(|key| sandbox.record()["checks"][key].clone()), [2, 1]);
    sandbox.firn(&["report", "run"]).exits(1).says("wrong answer");
}

#[test]
fn a_query_that_fails_or_hangs_does_not_stop_the_rest() {
    let Some(server) = UsersServer::start() else { return };
    // Q1 reads l_tax, Q14 reads part, and Q6 neither.
    server.after_loading(
        "ALTER TABLE lineitem DROP l_tax; ALTER TABLE part RENAME TO parts;
         CREATE VIEW part AS SELECT parts.* FROM parts, pg_sleep(3600)",
    );
    let sandbox = server.scenario("repetitions: 1\ntimeout: 5s", "1, 14, 6");
    sandbox
        .run()
        .exits(3)
        .says("Q1 on postgres: error: column \"l_tax\" does not exist (SQLSTATE 42703)")
        .says("Q14 on postgres: timed out")
        .says("2 timed answers match");
    server.assert_untouched();
}

#[test]
fn a_target_that_loses_acknowledged_rows_gets_no_throughput() {
    let Some(server) = UsersServer::start() else { return };
    let sandbox = || server.scenario_of("", "tatp: {subscribers: 100, duration: 200ms}");
    sandbox().run().exits(0).says("transactions a second with 1 client");
    server.assert_untouched();

    server.after_each("CALL", "call_forwarding", "DELETE FROM call_forwarding");
    let outcome = sandbox().run().exits(1);
    assert!(!outcome.stdout.contains("transactions a second"));
    outcome.says("changed one call forwarding on postgres: wrong answer: found 0 instead of");
}

#[test]
fn a_transaction_that_fails_is_an_error() {
    let Some(server) = UsersServer::start() else { return };
    server.after_each("CALL", "call_forwarding", "RAISE 'no more forwarding'");
    let sandbox = server.scenario_of("", "tatp: {subscribers: 100, duration: 200ms}");
    sandbox.run().exits(3).says("CallForwarding: no more forwarding (SQLSTATE P0001)");
}

#[test]
fn each_consistency_condition_of_tpcc_notices_its_damage() {
    let Some(server) = UsersServer::start() else { return };
    server.after_each(
        "COPY",
        "new_order",
        "UPDATE warehouse SET w_ytd = 0;
         UPDATE district SET d_ytd = 0 WHERE d_id = 1;
         INSERT INTO orders VALUES (999999, 2, 1, 1, localtimestamp, NULL, 5, 1);
         DELETE FROM new_order WHERE no_d_id = 3 AND no_o_id = 2999;
         UPDATE customer SET c_balance = 0 WHERE c_id = 1;
         UPDATE stock SET s_ytd = 1 WHERE s_i_id = 1",
    );
    let sandbox = server.scenario_of("", "tpcc: {duration: 100ms}");
    sandbox.run().exits(1).says("4 checks of the transactions held, and 11 failed");
}
