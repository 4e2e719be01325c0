use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use firn_storage::scan::{ScanScratch, TableScan, Vector};
use firn_storage::{
    Arena, BlockBuilder, Cancel, ColumnDefinition, IndexDefinition, IndexKind, Isolation, LockWait,
    Locked, MemoryBudget, RowId, Serial, Store, TableDefinition, TableSnapshot, Transaction,
    Workers,
};
use firn_types::{Oid, Result, Slot, Type, Value};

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

pub fn begin(store: &Arc<Store>) -> Transaction {
    begin_at(store, Isolation::ReadCommitted)
}

pub fn begin_at(store: &Arc<Store>, isolation: Isolation) -> Transaction {
    let mut transaction = store.begin(Cancel::new());
    transaction.set_isolation(isolation);
    transaction.start_statement();
    transaction
}

/// What a store may keep for its next transactions, after one or two at a time.
pub const SPARE_BYTES: usize = 140 << 10;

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
    let mut transaction = begin(store);
    let table = transaction.create_table(definition("t", types, indexes)).unwrap();
    transaction.commit().unwrap();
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
    transaction: &Transaction,
    table: Oid,
    rows: impl IntoIterator<Item = Row>,
) -> Result<u64> {
    transaction.insert(table, &mut rows.into_iter(), &Threads)
}

pub fn commit_rows(store: &Arc<Store>, table: Oid, rows: impl IntoIterator<Item = Row>) {
    let transaction = begin(store);
    transaction.insert(table, &mut rows.into_iter(), &Serial).unwrap();
    transaction.commit().unwrap();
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

pub fn rows_of(snapshot: &TableSnapshot, types: &[Type]) -> Vec<Row> {
    let scan = TableScan::new(snapshot.clone(), (0..types.len()).collect(), vec![]);
    let rows = scanned(&scan, types, || ());
    assert!(rows.len() <= snapshot.rows());
    rows
}

/// In the order of their ids. `meanwhile` runs before each vector is read.
pub fn scanned(scan: &TableScan, types: &[Type], mut meanwhile: impl FnMut()) -> Vec<Row> {
    let (mut rows, mut scratch) = (Vec::new(), ScanScratch::default());
    let mut consume = |vector: &Vector| {
        meanwhile();
        for index in 0..vector.count {
            // SAFETY: a vector has `count` positions, and a column of each type that has them all.
            unsafe {
                let position = usize::from(*vector.positions.add(index));
                let value = |(column, ty): (usize, &Type)| {
                    let (data, width) = (*vector.columns.add(column), ty.layout().width_bytes());
                    if *data.validity.add(position / 8) >> (position % 8) & 1 == 0 {
                        return Value::Null;
                    }
                    let mut bytes = [0; 16];
                    data.values.add(position * width).copy_to(bytes.as_mut_ptr(), width);
                    let unused = 128 - 8 * width;
                    let cell = (i128::from_le_bytes(bytes) << unused >> unused) as u128;
                    Value::from_cell(*ty, &cell).into_owned()
                };
                rows.push((
                    vector.first_row + position as u64,
                    types.iter().enumerate().map(value).collect(),
                ));
            }
        }
        Ok(())
    };
    (0..scan.morsels()).for_each(|morsel| scan.scan(morsel, &mut scratch, &mut consume).unwrap());
    rows.sort_by_key(|&(id, _)| id);
    rows.into_iter().map(|(_, row)| row).collect()
}

pub const NUMBERED: [Type; 2] = [Type::Integer, Type::Text];

#[track_caller]
pub fn assert_numbered(snapshot: &TableSnapshot, numbers: impl IntoIterator<Item = i64>) {
    assert!(rows_of(snapshot, &NUMBERED).into_iter().eq(numbers.into_iter().map(numbered)));
}

/// Looks in the table's first index.
pub fn lookup(transaction: &Transaction, table: Oid, key: &[Value]) -> Option<RowId> {
    let index = transaction.catalog().indexes_of(table).next().unwrap();
    lookup_in(transaction, index.oid, key)
}

pub fn lookup_in(transaction: &Transaction, index: Oid, key: &[Value]) -> Option<RowId> {
    let reader = transaction.index_reader(index, &[]).unwrap();
    let index = transaction.catalog().index(index).unwrap();
    // SAFETY: the slots are those of the key.
    with_slots(transaction, index.table, &index.columns, key, |key| unsafe {
        reader.lookup(transaction, key, &mut [])
    })
    .unwrap()
}

fn with_slots<T>(
    transaction: &Transaction,
    table: Oid,
    columns: &[usize],
    values: &[Value],
    then: impl FnOnce(&[Slot]) -> T,
) -> T {
    let table = transaction.catalog().table(table).unwrap();
    let mut arena = Arena::new(&MemoryBudget::new(None));
    let slot = |(&column, value): (&usize, &Value)| match value {
        Value::Null => Slot::NULL,
        _ => Slot::of(value.to_cell(table.columns[column].ty, |bytes| arena.store(bytes)).unwrap()),
    };
    then(&columns.iter().zip(values).map(slot).collect::<Vec<_>>())
}

/// One column of the row whose key in the table's first index is `key`.
pub fn get(
    transaction: &Transaction,
    table: Oid,
    key: i64,
    column: usize,
) -> Option<Value<'static>> {
    let index = transaction.catalog().indexes_of(table).next().unwrap();
    let (reader, mut out) = (transaction.index_reader(index.oid, &[column]).unwrap(), [Slot::NULL]);
    let ty = transaction.catalog().table(table).unwrap().columns[column].ty;
    // SAFETY: the key is no view, and the slot that comes back is of this type.
    unsafe {
        reader.lookup(transaction, &[Slot::of(key as u128)], &mut out).unwrap()?;
        Some(if out[0].null {
            Value::Null
        } else {
            Value::from_cell(ty, &out[0].cell).into_owned()
        })
    }
}

