//! The type of one column. Its values stand between bars, from line 2 on.

use firn_types::Type;

use super::*;

fn column_with(values: &str, settings: &Settings) -> String {
    let rows: String = values.split('|').map(|value| format!("{value}\tx\n")).collect();
    let shown = read_with(format!("v\tw\n{rows}"), settings);
    shown
        .replacen("v ", "", usize::from(shown.starts_with("v ")))
        .replace("|w text", "")
        .replace("|x", "")
}

#[track_caller]
fn columns(cases: &[(&str, &str)]) {
    check(|values| column_with(values, &Settings::default()), cases);
}

/// The values stay as they are, for the cause given, or without a word.
#[track_caller]
fn texts(cases: &[(&str, &str)]) {
    let cause = |values: &str| {
        let shown = column_with(values, &Settings::default());
        let notices = shown.strip_prefix(&format!("text / {}", values.replace('|', " / ")));
        notices.unwrap_or(&shown).replacen(" ! column \"v\" stays text: ", "", 1)
    };
    check(cause, cases);
}

#[test]
fn numbers_stay_exact() {
    columns(&[
        ("0|-12|+3|−4|1e3", "bigint / 0 / -12 / 3 / -4 / 1000"),
        (
            "9223372036854775807|-9223372036854775808",
            "bigint / 9223372036854775807 / -9223372036854775808",
        ),
        ("1|9223372036854775808", "numeric(38,0) / 1 / 9223372036854775808"),
        ("1|1e40", "numeric / 1 / 10000000000000000000000000000000000000000"),
        ("1|0.1|.25|1.5E-2", "numeric(18,3) / 1.000 / 0.100 / 0.250 / 0.015"),
        ("100|0.1234567890123456", "numeric(38,16) / 100.0000000000000000 / 0.1234567890123456"),
        ("(1.50)|2.25-|(1,000)", "numeric(18,2) / -1.50 / -2.25 / -1000.00"),
        ("0.1|NaN", "numeric / 0.1 / NaN"),
        (
            "0.1|-inf",
            "double precision / 0.1 / -Infinity ! in column \"v\", \"-inf\" on line 3 makes it double precision, which is not exact",
        ),
    ]);
    texts(&[
        ("1e400|inf", "no type holds both \"inf\" on line 3 and its numbers"),
        ("1e999", ""),
        ("inf|Nan", ""),
    ]);
}

#[test]
fn a_column_proves_its_decimal_mark() {
    columns(&[
        ("1,234|0,5", "numeric(18,3) / 1.234 / 0.500"),
        ("1,234|0.5", "numeric(18,1) / 1234.0 / 0.5"),
        ("1,234|1,234,567", "bigint / 1234 / 1234567"),
        ("1.234|1.234,5", "numeric(18,1) / 1234.0 / 1234.5"),
        ("1\u{A0}234,5|1 000|2'000", "numeric(18,1) / 1234.5 / 1000.0 / 2000.0"),
        ("0,123", "numeric(18,3) / 0.123"),
        ("1.234", "numeric(18,3) / 1.234"),
    ]);
    texts(&[
        ("12|1,234", "\"1,234\" on line 3 may have decimals or thousands"),
        ("1.5|1,5", "\"1.5\" on line 2 and \"1,5\" on line 3 differ in their decimal mark"),
        ("1,23,4|1,2,3", ""),
    ]);
    let doubt = "column \"a\" stays text: \"1.234\" on line 2 may have decimals or thousands";
    assert_eq!(read("a;b\n1.234;1\n"), format!("a text|b bigint / 1.234|1 ! {doubt}"));
    assert_eq!(read("a\tb\n1.234\t1,5\n"), format!("a text|b numeric(18,1) / 1.234|1.5 ! {doubt}"));
    assert_eq!(read("a;b\n1.234;1.5\n"), "a numeric(18,3)|b numeric(18,1) / 1.234|1.5");
}

#[test]
fn codes_stay_text() {
    texts(&[
        ("120|007", ""),
        ("+4930123456|+4930123457", ""),
        ("1.13.10|1.14.11", ""),
        ("(1)|(2)", ""),
        ("f|f", ""),
        ("today|yes", ""),
        ("555 123 456", "\"555 123 456\" on line 2 may be a number or a code"),
        ("192.168.100.200", "\"192.168.100.200\" on line 2 may be a number or a code"),
        ("5|$1.50|3 %", "\"$1.50\" on line 3 has a unit"),
    ]);
}

