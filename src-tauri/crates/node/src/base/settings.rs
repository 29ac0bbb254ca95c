//! The settings: their defaults, their checks, and what the user has chosen.

use std::io;
use std::path::Path;
use std::time::{Duration, SystemTime};

use nearwave_transfer::{Error as Cause, on_thread};
use serde_json::{Map, Value};
use tokio::sync::watch;

use super::download_folder::{self, Disk};
use super::net::DEFAULT_PORT;
use super::node_db::NodeDb;
use super::notices::Notices;
use super::text::{MAX_NAME, device_name, harmless};
use super::user_dirs;
use crate::api::{CheckId, Error, ErrorCode, Listen, Result, Settings, SettingsChange};

const QUICK_SHARE_SECONDS: u32 = 10 * 60;
const MAX_PIN: usize = 64;
const BLUETOOTH_ON: &str = "on";
pub(crate) const BLUETOOTH_OFF: &str = "off";

#[derive(Clone)]
pub(crate) struct SettingsStore {
    db: NodeDb,
    notices: Notices,
    current: watch::Sender<Settings>,
}

impl SettingsStore {
    /// The defaults, under what was stored, under `change`, which is stored in turn.
    pub(crate) fn open(db: NodeDb, notices: Notices, mut change: SettingsChange) -> Result<Self> {
        // A service names its folder at every start, also at one when the disk is missing.
        let (chosen, disk) = (load(&db)?.download_dir, Disk::load(&db));
        change.download_dir.take_if(|folder| {
            chosen.as_ref() == Some(folder) && disk.is_some_and(|disk| disk.is_away_with(folder))
        });
        save(&db, change)?;

        let (stored, (download_dir, warning)) = (load(&db)?, user_dirs::download_dir());
        if let Some(warning) = warning.filter(|_| stored.download_dir.is_none()) {
            notices.show(CheckId::DownloadFolder, warning);
        }
        let mut settings = Settings {
            name: device_name(&rustix::system::uname().nodename().to_string_lossy()),
            download_dir,
            hidden: false,
            port: DEFAULT_PORT,
            open_sink: false,
            watch_internet: false,
            localsend: false,
            localsend_pin: String::new(),
            quick_share: false,
            quick_share_until_ms: 0,
            listen: Listen::default(),
            bluetooth: BLUETOOTH_ON.to_owned(),
        };
        settings.apply(stored);
        end_spell_if_over(&mut settings);
        download_folder::remember(&db, &settings.download_dir);
        let current = watch::Sender::new(settings);
        Ok(Self {
            db,
            notices,
            current,
        })
    }

    pub(crate) fn get(&self) -> Settings {
        self.current.borrow().clone()
    }

    pub(crate) fn watch(&self) -> watch::Receiver<Settings> {
        self.current.subscribe()
    }

    pub(crate) fn change(&self, change: SettingsChange) -> Result<Settings> {
        let change = save(&self.db, change)?;
        if change.download_dir.is_some() {
            self.notices.withdraw(CheckId::DownloadFolder);
        }
        self.current.send_modify(|settings| settings.apply(change));
        Ok(self.get())
    }

    pub(crate) fn open_quick_share(&self, seconds: Option<u32>) -> Result<Settings> {
        let spell = Duration::from_secs(seconds.unwrap_or(QUICK_SHARE_SECONDS).into());
        let until = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default() + spell;
        self.change(SettingsChange {
            quick_share: Some(true),
            quick_share_until_ms: Some(until.as_millis() as u64),
            ..SettingsChange::default()
        })
    }

    /// Switches Quick Share off whenever the time that it was switched on for is over. Nothing is
    /// stored, since that time is.
    pub(crate) async fn end_spells(self) {
        // A timer stands still while the machine sleeps, so the clock is looked at this often.
        const CHECK: Duration = Duration::from_secs(5);
        let mut settings = self.watch();
        loop {
            self.current.send_if_modified(end_spell_if_over);
            let left = settings.borrow_and_update().quick_share_time_left();
            tokio::select! {
                _ = settings.changed() => {}
                () = tokio::time::sleep(left.unwrap_or_default().min(CHECK)), if left.is_some() => {}
            }
        }
    }

