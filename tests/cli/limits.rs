//! Files that are too large, too deep or too wrong, read with 1 GB of memory.
#![cfg(target_os = "linux")]

use crate::support::{Project, Ran, many};

fn capped(project: &Project, arguments: &str) -> Ran {
    let script = format!("ulimit -v 1048576 && exec \"$0\" {arguments}");
    let mut shell = project.program("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_pricebook")]).output().unwrap().into()
}

#[track_caller]
fn assert_refused_briefly(catalog: &str, cause: &str) {
    let ran = capped(Project::new().catalog(catalog), "validate").exits(1).says(cause);
    assert!(ran.both().len() < 1000, "{}", ran.both());
}

fn lines(number: usize, line: impl Fn(usize) -> String) -> String {
    (0..number).map(|at| line(at) + "\n").collect()
}

#[test]
fn fifty_thousand_prices_are_within_the_limits() {
    let project = Project::new();
    capped(project.catalog(&many(5_000, 10)), "validate").exits(0).says("50000 prices");
}

#[test]
fn a_file_that_is_too_large_or_endless() {
    assert_refused_briefly(&"#".repeat(32 << 20), "past the limit of 32 MiB");
    capped(&Project::new(), "validate /dev/zero").exits(1).says("past the limit of 32 MiB");
    capped(&Project::new(), "apply --plan /dev/zero").exits(1).says("larger than 256 MiB");
}

#[test]
fn deep_nesting() {
    for level in ["[", "{a: ", "- "] {
        assert_refused_briefly(&format!("x-a:\n {}", level.repeat(100_000)), "more than 32 levels");
    }
    let chain = lines(40, |at| format!("x-{}: &a{} [*a{at}]", at + 1, at + 1));
    assert_refused_briefly(&format!("x-0: &a0 a\n{chain}"), "more than 32 levels");
}

#[test]
fn aliases_that_multiply() {
    let tall =
        lines(20, |at| format!("x-{}: &a{} [{}]", at + 1, at + 1, format!("*a{at},").repeat(9)));
    assert_refused_briefly(&format!("x-0: &a0 a\n{tall}"), "what its aliases repeat");
    let uses = format!("x-b: [{}]", "*a,".repeat(10_000));
    for anchor in [format!("[{}]", "1,".repeat(10_000)), "a".repeat(100_000)] {
        assert_refused_briefly(&format!("x-a: &a {anchor}\n{uses}"), "what its aliases repeat");
    }
}

#[test]
fn too_many_entries_patterns_or_environments() {
    let products = lines(150_001, |at| format!(" p{at}:"));
    assert_refused_briefly(&format!("products:\n{products}"), "at most 150000 entries");
    let patterns = lines(101, |at| format!("- metadata.k{at}"));
    assert_refused_briefly(&format!("ignore:\n{patterns}"), "the limit is 100");
    let environments = lines(33, |at| format!(" e{at}: {{mode: test}}"));
    assert_refused_briefly(&format!("environments:\n{environments}"), "at most 32 environments");
}

#[test]
fn a_huge_key_is_not_repeated_for_each_child() {
    let (key, prices) = ("k".repeat(1 << 20), lines(2_000, |at| format!("     p{at}:")));
    let header = "version: 1\nname: a\nprovider: zuora\nproducts:\n a:\n  name: a\n  plans:\n";
    assert_refused_briefly(
        &format!("{header}   ? {key}\n   :\n    prices:\n{prices}"),
        "the limit is 100",
    );
}

#[test]
fn a_flood_of_errors_stops_the_check() {
    let project = Project::new();
    project.catalog(&format!(
        "products:\n p:\n  name: P\n{}",
        lines(20_000, |at| format!("  k{at}: 1"))
    ));
    let ran = capped(&project, "validate").exits(1).says("the catalog has more than 200 errors");
    assert_eq!(ran.stderr.matches("unknown field").count(), 200);
}

#[test]
fn a_flood_of_warnings_hides_no_error() {
    let project = Project::new();
    let catalog = many(30, 10).replace(" USD", ".999 USD") + "  last: {}\n";
    let ran = project.catalog(&catalog).run("validate").exits(1);
    ran.says("`name` is missing").says("100 more warnings not shown").says("has 1 error");
}
