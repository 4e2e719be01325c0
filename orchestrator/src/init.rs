//! The init of the `vm` and `metal` images. It is built with `firn`, which packs it into them.

fn main() -> std::process::ExitCode {
    firn_init::main()
}
