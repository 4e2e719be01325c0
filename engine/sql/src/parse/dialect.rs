//! PostgreSQL's expression grammar, where `sqlparser`'s differs from it.

use std::any::TypeId;
use std::cell::{Cell, RefCell};

use firn_types::Error;
use sqlparser::ast::{BinaryOperator, CastKind, DataType, Expr, UnaryOperator};
use sqlparser::dialect::{Dialect, PostgreSqlDialect, Precedence};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Word};

use super::keywords::{self, Class};
use super::{At, MAX_DEPTH, TokenNumber, type_name};

type Parsed<T> = Result<T, ParserError>;

#[derive(Debug, Default)]
pub(super) struct Postgres {
    /// The last token at which an expression began or could have gone on. `sqlparser` backtracks
    /// and reports the failure of its last attempt, but the mistake is where it got furthest.
    pub furthest: Cell<TokenNumber>,
    /// Valid SQL that `sqlparser` has no tree for.
    pub unsupported: RefCell<Option<Error>>,
}

impl Postgres {
    fn reach(&self, parser: &Parser) {
        crate::interrupt::check_memory();
        self.furthest.set(self.furthest.get().max(parser.peek_token_ref().span.into()));
    }

    fn refuse<T>(&self, parser: &Parser, what: &str) -> Parsed<T> {
        let error = Error::unsupported(what).at(parser.peek_token_ref().span);
        self.unsupported.borrow_mut().get_or_insert(error);
        unexpected(parser)
    }

    /// A sign binds more tightly than `^`, and the other prefix operators less than `+`.
    fn prefix_operator(&self, parser: &mut Parser, op: UnaryOperator) -> Parsed<Expr> {
        let precedence = match op {
            UnaryOperator::Plus | UnaryOperator::Minus => Precedence::AtTz,
            _ => Precedence::PgOther,
        };
        parser.advance_token();
        let expr = Box::new(parser.parse_subexpr(self.prec_value(precedence))?);
        Ok(Expr::UnaryOp { op, expr })
    }

    /// `sqlparser` would bind the `NOT` of `NOT EXISTS (...) = x` too tightly.
    fn negation(&self, parser: &mut Parser) -> Parsed<Expr> {
        let expr = Box::new(parser.parse_subexpr(self.prec_value(Precedence::UnaryNot))?);
        Ok(Expr::UnaryOp { op: UnaryOperator::Not, expr })
    }

    fn prefix_word(&self, parser: &mut Parser, word: Word) -> Option<Parsed<Expr>> {
        use Keyword::{ARRAY, CASE, CAST, FALSE, NOT, NULL, TRUE};
        let span = parser.peek_token_ref().span;
        let next = &parser.peek_nth_token_ref(1).token;
        let (called, qualifies) = (*next == Token::LParen, *next == Token::Period);
        match keywords::class(&word) {
            // After a dot any word is a name.
            _ if parser.get_current_token().token == Token::Period && !called => {
                parser.advance_token();
                Some(Ok(Expr::Identifier(word.into_ident(span))))
            }
            Some(Class::Reserved) => match word.keyword {
                // Where these fail, `sqlparser` would retry them as names and hide the cause.
                keyword @ (CASE | CAST | NOT) => {
                    parser.advance_token();
                    Some(match keyword {
                        CASE => parser.parse_case_expr(),
                        CAST => parser.parse_cast_expr(CastKind::Cast),
                        _ => self.negation(parser),
                    })
                }
                ARRAY | FALSE | NULL | TRUE => None,
                _ => Some(unexpected(parser)),
            },
            Some(Class::FunctionName) if !called => Some(unexpected(parser)),
            _ => {
                if let Ok(literal) = parser.try_parse(type_name::typed_literal) {
                    return Some(Ok(literal));
                }
                (!called && !qualifies).then(|| {
                    parser.advance_token();
                    Ok(Expr::Identifier(word.into_ident(span)))
                })
            }
        }
    }
}

pub(super) fn unexpected<T>(parser: &Parser) -> Parsed<T> {
    parser.expected_ref("something else", parser.peek_token_ref())
}

