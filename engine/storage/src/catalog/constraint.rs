//! Constraints: what they are, and adding them to a table or taking them away.

use std::sync::Arc;

use firn_types::{Error, Oid, Result, SqlState};
use serde::{Deserialize, Serialize};

use super::drop::{self, Dependent};
use super::names::default_name;
use super::{Catalog, Index, IndexDefinition, IndexKind, Relation, Table, quote_identifier};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Check {
    pub name: String,
    /// A condition on one row, as SQL text.
    pub sql: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ForeignKey {
    pub name: String,
    /// They pair with the columns of `parent_index`. Two paired columns are both integers, both
    /// strings, or of one layout and scale.
    pub columns: Vec<usize>,
    /// For each of `columns`, its place in the definition, which messages follow.
    pub places: Vec<usize>,
    pub parent: Oid,
    /// A unique index.
    pub parent_index: Oid,
    pub on_delete: Action,
    pub on_update: Action,
}

/// What becomes of the rows that refer to a key which goes away.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Action {
    NoAction,
    Restrict,
    Cascade,
    SetNull,
    /// For each column of the foreign key, its default as text, or NULL.
    SetDefault(Vec<Option<String>>),
}

/// Without a name, a constraint gets the one that PostgreSQL would give it.
#[derive(Clone, Debug, PartialEq)]
pub enum ConstraintDefinition {
    Key(IndexDefinition),
    Check {
        name: Option<String>,
        sql: String,
        /// The columns that it reads.
        columns: Vec<usize>,
    },
    ForeignKey(ForeignKeyDefinition),
}

#[derive(Clone, Debug, PartialEq)]
pub struct ForeignKeyDefinition {
    pub name: Option<String>,
    pub columns: Vec<usize>,
    /// `None` is the table itself.
    pub parent: Option<Oid>,
    pub parent_columns: Vec<usize>,
    pub on_delete: Action,
    pub on_update: Action,
}

impl Catalog {
    /// The foreign keys that refer to `parent`, each with its own table.
    pub fn foreign_keys_to(&self, parent: Oid) -> impl Iterator<Item = (&Arc<Table>, &ForeignKey)> {
        let children = self.dependents_of(parent).iter().filter_map(|&oid| self.table(oid).ok());
        children.flat_map(move |child| {
            let keys = child.foreign_keys.iter().filter(move |key| key.parent == parent);
            keys.map(move |key| (child, key))
        })
    }

    #[inline]
    pub(crate) fn has_foreign_keys(&self) -> bool {
        self.foreign_key_count > 0
    }

    pub fn has_constraint(&self, table: &Table, name: &str) -> bool {
        table.checks.iter().any(|check| check.name == name)
            || table.foreign_keys.iter().any(|key| key.name == name)
            || self.key_named(table.oid, name).is_some()
    }

    /// Returns the constraint's name. It does not look at the rows.
    pub(crate) fn add_constraint(
        &mut self,
        table: Oid,
        definition: ConstraintDefinition,
    ) -> Result<String> {
        let mut table = Table::clone(self.table(table)?);
        let name = match definition {
            ConstraintDefinition::Key(key) => self.add_key(&mut table, key)?,
            ConstraintDefinition::Check { name, sql, columns } => {
                let named_after = if columns.len() == 1 { &columns[..] } else { &[] };
                let name = self.constraint_name(&table, name, named_after, "check")?;
                // A row is checked in the order of the names.
                let place = table.checks.partition_point(|check| check.name < name);
                table.checks.insert(place, Check { name: name.clone(), sql });
                name
            }
            ConstraintDefinition::ForeignKey(key) => self.add_foreign_key(&mut table, key)?,
        };
        self.replace_table(table)?;
        Ok(name)
    }

