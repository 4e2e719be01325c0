//! Which words are keywords, and where each may still be a name.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use sqlparser::tokenizer::Word;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    /// A name only after `AS` or a dot.
    Reserved,
    /// Reserved, yet it may name a function.
    FunctionName,
    /// Reserved, and it stands for a value, as `current_date` does.
    Value,
    /// A keyword of the query grammar that may also be a name.
    Unreserved,
}

const RESERVED: &str = "all analyse analyze and any array as asc asymmetric both case cast check \
    collate column constraint create deferrable desc distinct do else end except false fetch for \
    foreign from grant group having in initially intersect into lateral leading limit not null \
    offset on only or order placing primary references returning select some symmetric table then \
    to trailing true union unique using variadic when where window with";

const FUNCTION_NAMES: &str = "authorization binary collation concurrently cross freeze full ilike \
    inner is isnull join left like natural notnull outer overlaps right similar tablesample \
    verbose";

const VALUES: &str = "current_catalog current_date current_role current_schema current_time \
    current_timestamp current_user default localtime localtimestamp session_user user";

const UNRESERVED: &str = "at between by cube current delete escape exists extract filter first \
    following grouping groups insert last locked materialized next normalized nowait nulls of \
    operator ordinality over overlay partition position preceding range recursive rollup row rows \
    set sets share skip substring ties time trim unbounded unknown update values within zone";

/// Words that need `AS` before them to label a column.
const NEED_AS: &str = "array as char character create day except fetch filter for from grant group \
    having hour intersect into isnull limit minute month notnull offset on order over overlaps \
    precision returning second to union varying where window with within without year";

static CLASSES: LazyLock<FxHashMap<&str, Class>> = LazyLock::new(|| {
    let lists = [
        (RESERVED, Class::Reserved),
        (FUNCTION_NAMES, Class::FunctionName),
        (VALUES, Class::Value),
        (UNRESERVED, Class::Unreserved),
    ];
    let classify =
        |(list, class): (&'static str, _)| list.split(' ').map(move |word| (word, class));
    lists.into_iter().flat_map(classify).collect()
});

/// The class of a word that is already in lower case, unless it is an ordinary name.
pub(super) fn class(word: &Word) -> Option<Class> {
    CLASSES.get(word.value.as_str()).copied().filter(|_| word.quote_style.is_none())
}

/// Whether the word may name a table or a column.
pub(super) fn is_name(word: &Word) -> bool {
    matches!(class(word), None | Some(Class::Unreserved))
}

/// Whether the word may label a column without `AS`.
pub(super) fn is_bare_label(word: &Word) -> bool {
    word.quote_style.is_some() || !NEED_AS.split(' ').any(|it| it == word.value)
}
