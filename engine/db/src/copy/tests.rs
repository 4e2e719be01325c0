use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;

use firn_formats::{CopyOptions, Header};
use firn_sql::CopySource;
use firn_storage::scan::{ScanScratch, TableScan, Vector};
use firn_storage::{BLOCK_ROWS, ColumnDefinition, Store, TableDefinition};
use firn_types::Type;

use super::*;

/// Runs the last task first, so that a later chunk fails before an earlier one.
struct Backwards;

impl Workers for Backwards {
    fn count(&self) -> usize {
        1
    }

    fn run(&self, tasks: usize, task: &(dyn Fn(usize, usize) -> Result<()> + Sync)) -> Result<()> {
        let results: Vec<_> = (0..tasks).rev().map(|index| task(0, index)).collect();
        results.into_iter().rev().collect()
    }
}

/// A table `t` with the columns `a`, `b` and so on, of which `a` is NOT NULL if it is an integer.
struct Fixture {
    transaction: Transaction,
    types: Vec<Type>,
    copy: CopyFrom,
    defaults: Vec<(usize, Value<'static>)>,
    budget: MemoryBudget,
    cancel: Cancel,
}

impl Fixture {
    fn new(types: &[Type], options: CopyOptions) -> Self {
        let column = |(&ty, name): (&Type, char)| ColumnDefinition {
            name: name.into(),
            ty,
            not_null: name == 'a' && ty == Type::Integer,
            default: None,
        };
        let columns = types.iter().zip('a'..).map(column).collect();
        let budget = MemoryBudget::new(None);
        let mut transaction = Store::new(budget.clone()).begin(Cancel::new());
        let table = transaction
            .create_table(TableDefinition { name: "t".into(), columns, indexes: vec![] })
            .unwrap();
        transaction.start_statement();
        let columns = (0..types.len()).collect();
        let copy = CopyFrom {
            table,
            columns,
            defaults: None,
            defaults_vary: false,
            source: CopySource::Stdin,
            options,
        };
        Self {
            transaction,
            types: types.to_vec(),
            copy,
            defaults: vec![],
            budget,
            cancel: Cancel::new(),
        }
    }

    fn pairs() -> Self {
        Self::new(&[Type::Integer, Type::Text], CopyOptions::csv())
    }

    fn load(&mut self, mut input: impl Read) -> Result<u64> {
        let (defaults, environment) = (&self.defaults, &Environment::default());
        load(
            &self.transaction,
            &self.copy,
            Rules { defaults: &|| Ok(defaults.clone()), checks: &[], environment },
            &mut input,
            &Backwards,
            &self.budget,
            &self.cancel,
        )?
        .rows
    }

    /// `SQLSTATE message / context`. The table must have stayed empty.
    fn failure(&mut self, input: impl Read) -> String {
        let error = self.load(input).unwrap_err();
        assert_eq!(self.transaction.snapshot(self.copy.table).unwrap().rows(), 0);
        format!("{} {} / {}", error.state().code(), error.message(), error.context().unwrap_or("-"))
    }

    /// Each row's text forms, with `∅` for NULL.
    fn rows(&self) -> Vec<Vec<String>> {
        let snapshot = self.transaction.snapshot(self.copy.table).unwrap();
        let scan = TableScan::new(snapshot, (0..self.types.len()).collect(), vec![]);
        let text = |vector: &Vector, row: usize, column: usize, ty: Type| {
            let (mut cell, width) = (0u128, ty.layout().width_bytes());
            // SAFETY: the vector has this column, of this type, and without restrictions it has every row.
            unsafe {
                let data = *vector.columns.add(column);
                std::ptr::copy_nonoverlapping(
                    data.values.add(row * width),
                    (&raw mut cell).cast(),
                    width,
                );
                let is_valid = *data.validity.add(row / 8) >> (row % 8) & 1 != 0;
                if is_valid { Value::from_cell(ty, &cell).to_text(ty) } else { "∅".to_owned() }
            }
        };
        let mut rows = Vec::new();
        let mut consume = |vector: &Vector| {
            for row in 0..vector.count {
                rows.push(
                    self.types
                        .iter()
                        .enumerate()
                        .map(|(column, &ty)| text(vector, row, column, ty))
                        .collect(),
                );
            }
            Ok(())
        };
        (0..scan.morsels()).for_each(|morsel| {
            scan.scan(morsel, &mut ScanScratch::default(), &mut consume).unwrap();
        });
        rows
    }
}

/// Gives at most so many bytes at a time.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(self.1 as u64).read(buffer)
    }
}

