//! Runs each script in `tests/sql`, and SQLite's `select` suites, by each route. SQLite's
//! generated suites are only interpreted, since compiling their 50,000 queries would take too long.
//!
//! Scripts are in the sqllogictest format, with three conventions:
//! - An error reads `SQLSTATE: message`, then its detail and context, each after a space.
//! - `query` on a statement without rows gives its notices and then its command tag.
//! - The lines after `-- stdin` are the input of `COPY ... FROM STDIN`.

mod adapter;
mod isolation;
mod tuning;

use std::path::{Path, PathBuf};

use firn_db::{Config, Database, STACK_BYTES};
use sqllogictest::harness::{Arguments, Failed, Trial};
use sqllogictest::{Control, Record, ResultMode, Runner};

use adapter::Adapter;

const ROUTES: [&str; 3] = ["interpreted", "compiled", adapter::FROZEN];
const CORPUS_FILES: [&str; 3] = ["select1", "select2", "select4"];
/// Each with the lines of the records where PostgreSQL, too, fails or prints something else.
const GENERATED_FILES: [(&str, &[u32]); 6] = [
    ("index/between/1000/slt_good_0", &[]),
    ("index/in/10/slt_good_5", &[]),
    ("random/aggregates/slt_good_0", &[]),
    ("random/expr/slt_good_0", &[46601, 63940, 77844, 78718, 80573, 83674]),
    ("random/groupby/slt_good_0", &[]),
    ("random/select/slt_good_0", &[51761]),
];
/// The corpus gives a hash in place of a result that has more values.
const CORPUS_HASH_THRESHOLD: usize = 8;

#[derive(Clone, Copy)]
enum Origin {
    Own,
    Corpus { exempt_lines: &'static [u32] },
}

fn main() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sql");
    let mut scripts: Vec<_> = folder.read_dir().unwrap().map(|file| file.unwrap().path()).collect();
    scripts.retain(|script| script.extension().is_some_and(|extension| extension == "slt"));
    scripts.sort();
    let by_each_route =
        |name: &str, path: &Path, origin| ROUTES.map(|route| trial(name, path, origin, route));
    let mut all = isolation::trials();
    all.push(tuning::trial());
    for path in &scripts {
        all.extend(by_each_route(&path.file_stem().unwrap().to_string_lossy(), path, Origin::Own));
    }

    if let Some(corpus) = std::env::var_os("FIRN_CORPUS") {
        let path = |name| PathBuf::from(&corpus).join(format!("sqllogictest/{name}.test"));
        for name in CORPUS_FILES {
            all.extend(by_each_route(name, &path(name), Origin::Corpus { exempt_lines: &[] }));
        }
        for (name, exempt_lines) in GENERATED_FILES {
            all.push(trial(name, &path(name), Origin::Corpus { exempt_lines }, "interpreted"));
        }
    } else {
        let reason = "skipped: the sqllogictest corpus, because FIRN_CORPUS is not set";
        eprintln!("{reason}");
        let allowed = std::env::var("FIRN_FORBID_SKIPS").as_deref() != Ok("1");
        all.push(Trial::test("corpus", move || Err(reason.into())).with_ignored_flag(allowed));
    }
    sqllogictest::harness::run(&Arguments::from_args(), all).exit();
}

fn trial(name: &str, path: &Path, origin: Origin, route: &'static str) -> Trial {
    let path = path.to_owned();
    Trial::test(format!("{name}::{route}"), move || {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        thread.spawn(move || run(&path, origin, route))?.join().map_err(|_| "panicked")?
    })
}

/// The corpus has comments after its conditions, which the parser does not expect.
fn read_script(path: &Path) -> std::io::Result<String> {
    let script = std::fs::read_to_string(path)?;
    let lines = script.lines().map(|line| match line.split_once('#') {
        Some((condition, _)) if line.starts_with("skipif") || line.starts_with("onlyif") => {
            condition
        }
        _ => line,
    });
    Ok(lines.collect::<Vec<_>>().join("\n"))
}

/// Goes on after a record fails, to report them all.
fn run(path: &Path, origin: Origin, route: &str) -> Result<(), Failed> {
    let database = Database::new(&Config::default())?;
    let mut runner = Runner::new(|| std::future::ready(Adapter::connect(&database, route)));
    let mut records = sqllogictest::parse_with_name(&read_script(path)?, path.to_string_lossy())?;
    if let Origin::Corpus { exempt_lines } = origin {
        records.retain(|record| !matches!(record, Record::Query { loc, .. } if exempt_lines.contains(&loc.line())));
        runner.add_label("postgresql");
        runner.with_hash_threshold(CORPUS_HASH_THRESHOLD);
        runner.run(Record::Control(Control::ResultMode(ResultMode::ValueWise)))?;
    }
    let failures: Vec<_> = records
        .into_iter()
        .filter_map(|record| Some(runner.run(record).err()?.display(false).to_string()))
        .collect();
    match failures.len() {
        0 => Ok(()),
        count => Err(format!("{}\n{count} records failed", failures.join("\n")).into()),
    }
}
