//! Runs each script in `tests/sql`, and SQLite's `select` suites, by each route.
//!
//! Scripts are in the sqllogictest format, with three conventions:
//! - An error reads `SQLSTATE: message`, then its detail and context, each after a space.
//! - `query` on a statement without rows gives its notices and then its command tag.
//! - The lines after `-- stdin` are the input of `COPY ... FROM STDIN`.

mod adapter;

use std::path::{Path, PathBuf};

use firn_db::{Config, Database, STACK_BYTES};
use sqllogictest::harness::{Arguments, Failed, Trial};
use sqllogictest::{Control, Record, ResultMode, Runner};

use adapter::Adapter;

const ROUTES: [&str; 2] = ["interpreted", "compiled"];
const CORPUS_FILES: [&str; 3] = ["select1", "select2", "select4"];
/// The corpus gives a hash in place of a result that has more values.
const CORPUS_HASH_THRESHOLD: usize = 8;

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Own,
    Corpus,
}

fn main() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sql");
    let mut scripts: Vec<_> = folder.read_dir().unwrap().map(|file| file.unwrap().path()).collect();
    scripts.retain(|script| script.extension().is_some_and(|extension| extension == "slt"));
    scripts.sort();
    let mut all: Vec<_> = scripts.iter().flat_map(|path| trials(path, Origin::Own)).collect();

    if let Some(corpus) = std::env::var_os("FIRN_CORPUS") {
        let path = |name| PathBuf::from(&corpus).join(format!("sqllogictest/{name}.test"));
        all.extend(CORPUS_FILES.iter().flat_map(|name| trials(&path(name), Origin::Corpus)));
    } else {
        let reason = "skipped: the sqllogictest corpus, because FIRN_CORPUS is not set";
        eprintln!("{reason}");
        let allowed = std::env::var("FIRN_FORBID_SKIPS").as_deref() != Ok("1");
        all.push(Trial::test("corpus", move || Err(reason.into())).with_ignored_flag(allowed));
    }
    sqllogictest::harness::run(&Arguments::from_args(), all).exit();
}

fn trials(path: &Path, origin: Origin) -> [Trial; 2] {
    ROUTES.map(|route| {
        let path = path.to_owned();
        Trial::test(format!("{}::{route}", path.file_stem().unwrap().display()), move || {
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
            thread.spawn(move || run(&path, origin, route))?.join().map_err(|_| "panicked")?
        })
    })
}

/// Goes on after a record fails, to report them all.
fn run(path: &Path, origin: Origin, route: &str) -> Result<(), Failed> {
    let database = Database::new(&Config::default())?;
    let mut runner = Runner::new(|| std::future::ready(Adapter::connect(&database, route)));
    if origin == Origin::Corpus {
        runner.with_hash_threshold(CORPUS_HASH_THRESHOLD);
        runner.run(Record::Control(Control::ResultMode(ResultMode::ValueWise)))?;
    }
    let failures: Vec<_> = sqllogictest::parse_file(path)?
        .into_iter()
        .filter_map(|record| Some(runner.run(record).err()?.display(false).to_string()))
        .collect();
    match failures.len() {
        0 => Ok(()),
        count => Err(format!("{}\n{count} records failed", failures.join("\n")).into()),
    }
}
