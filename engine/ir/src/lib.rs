//! A small typed IR, its interpreter and its LLVM back end.
