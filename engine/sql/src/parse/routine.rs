//! Reads the statements that define, drop and call procedures and functions, and `DO`.

use firn_storage::ParameterMode;
use firn_types::{Error, Result, SqlState};
use sqlparser::ast::{Expr, Ident};
use sqlparser::tokenizer::Token;

use super::At;
use super::procedure::tree::TypeName;
use super::procedure::{Returns, parse_body};
use super::reader::Reader;
use super::syntax::{Name, Syntax};

pub(crate) struct CreateRoutine {
    pub name: Name,
    pub is_procedure: bool,
    pub parameters: Vec<Parameter>,
    pub returns: Option<TypeName>,
    pub is_strict: bool,
    pub source: String,
    pub replace: bool,
}

pub(crate) struct Parameter {
    pub name: Option<Ident>,
    pub mode: ParameterMode,
    pub ty: TypeName,
    /// The expression and its text.
    pub default: Option<(Expr, String)>,
}

pub(crate) struct DropRoutine {
    /// `FUNCTION`, `PROCEDURE` or `ROUTINE`.
    pub kind: &'static str,
    pub routines: Vec<(Name, Option<Vec<Parameter>>)>,
    pub if_exists: bool,
}

pub(crate) struct Call {
    pub name: Name,
    pub arguments: Vec<Expr>,
}

/// Promises that would allow a shortcut, or choices that make no difference here.
const IDLE_OPTIONS: [&str; 11] = [
    "immutable",
    "stable",
    "volatile",
    "leakproof",
    "not leakproof",
    "called on null input",
    "parallel safe",
    "parallel restricted",
    "parallel unsafe",
    "security invoker",
    "external security invoker",
];

impl Reader<'_> {
    pub fn create_routine(&mut self, replace: bool) -> Result<Syntax> {
        let is_procedure = self.word()?.value == "procedure";
        let (name, parameters) = (self.name()?, self.arguments(Self::parameter)?);
        let mut returns = None;
        if !is_procedure && self.peek_word(1) != "null" && self.accept("returns") {
            self.refuse("RETURNS", &["setof", "table", "trigger"])?;
            returns = Some(self.type_name()?);
        }
        let (mut source, mut language, mut is_strict) = (None, None, false);
        while !self.at_statement_end() {
            self.refuse("a routine with", &["set", "security definer", "begin atomic", "return"])?;
            if source.is_none() && self.accept("as") {
                source = Some(self.string()?);
            } else if language.is_none() && self.accept("language") {
                language = Some(self.language()?);
            } else if is_procedure {
                self.expect("security invoker")?;
            } else if self.accept_any(&["strict", "returns null on null input"]) {
                is_strict = true;
            } else if self.accept("cost") {
                self.setting_value()?;
            } else if !self.accept_any(&IDLE_OPTIONS) {
                return Err(self.syntax_error());
            }
        }
        let missing = |what| {
            Error::new(SqlState::INVALID_FUNCTION_DEFINITION, format!("no {what} specified"))
        };
        language.ok_or_else(|| missing("language"))?;
        let source = source.ok_or_else(|| missing("function body"))?;
        let routine =
            CreateRoutine { name, is_procedure, parameters, returns, is_strict, source, replace };
        Ok(Syntax::CreateRoutine(Box::new(routine)))
    }

    pub fn drop_routines(&mut self) -> Result<Syntax> {
        let kind = match &*self.word()?.value {
            "function" => "FUNCTION",
            "procedure" => "PROCEDURE",
            _ => "ROUTINE",
        };
        let if_exists = self.accept("if exists");
        let routines = self.list(|reader| {
            let name = reader.name()?;
            let has_list = *reader.peek(0) == Token::LParen;
            Ok((name, has_list.then(|| reader.arguments(Self::parameter)).transpose()?))
        })?;
        self.accept_any(&["restrict", "cascade"]);
        Ok(Syntax::DropRoutine(DropRoutine { kind, routines, if_exists }))
    }

    pub fn call(&mut self) -> Result<Call> {
        let name = self.name()?;
        let argument = |reader: &mut Self| match reader.peek(1) {
            Token::RArrow | Token::Assignment => Err(reader.unsupported("a named argument")),
            _ => reader.expression(),
        };
        Ok(Call { name, arguments: self.arguments(argument)? })
    }

    pub fn do_block(&mut self) -> Result<Syntax> {
        let language_first = self.accept("language");
        if language_first {
            self.language()?;
        }
        let source = self.string()?;
        if !language_first && self.accept("language") {
            self.language()?;
        }
        let returns = Returns::Nothing("in function returning void");
        parse_body(&source, "inline_code_block", returns).map(|body| Syntax::Do(Box::new(body)))
    }

    fn language(&mut self) -> Result<()> {
        let token = self.next_number();
        match &*self.setting_value()? {
            "plpgsql" => Ok(()),
            name @ ("sql" | "c" | "internal") => {
                Err(Error::unsupported(format!("LANGUAGE {name}")).at(token))
            }
            name => {
                let message = format!("language \"{name}\" does not exist");
                Err(Error::new(SqlState::UNDEFINED_OBJECT, message))
            }
        }
    }

    /// A list in parentheses, which may be empty.
    fn arguments<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if *self.peek(1) != Token::RParen {
            return self.parenthesized(item);
        }
        self.expect_token(&Token::LParen)?;
        self.expect_token(&Token::RParen)?;
        Ok(Vec::new())
    }

    fn parameter(&mut self) -> Result<Parameter> {
        self.refuse("a parameter that is", &["variadic"])?;
        let mode = self.parameter_mode();
        let is_unnamed = matches!(
            (self.peek_word(0), self.peek_word(1)),
            (_, "default")
                | ("double", "precision")
                | ("char" | "character", "varying")
                | ("time" | "timestamp", "with" | "without")
        );
        let is_named = !is_unnamed && matches!(self.peek(1), Token::Word(_));
        let name = is_named.then(|| self.word()).transpose()?;
        let mode = mode.or_else(|| self.parameter_mode()).unwrap_or(ParameterMode::In);
        let ty = self.type_name()?;
        let mut default = None;
        if self.accept("default") || self.accept_token(&Token::Eq) {
            let start = self.next_number();
            default = Some((self.expression()?, self.text_since(start)));
        }
        Ok(Parameter { name, mode, ty, default })
    }

    fn parameter_mode(&mut self) -> Option<ParameterMode> {
        if self.accept_any(&["inout", "in out"]) {
            Some(ParameterMode::InOut)
        } else if self.accept("in") {
            Some(ParameterMode::In)
        } else {
            self.accept("out").then_some(ParameterMode::Out)
        }
    }
}
