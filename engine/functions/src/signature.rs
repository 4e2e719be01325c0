//! Chooses among the overloads of a function or operator.

use firn_types::Type;

use crate::{CastContext, can_cast};

/// The binder casts each argument to its type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signature {
    pub arguments: Vec<Type>,
    pub result: Type,
}

impl Signature {
    pub(crate) fn new(arguments: impl Into<Vec<Type>>, result: Type) -> Self {
        Self { arguments: arguments.into(), result }
    }
}

/// The parameters and the result.
pub(crate) type Overload = (&'static [Type], Type);

/// As in PostgreSQL, the most exact matches win, and then the most conversions to a preferred
/// type: `sqrt(2)` takes a double, `sqrt(2.0)` a numeric. In a tie the first listed wins.
pub(crate) fn best_overload(overloads: &[Overload], arguments: &[Type]) -> Option<Signature> {
    let pairs =
        |parameters: &'static [Type]| arguments.iter().copied().zip(parameters.iter().copied());
    let accepts = |parameters: &'static [Type]| {
        parameters.len() == arguments.len()
            && pairs(parameters).all(|(from, to)| can_cast(from, to, CastContext::Implicit))
    };
    let cost = |parameters: &'static [Type]| {
        let converted = pairs(parameters).filter(|&(from, to)| !passes_as(from, to));
        let unpreferred = converted
            .clone()
            .filter(|(_, to)| !matches!(to, Type::Double | Type::Text | Type::TimestampTz));
        (converted.count(), unpreferred.count())
    };
    let candidates = overloads.iter().filter(|(parameters, _)| accepts(parameters));
    let &(parameters, result) = candidates.min_by_key(|(parameters, _)| cost(parameters))?;
    let arguments = pairs(parameters).map(|(from, to)| if passes_as(from, to) { from } else { to });
    Some(Signature { arguments: arguments.collect(), result })
}

/// Whether a value of type `from` already is one of type `to`.
fn passes_as(from: Type, to: Type) -> bool {
    from.unconstrained() == to || (from.is_string() && to == Type::Text)
}

/// The type that an argument takes where any type will do.
pub(crate) fn known_or_text(ty: Type) -> Type {
    if ty == Type::Unknown { Type::Text } else { ty }
}
