//! SQL types and values, their text and binary forms, and the SQLSTATE error.
