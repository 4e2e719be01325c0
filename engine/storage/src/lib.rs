//! Blocks, indexes, the catalog, transactions and the memory budget.