/// Returns the row that has its key in one of `conflict_indexes`.
pub fn add(
    transaction: &Transaction,
    table: Oid,
    row: &[Value],
    conflict_indexes: &[Oid],
) -> Result<Option<RowId>> {
    let (writer, columns) = (transaction.table_writer(table, &[])?, Vec::from_iter(0..row.len()));
    // SAFETY: the slots are those of a row.
    with_slots(transaction, table, &columns, row, |row| unsafe {
        writer.insert(transaction, row, conflict_indexes)
    })
}

/// The newest version of the row with `key`, unless it is gone.
pub fn lock(
    transaction: &Transaction,
    table: Oid,
    key: i64,
    wait: LockWait,
) -> Result<Option<RowId>> {
    let Some(row) = lookup(transaction, table, &[Value::Integer(key)]) else { return Ok(None) };
    Ok(
        match transaction.table_writer(table, &[])?.lock(transaction, row, wait, false, &mut [])? {
            Locked::Unchanged => Some(row),
            Locked::Changed(row) | Locked::Written(row) => Some(row),
            Locked::Gone => None,
        },
    )
}

/// Returns whether there was such a row.
pub fn set(
    transaction: &Transaction,
    table: Oid,
    key: i64,
    column: usize,
    value: Value,
) -> Result<bool> {
    let Some(row) = lock(transaction, table, key, LockWait::Wait)? else { return Ok(false) };
    let writer = transaction.table_writer(table, &[column])?;
    // SAFETY: the slot is that of the column.
    with_slots(transaction, table, &[column], &[value], |value| unsafe {
        writer.update(transaction, row, value)
    })?;
    Ok(true)
}

pub fn delete(transaction: &Transaction, table: Oid, key: i64) -> Result<bool> {
    let Some(row) = lock(transaction, table, key, LockWait::Wait)? else { return Ok(false) };
    transaction.table_writer(table, &[])?.delete(transaction, row)?;
    Ok(true)
}

pub fn has_key(transaction: &Transaction, table: Oid, number: i64) -> bool {
    lookup(transaction, table, &[Value::Integer(number)]).is_some()
}
