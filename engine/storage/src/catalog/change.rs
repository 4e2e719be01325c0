//! The difference between two catalogs, which is how the log stores DDL.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use firn_types::{Oid, Result};
use rpds::RedBlackTreeMapSync as Map;
use serde::{Deserialize, Serialize};

use super::{Catalog, Relation, Routine};

#[derive(Serialize, Deserialize)]
pub(crate) struct CatalogChange {
    next_oid: u32,
    pub relations: Difference<Relation>,
    routines: Difference<Arc<Routine>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Difference<T> {
    dropped: Vec<Oid>,
    /// New or changed, oldest first.
    pub put: Vec<T>,
}

impl<T: Clone> Difference<T> {
    fn between(old: &Map<u32, T>, new: &Map<u32, T>, same: impl Fn(&T, &T) -> bool) -> Self {
        let dropped = old.keys().filter(|oid| !new.contains_key(oid)).copied().map(Oid);
        let put = new.iter().filter(|(oid, new)| !old.get(oid).is_some_and(|old| same(old, new)));
        Self { dropped: dropped.collect(), put: put.map(|(_, new)| new.clone()).collect() }
    }
}

/// Catalogs share the objects that DDL left alone.
fn is_shared(old: &Relation, new: &Relation) -> bool {
    match (old, new) {
        (Relation::Table(old), Relation::Table(new)) => Arc::ptr_eq(old, new),
        (Relation::View(old), Relation::View(new)) => Arc::ptr_eq(old, new),
        (Relation::Index(old), Relation::Index(new)) => Arc::ptr_eq(old, new),
        (Relation::Sequence(old), Relation::Sequence(new)) => Arc::ptr_eq(old, new),
        _ => false,
    }
}

impl Catalog {
    pub(crate) fn change_since(&self, old: &Self) -> CatalogChange {
        CatalogChange {
            next_oid: self.counters.next_oid.load(Relaxed),
            relations: Difference::between(&old.relations, &self.relations, is_shared),
            routines: Difference::between(&old.routines, &self.routines, Arc::ptr_eq),
        }
    }

    pub(crate) fn with_change(&self, change: CatalogChange) -> Result<Self> {
        let CatalogChange { next_oid, relations, routines } = change;
        let mut catalog = self.successor();
        catalog.counters.next_oid.fetch_max(next_oid, Relaxed);
        // All go before any comes, since a new object may have the name of an old one.
        for oid in relations.dropped.into_iter().chain(relations.put.iter().map(Relation::oid)) {
            if let Some(old) = self.relations.get(&oid.0) {
                catalog.remove(old);
            }
        }
        relations.put.into_iter().try_for_each(|relation| catalog.add(relation))?;
        routines.dropped.into_iter().try_for_each(|oid| catalog.drop_routine(oid))?;
        routines.put.into_iter().for_each(|new| catalog.put_routine(Arc::unwrap_or_clone(new)));
        // Recovery has no writers to tell.
        catalog.touched.clear();
        Ok(catalog)
    }
}
