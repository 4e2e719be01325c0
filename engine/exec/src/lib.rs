//! Turns plans into pipelines and runs them on all cores.
