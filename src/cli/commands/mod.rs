//! One file for each command: its arguments, and what it does with them.

pub mod apply;
pub mod completions;
pub mod doctor;
pub mod drift;
pub mod emulator;
pub mod export;
pub mod import;
pub mod init;
pub mod log;
pub mod migrate;
pub mod notice;
pub mod plan;
pub mod pull;
pub mod quote;
pub mod reprice;
pub mod schema;
pub mod validate;
