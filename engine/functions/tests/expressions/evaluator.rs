//! Just enough SQL to call everything in the crate: literals, casts, calls and one operator.

use firn_functions::{
    ArithmeticOp, CastContext, DateField, Environment, Function, Signature, arithmetic, can_cast,
    cast, resolve_arithmetic, resolve_function,
};
use firn_types::{Error, Oid, Result, SqlState, Type, Value, Zone};

type Typed = (Value<'static>, Type);

pub fn evaluate(expression: &str) -> Result<Typed> {
    let mut parser = Parser(expression);
    let result = parser.expression()?;
    assert_eq!(parser.0, "", "in {expression}");
    Ok(result)
}

struct Parser<'a>(&'a str);

impl<'a> Parser<'a> {
    fn eat(&mut self, token: &str) -> bool {
        self.0.strip_prefix(token).map(|rest| self.0 = rest).is_some()
    }

    fn until(&mut self, end: &str) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_once(end).unwrap();
        taken
    }

    fn word(&mut self) -> &'a str {
        let end = self.0.find([' ', '(', ')', ',', ':']).unwrap_or(self.0.len());
        let word;
        (word, self.0) = self.0.split_at(end);
        word
    }

    fn expression(&mut self) -> Result<Typed> {
        let left = self.operand()?;
        if !self.eat(" ") {
            return Ok(left);
        }
        let symbol = self.until(" ");
        let right = self.operand()?;
        use ArithmeticOp::{Add, Divide, Modulo, Multiply, Subtract};
        let op =
            [Add, Subtract, Multiply, Divide, Modulo].into_iter().find(|op| op.symbol() == symbol);
        match op.and_then(|op| Some((op, resolve_arithmetic(op, left.1, right.1)?))) {
            Some((op, signature)) => {
                let values = coerce(vec![left, right], &signature)?;
                Ok((
                    arithmetic(op, &values[0], &values[1], signature.result, &Zone::UTC)?,
                    signature.result,
                ))
            }
            None => call_by_name(symbol, vec![left, right]),
        }
    }

    fn operand(&mut self) -> Result<Typed> {
        let (mut value, mut from) = self.primary()?;
        while self.eat("::") {
            let to = self.type_name();
            if !can_cast(from, to, CastContext::Explicit) {
                let message = format!("cannot cast type {} to {}", from.name(), to.name());
                return Err(Error::new(SqlState::CANNOT_COERCE, message));
            }
            (value, from) = (cast(value, from, to, CastContext::Explicit, &Zone::UTC)?, to);
        }
        Ok((value, from))
    }

    fn primary(&mut self) -> Result<Typed> {
        if self.eat("'") {
            let mut text = self.until("'").to_owned();
            while self.eat("'") {
                text = text + "'" + self.until("'");
            }
            return Ok((text.into(), Type::Unknown));
        }
        let word = self.word();
        if !self.eat("(") {
            return literal(word);
        }
        if word == "extract" {
            let function = Function::Extract(DateField::from_name(self.until(" from "))?);
            let arguments = self.arguments()?;
            return call(function, &function.signature(&[arguments[0].1])?, arguments);
        }
        let mut arguments = self.arguments()?;
        if word.is_empty() { Ok(arguments.remove(0)) } else { call_by_name(word, arguments) }
    }

    fn arguments(&mut self) -> Result<Vec<Typed>> {
        let mut arguments = Vec::new();
        while !self.eat(")") {
            arguments.push(self.expression()?);
            self.eat(", ");
        }
        Ok(arguments)
    }

    fn type_name(&mut self) -> Type {
        let name = self.word();
        let modifiers = if self.eat("(") { self.until(")") } else { "" };
        let modifiers: Vec<u8> = modifiers.split(',').flat_map(str::parse).collect();
        match (name, modifiers.as_slice()) {
            ("numeric", &[precision, scale]) => Type::Decimal { precision, scale },
            ("char", &[length]) => Type::Char(length.into()),
            ("varchar", &[length]) => Type::Varchar(Some(length.into())),
            _ => (0..3000)
                .map(Oid)
                .filter_map(Type::from_oid)
                .find(|ty| ty.short_name() == name)
                .unwrap(),
        }
    }
}

fn literal(word: &str) -> Result<Typed> {
    let ty = match word {
        "null" => return Ok((Value::Null, Type::Unknown)),
        "true" | "false" => Type::Boolean,
        _ if word.parse::<i32>().is_ok() => Type::Integer,
        _ if word.parse::<i64>().is_ok() => Type::BigInt,
        _ => Type::Numeric,
    };
    Ok((Value::parse_text(ty, word)?.into_owned(), ty))
}

fn call_by_name(name: &str, arguments: Vec<Typed>) -> Result<Typed> {
    let types: Vec<_> = arguments.iter().map(|(_, ty)| *ty).collect();
    let (function, signature) = resolve_function(name, &types)?;
    call(function, &signature, arguments)
}

fn call(function: Function, signature: &Signature, arguments: Vec<Typed>) -> Result<Typed> {
    let environment = Environment { user: "firn".to_owned(), ..Environment::default() };
    let values = coerce(arguments, signature)?;
    let value = function.evaluate(&values, &signature.arguments, signature.result, &environment)?;
    Ok((value, signature.result))
}

fn coerce(arguments: Vec<Typed>, signature: &Signature) -> Result<Vec<Value<'static>>> {
    let convert = |((value, from), &to): (Typed, &Type)| {
        assert!(can_cast(from, to, CastContext::Implicit), "{from} to {to}");
        cast(value, from, to, CastContext::Implicit, &Zone::UTC)
    };
    arguments.into_iter().zip(&signature.arguments).map(convert).collect()
}
