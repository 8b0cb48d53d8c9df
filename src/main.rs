fn main() -> std::process::ExitCode {
    beamsmith::main()
}
