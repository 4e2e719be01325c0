//! Table scans: the precompiled scan finds a vector's rows, and generated code takes it from there.

use std::mem::offset_of;

use firn_sql::plan::{ColumnId, Scan};
use firn_storage::ColumnData;
use firn_storage::scan::{Restriction, ScanScratch, TableScan, Test, Vector};
use firn_types::{Layout, Result, Type};

use super::{Consumer, Demand};
use crate::codegen::Binding;
use crate::domain::Range;
use crate::execution::Execution;
use crate::runtime::{BatchConsumer, PerWorker, Source};

struct ScanSource {
    scan: TableScan,
    scratch: PerWorker<ScanScratch>,
}

impl Source for ScanSource {
    fn rows(&self) -> u64 {
        self.scan.rows() as u64
    }

    fn morsels(&self) -> usize {
        self.scan.morsels()
    }

    fn nodes(&self) -> Option<Vec<usize>> {
        Some(self.scan.nodes())
    }

    fn read(&self, worker: usize, morsel: usize, consume: BatchConsumer<'_>) -> Result<()> {
        let scratch = &mut self.scratch.lock(worker);
        self.scan.scan(morsel, scratch, &mut |vector| consume(std::ptr::from_ref(vector).cast()))
    }
}

impl Execution<'_> {
    pub(super) fn scan(&self, scan: &Scan, demand: Demand, consume: Consumer<'_>) -> Result<()> {
        let snapshot = &self.snapshots[&scan.table];
        let (mut restrictions, mut residual) = (Vec::new(), Vec::new());
        for condition in &scan.conditions {
            match super::restriction::restriction(condition, scan, &self.context) {
                Some(restriction) => restrictions.push(restriction),
                None => residual.push(condition),
            }
        }
        let read: Vec<usize> = scan.columns.iter().map(|&(position, _)| position).collect();
        self.request.transaction.note_scan(scan.table, &read, &restrictions);
        restrictions.extend(self.join_restrictions(scan, &demand)?);
        let demand = demand.reading(residual.iter().copied());
        let (positions, columns): (Vec<usize>, Vec<ColumnId>) =
            scan.columns.iter().copied().filter(|&(_, column)| demand.needs(column)).unzip();

        let table_scan = TableScan::new(snapshot.clone(), positions, restrictions);

        let p = self.pipeline();
        let all_data = p.word(p.batch(), offset_of!(Vector, columns));
        let buffers = columns.iter().enumerate().map(|(index, &column)| {
            let data = |offset| p.word(all_data, index * size_of::<ColumnData>() + offset);
            let validity = self
                .context
                .domains
                .column(column)
                .nullable
                .then(|| data(offset_of!(ColumnData, validity)));
            (data(offset_of!(ColumnData, values)), validity)
        });
        let buffers: Vec<_> = buffers.collect();
        p.for_each_position(|position| {
            for (&column, (values, validity)) in columns.iter().zip(buffers) {
                let domain = self.context.domains.column(column);
                p.bind(column, Binding::Stored { domain, values, validity, position });
            }
            if let Some(column) = scan.row_id {
                let row = p.add(p.word(p.batch(), offset_of!(Vector, first_row)), position);
                p.bind(column, Binding::Computed(p.value(Type::BigInt, Range::WORD, row, None)));
            }
            p.block(|skip| p.require(residual, skip).and_then(|()| consume(&p)))
        })?;
        let source =
            ScanSource { scan: table_scan, scratch: self.per_worker(|_| ScanScratch::default()) };
        self.drive(p, &source, &format!("scan {}", scan.alias))
    }

    /// Tests for the keys of the joins above. One is left out if it costs more to make than it can
    /// save, because the join has more keys than this table has rows.
    fn join_restrictions(&self, scan: &Scan, demand: &Demand) -> Result<Vec<Restriction>> {
        let rows = self.snapshots[&scan.table].rows();
        let mut restrictions = Vec::new();
        for &(position, column) in &scan.columns {
            let layout = self.query.columns[column].ty.layout();
            if matches!(layout, Layout::I16 | Layout::I32 | Layout::I64) {
                for keys in demand.filters_on(column).filter(|keys| keys.rows() < rows) {
                    let test = Test::Keys(keys.filter(self.executor)?);
                    restrictions.push(Restriction { column: position, test });
                }
            }
        }
        Ok(restrictions)
    }
}