#[test]
fn plain_and_unusual_spellings_load_alike() {
    let decimal = Type::Decimal { precision: 5, scale: 2 };
    let types = [
        Type::Integer,
        Type::SmallInt,
        decimal,
        Type::Date,
        Type::Char(3),
        Type::Varchar(Some(2)),
        Type::Boolean,
    ];
    let mut fixture = Fixture::new(&types, CopyOptions::csv());
    let input = "\u{feff}-1,-7,1.5,2020-02-29,ab,xy,t\r\n +2 ,,-1.005, 2020-2-3,é   ,éé  ,no";
    assert_eq!(fixture.load(Trickle(input.as_bytes(), 1)), Ok(2));
    let rows: Vec<_> = fixture.rows().iter().map(|row| row.join("|")).collect();
    assert_eq!(rows, ["-1|-7|1.50|2020-02-29|ab |xy|t", "2|∅|-1.01|2020-02-03|é  |éé|f"]);
}

#[test]
fn omitted_columns_get_their_defaults() {
    let mut fixture =
        Fixture::new(&[Type::Integer, Type::Text, Type::Text, Type::Date], CopyOptions::text());
    fixture.copy.columns = vec![2];
    let error = fixture.load(&b"x\n"[..]).unwrap_err();
    assert_eq!(error.detail(), Some("Failing row contains (null, null, x, null)."));
    fixture.copy.columns = vec![2, 0];
    fixture.defaults = vec![(1, Value::Text("a default of some length".into()))];
    assert_eq!(fixture.load(&b"x\t1\n"[..]), Ok(1));
    assert_eq!(fixture.rows(), [["1", "a default of some length", "x", "∅"]]);
}

