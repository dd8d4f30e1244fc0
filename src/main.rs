fn main() -> std::process::ExitCode {
    retile::cli::main()
}
