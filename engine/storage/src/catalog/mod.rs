//! The catalog: which tables, views, indexes and sequences exist.
//!
//! A [`Catalog`] is one immutable version. DDL edits a copy, which shares all that it leaves alone,
//! so a change costs the same with ten relations as with ten thousand.

mod change;
mod constraint;
mod create;
mod ddl;
mod drop;
mod names;
mod objects;
mod routine;
mod sequence;
mod touched;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use firn_types::{Error, Oid, Result, SqlState};
use rpds::RedBlackTreeMapSync as Map;

pub use constraint::{Action, Check, ConstraintDefinition, ForeignKey, ForeignKeyDefinition};
pub(crate) use firn_types::quote_identifier;
pub use objects::{
    ColumnDefinition, Database, Index, IndexDefinition, IndexKind, Relation, Role, Schema, Table,
    TableDefinition, View, ViewDefinition,
};
pub use routine::{ParameterMode, Routine, RoutineDefinition, RoutineParameter};
pub use sequence::{Sequence, SequenceDefinition};

// The OIDs that PostgreSQL gives the same objects.
const SUPERUSER: Oid = Oid(10);
const FIRST_DATABASE: Oid = Oid(5);
const SYSTEM_SCHEMA: Oid = Oid(11);
const PUBLIC_SCHEMA: Oid = Oid(2200);
const FIRST_USER_OID: u32 = 16_384;

#[derive(Clone, Debug)]
pub struct Catalog {
    version: u64,
    counters: Arc<Counters>,
    roles: Arc<[Role]>,
    databases: Arc<[Database]>,
    schemas: Arc<[Schema]>,
    /// For each schema, the relations by name.
    names: Map<u32, Map<String, Oid>>,
    relations: Map<u32, Relation>,
    /// For each table, its indexes, oldest first.
    indexes: Map<u32, Vec<Arc<Index>>>,
    /// For each relation, those that name it, oldest first.
    dependents: Map<u32, Vec<Oid>>,
    foreign_key_count: usize,
    routines: Map<u32, Arc<Routine>>,
    routine_names: Map<String, Vec<Oid>>,
    touched: touched::Touched,
}

/// Shared by all versions, so that a rollback frees no number that a cached plan may still hold.
#[derive(Debug)]
struct Counters {
    next_version: AtomicU64,
    next_oid: AtomicU32,
}

impl Catalog {
    /// The user `firn`, the database `firn`, and its empty schemas.
    pub(crate) fn initial() -> Self {
        let schema = |oid, name: &str| Schema {
            oid,
            name: name.into(),
            database: FIRST_DATABASE,
            owner: SUPERUSER,
        };
        let schemas = [schema(SYSTEM_SCHEMA, "pg_catalog"), schema(PUBLIC_SCHEMA, "public")];
        Self {
            version: 0,
            counters: Arc::new(Counters {
                next_version: 1.into(),
                next_oid: FIRST_USER_OID.into(),
            }),
            roles: [Role { oid: SUPERUSER, name: "firn".into(), is_superuser: true }].into(),
            databases: [Database { oid: FIRST_DATABASE, name: "firn".into(), owner: SUPERUSER }]
                .into(),
            names: schemas.iter().map(|schema| (schema.oid.0, Map::new_sync())).collect(),
            schemas: schemas.into(),
            relations: Map::new_sync(),
            indexes: Map::new_sync(),
            dependents: Map::new_sync(),
            foreign_key_count: 0,
            routines: Map::new_sync(),
            routine_names: Map::new_sync(),
            touched: Default::default(),
        }
    }

    /// Two catalogs of one store with the same version have the same contents.
    pub fn version(&self) -> u64 {
        self.version
    }

    pub fn roles(&self) -> &[Role] {
        &self.roles
    }

    pub fn databases(&self) -> &[Database] {
        &self.databases
    }

    pub fn schemas(&self) -> &[Schema] {
        &self.schemas
    }

    pub fn schema(&self, name: &str) -> Option<&Schema> {
        self.schemas.iter().find(|schema| schema.name == name)
    }

    /// All relations, oldest first.
    pub fn relations(&self) -> impl Iterator<Item = &Relation> {
        self.relations.values()
    }

    /// Without a schema, looks in `pg_catalog` and then in `public`.
    pub fn relation(&self, schema: Option<&str>, name: &str) -> Option<&Relation> {
        match schema {
            Some(schema) => self.relation_in(self.schema(schema)?.oid, name),
            None => self.relation_in(SYSTEM_SCHEMA, name).or(self.relation_in(PUBLIC_SCHEMA, name)),
        }
    }

