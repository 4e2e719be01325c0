//! Procedures and functions. Several may share a name, if their input types differ.

use std::sync::Arc;

use firn_types::{Error, Oid, Result, SqlState, Type};
use serde::{Deserialize, Serialize};

use super::{Catalog, quote_identifier};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Routine {
    pub oid: Oid,
    pub definition: RoutineDefinition,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoutineDefinition {
    pub name: String,
    pub is_procedure: bool,
    pub parameters: Vec<RoutineParameter>,
    /// The type of `RETURN value`. There is none with output parameters, or for `void`.
    pub returns: Option<Type>,
    /// A NULL argument gives NULL without running the body.
    pub is_strict: bool,
    /// The body, in PL/pgSQL.
    pub source: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoutineParameter {
    pub name: Option<String>,
    pub ty: Type,
    pub mode: ParameterMode,
    /// An expression, as SQL text.
    pub default: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ParameterMode {
    In,
    Out,
    InOut,
}

impl RoutineDefinition {
    pub fn inputs(&self) -> impl Iterator<Item = &RoutineParameter> {
        self.parameters.iter().filter(|parameter| parameter.mode != ParameterMode::Out)
    }

    pub fn outputs(&self) -> impl Iterator<Item = &RoutineParameter> {
        self.parameters.iter().filter(|parameter| parameter.mode != ParameterMode::In)
    }

    /// As messages give it: `total(integer,text)`.
    pub fn signature(&self) -> String {
        let types: Vec<_> = self.inputs().map(|input| input.ty.to_string()).collect();
        format!("{}({})", quote_identifier(&self.name), types.join(","))
    }

    fn has_inputs_of(&self, other: &Self) -> bool {
        self.inputs().map(|input| input.ty).eq(other.inputs().map(|input| input.ty))
    }

    /// Callers must go on working after a replacement.
    fn check_replacement(&self, new: &Self) -> Result<()> {
        let result = |routine: &Self| -> Vec<Type> {
            routine.outputs().map(|output| output.ty).chain(routine.returns).collect()
        };
        let renamed = self.inputs().zip(new.inputs()).find_map(|(old, new)| {
            old.name.as_ref().filter(|&name| new.name.as_ref() != Some(name))
        });
        let message = if self.is_procedure != new.is_procedure {
            return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, "cannot change routine kind"));
        } else if result(self) != result(new) {
            "cannot change return type of existing function".to_owned()
        } else if let Some(name) = renamed {
            format!("cannot change name of input parameter \"{name}\"")
        } else {
            return Ok(());
        };
        let kind = if self.is_procedure { "PROCEDURE" } else { "FUNCTION" };
        Err(Error::new(SqlState::INVALID_FUNCTION_DEFINITION, message)
            .with_hint(format!("Use DROP {kind} {} first.", self.signature())))
    }
}

impl Catalog {
    /// All routines, oldest first.
    pub fn routines(&self) -> impl Iterator<Item = &Arc<Routine>> {
        self.routines.values()
    }

    pub fn routine(&self, oid: Oid) -> Result<&Arc<Routine>> {
        self.routines.get(&oid.0).ok_or_else(|| {
            let message = format!("function with OID {} does not exist", oid.0);
            Error::new(SqlState::UNDEFINED_FUNCTION, message)
        })
    }

    pub fn routines_named(&self, name: &str) -> impl Iterator<Item = &Arc<Routine>> {
        let oids = self.routine_names.get(name).into_iter().flatten();
        oids.filter_map(|oid| self.routines.get(&oid.0))
    }

    pub(crate) fn create_routine(
        &mut self,
        definition: RoutineDefinition,
        replace: bool,
    ) -> Result<Oid> {
        let existing = self
            .routines_named(&definition.name)
            .find(|routine| routine.definition.has_inputs_of(&definition));
        let oid = match existing {
            None => self.new_oid()?,
            Some(routine) if replace => {
                routine.definition.check_replacement(&definition)?;
                routine.oid
            }
            Some(_) => {
                let name = &definition.name;
                let message =
                    format!("function \"{name}\" already exists with same argument types");
                return Err(Error::new(SqlState::DUPLICATE_FUNCTION, message));
            }
        };
        self.put_routine(Routine { oid, definition });
        Ok(oid)
    }

    /// Adds the routine, or replaces the one that has its OID.
    pub(crate) fn put_routine(&mut self, routine: Routine) {
        let name = &routine.definition.name;
        if !self.routines.contains_key(&routine.oid.0) {
            let mut oids = self.routine_names.get(name).cloned().unwrap_or_default();
            oids.push(routine.oid);
            self.routine_names.insert_mut(name.clone(), oids);
        }
        self.routines.insert_mut(routine.oid.0, Arc::new(routine));
    }

    pub(crate) fn drop_routine(&mut self, oid: Oid) -> Result<()> {
        let name = self.routine(oid)?.definition.name.clone();
        self.routines.remove_mut(&oid.0);
        let others: Vec<_> = self.routines_named(&name).map(|routine| routine.oid).collect();
        if others.is_empty() {
            self.routine_names.remove_mut(&name);
        } else {
            self.routine_names.insert_mut(name, others);
        }
        Ok(())
    }
}
