//! Every form of a value reads back as that value, and every order agrees with SQL's.
//! The text forms are checked against PostgreSQL's in the tests of `firn-functions`.

use firn_types::{
    Array, Interval, LikePattern, Numeric, SqlState, StringView, Type, Value, Zone, calendar,
    parse, validate_text,
};
use proptest::prelude::*;

#[test]
fn binary_forms_are_those_of_postgresql() {
    let cases = [
        (Type::Numeric, "0.00", "0000000000000002"),
        (Type::Numeric, "-12345.678", "0003000140000003000109291a7c"),
        (Type::Numeric, "0.00001", "0001fffe0000000503e8"),
        (Type::Numeric, "100000000", "00010002000000000001"),
        (Type::Numeric, "NaN", "00000000c0000000"),
        (Type::Date, "1999-12-31", "ffffffff"),
        (Type::Timestamp, "2024-01-02 03:04:05", "0002b0ec8515f340"),
        (Type::TimestampTz, "2024-01-02 03:04:05+02", "0002b0ead7eeab40"),
        (Type::Time, "03:04:05.5", "00000002925cf460"),
        (Type::Uuid, "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", "a0eebc999c0b4ef8bb6d6bb9bd380a11"),
        (array_of(Type::Bytea), "{ab}", "0000000100000000000000110000000100000001000000026162"),
        (Type::Interval, "1 mon -2 days 3 s", "00000000002dc6c0fffffffe00000001"),
        (
            array_of(Type::Integer),
            "{1,NULL}",
            "00000001000000010000001700000002000000010000000400000001ffffffff",
        ),
        (array_of(Type::Text), "{}", "000000000000000000000019"),
        (
            array_of(Type::Varchar(None)),
            "{ab}",
            "0000000100000000000004130000000100000001000000026162",
        ),
    ];
    for (ty, text, expected) in cases {
        let mut bytes = Vec::new();
        Value::parse_text(ty, text).unwrap().write_binary(ty, &mut bytes);
        let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(hex, expected, "{text}");
    }
}

fn array_of(element: Type) -> Type {
    element.array().unwrap()
}

#[test]
fn binary_arrays_are_checked() {
    let state = |words: &[i32]| {
        let bytes: Vec<_> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        Value::parse_binary(array_of(Type::Integer), &bytes).unwrap_err().state()
    };
    let truncated = [1, 0, 23, 2, 1, 4, 7];
    for words in [&truncated[..], &[0, 0, 23, 0], &[1, 0, 23, -1, 1], &[1, 0, 23, 1, 1, -2], &[0]] {
        assert_eq!(state(words), SqlState::INVALID_BINARY_REPRESENTATION, "{words:?}");
    }
    assert_eq!(state(&[0, 0, 20]), SqlState::DATATYPE_MISMATCH);
    assert_eq!(state(&[1, 0, 23, i32::MAX, 1]), SqlState::PROGRAM_LIMIT_EXCEEDED);
    assert_eq!(state(&[1, 0, 23, 1, 0, 4, 7]), SqlState::FEATURE_NOT_SUPPORTED);
    assert_eq!(state(&[2, 0, 23, 1, 1, 1, 1, 4, 7]), SqlState::FEATURE_NOT_SUPPORTED);
}

#[test]
fn strings_are_checked() {
    let message = |bytes| validate_text(bytes).unwrap_err().to_string();
    assert_eq!(message(b"a\0"), "invalid byte sequence for encoding \"UTF8\": 0x00");
    assert_eq!(message(b"a\xc3(b"), "invalid byte sequence for encoding \"UTF8\": 0xc3 0x28");
    let varchar = Type::Varchar(Some(2));
    assert_eq!(Value::parse_text(varchar, "ä   "), Ok("ä ".into()));
    assert_eq!(Value::parse_text(Type::Char(2), "ä   "), Ok("ä".into()));
    let error = Value::parse_text(varchar, "abc").unwrap_err();
    assert_eq!(error.state(), SqlState::STRING_DATA_RIGHT_TRUNCATION);
    assert_eq!(error.message(), "value too long for type character varying(2)");
}

