//! Type names. Every spelling becomes a `DataType::Custom` under PostgreSQL's internal name, so
//! `character varying(5)` is `varchar(5)` and `interval day to hour` is `interval(day, hour)`.

use sqlparser::ast::{
    ArrayElemTypeDef, DataType, Expr, Ident, ObjectName, TypeModifier, TypedString,
};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::dialect::unexpected;
use super::keywords;
use super::reader::accept_words;

type Parsed<T> = Result<T, ParserError>;

pub(super) fn data_type(parser: &mut Parser) -> Parsed<DataType> {
    let (mut name, mut modifiers) = name_and_modifiers(parser)?;
    if name.value == "character" {
        name.value = "bpchar".to_owned();
        if modifiers.is_empty() {
            modifiers.push(TypeModifier::Number("1".to_owned(), false));
        }
    }
    interval_fields(parser, &name, &mut modifiers)?;
    let scalar = DataType::Custom(ObjectName::from(vec![name]), modifiers);
    // As in PostgreSQL, the declared sizes and their number mean nothing.
    let mut is_array = accept_words(parser, "array");
    while parser.consume_token(&Token::LBracket) {
        if matches!(parser.peek_token_ref().token, Token::Number(..)) {
            parser.advance_token();
        }
        parser.expect_token(&Token::RBracket)?;
        is_array = true;
    }
    if !is_array {
        return Ok(scalar);
    }
    Ok(DataType::Array(ArrayElemTypeDef::SquareBracket(Box::new(scalar), None)))
}

/// `date '2000-01-01'` or `interval '3' month`.
pub(super) fn typed_literal(parser: &mut Parser) -> Parsed<Expr> {
    let (mut name, mut modifiers) = name_and_modifiers(parser)?;
    if name.value == "character" {
        name.value = "bpchar".to_owned();
    }
    if !matches!(parser.peek_token_ref().token, Token::SingleQuotedString(_)) {
        return unexpected(parser);
    }
    let value = parser.parse_value()?;
    interval_fields(parser, &name, &mut modifiers)?;
    let data_type = DataType::Custom(ObjectName::from(vec![name]), modifiers);
    Ok(Expr::TypedString(TypedString { data_type, value, uses_odbc_syntax: false }))
}

fn name_and_modifiers(parser: &mut Parser) -> Parsed<(Ident, Vec<TypeModifier>)> {
    let span = parser.peek_token_ref().span;
    let qualified = parser.peek_nth_token_ref(1).token == Token::Period
        && accept_words(parser, "pg_catalog")
        && parser.consume_token(&Token::Period);
    let word = match &parser.peek_token_ref().token {
        Token::Word(word) if keywords::is_name(word) => word.clone(),
        _ => return unexpected(parser),
    };
    parser.advance_token();
    let mut name = match word.value.as_str() {
        name if qualified || word.quote_style.is_some() => name,
        "boolean" => "bool",
        "smallint" => "int2",
        "int" | "integer" => "int4",
        "bigint" => "int8",
        "real" => "float4",
        "double" if accept_words(parser, "precision") => "float8",
        "dec" | "decimal" => "numeric",
        "char" | "character" | "nchar" if accept_words(parser, "varying") => "varchar",
        "char" | "nchar" => "character",
        name => name,
    }
    .to_owned();
    let modifiers = numbers(parser)?;
    if name == "timestamp" || name == "time" {
        if accept_words(parser, "with time zone") {
            name.push_str("tz");
        } else {
            accept_words(parser, "without time zone");
        }
    }
    Ok((Ident::with_span(span, name), modifiers))
}

/// `(15, 2)`, or nothing.
fn numbers(parser: &mut Parser) -> Parsed<Vec<TypeModifier>> {
    if !parser.consume_token(&Token::LParen) {
        return Ok(Vec::new());
    }
    let numbers = parser.parse_comma_separated(|parser| {
        let sign = if parser.consume_token(&Token::Minus) { "-" } else { "" };
        let Token::Number(digits, _) = &parser.peek_token_ref().token else {
            return unexpected(parser);
        };
        let number = TypeModifier::Number(format!("{sign}{digits}"), false);
        parser.advance_token();
        Ok(number)
    })?;
    parser.expect_token(&Token::RParen)?;
    Ok(numbers)
}

/// `day`, `day to second(3)` and the like after an interval.
fn interval_fields(
    parser: &mut Parser,
    name: &Ident,
    modifiers: &mut Vec<TypeModifier>,
) -> Parsed<()> {
    const FIELDS: [&str; 6] = ["year", "month", "day", "hour", "minute", "second"];
    if name.value != "interval" {
        return Ok(());
    }
    let Some(first) = FIELDS.iter().position(|field| accept_words(parser, field)) else {
        return Ok(());
    };
    let mut last = first;
    let mut precision = numbers(parser)?;
    if accept_words(parser, "to") {
        let end = if first < 2 { 2 } else { FIELDS.len() };
        match (first + 1..end).find(|&field| accept_words(parser, FIELDS[field])) {
            Some(field) => last = field,
            None => return unexpected(parser),
        }
        precision = numbers(parser)?;
    }
    modifiers
        .extend([first, last].map(|field| TypeModifier::Identifier(Ident::new(FIELDS[field]))));
    // The standard's `day (3)` only says how many digits the literal may have.
    if FIELDS[last] == "second" {
        modifiers.extend(precision);
    }
    Ok(())
}
