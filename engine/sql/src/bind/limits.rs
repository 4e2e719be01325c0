//! Bounds the depth and the size of what a statement is bound to. Views and `WITH` queries expand,
//! so a short text is no guarantee of either.

use firn_types::{Error, Result, SqlState};

use super::Binder;
use crate::parse::{MAX_DEPTH, too_deep};

/// Expressions and columns in one statement.
const MAX_NODES: usize = 8_000_000;
/// Columns of one select list, as in PostgreSQL.
const MAX_OUTPUTS: usize = 1664;
/// A query counts as this many nodes, for the work that the optimizer will have with it.
const QUERY_NODES: usize = 64;
/// About as many operators as one `SELECT` stacks up.
const QUERY_DEPTH: usize = 4;

#[derive(Default)]
pub(super) struct Limits {
    /// Of the node that is being bound.
    depth: usize,
    /// Of the deepest node so far in the current query.
    deepest: usize,
    nodes: usize,
}

impl Limits {
    pub fn spend(&mut self, nodes: usize) -> Result<()> {
        self.nodes += nodes;
        if self.nodes <= MAX_NODES {
            return firn_storage::memory::check();
        }
        Err(Error::new(SqlState::STATEMENT_TOO_COMPLEX, "statement is too complex")
            .with_detail(format!("It expands to more than {MAX_NODES} expressions and columns.")))
    }

    /// One statement of a routine does not lie on top of the one before.
    pub fn start_statement(&mut self) {
        self.deepest = self.depth;
    }

    /// Accounts for something of this height that is placed at the current depth.
    pub fn place(&mut self, height: usize) -> Result<()> {
        self.deepest = self.deepest.max(self.depth + height);
        if self.deepest > MAX_DEPTH { Err(too_deep()) } else { Ok(()) }
    }

    /// Accounts for operators that go on top of what the current query has so far: its joins, and
    /// the joins that its subqueries will become.
    pub fn stack(&mut self, operators: usize) -> Result<()> {
        self.deepest += operators;
        self.place(0)
    }
}

impl Binder<'_> {
    /// Binds a node that lies `levels` below the current one.
    pub(super) fn descend<T>(
        &mut self,
        levels: usize,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        const RED_ZONE_BYTES: usize = 512 << 10;
        const GROWTH_BYTES: usize = 16 << 20;
        self.limits.spend(1)?;
        self.limits.place(levels)?;
        self.limits.depth += levels;
        let bound = stacker::maybe_grow(RED_ZONE_BYTES, GROWTH_BYTES, || bind(self));
        self.limits.depth -= levels;
        bound
    }

    /// Binds a query, and tells the height of its plan.
    pub(super) fn measure<T>(
        &mut self,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, usize)> {
        let around = std::mem::replace(&mut self.limits.deepest, self.limits.depth);
        let bound = bind(self)?;
        let height = self.limits.deepest - self.limits.depth;
        self.limits.deepest = self.limits.deepest.max(around);
        Ok((bound, height))
    }

    pub(super) fn descend_into_query<T>(
        &mut self,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.limits.spend(QUERY_NODES)?;
        Ok(self.measure(|binder| binder.descend(QUERY_DEPTH, bind))?.0)
    }
}

pub(super) fn check_output_count(count: usize) -> Result<()> {
    if count <= MAX_OUTPUTS {
        return Ok(());
    }
    let message = format!("target lists can have at most {MAX_OUTPUTS} entries");
    Err(Error::new(SqlState::TOO_MANY_COLUMNS, message))
}
