//! Readers for the CSV and text formats of COPY.