fn keyword_at(parser: &Parser, ahead: usize) -> Keyword {
    match &parser.token_at(parser.index() + ahead).token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

/// Whether a parenthesis has just opened a subquery that `sqlparser` would take for an expression:
/// `(VALUES (1))`, `(TABLE t)` or `((SELECT 1) UNION SELECT 2)`.
fn starts_subquery(parser: &Parser) -> bool {
    use Keyword::{
        EXCEPT, FETCH, INTERSECT, LIMIT, OFFSET, ORDER, SELECT, TABLE, UNION, VALUES, WITH,
    };
    if parser.index() == 0 || parser.get_current_token().token != Token::LParen {
        return false;
    }
    let token = |ahead| &parser.token_at(parser.index() + ahead).token;
    let opened = (0..MAX_DEPTH).take_while(|&ahead| *token(ahead) == Token::LParen).count();
    match keyword_at(parser, opened) {
        VALUES if *token(opened + 1) != Token::LParen => return false,
        VALUES | TABLE if opened == 0 => return true,
        SELECT | WITH | VALUES | TABLE if opened > 0 => {}
        _ => return false,
    }
    let (mut ahead, mut depth) = (opened, opened);
    while depth > 0 {
        match token(ahead) {
            Token::LParen => depth += 1,
            Token::RParen => depth -= 1,
            Token::EOF => return false,
            _ => {}
        }
        ahead += 1;
    }
    matches!(keyword_at(parser, ahead), UNION | INTERSECT | EXCEPT | ORDER | LIMIT | OFFSET | FETCH)
}

/// The precedence of the infix or postfix operator that comes next, if one does.
fn next_operator(parser: &Parser) -> Option<Precedence> {
    use Keyword::{AND, AT, BETWEEN, COLLATE, ILIKE, IN, IS, LIKE, NOT, OR, SIMILAR};
    Some(match &parser.peek_token_ref().token {
        Token::Word(word) => match (word.keyword, keyword_at(parser, 1)) {
            (OR, _) => Precedence::Or,
            (AND, _) => Precedence::And,
            (IS | Keyword::NOTNULL, _) => Precedence::Is,
            (BETWEEN | IN | LIKE | ILIKE | SIMILAR | Keyword::OVERLAPS, _)
            | (NOT, BETWEEN | IN | LIKE | ILIKE | SIMILAR) => Precedence::Between,
            (Keyword::OPERATOR, _) if parser.peek_nth_token_ref(1).token == Token::LParen => {
                Precedence::PgOther
            }
            (AT, Keyword::TIME) | (COLLATE, _) => Precedence::AtTz,
            _ => return None,
        },
        Token::Eq | Token::Neq | Token::Lt | Token::LtEq | Token::Gt | Token::GtEq => {
            Precedence::Eq
        }
        Token::Plus | Token::Minus => Precedence::PlusMinus,
        Token::Mul | Token::Div | Token::Mod => Precedence::MulDivModOp,
        Token::Caret => Precedence::Caret,
        Token::DoubleColon => Precedence::DoubleColon,
        Token::StringConcat
        | Token::Pipe
        | Token::Ampersand
        | Token::Sharp
        | Token::ShiftLeft
        | Token::ShiftRight
        | Token::Tilde
        | Token::TildeAsterisk
        | Token::ExclamationMarkTilde
        | Token::ExclamationMarkTildeAsterisk
        | Token::DoubleTilde
        | Token::DoubleTildeAsterisk
        | Token::ExclamationMarkDoubleTilde
        | Token::ExclamationMarkDoubleTildeAsterisk
        | Token::CaretAt
        | Token::Overlap
        | Token::Arrow
        | Token::LongArrow
        | Token::HashArrow
        | Token::HashLongArrow
        | Token::AtArrow
        | Token::ArrowAt
        | Token::AtAt => Precedence::PgOther,
        _ => return None,
    })
}

/// Declares the optional syntax that is on.
macro_rules! enabled {
    ($($feature:ident)*) => { $(fn $feature(&self) -> bool { true })* };
}

impl Dialect for Postgres {
    enabled! {
        allow_extract_custom
        allow_extract_single_quotes
        supports_bitwise_shift_operators
        supports_comma_separated_trim
        supports_cte_materialization
        supports_empty_projections
        supports_filter_during_aggregation
        supports_group_by_expr
        supports_nested_comments
        supports_notnull_operator
        supports_order_by_using_operator
        supports_string_escape_constant
        supports_table_inheritance_markers
        supports_tilde_like_match_operator
        supports_unicode_string_literal
    }

    fn dialect(&self) -> TypeId {
        TypeId::of::<PostgreSqlDialect>()
    }

    fn supports_left_associative_joins_without_parens(&self) -> bool {
        false
    }

    fn is_delimited_identifier_start(&self, character: char) -> bool {
        character == '"'
    }

    fn is_identifier_start(&self, character: char) -> bool {
        PostgreSqlDialect {}.is_identifier_start(character)
    }

    fn is_identifier_part(&self, character: char) -> bool {
        PostgreSqlDialect {}.is_identifier_part(character)
    }

    fn supports_string_literal_column_alias(&self, _explicit: bool) -> bool {
        false
    }

    fn supports_string_literal_table_alias(&self, _explicit: bool) -> bool {
        false
    }

    fn is_select_item_alias(&self, explicit: bool, _: &Keyword, parser: &mut Parser) -> bool {
        explicit || current_word_is(parser, keywords::is_bare_label)
    }

    fn is_table_factor(&self, _: &Keyword, parser: &mut Parser) -> bool {
        current_word_is(parser, |word| keywords::class(word) != Some(Class::Reserved))
    }

    fn is_table_factor_alias(&self, _explicit: bool, _: &Keyword, parser: &mut Parser) -> bool {
        current_word_is(parser, keywords::is_name)
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        PostgreSqlDialect {}.prec_value(precedence)
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Parsed<u8>> {
        self.reach(parser);
        Some(Ok(next_operator(parser).map_or(self.prec_unknown(), |it| self.prec_value(it))))
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parsed<Expr>> {
        self.reach(parser);
        if starts_subquery(parser) {
            return Some(parser.parse_query().map(Expr::Subquery));
        }
        let op = match &parser.peek_token_ref().token {
            Token::Word(word) => return self.prefix_word(parser, word.clone()),
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Placeholder(_) => {
                return Some(parser.parse_value().map(Expr::Value));
            }
            Token::Plus => UnaryOperator::Plus,
            Token::Minus => UnaryOperator::Minus,
            Token::Tilde => UnaryOperator::BitwiseNot,
            Token::AtSign => UnaryOperator::PGAbs,
            Token::PGSquareRoot => UnaryOperator::PGSquareRoot,
            Token::PGCubeRoot => UnaryOperator::PGCubeRoot,
            Token::LParen => return None,
            Token::HexStringLiteral(_) | Token::SingleQuotedByteStringLiteral(_) => {
                return Some(self.refuse(parser, "a bit string"));
            }
            _ => return Some(unexpected(parser)),
        };
        Some(self.prefix_operator(parser, op))
    }

    fn parse_infix(
        &self,
        parser: &mut Parser,
        left: &Expr,
        precedence: u8,
    ) -> Option<Parsed<Expr>> {
        use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
        let between = usize::from(keyword_at(parser, 0) == Keyword::NOT);
        if keyword_at(parser, between) == Keyword::BETWEEN
            && keyword_at(parser, between + 1) == Keyword::SYMMETRIC
        {
            return Some(self.refuse(parser, "BETWEEN SYMMETRIC"));
        }
        // Comparisons do not associate: `a < b < c` is a mistake.
        let chained = precedence == self.prec_value(Precedence::Eq)
            && matches!(left, Expr::BinaryOp { op: Eq | NotEq | Lt | LtEq | Gt | GtEq, .. });
        chained.then(|| unexpected(parser))
    }

    fn parse_data_type(&self, parser: &mut Parser) -> Option<Parsed<DataType>> {
        Some(type_name::data_type(parser))
    }
}

fn current_word_is(parser: &Parser, test: impl FnOnce(&Word) -> bool) -> bool {
    matches!(&parser.get_current_token().token, Token::Word(word) if test(word))
}
