//! What a catalog means: field tables, checked values and entries, and how each is read from YAML.

pub mod check;
pub mod conversion;
pub mod date;
pub mod entries;
pub mod environment;
pub mod field_reader;
pub mod ignore;
pub mod number;
pub mod references;
pub mod slip;
pub mod table;
pub mod value;
pub mod waiver;
pub mod word;
