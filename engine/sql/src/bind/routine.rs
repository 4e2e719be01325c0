//! `CREATE` and `DROP` of procedures and functions.

use firn_functions::{CastContext, can_cast};
use firn_storage::{ParameterMode, RoutineDefinition, RoutineParameter};
use firn_types::{Error, Oid, Result, SqlState, Type};

use super::coerce::wrong_argument;
use super::describe::type_name;
use super::invoke::describe_call;
use super::procedure::{Declared, parse_routine};
use super::scope::Clause;
use super::{Binder, relation};
use crate::parse::procedure::tree::TypeName;
use crate::parse::routine::{CreateRoutine, DropRoutine, Parameter};
use crate::parse::syntax::Name;
use crate::statement::Statement;

/// As in PostgreSQL.
const MAX_PARAMETERS: usize = 100;

impl Binder<'_> {
    pub(super) fn create_routine(&mut self, routine: &CreateRoutine) -> Result<Statement> {
        check_schema(&routine.name)?;
        self.allows_parameters = false;
        if routine.parameters.len() > MAX_PARAMETERS {
            let message = format!("functions cannot have more than {MAX_PARAMETERS} arguments");
            return Err(Error::new(SqlState::TOO_MANY_ARGUMENTS, message));
        }
        let mut parameters = Vec::new();
        for written in &routine.parameters {
            let parameter = self.routine_parameter(written)?;
            check_parameter(&parameter, &parameters, routine.is_procedure)?;
            parameters.push(parameter);
        }
        let mut definition = RoutineDefinition {
            name: routine.name.name.clone(),
            is_procedure: routine.is_procedure,
            parameters,
            returns: None,
            is_strict: routine.is_strict,
            source: routine.source.clone(),
        };
        if !routine.is_procedure {
            definition.returns = self.return_type(routine.returns.as_ref(), &definition)?;
        }
        parse_routine(&definition)?;
        Ok(Statement::CreateRoutine { definition, replace: routine.replace })
    }

    fn routine_parameter(&mut self, written: &Parameter) -> Result<RoutineParameter> {
        let ty = self.parameter_type(&written.ty)?;
        if let Some((default, _)) = &written.default {
            let value = self.in_level(Clause::Default, |binder| binder.expression(default))?;
            if value.ty != Type::Unknown && !can_cast(value.ty, ty, CastContext::Assignment) {
                return Err(wrong_argument("DEFAULT", ty, value.ty));
            }
            self.coerce(value, ty, CastContext::Assignment)?;
        }
        Ok(RoutineParameter {
            name: written.name.as_ref().map(|name| name.value.clone()),
            ty,
            mode: written.mode,
            default: written.default.as_ref().map(|(_, text)| text.clone()),
        })
    }

    /// As in PostgreSQL, a length or a precision is dropped.
    fn parameter_type(&self, written: &TypeName) -> Result<Type> {
        match self.declared_type(written)? {
            Declared::Scalar(ty) => Ok(ty.unconstrained()),
            _ => Err(Error::unsupported("a row as a parameter or a result")),
        }
    }

    fn return_type(
        &self,
        written: Option<&TypeName>,
        definition: &RoutineDefinition,
    ) -> Result<Option<Type>> {
        let is = |name| matches!(written, Some(TypeName::Plain(ty)) if type_name(ty) == name);
        let outputs: Vec<_> = definition.outputs().map(|output| output.ty).collect();
        let wanted = match (&outputs[..], written) {
            ([], None) => return Err(invalid("function result type must be specified".into())),
            ([], _) if is("void") => return Ok(None),
            ([], Some(written)) => return self.parameter_type(written).map(Some),
            (_, None) => return Ok(None),
            ([ty], Some(written)) if self.parameter_type(written).ok() == Some(*ty) => {
                return Ok(None);
            }
            ([ty], _) => ty.to_string(),
            _ if is("record") => return Ok(None),
            _ => "record".to_owned(),
        };
        Err(invalid(format!("function result type must be {wanted} because of OUT parameters")))
    }

    pub(super) fn drop_routines(&self, drop: &DropRoutine) -> Result<Statement> {
        let (mut routines, mut missing) = (Vec::new(), Vec::new());
        let kind = drop.kind.to_lowercase();
        for (name, parameters) in &drop.routines {
            check_schema(name)?;
            let inputs = parameters.iter().flatten().filter(|it| it.mode != ParameterMode::Out);
            let types = inputs.map(|it| self.parameter_type(&it.ty)).collect::<Result<Vec<_>>>()?;
            let absent = format!("{kind} {} does not exist", describe_call(name, &types));
            match self.routine_to_drop(&kind, name, parameters.as_ref().map(|_| &types[..]))? {
                Some(oid) if routines.contains(&oid) => {}
                Some(oid) => routines.push(oid),
                None if drop.if_exists => missing.push(format!("{absent}, skipping")),
                None if parameters.is_some() => {
                    return Err(Error::new(SqlState::UNDEFINED_FUNCTION, absent));
                }
                None => {
                    let message = format!("could not find a {kind} named \"{name}\"");
                    return Err(Error::new(SqlState::UNDEFINED_FUNCTION, message));
                }
            }
        }
        Ok(Statement::DropRoutine { kind: drop.kind, routines, missing })
    }

    /// A procedure is also known by the types of all its parameters.
    fn routine_to_drop(
        &self,
        kind: &str,
        name: &Name,
        types: Option<&[Type]>,
    ) -> Result<Option<Oid>> {
        let is_of_kind =
            |it: &RoutineDefinition| kind == "routine" || it.is_procedure == (kind == "procedure");
        let is_meant = |it: &RoutineDefinition| match types {
            None => is_of_kind(it),
            Some(types) => {
                it.inputs().map(|input| &input.ty).eq(types)
                    || (it.is_procedure && it.parameters.iter().map(|it| &it.ty).eq(types))
            }
        };
        let mut found =
            self.catalog.routines_named(&name.name).filter(|it| is_meant(&it.definition));
        match (found.next(), found.next()) {
            (Some(_), Some(_)) => {
                let message = format!("{kind} name \"{name}\" is not unique");
                Err(Error::new(SqlState::AMBIGUOUS_FUNCTION, message).with_hint(format!(
                    "Specify the argument list to select the {kind} unambiguously."
                )))
            }
            (Some(routine), _) if !is_of_kind(&routine.definition) => {
                let call = describe_call(name, types.unwrap_or_default());
                Err(Error::new(SqlState::WRONG_OBJECT_TYPE, format!("{call} is not a {kind}")))
            }
            (routine, _) => Ok(routine.map(|routine| routine.oid)),
        }
    }
}

