//! Encodings, dialects, titles, headers and odd rows.

use std::thread;

use firn_types::Error;

use super::*;

const PLAIN: &str = "id bigint|name text / 1|Zoë / 2|€";

fn files(cases: &[(&str, &str)]) {
    check(|text| read(text), cases);
}

#[test]
fn unicode_is_found_with_and_without_a_mark() {
    let text = "id,name\r\n1,Zoë\r\n2,€\r\n";
    let marked = format!("\u{FEFF}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let utf32 = |bytes: fn(u32) -> [u8; 4]| marked.chars().map(u32::from).flat_map(bytes).collect();
    let saved: [(Vec<u8>, _); _] = [
        (text.into(), "UTF-8"),
        (marked.clone().into(), "UTF-8"),
        (utf16(text, u16::to_le_bytes), "UTF-16LE"),
        (utf16(text, u16::to_be_bytes), "UTF-16BE"),
        (utf16(&marked, u16::to_le_bytes), "UTF-16LE"),
        (utf16(&marked, u16::to_be_bytes), "UTF-16BE"),
        (utf32(u32::to_le_bytes), "UTF-32LE"),
        (utf32(u32::to_be_bytes), "UTF-32BE"),
    ];
    for (bytes, encoding) in saved {
        assert_eq!(read(&bytes), PLAIN);
        let file = CsvFile::open(&bytes, &Settings::default(), in_order).unwrap();
        assert_eq!(file.dialect().encoding, encoding);
    }
}

#[test]
fn other_encodings_are_named_in_a_notice_or_given() {
    let western = b"id,name\n1,Zo\xEB\n2,\x80\n";
    let notice = "is not UTF-8, so the file is read as Windows-1252";
    assert_eq!(read(western), format!("{PLAIN} ! line 2 {notice}"));
    assert_eq!(
        read(b"id,name\n1,Zo\xC3\xAB\n2,\x80\n"),
        format!("{PLAIN} ! line 3 is not UTF-8, so such bytes are read as Windows-1252")
    );
    let read_as =
        |bytes: &[u8], name: &str| read_with(bytes, &given(|it| it.encoding = Some(name.into())));
    assert_eq!(read_as(western, "WIN1252"), PLAIN);
    assert_eq!(read_as(b"a\n\xC4\xE0", "windows-1251"), "a text / Да");
    assert_eq!(read_as(b"a\n\x95\x5C", "SJIS"), "a text / 表");
    assert_eq!(
        read_as(b"a\n\xC4", "UTF8"),
        "a text / \u{FFFD} ! bytes that are not UTF-8 become U+FFFD, the first on line 2"
    );
    assert_eq!(read_as(b"a", "ebcdic"), "ERROR encoding \"ebcdic\" is not known");
    assert_eq!(read("a\nxy\0\n"), "a text / xy ! NUL characters are dropped, the first on line 2");
}

#[test]
fn one_table_in_many_dialects() {
    files(
        &[
            "id,name\n1,Zoë\n2,€",
            "id,name\r1,Zoë\r2,€\r",
            "id,name\r\n1,Zoë\n2,€\r\x1A",
            "id;name\n1;Zoë\n2;€\n",
            "id\tname\n1\tZoë\n2\t€\n",
            "id|name|\n1|Zoë|\n2|€|\n",
            "sep=:\nid:name\n1:Zoë\n2:€\n",
            "\"sep=;\"\r\nid;name\n1;Zoë\n2;€\n",
            "\"id\",\"name\"\n\"1\",\"Zoë\"\n\"2\",\"€\"\n",
            "'id','name'\n1,'Zoë'\n2,'€'\n",
            " id , name \n 1 ,  \"Zoë\" \n2\t,\u{A0}€\n",
            "\n\nid,name\n\n1,Zoë\n  \n2,€\n\n\n",
            "```csv\nid,name\n1,Zoë\n2,€\n```\n",
        ]
        .map(|text| (text, PLAIN)),
    );
}

#[test]
fn the_separator_is_told_from_what_values_hold() {
    files(&[
        ("a;b\n1,5;2,5\n3,5;4,5\n", "a numeric(18,1)|b numeric(18,1) / 1.5|2.5 / 3.5|4.5"),
        ("a,b\nx;y;z,1\nx;y;z,2\n", "a text|b bigint / x;y;z|1 / x;y;z|2"),
        ("\"a;x\",b\n\"c;d\",1\n", "a;x text|b bigint / c;d|1"),
        ("a;b\n1;\"c,d\ne,f\ng,h\ni,j\"\n", "a bigint|b text / 1|c,d\ne,f\ng,h\ni,j"),
        ("a, b;c\nx, y;1\n", "a, b text|c bigint / x, y|1"),
        ("name\nBob\nDoe, Jane\nAl\n", "name text / Bob / Doe, Jane / Al"),
        (
            "price\n1,5\n2,25\n",
            "price numeric(18,2) / 1.50 / 2.25 ! the file is read as one column, with ',' inside its values",
        ),
        (
            "a,b;c\nd,e;f\n",
            "a,b text|c text / d,e|f ! the separator is taken to be ';', but ',' fits as well",
        ),
    ]);
}

#[test]
fn quotes_count_at_the_start_of_a_field() {
    files(&[
        ("a,b\n5\" disk,1\n3\" disk,2\n", "a text|b bigint / 5\" disk|1 / 3\" disk|2"),
        ("a,b\n\" x,\r\n\"\"y\"\" \",1\n", "a text|b bigint /  x,\r\n\"y\" |1"),
        ("a,b\n\"x \\\"y\\\", \\\\\",1\n", "a text|b bigint / x \"y\", \\|1"),
        ("a,b\n\"C:\\\",1\n\\.,2\n", "a text|b bigint / C:\\|1 / \\.|2"),
        ("a,b\n't Hooft,1\n'90s,2\n", "a text|b bigint / 't Hooft|1 / '90s|2"),
        ("a,b\n'x',1\ny,2\n", "a text|b bigint / 'x'|1 / y|2"),
        ("a,b\n'it''s, so',1\ny,2\n", "a text|b bigint / it's, so|1 / y|2"),
        (
            "a,b\n\"Best\" of,1\n",
            "a text|b bigint / \"Best\" of|1 ! fields that go on after a closing quote keep their quotes: 1 in all, first on line 2",
        ),
        (
            "a\tb\n1\tx\n2\t\"y\n",
            "a bigint|b text / 1|x / 2|\"y ! quotes are read as plain text, because the quoted field that starts on line 3 is not closed",
        ),
    ]);
}

#[test]
fn only_what_cannot_be_split_is_an_error() {
    let unclosed =
        |line| format!("ERROR the quoted field that starts on line {line} is not closed");
    files(&[
        ("\"a,b\n1,2\n", &unclosed(1)),
        ("a,b\r\n\"x\r\ny\",1\r\n2,\"z\r\n3,4\r\n", &unclosed(4)),
        ("a,b\n1,\"x\n2,\"y\"\n3,\"z\"\n", &unclosed(2)),
        (&format!("a,b\n{}1,\"x\n", "1,2\n".repeat(2000)), &unclosed(2002)),
        (&"a,".repeat(20_000), "ERROR line 1 has more than 16384 fields"),
        ("PK\x03\x04", "ERROR the file is not CSV: it is a ZIP archive or a spreadsheet"),
        ("", " ! the file has no rows"),
        ("a,b\n", "a text|b text"),
    ]);
}

#[test]
fn a_title_is_skipped() {
    for (title, line, start) in [
        ("Sales\n", 2, "Sales"),
        ("Sales,,\n,,\n", 3, "Sales"),
        ("Sales; all of them\n\n", 3, "Sales; all of them"),
        ("# From: a, b, c, d\n# On: 2024-01-31\n", 3, "# From: a"),
        ("Sales\nExported by,Bob\nOn,2024-01-31\n", 4, "Sales"),
        ("Who,,What\n", 2, "Who"),
        ("Who,When,What\n\"\"\n", 3, "Who"),
        ("From,2024-01-01,UTC\nTo,2024-01-31,UTC\n\n", 4, "From"),
    ] {
        let table = "id bigint|a text|b text / 1|x|y / 2|z|w";
        assert_eq!(
            read(format!("{title}id,a,b\n1,x,y\n2,z,w\n")),
            format!("{table} ! the title above line {line} is skipped: it starts with \"{start}\"")
        );
    }
}

#[test]
fn the_header_is_told_from_data() {
    files(&[
        ("a,b\nx,y\n", "a text|b text / x|y"),
        ("a,b\n\nx,y\nz,w\n", "a text|b text / x|y / z|w"),
        (
            "Sales\n\na\n1\n",
            "a bigint / 1 ! the title above line 3 is skipped: it starts with \"Sales\"",
        ),
        (",a\nx,y\nz,w\n", "column1 text|a text / x|y / z|w"),
        ("a,b\nx,soon\ny,1\n", "a text|b text / x|soon / y|1"),
        (
            "x,1\ny,2\n",
            "column1 text|column2 bigint / x|1 / y|2 ! line 1 is read as data and not as a header, because it holds \"1\"",
        ),
        (
            "x,007\ny,120\n",
            "column1 text|column2 text / x|007 / y|120 ! line 1 is read as data and not as a header, because it holds \"007\"",
        ),
        (
            "land,2023,2024\nx,1,2\n",
            "land text|2023 bigint|2024 bigint / x|1|2 ! line 1 is read as the header, though it holds \"2023\"",
        ),
        (
            "land,1/22/20\nx,1\n",
            "land text|1/22/20 bigint / x|1 ! line 1 is read as the header, though it holds \"1/22/20\"",
        ),
    ]);
}

#[test]
fn names_are_made_unique() {
    assert_eq!(
        read("a,,A,a_2,\"b\n c\"\n"),
        "a text|column2 text|A_3 text|a_2 text|b c text ! column 3 is named \"A_3\", because \"A\" is taken"
    );
    let text = format!("{0}x,{0}y\n", "é".repeat(40));
    let file = CsvFile::open(text.as_bytes(), &Settings::default(), in_order).unwrap();
    let names: Vec<_> = file.columns().iter().map(|column| column.name.clone()).collect();
    assert_eq!(names, ["é".repeat(31), "é".repeat(30) + "_2"]);
}

#[test]
fn odd_rows_lose_nothing() {
    files(&[
        (
            "a,b,c\n1,2\n3,4,5\n6\n",
            "a bigint|b bigint|c bigint / 1|2|∅ / 3|4|5 / 6|∅|∅ ! rows with fewer than 3 fields end in NULLs: 2 in all, first on line 2",
        ),
        (
            "a,b\n1,2\n3,4,x\n5,6,,\n",
            "a bigint|b bigint|column3 text / 1|2|∅ / 3|4|x / 5|6|∅ ! rows with more than 2 fields add columns: 1 in all, first on line 3",
        ),
        (
            "a,b\n1,2\n,\n",
            "a bigint|b bigint / 1|2 ! rows without any value are skipped: 1 in all, first on line 3",
        ),
        ("a\nx\n\"\"\n", "a text / x / "),
        (
            "a,b\nx,1\nTotal,1\n",
            "a text|b bigint / x|1 / Total|1 ! line 3 starts with \"Total\" and may hold totals, but is read as data",
        ),
    ]);
}

#[test]
fn each_part_of_the_dialect_can_be_given() {
    let with = |text, change: fn(&mut Settings)| read_with(text, &given(change));
    assert_eq!(with("a b,c\nx y,z\n", |it| it.separator = Some(b' ')), "a text|b,c text / x|y,z");
    assert_eq!(with("a\n\"x\n", |it| it.quote = Some(None)), "a text / \"x");
    assert_eq!(with("a,b\n~x,y~,1\n", |it| it.quote = Some(Some(b'~'))), "a text|b bigint / x,y|1");
    assert_eq!(with("a\n\"x^\"\"\n", |it| it.escape = Some(b'^')), "a text / x\"");
    assert_eq!(with("\"x,y\na,b\nc,d\n", |it| it.skip_lines = Some(1)), "a text|b text / c|d");
    assert_eq!(with("a\nb\n", |it| it.header = Some(false)), "column1 text / a / b");
    assert_eq!(with("1\n2\n", |it| it.header = Some(true)), "1 bigint / 2");
    assert_eq!(with("a,b\n1,2\n", |it| it.names = vec!["n".into()]), "n bigint|b bigint / 1|2");
    assert_eq!(with("a,b\n x , 1\n", |it| it.keep_padding = true), "a text|b bigint /  x |1");
    assert_eq!(
        with("a", |it| it.separator = Some(b'"')),
        "ERROR the separator and the quote must be different"
    );
    assert_eq!(
        with("a", |it| it.quote = Some(Some(0xE9))),
        "ERROR the quote must be a visible ASCII character"
    );
}

#[test]
fn the_dialect_is_reported() {
    let file =
        CsvFile::open(b"Title\n\na;b\n1;\"\\\"\"\n", &Settings::default(), in_order).unwrap();
    let (separator, quote, escape) = (Some(b';'), Some(b'"'), Some(b'\\'));
    let expected =
        Dialect { encoding: "UTF-8", separator, quote, escape, skipped_lines: 2, header: true };
    assert_eq!(file.dialect(), expected);
}

#[test]
fn threads_survey_and_read_chunks_at_once() {
    let text = (0..5000).fold("a,n\n".to_owned(), |text, n| text + &format!("\"x\n{n},\",{n}\n"));
    let on_threads = |count, task: &Task| {
        thread::scope(|scope| {
            let threads = Vec::from_iter((0..count).map(|chunk| scope.spawn(move || task(chunk))));
            threads.into_iter().try_for_each(|thread| thread.join().unwrap())
        })
    };
    let file =
        CsvFile::open_in_chunks(text.as_bytes(), &Settings::default(), 9000, on_threads).unwrap();
    assert!(file.chunk_count() > 4);
    let parts = Vec::from_iter((0..file.chunk_count()).map(|_| std::sync::Mutex::new(Vec::new())));
    on_threads(file.chunk_count(), &|chunk| {
        file.read_chunk(chunk, &[1], &Zone::UTC, |row| {
            parts[chunk].lock().unwrap().extend_from_slice(row);
            Ok(())
        })
    })
    .unwrap();
    let values = parts.into_iter().flat_map(|part| part.into_inner().unwrap());
    assert!(values.eq((0..5000).map(Value::Integer)));

    let cancelled =
        CsvFile::open(text.as_bytes(), &Settings::default(), |_, _| Err(Error::internal("stop")));
    assert_eq!(cancelled.unwrap_err().message(), "stop");
}
