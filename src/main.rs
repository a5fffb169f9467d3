fn main() -> std::process::ExitCode {
    pricebook::run()
}
