//! What users put into their CI, their editor and their shell.

mod editors;
