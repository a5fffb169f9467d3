//! Every test here runs the real binary, and judges it by what the emulator ends up holding.

mod action;
mod application;
mod approvals;
mod blocks;
mod busy_repository;
mod comment;
mod compatibility;
mod convergence;
mod conversions;
mod disclosure;
mod doctor;
mod effects;
mod emulator_control;
mod emulator_stripe;
mod emulator_stripe_offers;
mod emulator_stripe_references;
mod emulator_zuora;
mod emulator_zuora_gateway;
mod environments;
mod export;
mod faults;
mod files;
mod first_steps;
mod github;
mod gitlab;
mod hazards;
mod identity;
mod impact;
mod import;
mod kept_word;
mod kinds;
mod layout;
mod limits;
mod manual;
mod migrate;
mod notice;
mod notice_simulation;
mod output;
mod ownership;
mod prices;
mod pull;
mod quote;
mod rates;
mod reading;
mod real_accounts;
mod real_defaults;
mod refusals;
mod reprice;
mod rise;
mod rise_simulation;
mod runners;
mod saved_plans;
mod scenarios;
mod slips;
mod spec_check;
mod storefront;
mod storefront_faults;
mod succession;
mod support;
mod team;
mod validation;
mod webhooks;
mod zuora;
mod zuora_edits;

#[test]
fn every_test_file_is_listed_above() {
    let listed = include_str!("main.rs");
    for file in std::fs::read_dir(support::in_repository("tests/cli")).unwrap() {
        let name = file.unwrap().file_name().into_string().unwrap();
        if let Some(module) = name.strip_suffix(".rs").filter(|module| *module != "main") {
            assert!(listed.contains(&format!("mod {module};")), "{name} is never run");
        }
    }
}
