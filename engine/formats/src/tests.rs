use firn_types::{Error, Result};
use proptest::prelude::*;

use crate::*;

type Rows = Vec<Vec<Option<String>>>;

/// Reads `input`, showing the cutter `step` more bytes whenever it asks. An error comes with its line.
fn read_in_steps(input: &[u8], options: &CopyOptions, step: usize) -> Result<Rows, (u64, Error)> {
    let (text, encoding_error) = valid_text(input);
    let mut cutter = RowCutter::new(options);
    let mut fields = FieldSplitter::new(options, input.len() + 1, text);
    let (mut start, mut shown, mut rows) = (0, 0, Vec::new());
    loop {
        match cutter.cut(&input[start..shown.min(input.len())], shown > input.len()) {
            Ok(Cut::Row { content, .. }) if start + content.end > text.len() => {
                return Err((cutter.line(), encoding_error.unwrap()));
            }
            Ok(Cut::Row { content, next }) => {
                let count = fields.split(start + content.start..start + content.end);
                let count = count.map_err(|error| (cutter.line(), error))?;
                fields.force_nulls();
                rows.push((0..count).map(|index| fields.field(index).map(str::to_owned)).collect());
                start += next;
            }
            Ok(Cut::NeedMore) => shown += step,
            Ok(Cut::End) => return Ok(rows),
            Err(error) => return Err((cutter.line(), error)),
        }
    }
}

/// The rows as `a|b;c|∅`, or the error as `line: message`.
fn read(input: impl AsRef<[u8]>, options: &CopyOptions) -> String {
    let show_row = |row: &Vec<Option<String>>| {
        row.iter().map(|field| field.as_deref().unwrap_or("∅")).collect::<Vec<_>>().join("|")
    };
    match read_in_steps(input.as_ref(), options, 1) {
        Ok(rows) => rows.iter().map(show_row).collect::<Vec<_>>().join(";"),
        Err((line, error)) => format!("{line}: {}", error.message()),
    }
}

#[track_caller]
fn check(options: &CopyOptions, cases: &[(&str, &str)]) {
    for (input, expected) in cases {
        assert_eq!(read(input, options), *expected, "for {input:?}");
    }
}

#[test]
fn csv_follows_postgresql() {
    check(
        &CopyOptions::csv(),
        &[
            ("", ""),
            ("a,b\nc,d", "a|b;c|d"),
            ("a,b\r\nc,d\r\n", "a|b;c|d"),
            ("a\rb\r", "a;b"),
            ("\u{feff}\"a\",b\n", "a|b"),
            (",\"\", \n\n", "∅|| ;∅"),
            ("\"a,\"\"b\"\"\n\",x\"y,\"z\n", "a,\"b\"\n|xy,z"),
            ("a\\n,\\N\n", "a\\n|\\N"),
            ("a\n\\.\nb\n", "a"),
            ("a\r\n\\.\r\nb", "a"),
            ("\\.x\n\"\\.\"\na\\.\n\\.", "\\.x;\\.;a\\.;\\."),
            ("a\n\"b\nc\n", "4: unterminated CSV quoted field"),
            ("a\nb\r\n", "2: unquoted carriage return found in data"),
            ("a\r\nb\n", "2: unquoted newline found in data"),
            ("a\n\\.\r\n", "2: end-of-copy marker does not match previous newline style"),
        ],
    );
}

#[test]
fn csv_options_change_the_spelling() {
    let options = CopyOptions {
        delimiter: b';',
        quote: b'\'',
        escape: b'\\',
        null: "NA".into(),
        ..CopyOptions::csv()
    };
    check(&options, &[("'a\\'b\\\\';NA;'NA';;'\\x';\\;'c''d'\n", "a'b\\|∅|NA||\\x|\\|cd")]);
    let options = CopyOptions {
        force_not_null: vec![0, 2, 3],
        force_null: vec![1, 2, 3],
        ..CopyOptions::csv()
    };
    check(&options, &[(",\"\",,\"\"\n", "|∅||∅")]);
}