fn check_parameter(
    parameter: &RoutineParameter,
    earlier: &[RoutineParameter],
    is_procedure: bool,
) -> Result<()> {
    let is_output = parameter.mode == ParameterMode::Out;
    let follows_default = earlier.iter().any(|it| it.default.is_some());
    let repeated =
        parameter.name.as_ref().filter(|_| earlier.iter().any(|it| it.name == parameter.name));
    Err(invalid(match (repeated, &parameter.default) {
        (Some(name), _) => format!("parameter name \"{name}\" used more than once"),
        (_, Some(_)) if is_output => "only input parameters can have default values".into(),
        (_, None) if follows_default && !is_output => {
            "input parameters after one with a default value must also have defaults".into()
        }
        (_, None) if follows_default && is_procedure => {
            "procedure OUT parameters cannot appear after one with a default value".into()
        }
        _ => return Ok(()),
    }))
}

fn check_schema(name: &Name) -> Result<()> {
    match name.schema.as_deref() {
        None | Some("public") => Ok(()),
        Some("pg_catalog") => Err(Error::unsupported("a routine in pg_catalog")),
        Some(schema) => Err(relation::undefined_schema(schema)),
    }
}

fn invalid(message: String) -> Error {
    Error::new(SqlState::INVALID_FUNCTION_DEFINITION, message)
}
