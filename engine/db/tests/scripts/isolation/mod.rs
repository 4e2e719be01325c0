//! What concurrent transactions may see of each other: the scripts in `tests/isolation`, and random
//! histories.
//!
//! The scripts hold for PostgreSQL too. To run them there as well, set `FIRN_REFERENCE` to the
//! connection string of a superuser, such as `host=127.0.0.1 user=postgres`.

mod engines;
mod histories;
mod model;
mod runner;
mod script;

use std::path::Path;
use std::sync::Arc;

use firn_db::STACK_BYTES;
use sqllogictest::harness::{Failed, Trial};

use engines::{Firn, Postgres};
use script::Script;

const READ_COMMITTED: &str = "read committed";
const REPEATABLE_READ: &str = "repeatable read";
const SERIALIZABLE: &str = "serializable";
const LEVELS: [&str; 3] = [READ_COMMITTED, REPEATABLE_READ, SERIALIZABLE];

type Route = (&'static str, fn() -> Firn);
const ROUTES: [Route; 2] = [("hot", Firn::new), ("frozen", Firn::freezing)];

pub fn trials() -> Vec<Trial> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/isolation");
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|file| file.unwrap().path()).collect();
    paths.sort();
    let mut trials = Vec::new();
    for path in paths {
        let name = path.file_stem().unwrap().to_string_lossy();
        let script = Arc::new(Script::parse(&std::fs::read_to_string(&path).unwrap()));
        if let Ok(address) = std::env::var("FIRN_REFERENCE") {
            let script = Arc::clone(&script);
            let run = move || runner::run(&script, || Postgres::new(&address));
            trials.push(trial(&format!("{name}::postgresql"), run));
        }
        for (route, firn) in ROUTES {
            let script = Arc::clone(&script);
            trials.push(trial(&format!("{name}::{route}"), move || runner::run(&script, firn)));
        }
    }
    trials.extend(histories::TESTS.map(|(name, test)| trial(name, test)));
    trials
}

fn trial(name: &str, test: impl FnOnce() -> Result<(), Failed> + Send + 'static) -> Trial {
    Trial::test(format!("concurrency::{name}"), || {
        thread().spawn(test)?.join().map_err(|_| "panicked")?
    })
}

/// One that can run statements.
fn thread() -> std::thread::Builder {
    std::thread::Builder::new().stack_size(STACK_BYTES)
}