#[test]
fn text_follows_postgresql() {
    check(
        &CopyOptions::text(),
        &[
            ("a\t\\N\t\\\\N\t\n", "a|∅|\\N|"),
            ("\\b\\f\\n\\r\\t\\v\\q\\é\"\n", "\x08\x0c\n\r\t\x0bqé\""),
            ("\\101\\1012\\x41\\x4g\\xg\\303\\251\\501\n", "AA2A\x04gxgéA"),
            ("a\\\tb\\\nc\n", "a\tb\nc"),
            ("a\\", "a"),
            ("a\nb\\.\nc\n", "a;b"),
            ("a\n\\\\.\n", "a;\\."),
            ("a\n\\.x\n", "2: end-of-copy marker corrupt"),
            ("a\n\\.", "2: end-of-copy marker corrupt"),
            ("a\r\n\\.\n", "2: end-of-copy marker does not match previous newline style"),
            ("a\nb\rc\n", "2: literal carriage return found in data"),
            ("a\rb\n", "2: literal newline found in data"),
            ("\\xff\n", "1: invalid byte sequence for encoding \"UTF8\": 0xff"),
            ("\\0\n", "1: invalid byte sequence for encoding \"UTF8\": 0x00"),
        ],
    );
}

#[test]
fn other_encodings_are_named() {
    let csv = CopyOptions::csv();
    for input in [&b"\xff\xfea\0\r\0\n\0"[..], b"\xfe\xff\0a", b"a\0,\0b\0", b"\0a\0,"] {
        assert_eq!(
            read(input, &csv),
            "1: invalid byte sequence for encoding \"UTF8\": the data is UTF-16"
        );
    }
    assert_eq!(
        read(b"a\ncaf\xe9,b\n", &csv),
        "2: invalid byte sequence for encoding \"UTF8\": 0xe9 0x2c 0x62"
    );
    assert_eq!(
        read(b"abc\n\0\n\xff", &csv),
        "2: invalid byte sequence for encoding \"UTF8\": 0x00"
    );
}

#[test]
fn ambiguous_options_are_rejected() {
    let state =
        |options: CopyOptions| options.validate().map_err(|error| error.state().code().to_owned());
    assert_eq!(state(CopyOptions::text()), Ok(()));
    assert_eq!(state(CopyOptions { delimiter: b'n', ..CopyOptions::csv() }), Ok(()));
    assert_eq!(state(CopyOptions { delimiter: b'n', ..CopyOptions::text() }), Err("22023".into()));
    assert_eq!(state(CopyOptions { delimiter: b'"', ..CopyOptions::csv() }), Err("22023".into()));
    assert_eq!(
        state(CopyOptions { null: "a,b".into(), ..CopyOptions::csv() }),
        Err("0A000".into())
    );
    assert_eq!(state(CopyOptions { quote: 0xE9, ..CopyOptions::csv() }), Err("0A000".into()));
}

fn any_options() -> impl Strategy<Value = CopyOptions> {
    let backslash = CopyOptions { escape: b'\\', null: "N".into(), ..CopyOptions::csv() };
    prop::sample::select(vec![CopyOptions::text(), CopyOptions::csv(), backslash])
}

fn write_field(field: Option<&str>, options: &CopyOptions) -> String {
    let Some(field) = field else { return options.null.clone() };
    let escaped = |special: &[u8], escape: u8| -> String {
        let is_special =
            |character: char| special.iter().any(|&byte| char::from(byte) == character);
        field
            .chars()
            .flat_map(|character| {
                is_special(character).then_some(char::from(escape)).into_iter().chain([character])
            })
            .collect()
    };
    match options.format {
        CopyFormat::Text => escaped(b"\\\t\r\n", b'\\'),
        CopyFormat::Csv
            if field != options.null && !field.contains(['"', ',', '\r', '\n', '\\']) =>
        {
            field.to_owned()
        }
        CopyFormat::Csv => {
            format!("\"{}\"", escaped(&[options.quote, options.escape], options.escape))
        }
    }
}

proptest! {
    #[test]
    fn written_rows_are_read_back(
        rows in prop::collection::vec(prop::collection::vec(prop::option::of("[aN.é,\"\\\\\t\r\n]{0,6}|[a-c]{0,80}"), 1..6), 0..6),
        options in any_options(),
        line_end in prop::sample::select(vec!["\n", "\r", "\r\n"]),
        step in 1..90usize,
    ) {
        let line = |row: &Vec<Option<String>>| {
            let fields: Vec<_> = row.iter().map(|field| write_field(field.as_deref(), &options)).collect();
            fields.join(&char::from(options.delimiter).to_string()) + line_end
        };
        let input: String = rows.iter().map(line).collect();
        prop_assert_eq!(read_in_steps(input.as_bytes(), &options, step), Ok(rows));
    }

    #[test]
    fn any_input_reads_the_same_however_it_arrives(
        input in "[aNx7.é,\"\\\\\t\r\n]{0,24}",
        options in any_options(),
        step in 1..5usize,
    ) {
        prop_assert_eq!(read_in_steps(input.as_bytes(), &options, step), read_in_steps(input.as_bytes(), &options, 1000));
    }
}