fn pair_of<T: std::fmt::Debug + 'static>(
    ty: Type,
    values: impl Strategy<Value = T> + Clone + 'static,
    wrap: fn(T) -> Value<'static>,
) -> BoxedStrategy<(Type, Value<'static>, Value<'static>)> {
    (values.clone(), values).prop_map(move |(a, b)| (ty, wrap(a), wrap(b))).boxed()
}

/// Scalars, or arrays of them and NULLs that often begin alike.
fn two_values() -> impl Strategy<Value = (Type, Value<'static>, Value<'static>)> {
    let picks = || prop::collection::vec(0..3_usize, 0..4);
    let arrays = (two_scalars(), picks(), picks()).prop_map(|((ty, a, b), left, right)| {
        let elements = [a, b, Value::Null];
        let array = |picks: Vec<usize>| {
            Value::Array(Array::new(picks.iter().map(|&at| elements[at].clone())).unwrap())
        };
        (array_of(ty), array(left), array(right))
    });
    prop_oneof![two_scalars(), arrays]
}

fn two_scalars() -> impl Strategy<Value = (Type, Value<'static>, Value<'static>)> {
    let text = |pattern: &'static str| pattern.boxed();
    let numeric = |text: String| Value::Numeric(text.parse().unwrap());
    let decimal = |scaled: i64| Value::Numeric(Numeric::from_scaled(scaled.into(), 2));
    prop_oneof![
        pair_of(Type::Boolean, any::<bool>(), Value::Boolean),
        pair_of(Type::SmallInt, -32_768..32_768i64, Value::Integer),
        pair_of(Type::BigInt, any::<i64>(), Value::Integer),
        pair_of(Type::Real, any::<f32>(), Value::Real),
        pair_of(Type::Double, any::<f64>(), Value::Double),
        pair_of(Type::Decimal { precision: 9, scale: 2 }, -99_999..99_999i64, decimal),
        pair_of(Type::Decimal { precision: 30, scale: 2 }, any::<i64>(), decimal),
        pair_of(Type::Numeric, text("-?[0-9]{1,50}\\.[0-9]{0,30}"), numeric),
        pair_of(Type::Numeric, text("NaN|-?[01]\\.[01]{0,2}"), numeric),
        pair_of(Type::Text, text("[aä ]{0,14}"), Value::from),
        pair_of(Type::Text, text(r#"null|[a{},"\\ \n]{0,4}"#), Value::from),
        pair_of(Type::Char(9), text("[ab]{0,9}"), Value::from),
        pair_of(Type::Date, calendar::DATE_RANGE, Value::Date),
        pair_of(Type::Date, -800_000..30_000, Value::Date),
        pair_of(Type::Timestamp, calendar::TIMESTAMP_RANGE, Value::Timestamp),
        pair_of(Type::TimestampTz, calendar::TIMESTAMP_RANGE, Value::TimestampTz),
        pair_of(Type::Time, 0..=calendar::MICROSECONDS_PER_DAY, Value::Time),
        pair_of(Type::Uuid, any::<u128>(), Value::Uuid),
        pair_of(Type::Bytea, prop::collection::vec(0..3_u8, 0..4), |it| Value::Bytes(it.into())),
        pair_of(Type::Bytea, any::<Vec<u8>>(), |it| Value::Bytes(it.into())),
        pair_of(Type::Interval, any::<u128>(), |bits| Value::Interval(Interval::from_bits(bits))),
    ]
}

fn like_by_definition(pattern: &[char], text: &[char]) -> bool {
    match (pattern, text) {
        ([], _) => text.is_empty(),
        (['%', rest @ ..], _) => (0..=text.len()).any(|n| like_by_definition(rest, &text[n..])),
        (_, []) => false,
        ([p, pattern @ ..], [t, text @ ..]) => {
            (*p == '_' || p == t) && like_by_definition(pattern, text)
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, failure_persistence: None, ..Default::default() })]

    #[test]
    fn forms_read_back((ty, value, _) in two_values()) {
        let text = value.to_text(ty);
        prop_assert_eq!(&Value::parse_text(ty, &text)?, &value);

        let mut binary = Vec::new();
        value.write_binary(ty, &mut binary);
        prop_assert_eq!(&Value::parse_binary(ty, &binary)?, &value);

        let mut heap = Vec::new();
        let cell = value.to_cell(ty, |bytes| {
            heap.extend_from_slice(bytes);
            Ok(StringView::new(&heap))
        })?;
        // SAFETY: the cell was just made for this type, and `heap` outlives it.
        prop_assert_eq!(unsafe { Value::from_cell(ty, &cell) }, value);
    }

    #[test]
    fn instants_read_back_in_any_zone(
        instant in prop_oneof![calendar::TIMESTAMP_RANGE, -(1_i64 << 52)..1 << 52],
        name in "Europe/Amsterdam|Pacific/Apia|America/St_Johns|Australia/Lord_Howe|AAA3BBB|-9\\.5",
    ) {
        let (zone, value) = (Zone::from_setting(&name).unwrap().0, Value::TimestampTz(instant));
        let text = value.to_text_in(Type::TimestampTz, &zone);
        prop_assert_eq!(Value::parse_text(Type::TimestampTz, &text)?, value);
        let local = zone.to_local(instant);
        prop_assert_eq!(zone.to_local(zone.to_instant(local)?), local);
    }

    #[test]
    fn sort_keys_follow_sql_order((_, a, b) in two_values()) {
        let [key_a, key_b] = [&a, &b].map(|value| {
            let mut key = Vec::new();
            value.write_sort_key(&mut key);
            key
        });
        prop_assert_eq!(key_a.cmp(&key_b), a.compare(&b));
        prop_assert!(key_a == key_b || !key_a.starts_with(&key_b));
    }

    #[test]
    fn fast_paths_agree_with_the_full_parsers(
        number in "[-+]?[0-9]{0,6}\\.?[0-9]{0,3}",
        date in "[0-9]{4}-[01][0-9]-[0-3][0-9]",
    ) {
        if let Some(integer) = parse::integer(number.as_bytes()) {
            prop_assert_eq!(Value::parse_text(Type::BigInt, &number)?, Value::Integer(integer));
        }
        if let Some(scaled) = parse::decimal(number.as_bytes(), 6, 2) {
            prop_assert_eq!(number.parse::<Numeric>()?.to_decimal(6, 2)?, scaled);
        }
        // The blank keeps the full parser off the fast path.
        let full = Value::parse_text(Type::Date, &format!(" {date}")).ok().map(Value::into_owned);
        prop_assert_eq!(parse::date(date.as_bytes()).map(Value::Date), full);
    }

    #[test]
    fn odd_text_is_rejected_or_reads_back(
        text in "([0-9]{1,4}|[0-9]{19}|[-+:. /PTYä]|jan|bc|pm|days|years|ago|utc){0,9}",
    ) {
        let times = [Type::Date, Type::Time, Type::Timestamp, Type::TimestampTz, Type::Interval];
        for ty in times.into_iter().chain([Type::Numeric, Type::Double, Type::Uuid, Type::Bytea]) {
            if let Ok(value) = Value::parse_text(ty, &text) {
                let printed = value.to_text(ty);
                prop_assert_eq!(Value::parse_text(ty, &printed)?, value);
            }
        }
    }

    #[test]
    fn like_follows_its_definition(pattern in "[aä%_]{0,7}", text in "[aä]{0,7}") {
        let characters = |text: &str| text.chars().collect::<Vec<_>>();
        let expected = like_by_definition(&characters(&pattern), &characters(&text));
        prop_assert_eq!(LikePattern::new(&pattern, None)?.matches(text.as_bytes()), expected);
    }
}
