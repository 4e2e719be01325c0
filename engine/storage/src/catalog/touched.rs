//! The tables whose writers must notice an edit of the catalog, and TRUNCATE, which is nothing else.

use std::collections::BTreeMap;

use firn_types::{Error, Oid, Result, SqlState};

use super::{Catalog, Relation};

/// By OID, whether the table is to be emptied.
pub(super) type Touched = BTreeMap<u32, bool>;

impl Catalog {
    /// The tables that edits have concerned, each with whether it is to be emptied.
    pub(crate) fn take_touched(&mut self) -> impl Iterator<Item = (Oid, bool)> + use<> {
        std::mem::take(&mut self.touched)
            .into_iter()
            .map(|(oid, is_emptied)| (Oid(oid), is_emptied))
    }

    pub(super) fn touch(&mut self, relation: &Relation) {
        let mut touch = |table: Oid| _ = self.touched.entry(table.0).or_default();
        match relation {
            Relation::Table(table) => {
                touch(table.oid);
                table.foreign_keys.iter().for_each(|key| touch(key.parent));
            }
            Relation::Index(index) => touch(index.table),
            Relation::View(_) | Relation::Sequence(_) => {}
        }
    }

    pub(crate) fn truncate(&mut self, tables: &[Oid], cascade: bool) -> Result<()> {
        let mut pending = tables.to_vec();
        while let Some(table) = pending.pop() {
            let name = self.table(table)?.name.clone();
            if self.touched.insert(table.0, true) == Some(true) {
                continue;
            }
            for (child, _) in self.foreign_keys_to(table) {
                if !cascade && !tables.contains(&child.oid) {
                    let (child, message) = (
                        &child.name,
                        "cannot truncate a table referenced in a foreign key constraint",
                    );
                    return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message)
                        .with_detail(format!("Table \"{child}\" references \"{name}\"."))
                        .with_hint(format!(
                            "Truncate table \"{child}\" at the same time, or use TRUNCATE ... CASCADE."
                        )));
                }
                pending.push(child.oid);
            }
        }
        Ok(())
    }
}
