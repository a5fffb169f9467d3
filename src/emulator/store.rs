//! Holds the world in memory and keeps its accounts in the state file.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Deserialize;

use super::Error;
use super::world::{FORMAT_VERSION, State, World};

const LOCK_PATIENCE: Duration = Duration::from_secs(3);
const LOCK_POLL: Duration = Duration::from_millis(20);
const SAVE_PAUSE: Duration = Duration::from_millis(200);
/// Pausing this many times longer than the last save took keeps a big import linear.
const PAUSE_PER_SAVE: u32 = 10;

pub struct Store {
    world: Mutex<World>,
    path: Option<PathBuf>,
    /// The open lock file. Its mutex also keeps saves in order.
    lock: Mutex<Option<File>>,
    claimed: AtomicBool,
}

impl Store {
    pub async fn open(path: Option<PathBuf>) -> Result<Arc<Self>, Error> {
        let store = Arc::new(Self {
            world: Mutex::default(),
            claimed: AtomicBool::new(path.is_none()),
            path,
            lock: Mutex::default(),
        });
        match &store.path {
            Some(path) if lock_path(path).exists() => store.claim().await?,
            // A run that only reads must create nothing, so the lock waits for the first write.
            Some(path) => store.world().state = load(path)?,
            None => {}
        }
        Ok(store)
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Becomes the file's only writer until [`Store::close`]. Must precede every change.
    pub async fn claim(self: &Arc<Self>) -> Result<(), Error> {
        if self.claimed.load(Ordering::Acquire) {
            return Ok(());
        }
        self.with_file(|store, path, lock| {
            if !store.claimed.load(Ordering::Acquire) {
                let acquired = acquire_lock(path)?;
                // Another process may have saved since this one started.
                store.world().state = load(path)?;
                *lock = Some(acquired);
                store.claimed.store(true, Ordering::Release);
            }
            Ok(())
        })
        .await
    }

    /// Saves now and then, so that a killed process loses little.
    pub async fn keep_saving(self: Arc<Self>) {
        let mut pause = SAVE_PAUSE;
        while self.path.is_some() {
            tokio::time::sleep(pause).await;
            let started = Instant::now();
            // The changes stay unsaved, so `close` tries again and reports the failure.
            let _ = self.with_file(|store, path, _| store.save(path)).await;
            pause = SAVE_PAUSE.max(started.elapsed() * PAUSE_PER_SAVE);
        }
    }

    pub async fn close(self: &Arc<Self>) -> Result<(), Error> {
        self.world().stopped = true;
        self.with_file(|store, path, lock| {
            let _released_afterwards = lock.take();
            store.save(path)
        })
        .await
    }

    fn save(&self, path: &Path) -> Result<(), Error> {
        let mut world = self.world();
        if !std::mem::take(&mut world.unsaved) {
            return Ok(());
        }
        let contents = serde_json::to_vec(&world.state);
        drop(world);
        contents.map_err(io::Error::from).and_then(|bytes| replace(path, &bytes)).map_err(|cause| {
            self.world().unsaved = true;
            io_error("write", path, cause)
        })
    }

    /// Runs blocking work on the state file, if there is one, away from the async threads.
    async fn with_file(
        self: &Arc<Self>,
        work: fn(&Self, &Path, &mut Option<File>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Some(path) = &self.path else { return Ok(()) };
        let (store, owned_path) = (self.clone(), path.clone());
        let task = tokio::task::spawn_blocking(move || {
            let mut lock = store.lock.lock().unwrap_or_else(PoisonError::into_inner);
            work(&store, &owned_path, &mut lock)
        });
        task.await.map_err(|cause| io_error("use", path, cause.into()))?
    }
}

fn load(path: &Path) -> Result<State, Error> {
    #[derive(Deserialize)]
    struct Header {
        format_version: u64,
    }

    let bytes = match fs::read(path) {
        Ok(bytes) => bytes,
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(State::default()),
        Err(cause) => return Err(io_error("read", path, cause)),
    };
    let corrupt = |cause| Error::Corrupt { path: path.into(), cause };
    match serde_json::from_slice::<Header>(&bytes).map_err(corrupt)?.format_version {
        FORMAT_VERSION => serde_json::from_slice(&bytes).map_err(corrupt),
        found => Err(Error::UnknownFormat { path: path.into(), found }),
    }
}

fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let mut temporary = tempfile::NamedTempFile::new_in(create_folder_of(path)?)?;
    temporary.write_all(contents)?;
    temporary.as_file().sync_all()?;
    temporary.persist(path)?;
    Ok(())
}

/// Locks a sibling file, because each save replaces the state file itself.
fn acquire_lock(path: &Path) -> Result<File, Error> {
    let cannot_lock = |cause| io_error("lock", path, cause);
    create_folder_of(path).map_err(cannot_lock)?;
    let file = File::options().create(true).write(true).truncate(false).open(lock_path(path));
    let file = file.map_err(cannot_lock)?;
    let deadline = Instant::now() + LOCK_PATIENCE;
    while Instant::now() < deadline {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_POLL),
            Err(TryLockError::Error(cause)) => return Err(cannot_lock(cause)),
        }
    }
    Err(Error::Busy { path: path.into() })
}

fn lock_path(path: &Path) -> PathBuf {
    path.with_added_extension("lock")
}

fn create_folder_of(path: &Path) -> io::Result<&Path> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    let folder = parent.unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    Ok(folder)
}

fn io_error(action: &'static str, path: &Path, cause: io::Error) -> Error {
    Error::Io { action, path: path.into(), cause }
}
