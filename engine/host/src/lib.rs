//! Which layer this is, what it costs, and how to adapt to it.
