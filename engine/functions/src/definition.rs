//! All that there is to say about one function.

use firn_types::{Result, Type, Value};

use crate::call::Call;
use crate::signature::{Overload, Signature, best_overload};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Volatility {
    /// Depends on its arguments alone.
    Immutable,
    /// Also reads the [`Environment`](crate::Environment), which is fixed for a statement.
    Stable,
    /// May differ at every call.
    Volatile,
}

pub(crate) type Body = for<'a> fn(&Call<'_, 'a>) -> Result<Value<'a>>;

pub(crate) struct Definition {
    typing: Typing,
    pub body: Body,
    /// The result is NULL if an argument is, and the body never sees a NULL.
    pub is_strict: bool,
    pub volatility: Volatility,
    /// What the same name means for `bytea`.
    for_bytes: Option<&'static Self>,
}

enum Typing {
    Overloads(&'static [Overload]),
    Computed(fn(&[Type]) -> Option<Signature>),
}

impl Definition {
    /// A strict and immutable function.
    pub const fn new(overloads: &'static [Overload], body: Body) -> Self {
        let typing = Typing::Overloads(overloads);
        Self { typing, body, is_strict: true, volatility: Volatility::Immutable, for_bytes: None }
    }

    /// The same, with more signatures than a list can hold.
    pub const fn generic(signature: fn(&[Type]) -> Option<Signature>, body: Body) -> Self {
        Self { typing: Typing::Computed(signature), ..Self::new(&[], body) }
    }

    pub const fn accepting_nulls(self) -> Self {
        Self { is_strict: false, ..self }
    }

    pub const fn stable(self) -> Self {
        Self { volatility: Volatility::Stable, ..self }
    }

    pub const fn volatile(self) -> Self {
        Self { volatility: Volatility::Volatile, ..self }
    }

    pub const fn or_for_bytes(self, definition: &'static Self) -> Self {
        Self { for_bytes: Some(definition), ..self }
    }

    pub fn for_arguments(&self, types: &[Type]) -> &Self {
        let are_bytes = || types.contains(&Type::Bytea) && !types.iter().any(|ty| ty.is_string());
        self.for_bytes.filter(|_| are_bytes()).unwrap_or(self)
    }

    pub fn signature(&self, arguments: &[Type]) -> Option<Signature> {
        match self.for_arguments(arguments).typing {
            Typing::Overloads(overloads) => best_overload(overloads, arguments),
            Typing::Computed(signature) => signature(arguments),
        }
    }
}