#[test]
fn dates_in_many_spellings() {
    let spellings = [
        "2024-01-31",
        "2024/1/31",
        "2024.01.31",
        "31.01.2024",
        "31. 1. 2024",
        "31/1/2024",
        "1/31/2024",
        "01-31-2024",
        "31 Jan 2024",
        "31-JAN-2024",
        "31Jan2024",
        "Jan. 31, 2024",
        "2024-Jan-31",
        "Wednesday, January 31st, 2024",
    ];
    columns(&spellings.map(|spelling| (spelling, "date / 2024-01-31")));
    columns(&[
        ("01/02/2024|13/02/2024", "date / 2024-02-01 / 2024-02-13"),
        ("01/02/2024|02/13/2024", "date / 2024-01-02 / 2024-02-13"),
        ("01/01/2024|2024-03-04", "date / 2024-01-01 / 2024-03-04"),
        (
            "1/31/69|5-Feb-70",
            "date / 2069-01-31 / 1970-02-05 ! in column \"v\", \"1/31/69\" on line 2 is taken to lie in the 100 years from 1970",
        ),
    ]);
    texts(&[
        (
            "01/01/2024|01/02/2024",
            "the order of day and month in \"01/02/2024\" on line 3 is ambiguous",
        ),
        ("24-01-31", "the order of day and month in \"24-01-31\" on line 2 is ambiguous"),
        (
            "13/01/2024|01/13/2024",
            "no order of day and month fits both \"13/01/2024\" on line 2 and \"01/13/2024\" on line 3",
        ),
        ("2024-02-28|2024-02-29|2024-02-30", "\"2024-02-30\" on line 4 is not a date"),
    ]);
}

#[test]
fn times_booleans_and_uuids() {
    let uuid = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11";
    columns(&[
        (
            "2024-01-31|2024-01-31T13:45:00.5",
            "timestamp without time zone / 2024-01-31 00:00:00 / 2024-01-31 13:45:00.5",
        ),
        (
            "1/31/2024 12:05 AM|11:37:15  3 Sep 2020",
            "timestamp without time zone / 2024-01-31 00:05:00 / 2020-09-03 11:37:15",
        ),
        (
            "2024-01-31T06:00:00Z|2024-01-31 06:00-05:30",
            "timestamp with time zone / 2024-01-31 06:00:00+00 / 2024-01-31 11:30:00+00",
        ),
        ("9:30|13:45:10|12:00 pm", "time without time zone / 09:30:00 / 13:45:10 / 12:00:00"),
        (
            "23:59:59.999999999",
            "time without time zone / 23:59:59.999999 ! in column \"v\", \"23:59:59.999999999\" on line 2 is cut to microseconds",
        ),
        ("TRUE|false|NaN", "boolean / t / f / ∅"),
        ("t|f", "boolean / t / f"),
        (&uuid.to_uppercase(), &format!("uuid / {uuid}")),
    ]);
    texts(&[
        ("3:45|4:10", "\"3:45\" on line 2 may be a time or a duration"),
        ("25:00|12:60", ""),
        (
            "2024-01-31 06:00Z|2024-01-31 07:00",
            "\"2024-01-31 06:00Z\" on line 2 has a time zone and \"2024-01-31 07:00\" on line 3 has none",
        ),
    ]);
}

#[test]
fn na_is_null_unless_it_may_be_text() {
    columns(&[
        ("1|NA|n/a||\"\"|NULL|#N/A|\\N", "bigint / 1 / ∅ / ∅ / ∅ / ∅ / ∅ / ∅ / ∅"),
        ("1|-|#DIV/0!", "bigint / 1 / ∅ / ∅ ! in column \"v\", \"-\" on line 3 is read as NULL"),
        (
            "DE|NA",
            "text / DE / NA ! in column \"v\", \"NA\" on line 3 is read as text and not as NULL",
        ),
        ("\"DE\"|NA|\"NA\"", "text / DE / ∅ / NA"),
        (
            "a||\"\"|NULL|\"NULL\"|None",
            "text / a / ∅ /  / ∅ / NULL / None ! in column \"v\", \"NULL\" on line 6 is read as text and not as NULL",
        ),
    ]);
    assert_eq!(read("a,b\n\"1\",\"\"\n"), "a bigint|b text / 1|∅");
    let settings = given(|it| it.nulls = Some(vec!["-999".into()]));
    assert_eq!(column_with("NA|NULL|-999", &settings), "text / NA / NULL / ∅");
}