#[test]
fn errors_are_worded_as_in_postgresql() {
    let cases: [(&[u8], &str); 9] = [
        (
            b"1,a\nx,b\n",
            r#"22P02 invalid input syntax for type integer: "x" / COPY t, line 2, column a: "x""#,
        ),
        (b"1,a\n2,\"b\nc\"\n3\n", r#"22P04 missing data for column "b" / COPY t, line 4: "3""#),
        (b"x,a,b\n", r#"22P04 extra data after last expected column / COPY t, line 1: "x,a,b""#),
        (b"1,\"a", r#"22P04 unterminated CSV quoted field / COPY t, line 1: "1,"a""#),
        (
            b",a\n",
            r#"23502 null value in column "a" of relation "t" violates not-null constraint / COPY t, line 1: ",a""#,
        ),
        (b"1,a\n2,b\r\n", "22P04 unquoted carriage return found in data / COPY t, line 2"),
        (
            b"1,a\n2,\xff\n3\n",
            r#"22021 invalid byte sequence for encoding "UTF8": 0xff / COPY t, line 2"#,
        ),
        (b"1\n2,\xff\n\r", r#"22P04 missing data for column "b" / COPY t, line 1: "1""#),
        (
            b"3000000000,",
            r#"22003 value "3000000000" is out of range for type integer / COPY t, line 1, column a: "3000000000""#,
        ),
    ];
    for (input, expected) in cases {
        assert_eq!(Fixture::pairs().failure(input), expected);
    }
}

#[test]
fn a_header_is_skipped_or_matched() {
    let mut fixture = Fixture::pairs();
    fixture.copy.options.header = Header::Match;
    assert_eq!(
        fixture.failure(&b"a,c\n"[..]),
        r#"22P04 column name mismatch in header line field 2: got "c", expected "b" / COPY t, line 1: "a,c""#
    );
    assert_eq!(
        fixture.failure(io::empty()),
        r#"22P04 wrong number of fields in header line: got 1, expected 2 / COPY t, line 1: """#
    );
    assert_eq!(fixture.load(&b"a,\"b\"\n1,x\n"[..]), Ok(1));
    fixture.copy.options.header = Header::Present;
    assert_eq!(fixture.load(&b"anything\n2,y\n\\.\nignored"[..]), Ok(1));
    assert_eq!(fixture.load(io::empty()), Ok(0));
    assert_eq!(fixture.rows(), [["1", "x"], ["2", "y"]]);
}

#[test]
fn blocks_are_full_and_in_file_order() {
    let note = |id: usize| ["", "x", "two\r\nlines, \"quoted\""][id % 3];
    for count in [BLOCK_ROWS, 2 * BLOCK_ROWS + 3] {
        let input: String = (0..count)
            .map(|id| format!("{id},\"{}\"\r\n", note(id).replace('"', "\"\"")))
            .collect();
        let mut fixture = Fixture::pairs();
        assert_eq!(fixture.load(Trickle(input.as_bytes(), 4099)), Ok(count as u64));
        assert!(
            fixture
                .rows()
                .into_iter()
                .eq((0..count).map(|id| [id.to_string(), note(id).to_owned()]))
        );
        let snapshot = fixture.transaction.snapshot(fixture.copy.table).unwrap();
        assert!(
            snapshot.blocks()[..count / BLOCK_ROWS].iter().all(|block| block.rows() == BLOCK_ROWS)
        );
    }
}

#[test]
fn the_first_bad_line_is_reported_whoever_meets_it() {
    let mut lines = vec!["1,a\n"; 2 * BLOCK_ROWS + 9];
    for (index, bad) in
        [(2 * BLOCK_ROWS + 1, "1,a\r\n"), (BLOCK_ROWS, "1\n"), (BLOCK_ROWS - 1, "1,a,b\n")]
    {
        lines[index] = bad;
        let failure = Fixture::pairs().failure(lines.concat().as_bytes());
        assert!(failure.contains(&format!("COPY t, line {}", index + 1)), "{failure}");
    }
}

#[test]
fn endless_input_is_stopped() {
    let endless_row = || b"1,a\n2,\"".chain(io::repeat(b'x'));
    let mut fixture = Fixture::pairs();
    assert_eq!(
        fixture.failure(endless_row()),
        "54000 COPY row is longer than the limit of 128 MB / COPY t, line 2"
    );
    fixture.budget = MemoryBudget::new(Some(4 << 20));
    assert!(fixture.failure(endless_row()).starts_with("53200"));
    fixture.cancel.cancel();
    assert!(fixture.failure(endless_row()).starts_with("57014"));
}

#[test]
fn read_errors_are_passed_on() {
    struct Failing(fn() -> io::Error);
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(self.0())
        }
    }
    let failure = |error| Fixture::pairs().failure(b"1,a\n".chain(Failing(error)));
    assert_eq!(
        failure(|| io::Error::other(Error::new(SqlState::QUERY_CANCELED, "gave up"))),
        "57014 gave up / -"
    );
    assert_eq!(
        failure(|| io::Error::other("bad disk")),
        "58030 could not read from COPY file: bad disk / -"
    );
}

#[test]
fn the_csv_spectrum_loads_as_its_json_says() {
    let Some(corpus) = std::env::var_os("FIRN_CORPUS") else {
        assert!(std::env::var("FIRN_FORBID_SKIPS").as_deref() != Ok("1"), "FIRN_CORPUS is not set");
        return println!("skipped: FIRN_CORPUS is not set");
    };
    let folder = PathBuf::from(corpus).join("csv/csv-spectrum");
    let files: Vec<_> =
        folder.join("csvs").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!files.is_empty());
    for file in files {
        let json = std::fs::read(
            folder.join("json").join(file.with_extension("json").file_name().unwrap()),
        )
        .unwrap();
        let records: Vec<BTreeMap<String, String>> = serde_json::from_slice(&json).unwrap();
        let mut fixture = Fixture::new(&vec![Type::Text; records[0].len()], CopyOptions::csv());
        fixture.load(std::fs::File::open(&file).unwrap()).unwrap();
        let rows = fixture.rows();
        let record = |row: &Vec<String>| rows[0].iter().cloned().zip(row.iter().cloned()).collect();
        assert_eq!(
            records,
            rows[1..].iter().map(record).collect::<Vec<BTreeMap<_, _>>>(),
            "{file:?}"
        );
    }
}
