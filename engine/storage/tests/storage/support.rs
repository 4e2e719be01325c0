use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use firn_storage::{
    BlockBuilder, ColumnDefinition, IndexDefinition, IndexKind, MemoryBudget, RowId, Serial, Store,
    TableDefinition, TableSnapshot, Transaction, Workers,
};
use firn_types::{Oid, Result, Type, Value};

pub type Row = Vec<Value<'static>>;

/// Three real threads.
pub struct Threads;

impl Workers for Threads {
    fn count(&self) -> usize {
        3
    }

    fn run(&self, tasks: usize, task: &(dyn Fn(usize, usize) -> Result<()> + Sync)) -> Result<()> {
        let next = AtomicUsize::new(0);
        let first_failure = |worker| {
            std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
                .take_while(|&index| index < tasks)
                .find_map(|index| Some((index, task(worker, index).err()?)))
        };
        std::thread::scope(|scope| {
            let spawn = |worker| scope.spawn(move || first_failure(worker));
            let threads: Vec<_> = (0..self.count()).map(spawn).collect();
            let failures = threads.into_iter().filter_map(|thread| thread.join().unwrap());
            failures.min_by_key(|&(index, _)| index).map_or(Ok(()), |(_, error)| Err(error))
        })
    }
}

pub fn new_store() -> Arc<Store> {
    Store::new(MemoryBudget::new(None))
}

pub fn index(kind: IndexKind, columns: &[usize]) -> IndexDefinition {
    IndexDefinition { name: None, columns: columns.to_vec(), kind }
}

/// The columns are named `a`, `b` and so on.
pub fn definition(name: &str, types: &[Type], indexes: &[IndexDefinition]) -> TableDefinition {
    let column = |(&ty, name): (&Type, char)| ColumnDefinition {
        name: name.into(),
        ty,
        not_null: false,
        default: None,
    };
    let columns = types.iter().zip('a'..).map(column).collect();
    TableDefinition { name: name.into(), columns, indexes: indexes.to_vec() }
}

/// Commits an empty table `t`.
pub fn create(store: &Arc<Store>, types: &[Type], indexes: &[IndexDefinition]) -> Oid {
    let mut transaction = store.begin();
    let table = transaction.create_table(definition("t", types, indexes)).unwrap();
    transaction.commit();
    table
}

/// A table for [`numbered`] rows.
pub fn create_numbered(store: &Arc<Store>) -> Oid {
    create(store, &[Type::Integer, Type::Text], &[index(IndexKind::Primary, &[0])])
}

/// A number and a text that is in turn long, short and NULL.
pub fn numbered(number: i64) -> Row {
    let label = match number % 3 {
        0 => text(&format!("a long label for row {number}")),
        1 => text(&number.to_string()),
        _ => Value::Null,
    };
    vec![Value::Integer(number), label]
}

pub fn text(text: &str) -> Value<'static> {
    Value::Text(text.to_owned().into())
}

pub fn insert(
    transaction: &mut Transaction,
    table: Oid,
    rows: impl IntoIterator<Item = Row>,
) -> Result<u64> {
    transaction.insert(table, &mut rows.into_iter(), &Threads)
}

pub fn commit_rows(store: &Arc<Store>, table: Oid, rows: impl IntoIterator<Item = Row>) {
    let mut transaction = store.begin();
    transaction.insert(table, &mut rows.into_iter(), &Serial).unwrap();
    transaction.commit();
}

pub fn builder(
    transaction: &Transaction,
    table: Oid,
    expected_rows: usize,
    rows: impl Iterator<Item = Row>,
) -> BlockBuilder {
    let table = transaction.catalog().table(table).unwrap();
    let mut builder = BlockBuilder::new(table, transaction.budget(), expected_rows).unwrap();
    for row in rows {
        for (column, value) in row.iter().enumerate() {
            builder.push_value(column, value).unwrap();
        }
        builder.finish_row();
    }
    builder
}

pub fn rows_of(snapshot: &TableSnapshot, columns: usize) -> Vec<Row> {
    let mut rows = Vec::new();
    for block in snapshot.blocks() {
        let read = |row| (0..columns).map(|column| block.value(row, column)).collect();
        rows.extend((0..block.rows()).map(read));
    }
    assert_eq!(rows.len(), snapshot.rows());
    rows
}

#[track_caller]
pub fn assert_numbered(snapshot: &TableSnapshot, numbers: impl IntoIterator<Item = i64>) {
    assert!(rows_of(snapshot, 2).into_iter().eq(numbers.into_iter().map(numbered)));
}

/// Looks in the table's first index.
pub fn lookup(transaction: &Transaction, table: Oid, key: &[Value]) -> Option<RowId> {
    let index = transaction.catalog().indexes_of(table).next().unwrap();
    transaction.lookup(index.oid, key).unwrap()
}

pub fn has_key(transaction: &Transaction, table: Oid, number: i64) -> bool {
    lookup(transaction, table, &[Value::Integer(number)]).is_some()
}