    pub fn relation_by_oid(&self, oid: Oid) -> Result<&Relation> {
        self.relations.get(&oid.0).ok_or_else(|| {
            let message = format!("relation with OID {} does not exist", oid.0);
            Error::new(SqlState::UNDEFINED_TABLE, message)
        })
    }

    pub fn table(&self, oid: Oid) -> Result<&Arc<Table>> {
        match self.relation_by_oid(oid)? {
            Relation::Table(table) => Ok(table),
            other => Err(wrong_kind(other, "a table")),
        }
    }

    pub fn index(&self, oid: Oid) -> Result<&Arc<Index>> {
        match self.relation_by_oid(oid)? {
            Relation::Index(index) => Ok(index),
            other => Err(wrong_kind(other, "an index")),
        }
    }

    /// Oldest first.
    pub fn indexes_of(&self, table: Oid) -> impl Iterator<Item = &Arc<Index>> {
        self.indexes.get(&table.0).into_iter().flatten()
    }

    /// A copy to edit, under a new version number.
    pub(crate) fn successor(&self) -> Self {
        let version = self.counters.next_version.fetch_add(1, Relaxed);
        Self { version, touched: Default::default(), ..self.clone() }
    }

    fn relation_in(&self, schema: Oid, name: &str) -> Option<&Relation> {
        self.relations.get(&self.names.get(&schema.0)?.get(name)?.0)
    }

    fn dependents_of(&self, oid: Oid) -> &[Oid] {
        self.dependents.get(&oid.0).map_or(&[], Vec::as_slice)
    }

    fn new_oid(&self) -> Result<Oid> {
        let taken = self.counters.next_oid.fetch_update(Relaxed, Relaxed, |oid| oid.checked_add(1));
        taken.map(Oid).map_err(|_| Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, "out of OIDs"))
    }

    fn add(&mut self, relation: Relation) -> Result<()> {
        let (oid, name) = (relation.oid(), relation.name());
        let names = self.names.get_mut(&relation.schema().0).expect("the schema exists");
        if names.contains_key(name) {
            let message = format!("relation \"{name}\" already exists");
            return Err(Error::new(SqlState::DUPLICATE_TABLE, message));
        }
        names.insert_mut(name.to_owned(), oid);
        self.touch(&relation);
        if let Relation::Index(index) = &relation {
            push_to(&mut self.indexes, index.table, Arc::clone(index));
        }
        if let Relation::Table(table) = &relation {
            self.foreign_key_count += table.foreign_keys.len();
        }
        relation.uses().into_iter().for_each(|used| push_to(&mut self.dependents, used, oid));
        self.relations.insert_mut(oid.0, relation);
        Ok(())
    }

    /// Undoes [`Self::add`].
    fn remove(&mut self, relation: &Relation) {
        let oid = relation.oid();
        self.touch(relation);
        if let Some(names) = self.names.get_mut(&relation.schema().0) {
            names.remove_mut(relation.name());
        }
        if let Relation::Index(index) = relation {
            remove_from(&mut self.indexes, index.table, index);
        }
        relation.uses().into_iter().for_each(|used| remove_from(&mut self.dependents, used, &oid));
        if let Some(Relation::Table(table)) = self.relations.get(&oid.0) {
            self.foreign_key_count -= table.foreign_keys.len();
        }
        self.relations.remove_mut(&oid.0);
    }

    /// Gives a table a new definition with the same column types.
    fn replace_table(&mut self, table: Table) -> Result<()> {
        self.remove(&self.relation_by_oid(table.oid)?.clone());
        self.add(Relation::Table(Arc::new(table)))
    }
}

fn push_to<T: Clone>(lists: &mut Map<u32, Vec<T>>, key: Oid, item: T) {
    match lists.get_mut(&key.0) {
        Some(list) => list.push(item),
        None => lists.insert_mut(key.0, vec![item]),
    }
}

fn remove_from<T: Clone + PartialEq>(lists: &mut Map<u32, Vec<T>>, key: Oid, item: &T) {
    if let Some(list) = lists.get_mut(&key.0) {
        list.retain(|other| other != item);
        if list.is_empty() {
            lists.remove_mut(&key.0);
        }
    }
}

fn wrong_kind(relation: &Relation, expected: &str) -> Error {
    Error::new(SqlState::WRONG_OBJECT_TYPE, format!("\"{}\" is not {expected}", relation.name()))
}
