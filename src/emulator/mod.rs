//! A local stand-in for the billing providers, served over real HTTP on loopback.
//!
//! It shares no code with the client, so that a mistake in one shows up against the other.

mod config;
mod contrary;
mod control;
mod faults;
mod log;
mod replays;
mod server;
mod store;
mod stripe;
#[cfg(test)]
mod tests;
mod wire;
mod world;
mod zuora;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio::task::JoinHandle;

use store::Store;

pub struct Options {
    /// Zero picks a free port.
    pub port: u16,
    /// Where the account is kept between runs. Without it, the account lives in memory.
    pub state: Option<PathBuf>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the emulator cannot listen on 127.0.0.1:{port}: {cause}; choose another port")]
    Listen { port: u16, cause: io::Error },
    #[error(
        "cannot {action} the emulator's state file {path}: {cause}; \
         check the path and its permissions"
    )]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
    #[error(
        "the emulator's state file {path} is damaged: {cause}; \
         repair it, or delete it to start with an empty account"
    )]
    Corrupt { path: PathBuf, cause: serde_json::Error },
    #[error(
        "the emulator's state file {path} has format {found}, which this version cannot read; \
         upgrade pricebook, or delete the file to start with an empty account"
    )]
    UnknownFormat { path: PathBuf, found: u64 },
    #[error(
        "another process is using the emulator's state file {path}; \
         stop it or wait for it to finish, then try again"
    )]
    Busy { path: PathBuf },
}

/// A running emulator. Only [`Emulator::stop`] guarantees that the last writes are saved.
pub struct Emulator {
    address: SocketAddr,
    store: Arc<Store>,
    saver: JoinHandle<()>,
    server: JoinHandle<()>,
}

impl Emulator {
    pub async fn start(options: Options) -> Result<Self, Error> {
        let Options { port, state } = options;
        let store = Store::open(state).await?;
        let cannot_listen = |cause| Error::Listen { port, cause };
        let listener =
            TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(cannot_listen)?;
        let address = listener.local_addr().map_err(cannot_listen)?;
        let server = tokio::spawn(server::listen(listener, store.clone()));
        let saver = tokio::spawn(store.clone().keep_saving());
        Ok(Self { address, store, saver, server })
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// Stops serving and saves the state, without waiting for replies that are being held back.
    pub async fn stop(self) -> Result<(), Error> {
        self.store.close().await
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        self.saver.abort();
        self.server.abort();
    }
}
