//! Checks that the credentials lead to the account that was meant.

use super::context::Common;
use super::failure::Failure;
use crate::catalog::{Catalog, Environment, Mode};
use crate::plan::{Account, SavedPlan};

/// The emulator stands in for every environment, whatever its mode and account.
fn binding<'a>(catalog: &'a Catalog, common: &Common) -> Option<&'a Environment> {
    catalog.environment.as_ref().filter(|_| !common.emulator)
}

/// Without its overrides, a catalog that has environments describes no real account.
pub fn environment_is_chosen(catalog: &Catalog, common: &Common) -> Result<(), Failure> {
    if catalog.environments.is_empty() || catalog.environment.is_some() || common.emulator {
        return Ok(());
    }
    let names = catalog.environment_names().join(", ");
    Err(Failure::new(format!("this catalog has environments: {names}"))
        .hint("choose one with --env NAME"))
}

pub fn mode(catalog: &Catalog, mode: Mode, common: &Common) -> Result<(), Failure> {
    match binding(catalog, common) {
        Some(Environment { name, mode: wanted, .. }) if *wanted != mode => {
            Err(Failure::new(format!(
                "the environment `{name}` is in {wanted} mode, but the \
                credentials are for {mode} mode"
            ))
            .hint("use that environment's credentials, or choose another with --env"))
        }
        _ => Ok(()),
    }
}

pub fn account(
    catalog: &Catalog,
    account: Option<&Account>,
    common: &Common,
) -> Result<(), Failure> {
    let (Some(environment), Some(account)) = (binding(catalog, common), account) else {
        return Ok(());
    };
    mode(catalog, account.mode, common)?;
    match (&environment.account, &account.id) {
        (Some(pinned), Some(id)) if pinned != id => Err(Failure::new(format!(
            "the environment `{}` is for the account {pinned}, but the credentials are for {id}",
            environment.name
        ))
        .hint("use that account's credentials, or choose another environment with --env")),
        _ => Ok(()),
    }
}

/// The last check before writing: live mode must be asked for, and a pin must have held.
pub fn may_write(
    catalog: &Catalog,
    account: &Account,
    live: bool,
    common: &Common,
) -> Result<(), Failure> {
    let environment = binding(catalog, common);
    if account.mode == Mode::Live && !live && environment.is_none_or(|it| it.mode != Mode::Live) {
        return Err(Failure::new(
            "these credentials are for live mode, where real customers \
            are charged; nothing was written",
        )
        .hint("add --live, or use an environment that declares `mode: live`"));
    }
    match environment.and_then(|it| it.account.as_ref()) {
        Some(pinned) if account.id.is_none() => Err(Failure::new(format!(
            "the environment is \
            pinned to the account {pinned}, but the credentials may not read their account's id"
        ))
        .hint("allow them to read the account, or remove `account` from the environment")),
        _ => Ok(()),
    }
}

pub fn saved_plan(saved: &SavedPlan, account: &Account, common: &Common) -> Result<(), Failure> {
    let describe = |account: &Account, is_emulated: bool| match &account.id {
        _ if is_emulated => "the emulator".to_owned(),
        Some(id) => format!("{id} in {} mode", account.mode),
        None => format!("{} mode", account.mode),
    };
    let is_other =
        saved.account.id.as_ref().zip(account.id.as_ref()).is_some_and(|(was, is)| was != is);
    if is_other || saved.account.mode != account.mode || saved.emulator != common.emulator {
        let (was, is) =
            (describe(&saved.account, saved.emulator), describe(account, common.emulator));
        return Err(Failure::new(format!(
            "the plan was made for {was}, but this is {is}; nothing was written"
        ))
        .hint("apply it where it was made, or make a new plan here"));
    }
    Ok(())
}
