//! The bootable system of the `vm` and `metal` images.
