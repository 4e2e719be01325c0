//! The changes to constraints and sequences that a transaction can make.

use firn_types::{Oid, Result};

use super::{ConstraintDefinition, SequenceDefinition};
use crate::{Serial, Transaction, Workers};

impl Transaction {
    /// Returns the constraint's name. Of the existing rows, it checks only that a key is unique.
    pub fn add_constraint(
        &mut self,
        table: Oid,
        definition: ConstraintDefinition,
        workers: &dyn Workers,
    ) -> Result<String> {
        self.change_catalog(workers, |catalog| catalog.add_constraint(table, definition))
    }

    /// Foreign keys that rely on the constraint need `cascade`. Returns their descriptions.
    pub fn drop_constraint(
        &mut self,
        table: Oid,
        name: &str,
        cascade: bool,
    ) -> Result<Vec<String>> {
        self.change_catalog(&Serial, |catalog| catalog.drop_constraint(table, name, cascade))
    }

    pub fn create_sequence(
        &mut self,
        definition: SequenceDefinition,
        owned_by: Option<Oid>,
    ) -> Result<Oid> {
        self.change_catalog(&Serial, |catalog| catalog.create_sequence(definition, owned_by))
    }

    /// Notes that the default of `column` names `sequence`, and so cannot outlive it.
    pub fn add_default_sequence(&mut self, table: Oid, column: usize, sequence: Oid) -> Result<()> {
        self.change_catalog(&Serial, |catalog| {
            catalog.add_default_sequence(table, column, sequence)
        })
    }
}