    /// Blocks. Fails where the disk of a download folder, this one or an earlier one, is away.
    pub(crate) fn check_disk_of(&self, folder: &Path) -> io::Result<()> {
        if folder == self.get().download_dir {
            download_folder::remember(&self.db, folder);
        }
        download_folder::check(&self.db, folder)
    }

    /// The same for a transfer, on another thread since a network disk may be slow to answer.
    pub(crate) async fn ensure_disk_of(&self, folder: &Path) -> Result<(), Cause> {
        let (store, path) = (self.clone(), folder.to_owned());
        on_thread(move || {
            store
                .check_disk_of(&path)
                .map_err(|source| Cause::Write { path, source })
        })
        .await
    }
}

/// The adapter that the `bluetooth` setting names, if it names one.
pub(crate) fn bluetooth_adapter(choice: &str) -> Option<&str> {
    let index = choice.strip_prefix("hci")?.parse::<u16>().ok()?;
    Some(choice).filter(|it| *it == format!("hci{index}"))
}

fn end_spell_if_over(settings: &mut Settings) -> bool {
    let is_over = settings.quick_share_time_left() == Some(Duration::ZERO);
    if is_over {
        (settings.quick_share, settings.quick_share_until_ms) = (false, 0);
    }
    is_over
}

/// The settings that the user has chosen; the others follow their defaults.
fn load(db: &NodeDb) -> Result<SettingsChange> {
    let all = "SELECT json_group_object(name, json(json)) FROM settings";
    let json = db.lock().query_row(all, [], |row| row.get::<_, String>(0));
    serde_json::from_str(&json.map_err(|error| db.damaged(error))?)
        .map_err(|error| db.damaged(error))
}

fn save(db: &NodeDb, change: SettingsChange) -> Result<SettingsChange> {
    let change = checked(change)?;
    let values: Map<String, Value> = serde_json::from_value(serde_json::to_value(&change)?)?;
    {
        let mut db = db.lock();
        let all = db.transaction()?;
        for (name, value) in values {
            all.execute(
                "REPLACE INTO settings VALUES (?, ?)",
                [name, value.to_string()],
            )?;
        }
        all.commit()?;
    }
    if let Some(disk) = change.download_dir.as_deref().and_then(Disk::of) {
        disk.save(db)?;
    }
    Ok(change)
}

fn checked(mut change: SettingsChange) -> Result<SettingsChange> {
    let invalid = |message: String| Error::new(ErrorCode::Invalid, message);
    if let Some(name) = &mut change.name {
        *name = name.trim().to_owned();
        if name.is_empty() || name.len() > MAX_NAME {
            return Err(invalid(format!(
                "A name is 1 to {MAX_NAME} bytes long, and this one is {}. Choose another.",
                name.len()
            )));
        }
        if harmless(name) != *name {
            return Err(invalid(
                "A name cannot hold control or text-direction characters. Leave them out."
                    .to_owned(),
            ));
        }
    }
    if let Some(pin) = &mut change.localsend_pin {
        *pin = pin.trim().to_owned();
        if pin.len() > MAX_PIN || harmless(pin) != *pin {
            return Err(invalid(format!(
                "A PIN is at most {MAX_PIN} bytes of plain text. Choose another."
            )));
        }
    }
    if change.quick_share.is_some() {
        change.quick_share_until_ms.get_or_insert(0);
    }
    if let Some(choice) = &change.bluetooth
        && ![BLUETOOTH_ON, BLUETOOTH_OFF].contains(&choice.as_str())
        && bluetooth_adapter(choice).is_none()
    {
        return Err(invalid(format!(
            "\"{}\" is no choice for Bluetooth. Use on, off, or an adapter's name such as hci0.",
            harmless(choice)
        )));
    }
    if let Some(folder) = &mut change.download_dir {
        let ready = download_folder::prepare(folder);
        *folder = ready.map_err(|error| {
            invalid(format!(
                "{} cannot be the download folder: {error}. Choose another.",
                harmless(&folder.to_string_lossy())
            ))
        })?;
    }
    Ok(change)
}