    /// Foreign keys that rely on the constraint need `cascade`. Returns their descriptions.
    pub(crate) fn drop_constraint(
        &mut self,
        table: Oid,
        name: &str,
        cascade: bool,
    ) -> Result<Vec<String>> {
        let mut table = Table::clone(self.table(table)?);
        if !self.has_constraint(&table, name) {
            let message =
                format!("constraint \"{name}\" of relation \"{}\" does not exist", table.name);
            return Err(Error::new(SqlState::UNDEFINED_OBJECT, message));
        }
        let Some(index) = self.key_named(table.oid, name).cloned() else {
            table.checks.retain(|check| check.name != name);
            table.foreign_keys.retain(|key| key.name != name);
            self.replace_table(table)?;
            return Ok(Vec::new());
        };
        let dependents: Vec<Dependent> = self.all_dependents(&[index.oid]);
        if !cascade && !dependents.is_empty() {
            let constraint = describe_constraint(name, &table);
            return Err(drop::still_depended_on(Some(constraint), self.explain(&dependents)?));
        }
        let cascaded = self.drop_dependents(&dependents)?;
        self.remove(&Relation::Index(index));
        Ok(cascaded)
    }

    fn key_named(&self, table: Oid, name: &str) -> Option<&Arc<Index>> {
        self.indexes_of(table).find(|index| index.is_constraint && index.name == name)
    }

    fn add_key(&mut self, table: &mut Table, key: IndexDefinition) -> Result<String> {
        let is_primary = key.kind == IndexKind::Primary;
        if is_primary && self.indexes_of(table.oid).any(|index| index.kind == IndexKind::Primary) {
            let message =
                format!("multiple primary keys for table \"{}\" are not allowed", table.name);
            return Err(Error::new(SqlState::INVALID_TABLE_DEFINITION, message));
        }
        if let Some(name) = &key.name
            && self.relation_in(table.schema, name).is_none()
        {
            self.check_name_is_free(table, name)?;
        }
        let index = self.add_index(table, key, true)?;
        index.columns.iter().for_each(|&column| table.columns[column].not_null |= is_primary);
        Ok(index.name.clone())
    }

    fn add_foreign_key(&self, table: &mut Table, key: ForeignKeyDefinition) -> Result<String> {
        let name = self.constraint_name(table, key.name, &key.columns, "fkey")?;
        let parent = self.table(key.parent.unwrap_or(table.oid))?;
        // For each column of a fitting index, its place in the key as written.
        let pairing = |index: &Index| -> Option<Vec<usize>> {
            let place = |column| key.parent_columns.iter().position(|named| named == column);
            let fits = index.kind.is_unique()
                && index.columns.len() == key.columns.len()
                && key.parent_columns.iter().all(|column| index.columns.contains(column));
            index.columns.iter().map(place).collect::<Option<_>>().filter(|_| fits)
        };
        let found = self.indexes_of(parent.oid).find_map(|index| Some((index, pairing(index)?)));
        let Some((index, places)) = found else {
            let message = format!(
                "there is no unique constraint matching given keys for referenced table \"{}\"",
                parent.name
            );
            return Err(Error::new(SqlState::INVALID_FOREIGN_KEY, message));
        };
        let paired = |action| match action {
            Action::SetDefault(values) => {
                Action::SetDefault(places.iter().map(|&place| values[place].clone()).collect())
            }
            other => other,
        };
        table.foreign_keys.push(ForeignKey {
            name: name.clone(),
            columns: places.iter().map(|&place| key.columns[place]).collect(),
            parent: parent.oid,
            parent_index: index.oid,
            on_delete: paired(key.on_delete),
            on_update: paired(key.on_update),
            places,
        });
        Ok(name)
    }

    fn constraint_name(
        &self,
        table: &Table,
        given: Option<String>,
        columns: &[usize],
        label: &str,
    ) -> Result<String> {
        let Some(name) = given else {
            let columns = columns.iter().map(|&column| table.columns[column].name.as_str());
            let is_taken = |name: &str| self.has_constraint(table, name);
            return Ok(default_name(&table.name, columns, label, is_taken));
        };
        self.check_name_is_free(table, &name)?;
        Ok(name)
    }

    fn check_name_is_free(&self, table: &Table, name: &str) -> Result<()> {
        if self.has_constraint(table, name) {
            let message =
                format!("constraint \"{name}\" for relation \"{}\" already exists", table.name);
            return Err(Error::new(SqlState::DUPLICATE_OBJECT, message));
        }
        Ok(())
    }
}

pub(super) fn describe_constraint(name: &str, table: &Table) -> String {
    format!("constraint {name} on table {}", quote_identifier(&table.name))
}
