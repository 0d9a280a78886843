//! The `runner` program.

/// Grids of tiny runs spend a good part of their time allocating.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    fredholm_runner::command_line()
}