#[test]
fn a_late_value_widens_its_column() {
    let last = |value: &str| {
        let text = format!("v,w\n{}{value},x\n", "1,x\n".repeat(3000));
        let file =
            CsvFile::open_in_chunks(text.as_bytes(), &Settings::default(), 999, in_order).unwrap();
        let (ty, rows) = (file.columns()[0].ty, all_rows(&file).unwrap());
        let notices: String = file.notices().iter().map(|notice| notice.message.as_str()).collect();
        format!("{ty} {} {} {notices}", rows[0][0].to_text(ty), rows[3000][0].to_text(ty))
    };
    check(
        last,
        &[
            ("2.5", "numeric(18,1) 1.0 2.5 "),
            ("99999999999999999999", "numeric(38,0) 1 99999999999999999999 "),
            ("02", "text 1 02 "),
            ("two", "text 1 two column \"v\" stays text: \"two\" on line 3002 is not a number"),
        ],
    );
}

#[test]
fn what_is_given_settles_a_doubt() {
    let with = |values, change: fn(&mut Settings)| column_with(values, &given(change));
    assert_eq!(with("1,234", |it| it.decimal_mark = Some(DecimalMark::Point)), "bigint / 1234");
    assert_eq!(
        with("1,234", |it| it.decimal_mark = Some(DecimalMark::Comma)),
        "numeric(18,3) / 1.234"
    );
    assert_eq!(
        with("1/2/2024", |it| it.date_order = Some(DateOrder::DayFirst)),
        "date / 2024-02-01"
    );
    assert_eq!(
        with("1/2/2024", |it| it.date_order = Some(DateOrder::MonthFirst)),
        "date / 2024-01-02"
    );
    assert!(
        with("24/01/02", |it| it.date_order = Some(DateOrder::YearFirst))
            .starts_with("date / 2024-01-02 !")
    );
    assert_eq!(with("1.50|NA", |it| it.all_text = true), "text / 1.50 / NA");
}

#[test]
fn a_given_type_reads_the_files_spellings_and_guesses_nothing() {
    let typed = |values, ty| column_with(values, &given(|it| it.types = vec![("V".into(), ty)]));
    assert_eq!(typed("007|1 000|NA", Type::SmallInt), "smallint / 7 / 1000 / ∅");
    assert_eq!(typed("1,5", Type::Real), "real / 1.5");
    assert_eq!(typed("20240131|13.01.2024 10:00", Type::Date), "date / 2024-01-31 / 2024-01-13");
    assert_eq!(typed("yes|0", Type::Boolean), "boolean / t / f");
    let error = |message: &str| format!("ERROR {message} (line 2, column \"v\")");
    assert_eq!(typed("y", Type::Integer), error("invalid input syntax for type integer: \"y\""));
    assert_eq!(
        typed("abc", Type::Varchar(Some(2))),
        error("value too long for type character varying(2)")
    );
    assert_eq!(typed("1,234", Type::Numeric), error("\"1,234\" may have decimals or thousands"));
    assert_eq!(
        typed("1/2/2024", Type::Date),
        error("the order of day and month is ambiguous: \"1/2/2024\"")
    );
    let settings = given(|it| it.types = vec![("z".into(), Type::Text)]);
    assert_eq!(column_with("1", &settings), "ERROR the file has no column \"z\"");

    let settings = given(|it| it.types = vec![("v".into(), Type::TimestampTz)]);
    let file = CsvFile::open(b"v\n1970-01-01 01:00\n", &settings, in_order).unwrap();
    let stop_with_value = |row: &[Value]| Err(firn_types::Error::internal(format!("{row:?}")));
    let stopped = file.read_chunk(0, &[0], &Zone::fixed(3600), stop_with_value).unwrap_err();
    assert_eq!(stopped.message(), "[TimestampTz(0)]");
}
