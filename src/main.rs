fn main() -> std::process::ExitCode {
    fredholm_runner::command_line()
}
